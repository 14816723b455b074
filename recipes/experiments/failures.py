"""What penalty values and failing regions cost the default.

The shortfall is the share of the best known hypervolume that a run's front lacks.
"""

import harness  # isort: skip

from functools import partial
from statistics import geometric_mean
from zlib import crc32

import attrs
import moocore
import numpy as np
from kept_runs import SEEDS

import gsaflow as gf

WANTED = []
BUDGET, LONG_BUDGET, SHARE = 500, 6000, 0.15
PENALISED = ["spheres", "zdt1_rotated", "dtlz2", "osyczka2", "tanaka", "welded_beam"]
# What a broken call returns, and in which outputs.
ANSWERS = {
    "NaN": (np.nan, slice(None)),
    "1e12 in all": (1e12, slice(None)),
    "1e12 in one": (1e12, 0),
    "1e6 in all": (1e6, slice(None)),
}


def spheres(x):
    return np.c_[np.sum((x - 0.2) ** 2, axis=1), np.sum((x - 0.7) ** 2, axis=1)]


def problem_named(name):
    if name == "spheres":
        return gf.Problem(spheres, [(0, 1)] * 8, vectorized=True)
    return gf.benchmarks.get(name)


def scattered(u):
    return np.array([crc32(row.tobytes()) < SHARE * 2**32 for row in u])


def slab(variables):
    """A random direction, and the level beyond which a given share of the box lies."""
    rng = np.random.default_rng(variables)
    way = rng.normal(size=variables)
    return way, np.quantile(rng.random((2000, variables)) @ way, 1 - SHARE)


def in_a_region(u):
    way, level = slab(u.shape[1])
    return u @ way > level


# Each cuts through the Pareto set, or runs along it.
BORDERS = {
    "spheres: Σx > 4.4": ("spheres", lambda u: u.mean(axis=1) > 0.55),
    "spheres: x₁ > x₂": ("spheres", lambda u: u[:, 0] > u[:, 1]),
    "spheres: a ball on the set": ("spheres", lambda u: np.linalg.norm(u - 0.45, axis=1) < 0.3),
    "dtlz2: x₁ + x₂ > 1.3": ("dtlz2", lambda u: u[:, 0] + u[:, 1] > 1.3),
    "zdt1: x₂ + x₃ < 0.1": ("zdt1", lambda u: u[:, 1] + u[:, 2] < 0.1),
    "welded_beam: b·t > 25": ("welded_beam", lambda u: u[:, 2] * u[:, 3] > 0.5),
}
PENALTIES = {
    f"{name}: {where}": (name, broken)
    for where, broken in {"scattered": scattered, "in a region": in_a_region}.items()
    for name in PENALISED
}


def run(case, answer, budget, seed):
    """The front of the calls that weren't broken, and how many were."""
    (name, broken), (value, columns) = (BORDERS | PENALTIES)[case], ANSWERS[answer]
    clean = problem_named(name)

    def fun(x):
        outputs = clean.fun(x)
        outputs[broken(clean.schema.variables.encode(x)), columns] = value
        return outputs

    history = gf.minimize(attrs.evolve(clean, fun=fun), budget=budget, seed=seed).history
    bad = broken(clean.schema.variables.encode(history.x))
    return history[~bad & (history.violation <= 0)].front().f, bad.sum()


def shortfalls(shelf, case, answers):
    """For each answer, the median shortfall and the median count of broken calls."""
    cases = [(case, answer, BUDGET, seed) for answer in answers for seed in SEEDS]
    found, counts = zip(*shelf.measured(run, [(case, "NaN", LONG_BUDGET, 0), *cases]), strict=True)
    best = moocore.filter_dominated(np.vstack([front for front in found if front]))
    volume = partial(gf.indicators.quality, ideal=best.min(axis=0), nadir=best.max(axis=0))
    lacking = [1 - max(volume(front), 0) / volume(best) if front else 1 for front in found[1:]]
    return np.median(np.reshape([lacking, counts[1:]], (2, len(answers), -1)), axis=2)


def _penalties(shelf):
    rows, ratios = [], []
    for case in PENALTIES:
        (nan, *penalised), _ = shortfalls(shelf, case, ANSWERS)
        ratios.append(np.divide(penalised, nan))
        rows.append([*case.split(": "), f"{nan:.2%}", *(f"{each:.2f}×" for each in ratios[-1])])
    means = (f"**{geometric_mean(column):.2f}×**" for column in np.transpose(ratios))
    header = ["problem", "penalised", "shortfall with NaN", *list(ANSWERS)[1:]]
    return harness.markdown(header, [*rows, ["geometric mean", "", "", *means]])


def _regions(shelf):
    rows = []
    for case in BORDERS:
        (lacking,), (failed,) = shortfalls(shelf, case, ["NaN"])
        rows.append([case, f"{failed:.0f}", f"{lacking:.2%}"])
    return harness.markdown(["fails where", "failed calls", "shortfall"], rows)


def tables(shelf, images):
    return {"penalties": _penalties(shelf), "failing regions": _regions(shelf)}
