"""The default recipe beside BoTorch's qLogNEHVI, at 100 evaluations."""

import harness  # isort: skip  # noqa: F401

import numpy as np
import savings
import trails
from kept_runs import Runs
from savings import UNTUNED_MODELS, Curves, by_tuning

MODELS, BUDGET, PEER_SEEDS = [*UNTUNED_MODELS, "penicillin", "welded_beam"], 100, range(1, 3)
PEER = {name: Runs(name, "botorch", BUDGET, PEER_SEEDS) for name in MODELS}
WANTED = [*PEER.values(), *(savings.runs_on(name)[savings.OURS] for name in MODELS)]


def tables(shelf, images):
    def row(name):
        runs = {"ours": savings.our_start(shelf, name, BUDGET), "peer": shelf.trails(PEER[name])}
        corners = trails.corners(name, [*runs["ours"], *runs["peer"]])
        marks = np.arange(1, BUDGET + 1)
        curves = Curves(marks, {s: trails.qualities(r, marks, corners) for s, r in runs.items()})
        ours, theirs = (curves.quality[solver][:, -1] for solver in runs)
        return [
            curves.saving("ours", "peer", BUDGET),
            f"{np.median(ours):.4f}",
            f"{ours.min():.4f}",
            " and ".join(f"{each:.4f}" for each in theirs),
        ]

    header = ["saving", "quality", "our worst seed", "qLogNEHVI's two seeds"]
    return {"botorch": by_tuning(header, MODELS, row, 1)}
