"""The default recipe beside its peers, from 100 evaluations to 20,000."""

import harness  # isort: skip

from typing import NamedTuple

import numpy as np
import trails
from kept_runs import SEEDS, Runs
from matplotlib.figure import Figure
from scipy.stats import gmean

import gsaflow as gf

# No setting was chosen with the UNTUNED problems in view.
UNTUNED_MODELS = ["amplifier", "modact_cs1", "boosted_trees"]
UNTUNED_RUGGED = ["wfg4", "wfg5", "mw6", "mw13", "cf5", "bbob20_n10"]
MODELS = [*UNTUNED_MODELS, "penicillin", "welded_beam", "osyczka2"]
SMALL = [*MODELS, "branin_currin", "dtlz2_n6", "bbob2_n5", "bbob10_n5"]

OURS, GP, NSGA2 = "gsaflow", "Optuna's GPSampler", "NSGA-II (100)"
PYMOO = {"NSGA-II (20)": "nsga2_20", NSGA2: "nsga2_100", "SMS-EMOA (20)": "sms_20"}
SOLVERS = {
    OURS: gf.recipes.auto(),
    "in batches of 8": gf.recipes.auto(batch=8),
    GP: "optuna_gp",
    **PYMOO,
}
COLOURS = dict(zip(SOLVERS, ["C3", "C1", "C2", "C9", "C0", "C4"], strict=True))
GP_SEEDS = range(1, 4)


class Curves(NamedTuple):
    """For each solver, (seeds, marks) the quality so far."""

    marks: np.ndarray
    quality: dict

    def median(self, solver, budget):
        return np.median(self.quality[solver][:, self.marks <= budget], axis=0)

    def final(self, solver, budget):
        return self.median(solver, budget)[-1]

    def saving(self, ours, peer, budget):
        medians = self.median(ours, budget), self.median(peer, budget)
        return trails.saving(*medians, self.marks[self.marks <= budget])


def budgets_for(name):
    """How long each solver runs on a problem. A shorter run is the start of a longer one."""
    wanted = {}
    for names, budget, solvers in (
        (SMALL, 100, [OURS, "in batches of 8", GP]),
        (MODELS, 2000, [OURS, *PYMOO]),
        (UNTUNED_RUGGED, 20_000, [OURS, NSGA2]),
    ):
        wanted |= dict.fromkeys(solvers, budget) if name in names else {}
    return wanted


def runs_on(name):
    return {
        solver: Runs(name, SOLVERS[solver], budget, GP_SEEDS if solver == GP else SEEDS)
        for solver, budget in budgets_for(name).items()
    }


NAMES = SMALL + UNTUNED_RUGGED
WANTED = [runs for name in NAMES for runs in runs_on(name).values()]


def our_start(shelf, name, budget):
    """The trails of our runs up to a budget, which are those that shorter runs would have."""
    return [run[run[:, 0] <= budget] for run in shelf.trails(runs_on(name)[OURS])]


def measure(shelf, name):
    budgets, runs = budgets_for(name), {s: shelf.trails(r) for s, r in runs_on(name).items()}
    corners = trails.corners(name, [run for each in runs.values() for run in each])
    marks = np.r_[1:200, 200:1000:5, 1000:5000:25, 5000:20_001:250]
    marks = marks[marks <= max(budgets.values())]
    return Curves(marks, {s: trails.qualities(each, marks, corners) for s, each in runs.items()})


def by_tuning(header, names, row, savings):
    """A table whose untuned problems come first. The first ``savings`` columns get their means."""
    rows = []
    for label, untuned in (("Set aside", True), ("Tuned on", False)):
        part = [n for n in names if (n in UNTUNED_MODELS + UNTUNED_RUGGED) == untuned]
        if cells := [row(name) for name in part]:
            means = [f"**{gmean([each[i] for each in cells]):.1f}×**" for i in range(savings)]
            rows.append([f"**{label}**", *means, *[""] * (len(header) - savings)])
            rows += [
                [name, *(f"{saving:.2f}×" for saving in each[:savings]), *each[savings:]]
                for name, each in zip(part, cells, strict=True)
            ]
    return harness.markdown(["problem", *header], rows)


def tables(shelf, images):
    measured = {name: measure(shelf, name) for name in NAMES}
    draw(measured, UNTUNED_MODELS, images / "convergence.png")

    def row(name, ours, peer, budget):
        curves = measured[name]
        finals = [f"{curves.final(s, budget):.4f}" for s in (*ours, peer) if s != "in batches of 8"]
        return [*(curves.saving(each, peer, budget) for each in ours), *finals]

    def small(name):
        return row(name, [OURS, "in batches of 8"], GP, 100)

    def design(name):
        best = max(PYMOO, key=lambda peer: measured[name].final(peer, 2000))
        return [*row(name, [OURS], best, 2000), best]

    return {
        "at 100": by_tuning(
            ["saving", "in batches of 8", "quality", "GPSampler's"], SMALL, small, 2
        ),
        "at 2000": by_tuning(
            ["saving", "quality", "pymoo's", "its best set-up"], MODELS, design, 1
        ),
        "at 20000": by_tuning(
            ["saving", "quality", "NSGA-II's"],
            UNTUNED_RUGGED,
            lambda name: row(name, [OURS], NSGA2, 20_000),
            1,
        ),
    }


def draw(measured, names, path):
    figure, handles = Figure(figsize=(3.1 * len(names), 3.1), dpi=90, layout="constrained"), {}
    for place, name in enumerate(names, 1):
        axes = figure.add_subplot(1, len(names), place, title=name, xscale="log")
        curves, budgets = measured[name], budgets_for(name)
        medians = {s: curves.median(s, n) for s, n in budgets.items() if s != "in batches of 8"}
        for solver, median in medians.items():
            style = {"color": COLOURS[solver], "linewidth": 2.2 if solver == OURS else 1.3}
            (handles[solver],) = axes.plot(curves.marks[: len(median)], median, **style)
        top, low = (pick(median[-1] for median in medians.values()) for pick in (max, min))
        span = max(1.5 * (top - low), 0.3 * abs(top))
        axes.set(xlim=(10, curves.marks[-1]), ylim=(top - span, top + 0.05 * span))
        axes.set(xlabel="evaluations", ylabel="median quality" if place == 1 else "")
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=6, frameon=False)
    figure.savefig(path)
