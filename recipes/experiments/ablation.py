"""What each mechanism of the default is worth, on the kind of problem that it is there for."""

import harness  # isort: skip

import allocation
import models
import numpy as np
import trails
from kept_runs import Runs

import gsaflow as gf

DEFAULT = allocation.OURS
# The models, and the budgets at which they are judged.
KINDS = {
    "smooth": (["beam", "oscillator", "truss", "grid14", "beam3", "beam+digits"], [500, 2000]),
    "many optima": (["well_field", "fan", "reactors"], [2000]),
    "rough": (["feeder", "stockroom"], [500, 2000]),
    "small": (["welded_beam", "osyczka2", "dtlz2_n6"], [50, 100]),
    "rugged": (["zdt4", "dtlz1", "cf3"], [5000]),
    "deceptive": (["mw5", "wfg9"], [20_000]),
}
UNFAVOURED = DEFAULT.tune("tracer", favour=1.0).tune("blend", favour=1.0)
VARIANTS = {
    "without `model`": ("small", DEFAULT.without("model")),
    "without `tracer`": ("smooth", DEFAULT.without("tracer")),
    "without `blend`": ("smooth", DEFAULT.without("blend")),
    "without `local`": ("rough", DEFAULT.without("local")),
    "without `evolution`": ("rough", DEFAULT.without("evolution")),
    "without `differential`": ("rough", DEFAULT.without("differential")),
    "without `scan`": ("rugged", DEFAULT.without("scan")),
    "without `island`": ("deceptive", DEFAULT.without("island")),
    "no favour for `tracer` and `blend`": ("smooth", UNFAVOURED),
    "no races": ("many optima", DEFAULT.tune("race_starts", starts=0)),
    "no wide sample": ("rough", DEFAULT.tune("race_starts", sample=0)),
    "no excursions": ("smooth", DEFAULT.tune("choose_targets", excursions=False)),
    "a fixed difference step": ("smooth", DEFAULT.tune("probe_where_needed", step=1e-7)),
    "the paper's GSA, with no memory": ("smooth", DEFAULT.tune("recalled_jacobian", kept=0)),
    "one step on each Jacobian": ("smooth", DEFAULT.tune("descend", steps=1)),
    "no curvature": ("smooth", DEFAULT.tune("constrained_direction", secants=0)),
    "no pulling back": (
        "smooth",
        DEFAULT.tune("trust_region_step", pull_backs=0).tune("pull_back", tries=0),
    ),
}


def runs_of(name, recipe, budget):
    """Which basin a run ends in is much a matter of luck, so those models get more seeds."""
    return Runs(name, recipe, budget, range(1, 12 if name in KINDS["many optima"][0] else 6))


WANTED = [
    *(
        runs
        for kind in ("smooth", "many optima", "rough")
        for name in KINDS[kind][0]
        for runs in allocation.reference_runs(name)
    ),
    *(
        runs_of(name, recipe, KINDS[kind][1][-1])
        for kind, variant in VARIANTS.values()
        for name in KINDS[kind][0]
        for recipe in (DEFAULT, variant)
    ),
]


def median_shares(shelf, name, recipe, budgets):
    runs = runs_of(name, recipe, budgets[-1])
    if corners := models.corners(name):
        family, size = models.parts(name)
        front = models.named(name).schema.goals.minimised(gf.benchmarks.front(family, size))
        found = trails.qualities(shelf.trails(runs), budgets, corners)
        return np.median(found / gf.indicators.quality(front, *corners), axis=0).clip(0)
    return np.median(allocation.shares(shelf, runs, budgets), axis=0).clip(0)


def tables(shelf, images):
    rows = []
    for label, (kind, variant) in VARIANTS.items():
        names, budgets = KINDS[kind]
        both = [[median_shares(shelf, n, r, budgets) for n in names] for r in (DEFAULT, variant)]
        lost = 100 * np.subtract(*both)
        model, budget = np.unravel_index(lost.argmax(), lost.shape)
        means = (
            f"{mean:.1f} at {at:,}" for mean, at in zip(lost.mean(axis=0), budgets, strict=True)
        )
        worst = f"{lost.max():.1f}: {names[model]} at {budgets[budget]:,}"
        rows.append([label, kind, "; ".join(means), worst])
    return {"ablation": harness.markdown(["variant", "models", "points lost", "most"], rows)}
