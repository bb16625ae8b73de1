"""The page of months in Chromium, and the days of a request."""

import pytest
from playwright.async_api import async_playwright, expect

from daq.plant.load import load_plant
from tests.support.commands import run
from tests.support.cycles import line
from tests.support.daemons import write_plant
from tests.support.ledgers import ledger_rig
from tests.support.peers import program
from tests.support.web import ledger_source, serving

HOURLY = 'cycle = "1 h"\n'


@pytest.fixture(scope="module")
def fourteen_months(tmp_path_factory):
    """8 t/h in 2024 and 10 t/h in 2025, to 10 April. The zone and the contract hour change on 5 April."""
    path = write_plant(
        tmp_path_factory.mktemp("months"), line(HOURLY + 'timezone = "Asia/Tokyo"\ncontract_hour = 3', "t/h")
    )
    with ledger_rig(path.with_name("data"), line(HOURLY, "t/h"), "2024-03-01T00:00Z", m=8) as rig:
        rig.run(24 * 61, 3600, m=8).restart(245 * 86400, m=10).run(24 * 63, 3600, m=10)
        rig.run(2, 3600, m=None).run(24 * 31 - 2, 3600, m=10).reload(path.read_text())
        rig.run(24 * 5, 3600, m=10)
    run("adjust", path, "line", "--at", "2025-03-05", "--mass", "20 t", "--reason", "by the tank")
    return load_plant(path)


async def test_a_requests_days_are_those_of_the_records_of_that_time(fourteen_months):
    async with serving(ledger_source(fourteen_months, fourteen_months.data_dir)) as client:
        for period, first, last, tonnes in (
            ("day", "2025-02", "2025-02", 6720),
            ("month", "2025-02", "2025-02", 6720),
            ("hour", "2025-02-03", "2025-02-03", 240),
            ("hour", "2025-03-05T02:00", "2025-03-05T05:00", 30),
        ):
            records = await client.json("api/v1/records", period=period, start=first, to=last)
            assert sum(record["mass_kg"] for record in records) == pytest.approx(1000 * tonnes)
            assert records[0]["start"].startswith(first)


async def test_last_month_is_one_click_away_with_its_days_and_the_year_before(fourteen_months, tmp_path):
    chromium, source = program("chromium"), ledger_source(fourteen_months, fourteen_months.data_dir)
    async with serving(source) as client, async_playwright() as playwright:
        browser = await playwright.chromium.launch(
            executable_path=chromium, args=["--no-sandbox", "--disable-background-networking"]
        )
        page, errors = await browser.new_page(locale="en-GB"), []
        page.on("pageerror", errors.append)
        await page.goto(f"{client.url}#/months")
        await page.get_by_role("button", name="Last month").click(timeout=60_000)
        await expect(page.get_by_role("heading", name="March 2025")).to_be_visible(timeout=60_000)
        await expect(page.locator("tbody tr")).to_have_count(31 + 3, timeout=60_000)
        rows = ["".join(text.split()) for text in await page.locator("tbody tr").all_inner_texts()]
        assert rows[4] == "2025-03-05220.00020.0002h"
        assert rows[-3:] == ["Total7420.00020.0002h", "Ayearbefore5952.0000.000", "Change+25.0%"]
        now, before = [
            await page.locator(f'[aria-pressed="true"] i.{one}').bounding_box() for one in ("now", "before")
        ]
        assert now["height"] / before["height"] == pytest.approx(1.25, abs=0.02)
        await page.screenshot(path=tmp_path / "months.png", full_page=True)
        await browser.close()
    assert errors == []
