import pytest
from playwright.sync_api import expect, sync_playwright

from processes import program

expect.set_options(timeout=30_000)
QUIET = ("background-networking", "component-update", "sync", "quic")


@pytest.fixture(scope="module")
def browser():
    path = program("chromium", "chromium-browser", "google-chrome")
    arguments = [f"--disable-{name}" for name in QUIET]
    arguments.append("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=arguments)


@pytest.fixture
def page(browser):
    """Fails the test on a console error that it has not removed from `page.errors`."""
    with browser.new_context() as context:
        page, errors = context.new_page(), []
        page.errors = errors
        page.on("console", lambda line: line.type == "error" and errors.append(line.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        yield page
        assert errors == []
