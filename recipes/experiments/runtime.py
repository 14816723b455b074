"""Run time beside pygmo and pymoo, and how it grows. It needs the ``peers`` extra, and Unix."""

import harness  # isort: skip

import math
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from statistics import median

import attrs
import numpy as np
import peers

import gsaflow as gf

BUDGET = 15_000
ZDT1 = gf.benchmarks.get("zdt1")
# The line search finds no front, and ParEGO is for budgets of a few hundred.
SEARCHES = [name for name in gf.recipes.names() if name not in ("gsa_line_search", "parego")]
PEERS = {
    "moead": "pygmo moead",
    "nsga2": "pygmo nsga2",
    "moead_gsa": "pygmo moead",
    "ig_nsga2_gsa": "pygmo nsga2",
    "archive_gsa": "pymoo nsga2",
    "surrogate_gsa": "pymoo nsga2",
    "tracing_gsa": "pymoo nsga2",
    "auto": "pymoo nsga2",
}
LARGE = {
    "ZDT1, 300 variables": partial(gf.benchmarks.get, "zdt1", variables=300),
    "DTLZ2, 8 objectives": partial(gf.benchmarks.get, "dtlz2", objectives=8),
}


def zdt1_point(x):
    g = 1 + 9 * x[1:].sum() / 29
    return [x[0], g * (1 - math.sqrt(x[0] / g))]


class PygmoZdt1:
    fitness = staticmethod(zdt1_point)

    def get_bounds(self):
        return [0] * 30, [1] * 30

    def get_nobj(self):
        return 2


def ours(recipe, problem, seed, budget=BUDGET, population=100):
    recipe = attrs.evolve(gf.recipes.get(recipe), population=population)
    return gf.minimize(problem, recipe, budget, seed).front


def pygmo(algorithm, compiled, seed):
    import pygmo as pg

    population = pg.population(pg.zdt(1, 30) if compiled else PygmoZdt1(), 100, seed=seed)
    pg.algorithm(getattr(pg, algorithm)(gen=BUDGET // 100 - 1, seed=seed)).evolve(population)


def pymoo(problem, budget, seed):
    from pymoo.algorithms.moo.nsga2 import NSGA2

    return peers.run_pymoo(problem, NSGA2(100), budget, seed)[0]


def timed(run, *arguments):
    started = time.perf_counter()
    result = run(*arguments)
    return time.perf_counter() - started, result


def against_peers(repeats):
    by_point = gf.Problem(zdt1_point, ZDT1.bounds)
    runs = {"pymoo nsga2": partial(pymoo, ZDT1, BUDGET)}
    for name in ("moead", "nsga2"):
        runs |= {f"pygmo {name}{' C++' * c}": partial(pygmo, name, c) for c in (False, True)}
    for name in PEERS:
        runs |= {name: partial(ours, name, ZDT1), f"{name} by point": partial(ours, name, by_point)}
    # Contestants take turns, so that a slow spell of the machine hits all alike. Round 0 warms up.
    rounds = [
        {name: timed(run, seed)[0] for name, run in runs.items()} for seed in range(repeats + 1)
    ]
    seconds = {name: median(each[name] for each in rounds[1:]) for name in runs}
    rows = []
    for name, peer in PEERS.items():
        cells = (seconds.get(each) for each in (name, f"{name} by point", peer, f"{peer} C++"))
        times = [f"{cell:.2f}" if cell else "n/a" for cell in cells]
        rows.append([name, *times[:2], peer, *times[2:], f"{seconds[name] / seconds[peer]:.2f}"])
    header = ["recipe", "seconds", "per-point function", "peer", "its seconds", "its C++ problem"]
    return harness.table("Run time", [*header, "ratio"], rows), seconds["auto"]


def each_afresh(measure, cases):
    """Measure each case in a process of its own, so that the peak memory is that case's."""
    with ProcessPoolExecutor(1, get_context("forkserver"), max_tasks_per_child=1) as fresh:
        return list(fresh.map(measure, cases))


def peak_memory():
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"


def growth_of(recipe):
    before = timed(ours, recipe, ZDT1, 1)[0]
    long = timed(ours, recipe, ZDT1, 1, 10 * BUDGET)[0]
    memory = peak_memory()
    short = (before + timed(ours, recipe, ZDT1, 2)[0]) / 2
    crowded = timed(ours, recipe, ZDT1, 1, BUDGET, 1000)[0]
    return [recipe, f"{long / short:.1f}×", memory, f"{crowded / short:.2f}×"]


def growth():
    header = ["recipe", "10× the budget", "its peak memory", "population 1,000"]
    return harness.table("Growth", header, each_afresh(growth_of, SEARCHES))


def large_problem(label, usual_seconds):
    problem, budget, seeds = LARGE[label](), 20_000, range(1, 6)

    def front_of(recipe, seed):
        return gf.minimize(problem, recipe, budget, seed).front.f

    runs = [timed(front_of, None, seed) for seed in seeds]
    seconds, memory = median(seconds for seconds, _ in runs), peak_memory()
    contenders = [front for _, front in runs], [pymoo(problem, budget, seed) for seed in seeds]
    scores = [median(gf.indicators.quality(f, 0, 1) for f in fronts) for fronts in contenders]
    return [label, f"{seconds / usual_seconds:.1f}×", memory, *(f"{each:.3f}" for each in scores)]


def large_problems(usual_seconds):
    rows = each_afresh(partial(large_problem, usual_seconds=usual_seconds), LARGE)
    header = ["20,000 evaluations of", "time, in ZDT1 runs", "peak memory", "quality", "NSGA-II's"]
    return harness.table("Large problems", header, rows)


def first_evaluations():
    """The model's phase, held on throughout, as it is where the front keeps improving."""
    default, rows = gf.recipes.surrogate_gsa(), []
    recipe = default.replace("when", default["when"].body)
    for variables, constraints in ((4, 0), (10, 4), (20, 10)):
        planes = np.random.default_rng(0).normal(size=(variables, constraints))

        def fun(x, planes=planes):
            bowls = [np.sum((x - centre) ** 2, axis=1) for centre in (0.2, 0.7)]
            return np.column_stack([*bowls, np.sin((x - 0.45) @ planes) - 0.3])

        problem = gf.Problem(fun, [(0, 1)] * variables, constraints=constraints, vectorized=True)
        seconds = median(timed(gf.minimize, problem, recipe, 300, seed)[0] for seed in (1, 2, 3))
        rows.append([variables, constraints, f"{seconds / 300 * 1000:.1f}"])
    header = ["variables", "constraints", "ms an evaluation"]
    return harness.table("The first 300 evaluations", header, rows)


if __name__ == "__main__":
    options = harness.arguments(__doc__, "runtime", repeats=7)
    times, default_seconds = against_peers(options.repeats)
    sections = [times, first_evaluations(), growth(), large_problems(default_seconds)]
    harness.publish(sections, options.out)
