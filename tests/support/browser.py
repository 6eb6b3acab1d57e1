"""The dashboard in Chromium."""

import contextlib
import shutil

from playwright.sync_api import sync_playwright

from support.needs import need

PATIENCE_MS = 240_000


@contextlib.contextmanager
def chromium():
    program = need(shutil.which("chromium"), "Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@contextlib.contextmanager
def session(browser, url, **options):
    """Fails on any console error, and on any request that leaves the page's own origin."""
    with browser.new_context(**options) as context:
        page, errors, requests = context.new_page(), [], []
        page.set_default_timeout(PATIENCE_MS)
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(error.stack))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(url)
        yield page
    assert errors == []
    assert all(each.startswith(url.partition("?")[0]) for each in requests)


@contextlib.contextmanager
def report_of(results):
    with chromium() as browser, session(browser, (results.folder / "report.html").as_uri()) as page:
        yield page
