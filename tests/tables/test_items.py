"""Permutations and subsets in cells, files, stores, campaigns and outside programs."""

import csv
import sys

import numpy as np
import pandas as pd
import pytest
from support import assert_same_run

import gsaflow as gf
from gsaflow.cli import main

JOBS, NAMES = ["cut", "weld", "paint, red"], ["Ann Lee", "bob", "C++", "Zoë"]
BOUNDS = {"order": gf.Permutation(JOBS), "crew": gf.Subset(NAMES, size=(0, 2)), "speed": (0, 1)}
DESIGN = {"order": ["paint, red", "cut", "weld"], "crew": ["Ann Lee", "C++"], "speed": 0.5}
FILE = """
rules = ["order.index('a') <= order.index('b')"]
constraints = ["len(crew) <= 2"]
[variables]
order = { permutation = ["a", "b", "c", "d"] }
crew = { subset = ["ann", "bob", "cy"], size = [1, 3] }
lot = { low = 1, high = 1000, integer = true, log = true }
[objectives]
time = "min"
cost = "min"
"""


def shop(order, crew, speed):
    return {"time": order.index("cut") - len(crew) - speed, "cost": len(crew) + speed**2}


PROBLEM = gf.Problem(shop, BOUNDS, ["time", "cost"])


def first_design(source, problem=PROBLEM):
    history = gf.minimize(problem, gf.recipes.nsga2(4), 1, warm_start=source).history
    return {name: history.records()[0][name] for name in problem.bounds}


def read(kind, cell):
    problem = gf.Problem(lambda v: {"f": 0}, {"v": kind}, ["f"])
    return list(first_design({"v": [cell]}, problem)["v"])


@pytest.mark.parametrize(
    "cell",
    ["c > a > b", "C>A>B", " c  ->  a -> b ", "c → a → b", "c, a, b", "c;a;b", "c a b", "c-a-b",
     "['c', 'a', 'b']", "'c > a > b", ("c", "a", "b"), "c|a|b", "c then a then b",
     "['c' 'a' 'b']", "[np.str_('c'), np.str_('a'), np.str_('b')]"]
)  # fmt: skip
def test_an_order_is_read_as_people_and_programs_write_it(cell):
    assert read(gf.Permutation(list("abc")), cell) == ["c", "a", "b"]


@pytest.mark.parametrize(
    ("cell", "items"),
    [("3 + 1", [1, 3]), ("1,3", [1, 3]), ("[1 3]", [1, 3]), (3.0, [3]), ("0", [0]),
     ({1, 3}, [1, 3]), ("(none)", []), ("None", []), ("-", []), ("[]", []), ([], []),
     ("[1,0]", [0, 1]), ("1, 0", [0, 1]), ("1 and 3", [1, 3]), ("[np.int64(2)]", [2]),
     ({0: False, 1: True, 2: 0, 3: np.True_}, [1, 3])],
)  # fmt: skip
def test_so_is_a_subset(cell, items):
    assert read(gf.Subset(4), cell) == items


def test_a_printed_list_may_have_both_texts_and_numbers():
    assert read(gf.Subset(["a b", 1, 2]), "['a b', 2]") == ["a b", 2]


@pytest.mark.parametrize(
    ("items", "cell", "words"),
    [
        (4, "1,0", r"may mean '1' or '0 \+ 1'"),
        ([1, 2, 1.2], "1,2", r"may mean '1.2' or '1 \+ 2'"),
        ([1, 250, 1250], "1 250", "may mean"),
        ([1, "g"], "1 g", "may mean"),
        (["a", "b"], "{'a': False, 'b': True}", "unknown item"),
        (["a", "b"], {"a": 0.3, "b": 0.7}, "true or false for each"),
    ],
)
def test_a_subset_that_reads_two_ways_is_refused(items, cell, words):
    with pytest.raises(gf.InputError, match=words):
        read(gf.Subset(items), cell)


def test_a_subset_that_may_be_inactive_may_also_be_empty():
    bounds = {"mixed": gf.Choice(["no", "yes"]), "extras": gf.Subset(3, when={"mixed": "yes"})}
    table = {"mixed": ["no", "yes"], "extras": ["-", "-"], "f": [1, 2]}
    with gf.AskTell(gf.Problem(None, bounds, ["f"]), warm_start=table) as lab:
        assert lab.result().history.columns()["extras"].tolist() == [None, "(none)"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"order": "cut > weld"}, "row 1: order is 'cut > weld', which lacks paint, red"),
        ({"order": "cut > weld > cut"}, "has cut more than once"),
        ({"order": "cut > wled > paint, red"}, "unknown item 'wled'.*weld"),
        ({"order": set(JOBS)}, "order needs a list of its items in their order"),
        ({"order": dict(zip(JOBS, [2, 0, 1], strict=True))}, "in their order"),
        ({"crew": "bob + C++ + Zoë"}, r"has 3 item\(s\), and needs 0 to 2"),
    ],
)
def test_a_mistake_in_a_cell_is_named(change, words):
    with pytest.raises(gf.InputError, match=words):
        first_design([DESIGN | change])
    with pytest.raises(gf.InputError, match=words.removeprefix("row 1: ")):
        gf.minimize(PROBLEM, budget=1, start=DESIGN | change)


@pytest.mark.parametrize("row", [[*DESIGN.values()], [*DESIGN["order"], 1, 0, 1, 0, 0.5]])
def test_a_row_has_them_whole_or_flat(row):
    assert first_design([row]) == DESIGN
    result = gf.minimize(PROBLEM, budget=2, start=row)
    assert result.history.row_of(row) == result.history.row_of(DESIGN) == 0
    listed = gf.Problem(shop, BOUNDS, ["time", "cost"], designs=[row])
    assert gf.minimize(listed, budget=1).knee().items() >= DESIGN.items()


def test_results_read_back_from_every_form(tmp_path):
    recipe, store = gf.recipes.nsga2(8), tmp_path / "run.db"
    gf.minimize(PROBLEM, recipe, 13, store=store)
    result = gf.minimize(PROBLEM, recipe, 30, store=store)
    assert_same_run(result, gf.minimize(PROBLEM, recipe, 30))
    (history := result.history).to_csv(tmp_path / "all.csv")
    pd.DataFrame(history.records()).to_csv(tmp_path / "records.csv")
    tables = history.to_pandas(), history.records(), (history.x, history.f)
    for source in (store, result, *tmp_path.glob("*.csv"), *tables):
        again = gf.minimize(PROBLEM, recipe, 1, warm_start=source).history[:30]
        assert np.array_equal(again.codes, history.codes)
    assert gf.open_store(store).front.records() == result.front.records()
    larger = gf.Problem(shop, BOUNDS | {"crew": gf.Subset(NAMES, (1, 3))}, ["time", "cost"])
    idle = sum(not each["crew"] for each in history.records())
    with pytest.warns(gf.GsaflowWarning, match=f"{idle} of the warm start's 30 rows"):
        gf.minimize(larger, recipe, 1, warm_start=result)


def test_a_program_gets_the_items_as_words(tmp_path):
    code = "import sys; print('f =', len(sys.argv) - 1); print('text = {{order[0]}}/{{order}}')"
    command = gf.Command([sys.executable, "-S", "-c", code, "{{crew}}"], folder=tmp_path)
    found = gf.minimize(gf.Problem(command, BOUNDS, ["f"]), budget=1, start=DESIGN).best()
    assert (found["f"], found["text"]) == (2, 'paint, red/"paint, red" cut weld')


def test_a_trial_may_be_fixed_at_an_order_or_run_in_another():
    with gf.AskTell(PROBLEM) as lab:
        trials = lab.ask(3, fixed={"order": DESIGN["order"]})
        assert [each.values["order"] for each in trials] == [DESIGN["order"]] * 3
        lab.tell(trials[0].id, {"time": 1, "cost": 2, "order": JOBS})
        assert lab.result().knee() == trials[0].values | {"time": 1, "cost": 2, "order": JOBS}


def test_a_campaign_has_one_cell_for_each_and_follows_renamed_items(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "shop.toml").write_text(FILE)
    assert main(["ask", "shop.toml", "--count", "3"]) == 0
    (sheet,) = tmp_path.rglob("*.csv")
    rows = list(csv.DictReader(sheet.read_text("utf-8-sig").splitlines()))
    assert list(rows[0])[:6] == ["id", "order", "crew", "lot", "time", "cost"]
    for number, row in enumerate(rows):
        assert sorted(order := row["order"].split(" > ")) == list("abcd")
        assert order.index("a") < order.index("b")
        assert row["crew"].count("+") < 2
        row |= {"time": number, "cost": -number}
    rows[0]["order"], rows[0]["crew"] = "D>a>c>b", "cy, ann"
    rows[1]["order"] = rows[1]["order"].replace(" > ", ", ")
    pd.DataFrame(rows).to_csv(sheet, index=False)
    assert main(["tell", "out/shop"]) == 0
    assert "order = d > a > c > b" in capsys.readouterr().out
    renamed = 'subset = ["ann", "bob", "cyd", "di"], earlier = { cyd = "cy" }'
    path.write_text(FILE.replace('subset = ["ann", "bob", "cy"]', renamed))
    for command in ("ask shop.toml", "tell out/shop", "status out/shop"):
        assert main(command.split()) == 0
    (store,) = tmp_path.rglob("*.db")
    told = gf.open_store(store).history.records()
    assert len(told) == 3
    assert (told[0]["order"], told[0]["crew"]) == (list("dacb"), ["ann", "cyd"])


def test_revising_adds_a_block_and_says_which_orders_no_longer_fit(tmp_path):
    before = gf.minimize(PROBLEM, gf.recipes.nsga2(4), 4, store=(store := tmp_path / "run.db"))
    longer = gf.Problem(None, BOUNDS | {"order": gf.Permutation([*JOBS, "dry"])}, ["time", "cost"])
    with pytest.raises(gf.InputError, match=r"4 trial.*have a value that order can no longer take"):
        gf.revise(store, longer)
    wider = gf.Problem(None, {"tools": gf.Subset(3)} | BOUNDS, ["time", "cost"])
    gf.revise(store, wider, earlier={"tools": [0, 2]})
    after = gf.open_store(store).history
    assert np.array_equal(after.codes, np.c_[[[1, 0, 1]] * 4, before.history.codes])


@pytest.mark.parametrize(("items", "size", "hints"), [("abc", 1, False), ("abd", None, True)])
def test_revising_hints_at_renaming_only_if_an_item_has_gone_for_another(
    tmp_path, items, size, hints
):
    def problem(items, size=None):
        return gf.Problem(None, {"crew": gf.Subset(list(items), size)}, 1)

    with gf.AskTell(problem("abc"), "nsga2", store=(store := tmp_path / "run.db")) as lab:
        lab.tell({"crew": ["a", "c"]}, [1])
    with pytest.raises(gf.InputError, match="that crew can no longer take") as refusal:
        gf.revise(store, problem(items, size))
    assert ("renamed" in str(refusal.value)) == hints


@pytest.mark.parametrize(
    ("cells", "crew"),
    [
        ({"staff": "yes", "crew": ""}, "refused"),
        ({"staff": "yes", "crew": "(none)"}, []),
        ({"staff": "no", "crew": ""}, None),
        ({"staff": "", "crew": ""}, ["a"]),
        ({"staff": "yes"}, ["a"]),
    ],
)
def test_a_cleared_subset_is_neither_taken_as_asked_nor_as_empty(cells, crew):
    bounds = {
        "staff": gf.Choice(["yes", "no"]),
        "crew": gf.Subset(["a", "b"], when={"staff": "yes"}),
    }
    lab = gf.AskTell(gf.Problem(None, bounds, 1), "nsga2", start={"staff": "yes", "crew": ["a"]})
    table = {name: [cell] for name, cell in (cells | {"id": lab.ask(1)[0].id, "f1": 3}).items()}
    if crew == "refused":
        with pytest.raises(gf.InputError, match=r"row 1: crew is blank.* has a; .*\(none\)"):
            lab.tell(table)
        assert not lab.result().evaluations
    else:
        lab.tell(table)
        assert lab.result().best()["crew"] == crew


def test_trends_and_drivers_speak_of_whole_variables():
    designs = [
        {"order": JOBS[:: 1 if speed < 0.7 else -1], "crew": NAMES[: 1 + (speed > 0.3)]}
        | {"speed": speed, "time": speed, "cost": -speed}
        for speed in (0.2, 0.4, 0.6, 0.8)
    ]
    with gf.AskTell(PROBLEM, warm_start=designs) as lab:
        found = lab.result().trends()
    assert found["crew"] == "1 to 2 item(s); Ann Lee in 100%, bob in 75%"
    assert found["order"].startswith("cut first in 75%, paint, red last in 75%; 0% of the pairs")
    shares = gf.minimize(PROBLEM, gf.recipes.nsga2(40), 40).drivers()
    assert shares["cost"]["order"] < 0.02 < 0.3 < shares["time"]["order"]


def test_a_problem_file_takes_descriptors_from_a_file(tmp_path):
    table = "Ligand;angle (°);family\nother;1;N\nL2;170,5;P\nL1;1.200,25;P\nL3;;N\n"
    (tmp_path / "ligands.csv").write_text(table, "utf-8")
    text = '[variables]\nligand = { options = ["L1", "L2", "L3"], descriptors = "ligands.csv" }\n'
    (path := tmp_path / "screen.toml").write_text(f'{text}[objectives]\ncrop = "max"')
    found = gf.read_problem(path).bounds["ligand"].descriptors
    assert found == ((1200.25, 1), (170.5, 1), (685.375, 0))
    (tmp_path / "ligands.csv").write_text(table.replace("L3", "L4"), "utf-8")
    with pytest.raises(gf.InputError, match=r"ligands\.csv has no row for L3"):
        gf.read_problem(path)


def test_a_stored_run_can_be_given_descriptors(tmp_path):
    def problem(descriptors):
        return gf.Problem(lambda x: x[0], [gf.Choice(range(9), descriptors=descriptors)], 1)

    before = gf.minimize(problem(None), budget=3, store=(store := tmp_path / "run.db"))
    (change,) = gf.revise(store, described := problem(np.arange(9)))
    assert change.startswith("the table of descriptors of x1 is new: 1 column(s)")
    after = gf.minimize(described, budget=5, store=store)
    assert np.array_equal(after.history.codes[:3], before.history.codes)
