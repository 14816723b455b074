"""The kinds of trouble that people meet in this job, each in every recipe."""

import hashlib
import pickle
import random
import threading
import traceback
import warnings
import zlib

import numpy as np
import pytest
from support import (
    Counted,
    affordable,
    assert_same_run,
    bowls,
    every_recipe,
    every_search,
    problem_of,
    python,
    slow_front,
    small,
)

import gsaflow as gf


@every_recipe
def test_failed_calls_are_counted_and_reach_nothing(recipe):
    def flaky(x):
        fate = zlib.crc32(x.tobytes()) % 40
        if fate == 0:
            raise OSError("mesh failed")
        return {1: [np.nan, -99], 2: [-np.inf, -99], 3: np.nan}.get(fate) or bowls(x)

    fun = Counted(flaky)
    result = gf.minimize(problem_of(fun), small(recipe), budget=1000)
    assert result.evaluations == len(fun.calls) == 1000
    assert (
        result.failures == sum(zlib.crc32(np.array(x).tobytes()) % 40 < 4 for x in fun.calls) > 50
    )
    assert f"{result.failures} failed" in str(result)
    assert "OSError: mesh failed" in result.history.errors.values()
    for designs in (result.front, result.population):
        np.testing.assert_array_equal(designs.f, [bowls(x) for x in designs.x])
    assert np.isfinite(result.history.x).all()


@every_recipe
@pytest.mark.parametrize("vectorized", [False, True])
def test_a_function_that_never_works_stops_the_run_with_its_own_traceback(recipe, vectorized):
    def broken_model(x):
        return 1 / 0

    with pytest.raises(ZeroDivisionError) as caught:
        gf.minimize(problem_of(broken_model, vectorized=vectorized), recipe)
    text = "".join(traceback.format_exception(caught.value))
    assert "in broken_model" in text
    assert "all of the first" in text


def test_a_warm_start_does_not_hide_a_function_that_never_works():
    fun = Counted(lambda x: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        gf.minimize(problem_of(fun), warm_start=([[0, 0, 0]], [[0, 3]]))
    assert len(fun.calls) < 100


def test_a_function_that_only_returns_nan_stops_the_run():
    with pytest.raises(gf.EvaluationError, match="failed; the first: returned NaN"):
        gf.minimize(problem_of(lambda x: [np.nan, 1]))


@pytest.mark.parametrize(
    ("fun", "vectorized", "message"),
    [
        (lambda x: [1, 2], False, r"shape \(3,\) \(f1, f2, g1\), but returned shape \(2,\)"),
        (lambda x: [[1, 2, 3]] * 2, False, r"shape \(3,\).*shape \(2, 3\)"),
        (lambda x: ([1, 2], [3]), False, r"shape \(3,\).*something else"),
        (lambda x: 1.0, False, r"returned shape \(\)"),
        (lambda x: x.T, True, r"shape \(100, 3\).*shape \(3, 100\)"),
    ],
)
def test_a_wrong_shape_is_an_error_at_the_first_call(fun, vectorized, message):
    fun = Counted(fun)
    with pytest.raises(gf.InputError, match=message):
        gf.minimize(problem_of(fun, constraints=1, vectorized=vectorized), "nsga2")
    assert len(fun.calls) == 1


@every_recipe
@pytest.mark.parametrize("vectorized", [False, True])
def test_a_function_may_spoil_its_argument_and_reuse_its_output(recipe, vectorized):
    buffer = np.empty((1000, 2))

    def polite(x):
        return np.stack([np.sum(x**2, axis=-1), np.sum((x - 1) ** 2, axis=-1)], axis=-1)

    def rude(x):
        out = buffer[: len(x)] if vectorized else buffer[0]
        out[:], x[:] = polite(x), 99
        return out

    problems = (gf.Problem(fun, [(0, 1)] * 3, vectorized=vectorized) for fun in (polite, rude))
    assert_same_run(*(gf.minimize(each, small(recipe), budget=200) for each in problems))


@every_recipe
@pytest.mark.parametrize("budget", [1, 7, 99, 1003])
def test_the_budget_is_exact_and_no_point_is_evaluated_twice(recipe, budget):
    fun = Counted()
    result = gf.minimize(problem_of(fun, variables=6), affordable(recipe), budget)
    assert result.evaluations == len(fun.calls) == len(set(fun.calls)) == budget
    assert len(result.population)
    expected = slow_front(np.array([bowls(np.array(x)) for x in fun.calls[:99]]))
    assert sorted(result.history[:99].front().f.tolist()) == sorted(expected.tolist())


def test_a_noisy_function_may_be_evaluated_again():
    fun = Counted()
    gf.minimize(gf.Problem(fun, [gf.Integer(0, 3)] * 2, noisy=True), budget=100)
    assert len(fun.calls) == 100


@every_recipe
def test_a_fixed_variable_stays_exact_without_warnings(recipe):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = gf.minimize(gf.Problem(bowls, [(0, 1), (3, 3), (0, 1)]), small(recipe), 300)
    assert set(result.history.x[:, 1]) == {3.0}


@every_search
def test_units_and_signs_do_not_matter(recipe):
    def plain(x):
        return [*bowls(x), 0.2 - x[0]]

    # Powers of two scale without rounding, so the whole run must be the same.
    scale, stretch = np.array([1, -(2.0**20), 2.0**-20]), np.array([2.0**20, 1, 1])
    scaled = gf.Problem(
        lambda x: scale * plain(x / stretch), np.outer(stretch, [-2, 2]), ["min", "max"], 1
    )
    expected = gf.minimize(problem_of(plain, constraints=1), small(recipe), 600)
    result = gf.minimize(scaled, small(recipe), 600)
    np.testing.assert_array_equal(result.x, expected.x * stretch)
    np.testing.assert_array_equal(result.f, expected.f * scale[:2])


@pytest.mark.parametrize("recipe", ["moead", "moead_gsa"])
def test_moead_spreads_over_tanaka(recipe):
    result = gf.minimize(gf.benchmarks.get("tanaka"), recipe, budget=10_000)
    assert np.all(result.population.g <= 0)
    assert gf.indicators.igd_plus(result.population.f, gf.benchmarks.front("tanaka")) < 0.01


@every_recipe
def test_without_a_feasible_point_the_least_violating_are_returned(recipe):
    result = gf.minimize(
        problem_of(lambda x: [*bowls(x), 1 + x[0] ** 2], constraints=1), small(recipe), 300
    )
    assert not result.feasible
    assert "No feasible point" in str(result)
    assert set(result.g[:, 0]) == {result.history.g.min()}


@pytest.mark.long
@every_search
def test_five_weights_sum_to_one_along_a_full_front(recipe):
    gains, corners = np.linspace(0, 1, 5), []
    budget = 8000 if recipe == "nsga3" else 4000  # Its mating doesn't favour the front's ends.
    for seed, tolerance in enumerate([1e-4, 1e-9, 1e-6], 1):
        problem = gf.Problem(
            lambda w: np.c_[np.sum(w * w, axis=1), -w @ gains, w.sum(axis=1) - 1],
            [(0, 1)] * 5,
            equalities=1,
            tolerance=tolerance,
            vectorized=True,
        )
        result = gf.minimize(problem, small(recipe, 40), budget, seed)
        assert result.feasible
        assert np.abs(result.x.sum(axis=1) - 1).max() <= tolerance
        assert len(result.f) > 50
        corners.append(result.f.min(axis=0))
    # The front runs from equal weights, (0.2, −0.5), to all on the best, (1, −1). How near one run
    # gets to that corner is partly luck.
    np.testing.assert_allclose(np.median(corners, axis=0), [0.2, -1], atol=0.05)


@every_search
def test_a_curved_equality_is_met(recipe):
    problem = gf.Problem(lambda x: [x[0], x[1], x @ x - 1], [(0, 1)] * 2, equalities=1)
    result = gf.minimize(problem, small(recipe, 40), budget=2000)
    assert np.abs(np.sum(result.x**2, axis=1) - 1).max() <= 1e-4
    assert np.diff([0, *np.sort(np.arctan2(*result.x.T)), np.pi / 2]).max() < 0.25


@every_recipe
def test_every_point_of_a_mixed_problem_is_valid(recipe):
    seen = []

    def gear(width, rate, teeth, metal):
        seen.append((width, rate, teeth, metal))
        return {"cost": width * teeth * len(metal), "wear": 1 / (width * teeth) + np.log(rate) ** 2}

    bounds = {
        "width": (1, 2),
        "rate": gf.Real(1e-3, 1e3, log=True),
        "teeth": gf.Integer(10, 40),
        "metal": gf.Choice(["tin", "steel", "bronze"]),
    }
    result = gf.minimize(gf.Problem(gear, bounds, ["cost", "wear"]), small(recipe), 600)
    assert len(set(seen)) == len(seen) == result.evaluations > 100
    assert all(1 <= w <= 2 and 1e-3 <= r <= 1e3 and t in range(10, 41) for w, r, t, _ in seen)
    assert {type(teeth) for _, _, teeth, _ in seen} == {int}
    assert {metal for *_, metal in seen} == {"tin", "steel", "bronze"}
    assert result.front.records()[0]["metal"] == result.x[0, 3] == "tin"


@every_recipe
def test_a_tiny_grid_is_exhausted_and_the_run_ends(recipe):
    fun = Counted()
    result = gf.minimize(gf.Problem(fun, [gf.Integer(0, 3)] * 2), small(recipe, 40))
    assert len(fun.calls) == result.evaluations <= 16
    assert result.stopped_by == "exhausted"
    assert result.x.tolist() in ([[0, 0], [0, 1], [1, 0], [1, 1]], [[0, 0], [1, 0], [0, 1], [1, 1]])


@pytest.mark.slow
@every_recipe
@pytest.mark.parametrize("objectives", [3, 8, 15])
@pytest.mark.parametrize("population", [2, 101])
def test_any_population_runs_with_any_number_of_objectives(recipe, population, objectives):
    problem = gf.benchmarks.get("dtlz2", objectives=objectives)
    result = gf.minimize(problem, small(recipe, population), budget=250)
    assert result.evaluations == 250
    members, columns = result.population.f.shape
    assert columns == objectives
    # RVEA keeps no member for a reference vector that no point is nearest to.
    assert 0 < members <= population if recipe == "rvea" else members == population


TIED = """
import hashlib, gsaflow as gf
problem = gf.Problem(lambda x: [x[0], x[1], round(x[2], 1)], [(0, 1)] * 3, constraints=1)
runs = [gf.minimize(problem, name, 500, 3, batch=50) for name in gf.recipes.names()]
digest = hashlib.sha256(b"".join(run.history.x.tobytes() for run in runs)).hexdigest()
"""


@pytest.mark.slow
def test_one_seed_gives_one_run_in_any_process_and_global_state_is_untouched():
    def state():
        return hashlib.sha256(pickle.dumps((np.random.get_state(), random.getstate()))).digest()  # noqa: NPY002

    before, here = state(), {}
    exec(TIED, here)
    assert state() == before
    assert python("-c", f"{TIED}print(digest)", PYTHONHASHSEED="7").strip() == here["digest"]


@every_recipe
def test_stopped_and_resumed_twice_is_the_uninterrupted_run(recipe, tmp_path):
    def impatient(x):
        if len(fun.calls) in (58, 231):
            raise KeyboardInterrupt
        return bowls(x)

    fun = Counted(impatient)
    runs = [
        gf.minimize(problem_of(fun), small(recipe), 400, store=tmp_path / "run.db") for _ in "123"
    ]
    assert [run.stopped_by for run in runs] == ["interrupt", "interrupt", "budget"]
    assert [run.evaluations for run in runs] == [57, 229, 400]
    assert len(runs[0].x)
    assert len(fun.calls) == 402
    assert_same_run(runs[2], gf.minimize(problem_of(), small(recipe), 400))


@every_recipe
@pytest.mark.parametrize("rows", [1, 7, 500])
def test_warm_rows_are_used_and_never_evaluated_again(recipe, rows):
    x = np.random.default_rng(0).uniform(-2, 2, (rows, 3))
    x[0] = 0.5
    fun, first_members = Counted(), []
    result = gf.minimize(
        problem_of(fun),
        small(recipe),
        budget=100,
        warm_start=(x, [bowls(row) for row in x]),
        progress=lambda now: first_members.append(now.population.x),
    )
    assert result.evaluations == len(fun.calls) == 100
    assert not set(fun.calls) & set(map(tuple, x))
    assert [0.5] * 3 in first_members[0].tolist()
    assert [0.5] * 3 in result.x.tolist()


def test_warm_rows_serve_as_neighbours():
    x, neighbours = np.random.default_rng(0).uniform(0, 1, (500, 3)), []

    @gf.operator
    def note(near: gf.Neighbourhoods, context: gf.Context) -> gf.Neighbourhoods:
        neighbours.append((near.centres.x[0], near.distance[0]))
        return near

    recipe = small("archive_gsa").insert(note(), after="archive_neighbours")
    gf.minimize(gf.Problem(bowls, [(0, 1)] * 3), recipe, 5, warm_start=(x, list(map(bowls, x))))
    centre, distances = neighbours[0]
    expected = np.sort(np.linalg.norm(x - centre, axis=1))[1:20]
    np.testing.assert_allclose(distances, expected)


def test_workers_take_closures_and_refuse_locks_at_once():
    shift, lock = 1.0, threading.Lock()

    def locked(x):
        with lock:
            return bowls(x)

    serial = gf.minimize(problem_of(locked), budget=60)
    assert_same_run(
        serial,
        gf.minimize(
            problem_of(lambda x: [np.sum(x**2), np.sum((x - shift) ** 2)]), budget=60, workers=2
        ),
    )
    with pytest.raises(
        gf.InputError, match=r"can't be pickled .* workers=1 or executor=ThreadPool"
    ):
        gf.minimize(problem_of(locked), workers=2)


@every_recipe
def test_ask_and_tell_out_of_order_equals_minimize(recipe):
    rng = np.random.default_rng(0)
    with gf.AskTell(problem_of(None), small(recipe), budget=303) as search:
        while trials := search.ask():
            for place in rng.permutation(len(trials))[: len(trials) // 2 + 1]:
                search.tell(trials[place], bowls(trials[place].x))
    assert_same_run(search.result(), gf.minimize(problem_of(), small(recipe), budget=303))
