"""The pictures of the cookbook and of the report. It needs the ``dev`` extra and Chromium."""

import harness  # isort: skip

import runpy
import shutil
import sys
from contextlib import chdir
from pathlib import Path

from playwright.sync_api import sync_playwright

COOKBOOK = Path(__file__).resolve().parents[1]
SCRIPTS = [
    *["spring", "expensive_simulation", "amplifier", "truss"],
    *["moead_gsa", "ig_nsga2_gsa", "custom_recipe", "self_adaptive"],
]


def photograph(report, path):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1400, "height": 1130})
        page.goto(report.resolve().as_uri())
        page.get_by_label("least energy").fill("4")
        page.get_by_label("wire, to predict").fill("8")
        page.wait_for_selector("body[aria-busy=false]")
        page.screenshot(path=path)


if __name__ == "__main__":
    out = harness.arguments(__doc__, "pictures").out
    del sys.argv[1:]
    with chdir(out):
        for name in SCRIPTS:
            result = runpy.run_path(str(COOKBOOK / f"{name}.py"), run_name="__main__")["result"]
            result.plot(mark=result.knee()).savefig(f"{name}.png", dpi=80)
        photograph(Path("out/spring/report.html"), "report.png")
