"""The default on noisy models, with and without its repeats.

Each objective gets normal noise of 5% of the true front's range. A short run is the start of a long
one, so each run is judged at several marks.
"""

import harness  # isort: skip

import attrs
import models
import numpy as np
from gradients import percent
from kept_runs import SEEDS

import gsaflow as gf

WANTED = []
TUNED = ["tanaka", "welded_beam", "dtlz2_n6"]
SET_ASIDE = ["srinivas", "zdt2_n4", "osyczka2"]
MARKS, NOISE = (24, 100, 500), 0.05


def judged(front, problem, corners):
    """The designs' true quality, and their worst objective's bias in the noise's deviations."""
    goals, true = problem.schema.goals, problem.fun(front.x)
    error = (front.minimised - goals.minimised(true)) / (NOISE * (corners[1] - corners[0]))
    feasible, bias = goals.minimised(true[goals.violation(true) <= 0]), error.mean(axis=0)
    return max(gf.indicators.quality(feasible, *corners), 0.0), bias[np.abs(bias).argmax()]


def measured(name, replicates, seed, marks=MARKS):
    """At each mark: the repeats so far, the share of the true front's quality, and the bias."""
    problem, corners, rng = models.named(name), models.corners(name), np.random.default_rng(seed)
    spread = NOISE * (corners[1] - corners[0])

    def fun(x):
        outputs = problem.fun(x)
        outputs[:, : len(spread)] += spread * rng.normal(size=(len(x), len(spread)))
        return outputs

    recipe = gf.recipes.auto() if replicates else gf.recipes.auto().without("replicate")
    result = gf.minimize(attrs.evolve(problem, fun=fun, noisy=True), recipe, marks[-1], seed)
    best = problem.schema.goals.minimised(gf.benchmarks.front(*models.parts(name)))
    found = []
    for mark in marks:
        early = attrs.evolve(result, history=result.history.of_rows(np.arange(mark)))
        quality, bias = judged(early.front, problem, corners)
        share = quality / gf.indicators.quality(best, *corners)
        found.append([mark - len(early.history.pooled()), share, bias])
    return found


def _rows(shelf, name):
    cases = [(name, replicates, seed) for replicates in (True, False) for seed in SEEDS]
    found = np.reshape(shelf.measured(measured, cases), (2, len(SEEDS), len(MARKS), -1))
    for mark, own, other in zip(MARKS, *np.median(found, axis=1), strict=True):
        shares = map(percent, (own[1], other[1]))
        yield [name * (mark == MARKS[0]), mark, f"{own[0]:.0f}", *shares, f"{own[2]:+.2f}"]


def tables(shelf, images):
    header, lines = ["evaluations", "repeats", "share", "without `replicate`", "bias"], []
    for label, names in ("Set aside", SET_ASIDE), ("Tuned on", TUNED):
        lines += [[f"**{label}**", *[""] * len(header)]]
        lines += [row for name in names for row in _rows(shelf, name)]
    method = (
        f"Each objective has normal noise of {NOISE:.0%} of the front's range. Figures are medians "
        f"over seeds {SEEDS[0]}–{SEEDS[-1]}."
    )
    return {"noise": f"{method}\n\n{harness.markdown(['model', *header], lines)}"}
