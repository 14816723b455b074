"""What several test files share."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gsaflow as gf

ROOT = Path(__file__).parent.parent
SEARCHES = [name for name in gf.recipes.names() if name != "gsa_line_search"]

every_recipe = pytest.mark.parametrize("recipe", gf.recipes.names())
every_search = pytest.mark.parametrize("recipe", SEARCHES)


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
