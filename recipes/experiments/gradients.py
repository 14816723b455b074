"""The default on smooth models that are large or tightly constrained, beside SLSQP and pymoo."""

import harness  # isort: skip

from functools import cache

import models
import moocore
import numpy as np
import smooth
import trails
from best_fronts import without_tails
from kept_runs import BEST, Runs
from scipy.stats import gmean

import gsaflow as gf

OURS, BUDGET, PYMOO = gf.recipes.auto(), 2000, ["nsga2_20", "nsga2_100"]
GROUPS = {
    "Set aside": [build.__name__ for build in smooth.SET_ASIDE],
    "Tuned on": [build.__name__ for build in smooth.TUNED],
}
INEXACT = {
    "Set aside": ["girder+digits", "crane+digits", "extraction+digits", "girder+noise"],
    "Tuned on": ["loose_reactors"],
}
# With a jacobian, and with very many variables.
SPECIAL = [
    *(Runs(f"{name}+jacobian", OURS, 200) for name in ("long_beam", "truss", "girder")),
    Runs("rod", OURS, 30_000),
]
MARKS = np.r_[1:200, 200 : BUDGET + 1 : 5]


def exact(name):
    return name.partition("+")[0].removeprefix("loose_")


def best_runs(name):
    """The runs that make the best known front: the long one, and those that may have passed it."""
    plain = [] if exact(name) in ("rod", "long_beam") else [OURS, "slsqp"]
    return [Runs(exact(name), BEST, 0, range(1)), *(Runs(exact(name), s, BUDGET) for s in plain)]


def _names(groups):
    return [name for names in groups.values() for name in names]


WANTED = [
    *(runs for name in [*_names(GROUPS), *(s.model for s in SPECIAL)] for runs in best_runs(name)),
    *(Runs(name, solver, BUDGET) for name in _names(INEXACT) for solver in (OURS, "slsqp")),
    *(Runs(name, peer, BUDGET) for name in _names(GROUPS) for peer in PYMOO),
    *SPECIAL,
]


@cache
def best_known(shelf, name):
    found = np.vstack([run[:, 1:] for runs in best_runs(name) for run in shelf.trails(runs)])
    front = without_tails(moocore.filter_dominated(found))
    corners = front.min(axis=0), front.max(axis=0)
    return corners, gf.indicators.quality(front, *corners)


def shares(shelf, runs, marks=MARKS):
    """(seeds, marks) the share of the best known hypervolume; negative outside its box."""
    corners, best = best_known(shelf, exact(runs.model))
    return trails.qualities(shelf.trails(runs), marks, corners) / best


def percent(share):
    return f"{max(share, 0):.1%}"


def _comparison(shelf, groups, with_pymoo):
    rows = []
    for label, names in groups.items():
        savings, cells = [], []
        for name in names:
            ours = shares(shelf, Runs(name, OURS, BUDGET))
            median, slsqp = (
                np.median(ours, 0),
                np.median(shares(shelf, Runs(name, "slsqp", BUDGET)), 0),
            )
            early = median[20 * len(models.named(name).bounds) >= MARKS][-1]
            pymoo = [
                np.median(shares(shelf, Runs(name, p, BUDGET), [BUDGET]))
                for p in PYMOO
                if with_pymoo
            ]
            savings.append(trails.saving(median, slsqp, MARKS))
            found = [
                early,
                median[-1],
                ours[:, -1].min(),
                slsqp[-1],
                *([max(pymoo)] if pymoo else []),
            ]
            cells.append([name, *map(percent, found), f"{savings[-1]:.1f}×"])
        rows += [[f"**{label}**", *[""] * (4 + with_pymoo), f"**{gmean(savings):.1f}×**"], *cells]
    header = [
        "model",
        "at 20 a variable",
        "at 2,000",
        "worst seed",
        "SLSQP",
        *["pymoo"] * with_pymoo,
    ]
    return harness.markdown([*header, "saving over SLSQP"], rows)


def _special(shelf):
    rows = []
    for runs in SPECIAL:
        found, costs = shares(shelf, runs, [runs.budget]), shelf.costs(runs)
        jacobians = max(each.jacobians for each in costs)
        milliseconds = 1000 * np.median([each.seconds for each in costs]) / runs.budget
        own = f"{milliseconds:.1f} ms", f"{max(each.megabytes for each in costs):.0f} MB"
        variables = len(models.named(runs.model).bounds)
        sizes = [f"{each:,.0f}" for each in (variables, runs.budget, jacobians)]
        reached = percent(np.median(found)), percent(found.min())
        rows.append([runs.model, *sizes, *reached, *(("", "") if jacobians else own)])
    header = ["model", "variables", "evaluations", "most Jacobians", "share", "worst seed"]
    return harness.markdown([*header, "own time for each", "most memory"], rows)


def tables(shelf, images):
    return {
        "smooth": _comparison(shelf, GROUPS, with_pymoo=True),
        "inexact": _comparison(shelf, INEXACT, with_pymoo=False),
        "large": _special(shelf),
    }
