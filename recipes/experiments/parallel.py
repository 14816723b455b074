"""What asynchronous runs gain when call times are uneven, and what a store adds to an evaluation.

In the asynchronous runs the calls really sleep, in local worker processes, and there is a store.
The synchronous ones are timed by a clock with no overheads, so the comparison errs their way.
"""

import harness  # isort: skip

import heapq
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median
from tempfile import TemporaryDirectory
from zlib import crc32

import attrs
import models
import numpy as np
import trails
from uneven_calls import duration, slowly

import gsaflow as gf

WANTED = []
PROBLEMS, SEEDS = ["zdt1", "dtlz2", "osyczka2", "tanaka", "welded_beam"], range(1, 6)
WORKERS, THREADS = (8, 32), 256
# An asynchronous run learns less from each evaluation, so it may need more for the same quality.
BUDGET, ASYNCHRONOUS_BUDGET = 600, 1200
# The thread that thinks is mostly idle with so few workers, so two runs can go at once.
FEW_WORKERS = 8


def busy_share(started, seconds, workers):
    """From when twice as many calls as workers have begun, to the start of the last call."""
    first, last = np.sort(started)[[2 * workers, -1]]
    worked = (started + seconds).clip(first, last) - started.clip(first, last)
    return worked.sum() / (workers * (last - first))


def summary(history, started, seconds, workers):
    """The trail has the time at which each result came, in place of its number."""
    ends = started + seconds
    order = ends.argsort()
    trail = trails.trail(history.schema.goals, history.outputs[order])
    trail[:, 0] = ends[order][trail[:, 0].astype(int) - 1]
    busy = busy_share(started, seconds, workers)
    return {"trail": trail, "first": started.min(), "last": ends.max(), "busy": busy}


def overlapping(name, workers, budget, seed):
    """An asynchronous run, with its calls timed from the moment that ``minimize`` was called."""
    quick = gf.benchmarks.get(name)
    problem = attrs.evolve(quick, fun=partial(slowly, quick.fun))
    with TemporaryDirectory() as folder:
        began, store = time.time(), Path(folder, "run.db")
        run = gf.minimize(problem, None, budget, seed, workers, store, asynchronous=True).history
    return summary(run, run.started - began, run.seconds, workers)


def waiting(name, workers, batch, budget, seed):
    """A synchronous run, in which each batch starts when the last one's slowest call ends."""
    history = gf.minimize(gf.benchmarks.get(name), None, budget, seed, batch=batch).history
    seconds, free, started = np.array([*map(duration, history.x)]), [0.0], []
    for generation in np.unique(history.generation):
        free = [max(free)] * workers
        for each in seconds[history.generation == generation]:
            started.append(heapq.heapreplace(free, free[0] + each))
    return summary(history, np.array(started), seconds, workers)


def sooner(name, synchronous, asynchronous):
    """How much sooner the lower of their final median qualities is reached."""
    # The synchronous runs would have had to start their workers too.
    delay = median(run["first"] for run in asynchronous)
    times = np.linspace(0, max(run["last"] for run in [*synchronous, *asynchronous]), 3000)
    theirs, ours = (
        np.median(
            trails.qualities([np.array(run["trail"]) for run in runs], times, models.corners(name)),
            axis=0,
        )
        for runs in (synchronous, asynchronous)
    )
    goal = min(theirs[-1], ours[-1])
    return (delay + times[np.argmax(theirs >= goal)]) / times[np.argmax(ours >= goal)]


def rows_for(shelf, workers):
    rows, ratios = [], []
    cases = [(name, workers, ASYNCHRONOUS_BUDGET, seed) for name in PROBLEMS for seed in SEEDS]
    runs = iter(shelf.measured(overlapping, cases, alone=workers > FEW_WORKERS))
    for name in PROBLEMS:
        ours = [next(runs) for _ in SEEDS]
        theirs = [
            shelf.measured(waiting, [(name, workers, batch, BUDGET, seed) for seed in SEEDS])
            for batch in (None, workers)
        ]
        busy = [median(run["busy"] for run in each) for each in (*theirs, ours)]
        ratios.append([sooner(name, each, ours) for each in theirs])
        cells = [*(f"{each:.0%}" for each in busy), *(f"{each:.1f}×" for each in ratios[-1])]
        rows.append([workers, name, *cells])
    means = (f"**{geometric_mean(each):.1f}×**" for each in zip(*ratios, strict=True))
    return [*rows, [workers, "geometric mean", "", "", "", *means]]


def many_threads(threads):
    zdt1 = gf.benchmarks.get("zdt1")

    def slow(x):
        time.sleep(np.random.default_rng(crc32(x.tobytes())).uniform(1.6, 2.4))
        return zdt1.fun(x)

    with TemporaryDirectory() as folder, ThreadPoolExecutor(threads) as pool:
        options = {"store": Path(folder, "run.db"), "executor": pool, "asynchronous": True}
        run = gf.minimize(attrs.evolve(zdt1, fun=slow), budget=10 * threads, **options).history
    busy = busy_share(run.started, run.seconds, threads)
    return f"With two-second calls, {threads} asynchronous threads are {busy:.0%} busy."


def store_cost(budget):
    zdt1 = gf.benchmarks.get("zdt1")
    problem = gf.Problem(lambda x: zdt1.fun(x[None])[0], zdt1.bounds)

    def seconds(store):
        return gf.minimize(problem, "nsga2", budget, store=store).seconds

    with TemporaryDirectory() as folder:
        added = [seconds(Path(folder, f"{repeat}.db")) - seconds(None) for repeat in range(3)]
    return f"A store adds {median(added) / budget * 1000:.2f} ms to an evaluation."


def tables(shelf, images):
    header = ["workers", "problem", "busy: plain", "busy: filled", "busy: async"]
    rows = [row for workers in WORKERS for row in rows_for(shelf, workers)]
    method = (
        f"There are {len(SEEDS)} seeds. Synchronous runs have {BUDGET} evaluations, and "
        f"asynchronous ones {ASYNCHRONOUS_BUDGET:,}."
    )
    table = harness.markdown([*header, "sooner than plain", "than filled"], rows)
    remarks = [
        *shelf.measured(many_threads, [(THREADS,)], alone=True),
        *shelf.measured(store_cost, [(15_000,)], alone=True),
    ]
    return {"workers": f"{method}\n\n{table}", "many workers": " ".join(remarks)}
