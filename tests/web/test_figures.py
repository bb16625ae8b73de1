"""The pages show no figure that the books do not have, and none under a wrong unit or month."""

import shutil
from dataclasses import replace

from playwright.async_api import expect

from daq.ledger.reader import read_ledger
from daq.outputs.feed import Feed
from daq.web.sources.from_ledger import LedgerSource
from tests.support.cycles import line, plant_of
from tests.support.ledgers import ledger_rig
from tests.support.peers import ROOT
from tests.support.web import ledger_source, serving


def latest(folder):
    with read_ledger(folder) as reader:
        return reader.latest()


async def test_an_open_trend_follows_a_change_of_its_channels_unit_and_warns_of_it(tmp_path, page):
    with ledger_rig(tmp_path, line(), m=1) as rig:
        rig.run(120, m=1)
        feed = Feed(plant_of(line()), tmp_path, latest(tmp_path))
        async with serving(LedgerSource(feed)) as client:
            await page.goto(f"{client.url}#/channel?name=m&last=900")
            await expect(page.locator("figcaption")).to_contain_text("Value, kg/s")
            await expect(page.locator(".failure")).to_have_count(0)
            rig.reload(line(unit="t/h"))
            rig.run(120, m=3.6)
            feed.plant, feed.latest = rig.cycle.plant, latest(tmp_path)
            await expect(page.locator("figcaption")).to_contain_text("Value, t/h")
            await expect(page.locator(".legend")).to_contain_text("unit was changed on 3 Mar 2025 00:02")
            await page.goto(f"{client.url}#/account?name=line&over1=channel:m")
            await expect(page.locator(".overlays")).to_contain_text("unit was changed")
            since = await client.json("/api/v1/history", channel="m", last="1 min")
    assert (since["unit"], since["unit_changed"]) == ("t/h", None)
    assert page.complaints == []


async def test_a_volume_that_old_records_did_not_keep_is_a_dash_and_so_is_a_psychrometers_mass(
    tmp_path, page
):
    folder = shutil.copytree(ROOT / "tests/compatibility/format-1", tmp_path / "copy")
    text = (folder / "plant.toml").read_text(encoding="utf-8")
    readings = {"condensate_t": 60, "condensate_m3": 0}
    with ledger_rig(folder / "data", text, "2025-05-02T12:00Z", **readings) as rig:
        rig.run(condensate_t=60, condensate_m3=[n / 100 for n in range(1, 101)])
    async with serving(ledger_source(plant_of(text), folder / "data")) as client:
        for asked, title in (("condensate&key=volume_m3", "Working volume"), ("hall", "Mass")):
            await page.goto(f"{client.url}#/months?month=2025-05&name={asked}")
            await expect(page.get_by_role("heading", name=f"Twelve months · {title}")).to_be_visible()
            await expect(page.get_by_role("button", name="Mar").locator("b")).to_have_text("–")
        await expect(page.get_by_role("row", name="Total").get_by_role("cell").nth(1)).to_have_text("–")
    assert page.complaints == []


async def test_this_month_moves_on_while_the_page_is_open(tmp_path, page):
    with ledger_rig(tmp_path, line(), "2025-03-31T23:59Z", m=1) as rig:
        rig.run(30, m=1)
        feed = Feed(plant_of(line()), tmp_path, latest(tmp_path))
        async with serving(LedgerSource(feed)) as client:
            await page.goto(f"{client.url}#/months")
            await expect(page.get_by_role("heading", name="March 2025")).to_be_visible()
            rig.run(60, m=1)
            feed.latest = latest(tmp_path)
            await expect(page.get_by_role("heading", name="April 2025")).to_be_visible()
    assert page.complaints == []


async def test_health_has_the_cycle_unrounded_and_a_notifiers_queue(tmp_path, page):
    text = line('cycle = "0.25 s"')
    with ledger_rig(tmp_path, text, m=1) as rig:
        rig.run(4, 0.25, m=1)
    outputs = {"notify.night_shift": {"error": None, "waiting": 2, "sent": 5}}
    feed = Feed(plant_of(text), tmp_path, replace(latest(tmp_path), health={"outputs": outputs}))
    async with serving(LedgerSource(feed)) as client:
        await page.goto(f"{client.url}#/health")
        await expect(page.locator(".facts")).to_contain_text("Every0.25 s")
        row = page.get_by_role("row", name="notify.night_shift")
        await expect(row).to_contain_text("messages waiting: 2 · messages sent: 5")
    assert page.complaints == []
