"""A real headless Chromium: the one on PATH."""

import shutil
from contextlib import contextmanager

import pytest

PATIENCE = 120_000  # ms


@contextmanager
def tab(**options):
    """A page whose `complaints` lists what the console and the scripts report, and `requests` what it asks for."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not on PATH; install it, as with `apt-get install chromium`")
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright comes with the dev extra")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=["--disable-gpu", "--disable-quic"])
        page = browser.new_page(**options)
        page.set_default_timeout(PATIENCE)
        page.complaints, page.requests = [], []
        page.on("console", lambda said: said.type == "error" and page.complaints.append(said.text))
        page.on("pageerror", lambda error: page.complaints.append(str(error)))
        page.on("request", lambda request: page.requests.append(request.url))
        yield page
        browser.close()
