"""What is said of a noisy run's best design: its gain on the start, and its limits."""

import numpy as np
import pytest

import gsaflow as gf


@pytest.fixture(scope="module")
def result():
    """The crop is 10 times the dose, and the limit holds that at 0.6. The start was unlucky."""
    rng, doses = np.random.default_rng(0), np.linspace(0, 1, 41)
    told = np.c_[10 * doses + rng.normal(0, 0.5, 41), doses + rng.normal(0, 0.1, 41)]
    problem = gf.Problem(None, {"dose": (0, 1)}, {"crop": "max"}, ["waste <= 0.6"], noisy=True)
    start = {"dose": 0.31, "crop": 2.0, "waste": 0.3}
    with gf.AskTell(problem, warm_start=(doses[:, None], told), start=start) as lab:
        return lab.result()


def test_the_start_is_judged_without_its_luck(result):
    assert result.start["crop"] == pytest.approx(3.1, abs=0.4)
    assert f"goes from {result.start['crop']:.5g} to" in str(result)


def test_a_start_with_its_results_is_no_warm_start():
    problem = gf.Problem(lambda dose: dose, {"dose": (0, 1)}, ["crop"])
    summary = str(gf.minimize(problem, "nsga2", 2, start={"dose": 0.5, "crop": 0.5}))
    assert "The start's results were given" in summary
    assert "Warm start" not in summary


@pytest.mark.filterwarnings("ignore:.*these are rough")
def test_a_limit_is_active_although_the_best_keeps_a_margin(result):
    assert result.best()["waste"] < 0.58
    assert result.limit_costs(0)["waste <= 0.6"]["crop"] == pytest.approx(10, rel=0.3)


def test_a_limit_that_is_flat_on_its_edge_has_no_known_cost():
    problem = gf.Problem(lambda x: [-x[0] + x[1] ** 2, 0.0], [(0, 1)] * 2, 1, 1)
    with pytest.warns(gf.GsaflowWarning, match="No slope of g1 can be told from zero"):
        assert np.isnan(gf.minimize(problem, "nsga2", 20).limit_costs(0).gains).all()
