"""Real Chromium, cut off from everything but loopback."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_LOOPBACK_ONLY = "--host-resolver-rules=MAP * ~NOTFOUND , EXCLUDE 127.0.0.1 , EXCLUDE localhost"


@contextmanager
def chromium_page(width=1200, height=800):
    """Yield a Playwright page in a new headless browser."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=CHROMIUM, args=["--disable-background-networking", _LOOPBACK_ONLY]
        )
        page = browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(90_000)
        yield page
        browser.close()


def open_link(page, link, password):
    """Follow a link as a person would, and return the number of nodes that it draws."""
    page.goto(link)
    page.fill("[data-testid=password]", password)
    page.click("[data-testid=connect]")
    page.wait_for_selector("text=You are connected as")
    page.click("[data-testid=editor-Run]")
    page.wait_for_selector("svg g.node")
    return page.locator("svg g.node").count()


def drop_file(page, file):
    """Drop a file on Neo4j Browser, as a person would to import it."""
    transfer = page.evaluate_handle(
        "([name, bytes]) => { const t = new DataTransfer(); "
        "t.items.add(new File([new Uint8Array(bytes)], name)); return t }",
        [file.name, list(file.read_bytes())],
    )
    page.dispatch_event("[data-testid=stream]", "drop", {"dataTransfer": transfer})
