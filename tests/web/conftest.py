import pytest
from playwright.async_api import async_playwright, expect

from daq.plant.load import load_plant
from tests.support.forwarding import plant_text, replayed
from tests.support.peers import program
from tests.support.web import ODD_METER, ODD_PLANT, ledger_source, serving

expect.set_options(timeout=60_000)


@pytest.fixture(scope="session")
def works(tmp_path_factory):
    """The plant file of a ledger with a day and a half of history."""
    return replayed(tmp_path_factory.mktemp("works"), plant_text(ODD_PLANT, ODD_METER), rows=72)


@pytest.fixture
def source(works):
    plant = load_plant(works)
    return ledger_source(plant, plant.data_dir)


@pytest.fixture
async def client(source):
    async with serving(source) as client:
        yield client


@pytest.fixture
async def page():
    """A page in a time zone far from the plant's. `complaints` are its errors, dialogs and foreign requests."""
    chromium = program("chromium")
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(
            executable_path=chromium, args=["--disable-background-networking"]
        )
        page = await browser.new_page(timezone_id="America/Denver", locale="en-US")
        page.set_default_timeout(60_000)
        said = page.complaints = []
        page.on("console", lambda message: message.type in ("error", "warning") and said.append(message.text))
        page.on("pageerror", lambda error: said.append(error.stack))
        page.on("dialog", lambda dialog: said.append(dialog.message))
        page.on("request", lambda one: "//127.0.0.1:" in one.url or said.append(one.url))
        yield page
        await browser.close()
