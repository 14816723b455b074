"""The tracer where the best designs lie along a region in which calls fail."""

import attrs
import numpy as np
import pytest
from scipy.spatial.distance import pdist

import gsaflow as gf

pytestmark = pytest.mark.filterwarnings("ignore::gsaflow.GsaflowWarning")


@pytest.mark.parametrize("asynchronous", [False, pytest.param(True, marks=pytest.mark.long)])
def test_a_descent_goes_on_along_the_border(asynchronous):
    """The nearest point to the centre with x₂ + x₁₁ ≥ 1 has both at 0.5, and the value 0.18."""

    def bowl(x):
        return np.nan if x[2] + x[11] < 1 else np.sum((x - 0.2) ** 2)

    problem = gf.Problem(bowl, [(0, 1)] * 30, objectives=1)
    result = gf.minimize(problem, budget=400, asynchronous=asynchronous)
    assert result.f.item() == pytest.approx(0.18, abs=0.01)


def test_a_front_on_a_border_is_found():
    """On x₂ + x₃ = 0.1, ZDT1's g is 1 + 0.9/29."""
    zdt1, f1, g = gf.benchmarks.get("zdt1"), np.linspace(0, 1, 200), 1 + 0.9 / 29

    def fragile(x):
        return np.where(x[:, 1:2] + x[:, 2:3] < 0.1, np.nan, zdt1.fun(x))

    whole = gf.indicators.quality(np.c_[f1, g - np.sqrt(g * f1)], 0, 1)
    fronts = [gf.minimize(attrs.evolve(zdt1, fun=fragile), None, 800, seed).f for seed in (1, 2, 3)]
    assert np.median([gf.indicators.quality(f, 0, 1) for f in fronts]) > 0.9 * whole


def test_no_call_goes_to_a_failed_design_again():
    def within_a_ball(x):
        return x[:2] + x[2:4] + (0 if np.linalg.norm(x - 0.5) <= 0.45 else np.nan)

    history = gf.minimize(gf.Problem(within_a_ball, [(0, 1)] * 5, 2), budget=200, seed=1).history
    failed = history.codes[np.isnan(history.f[:, 0])]
    assert len(failed) > 20
    assert pdist(failed).min() > 1e-12


def test_an_option_that_always_fails_makes_no_border_for_the_others():
    def bowl(x):
        return np.nan if x[-1] == 2 else np.sum((x[:-1] - 0.2) ** 2) + x[-1]

    problem = gf.Problem(bowl, [*[(0, 1)] * 30, gf.Choice([0, 1, 2])], objectives=1)
    assert gf.minimize(problem, budget=300).x[0, :-1] == pytest.approx(0.2, abs=0.02)
