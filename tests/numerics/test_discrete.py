"""The slopes of features and the steps on them, against slow and obvious answers."""

from itertools import product

import numpy as np
import pytest

from gsaflow.numerics.discrete import orderings
from gsaflow.numerics.discrete.features import NUMBERS, Key, Layout, Sized
from gsaflow.numerics.discrete.fit import Fit
from gsaflow.numerics.discrete.goals import Goals
from gsaflow.numerics.discrete.kernels import Kernel
from gsaflow.numerics.discrete.model import FeatureModel
from gsaflow.numerics.discrete.moves import moves_at
from gsaflow.numerics.discrete.values import value_steps

NONE = np.arange(0)
ORDER = Layout(np.full(7, 7), NONE, NONE, (np.arange(7),))
CHOICES = Layout(np.full(5, 7), NONE, np.arange(5))
MIXED = Layout(np.array([2, 2, 2, 0, 6, 0]), np.arange(6), NONE)
COSTS = np.random.default_rng(0).normal(size=(8, 8))


def switches(count, subsets=()):
    return Layout(np.full(count, 2), np.arange(count), NONE, subsets=subsets)


def designs(layout, count, rng):
    x = rng.random((count, len(layout.levels)))
    return 1.0 * x.argsort().argsort() if layout.orderings else layout.codes(x)


def values_of(layout, slopes, codes):
    return sum(layout.families[key].of(codes) @ own[0].T for key, own in slopes.items())


def modelled(layout, codes, y, rng, counts=None):
    model = FeatureModel(layout, np.zeros(y.shape[1], int))
    for count in counts or [len(y)]:
        model = model.updated(lambda rows: (codes[rows], y[rows]), count, rng)
    return model


def stops(places):
    return places.argsort()


LINEAR = {
    "switches": (switches(8), lambda x: COSTS[0] @ x),
    "curves": (MIXED, lambda x: x[0] + (x[3] - 0.3) ** 2 + 0.1 * x[4] ** 3),
    "gated": (MIXED, lambda x: x[:3] @ (COSTS[0, :3] * x[3:] + x[3:] ** 2)),
    "set-ups": (
        CHOICES,
        lambda x: COSTS[range(5), x.astype(int)].sum() + 9 * COSTS[7, list({*map(int, x)})].sum(),
    ),
    "tour": (ORDER, lambda x: (COSTS + COSTS.T)[stops(x), np.roll(stops(x), 1)].sum()),
    "one-way path": (ORDER, lambda x: COSTS[stops(x)[:-1], stops(x)[1:]].sum()),
    "places": (ORDER, lambda x: COSTS[range(7), x.astype(int)].sum()),
    "precedence": (ORDER, lambda x: COSTS[:7, :7][x[:, None] < x].sum()),
}


@pytest.mark.parametrize("name", LINEAR)
def test_slopes_are_exact_once_a_linear_functions_features_are_spanned(name):
    (layout, fun), rng = LINEAR[name], np.random.default_rng(1)
    codes = designs(layout, 130, rng)
    y = np.array([[fun(row)] for row in codes])
    model = modelled(layout, codes[:100], y[:100], rng)
    expected = values_of(layout, model.slopes(codes[:1], layout.families), codes[100:])
    np.testing.assert_allclose(expected - expected[0], y[100:] - y[100], atol=1e-4)
    assert not model.error.any()


@pytest.mark.parametrize("neighbours", [1, 5, 12])
def test_where_the_features_are_the_variables_it_is_the_papers_estimate(neighbours):
    rng, layout = np.random.default_rng(2), Layout(np.zeros(12, int), np.arange(12), NONE)
    x = rng.random((neighbours + 1, 12))
    y = np.c_[np.sin(3 * x).sum(axis=1), x.prod(axis=1) + x[:, 0] ** 2]
    fit = Fit.of(layout, Kernel((("numbers", 1.0),)), x, y)
    v, d = (x[1:] - x[0]).T, (y[1:] - y[0]).T
    slopes = 2 * fit.slopes(fit.weights(), x[:1], [NUMBERS])[NUMBERS][0]
    np.testing.assert_allclose(slopes, d @ np.linalg.inv(v.T @ v) @ v.T, atol=1e-4)


def test_a_fit_in_parts_is_the_fit_of_the_whole():
    rng, layout, kernel = np.random.default_rng(3), switches(20), Kernel((("numbers", 1.0),), 2)
    codes, y = designs(layout, 60, rng), rng.normal(size=(60, 2))
    fit = Fit.of(layout, kernel, codes[:9], y[:9])
    for rows in (slice(9, 10), slice(10, 60)):
        fit = fit.extended(codes[rows], y[rows])
    alike = (2 * codes - 1) @ (2 * codes - 1).T / 20
    matrix = alike + 0.3 * np.exp(2 * (alike - 1)) + 1e-4 * np.eye(60)
    bordered = np.block([[matrix, np.ones((60, 1))], [np.ones(60), 0]])
    np.testing.assert_allclose(
        fit.weights(), np.linalg.solve(bordered, np.r_[y, [[0, 0]]])[:60], atol=1e-6
    )


def test_slopes_outlast_the_results_that_gave_them():
    rng, layout = np.random.default_rng(4), switches(8)
    codes = designs(layout, 900, rng)
    codes[30:, :4] = 0
    y = codes @ COSTS[:, :1]
    fit = Fit.of(layout, Kernel((("numbers", 1.0),)), codes[:30], y[:30]).extended(
        codes[30:], y[30:]
    )
    assert not np.ptp(fit.features[NUMBERS][:, :4], axis=0).any()
    slopes = 2 * fit.slopes(fit.weights(), codes[:1], [NUMBERS])[NUMBERS]
    np.testing.assert_allclose(slopes[0, 0], COSTS[:, 0], atol=1e-5)


def test_doubts_lie_only_where_the_results_leave_the_slopes_open():
    rng, layout = np.random.default_rng(5), switches(8)
    codes = designs(layout, 40, rng) * (np.arange(8) < 6)
    doubts = Fit.of(layout, Kernel((("numbers", 1.0),)), codes, codes @ COSTS).doubts(50, rng)
    assert doubts[NUMBERS][:, :6].std() < 1e-3 < 0.1 < doubts[NUMBERS][:, 6:].std()


def test_an_output_that_proves_not_linear_leaves_the_others_exact():
    rng, layout = np.random.default_rng(6), switches(8)
    codes = designs(layout, 110, rng)
    codes[:100, 0] = 0
    y = np.c_[codes @ COSTS[0], codes @ COSTS[1] + 3 * codes[:, 0] * codes[:, 1]]
    before, after = (modelled(layout, codes, y, rng, counts) for counts in ([100], [100, 110]))
    assert [group.fit.kernel.is_linear for group in before.groups] == [True]
    kinds = {int(g.outputs[0]): g.fit.kernel.is_linear for g in after.groups}
    assert kinds == {0: True, 1: False}


@pytest.mark.parametrize("kind", [key.kind for key in ORDER.families])
def test_the_effects_of_all_moves_in_an_ordering_are_those_of_making_them(kind):
    rng, key = np.random.default_rng(7), Key(kind, 0)
    slopes, order = rng.normal(size=(1, 2, ORDER.families[key].size)), rng.permutation(7)[None]
    effects = orderings.effects(orderings.tables_of({kind: slopes}, 7), np.arange(1), order)[0]
    made = orderings.moved(order, np.arange(effects.shape[1])[None])[0]
    values = values_of(ORDER, {key: slopes}, 1.0 * np.r_[order, made].argsort())
    np.testing.assert_allclose(effects.T, values[1:] - values[0], atol=1e-4)
    assert (np.sort(made) == np.arange(7)).all()


@pytest.mark.parametrize("layout", [switches(5), CHOICES, MIXED])
def test_the_changes_of_all_other_moves_are_those_of_making_them(layout):
    rng = np.random.default_rng(8)
    keys = [key for key in layout.families if key.kind not in ("used", "total")]
    slopes = {key: rng.normal(size=(1, 2, layout.families[key].size)) for key in keys}
    moves = moves_at(layout, codes := designs(layout, 1, rng), slopes, 2, rng)
    made = moves.applied(codes, np.arange(len(moves.site))[None, :, None])[0]
    expected = values_of(layout, slopes, made) - values_of(layout, slopes, codes)
    np.testing.assert_allclose(moves.changes[0].T, expected, atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_a_programme_comes_to_the_best_design_with_a_limit_an_equality_and_a_size(seed):
    rng, layout = np.random.default_rng(seed), switches(12, (Sized(np.arange(6), 2, 3),))
    rows, every = rng.integers(1, 30, (3, 12)), np.array([*product([0.0, 1.0], repeat=12)])
    centre = 1.0 * (np.arange(12) % 2)
    table = np.array([-rows[0], rows[1], rows[2], -rows[2]])
    changes, size = (every - centre) @ table.T, every[:, :6].sum(axis=1)
    allowed = (changes[:, 1:] <= 0).all(axis=1) & (size >= 2) & (size <= 3)
    goals = Goals(np.zeros((1, 4)), np.ones((1, 1)), np.zeros(1), np.full(1, 12.0))
    offers = value_steps(layout, centre[None], {NUMBERS: table[None] / 2}, goals, rng, programmes=1)
    best = np.flatnonzero((every == offers.codes[0, 0]).all(axis=1))[0]
    assert allowed[best]
    assert changes[best, 0] == changes[allowed, 0].min() == offers.changes[0, 0, 0].round()


def test_a_step_keeps_within_its_radius():
    rng, layout, radii = np.random.default_rng(9), switches(40), np.arange(1.0, 9)
    codes, slopes = designs(layout, 8, rng), rng.normal(size=(8, 1, 40))
    goals = Goals(np.zeros((8, 1)), np.ones((8, 1)), np.zeros(8), radii)
    offers = value_steps(layout, codes, {NUMBERS: slopes}, goals, rng)
    assert np.abs(offers.codes[:, 0] - codes).sum(axis=1).tolist() == radii.tolist()


@pytest.mark.parametrize("seed", range(3))
def test_under_many_limits_a_step_comes_to_the_best_packing(seed):
    rng, every = np.random.default_rng(seed), np.array([*product([0.0, 1.0], repeat=14)])
    clashes, worth = 1.0 * (rng.random((24, 14)).argsort(axis=1) < 2), rng.integers(10, 30, 14)
    best = (every @ worth)[(every @ clashes.T <= 1).all(axis=1)].max()
    # From a design that breaks every limit.
    goals = Goals(np.r_[0, np.ones(24)][None], np.ones((1, 1)), np.zeros(1), np.full(1, 14.0))
    slopes = {NUMBERS: np.vstack([-worth, clashes])[None] / 2}
    found = value_steps(switches(14), np.ones((1, 14)), slopes, goals, rng).codes[0, 0]
    assert (clashes @ found <= 1).all()
    assert worth @ found == best
