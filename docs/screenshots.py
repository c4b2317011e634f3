"""Takes the page's pictures again, from the demo: `python -m docs.screenshots`.

It needs Chromium and the `dev` extra. The page uses the font Inter where that is installed
(Debian: fonts-inter).
"""

import io
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.spatial import KDTree

from tests.support.browser import chromium
from tests.support.environment import wait_for
from tests.support.servers import Daemon

IMAGES = Path(__file__).parent / "images"
READINGS_AFTER_THE_CHANGE = 400


def main():
    with tempfile.TemporaryDirectory() as folder, Daemon(Path(folder), command="demo") as demo:
        (incident,) = wait_for(lambda: demo.get("/api/v1/incidents")["incidents"])
        change = incident["event"]
        series = f"series/{change['series_id']}"
        enough = change["index"] + READINGS_AFTER_THE_CHANGE
        wait_for(lambda: demo.get(f"/api/v1/{series}")["count"] >= enough)
        with chromium() as browser:
            shoot(browser, f"{demo.url}/#/series", ".footnote", "page-fleet")
            shoot(browser, f"{demo.url}/#/{series}?event={change['id']}", ".over-time", "page")
            shoot(browser, f"{demo.url}/#/incidents", ".footnote", "page-incidents", width=940)


def shoot(browser, url, last_part, name, width=1280):
    """From the top of the page to just under `last_part`."""
    page = browser.new_page(viewport={"width": width, "height": 1200}, device_scale_factor=1.5)
    page.goto(url)
    page.wait_for_selector("path.readings, .sparkline, .case")
    box = page.locator(last_part).bounding_box()
    clip = {"x": 0, "y": 0, "width": width, "height": box["y"] + box["height"] + 13}
    picture = Image.open(io.BytesIO(page.screenshot(clip=clip))).convert("RGB")
    with_palette(picture).save(IMAGES / f"{name}.png", optimize=True)
    page.close()


def with_palette(picture):
    """For less than half the bytes. The commonest colours stay exact, or pale shades would band."""
    pixels = np.asarray(picture).reshape(-1, 3)
    colours, places, counts = np.unique(pixels, axis=0, return_inverse=True, return_counts=True)
    spread = picture.quantize(128, Image.Quantize.MAXCOVERAGE).getpalette()
    palette = np.vstack([colours[np.argsort(-counts)[:128]], np.reshape(spread, (-1, 3))])
    nearest = KDTree(palette).query(colours)[1].astype(np.uint8)
    small = Image.frombytes("P", picture.size, nearest[places].tobytes())
    small.putpalette(palette.ravel().tolist())
    return small


if __name__ == "__main__":
    main()
