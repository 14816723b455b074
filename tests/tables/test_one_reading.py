"""A table means the same in every form, and to tell, warm_start and designs."""

import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from table_forms import (
    FORMS,
    Estimate,
    Percentage,
    as_csv,
    as_xlsx,
    every_form,
    noted,
    told,
    warmed,
)

import gsaflow as gf

pytestmark = pytest.mark.filterwarnings("ignore::gsaflow.GsaflowWarning")

OPTIONS = ["tin", "1.1", "1.10", "5%", "Jan 5", "none", 'a, "b"; c', "Blé"]
BOUNDS = {
    "dose": (0, 2500),
    "share": (0, 1),
    "teeth": gf.Integer(1, 9),
    "metal": gf.Choice(OPTIONS),
    "size": gf.Ordinal([0.5, 1.25, 8]),
}
GEAR = gf.Problem(None, BOUNDS, {"crop": "max", "cost": "min"}, units={"crop": "%"}, noisy=True)


def decimals(low, high):
    return st.builds(round, st.floats(low, high), st.integers(0, 6)).map(lambda x: x + 0.0)


def results(numbers):
    estimates = st.tuples(decimals(-5000, 5000), decimals(0, 9)).map(Estimate)
    return st.one_of(numbers, numbers, estimates, st.sampled_from([None, "PENDING", "failed"]))


ROWS = st.fixed_dictionaries(
    {
        "dose": decimals(0, 2500),
        "share": decimals(0, 1) | decimals(0, 100).map(Percentage),
        "teeth": st.integers(1, 9),
        "metal": st.sampled_from(OPTIONS),
        "size": st.sampled_from([0.5, 1.25, 8]),
        "crop": results(decimals(0, 100).map(Percentage) | decimals(0, 100)),
        "cost": results(decimals(-1e7, 1e7)),
        "by": st.sampled_from([None, "two\nlines", "007", 12, "cloudy, thick"]),
    }
)


def meant(row):
    """What the person who typed a row meant: its design, its outputs, its extras and its state."""
    design = {name: row[name] for name in BOUNDS}
    design["share"] /= 100 if isinstance(row["share"], Percentage) else 1
    outputs, extras = [], {} if row["by"] is None else {"by": row["by"]}
    for name in "crop", "cost":
        if isinstance(cell := row[name], Estimate):
            cell, extras[f"{name}_se"] = cell
        outputs.append(cell if isinstance(cell, float) else np.nan)
    failed = "failed" in (row["crop"], row["cost"])
    return design, outputs, extras, failed or np.isfinite(outputs).all()


def assert_designs(records, designs):
    assert len(records) == len(designs)
    for record, design in zip(records, designs, strict=True):
        close = design | {"share": pytest.approx(design["share"], rel=1e-13)}
        assert {name: record[name] for name in BOUNDS} == close


def check_one_reading(folder, rows, header):
    expected = list(map(meant, rows))
    ended = [each for each in expected if each[3]]
    for form in FORMS:
        table = form(folder, header, [[row[name] for name in header] for row in rows])
        for history in told(GEAR, table), warmed(GEAR, table):
            assert_designs(history.records(), [each[0] for each in ended])
            outputs = np.reshape([each[1] for each in ended], (-1, 2))
            np.testing.assert_allclose(history.outputs, outputs, rtol=1e-13)
            extras = history.extras_by_row()
            assert [extras.get(row, {}) for row in range(len(ended))] == [e[2] for e in ended]
        listed = attrs.evolve(GEAR, designs=table).listed
        assert_designs(GEAR.schema.variables.records(listed), [each[0] for each in expected])


TABLES = (
    st.lists(ROWS, min_size=1, max_size=6, unique_by=lambda row: row["teeth"]),
    st.permutations([*BOUNDS, "crop", "cost", "by"]),
)


@settings(max_examples=8)
@given(*TABLES)
def test_any_table_reads_the_same_in_every_form_and_by_every_route(tmp_path_factory, rows, header):
    check_one_reading(tmp_path_factory.mktemp("table"), rows, header)


@pytest.mark.long
@settings(max_examples=1000)
@given(*TABLES)
def test_a_thousand_tables_do(tmp_path_factory, rows, header):
    check_one_reading(tmp_path_factory.mktemp("table"), rows, header)


@every_form
def test_errors_failures_percentages_blanks_and_a_setting_past_its_bound(form, tmp_path):
    problem = gf.Problem(None, {"dose": (0.5, 2.5)}, ["cost", "crop"], units={"crop": "%"})
    rows = [
        [1.0, Estimate((3.1, 0.2)), Percentage(50)],
        [1.5, "failed", None],
        [2.0, 4.0, None],
        [2.508, 1.0, 60.0],
        [2.6, 0.5, 70.0],
    ]
    table = form(tmp_path, ["dose", "cost", "crop"], rows)
    with noted() as said:
        histories = told(problem, table), warmed(problem, table)
        listed = attrs.evolve(problem, designs=table).listed
    for history in histories:
        assert history.x.ravel().tolist() == [1, 1.5, 2.508, 2.6]
        np.testing.assert_array_equal(history.f, [[3.1, 50], [np.nan] * 2, [1, 60], [0.5, 70]])
        assert (history.records()[0]["cost_se"], list(history.errors)) == (0.2, [1])
        assert history.front().x.ravel().tolist() == [2.508, 1][: len(history.front())]
    assert listed.ravel().tolist() == [1, 1.5, 2]
    assert "1 of the warm start's 5 rows lack some of their outputs" in str(said)
    assert "2 of the 5 designs lie outside" in str(said)


@pytest.mark.parametrize("form", [as_csv, as_xlsx])
@pytest.mark.parametrize(
    ("bounds", "unit", "value"),
    [((0, 100), "%", 55), ((0, 100), "wt%", 55), ((0, 100), "", 55), ((0, 2), "", 0.55)],
)
def test_a_percentage_is_the_number_shown_unless_the_bounds_are_a_fractions(
    form, bounds, unit, value, tmp_path
):
    problem = gf.Problem(None, {"salt": bounds}, units={"salt": unit, "f1": "%"})
    table = form(tmp_path, ["salt", "f1", "f2"], [[Percentage(55), Percentage(7), 1]])
    for history in told(problem, table), warmed(problem, table):
        assert (history.x.tolist(), history.f.tolist()) == ([[value]], [[7, 1]])


@every_form
@pytest.mark.parametrize("rest", [None, "PENDING"])
@pytest.mark.parametrize("route", ["tell", "warm_start"])
def test_of_all_designs_those_with_results_are_taken(form, rest, route, tmp_path):
    designs = [[a, b] for a in range(10) for b in range(5)]
    rows = [
        [*x, *([x[0], 9 - x[1]] if i in (7, 20, 33) else [rest] * 2)] for i, x in enumerate(designs)
    ]
    table = form(tmp_path, ["a", "b", "f1", "f2"], rows)
    problem = gf.Problem(None, {"a": (0, 9), "b": (0, 4)}, designs=table)
    start = table if route == "warm_start" else None
    with (
        noted() as said,
        gf.AskTell(problem, "nsga2", 12, warm_start=start, asynchronous=True) as lab,
    ):
        if route == "tell":
            lab.tell(table)
        assert lab.result().history.x.tolist() == [designs[i] for i in (7, 20, 33)]
        assert lab.pending == []
        asked = [trial.x.tolist() for trial in lab.ask(4)]
    assert len(asked) == 4
    assert asked != designs[:4]
    assert "47" in str(said)


def test_pandas_own_blanks_are_rows_that_have_not_been_run(tmp_path):
    frame = pd.read_csv(as_csv(tmp_path, ["x1", "f1", "f2"], [[0.5, 1, 2], [0.25, None, None]]))
    with gf.AskTell(gf.Problem(None, [(0, 1)]), "nsga2", 9, warm_start=frame) as lab:
        assert (len(lab.result().history), lab.ask()[0].x.tolist()) == (1, [0.25])


@every_form
def test_a_status_counts_in_a_warm_start_as_it_does_for_tell(form, tmp_path):
    rows = [[0.1, 1, 2, "failed"], [0.2, 1, 3, "dropped"], [0.3, 1, 4, "done"]]
    problem, table = gf.Problem(None, [(0, 1)]), form(tmp_path, ["x1", "f1", "f2", "status"], rows)
    for history in told(problem, table), warmed(problem, table):
        assert (history.x.ravel().tolist(), list(history.errors)) == ([0.1, 0.3], [0])


def test_a_first_row_without_numbers_is_not_taken_for_a_row_of_units(tmp_path):
    problem = gf.Problem(None, {"metal": gf.Choice(["tin", "zinc"])})
    table = as_csv(tmp_path, ["metal", "f1", "f2"], [["tin", "failed", None], ["zinc", 1, 2]])
    assert warmed(problem, table).x.ravel().tolist() == ["tin", "zinc"]


@pytest.mark.parametrize("lines", [["x1 (g)", "f1", "f2"], ["x1", "f1", "f2", "g", "-", "-"]])
def test_a_heading_with_another_unit_is_pointed_out(lines, tmp_path):
    table = as_csv(tmp_path, lines[:3], [lines[3:], [0.5, 1, 2]])
    with pytest.warns(gf.GsaflowWarning, match="has x1 in g, and the problem has it in kg"):
        warmed(gf.Problem(None, [(0, 1)], units={"x1": "kg"}), table)


def test_a_store_of_an_earlier_release_resumes_with_a_table_that_now_reads_otherwise(
    tmp_path, monkeypatch
):
    problem, store = gf.Problem(None, [(0, 2.5)]), tmp_path / "run.db"
    with monkeypatch.context() as patch:
        patch.setattr("gsaflow.store.resume.VERSION", "0.3.0")
        as_it_read = np.array([[1.0], [2.0]]), np.array([[1, 2], [3, np.nan]])
        gf.AskTell(problem, "nsga2", 9, store=store, warm_start=as_it_read).close()
    table = {"x1": [1, 2, 2.508], "f1": [1, 3, 5], "f2": [2, "n/a", 6]}
    with gf.AskTell(problem, "nsga2", 9, store=store, warm_start=table) as lab:
        assert lab.result().history.x.ravel().tolist() == [1, 2]
    with pytest.raises(gf.StoreError, match="another warm start"):
        gf.AskTell(problem, "nsga2", 9, store=store, warm_start=table | {"f1": [7, 3, 5]})
