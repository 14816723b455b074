"""The tracer of ``tracing_gsa``, on models whose fronts have closed forms."""

from concurrent.futures import ThreadPoolExecutor
from zlib import crc32

import attrs
import numpy as np
import pytest
from bars import BARS, Bars, loosely_solved, share_of, six_digits
from support import Counted, assert_same_run

import gsaflow as gf
from gsaflow import ops

pytestmark = pytest.mark.slow

DEFAULT = gf.recipes.tracing_gsa()
TRACER = DEFAULT["tracer"].body
ALONE = DEFAULT.replace("phase", ops.growing_batch(multiple=64) >> DEFAULT["tracing"])


def test_it_has_most_of_a_front_at_twenty_evaluations_a_variable():
    ours, earlier = (
        gf.minimize(BARS.problem(), recipe, 600) for recipe in (DEFAULT, "archive_gsa")
    )
    assert BARS.share(ours) > 0.95 > BARS.share(earlier)


def test_it_ends_on_hundreds_of_active_constraints_from_an_infeasible_start():
    bars = Bars(200)
    result = gf.minimize(bars.problem(jacobian=bars.jacobian), DEFAULT, budget=70)
    assert result.history.violation[:17].min() > 0
    lightest = result.x[result.f[:, 0].argmin()]
    np.testing.assert_allclose(lightest, bars.loads, rtol=0.01)


def test_a_jacobian_takes_the_place_of_probes_and_is_counted():
    jacobian = Counted(BARS.jacobian)
    result = gf.minimize(BARS.problem(jacobian=jacobian), DEFAULT, budget=120)
    assert BARS.share(result) > 0.97
    assert 5 < result.jacobian_calls == len(jacobian.calls) == len(set(jacobian.calls)) < 60
    assert f"jacobian was called {result.jacobian_calls} time" in str(result)


def test_a_jacobian_that_is_wrong_costs_only_time():
    def bowls(x):
        return [x @ x, (x - 1) @ (x - 1)]

    problem = gf.Problem(bowls, [(-2, 2)] * 3, jacobian=lambda x: [-2 * x, 2 - 2 * x])
    along = np.linspace(0, 1, 200)
    assert (
        share_of(gf.minimize(problem, DEFAULT, budget=800), 3 * np.c_[along**2, (1 - along) ** 2])
        > 0.95
    )


def test_curved_equalities_are_met_along_the_whole_front():
    """Ten points stay on unit circles, and are pulled east and north."""

    def circles(x):
        east, north = x.reshape(2, 10)
        return np.r_[-east.mean(), -north.mean(), east**2 + north**2 - 1]

    result = gf.minimize(gf.Problem(circles, [(-1.2, 1.5)] * 20, equalities=10), ALONE, 700)
    angles = np.linspace(0, np.pi / 2, 200)
    assert share_of(result, -np.c_[np.cos(angles), np.sin(angles)]) > 0.93


@pytest.mark.parametrize("objectives", [3, 5])
def test_it_reaches_every_end_of_a_front_in_more_objectives(objectives):
    centres = np.random.default_rng(0).uniform(0.2, 0.8, (objectives, 25))
    problem = gf.Problem(lambda x: np.sum((x - centres) ** 2, axis=1), [(0, 1)] * 25, objectives)
    result = gf.minimize(problem, ALONE, 700)
    assert result.f.min(axis=0).max() < 0.002
    # The Pareto set is the centres' convex hull, and most points cost one evaluation.
    off_the_hull = np.linalg.lstsq((centres[1:] - centres[0]).T, (result.x - centres[0]).T)[1]
    assert np.count_nonzero(off_the_hull < 1e-3) > 150


@pytest.mark.parametrize("fun", [six_digits, loosely_solved])
def test_probes_suit_inexact_outputs(fun):
    assert BARS.share(gf.minimize(BARS.problem(fun), ALONE, 600)) > 0.94
    assert BARS.share(gf.minimize(BARS.problem(fun), ALONE.without("measure_noise"), 600)) < 0.9


def test_a_failed_probe_is_tried_on_the_other_side():
    result = gf.minimize(
        BARS.problem(lambda x: BARS(x) if crc32(x.tobytes()) % 6 else None), ALONE, 800
    )
    assert result.failures > 100
    assert BARS.share(result) > 0.93


def test_integers_and_a_choice_among_the_variables():
    def fun(x):
        return BARS(np.array(x[:-1], float)) + np.r_[x[-1], np.zeros(31)]

    bounds = [gf.Integer(1, 15), (0.5, 15)] * 15 + [gf.Choice([0, 1, 2])]
    assert BARS.share(gf.minimize(BARS.problem(fun, bounds), ALONE, 800)) > 0.9


def test_no_probe_breaks_a_known_constraint():
    def ordered(area):
        return [area[0] - area[1], area[-1] - 12]

    fun = Counted(BARS)
    assert BARS.share(gf.minimize(BARS.problem(fun, known_constraints=ordered), ALONE, 600)) > 0.9
    assert np.max([ordered(each) for each in fun.calls]) <= 0


def probe_counts(recipe):
    """The sizes of the generations that hold a Jacobian's probes, after the first."""
    history = gf.minimize(BARS.problem(), recipe.without("fill_gaps"), 500).history
    sizes = np.bincount(history.generation)[1:-1]
    return sizes[sizes > 7][1:]


def test_near_a_kept_jacobian_it_probes_only_along_the_active_constraints():
    assert min(probe_counts(ALONE)) < 25
    assert min(probe_counts(ALONE.tune("kept_jacobian", reach=0.0))) >= 30


def test_kept_jacobians_beat_forward_differences_and_no_memory():
    def share(**settings):
        return BARS.share(gf.minimize(BARS.problem(), ALONE.tune("kept_jacobian", **settings), 200))

    assert share() > max(share(gsa=False), share(most=0)) + 0.03


@pytest.mark.parametrize("name", ["nsga2", "moead", "sms_emoa"])
def test_it_is_a_branch_for_any_host(name):
    host = attrs.evolve(gf.recipes.get(name), population=20)
    *breeding, _, survival = host.step.stages
    genetic = breeding[0]
    for stage in breeding[1:]:
        genetic >>= stage
    step = gf.divide(genetic=genetic, tracer=TRACER, shares={"tracer": 0.95}) >> ops.evaluate()
    memetic = attrs.evolve(host, step=step >> survival)
    assert BARS.share(gf.minimize(BARS.problem(), memetic, 800)) > 0.9
    assert BARS.share(gf.minimize(BARS.problem(), host, 800)) < 0.8


def test_probes_stay_where_they_are_and_are_no_offspring():
    bench = gf.Workbench.example()
    probes = bench.run(ops.kept_jacobian() >> ops.constrained_step())
    np.testing.assert_array_equal(bench.run(ops.polymutation(rate=1), probes).x, probes.x)
    assert len(bench.run(ops.evaluate(), probes)) == 0
    assert bench.context.evaluations == 3


def test_probes_fill_a_batch_and_a_run_resumes_bit_for_bit(tmp_path):
    whole = gf.minimize(BARS.problem(), DEFAULT, budget=320, batch=8)
    assert np.mean(np.bincount(whole.history.generation)[1:] == 8) > 0.8
    for budget in (130, 320):
        resumed = gf.minimize(
            BARS.problem(), DEFAULT, budget=budget, batch=8, store=tmp_path / "run.db"
        )
    assert_same_run(whole, resumed)


def test_results_may_come_in_any_order():
    rng = np.random.default_rng(0)
    with gf.AskTell(BARS.problem(), DEFAULT, budget=800, asynchronous=True) as lab:
        trials = lab.ask(8)
        while trials:
            trial = trials.pop(rng.integers(len(trials)))
            lab.tell(trial, BARS(trial.x))
            trials += lab.ask(1)
            assert len(trials) == 8 or not lab.ask(1)
        assert BARS.share(lab.result()) > 0.93


def test_it_runs_asynchronously_on_workers():
    with ThreadPoolExecutor(4) as pool:
        result = gf.minimize(BARS.problem(), DEFAULT, budget=800, executor=pool, asynchronous=True)
    assert BARS.share(result) > 0.9


def test_kept_jacobians_survive_a_new_scaling_of_the_constraints():
    bench = gf.Workbench(*np.split(np.random.default_rng(0).random((6, 6)), [2, 4], axis=1))
    chart = bench.run(ops.follow_descents()).chart
    before = chart.values(bench.context.archive)
    observations = bench.context._services.evaluator._evaluator.observations
    scaling = observations.scaling
    scaling.fit = lambda outputs: setattr(scaling, "_sizes", np.array([7.0, 0.01]))
    observations.revise()
    assert not np.allclose(bench.context.archive.g, before[:, 2:])
    np.testing.assert_allclose(chart.values(bench.context.archive), before)


def test_a_rival_finds_a_better_basin():
    def basins(x):
        usual = 0.5 + np.mean((x[1:] - 0.5) ** 2)
        depth = min(usual, 20 * (x[1] - 0.85) ** 2 + np.mean((x[2:] - 0.3) ** 2))
        return [x[0] + depth, 1 - x[0] + depth]

    def least(restart):
        recipe = ALONE.tune("small_sample", per_variable=0, extra=0)
        problem, warm = gf.Problem(basins, [(0, 1)] * 8), np.full((1, 8), 0.5)
        result = gf.minimize(
            problem, recipe.tune("trace_front", restart=restart), 900, warm_start=warm
        )
        return result.f.sum(axis=1).min()

    assert least(restart=1e-2) < 1.01
    assert least(restart=0.0) > 1.9


def test_probes_are_not_mistaken_for_a_penalty():
    weights = np.random.default_rng(1).uniform(0.5, 1.5, (2, 40))

    def sectors(x):
        return np.r_[
            weights[0] @ x**2, -weights[1] @ x, x.reshape(5, 8).sum(axis=1) - 0.3, x.sum() - 1
        ]

    problem = gf.Problem(sectors, [(0, 0.15)] * 40, constraints=5, equalities=1)
    assert all("recurring" not in str(gf.minimize(problem, DEFAULT, budget=n)) for n in (120, 400))


@gf.operator
def own_step(descents: gf.Descents, context: gf.Context) -> gf.Candidates:
    return gf.Candidates.none(descents.population)


@pytest.mark.parametrize(
    ("edited", "said"),
    [
        (DEFAULT.without("kept_jacobian"), "constrained_step stalls without kept_jacobian"),
        (DEFAULT.without("trace_front"), "follow_descents stalls without trace_front"),
        (DEFAULT.replace("constrained_step", own_step()), "stalls without constrained_step"),
        (DEFAULT.without("tend_island"), "breed_island stalls without island_survival or tend"),
        (DEFAULT.replace("nudges", TRACER), "take up each other's descents"),
    ],
)
def test_no_stage_stalls_in_silence(edited, said):
    with pytest.warns(gf.GsaflowWarning, match=said):
        gf.minimize(BARS.problem(), edited, 1)
