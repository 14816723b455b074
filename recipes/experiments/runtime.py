"""Run time beside pygmo and pymoo, and how it grows. It needs Linux, and an idle machine."""

import harness  # isort: skip

import math
import time
from functools import partial
from statistics import median

import attrs
import numpy as np
import peers

import gsaflow as gf

WANTED = []
BUDGET, REPEATS, FIRST, LARGE_BUDGET, SEEDS = 15_000, 7, 300, 20_000, 5
ZDT1 = gf.benchmarks.get("zdt1")
PEERS = {
    "moead": "pygmo moead",
    "nsga2": "pygmo nsga2",
    "moead_gsa": "pygmo moead",
    "ig_nsga2_gsa": "pygmo nsga2",
    "auto": "pymoo nsga2",
}
# Numbers of variables and of constraints.
SMALL = [(4, 0), (10, 4), (20, 10)]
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


def ours(recipe, problem, budget, seed, population=100):
    recipe = attrs.evolve(gf.recipes.get(recipe), population=population)
    return gf.minimize(problem, recipe, budget, seed).front


def pygmo(algorithm, compiled, budget, seed):
    import pygmo as pg

    population = pg.population(pg.zdt(1, 30) if compiled else PygmoZdt1(), 100, seed=seed)
    pg.algorithm(getattr(pg, algorithm)(gen=budget // 100 - 1, seed=seed)).evolve(population)


def pymoo(problem, budget, seed):
    from pymoo.algorithms.moo.nsga2 import NSGA2

    return peers.run_pymoo(problem, NSGA2(100), budget, seed)[0]


def timed(run, *arguments):
    started = time.perf_counter()
    result = run(*arguments)
    return time.perf_counter() - started, result


def against_peers(budget, repeats):
    by_point = gf.Problem(zdt1_point, ZDT1.bounds)
    runs = {"pymoo nsga2": partial(pymoo, ZDT1)}
    for name in ("moead", "nsga2"):
        runs |= {f"pygmo {name}{' C++' * c}": partial(pygmo, name, c) for c in (False, True)}
    for name in PEERS:
        runs |= {name: partial(ours, name, ZDT1), f"{name} by point": partial(ours, name, by_point)}
    # Contestants take turns, so that a slow spell of the machine hits all alike. Round 0 warms up.
    rounds = [
        {name: timed(run, budget, seed)[0] for name, run in runs.items()}
        for seed in range(repeats + 1)
    ]
    seconds = {name: median(each[name] for each in rounds[1:]) for name in runs}
    rows = []
    for name, peer in PEERS.items():
        cells = (seconds.get(each) for each in (name, f"{name} by point", peer, f"{peer} C++"))
        times = [f"{cell:.2f}" if cell else "n/a" for cell in cells]
        rows.append([name, *times[:2], peer, *times[2:], f"{seconds[name] / seconds[peer]:.2f}"])
    header = ["recipe", "seconds", "per-point function", "peer", "its seconds", "its C++ problem"]
    return harness.markdown([*header, "ratio"], rows)


def first_evaluations(budget, seeds):
    rows = []
    for variables, constraints in SMALL:
        planes = np.random.default_rng(0).normal(size=(variables, constraints))

        def fun(x, planes=planes):
            bowls = [np.sum((x - centre) ** 2, axis=1) for centre in (0.2, 0.7)]
            return np.column_stack([*bowls, np.sin((x - 0.45) @ planes) - 0.3])

        problem = gf.Problem(fun, [(0, 1)] * variables, constraints=constraints, vectorized=True)
        times = [timed(gf.minimize, problem, None, budget, s + 1)[0] for s in range(seeds)]
        rows.append([variables, constraints, f"{median(times) / budget * 1000:.1f}"])
    table = harness.markdown(["variables", "constraints", "ms an evaluation"], rows)
    return f"These are its first {budget} evaluations, on {seeds} seeds.\n\n{table}"


def large_problem(label, budget, seeds):
    problem = LARGE[label]()

    def front_of(seed):
        return gf.minimize(problem, None, budget, seed).front.f

    times, fronts = zip(*(timed(front_of, seed + 1) for seed in range(seeds)), strict=True)
    memory = f"{harness.peak_megabytes():.0f} MB"
    theirs = [pymoo(problem, budget, seed + 1) for seed in range(seeds)]
    scores = [median(gf.indicators.quality(f, 0, 1) for f in each) for each in (fronts, theirs)]
    return [label, f"{median(times) / budget * 1000:.2f}", memory, *(f"{q:.3f}" for q in scores)]


def growth(budget):
    before = timed(ours, "auto", ZDT1, budget, 1)[0]
    long = timed(ours, "auto", ZDT1, 10 * budget, 1)[0]
    memory = harness.peak_megabytes()
    short = (before + timed(ours, "auto", ZDT1, budget, 2)[0]) / 2
    crowded = timed(ours, "auto", ZDT1, budget, 1, 1000)[0]
    return (
        f"On ZDT1, ten times the budget took the default {long / short:.1f} times as long, and "
        f"{memory:.0f} MB. A population of 1,000 took {crowded / short:.2f} times as long. "
        "These are single runs."
    )


def tables(shelf, images):
    def once(measure, *case):
        return shelf.measured(measure, [case], alone=True)[0]

    rows = [once(large_problem, label, LARGE_BUDGET, SEEDS) for label in LARGE]
    header = [f"{LARGE_BUDGET:,} evaluations, {SEEDS} seeds", "ms an evaluation", "peak memory"]
    return {
        "run time": once(against_peers, BUDGET, REPEATS),
        "first evaluations": once(first_evaluations, FIRST, SEEDS),
        "large problems": harness.markdown([*header, "quality", "NSGA-II's"], rows),
        "growth": once(growth, BUDGET),
    }
