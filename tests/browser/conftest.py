"""Chromium, and the real server whose pages it opens."""

import re

import pytest
from playwright.sync_api import expect, sync_playwright

from forking import ForkedServer
from processes import program

TIMEOUT_MS = 120_000  # only a test that fails waits this long
DISABLED = ("background-networking", "component-update", "sync", "quic")
RECORD_NEWS = """
window.shownNews = [];
new MutationObserver((changes) => {
    const added = changes.filter((c) => c.target.id === "news").flatMap((c) => [...c.addedNodes]);
    shownNews.push(...added.map((node) => node.textContent));
}).observe(document, { childList: true, subtree: true });
"""

expect.set_options(timeout=TIMEOUT_MS)


@pytest.fixture(scope="module")
def browser():
    """Chromium, which can reach only loopback.

    It ends with each module, because no other test can run asyncio while Playwright does.
    """
    path = program("chromium", "chromium-browser", "google-chrome")
    arguments = [f"--disable-{name}" for name in DISABLED]
    arguments.append("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=arguments) as chromium,
    ):
        yield chromium


@pytest.fixture(scope="module")
def shared_server(tmp_path_factory):
    """One server process for a module's tests."""
    with ForkedServer(tmp_path_factory.mktemp("dashboard")) as running:
        yield running


@pytest.fixture
def server(shared_server):
    """That server without the sessions of earlier tests, which its pages would list."""
    for session in shared_server.get("/v1/sessions", limit=1000)["sessions"]:
        shared_server.http.delete(f"/v1/sessions/{session['id']}").raise_for_status()
    return shared_server


@pytest.fixture
def page(browser):
    """A page in a new profile.

    An error in its console fails the test, unless the test takes it out of `page.errors` or adds a
    pattern for it to `page.allowed_errors`.
    """
    with browser.new_context() as context:
        context.set_default_timeout(TIMEOUT_MS)
        context.add_init_script(RECORD_NEWS)
        page = context.new_page()
        page.errors, page.allowed_errors = [], []
        page.on("console", lambda line: line.type == "error" and page.errors.append(line.text))
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        yield page
        allowed = page.allowed_errors
        assert [e for e in page.errors if not any(re.search(p, e) for p in allowed)] == []
