"""The search that evolves apart from the front."""

import numpy as np
import pytest

import gsaflow as gf
from gsaflow import ops

ISLAND = ops.evolve_apart(size=20, generations=20)
RECIPE = gf.Recipe(
    gf.recipes.nsga2().start, gf.portfolio(island=ISLAND) >> ops.front_survival(), 20
)


def slope(x):
    """The objectives draw the second variable to zero, and the constraint holds it above 0.5."""
    return [x[0] + 9 * x[1], 1 - x[0] + 9 * x[1], 0.5 - x[1]]


PROBLEM = gf.Problem(slope, [(0, 1)] * 2, constraints=1)


def test_one_population_ignores_the_constraints_and_the_next_starts_afresh_and_heeds_them():
    second = gf.minimize(PROBLEM, RECIPE, 820).history.x[20:, 1]
    assert np.median(second[340:400]) < 0.1
    assert np.ptp(second[400:420]) > 0.7
    assert np.median(second[740:]) == pytest.approx(0.53, abs=0.04)


def test_it_goes_on_from_its_own_results_in_a_new_session(tmp_path):
    for budget in (300, 320):
        result = gf.minimize(PROBLEM, RECIPE, budget, store=tmp_path / "run.db", asynchronous=True)
    assert np.median(result.history.x[300:, 1]) < 0.15


def test_it_leaves_a_short_run_to_other_searches():
    both = gf.portfolio(island=ops.evolve_apart(after=100), blind=ops.uniform_sample())
    history = gf.minimize(PROBLEM, RECIPE.replace("portfolio", both), 200).history
    assert np.flatnonzero(np.array(history.stages)[history.stage] == "island").min() >= 100
