"""The default on kinds of problem that need other searches; with a useless one; in sessions."""

import harness  # isort: skip

import gradients
import moocore
import numpy as np
import rough
import smooth
import trails
from best_fronts import without_tails
from gradients import percent
from kept_runs import BEST, SEEDS, InSessions, Runs

import gsaflow as gf
from gsaflow import ops

OURS, BUDGET = gradients.OURS, 2000


def _names(builders):
    return [build.__name__ for build in builders]


def _without(*searches):
    recipe = OURS
    for name in searches:
        recipe = recipe.without(name)
    return recipe


SEARCHES = [search.stage for search in OURS["portfolio"].branches]
# The others rest on these models.
ALONE = {
    name: _without(*(other for other in SEARCHES if other != name))
    for name in ("local", "evolution", "differential")
}
ROUGH = {"Set aside": _names(rough.SET_ASIDE), "Tuned on": _names(rough.TUNED)}
ROUGH_SOLVERS = [OURS, *ALONE.values()]
MANY_OPTIMA = {
    "Set aside": _names(smooth.MULTIMODAL_SET_ASIDE),
    "Tuned on": [*_names(smooth.MULTIMODAL_TUNED), "coating"],
}
PEERS = ["slsqp_restarts", *gradients.PYMOO]
VALLEYS = {"Set aside": _names(smooth.VALLEYS_SET_ASIDE), "Tuned on": _names(smooth.VALLEYS_TUNED)}
# Random points, on a smooth, a rough, a small and a discrete model.
USELESS = gf.recipes.auto(searches={"useless": ops.uniform_sample()})
BURDENED = {"girder": BUDGET, "clinic": BUDGET, "welded_beam": 200, "knapsack": BUDGET}
SESSIONS = {length: InSessions(OURS, length) for length in (800, 50)}


def _flat(groups):
    return [name for names in groups.values() for name in names]


def reference_runs(name):
    """The runs that make a model's best known front."""
    if name in rough.MODELS:
        return [Runs(name, solver, BUDGET) for solver in ROUGH_SOLVERS]
    if smooth.MODELS[gradients.exact(name)] in smooth.SEARCHED:
        return [Runs(name, BEST, 0, range(1)), Runs(name, OURS, BUDGET)]
    return gradients.best_runs(name)


WANTED = [
    *(
        runs
        for kind in (ROUGH, MANY_OPTIMA, VALLEYS)
        for n in _flat(kind)
        for runs in reference_runs(n)
    ),
    *(Runs(name, peer, BUDGET) for name in _flat(MANY_OPTIMA) for peer in PEERS),
    *(Runs(name, USELESS, budget) for name, budget in BURDENED.items()),
    *(Runs("truss", solver, 800) for solver in SESSIONS.values()),
    *reference_runs("truss"),
]


def shares(shelf, runs, marks=None):
    """(seeds, marks) the share of the best known hypervolume; by default, at the end."""
    found = [run[:, 1:] for each in reference_runs(runs.model) for run in shelf.trails(each)]
    front = without_tails(moocore.filter_dominated(np.vstack(found)))
    corners = front.min(axis=0), front.max(axis=0)
    # A few lucky runs may dominate all others, and span a box that no usual run reaches.
    reached = np.mean([(f < corners[1]).all(axis=1).any() for f in found])
    if runs.model in rough.MODELS and reached <= 0.25:
        nadirs = [moocore.filter_dominated(f).max(axis=0) for f in found if len(f)]
        corners = corners[0], np.maximum(corners[1], np.median(nadirs, axis=0))
    qualities = trails.qualities(shelf.trails(runs), marks or [runs.budget], corners)
    return qualities / gf.indicators.quality(front, *corners)


def _table(shelf, groups, columns):
    """Each of the ``columns`` has the best median among some solvers."""
    rows = []
    for label, names in groups.items():
        rows.append([f"**{label}**", *[""] * (2 + len(columns))])
        for name in names:
            ours = shares(shelf, Runs(name, OURS, BUDGET))
            others = [
                max(np.median(shares(shelf, Runs(name, each, BUDGET))) for each in solvers)
                for solvers in columns.values()
            ]
            rows.append([name, *map(percent, [np.median(ours), ours.min(), *others])])
    return harness.markdown(["model", "at 2,000", "worst seed", *columns], rows)


def _useless(shelf):
    spent = [
        np.median([each.added / budget for each in shelf.costs(Runs(name, USELESS, budget))])
        for name, budget in BURDENED.items()
    ]
    return (
        f"A search that only proposes random points got {100 * min(spent):.1f}–{max(spent):.1%} "
        f"of the evaluations on {len(spent)} models, as medians of {len(SEEDS)} seeds."
    )


def _sessions(shelf):
    rows = []
    for length, solver in SESSIONS.items():
        lacking = 1 - shares(shelf, Runs("truss", solver, 800))
        rows.append(
            [f"{800 // length} of {length}", *map(percent, [np.median(lacking), lacking.max()])]
        )
    return harness.markdown(["sessions", "shortfall", "worst seed"], rows)


def tables(shelf, images):
    alone = {"the best search alone": ALONE.values()}
    peers = {"SLSQP with restarts": PEERS[:1], "NSGA-II": PEERS[1:]}
    return {
        "rough": _table(shelf, ROUGH, alone),
        "many optima": _table(shelf, MANY_OPTIMA, peers),
        "valleys": _table(shelf, VALLEYS, {}),
        "useless": _useless(shelf),
        "sessions": _sessions(shelf),
    }
