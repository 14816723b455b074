"""Kept runs go stale when they should, and only then."""

import importlib
import sys

import figures
import headlines
import numpy as np
import pytest
import versions
from kept_runs import Runs, Shelf

import gsaflow as gf

MODEL = '''
LIMIT = 3


def helper(x):
    return x * LIMIT


def unrelated():
    return 1


def model():
    """A model."""
    return lambda x: helper(x) + 1  # A comment.
'''


@pytest.mark.parametrize(
    ("old", "new", "stale"),
    [
        ("+ 1 ", "+ 2 ", True),
        ("x * LIMIT", "x / LIMIT", True),
        ("LIMIT = 3", "LIMIT = 4", True),
        ("return 1", "return 2", False),
        ("A model", "The model", False),
        ("A comment", "Another comment", False),
    ],
)
def test_a_models_key_follows_what_can_change_its_results(old, new, stale, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    keys = []
    for name, text in (("before_edit", MODEL), ("after_edit", MODEL.replace(old, new))):
        (tmp_path / f"{name}.py").write_text(text)
        importlib.invalidate_caches()
        keys.append(versions.source(importlib.import_module(name).model))
        del sys.modules[name]
    assert (keys[0] != keys[1]) == stale


def test_our_version_follows_behaviour(monkeypatch):
    recipe = gf.recipes.nsga2()
    before = versions.behaviour(recipe)
    assert versions.behaviour(recipe.named("another name")) == before
    monkeypatch.setattr(
        "gsaflow.ops.evolution.sampling.uniform_sample.__call__", gf.ops.chaotic_sample.__call__
    )
    assert versions.behaviour(recipe) != before


@pytest.mark.slow
def test_only_missing_runs_are_made(tmp_path, capsys):
    def made(*wanted):
        (shelf := Shelf(tmp_path, workers=1)).complete(wanted)
        return shelf, len(capsys.readouterr().err.splitlines())

    runs = Runs("zdt1", gf.recipes.nsga2(10), 50, range(1, 3))
    assert made(runs._replace(seeds=range(1, 2)))[1] == 1
    shelf, count = made(runs, runs._replace(solver=gf.recipes.nsga2(12)))
    assert count == 3
    result = gf.minimize(gf.benchmarks.get("zdt1"), runs.solver, 50, seed=2)
    assert all(f in shelf.trails(runs)[1][:, 1:] for f in np.asarray(result.f))


MEASURE = """
from pathlib import Path

def square(log, x):
    with Path(log).open("a") as file:
        file.write(str(x))
    return [x * x]
"""


@pytest.mark.slow
def test_a_measurement_is_kept_until_its_script_is_edited(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (script := tmp_path / "kept_measure.py").write_text(MEASURE)
    square = importlib.import_module("kept_measure").square
    shelf, log = Shelf(tmp_path / "out", workers=1), tmp_path / "log"
    assert shelf.measured(square, [(str(log), 2)]) == [[4]]
    assert shelf.measured(square, [(str(log), 3), (str(log), 2)]) == [[9], [4]]
    script.write_text(MEASURE.replace("x * x", "x * x + 1"))
    assert shelf.measured(square, [(str(log), 2)], alone=True) == [[5]]
    assert log.read_text() == "232"


def test_a_table_replaces_only_its_own_place(tmp_path):
    page = tmp_path / "page.md"
    places = (
        "a\n<!-- figure: one -->\n{}<!-- end -->\nb\n<!-- figure: two -->\nkept\n<!-- end -->\n"
    )
    page.write_text(places.format("old\n"))
    figures.write({"one": r"| \1 |"}, [page])
    assert page.read_text() == places.format("\n| \\1 |\n\n")
    with pytest.raises(SystemExit, match="figure three"):
        figures.write({"three": ""}, [page])


def test_the_readme_has_the_headlines_of_the_manuals_tables():
    """After editing a table, run ``figures.py --only headlines``."""
    assert figures.read("headlines", figures.PAGES) == headlines.tables(None, None)["headlines"]


def test_a_headline_has_only_the_models_that_were_set_aside():
    table = """| model | share | worst seed | saving |
| --- | --- | --- | --- |
| **Set aside** |  |  | **6.0×** |
| a | 90.0% | 9.0% | 12.0× |
| b | 10.0% | 10.0% | 3.0× |
| **Tuned on** |  |  | **1.0×** |
| c | 5.0% | 1.0% | 1.0× |"""
    assert headlines.summary(table, "share") == [2, "30.0%", "10.0%", "9.0%"]
    assert headlines.summary(table, "saving") == [2, "6.0×", "3.0×", ""]
