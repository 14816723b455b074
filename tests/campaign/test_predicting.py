"""Predictions from the command, in a sheet and from ``AskTell``, and what ``status`` says."""

import re
import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from sheets import REACTOR, SHEET, edited, read, result, told, write

import gsaflow as gf
from gsaflow import cli

DESIGN = "temp=60,hours=2,solvent=007"


def truth(row):
    temp, hours = float(row["temp"]), float(str(row["hours"]).replace(",", "."))
    return {"crop": temp / 2 + 3 * hours, "waste": temp / 20 + hours}


def expected(row):
    return {name: cell for name, cell in row.items() if name.startswith("expected") and cell}


@pytest.fixture(scope="module")
def two_rounds(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("two_rounds")):
        Path("reactor.toml").write_text(REACTOR)
        assert cli.main(["ask", "reactor.toml", "--count=14", "--out=lab", "--recipe=nsga2"]) == 0
        write([row | truth(row) for row in read()])
        assert cli.main(["tell", "lab"]) == cli.main(["ask", "lab", "--count=4"]) == 0
    return folder / "lab"


@pytest.fixture
def asked(two_rounds, gsaflow):
    """Fourteen trials are told, and four are open."""
    shutil.copytree(two_rounds, "lab")
    return read()


def test_a_sheet_says_nothing_while_nothing_is_known(blank, tell, gsaflow):
    tell("sheet", edited(blank, {0: result(41), 1: result(50)}))
    gsaflow("repeat lab 0")
    gsaflow("ask lab")
    assert "expected" not in SHEET.read_text()
    assert "not known yet" in gsaflow(f"predict lab {DESIGN}")


def test_a_sheet_shows_what_is_expected_of_its_new_rows(asked):
    assert not any(map(expected, asked[:14]))
    for row in asked[14:]:
        for name, y in truth(row).items():
            low, median, high = (float(row[f"expected: {name}{e}"]) for e in (" low", "", " high"))
            assert low <= median <= high
            assert median == pytest.approx(y, rel=0.02)
        assert (int(row["expected: feasible (%)"]) > 50) == (truth(row)["waste"] <= 8)


@pytest.mark.parametrize("fate", ["kept", "edited", "sorted", "deleted"])
def test_whatever_becomes_of_the_expected_columns_changes_no_result(asked, tell, gsaflow, fate):
    cells = [expected(row) for row in asked]
    if fate == "edited":
        cells = [dict.fromkeys(cells[-1], text) for text in ("#REF!", "failed", "<3") * 6]
    elif fate != "kept":
        cells = cells[::-1] if fate == "sorted" else [{}] * 18
    bare = [{n: cell for n, cell in row.items() if "expected" not in n} for row in asked]
    rows = [row | own for row, own in zip(bare, cells, strict=True)]
    assert tell("sheet", rows) == "lab/sheet.csv has nothing new.\n"
    assert "warning" not in tell("sheet", edited(rows, {14: result(41)}))
    assert (len(told()), told()[14]["crop"], expected(told()[14])) == (15, 41, {})


def test_a_workbook_and_a_german_sheet_get_predictions_as_numbers(asked, gsaflow):
    gsaflow("ask lab --count 0 --sheet book.xlsx")
    header, *rows = openpyxl.load_workbook("book.xlsx").active.values
    last = dict(zip(header, rows[-1], strict=True))
    assert last["expected: crop"] == float(asked[-1]["expected: crop"])
    gsaflow("ask lab --count 0 --sheet de.csv --decimal ,")
    german = read(Path("de.csv"), ";")[-1]["expected: crop"]
    assert german == asked[-1]["expected: crop"].replace(".", ",")
    assert "nothing new" in gsaflow("tell lab --sheet book.xlsx")


def test_outputs_that_differ_in_case_keep_their_own_columns(gsaflow):
    text = 'variables.a = { low = 0, high = 1 }\nobjectives = { t = "min", T = "min" }'
    Path("case.toml").write_text(text)
    gsaflow("ask case.toml --count 8 --out lab --recipe nsga2")
    write([row | {"t": row["a"], "T": 9 - float(row["a"])} for row in read()])
    for command in ("tell lab", "repeat lab 0", "repeat lab 1"):
        gsaflow(command)
    shown = [float(read()[-1][f"expected: {name}"]) for name in "tT"]
    assert shown == pytest.approx([told()[1][name] for name in "tT"])


def test_a_sheet_of_many_outputs_and_two_levels_predicts_the_first_at_the_truth(gsaflow):
    variables = {"a": (0, 1), "mesh": gf.Fidelity({"coarse": 0.5, "fine": 1})}
    problem = gf.Problem(None, variables, {"y0": "min"}, [f"y{i} <= 9" for i in range(1, 9)])
    Path("lab").mkdir()
    with gf.AskTell(problem, budget=30, store="lab/run.db", asynchronous=True) as lab:
        for a, mesh in [*((i / 8, "fine") for i in range(8)), (0.5, "coarse")]:
            lab.tell({"a": a, "mesh": mesh}, {f"y{i}": a + i for i in range(9)})
    gsaflow("repeat lab 4 8")
    *_, fine, coarse = read()
    ends = ("", " low", " high")
    assert expected(fine) == {f"expected: y{i}{e}": f"{i}.5" for i in range(6) for e in ends}
    assert not expected(coarse)
    assert "\n20 of the budget is left.\n" in gsaflow("status lab")


def test_the_command_predicts_values_and_tables(asked, gsaflow):
    said = gsaflow("predict lab temp=60 hours=2,5 solvent=007 temp=90,hours=5,solvent==eau")
    lines = [re.sub(r"\(.*?\)", "", line).split() for line in said.splitlines()[1:3]]
    numbers = [[float(cell) for cell in line[3:5]] for line in lines]
    assert np.array(numbers) == pytest.approx(np.array([[37.5, 5.5], [60, 9.5]]), rel=0.02)
    assert lines[1][-1] in ("0%", "<1%")
    assert "Wrote 18 prediction(s)" in gsaflow("predict lab/run.db lab/sheet.csv --out new/p.csv")
    assert expected(read(Path("new/p.csv"))[-1]).items() >= expected(asked[-1]).items()
    assert "Wrote 18" in gsaflow("predict lab new/p.csv --out new/p.csv")
    gsaflow("tell lab --sheet new/p.csv --dry-run")
    assert len(told()) == 14


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("tmep=60", "did you mean 'temp'"),
        ("temp=60", "no value for 'hours'"),
        (f"{DESIGN},temp=70", "names a variable twice"),
        ("temp=600,hours=2,solvent=007", "outside its bounds"),
        ("none.csv", "can't read none.csv"),
        (f"lab/sheet.csv {DESIGN}", "one table's file, or values"),
        (f"{DESIGN} --out lab/sheet.csv", "no earlier prediction"),
        (f"{DESIGN} --out lab/run.db", "ends in .csv"),
    ],
)
def test_a_prediction_that_cant_be_made_says_why(blank, gsaflow, words, message):
    assert message in gsaflow(f"predict lab {words}", status=2)
    assert read() == blank


def test_an_open_run_is_predicted_from_all_that_is_told_by_then(gsaflow):
    with gf.AskTell(gf.Problem(None, [(0, 1)], 1), "nsga2", 20, store="run.db") as lab:
        trials = lab.ask(9)
        assert np.isnan(lab.predict(trials[0]).median["f1"]).all()
        lab.tell(trials[:8], [[3 * each.x[0]] for each in trials[:8]])
        assert lab.predict(trials).median["f1"][8] == pytest.approx(3 * trials[8].x[0], abs=0.01)
        elsewhere = gsaflow("predict . x1=0.5").splitlines()[1].split()
        assert float(elsewhere[1]) == pytest.approx(1.5, abs=0.01)
        assert "Time left" not in gsaflow("status .")
        lab.correct(trials[0], [7])
    assert lab.predict(trials[0]).median["f1"].tolist() == [7]


def test_a_campaigns_status_is_a_laboratorys(asked, tell, gsaflow):
    said = gsaflow("status lab")
    assert "\n4 trial(s) are waiting for their results.\nThe budget has room for 12 more.\n" in said
    assert "14 more evaluations" in said
    tell("sheet", [row | truth(row) for row in asked])
    said = gsaflow("status lab --count 5")
    assert "\nNo trial is open.\n" in said
    assert not re.search("Time left|Waiting|waiting", said)
    assert re.search(r"5 more evaluations .*\d%", said)
    assert re.search(r"(?s)predicted.* of 8 values", said)
    points = {id: (t["crop"], t["waste"]) for id, t in told().items() if t["waste"] <= 8}
    beaten = {i for i, p in points.items() for q in points.values() if q[0] > p[0] and q[1] < p[1]}
    listed = set(map(int, re.findall(r"(?m)^(\d+)  ", said)))
    assert listed <= points.keys() - beaten
    assert len(listed) == min(len(points) - len(beaten), 10)


def test_the_status_of_repeats_has_their_mean_error_and_count(blank, tell, gsaflow):
    gsaflow("repeat lab 3")
    tell("sheet", edited(read(), {3: result(40, "<2"), 6: result(44, "<2")}))
    assert re.search(r"\n3  .* 42 ± 2 +<2 +2\n", gsaflow("status lab"))


def test_the_status_is_true_when_nothing_is_feasible_or_all_failed(blank, tell, gsaflow):
    tell("sheet", [row | {"status": "failed"} for row in blank[:3]])
    said = gsaflow("status lab")
    assert "3 failed" in said
    assert not re.search("Front|would add", said)
    tell("sheet", edited(blank, {3: result(40, 9), 4: result(50, 12)})[3:])
    said = gsaflow("status lab")
    assert re.search(r"No feasible .*\nThe nearest design\(s\):\n.*\n3 .*\n\n.*not known", said)


def test_the_status_of_a_run_whose_calls_all_gave_nan_says_so(gsaflow):
    with pytest.raises(gf.GsaflowError, match="first 8 evaluations failed"):
        gf.minimize(gf.Problem(lambda x: [np.nan] * 2, [(0, 1)]), "nsga2", 8, store="run.db")
    assert "8 of them will be tried again, having failed with: returned NaN" in gsaflow("status .")


def test_a_campaign_that_minimize_goes_on_with_has_a_time_left(gsaflow):
    problem = gf.Problem(lambda x: [x[0], 1 - x[0]], [(0, 1)])
    gf.AskTell(problem, "nsga2", 99, store="run.db", batch=4).close()
    gf.minimize(problem, "nsga2", 999, store="run.db", batch=4, stop=lambda now: True)
    assert "Time left once resumed" in gsaflow("status .")
