import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gsaflow as gf
from gsaflow import ops
from gsaflow.numerics.linear import solve_definite
from gsaflow.numerics.selection import front_contributions, isolation
from gsaflow.ops.archive.trust_region import aimed_steps
from gsaflow.testing import KnownProblem, Scene

rngs = st.integers(0, 2**32).map(np.random.default_rng)
MODEL = ops.archive_neighbours() >> ops.curved_jacobian(slack=1e-9)
# Two bowls, with their floors at (0.2, 0.2, 0.2) and (0.8, 0.8, 0.8).
BOWLS = KnownProblem(((-0.4,) * 3, (-1.6,) * 3), (0, 0), bend=2)


def scattered(known, rng):
    return Scene(known, tuple(map(tuple, rng.random((30, len(known.slopes[0]))))))


@given(rngs)
def test_the_curved_model_recovers_a_quadratic(rng):
    model = scattered(BOWLS, rng).run(MODEL)
    scale = model.neighbourhoods.population.frame.scale[:, None]
    true = [BOWLS.jacobian(x) for x in model.neighbourhoods.centres.x]
    np.testing.assert_allclose(model.f * scale, true, atol=1e-3)
    np.testing.assert_allclose(model.curvature * scale, 2, atol=1e-2)


@given(rngs)
def test_with_room_to_move_an_aimed_step_lands_on_the_pareto_set(rng):
    model = scattered(BOWLS, rng).run(MODEL)
    x = model.neighbourhoods.centres.x
    steps = aimed_steps(model, rng.normal(0, 0.1, (len(x), 2, 2)), np.full(len(x), 1e4))
    off_the_line = np.ptp(x[:, None] + steps, axis=2)
    assert np.median(off_the_line) < 0.02 < np.median(np.ptp(x, axis=1))


@given(rngs)
def test_aimed_steps_restore_feasibility_and_end_on_the_constraint(rng):
    # Minimise x and y subject to x + y ≥ 1: the front is that line.
    model = scattered(KnownProblem(((1, 0), (0, 1), (-1, -1)), (0, 0, 1)), rng).run(MODEL)
    x = model.neighbourhoods.centres.x
    ends = x + aimed_steps(model, np.zeros((len(x), 1, 2)), np.full(len(x), 0.01))[:, 0]
    np.testing.assert_allclose(ends.sum(axis=1)[x.sum(axis=1) < 1], 1, atol=0.01)


def test_screening_puts_the_truly_better_step_first():
    model, context = scattered(BOWLS, np.random.default_rng(0)).staged(gf.Jacobians)
    model = context.apply(MODEL, model.neighbourhoods.population)
    ends = np.array([[1.0, 0.0, 1.0], [0.5, 0.5, 0.5]])
    x = model.neighbourhoods.centres.x
    screened = context.apply(ops.screen(), gf.Directions(model, ends - x[:, None]))
    np.testing.assert_allclose(x + screened.step, 0.5)


@given(rngs)
def test_the_contributions_spare_one_of_two_near_twins(rng):
    t = np.sort(np.r_[np.linspace(0, 1, 6), np.linspace(0.2, 0.8, 4) + rng.uniform(1e-4, 1e-3, 4)])
    kept = np.sort(t[np.argsort(-front_contributions(np.c_[t, 1 - t]))[:6]])
    np.testing.assert_allclose(kept, np.linspace(0, 1, 6), atol=2e-3)


@given(rngs)
def test_isolation_is_the_distance_to_the_nearest_better_point(rng):
    x = rng.random((9, 3))
    expected = [np.linalg.norm(x[:i] - x[i], axis=1).min() for i in range(3, 9)]
    np.testing.assert_allclose(isolation(x, 3), expected)


def test_shares_follow_the_gain_per_offspring_above_a_floor():
    scored, context = scattered(BOWLS, np.random.default_rng(0)).staged(gf.Scored)
    scored = attrs.evolve(scored, quality=np.array([3.0, 1.0])[scored.offspring.branch])
    offspring = context.apply(ops.follow_gain(floor=0.1), scored)
    shares = offspring.population.state(gf.Shares, offspring.branches).values
    assert shares.tolist() == pytest.approx([0.1 + 0.8 * 3 / 4, 0.1 + 0.8 / 4])


def test_a_system_that_rounding_has_made_singular_is_still_solved():
    matrix, target = np.array([[[1e20, 1e10], [1e10, 1.0]]]), np.array([[[2e10], [2.0]]])
    np.testing.assert_allclose(matrix @ solve_definite(matrix, target), target, rtol=1e-6)
