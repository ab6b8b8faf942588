import os

import pytest

from tests.browser.driver import CHROMIUM, FLAGS, SCREEN, Tab, served


@pytest.fixture(scope="session")
def browser():
    if CHROMIUM is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no Chromium on the PATH or in $CHROMIUM")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)


@pytest.fixture(scope="session")
def server(browser, tmp_path_factory):
    """The address, the process, and the path of its log."""
    log = tmp_path_factory.mktemp("server") / "log"
    with log.open("w") as stderr, served("--workers", "2", stderr=stderr) as (url, process):
        yield url, process, log


@pytest.fixture
def visitor(browser, server):
    """Opens tabs: of one person, or with `stranger=True` of another. No page or server error may occur."""
    contexts, tabs, logged = [], [], server[2].stat().st_size

    def new_tab(stranger=False, url=server[0], **device):
        if stranger or not contexts:
            contexts.append(browser.new_context(**{"viewport": SCREEN} | device))
        tabs.append(Tab(contexts[-1 if stranger else 0], url))
        return tabs[-1]

    yield new_tab
    for context in contexts:
        context.close()
    assert [error for tab in tabs for error in tab.errors] == []
    assert b"Traceback" not in server[2].read_bytes()[logged:], server[2].read_text()


@pytest.fixture
def tab(visitor):
    return visitor()
