"""A page in real Chromium."""

from contextlib import closing, contextmanager

from playwright.sync_api import sync_playwright
from system_packages import need

_FLAGS = ["--disable-background-networking", "--disable-component-update", "--no-first-run"]


@contextmanager
def open_page(url, width=1280):
    """The page, with `errors` (console errors and uncaught exceptions) and `requests` (every URL asked for)."""
    chromium = need("chromium")
    with sync_playwright() as driver, closing(driver.chromium.launch(executable_path=chromium, args=_FLAGS)) as browser:
        page = browser.new_page(viewport={"width": width, "height": 800})
        page.errors, page.requests = [], []
        page.on("console", lambda message: message.type == "error" and page.errors.append(message.text))
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on("request", lambda request: page.requests.append(request.url))
        page.goto(url)
        yield page
