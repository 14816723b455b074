"""Functions that are asynchronous, or that keep a random generator."""

import asyncio
import random
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest
from support import assert_same_run, bowls, problem_of

import gsaflow as gf
from gsaflow.workers.generators import kept_generator

RNG = np.random.default_rng(0)


def run(fun, budget=12, **options):
    return gf.minimize(problem_of(fun), "nsga2", budget, **options)


def test_an_async_function_is_awaited_on_one_loop_also_inside_another():
    loops, ids = set(), []

    async def fun(x):
        await asyncio.sleep(0)
        loops.add(asyncio.get_running_loop())
        ids.append(gf.evaluation_id())
        return bowls(x)

    async def notebook():
        return run(fun)

    async def nested(x):
        return run(fun, 1).f[0]

    assert_same_run(run(fun), run(bowls))
    assert_same_run(asyncio.run(notebook()), run(bowls))
    assert (len(loops), ids) == (1, [*range(12)] * 2)
    assert run(nested, 1).failures == 0


def test_async_calls_overlap_on_threads_and_their_errors_are_failures():
    all_there = asyncio.Barrier(3)

    async def fun(x):
        await asyncio.wait_for(all_there.wait(), 30)
        if gf.evaluation_id() < 2:
            raise (ValueError("no mesh"), asyncio.CancelledError())[gf.evaluation_id()]
        return bowls(x)

    with ThreadPoolExecutor(3) as threads:
        errors = run(fun, 6, executor=threads).history.errors
    assert errors == {0: "ValueError: no mesh", 1: "RuntimeError: the call was cancelled"}


def test_an_async_rule_is_awaited():
    async def rule(x):
        return [x[0]]

    assert gf.minimize(problem_of(known_constraints=rule), "nsga2", 9).history.x[:, 0].max() <= 0


@pytest.mark.slow
def test_workers_await_too_and_a_kept_generator_gets_a_warning_with_a_remedy_that_works():
    rng = np.random.default_rng(0)

    async def kept(x):
        return [rng.random(), x[0]]

    def remedied(x):
        return [np.random.default_rng(gf.evaluation_id()).random(), x[0]]

    with pytest.warns(gf.GsaflowWarning, match=r"\(rng\).*default_rng\(gsaflow.evaluation_id"):
        assert run(kept, workers=2).failures == 0
    assert len(set(run(remedied).history.f[:, 0])) == 12


@pytest.mark.filterwarnings("error")
def test_a_generator_that_is_not_copied_gets_no_warning():
    with ThreadPoolExecutor(2) as threads:
        for options in {}, {"executor": threads}:
            assert run(lambda x: [RNG.random(), x[0]], **options).failures == 0


class Model:
    def __init__(self):
        self.rng = random.Random(0)
        self.weight = self.rng.random()

    def noise(self):
        return self.rng.random()

    def noisy(self, x):
        return x + self.noise()

    def __call__(self, x):
        return x * self.weight


helpers, normal = ModuleType("helpers"), np.random.RandomState(0).normal
helpers.stream = RNG


def noise():
    return [RNG.random() for _ in range(2)]


@pytest.mark.parametrize(
    ("function", "name"),
    [
        (lambda x: x + noise(), "RNG"),
        (lambda x: helpers.stream.random(), "stream"),
        (lambda x: normal(), "normal"),
        (partial(lambda x, source: source.random(), source=RNG), "source"),
        (Model().noisy, "rng"),
        (Model(), None),
        (lambda x: np.random.default_rng().random() + random.random(), None),
        (SimpleNamespace, None),
        (gf.benchmarks.get("zdt1").fun, None),
    ],
)
def test_a_generator_is_found_where_a_call_can_reach_it(function, name):
    assert kept_generator(function) == name
