"""A campaign's store is begun whole, keeps its rules, and says what a changed problem costs."""

import shutil
import sqlite3
from contextlib import closing
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from accidents import at_write, full_disk
from sheets import REACTOR, SHEET, read, told, write

import gsaflow as gf
from gsaflow.cli import main

COOL = REACTOR.replace("[variables]", 'rules = ["temp <= 30"]\n[variables]')
MODEL = """
import gsaflow as gf
problem = gf.Problem(None, {"a": (0, 1), "b": (0, 1)}, known_constraints=lambda a, b: [a + b - 0.2])
"""


def edit(old, new):
    text = Path("reactor.toml").read_text()
    assert old in text
    Path("reactor.toml").write_text(text.replace(old, new))


def column(name, path=SHEET):
    return np.array([float(row[name]) for row in read(path)])


def test_a_slip_in_a_rule_leaves_no_campaign_without_its_rules(gsaflow):
    Path("reactor.toml").write_text(COOL.replace("<= 30", "<= 3"))
    for line in ("ask reactor.toml --count 6 --out lab", "ask lab --count 6"):
        assert "temp <= 3)" in gsaflow(line, status=2)
    edit("<= 3", "<= 30")
    assert "the rule temp <= 30 is new" in gsaflow("ask lab --count 6")
    assert column("temp").max() <= 30
    edit("<= 30", "<= 3")
    gsaflow("ask lab", status=2)
    assert "nothing new" in gsaflow("tell lab")
    edit("<= 3", ">= 90")
    assert "open 6 trial(s) (0, 1, 2, 3, 4, 5) were suggested before" in gsaflow(
        "ask lab --count 3"
    )
    assert column("temp")[6:].min() >= 90


@pytest.mark.slow
@pytest.mark.parametrize("accident", ["kill", "full disk"])
def test_a_first_ask_that_is_cut_short_begins_the_store_whole_or_not_at_all(gsaflow, accident):
    Path("reactor.toml").write_text(COOL)
    first, outcomes = "ask reactor.toml --count 3 --recipe nsga2 --seed 4 --out", set()
    for step in count():
        happened, lab = [], f"lab{step}"

        def happen(happened=happened, lab=lab):
            happened.append(True)
            if accident == "full disk":
                full_disk()
            shutil.copytree("living", lab, ignore=shutil.ignore_patterns("*.owner", "*-shm"))

        with at_write(step, happen):
            main([*first.split(), "living" if accident == "kill" else lab])
        shutil.rmtree("living", ignore_errors=True)
        if not happened:
            break
        outcomes.add(status := main(["ask", lab, "--count", "3"]))
        if status:
            assert "holds no campaign; start one" in gsaflow(f"ask {lab}", status=2)
            gsaflow(f"{first} {lab}")
        assert column("temp", Path(lab, "sheet.csv")).max() <= 30
        assert "reactor: nsga2, seed 4: 0 of 30" in gsaflow(f"status {lab}")
    assert outcomes == {0, 2}


def test_a_store_that_a_program_began_keeps_its_rules(gsaflow):
    bounds = {"part": gf.Real(0, 100, shape=3), "temp": (20, 100)}
    rules = {"known_constraints": ["temp + part[0] <= 40"], "mixtures": gf.Mixture("part", 100, 2)}
    gf.AskTell(gf.Problem(None, bounds, **rules), budget=20, store="lab/run.db").close()
    for _ in range(2):
        assert "warning" not in gsaflow("ask lab --count 4") + gsaflow("tell lab")
    parts = np.array([column(f"part[{place}]") for place in range(3)])
    np.testing.assert_allclose(parts.sum(axis=0), 100, atol=1e-3)
    assert np.count_nonzero(parts, axis=0).max() == 2
    assert (column("temp") + parts[0]).max() <= 40 + 1e-9
    with pytest.warns(gf.GsaflowWarning, match="had the rule temp.*no longer keep"):
        gf.AskTell(gf.Problem(None, bounds), store="lab/run.db").close()


def test_so_it_does_its_listed_designs(gsaflow):
    designs = {"size": [1.5, 2.25, 7.0, 9.5], "metal": ["tin", "zinc", "tin", "lead"]}
    gf.AskTell(gf.Problem(None, None, designs=designs), "nsga2", 9, 1, "lab/run.db").close()
    gsaflow("ask lab --count 9")
    assert sorted((float(row["size"]), row["metal"]) for row in read()) == list(
        zip(*designs.values(), strict=True)
    )


def test_a_rule_that_is_code_is_asked_for(gsaflow):
    Path("model.py").write_text(MODEL)
    exec(MODEL, model := {})
    gf.AskTell(model["problem"], budget=20, store="lab/run.db", asynchronous=True).close()
    write([{"a": 0.1, "b": 0.05, "f1": 1, "f2": 2}], Path("own.csv"))
    assert "aren't checked against known_constraints" in gsaflow("tell lab --sheet own.csv")
    assert "known_constraints are code" in gsaflow("ask lab --count 4", status=2)
    gsaflow("ask model.py:problem --out lab --count 4")
    gsaflow("ask lab --count 4")
    assert len(read()) == 9
    assert (column("a") + column("b")).max() <= 0.2


@pytest.mark.parametrize(("rule", "status"), [("x1 <= 0.5", 0), ("x1 + x2 == 1", 2)])
def test_an_older_store_that_doesnt_know_its_rules_says_so(gsaflow, rule, status):
    problem = gf.Problem(None, [(0, 1)] * 2, known_constraints=[rule])
    gf.AskTell(problem, budget=9, store="lab/run.db", asynchronous=True).close()
    with closing(sqlite3.connect("lab/run.db")) as database:
        database.executescript(
            "DELETE FROM run WHERE key = 'rules'; DROP TABLE tellings; PRAGMA user_version = 3"
        )
    for _ in range(2):
        assert "didn't keep a problem's rules" in gsaflow("ask lab", status)


def test_the_folder_goes_on_without_the_files_that_began_it(gsaflow):
    Path("reactor.toml").write_text(COOL)
    Path("recipe.txt").write_text(gf.recipes.nsga2(8).to_text())
    gsaflow("ask reactor.toml --count 2 --out lab --recipe recipe.txt")
    Path("reactor.toml").unlink(), Path("recipe.txt").unlink()
    assert "0 of 30 trials have ended, and 8 are open" in gsaflow("ask lab --count 6")
    assert column("temp").max() <= 30


@pytest.fixture
def watery(rows, gsaflow):
    """The places of two trials with water: the first has been told, and the second is open."""
    done, waiting = [place for place, row in enumerate(rows) if row["solvent"] == "water"][:2]
    write(
        [
            row if place == done else blank
            for place, (row, blank) in enumerate(zip(rows, read(), strict=True))
        ]
    )
    gsaflow("tell lab")
    edit('"water"', '"aqua"')
    return done, waiting


def enter(place, **cells):
    write([row | cells if at == place else row for at, row in enumerate(read())])


def test_a_result_for_an_option_that_is_gone_is_refused_until_it_is_put_right(gsaflow, watery):
    assert "if it was renamed, say earlier" in gsaflow("ask lab --count 0", status=2)
    gsaflow("ask lab --count 0 --force")
    assert "nothing new" in gsaflow("tell lab")
    enter(waiting := watery[1], crop=55, waste=1)
    assert "could no longer be 'water', so its results can't be stored" in gsaflow("tell lab", 2)
    enter(waiting, solvent="aqua")
    assert "dropped when the problem changed" in gsaflow("tell lab", status=2)
    gsaflow("tell lab --confirm all")
    assert [(id, row["solvent"], row["crop"]) for id, row in told().items()] == [
        (waiting, "aqua", 55)
    ]
    assert "nothing new" in gsaflow("tell lab")


def test_an_option_can_be_said_to_have_been_renamed(gsaflow, watery):
    edit('"007"]', '"007"], earlier = { aqua = "water" }')
    assert "solvent's option 'water' is now 'aqua'" in gsaflow("ask lab --count 1")
    assert "Changed" not in gsaflow("ask lab --count 1")
    enter(watery[1], crop=55, waste=1)
    assert "Recorded 1 change" in gsaflow("tell lab")
    assert {id: row["solvent"] for id, row in told().items()} == dict.fromkeys(watery, "aqua")
    edit('aqua = "water"', 'water = "aqua"')
    assert "solvent has no option 'water'" in gsaflow("ask lab", status=2)


def test_a_new_condition_is_said_first_and_the_values_that_it_rules_out_are_kept(gsaflow, rows):
    write(rows)
    gsaflow("tell lab")
    before, stored = told(), Path("lab/run.db").read_bytes()
    edit("high = 6", 'high = 6, when = { solvent = "water" }')
    assert "have a value of hours, which wouldn't apply" in gsaflow("ask lab --count 0", status=2)
    assert Path("lab/run.db").read_bytes() == stored
    gsaflow("ask lab --count 0 --force")
    assert "Changed" not in gsaflow("ask lab --count 0")
    assert "nothing new" in gsaflow("tell lab")
    kept = {id: row["hours (inactive)"] for id, row in told().items() if row["hours"] is None}
    assert (
        kept == {id: row["hours"] for id, row in before.items() if row["solvent"] != "water"} != {}
    )
    Path("reactor.toml").write_text(REACTOR)
    gsaflow("ask lab --count 0")
    assert told() == before


def test_a_new_unit_is_said_first_and_the_values_are_kept_with_their_old_one(gsaflow, rows):
    write(rows)
    gsaflow("tell lab")
    edit("high = 6", 'high = 6, unit = "h"')
    assert "the unit of hours is new: h" in gsaflow("ask lab --count 0")
    edit('high = 6, unit = "h"', 'high = 360, unit = "min"')
    stored = Path("lab/run.db").read_bytes()
    assert "have hours in h, and those numbers would now be taken as min" in gsaflow("ask lab", 2)
    assert Path("lab/run.db").read_bytes() == stored
    gsaflow("ask lab --count 0 --force")
    write([row | {"hours": 60 * float(row["hours"])} for row in rows])
    assert "Recorded 6 change(s)" in gsaflow("tell lab")
    assert [(row["hours"], row["hours (old unit)"]) for row in told().values()] == [
        (60 * float(row["hours"]), f"{row['hours']} h") for row in rows
    ]
    edit('"min" }', '"s" }')
    with pytest.warns(gf.GsaflowWarning, match="has hours in min, and this problem has it in s"):
        gf.AskTell(gf.read_problem("reactor.toml"), store="lab/run.db").close()
