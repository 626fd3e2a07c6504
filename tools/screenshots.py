"""Remake the README's two pictures from the demo's sample. Needs Chromium.

python -m tools.screenshots
"""

import subprocess
import tempfile
from pathlib import Path

from benchmarks.harness import bench
from tests.support.browsing import chromium_page, drop_file, open_link
from tests.support.graph import HIN, ROOT

if __name__ == "__main__":
    with bench() as running, tempfile.TemporaryDirectory() as folder:
        subprocess.run([*HIN, "demo"], env=running.environment, check=True, capture_output=True)
        report = running.hin.report(["influence", "community"], output=Path(folder, "report.html"))
        with chromium_page(1200, 1000) as page:
            open_link(page, str(running.hin.show("community").browser_link), running.server.password)
            drop_file(page, ROOT / "cypher" / "style.grass")
            page.locator("[title=Fullscreen]").first.click()
            page.wait_for_timeout(3000)
            page.click("[aria-label=zoom-to-fit]")
            page.wait_for_timeout(1000)
            page.screenshot(path=ROOT / "docs" / "browser.png")
            page.goto(report.as_uri())
            page.screenshot(
                path=ROOT / "docs" / "report.png", full_page=True, clip={"x": 0, "y": 0, "width": 1200, "height": 1350}
            )
