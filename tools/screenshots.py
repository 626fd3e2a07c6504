"""Remake the README's two pictures from the demo's sample. Needs Chromium.

python -m tools.screenshots
"""

import subprocess
import tempfile
from pathlib import Path

import hin_neo4j
from benchmarks.harness import bench
from hin_neo4j.server.local import LocalServer
from tests.helpers.browsing import chromium_page, drop_file, open_link
from tests.helpers.graph import HIN, ROOT


def take_pictures(server: LocalServer) -> None:
    """Save docs/browser.png and docs/report.png, from a server that holds the demo's results."""
    with (
        hin_neo4j.connect(server.state.uri, password=server.password) as hin,
        tempfile.TemporaryDirectory() as folder,
        chromium_page(1200, 1000) as page,
    ):
        open_link(page, str(hin.show("community").browser_link), server.password)
        drop_file(page, ROOT / "cypher" / "style.grass")
        page.wait_for_selector("text=text-color-internal")
        page.locator("[title=Fullscreen]").nth(1).dispatch_event("click")  # the style's own frame is first
        page.wait_for_timeout(3000)  # for the layout to settle
        page.dispatch_event("[aria-label=zoom-to-fit]", "click")
        page.wait_for_timeout(1000)
        page.screenshot(path=ROOT / "docs" / "browser.png")
        page.goto(hin.report(["influence", "community"], output=Path(folder, "report.html")).as_uri())
        top = {"x": 0, "y": 0, "width": 1200, "height": 1350}
        page.screenshot(path=ROOT / "docs" / "report.png", full_page=True, clip=top)


if __name__ == "__main__":
    with bench() as running:
        subprocess.run([*HIN, "demo"], env=running.environment, check=True, capture_output=True)
        take_pictures(running.server)
