from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import Counted, assert_same_run, every_recipe, quick

import gsaflow as gf


def spheres(x):
    return [np.sum((x - 0.2) ** 2), np.sum((x - 0.7) ** 2)]


def ordered(x):
    """Valid about once in 100,000 times."""
    return [*(x[:-1] - x[1:]), x.sum() - 3.8]


def problem_of(fun, cheap=ordered, variables=8):
    return gf.Problem(fun, [(0, 1)] * variables, known_constraints=cheap)


@every_recipe
def test_no_call_breaks_them_and_they_cost_no_budget(recipe):
    result = gf.minimize(problem_of(fun := Counted(spheres)), quick(recipe), 300)
    assert result.evaluations == len(fun.calls) == len(set(fun.calls)) == 300
    assert max(max(ordered(np.array(x))) for x in fun.calls) <= 0


@pytest.mark.slow
def test_optima_on_their_boundary_are_reached():
    # The Pareto set has all variables equal, and ends where they sum to the limit.
    result = gf.minimize(problem_of(spheres), budget=500)
    np.testing.assert_allclose(result.f.min(axis=0), [0, 8 * (0.7 - 3.8 / 8) ** 2], atol=0.003)


def test_optima_on_a_curved_boundary_are_reached():
    problem = problem_of(lambda x: -x[:2], lambda x: x @ x - 0.25, variables=4)
    result = gf.minimize(problem, budget=400)
    assert np.linalg.norm(result.history.x, axis=1).max() <= 0.5
    assert np.median(np.hypot(*result.f.T)) > 0.497


def test_ask_tell_resuming_and_asynchronous_runs_keep_them_too(tmp_path):
    while not (
        lab := gf.AskTell(problem_of(None), "moead_gsa", 230, store=tmp_path / "lab.db")
    ).done:
        with lab:
            lab.tell(trials := lab.ask(), [spheres(trial.x) for trial in trials])
    assert_same_run(lab.result(), gf.minimize(problem_of(spheres), "moead_gsa", 230))
    with ThreadPoolExecutor(3) as pool:
        result = gf.minimize(problem_of(spheres), budget=80, executor=pool, asynchronous=True)
    assert max(max(ordered(x)) for x in result.history.x) <= 0


@pytest.mark.parametrize(
    "cheap",
    [
        lambda a, b, n, metal: [a * b - 3, n - 4 * b, 1.0 * (metal == "tin") - 0.5 * (n < 6)],
        lambda p: {
            "area": p["a"] * p["b"] - 3,
            "rare": float(p["metal"] == "tin" or p["n"] % 7 > 0),
        },
        lambda n, a: np.nan if a > 5 else abs(n - 17) - 1,
    ],
)
def test_named_discrete_and_jumping_constraints_are_kept(cheap):
    bounds = {
        "a": gf.Real(0.1, 10, log=True),
        "b": gf.Ordinal([1, 2.2, 4.7, 10]),
        "n": gf.Integer(1, 30),
        "metal": gf.Choice(["tin", "lead", "zinc"]),
    }
    problem = gf.Problem(lambda a, b, n, metal: [a / n, b / a], bounds, known_constraints=cheap)
    result = gf.minimize(problem, budget=150)
    assert result.evaluations == 150
    assert (problem.known_excess(result.history.codes) <= 0).all()


def test_a_vectorised_problem_has_vectorised_constraints():
    problem = gf.Problem(
        lambda x: -x, [(0, 1)] * 2, vectorized=True, known_constraints=lambda x: x.sum(axis=1) - 1
    )
    assert 0.999 < gf.minimize(problem, budget=60).history.x.sum(axis=1).max() <= 1


def test_warm_rows_that_break_them_are_left_out_and_a_valid_one_can_be_the_only_way_in():
    def needle(x):
        return float(np.abs(x - 0.3).max() > 0.001)

    fun, warm = Counted(spheres), [[0.3] * 4, [0.9] * 4]
    with pytest.warns(gf.GsaflowWarning, match="1 of the warm start's 2 rows break the known"):
        gf.minimize(problem_of(fun, needle, 4), budget=40, warm_start=warm)
    assert len(fun.calls) == 40
    assert not any(needle(np.array(x)) for x in fun.calls)


@pytest.mark.parametrize(
    ("cheap", "cause"),
    [
        (lambda x: [x[0] - 2, 1.5 - x[1]], "found no point that meets known_constraints.*number 2"),
        (lambda x: x[0] < x[1], "not booleans"),
        (lambda x: None, "must return a row of numbers"),
    ],
)
def test_hopeless_constraints_are_refused_before_any_call(cheap, cause):
    with pytest.raises(gf.InputError, match=cause):
        gf.minimize(problem_of(fun := Counted(spheres), cheap))
    assert not fun.calls
