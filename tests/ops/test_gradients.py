import attrs
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from support import noting_true_slopes

import gsaflow as gf
from gsaflow import ops
from gsaflow.numerics.gsa import gsa_jacobian
from gsaflow.testing import KnownProblem, Scene, problems, scenes

rngs = st.integers(0, 2**32).map(np.random.default_rng)
sizes = st.integers(1, 8)


@given(rngs, sizes, st.integers(0, 4))
def test_a_linear_map_is_recovered_from_n_or_more_neighbours(rng, n, spare):
    true, dx = rng.normal(size=(3, n)), rng.normal(size=(n + spare, n))
    assume(np.linalg.cond(dx) < 1e3)
    np.testing.assert_allclose(gsa_jacobian(dx, dx @ true.T), true, atol=1e-8)


@given(rngs, sizes, sizes)
def test_fewer_neighbours_give_the_projection_on_their_span(rng, r, unseen):
    true, dx = rng.normal(size=(2, r + unseen)), rng.normal(size=(r, r + unseen))
    basis = np.linalg.qr(dx.T)[0]
    np.testing.assert_allclose(gsa_jacobian(dx, dx @ true.T), true @ basis @ basis.T, atol=1e-8)


@given(rngs, sizes)
def test_the_error_on_a_smooth_map_is_first_order_in_the_radius(rng, n):
    a, ways = rng.normal(size=(2, n)), rng.normal(size=(n, n))
    assume(np.linalg.cond(ways) < 100)
    errors = [
        np.abs(gsa_jacobian(h * ways, np.expm1(h * ways @ a.T)) - a).max() for h in (1e-3, 1e-4)
    ]
    assert errors[0] / errors[1] == pytest.approx(10, rel=0.05)


@given(rngs, sizes, sizes)
def test_the_order_of_the_neighbours_does_not_matter(rng, n, r):
    dx, dy, order = rng.normal(size=(r, n)), rng.normal(size=(r, 2)), rng.permutation(r)
    np.testing.assert_allclose(gsa_jacobian(dx[order], dy[order]), gsa_jacobian(dx, dy), atol=1e-7)


def test_collinear_duplicate_and_absent_neighbours_span_what_they_span():
    dx = np.array([[[1.0, 1], [2, 2], [2, 2], [0, 0]], np.zeros((4, 2))])
    found = gsa_jacobian(dx, dx @ [[3.0], [1]])
    np.testing.assert_allclose(found, [[[2, 2]], [[0, 0]]], atol=1e-12)


@given(scenes(problems(plain=True)), st.integers(1, 6))
def test_the_neighbours_are_the_nearest_distinct_members(scene, r):
    near = scene.run(ops.select_neighbours(r))
    for centre, distances in zip(near.centres.x, near.distance, strict=True):
        others = sorted(
            np.linalg.norm(np.subtract(x, centre)) for x in set(scene.x) - {tuple(centre)}
        )
        np.testing.assert_allclose(distances[distances > 0], others[:r])


@given(scenes(problems(plain=True), degenerate=False))
def test_finite_differences_match_the_supplied_jacobian_at_n_evaluations_each(scene):
    near, context = scene.staged(gf.Neighbourhoods)
    supplied = context.apply(ops.true_jacobian(), near)
    assert len(context.archive) == len(scene.x)
    differenced = context.apply(ops.finite_differences(), near)
    assert len(context.archive) == len(scene.x) * (1 + context.space.variables)
    true = np.array([scene.problem.jacobian(x) for x in scene.x])
    scale = near.population.frame.scale[:, None]
    np.testing.assert_allclose(supplied.f * scale, true, atol=1e-9)
    np.testing.assert_allclose(differenced.f * scale, true, atol=1e-4)


def test_a_supplied_jacobian_is_converted_from_the_users_units():
    def fun(x):
        return [x[0] * x[1], x[0] ** 2 + x[1], x[0] - x[1] ** 2]

    def jacobian(x):
        return [[x[1], x[0]], [2 * x[0], 1], [1, -2 * x[1]]]

    recipe, slopes = noting_true_slopes()
    problem = gf.Problem(fun, [(-3, 5), gf.Real(0.1, 10, log=True)], ["min", "max"], ["g >= -50"])
    for each in (problem, attrs.evolve(problem, jacobian=jacobian)):
        gf.minimize(each, recipe, budget=50)
    assert len(slopes) == 2
    np.testing.assert_allclose(*slopes, rtol=1e-3, atol=1e-4)


def test_gsa_leaves_choices_alone():
    known = KnownProblem(((1, 2, 3), (3, 1, 2)), (0, 0), mixed=True)
    scene = Scene(known, ((0.1, 0.2, 0.2), (0.5, 0.2, 0.2), (0.1, 0.8, 0.2), (0.11, 0.2, 0.8)))
    model = scene.run(ops.select_neighbours(2) >> ops.approx_jacobian())
    scale = model.neighbourhoods.population.frame.scale[:, None]
    np.testing.assert_allclose(model.f[0] * scale, [[1, 4, 0], [3, 2, 0]])
    assert not model.f[3].any()
