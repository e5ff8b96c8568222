"""Headless Chromium, for the tests that use a report's page."""

import contextlib
import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright
from reports import report

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
expect.set_options(timeout=60_000)


@pytest.fixture(scope="session")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if program is None:
        end = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        end("Chromium is not on PATH; install it, on Debian with `apt-get install chromium`")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=FLAGS)
        yield browser
        browser.close()


@pytest.fixture(scope="session")
def context(browser):
    """The tests share its tabs, since opening one costs more than most tests do."""
    context = browser.new_context(offline=True)
    context.set_default_timeout(120_000)
    return context


@pytest.fixture
def visit(context, dwmgipt, tmp_path):
    """Report on a folder, and open the page offline, and by default alone. Any error or request fails."""
    faults, tabs, listeners = [], iter(context.pages), contextlib.ExitStack()

    def open_page(out, *options, alone=True):
        path = report(dwmgipt, out, *options)
        url = (shutil.copy(path, tmp_path / "alone.html") if alone else path).as_uri()
        allowed = ("data:", "blob:", url if alone else out.as_uri())
        page = next(tabs, None) or context.new_page()
        for event, listener in {
            "pageerror": lambda error: faults.append(str(error)),
            "console": lambda message: faults.append(message.text),
            "request": lambda sent: sent.url.startswith(allowed) or faults.append(sent.url),
        }.items():
            page.on(event, listener)
            listeners.callback(page.remove_listener, event, listener)
        # Afterwards the marks that the test made are cleared, and then the page is left.
        listeners.callback(page.goto, "about:blank")
        listeners.callback(page.evaluate, "localStorage.clear()")
        page.set_viewport_size({"width": 1280, "height": 800})
        page.bring_to_front()
        page.goto(url)
        return page

    with listeners:
        yield open_page
    assert faults == []
