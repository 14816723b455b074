"""Other libraries' frames, labelled arrays, quantities and studies."""

from types import SimpleNamespace

import attrs
import numpy as np
import optuna
import pandas as pd
import pint
import polars as pl
import pytest
import xarray as xr
from table_forms import noted, told, warmed

import gsaflow as gf

BEAM = gf.Problem(None, {"a": (0, 9), "b": (0, 9)}, ["mass", "sag"], units={"mass": "kg", "a": "m"})
Quantity = pint.UnitRegistry().Quantity


def labelled(columns):
    return xr.DataArray(
        np.transpose(list(columns.values())), {"name": list(columns)}, ("row", "name")
    )


def structured(columns):
    return np.rec.fromarrays(list(columns.values()), names=list(columns))


LIBRARIES = {
    "pandas": pd.DataFrame,
    "polars": pl.DataFrame,
    "lazy polars": pl.LazyFrame,
    "xarray": labelled,
    "transposed xarray": lambda columns: labelled(columns).T,
    "data set": lambda columns: xr.Dataset({n: ("row", cells) for n, cells in columns.items()}),
}
every_library = pytest.mark.parametrize("frame", LIBRARIES.values(), ids=LIBRARIES)


@pytest.mark.slow
@every_library
def test_columns_in_another_order_are_read_by_name(frame):
    x, f = {"b": [2.0, 4.0], "a": [1.0, 3.0]}, {"sag": [6.0, 5.0], "mass": [7.0, 8.0]}
    with gf.AskTell(BEAM, "nsga2", 9, asynchronous=True) as lab:
        lab.tell(lab.ask(2), frame(f))
        assert lab.result().history.f.tolist() == [[7, 6], [8, 5]]
    pair = frame(x), frame(f)
    for history in told(BEAM, frame(f | x)), warmed(BEAM, frame(f | x)), warmed(BEAM, pair):
        assert (history.x.tolist(), history.f.tolist()) == ([[1, 2], [3, 4]], [[7, 6], [8, 5]])
    assert attrs.evolve(BEAM, designs=frame(x)).listed.tolist() == [[1, 2], [3, 4]]
    assert gf.Problem(None, None, designs=frame(x)).schema.variables.names == ("b", "a")


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("frame", [pl.DataFrame, labelled, structured])
def test_what_a_function_returns_is_read_by_name(frame, vectorized):
    def fun(a, b):
        return frame({"sag": np.atleast_1d(b), "mass": np.atleast_1d(a)})

    history = gf.minimize(attrs.evolve(BEAM, fun=fun, vectorized=vectorized), "nsga2", 5).history
    np.testing.assert_array_equal(history.f, history.x)


def test_one_trials_design_and_outputs_may_be_labelled():
    with gf.AskTell(BEAM, "nsga2", 9, asynchronous=True) as lab:
        lab.tell(lab.ask(1)[0], labelled({"sag": [6], "mass": [7]})[0])
        lab.tell(labelled({"b": [2.0], "a": [1.0]})[0], {"sag": 5, "mass": 8})
        history = lab.result().history
    assert (history.f.tolist(), history.x[1].tolist()) == ([[7, 6], [8, 5]], [1, 2])


def test_fields_that_are_named_like_a_librarys_attributes_stay_fields():
    odd = {"coords": 1, "dims": 2, "data_vars": 3}
    for kind in SimpleNamespace, lambda **fields: pd.Series(fields):
        problem = attrs.evolve(BEAM, fun=lambda a, b, kind=kind: kind(sag=b, mass=a, **odd))
        history = gf.minimize(problem, "nsga2", 2).history
        np.testing.assert_array_equal(history.f, history.x)
    assert warmed(BEAM, history.to_pandas()).records()[0]["coords"] == 1


def test_a_null_among_listed_options_is_none_and_an_empty_text_is_not():
    for designs in pl.DataFrame({"coat": ["", None]}), [{"coat": ""}, {}]:
        problem = gf.Problem(None, None, designs=designs)
        assert problem.schema.variables.values(problem.listed).tolist() == [[""], [None]]


def test_an_index_or_a_grids_coordinates_are_columns():
    frame = pd.DataFrame({"b": [2, 2], "a": [1, 3], "mass": [7, 8], "sag": [6, 5]})
    for table in (indexed := frame.set_index(["b", "a"])), indexed.to_xarray():
        assert warmed(BEAM, table).x.tolist() == [[1, 2], [3, 2]]


def test_a_pair_whose_names_are_misplaced_is_refused():
    with pytest.raises(gf.InputError, match="a table with 'sag' stands where 'a', 'b' belong"):
        warmed(BEAM, (pl.DataFrame({"sag": [1], "mass": [2]}), pl.DataFrame({"a": [1], "b": [2]})))


@pytest.mark.parametrize(
    "returned",
    [
        lambda mass: {"sag": 2, "mass": mass},
        lambda mass: {"sag": 2, "mass": (mass, mass / 10)},
        lambda mass: [mass, Quantity(2, "mm")],
    ],
)
def test_a_returned_quantity_is_converted_or_refused(returned):
    def run(mass):
        return gf.minimize(attrs.evolve(BEAM, fun=lambda a, b: returned(mass)), "nsga2", 2)

    assert run(Quantity(541, "g")).history.f[0].tolist() == pytest.approx([0.541, 2])
    with pytest.raises(gf.InputError, match=r"mass is in second, which can't be converted.*'kg'"):
        run(Quantity(541, "s"))


def test_quantities_are_converted_in_tables_and_in_what_is_told():
    table = {"a": Quantity([50.0], "cm"), "b": [1], "mass": [Quantity(541, "g")], "sag": [2]}
    with gf.AskTell(BEAM, "nsga2", 9, asynchronous=True) as lab:
        outputs, used = {"mass": Quantity(541, "g"), "sag": 2}, {"a": Quantity(50, "cm"), "b": 1}
        lab.tell(lab.ask(1)[0], outputs, values=used)
    for history in lab.result().history, told(BEAM, table), warmed(BEAM, table):
        assert [*history.x[0], *history.f[0]] == pytest.approx([0.5, 1, 0.541, 2])
    assert attrs.evolve(BEAM, designs=table).listed.tolist() == [[0.5, 1]]
    mixed = {"a": [1, 2], "b": [Quantity(1, "m"), Quantity(2, "mm")]}
    with pytest.raises(gf.InputError, match="give a column one unit"):
        warmed(BEAM, mixed)


@pytest.mark.filterwarnings(
    "ignore::optuna.exceptions.ExperimentalWarning", "ignore::FutureWarning"
)
@pytest.mark.parametrize("form", ["study", "frame", "csv"])
@pytest.mark.parametrize("named", [False, True])
def test_optunas_trials_are_a_warm_start(form, named, tmp_path):
    def objective(trial):
        metal, width = (
            trial.suggest_categorical("metal", ["tin", "zinc"]),
            trial.suggest_float("width", 0, 9),
        )
        if trial.number < 2:
            raise (ValueError, optuna.TrialPruned)[trial.number]
        coat = trial.suggest_int("coat", 1, 3) if metal == "zinc" else 0
        trial.set_user_attr("heat", width + 1)
        excess = {"constraints:slack": width - 5} if named else {"constraints": (width - 5,)}
        for key, value in excess.items():
            trial.storage.set_trial_system_attr(trial._trial_id, key, value)
        return width + coat, -width

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.RandomSampler(3)
    study = optuna.create_study(directions=["minimize", "maximize"], sampler=sampler)
    study.enqueue_trial({"metal": "tin"})
    if named:
        study.set_metric_names(["mass", "life"])
    study.optimize(objective, 8, catch=ValueError)
    study.trials_dataframe().to_csv(tmp_path / "trials.csv")
    bounds = {
        "width": (0, 9),
        "metal": gf.Choice(["tin", "zinc"]),
        "coat": gf.Integer(1, 3, when={"metal": "zinc"}),
    }
    goals = {"life": "max", "mass": "min"} if named else {"mass": "min", "life": "max"}
    problem = gf.Problem(None, bounds, goals, ["heat <= 8", "slack <= 0"])
    source = {"study": study, "frame": study.trials_dataframe(), "csv": tmp_path / "trials.csv"}
    with noted() as said:
        history = warmed(problem, source[form])
    assert (list(history.errors), len(history), len(said)) == ([0], 7, 1)
    assert "1 of the warm start's 8 rows are dropped or pruned" in said[0]
    for record, trial in zip(history.records()[1:], study.trials[2:], strict=True):
        width = trial.params["width"]
        outputs = dict(zip(["mass", "life"], trial.values, strict=True))
        expected = {"coat": None} | trial.params | outputs | {"heat": width + 1, "slack": width - 5}
        assert {name: record[name] for name in expected} == expected


def test_a_study_with_other_directions_is_refused():
    study = optuna.create_study(directions=["minimize", "maximize"])
    with pytest.raises(gf.InputError, match="direction for sag is maximize"):
        warmed(BEAM, study)
