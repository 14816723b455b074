import heapq
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from zlib import crc32

import numpy as np
import pytest
from support import Counted, bowls, problem_of, small

import gsaflow as gf
from gsaflow import ops

REFUSED = ["ig_nsga2", "ig_nsga2_gsa", "gsa_line_search"]
every_overlapping = pytest.mark.parametrize(
    "recipe", [name for name in gf.recipes.names() if name not in REFUSED]
)


def simulated(problem, recipe, budget, workers=8, seconds=lambda x: 1, seed=1):
    """An asynchronous run on a simulated clock: its result, and the fewest busy workers."""
    rng, running, now, least = np.random.default_rng(seed), [], 0, workers
    with gf.AskTell(problem, recipe, budget, seed, asynchronous=True) as lab:
        while not lab.done:
            for trial in lab.ask(workers - len(running)):
                heapq.heappush(running, (now + seconds(trial.x) * rng.lognormal(), trial.id, trial))
                budget -= 1
            least = min(least, len(running)) if budget else least
            if running:
                now, _, trial = heapq.heappop(running)
                x = trial.x
                lab.tell(trial, problem.fun(x[None])[0] if problem.vectorized else problem.fun(x))
    return lab.result(), least


def uneven(x):
    time.sleep(0.001 * (crc32(x.tobytes()) % 5))
    return bowls(x)


@every_overlapping
@pytest.mark.parametrize("budget", [1, 7, 203])
def test_the_budget_is_exact_and_no_point_is_proposed_twice(recipe, budget):
    fun = Counted(uneven)
    with ThreadPoolExecutor(6) as pool:
        result = gf.minimize(
            problem_of(fun), small(recipe), budget, executor=pool, asynchronous=True
        )
    assert result.evaluations == len(fun.calls) == len(set(fun.calls)) == budget
    assert result.stopped_by == "budget"
    np.testing.assert_array_equal(result.history.f, [bowls(x) for x in result.history.x])


@pytest.mark.long
@every_overlapping
def test_no_worker_waits_and_the_front_is_as_good(recipe):
    problem, front = gf.benchmarks.get("zdt1", variables=5), gf.benchmarks.front("zdt1")
    results, least_busy = zip(
        *(simulated(problem, small(recipe), 600, seed=s) for s in (1, 2, 3)), strict=True
    )
    assert min(least_busy) == 8
    waiting = [gf.minimize(problem, small(recipe), 300, seed) for seed in (1, 2, 3)]
    for table in ("front", "population"):
        ours, theirs = (
            np.median([gf.indicators.igd_plus(getattr(each, table).f, front) for each in runs])
            for runs in (results, waiting)
        )
        assert ours < 1.2 * theirs


def test_one_stuck_call_holds_up_no_other():
    release, fun = threading.Event(), Counted()

    def model(x):
        if gf.evaluation_id() in (0, 40):
            assert release.wait(60)
        elif len(fun.calls) == 147:
            release.set()
        return fun(x)

    with ThreadPoolExecutor(3) as pool:
        result = gf.minimize(problem_of(model), budget=150, executor=pool, asynchronous=True)
    assert (result.evaluations, result.failures) == (150, 0)


@pytest.mark.long
def test_an_end_of_the_front_that_takes_ten_times_as_long_is_not_starved():
    problem, front = gf.benchmarks.get("zdt1", variables=6), gf.benchmarks.front("zdt1")
    result, _ = simulated(problem, None, 600, 16, seconds=lambda x: 10 if x[0] > 0.7 else 1)
    even, _ = simulated(problem, None, 600, 16)
    slow_end = front[front[:, 0] > 0.7]
    ours, theirs = (gf.indicators.igd_plus(each.f, slow_end) for each in (result, even))
    assert ours < 2 * theirs
    assert np.diff([0.7, *result.f[result.f[:, 0] > 0.7, 0], 1]).max() < 0.04


@pytest.mark.parametrize("recipe", REFUSED)
def test_a_recipe_that_must_wait_is_refused_before_any_call(recipe, tmp_path):
    with pytest.raises(gf.InputError, match=f"{recipe} can't run asynchronously: stage"):
        gf.minimize(problem_of(fun := Counted()), recipe, store=tmp_path / "s", asynchronous=True)
    assert not fun.calls
    assert not list(tmp_path.iterdir())


@gf.operator
def own_evaluate(candidates: gf.Candidates, context: gf.Context) -> gf.Offspring:
    points, kept = context.evaluate(candidates.x)
    return gf.Offspring(candidates.population, candidates.parent[kept], points)


@gf.operator
def all_in_one(population: gf.Population, context: gf.Context) -> gf.Population:
    x = population.members.x[population.chosen]
    points, kept = context.evaluate(context.rng.normal(x, 0.02).clip(0, 1))
    return context.apply(ops.nsga2_survival(), gf.Offspring(population, kept, points))


def test_a_users_own_evaluating_stages_work():
    result, least_busy = simulated(
        problem_of(), small("nsga2").replace("evaluate", own_evaluate()), 300
    )
    assert least_busy == 8
    assert result.stages["own_evaluate"].successes > 30
    recipe = gf.Recipe(small("nsga2").start, all_in_one(), 20)
    with ThreadPoolExecutor(4) as pool:
        ran = gf.minimize(problem_of(), recipe, 200, executor=pool, asynchronous=True)
    for result in (ran, simulated(problem_of(), recipe, 200)[0]):
        assert result.evaluations == 200
        assert result.population.ids.max() > 150


@pytest.mark.long
def test_equalities_are_met():
    problem = gf.Problem(lambda x: [x[0], x[1], x @ x - 1], [(0, 1)] * 2, equalities=1)
    result, least_busy = simulated(problem, None, 600)
    assert (result.feasible, least_busy) == (True, 8)
    assert np.diff([0, *np.sort(np.arctan2(*result.x.T)), np.pi / 2]).max() < 0.25


@every_overlapping
def test_a_tiny_grid_is_exhausted(recipe):
    problem = gf.Problem(fun := Counted(), [gf.Integer(0, 3)] * 2)
    with ThreadPoolExecutor(4) as pool:
        result = gf.minimize(problem, small(recipe), executor=pool, asynchronous=True)
    assert result.stopped_by == "exhausted"
    assert len(result.x) == 4
    assert len(fun.calls) == len(set(fun.calls)) == result.evaluations


@pytest.mark.parametrize(
    ("rule", "name"), [(gf.stop.time(0.2), "time"), (lambda now: now.evaluations > 40, "callback")]
)
def test_a_stop_rule_lets_the_calls_in_flight_finish(rule, name):
    fun = Counted(lambda x: time.sleep(0.02) or bowls(x))
    with ThreadPoolExecutor(4) as pool:
        result = gf.minimize(problem_of(fun), executor=pool, stop=rule, asynchronous=True)
    assert result.stopped_by == name
    assert result.evaluations == len(fun.calls) < 60


def test_one_store_serves_both_kinds_of_run(tmp_path):
    fun, store = Counted(), tmp_path / "run.db"
    for budget, asynchronous in [(40, False), (90, True), (130, True), (170, False), (200, False)]:
        result = gf.minimize(problem_of(fun), budget=budget, store=store, asynchronous=asynchronous)
        assert len(set(fun.calls)) == len(fun.calls) == result.evaluations == budget
        assert result.history.records() == gf.open_store(store).history.records()


def test_a_warm_start_is_used():
    warm = {
        "x1": [0.1, 0.3],
        "x2": [0.1, 0.3],
        "x3": [0.1, 0.3],
        "f1": [0.03, None],
        "f2": [2.43, None],
    }
    result = gf.minimize(problem_of(), budget=40, warm_start=warm, asynchronous=True)
    assert result.history.x[:2].tolist() == [[0.1] * 3, [0.3] * 3]
    assert (result.history.warm, result.evaluations) == (1, 40)


def test_a_function_that_never_works_stops_the_run_but_slow_successes_are_awaited():
    with pytest.raises(ZeroDivisionError):
        gf.minimize(problem_of(lambda x: 1 / 0), asynchronous=True)

    designs = {}

    def quick_to_fail(x):
        designs[gf.evaluation_id()] = x.tobytes()
        return time.sleep(1) or bowls(x) if x.tobytes() == designs.get(0) else np.nan

    with ThreadPoolExecutor(2) as pool:
        result = gf.minimize(problem_of(quick_to_fail), budget=45, executor=pool, asynchronous=True)
    assert len(result.x) == 1


def test_a_synchronous_run_that_left_workers_idle_says_so():
    def lopsided(x):
        return time.sleep(0.15 if gf.evaluation_id() % 16 == 0 else 0.001) or bowls(x)

    with ThreadPoolExecutor(8) as pool:
        said = [
            str(gf.minimize(problem_of(lopsided), budget=48, executor=pool, asynchronous=mode))
            for mode in (False, True)
        ]
    assert "The 8 workers were idle" in said[0]
    assert "idle" not in said[1] + str(gf.minimize(problem_of(lopsided), budget=32))
