"""Our Optuna sampler beside ``minimize`` and Optuna's default sampler."""

import harness  # isort: skip

import numpy as np
import trails
from kept_runs import Runs
from scipy.stats import mannwhitneyu

import gsaflow as gf

PROBLEMS = ["boosted_trees", "branin_currin", "dtlz2_n6", "bbob2_n5", "welded_beam", "osyczka2"]
SOLVERS, MARKS = ["optuna_gsaflow", gf.recipes.auto(), "optuna_tpe"], [100, 300]


def runs_on(name):
    return [Runs(name, solver, MARKS[-1]) for solver in SOLVERS]


WANTED = [runs for name in PROBLEMS for runs in runs_on(name)]


def row(shelf, name):
    runs = [*map(shelf.trails, runs_on(name))]
    corners = trails.corners(name, [run for each in runs for run in each])
    found = [trails.qualities(each, MARKS, corners) for each in runs]
    medians = (" / ".join(f"{q:.4f}" for q in np.median(each, axis=0)) for each in found)
    chances = mannwhitneyu(found[0], found[1]).pvalue
    return [name, *medians, " / ".join("< 0.01" if p < 0.01 else f"{p:.2f}" for p in chances)]


def tables(shelf, images):
    header = ["problem", "our sampler", "minimize", "Optuna's default", "p"]
    return {"sampler": harness.markdown(header, [row(shelf, name) for name in PROBLEMS])}
