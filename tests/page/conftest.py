import pytest
from playwright.sync_api import sync_playwright

from tests.support.servers import program

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


@pytest.fixture(scope="module")
def browser():
    chromium = program("chromium", "chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def phone(browser):
    """A page of a phone's size. It must break no rule of its policy, and ask no other host."""
    complaints, addresses = [], []
    with browser.new_context(viewport={"width": 360, "height": 740}) as context:
        context.set_default_timeout(60_000)
        page = context.new_page()
        page.on("console", lambda said: said.type == "error" and complaints.append(said.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("request", lambda request: addresses.append(request.url))
        yield page
    assert [text for text in complaints if "status of 40" not in text] == []
    assert all(url.startswith(("http://127.0.0.1:", "file:", "data:")) for url in addresses)
