"""Our Optuna sampler beside ``minimize`` and Optuna's default sampler."""

import harness  # isort: skip

import numpy as np
import savings
import trails
from kept_runs import Runs
from scipy.stats import mannwhitneyu

PROBLEMS = ["boosted_trees", "branin_currin", "dtlz2_n6", "bbob2_n5", "welded_beam", "osyczka2"]
SAMPLERS, BUDGET = ["optuna_gsaflow", "optuna_tpe"], 100
WANTED = [Runs(name, sampler, BUDGET) for name in PROBLEMS for sampler in SAMPLERS]
WANTED += [savings.runs_on(name)[savings.OURS] for name in PROBLEMS]


def row(shelf, name):
    ours, tpe = (shelf.trails(Runs(name, sampler, BUDGET)) for sampler in SAMPLERS)
    runs = [ours, savings.our_start(shelf, name, BUDGET), tpe]
    corners = trails.corners(name, [run for each in runs for run in each])
    found = [trails.qualities(each, [BUDGET], corners)[:, 0] for each in runs]
    p = mannwhitneyu(found[0], found[1]).pvalue
    return [
        name,
        *(f"{np.median(each):.4f}" for each in found),
        "< 0.01" if p < 0.01 else f"{p:.2f}",
    ]


def tables(shelf, images):
    header = ["problem", "our sampler", "minimize", "Optuna's default", "p"]
    return {"sampler": harness.markdown(header, [row(shelf, name) for name in PROBLEMS])}
