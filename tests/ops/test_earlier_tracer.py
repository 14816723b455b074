"""The tracer of ``tracing_gsa``, on models whose fronts have closed forms."""

import attrs
import numpy as np
import pytest
from bars import BARS, loosely_solved, six_digits
from support import Counted, assert_same_run
from tracers import EARLIER, EARLIER_ALONE

import gsaflow as gf
from gsaflow import ops

pytestmark = pytest.mark.slow

TRACER = EARLIER["tracer"].body


def test_a_jacobian_takes_the_place_of_probes_and_is_counted():
    jacobian = Counted(BARS.jacobian)
    result = gf.minimize(BARS.problem(jacobian=jacobian), EARLIER, budget=120)
    assert BARS.share(result) > 0.97
    assert 5 < result.jacobian_calls == len(jacobian.calls) == len(set(jacobian.calls)) < 60
    assert f"jacobian was called {result.jacobian_calls} time" in str(result)


@pytest.mark.parametrize("fun", [six_digits, loosely_solved])
def test_probes_suit_inexact_outputs(fun):
    assert BARS.share(gf.minimize(BARS.problem(fun), EARLIER_ALONE, 600)) > 0.94
    assert (
        BARS.share(gf.minimize(BARS.problem(fun), EARLIER_ALONE.without("measure_noise"), 600))
        < 0.9
    )


def probe_counts(recipe):
    """The sizes of the generations that hold a Jacobian's probes, after the first."""
    history = gf.minimize(BARS.problem(), recipe.without("fill_gaps"), 500).history
    sizes = np.bincount(history.generation)[1:-1]
    return sizes[sizes > 7][1:]


def test_near_a_kept_jacobian_it_probes_only_along_the_active_constraints():
    assert min(probe_counts(EARLIER_ALONE)) < 25
    assert min(probe_counts(EARLIER_ALONE.tune("kept_jacobian", reach=0.0))) >= 30


def test_kept_jacobians_beat_forward_differences_and_no_memory():
    def share(**settings):
        return BARS.share(
            gf.minimize(BARS.problem(), EARLIER_ALONE.tune("kept_jacobian", **settings), 200)
        )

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
    whole = gf.minimize(BARS.problem(), EARLIER, budget=320, batch=8)
    assert np.mean(np.bincount(whole.history.generation)[1:] == 8) > 0.8
    for budget in (130, 320):
        resumed = gf.minimize(
            BARS.problem(), EARLIER, budget=budget, batch=8, store=tmp_path / "run.db"
        )
    assert_same_run(whole, resumed)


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
        recipe = EARLIER_ALONE.tune("small_sample", per_variable=0, extra=0)
        problem, warm = gf.Problem(basins, [(0, 1)] * 8), np.full((1, 8), 0.5)
        result = gf.minimize(
            problem, recipe.tune("trace_front", restart=restart), 900, warm_start=warm
        )
        return result.f.sum(axis=1).min()

    assert least(restart=1e-2) < 1.01
    assert least(restart=0.0) > 1.9


@gf.operator
def own_step(descents: gf.Descents, context: gf.Context) -> gf.Candidates:
    return gf.Candidates.none(descents.population)


@pytest.mark.parametrize(
    ("edited", "said"),
    [
        (EARLIER.without("kept_jacobian"), "constrained_step stalls without kept_jacobian"),
        (EARLIER.without("trace_front"), "follow_descents stalls without trace_front"),
        (EARLIER.replace("constrained_step", own_step()), "stalls without constrained_step"),
        (EARLIER.without("tend_island"), "breed_island stalls without island_survival or tend"),
        (EARLIER.replace("nudges", TRACER), "take up each other's descents"),
    ],
)
def test_no_stage_stalls_in_silence(edited, said):
    with pytest.warns(gf.GsaflowWarning, match=said):
        gf.minimize(BARS.problem(), edited, 1)
