"""The tracer, on models whose fronts have closed forms."""

import numpy as np
import pytest
from bars import BARS, loosely_solved, six_digits
from support import Counted, assert_same_run
from tracers import ALONE, DEFAULT, TRACER

import gsaflow as gf
from gsaflow import ops
from gsaflow.numerics.gaps import most_ahead
from gsaflow.ops.tracing.stations import Stations

BOWLS = gf.Problem(lambda x: [x @ x, (x - 1) @ (x - 1)], [(-5, 5)] * 41)


def off_the_front(result):
    """On the bowls' front, the roots of the objectives sum to the distance between the centres."""
    return np.sqrt(result.f).sum(axis=1).min() / np.sqrt(41) - 1


def probes(result, since=0):
    history = result.history
    return np.sum(np.array(history.stages)[history.stage[since:]] == "probe_where_needed")


def test_a_jacobian_takes_the_place_of_probes_and_is_counted():
    jacobian = Counted(BARS.jacobian)
    result = gf.minimize(BARS.problem(jacobian=jacobian), budget=120)
    assert BARS.share(result) > 0.97
    assert 5 < result.jacobian_calls == len(jacobian.calls) == len(set(jacobian.calls)) < 60
    assert probes(result) == 0
    assert f"jacobian was called {result.jacobian_calls} time" in str(result)


@pytest.mark.parametrize("fun", [six_digits, loosely_solved])
def test_probes_suit_inexact_outputs(fun):
    assert BARS.share(gf.minimize(BARS.problem(fun), ALONE, 600)) > 0.94
    assert (
        BARS.share(gf.minimize(BARS.problem(fun), ALONE.tune("probe_where_needed", step=1e-7), 600))
        < 0.9
    )


@gf.operator
def steepest(jacobians: gf.Jacobians, context: gf.Context) -> gf.Directions:
    weights = jacobians.population.weights[jacobians.neighbourhoods.parent]
    return jacobians.toward(-np.einsum("mk,mkn->mn", weights, jacobians.f))


@pytest.mark.parametrize(
    ("stage", "other"),
    [
        ("recalled_jacobian", ops.approx_jacobian()),
        ("recalled_jacobian", ops.finite_differences()),
        ("constrained_direction", ops.lara_direction()),
        ("constrained_direction", ops.gap_direction()),
        ("constrained_direction", steepest()),
        ("trust_region_step", ops.take_step() >> ops.evaluate()),
        ("trust_region_step", ops.armijo(first_step="proposed", trials=4)),
    ],
)
def test_another_operator_can_take_a_parts_place(stage, other):
    assert off_the_front(gf.minimize(BOWLS, ALONE.replace(stage, other), 400)) < 0.02


def test_without_slopes_it_does_not_get_there():
    blind = ALONE.replace("recalled_jacobian", ops.random_jacobian())
    assert off_the_front(gf.minimize(BOWLS, blind, 400)) > 0.05


def test_the_papers_step_length_follows_the_trust_radius_and_not_the_probes():
    bench = gf.Workbench.example()
    search = ops.probe_where_needed(step=1e-7) >> ops.approx_jacobian() >> ops.lara_direction()
    found = bench.run(search >> ops.armijo(keep="all"))
    assert (
        np.linalg.norm(found.points.x - bench.population.members.x[found.parent], axis=1).min()
        > 0.01
    )


@pytest.mark.slow
def test_its_parts_work_in_moead():
    host = gf.recipes.moead_gsa(population=10).tune("local", share=5).tune("rebalance", ceiling=0.9)
    assert (
        off_the_front(gf.minimize(BOWLS, host.replace("local", DEFAULT["descend"].search), 1500))
        < 0.01
    )
    assert off_the_front(gf.minimize(BOWLS, host, 1500)) > 0.05


def test_two_tracers_keep_their_own_races_and_share_their_probes():
    second = ALONE.replace("constrained_direction", steepest())["tracer"].body
    result = gf.minimize(
        BOWLS, ALONE.replace("portfolio", gf.portfolio(one=TRACER, other=second)), 500
    )
    assert min(result.stages[name].evaluations for name in ("one", "other")) > 41
    assert result.f.min(axis=0).max() < 0.1


def test_a_direction_that_is_no_number_says_so():
    @gf.operator
    def lost(jacobians: gf.Jacobians, context: gf.Context) -> gf.Directions:
        return jacobians.toward(np.nan * jacobians.f[:, 0])

    with pytest.warns(gf.GsaflowWarning, match="trust_region_step.*finite directions"):
        gf.minimize(BOWLS, ALONE.replace("constrained_direction", lost()), 120)


def test_a_race_without_descents_says_so():
    with pytest.warns(gf.GsaflowWarning, match="race_starts stalls without descend"):
        assert gf.minimize(BOWLS, DEFAULT.replace("descend", ops.evaluate()), 60).evaluations == 60


def test_no_call_exceeds_a_set_batch_and_a_run_resumes_bit_for_bit(tmp_path):
    sizes = []

    def counted(rows):
        sizes.append(len(rows))
        return np.array(list(map(BARS, rows)))

    whole = gf.minimize(BARS.problem(counted, vectorized=True), budget=320, batch=8)
    assert max(sizes[1:]) == 8
    assert sizes.count(8) * 8 > 320 / 2
    for budget in (130, 320):
        resumed = gf.minimize(BARS.problem(), budget=budget, batch=8, store=tmp_path / "run.db")
    assert_same_run(whole, resumed)


@pytest.mark.slow
def test_ask_and_tell_make_the_run_that_minimize_does():
    with gf.AskTell(BARS.problem(), budget=150) as lab:
        while trials := lab.ask():
            lab.tell(trials, [BARS(each.x) for each in trials])
        assert_same_run(lab.result(), gf.minimize(BARS.problem(), budget=150))


@pytest.mark.long
def test_sessions_shorter_than_a_jacobian_lose_little(tmp_path):
    for budget in range(20, 601, 20):
        result = gf.minimize(BARS.problem(), None, budget, store=tmp_path / "s", asynchronous=True)
    assert BARS.share(result) > 0.93


@pytest.mark.long
def test_rounds_of_a_laboratory_that_is_opened_anew_lose_little(tmp_path):
    def share(rounds_a_session):
        store = tmp_path / f"{rounds_a_session}.db"
        for _ in range(48 // rounds_a_session):
            with gf.AskTell(BARS.problem(), budget=384, store=store, asynchronous=True) as lab:
                for _ in range(rounds_a_session):
                    trials = lab.ask(8)
                    lab.tell(trials, [BARS(each.x) for each in trials])
        return BARS.share(gf.open_store(store))

    assert share(1) > share(48) - 0.1 > 0.7


def test_a_warm_starts_probes_are_not_made_again():
    first = gf.minimize(BOWLS, ALONE, 16 + 8 + 30)
    made = probes(first) - 7  # Seven were for the noise.
    second = gf.minimize(BOWLS, ALONE, 25, seed=2, warm_start=first)
    assert 25 < made < 41
    assert off_the_front(second) < off_the_front(first) / 2


def test_slopes_follow_a_correction(tmp_path):
    seen = []

    @gf.operator
    def note(jacobians: gf.Jacobians, context: gf.Context) -> gf.Jacobians:
        probed = np.isclose(jacobians.neighbourhoods.distance, 0.01).sum(axis=1) == 6
        seen.extend(jacobians.f[probed, 0] * jacobians.population.frame.scale[0])
        return jacobians

    def planes(x):
        return [x.sum(), -x[0]]

    recipe = ALONE.tune("probe_where_needed", step=0.01).insert(note(), after="recalled_jacobian")
    with gf.AskTell(gf.Problem(None, [(0, 1)] * 6), recipe, 100, asynchronous=True) as lab:
        told = []
        while not seen:
            told += (trials := lab.ask(1))
            if not seen:
                lab.tell(trials, [planes(each.x) for each in trials])
        np.testing.assert_allclose(seen[0], 1)
        probe, outputs = told[-2], planes(told[-2].x)
        lab.correct(probe.id, [outputs[0] + 0.05, outputs[1]])
        seen.clear()
        lab.ask(3)
    np.testing.assert_allclose(np.sort(seen[0]), [1, 1, 1, 1, 1, 6])


def test_starts_race_at_once_only_where_basins_differ():
    def wavy(x):
        return np.array([x[0], 1 - x[0]]) + np.cos(25 * x[1:]).sum()

    def own(fun):
        recipe = ALONE.without("blend").tune("choose_targets", sag=0.0, tolerance=0.0)
        history = gf.minimize(gf.Problem(fun, [(0, 1)] * 8), recipe, 85).history
        return np.sum(np.array(history.stages)[history.stage] == "descend")

    assert own(wavy) >= 4 > own(lambda x: [x @ x, (x - 1) @ (x - 1)])


@pytest.mark.slow
def test_a_later_race_finds_a_better_basin():
    def basins(x):
        usual = 0.5 + np.mean((x[1:] - 0.5) ** 2)
        depth = min(usual, 20 * (x[1] - 0.85) ** 2 + np.mean((x[2:] - 0.3) ** 2))
        return [x[0] + depth, 1 - x[0] + depth]

    def least(starts):
        recipe = ALONE.tune("small_sample", per_variable=0, extra=0)
        recipe = recipe.tune("race_starts", starts=starts, pause=0.0)
        problem, warm = gf.Problem(basins, [(0, 1)] * 8), np.full((1, 8), 0.5)
        return gf.minimize(problem, recipe, 900, warm_start=warm).f.sum(axis=1).min()

    assert least(starts=4) < 1.01
    assert least(starts=0) > 1.9


def test_a_gap_between_two_basins_is_entered_from_its_sides():
    """Each half of the front lies in its own valley, and the ridge between them is level."""

    def valleys(x):
        left, right = (((x[1:] - at) ** 2).sum() for at in (0.1, 0.9))
        depth = min(left + max(x[0] - 0.5, 0), right + max(0.5 - x[0], 0), 0.5)
        return [x[0] + 2 * depth, 1 - x[0] + 2 * depth]

    ends = np.array([[0, 0.1, 0.1, 0.1, 0.1, 0.1], [1, 0.9, 0.9, 0.9, 0.9, 0.9]])
    recipe = ALONE.without("blend").tune("small_sample", per_variable=0, extra=0)
    recipe = recipe.tune("race_starts", starts=0).tune("choose_targets", excursions=False)
    f = gf.minimize(gf.Problem(valleys, [(0, 1)] * 6), recipe, 250, warm_start=ends).f
    on_the_front = f[f.sum(axis=1) < 1.01, 0]
    assert np.histogram(on_the_front, [0.2, 0.5, 0.8])[0].min() > 0


def test_a_point_in_a_gap_becomes_a_target_however_much_its_descent_gained():
    bench = gf.Workbench.linear()
    stations = Stations.first(bench.population, bench.context).with_targets(np.array([[0.1, 0.9]]))
    assert len(stations.after(np.array([0.5, 0.5]), gain=np.full(2, 100.0)).targets) == 2


def test_without_slopes_it_takes_one_wide_sample_and_rests():
    rounded = gf.Problem(lambda x: BOWLS.fun(x.round()), [(-5, 5)] * 70)
    stages = gf.minimize(rounded, budget=400).stages
    assert stages["tracer"].evaluations == 70 - 16
    assert stages["blend"].evaluations == 0


def test_blends_are_ranked_in_the_plane_as_in_any_dimension():
    f, front = np.random.default_rng(0).random((2, 60, 2)) ** [[[2]], [[1]]]
    padded = (np.c_[each, each[:, 0]] for each in (f, front))
    assert most_ahead(f, front, 10).tolist() == most_ahead(*padded, 10).tolist()
