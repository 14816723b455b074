"""From a front to a decision: what limits cost, what drives the outputs, and the exports."""

import attrs
import numpy as np
import pytest
from scipy import optimize
from support import bowls, problem_of

import gsaflow as gf
from gsaflow.cli import main
from gsaflow.results.idleness import idleness_note


def beam(width, height, paint):
    mass = 8 * width * height + paint
    return {"mass": mass, "stiffness": width * height**3 / 90, "slim": height / width}


@pytest.fixture(scope="module")
def beams():
    bounds = {"width": (1, 5), "height": (1, 30), "paint": (2, 3)}
    problem = gf.Problem(
        beam, bounds, {"mass": "min", "stiffness": "max"}, ["slim <= 4", "mass <= 900"]
    )
    return gf.minimize(problem, "tracing_gsa", budget=150)


def least_mass(stiffness, slim):
    limits = [lambda x: beam(*x, 2)["stiffness"] / stiffness - 1, lambda x: slim - x[1] / x[0]]
    found = optimize.minimize(
        lambda x: beam(*x, 2)["mass"] / 100, [3, 12], bounds=[(1, 5), (1, 30)], tol=1e-12,
        constraints=[{"type": "ineq", "fun": each} for each in limits],
    )  # fmt: skip
    return 100 * found.fun


def test_a_limit_costs_what_solving_again_gains(beams):
    middle = beams.front[(beams.x[:, 0] > 1.5) & (beams.x[:, 0] < 4.5)]
    for design in middle.thin(4).records():
        costs = beams.limit_costs(design)
        gain = (least_mass(design["stiffness"], 4) - least_mass(design["stiffness"], 4.01)) / 0.01
        assert list(costs) == ["slim <= 4"]
        assert costs["slim <= 4"]["mass"] == pytest.approx(gain, rel=0.03)
        assert costs["slim <= 4"]["stiffness"] == pytest.approx(design["stiffness"] / 4, rel=0.03)


def test_a_design_behind_the_front_gets_a_warning():
    x = np.random.default_rng(0).uniform(0.9, 1.1, (60, 3)) * [1, -1, 0.5]
    problem = problem_of(lambda x: [*bowls(x), x[2] - 0.5], constraints=1)
    x[0, 2] = 0.5
    result = gf.minimize(problem, budget=1, warm_start=(x, list(map(problem.fun, x))))
    with pytest.warns(gf.GsaflowWarning, match="isn't yet optimal"):
        result.limit_costs(x[0])


def test_trends_tell_constant_variables_from_those_that_trade_off(beams):
    found = beams.trends()
    assert "constant at 2" in found["paint"]
    assert found["paint"].endswith("its lower bound")
    assert found["height"].endswith("higher is better in stiffness and worse in mass")


def test_a_variable_is_called_constant_only_if_it_is():
    x = np.c_[np.linspace(0, 1, 20), np.tile([0, 0.98, 0.5], (20, 1))]
    x[3, 3] = 0.9
    problem = gf.Problem(lambda x: [x[0], -x[0]], [(0, 1)] * 4)
    result = gf.minimize(problem, "nsga2", 20, warm_start=x)
    assert list(result.trends().values()) == [
        "0 to 1; higher is better in f2 and worse in f1",
        "constant at 0, its lower bound",
        "constant at 0.98, near its upper bound",
        "mostly constant at 0.5",
    ]


def sampled(fun, count=200):
    return gf.minimize(gf.Problem(fun, [(0, 1)] * 3), gf.recipes.nsga2(count), count)


def test_drivers_are_the_shares_of_the_variance_and_noise_is_owned_up_to():
    rng = np.random.default_rng(0)
    found = sampled(lambda x: [2 * x[0] + x[1], rng.normal()]).drivers()
    assert list(found["f1"].values()) == pytest.approx([0.8, 0.2, 0], abs=0.06)
    assert found.explained["f1"] > 0.99
    assert found.explained["f2"] < 0.1


def test_a_slices_band_holds_the_function():
    def waves(x):
        return [np.sin(7 * x[0]) * (1 + x[1]), np.exp(2 * x[2]) + x[0]]

    result, inside = sampled(waves, 60), []
    for x in result.history.x[:8]:
        curve = result.slices(x, "x1")["f1"]
        true = np.sin(7 * curve.values) * (1 + x[1])
        inside += [*(curve.low <= true) & (true <= curve.high)]
        assert np.median(curve.high - curve.low) < 0.5
    assert np.mean(inside) > 0.9


def test_a_notebook_shows_the_plot(beams):
    assert '<img alt="the front" src="data:image/png;base64,iVBOR' in beams._repr_html_()


def test_exports_have_ids_mark_the_front_and_read_back(tmp_path):
    problem = problem_of(lambda x: dict(zip(("f1", "f2"), bowls(x), strict=True), note="trüb"))
    result = gf.minimize(problem, "nsga2", 40, store=tmp_path / "run.db")
    assert main(["export", str(tmp_path)]) == main(["export", str(tmp_path)]) == 0
    assert main(["export", str(tmp_path), "--out", str(tmp_path / "run.db")]) == 2
    rows = [
        line.split(",") for line in (tmp_path / "history.csv").read_text("utf-8-sig").splitlines()
    ]
    assert {int(row[rows[0].index("id")]) for row in rows[1:] if row[-1] == "1"} == set(
        result.front.ids
    )
    result.to_csv(tmp_path / "front.csv")
    assert (
        (tmp_path / "front.csv")
        .read_bytes()
        .startswith(b"\xef\xbb\xbfx1,x2,x3,f1,f2,note,id,on_front")
    )
    again = gf.minimize(problem, "nsga2", 1, warm_start=tmp_path / "front.csv").history
    assert again[:-1].records() == result.front.records()


def test_extra_outputs_give_way_to_our_own_columns(tmp_path):
    def fun(x):
        return {"a": x[0], "b": -x[0], "id": 7, "on_front": "maybe"}

    result = gf.minimize(gf.Problem(fun, [(0, 1)], ["a", "b"]), "nsga2", 5)
    for table in (result.front, result.history):
        table.to_csv(tmp_path / "table.csv")
        header = (tmp_path / "table.csv").read_text().splitlines()[0].split(",")
        assert header[:5] == ["x1", "a", "b", "id (extra)", "on_front (extra)"]
        assert (header.count("id"), header[-1]) == (1, "on_front")


@pytest.mark.parametrize(
    ("durations", "pause", "cause", "remedy"),
    [
        ([1, 1], 0, "too few calls to fill them", "batch=4 (--batch)"),
        ([5, 1, 1, 1], 0, "waits for its slowest call", "asynchronous=True (--async)"),
        ([1, 1, 1, 1], 3, "while the search chooses", "batch=32 (--batch)"),
    ],
)
def test_the_cause_of_idle_workers_is_named(durations, pause, cause, remedy):
    generation = np.arange(12) // len(durations)
    history = attrs.evolve(
        gf.minimize(problem_of(), "nsga2", 12).history,
        generation=generation,
        started=generation * float(max(durations) + pause),
        seconds=np.resize(np.array(durations, float), 12),
    )
    (note,) = idleness_note(history, since=0, workers=4, can_overlap=True)
    assert cause in note
    assert remedy in note
