"""Rerun what is stale, and write the tables and pictures into the manual. It needs ``peers``.

A table goes between the lines ``<!-- figure: NAME -->`` and ``<!-- end -->`` of any page. After a
kill, the same command goes on where it was.
"""

import harness  # isort: skip

import re
import sys
import time
from importlib import import_module

from kept_runs import Shelf
from versions import ROOT

# Each has WANTED, its runs, and tables(shelf, images), its Markdown by name. So do published and
# push_and_pull, which don't depend on the default, and are run only when they are named.
STUDIES = [
    "gradients",
    "allocation",
    "posed",
    "discrete",
    "kinds",
    "savings",
    "bayesian",
    "coco",
    "ablation",
    "sampler",
    "campaigns",
    "predictions",
    "noise",
    "failures",
    "runtime",
    "parallel",
    "reports",
]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def _place(name):
    return re.compile(rf"(<!-- figure: {name} -->\n)(.*?)(<!-- end -->)", re.DOTALL)


def _holders(name, pages):
    if found := [page for page in pages if _place(name).search(page.read_text("utf-8"))]:
        return found
    raise SystemExit(f"no page has a place for the figure {name}")


def read(name, pages):
    return _place(name).search(_holders(name, pages)[0].read_text("utf-8"))[2].strip()


def write(tables, pages):
    for name, table in tables.items():
        for page in _holders(name, pages):
            text = _place(name).sub(
                lambda old, new=table: f"{old[1]}\n{new}\n\n{old[3]}", page.read_text("utf-8")
            )
            page.write_text(text, "utf-8")


if __name__ == "__main__":
    options = harness.arguments(__doc__, "figures", only=",".join(STUDIES), workers=2)
    shelf = Shelf(options.out, options.workers)
    for name in dict.fromkeys([*options.only.split(","), "headlines"]):
        study, began = import_module(name), time.monotonic()
        shelf.complete(study.WANTED)
        write(study.tables(shelf, ROOT / "docs/images"), PAGES)
        print(f"{name} took {(time.monotonic() - began) / 60:.1f} minutes", file=sys.stderr)
