"""What the tracers of ``auto`` and of ``tracing_gsa`` both do, on fronts with closed forms."""

from concurrent.futures import ThreadPoolExecutor
from zlib import crc32

import numpy as np
import pytest
from bars import BARS, Bars, share_of
from support import Counted
from tracers import ALONE, EARLIER, EARLIER_ALONE

import gsaflow as gf

each_whole = pytest.mark.parametrize(
    "recipe",
    [pytest.param(None, id="default"), pytest.param(EARLIER, id="earlier", marks=pytest.mark.slow)],
)
each_alone = pytest.mark.parametrize(
    "recipe",
    [
        pytest.param(ALONE, id="default"),
        pytest.param(EARLIER_ALONE, id="earlier", marks=pytest.mark.slow),
    ],
)


@each_whole
def test_it_has_most_of_a_front_at_twenty_evaluations_a_variable(recipe):
    ours, earlier = (gf.minimize(BARS.problem(), each, 600) for each in (recipe, "archive_gsa"))
    assert BARS.share(ours) > 0.95 > BARS.share(earlier)


@pytest.mark.slow
@each_whole
def test_it_ends_on_hundreds_of_active_constraints_from_an_infeasible_start(recipe):
    bars = Bars(200)
    result = gf.minimize(bars.problem(jacobian=bars.jacobian), recipe, budget=70)
    assert result.history.violation[:17].min() > 0
    lightest = result.x[result.f[:, 0].argmin()]
    np.testing.assert_allclose(lightest, bars.loads, rtol=0.01)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the problem's jacobian disagrees")
@each_whole
def test_a_jacobian_that_is_wrong_costs_only_time(recipe):
    def bowls(x):
        return [x @ x, (x - 1) @ (x - 1)]

    problem = gf.Problem(bowls, [(-2, 2)] * 3, jacobian=lambda x: [-2 * x, 2 - 2 * x])
    along = np.linspace(0, 1, 200)
    assert (
        share_of(gf.minimize(problem, recipe, budget=800), 3 * np.c_[along**2, (1 - along) ** 2])
        > 0.95
    )


@pytest.mark.slow
@each_alone
def test_curved_equalities_are_met_along_the_whole_front(recipe):
    """Ten points stay on unit circles, and are pulled east and north."""

    def circles(x):
        east, north = x.reshape(2, 10)
        return np.r_[-east.mean(), -north.mean(), east**2 + north**2 - 1]

    result = gf.minimize(gf.Problem(circles, [(-1.2, 1.5)] * 20, equalities=10), recipe, 700)
    angles = np.linspace(0, np.pi / 2, 200)
    assert share_of(result, -np.c_[np.cos(angles), np.sin(angles)]) > 0.93


@pytest.mark.parametrize("objectives", [3, 5])
@each_alone
def test_it_reaches_every_end_of_a_front_in_more_objectives(recipe, objectives):
    centres = np.random.default_rng(0).uniform(0.2, 0.8, (objectives, 25))
    problem = gf.Problem(lambda x: np.sum((x - centres) ** 2, axis=1), [(0, 1)] * 25, objectives)
    result = gf.minimize(problem, recipe, 700)
    assert result.f.min(axis=0).max() < 0.002
    # The Pareto set is the centres' convex hull, and most points cost one evaluation.
    off_the_hull = np.linalg.lstsq((centres[1:] - centres[0]).T, (result.x - centres[0]).T)[1]
    assert np.count_nonzero(off_the_hull < 1e-3) > 150


@pytest.mark.slow
@each_alone
def test_a_failed_probe_is_tried_on_the_other_side(recipe):
    result = gf.minimize(
        BARS.problem(lambda x: BARS(x) if crc32(x.tobytes()) % 6 else None), recipe, 800
    )
    assert result.failures > 100
    assert BARS.share(result) > 0.93


@pytest.mark.slow
@each_alone
def test_integers_and_a_choice_among_the_variables(recipe):
    def fun(x):
        return BARS(np.array(x[:-1], float)) + np.r_[x[-1], np.zeros(31)]

    bounds = [gf.Integer(1, 15), (0.5, 15)] * 15 + [gf.Choice([0, 1, 2])]
    assert BARS.share(gf.minimize(BARS.problem(fun, bounds), recipe, 800)) > 0.9


@pytest.mark.slow
@each_alone
def test_no_probe_breaks_a_known_constraint(recipe):
    def ordered(area):
        return [area[0] - area[1], area[-1] - 12]

    fun = Counted(BARS)
    assert BARS.share(gf.minimize(BARS.problem(fun, known_constraints=ordered), recipe, 600)) > 0.9
    assert np.max([ordered(each) for each in fun.calls]) <= 0


@pytest.mark.slow
@each_whole
def test_results_may_come_in_any_order(recipe):
    rng = np.random.default_rng(0)
    with gf.AskTell(BARS.problem(), recipe, budget=800, asynchronous=True) as lab:
        trials = lab.ask(8)
        while trials:
            trial = trials.pop(rng.integers(len(trials)))
            lab.tell(trial, BARS(trial.x))
            trials += lab.ask(1)
            assert len(trials) == 8 or not lab.ask(1)
        assert BARS.share(lab.result()) > 0.93


@pytest.mark.slow
@each_whole
def test_it_runs_asynchronously_on_workers(recipe):
    with ThreadPoolExecutor(4) as pool:
        result = gf.minimize(BARS.problem(), recipe, budget=800, executor=pool, asynchronous=True)
    assert BARS.share(result) > 0.9


@pytest.mark.slow
@each_whole
def test_probes_are_not_mistaken_for_a_penalty(recipe):
    weights = np.random.default_rng(1).uniform(0.5, 1.5, (2, 40))

    def sectors(x):
        return np.r_[
            weights[0] @ x**2, -weights[1] @ x, x.reshape(5, 8).sum(axis=1) - 0.3, x.sum() - 1
        ]

    problem = gf.Problem(sectors, [(0, 0.15)] * 40, constraints=5, equalities=1)
    assert all("recurring" not in str(gf.minimize(problem, recipe, budget=n)) for n in (120, 400))
