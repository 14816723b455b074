"""The default on designs that are lists of decisions, beside pymoo."""

import harness  # isort: skip

import decisions
import models
import moocore
import numpy as np
import trails
from gradients import percent
from kept_runs import PROGRAMMED, Runs

import gsaflow as gf

OURS = gf.recipes.auto()
BLIND = OURS.tune("discrete_direction", blind=True)
PYMOO = "discrete_20", "discrete_100"
SET_ASIDE = [build.__name__ for build in decisions.SET_ASIDE]
ONE = range(1, 2)

# Switches are judged at four evaluations each.
PROGRAMMES = {
    "retrofits": 1200,
    "harvest": 784,
    "print_shop": 5000,
    "cargo": 400,
    "transmitters": 400,
    "bookings": 600,
    "projects": 800,
    "depots": 5000,
}
LIMITED = [name for name in PROGRAMMES if name not in ("print_shop", "depots")]
ORDERINGS = ["shelf", "jobs", "agenda", "route", "drilling"]
OTHERS = ["sensors", "couplings", "genes", "panel", "spares", "suppliers", "generators"]
ABLATED = ["projects", "depots", "sensors", "couplings", "genes", "suppliers", "route", "jobs"]
EARLY, LATE, LONG = 500, 2000, 10_000
LARGE = Runs("many_projects", OURS, 20_000, ONE)


def _budget(name):
    return max(PROGRAMMES.get(name, LATE), LATE * (name in ABLATED))


def _ours(name):
    return Runs(name, OURS, _budget(name))


def _pymoo(name):
    return [Runs(name, peer, LONG if name in ORDERINGS else _budget(name)) for peer in PYMOO]


def _blind(name):
    return Runs(name, BLIND, LATE)


def _ruled(name):
    return Runs(f"{name}+rules", OURS, PROGRAMMES[name])


def _runs_on(name):
    programmed = [Runs(name, PROGRAMMED, 0, ONE)] * (name in PROGRAMMES)
    return [
        _ours(name),
        *_pymoo(name),
        *programmed,
        *[_blind(name)] * (name in ABLATED),
        *([_ruled(name)] if name in LIMITED else []),
    ]


WANTED = [*(runs for name in [*PROGRAMMES, *ORDERINGS, *OTHERS] for runs in _runs_on(name)), LARGE]


class Shares:
    """Runs on one model, as shares of the hypervolume of all that is known of its front."""

    def __init__(self, shelf, name):
        found = np.vstack([run for runs in _runs_on(name) for run in shelf.trails(runs)])
        front = moocore.filter_dominated(found[:, 1:])
        self.shelf, self.corners = shelf, (front.min(axis=0), front.max(axis=0))
        self.whole = gf.indicators.quality(front, *self.corners)

    def seeds(self, runs, marks):
        return trails.qualities(self.shelf.trails(runs), marks, self.corners) / self.whole

    def median(self, runs, marks):
        return np.median(self.seeds(runs, marks), axis=0)

    def of_pymoo(self, name, marks):
        """The better of its two populations, at each mark."""
        return np.max([self.median(runs, marks) for runs in _pymoo(name)], axis=0)


def _table(shelf, header, names, row):
    def line(name):
        label = f"**{name}**" if name in SET_ASIDE else name
        seconds = np.median([each.whole for each in shelf.costs(_ours(name))])
        cells = row(name, Shares(shelf, name))
        return [
            label,
            models.named(name).schema.variables.low.size,
            *cells,
            f"{1e3 * seconds / _budget(name):.1f}",
        ]

    return harness.markdown(["model", "size", *header, "ms"], map(line, names))


def _programmes(name, shares):
    marks = [PROGRAMMES[name]]
    ours = shares.seeds(_ours(name), marks)
    cells = np.median(ours), ours.min(), *shares.of_pymoo(name, marks)
    ruled = percent(*shares.median(_ruled(name), marks)) if name in LIMITED else ""
    return [f"{marks[0]:,}", *map(percent, cells), ruled]


def _both(curve):
    return " / ".join(map(percent, curve))


def _compared(name, shares):
    marks = [EARLY, LATE]
    ours = shares.seeds(_ours(name), marks)
    theirs = shares.of_pymoo(name, marks)
    return [_both(np.median(ours, axis=0)), percent(ours[:, 1].min()), _both(theirs)]


def _saving(name, shares, theirs, budget):
    """Their budget, over the evaluations that ours needs for what they reach with it."""
    marks = np.arange(10, LATE + 1, 10)
    reached = shares.median(_ours(name), marks) >= theirs
    return (
        f"{budget / marks[reached.argmax()]:.1f}×" if reached.any() else f"< {budget / LATE:.0f}×"
    )


def _orderings(name, shares):
    marks = np.arange(20, LATE + 1, 20)
    behind = marks[shares.median(_ours(name), marks) < shares.of_pymoo(name, marks)]
    savings = [_saving(name, shares, *shares.of_pymoo(name, [at]), at) for at in (LATE, LONG)]
    return [*_compared(name, shares), *savings, behind.max() if len(behind) else "never"]


def _others(name, shares):
    theirs = shares.of_pymoo(name, [LATE])
    return [*_compared(name, shares), _saving(name, shares, *theirs, LATE)]


def _ablation(shelf):
    def row(name):
        shares, marks = Shares(shelf, name), [EARLY, LATE]
        ours, blind = (shares.median(runs, marks) for runs in (_ours(name), _blind(name)))
        return [name, _both(ours), _both(blind), _saving(name, shares, blind[1], LATE)]

    return harness.markdown(["model", "with slopes", "random moves", "saving"], map(row, ABLATED))


def _large(shelf):
    (costs,) = shelf.costs(LARGE)
    each = 1e3 * costs.whole / LARGE.budget
    return (
        f"On 2,000 switches with three limits, {LARGE.budget:,} evaluations took {each:.1f} ms "
        f"each and {costs.megabytes:,.0f} MB (one seed)."
    )


def tables(shelf, images):
    compared = ["`auto`", "worst seed", "pymoo"]
    savings = [f"saving at {LATE:,}", f"at {LONG:,}", "last behind at"]
    return {
        "discrete programmes": _table(
            shelf, ["evaluations", *compared, "as rules"], PROGRAMMES, _programmes
        ),
        "discrete orderings": _table(shelf, compared + savings, ORDERINGS, _orderings),
        "discrete others": _table(shelf, [*compared, savings[0]], OTHERS, _others),
        "discrete ablation": _ablation(shelf),
        "discrete large": _large(shelf),
    }
