"""How true the sensitivities are, and how large and quick the report of a long run is.

It needs Chromium.
"""

import harness  # isort: skip

import shutil
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import models
import numpy as np

import gsaflow as gf

WANTED = []
# The error bars were tuned on none of these.
RUNS = [("girder", 2000), ("girder+jacobian", 200), ("crane", 2000), ("grid30", 2000)]
RUNS += [("extraction", 2000), ("oscillator+noise", 1000), ("valve_spring", 100)]
RUNS += [("srinivas", 200), ("zdt2", 2000), ("dtlz7", 2000), ("wfg5", 2000)]
LONG = {"zdt1": {}, "dtlz2": {"objectives": 8}}
LONG_BUDGET = 100_000


def true_slopes(problem, x):
    """By each variable's range, from differences of second order that stay within the box."""
    variables = problem.schema.variables
    steps = np.where(x > (variables.low + variables.high) / 2, -1e-6, 1e-6)
    offsets = np.diag(steps * (variables.high - variables.low))
    points = np.vstack([x, x + offsets, x + 2 * offsets])
    y = problem.fun(points) if problem.vectorized else np.array([*map(problem.fun, points)])
    near, far = np.split(y[1:] - y[0], 2)
    return (4 * near - far).T / (2 * steps)


def accuracy(name, budget):
    """Errors are shares of the output's steepest slope."""
    warnings.simplefilter("ignore", gf.GsaflowWarning)
    result, plain = gf.minimize(models.named(name), budget=budget), name.partition("+")[0]
    problem, errors, outside, supported = models.named(plain), [], [], []
    ranges = problem.schema.variables.high - problem.schema.variables.low
    for x in result.thin(30).x:
        found = result.sensitivities(x)
        true = true_slopes(problem, x)[[problem.schema.goals.outputs.index(each) for each in found]]
        steepest = np.abs(true).max(axis=1, keepdims=True) + 1e-300
        error = np.abs(found.slopes * ranges - true) / steepest
        errors += [*error[found.supported]]
        # The differences have their own rounding error.
        outside += [*(error > found.errors * ranges / steepest + 1e-6)[found.supported]]
        supported += [*found.supported.flat]
    figures = (
        [f"{np.mean(outside):.1%}", f"{np.quantile(errors, 0.95):.1%}"] if errors else ["n/a"] * 2
    )
    return [name, len(ranges), f"{budget:,}", f"{np.mean(supported):.0%}", *figures]


def seconds_to_draw(chromium, path):
    """In a new browser, which has nothing cached."""
    with chromium.launch(executable_path=shutil.which("chromium")) as browser:
        page, began = browser.new_page(), time.perf_counter()
        page.goto(path.as_uri())
        page.wait_for_selector("body[aria-busy=false]")
        return time.perf_counter() - began


def cost(name, budget):
    from playwright.sync_api import sync_playwright

    result = gf.minimize(gf.benchmarks.get(name, **LONG[name]), budget=budget)
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        path, began = Path(folder, "report.html"), time.perf_counter()
        result.report(path)
        written = time.perf_counter() - began
        drawn = np.median([seconds_to_draw(playwright.chromium, path) for _ in range(5)])
        sizes = [f"{len(result.f):,}", f"{path.stat().st_size / 1e6:.1f} MB"]
    return [f"{name}, {result.f.shape[1]} objectives", *sizes, f"{written:.0f} s", f"{drawn:.1f} s"]


def tables(shelf, images):
    slopes = ["problem", "variables", "evaluations", "supported", "outside their bars", "error"]
    long = [f"{LONG_BUDGET:,} evaluations of", "front", "page"]
    costs = shelf.measured(cost, [(name, LONG_BUDGET) for name in LONG], alone=True)
    return {
        "slopes": harness.markdown(slopes, shelf.measured(accuracy, RUNS)),
        "long_reports": harness.markdown([*long, "written in", "drawn in"], costs),
    }
