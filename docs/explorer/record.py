"""Film the explorer for the README. It needs what `make browser` installs."""

import io
import os
import shutil
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

HERE = Path(__file__).resolve().parent
# The turns in each frame: slowly at first, so that the push can be followed.
SCENES = {"strong": [0.06] * 40 + [0.3] * 8 + [2.03] * 24 + [20.03] * 8, "locked": [0.1] * 45}
FRAME, PAUSE = 80, 1500  # milliseconds
COLOURS = 128


def film(page):
    page.goto((HERE / "index.html").as_uri())
    page.add_style_tag(content="figcaption { display: none; }")
    for preset, turns in SCENES.items():
        page.evaluate("name => { choose(name); play(true); restart(); play(false); }", preset)
        for number, step in enumerate(turns, start=1):
            page.evaluate("turns => { experiment.run(turns); show(); }", step)
            picture = Image.open(io.BytesIO(page.locator(".panels").screenshot())).convert("RGB")
            yield picture, PAUSE if number == len(turns) else FRAME


if __name__ == "__main__":
    with sync_playwright() as playwright:
        program = os.environ.get("CHROMIUM") or shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=program)
        page = browser.new_page(viewport={"width": 800, "height": 800}, reduced_motion="reduce")
        pictures, durations = zip(*film(page), strict=True)
    # With one palette and no dithering, a frame holds only what has changed.
    fullest = pictures[len(SCENES["strong"]) - 1]
    palette = fullest.quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
    first, *others = (one.quantize(palette=palette, dither=Image.Dither.NONE) for one in pictures)
    first.save(
        HERE / "explorer.gif", save_all=True, append_images=others, duration=durations, loop=0
    )
