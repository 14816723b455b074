"""What several test files share."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import attrs
import numpy as np
import psutil
import pytest

import gsaflow as gf
from gsaflow.store.reading import NeverBegun

ROOT = Path(__file__).parent.parent
MODELS = {"gaussian_process", "fit_target"}
SEARCHES = [name for name in gf.recipes.names() if name != "gsa_line_search"]

every_recipe = pytest.mark.parametrize("recipe", gf.recipes.names())
every_search = pytest.mark.parametrize("recipe", SEARCHES)


def quick(name):
    """The recipe; one with a global model in batches of 16, in which that is seldom fitted."""
    recipe = gf.recipes.moead_dra(100) if name == "moead_dra" else gf.recipes.get(name)
    return attrs.evolve(recipe, batch=16) if MODELS & recipe.stages.keys() else recipe


def affordable(name):
    """The name; but for ParEGO, which would fit a model for each point, a recipe with batches."""
    return attrs.evolve(gf.recipes.parego(), batch=64) if name == "parego" else name


def small(name, population=20):
    return attrs.evolve(quick(name), population=population)


def bowls(x):
    return [np.sum(x**2), np.sum((x - 1) ** 2)]


class Counted:
    """A function that remembers its calls."""

    def __init__(self, fun=bowls):
        self.fun, self.calls = fun, []

    def __call__(self, x):
        self.calls.append(tuple(x))
        return self.fun(x)


def problem_of(fun=bowls, variables=3, **options):
    return gf.Problem(fun, [(-2, 2)] * variables, **options)


def assert_same_run(first, second):
    np.testing.assert_array_equal(first.history.codes, second.history.codes)
    np.testing.assert_array_equal(first.history.outputs, second.history.outputs)
    np.testing.assert_array_equal(first.x, second.x)
    np.testing.assert_array_equal(first.population.x, second.population.x)


def slow_front(f):
    """The rows of ``f`` that no other row dominates, by the definition."""
    beaten = [any((other <= row).all() and (other < row).any() for other in f) for row in f]
    return f[~np.array(beaten)]


def python(*arguments, cwd=None, **environment):
    """Run a fresh interpreter, and return what it printed."""
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def wait_until(condition, seconds=60):
    give_up = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.01)


def troubled(trouble):
    """A problem on which ``trouble`` strikes in one corner. Closures travel without this module."""

    def fun(x):
        time.sleep(0.002 * abs(x[1]))
        if x[0] > 1.7:
            trouble()
        return [np.sum(x**2), np.sum((x - 1) ** 2)]

    return problem_of(fun)


RAISING = troubled(lambda: 1 / 0)


def working_in(folder):
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.cwd() == str(folder) and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


def noting_true_slopes():
    """IG-NSGA-II, and the list to which it adds each generation's slopes."""
    seen = []

    @gf.operator
    def note(model: gf.Jacobians, context: gf.Context) -> gf.Jacobians:
        seen.append(model.slope)
        return model

    return gf.recipes.ig_nsga2(10).insert(note(), after="true_jacobian"), seen


def stored_so_far(path):
    """The evaluations of another process's run. Its file is there a moment before it has begun."""
    try:
        return gf.open_store(path).evaluations if path.exists() else 0
    except NeverBegun:
        return 0
