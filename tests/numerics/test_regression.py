"""The model of the results' mathematics, against differences, sampling and slow obvious forms."""

import numpy as np
import pytest
from scipy import stats

from gsaflow.numerics.regression.bounds import stand_ins
from gsaflow.numerics.regression.kernel import Kernel, Sites
from gsaflow.numerics.regression.likelihood import Layout, Likelihood
from gsaflow.numerics.regression.observations import Derivatives, Values
from gsaflow.numerics.regression.posterior import LOGISTIC, Mixture
from gsaflow.numerics.regression.probes import joined, probed
from gsaflow.numerics.regression.process import Factor, Process
from gsaflow.numerics.regression.regions import Region
from gsaflow.numerics.regression.sampling import draws
from gsaflow.numerics.regression.warps import Warp

KERNEL = Kernel(
    1.3, 0.4, np.array([0.5, 0.2, 0.1]), 1e-3, np.array([1, 2.5, 0.7]), np.array([0, 2, -1.0])
)
NONE = Derivatives.none(3)


def covariance(one, other):
    return KERNEL.between(KERNEL.placed(one), KERNEL.placed(other))


def test_a_derivatives_covariances_are_differences_of_the_values():
    u, directions = np.random.default_rng(0).random((2, 5, 3))
    step = 1e-5
    ends = Sites(np.vstack([u + step * directions, u - step * directions]))
    take, along = np.hstack([np.eye(5), -np.eye(5)]) / (2 * step), Sites(u, directions)
    np.testing.assert_allclose(
        covariance(along, Sites(u)), take @ covariance(ends, Sites(u)), atol=1e-6
    )
    np.testing.assert_allclose(
        covariance(along, along), take @ covariance(ends, ends) @ take.T, rtol=1e-3
    )
    for sites in (along, ends):
        np.testing.assert_allclose(
            KERNEL.variances(KERNEL.placed(sites)), covariance(sites, sites).diagonal()
        )


def test_the_likelihoods_gradient_is_that_of_its_differences():
    rng = np.random.default_rng(0)
    y = np.exp((u := rng.random((15, 4))) @ [1, 2, 0, 1])
    values = Values(
        u, y, rng.integers(1, 3, 15) * 1.0, *0.1 * rng.random((2, 15)), np.arange(15) // 13
    )
    layout = Layout(np.array([0, 1, 2, 2]), np.arange(4) < 2, np.array([1.0, 0, 0, 0]))
    density = Likelihood(values, layout, Warp.spanning(y), noisy=True)
    density.settle(at := density.means + 0.5 * rng.normal(size=len(density.means)))
    rises = [density(at + step)[0] - density(at - step)[0] for step in 1e-5 * np.eye(len(at))]
    np.testing.assert_allclose(density(at)[1], np.divide(rises, 2e-5), atol=1e-4)


def test_each_error_is_that_of_a_prediction_from_the_results_before_it():
    rng = np.random.default_rng(0)
    u, t = rng.random((8, 3)), rng.normal(size=8)
    errors = (factor := Factor(KERNEL, Sites(u), NONE.sites, np.zeros(8))).whitened(t)
    k = covariance(Sites(u), Sites(u)) + KERNEL.white * np.eye(8)
    for row in range(1, 8):
        gain = np.linalg.solve(k[:row, :row], k[:row, row])
        deviation = np.sqrt(k[row, row] - gain @ k[:row, row])
        assert errors[row] == pytest.approx((t[row] - gain @ t[:row]) / deviation)
    others = np.linalg.solve(k[1:, 1:], k[1:, 0]) @ t[1:]
    assert Process(factor, t, errors).left_out()[0] == pytest.approx(others)


@pytest.mark.parametrize("size", [0.2, 1, 5])
def test_left_out_errors_widen_a_kernel_that_is_too_small(size):
    rng = np.random.default_rng(1)
    u, scores = rng.random((260, 3)), []
    k = covariance(Sites(u), Sites(u)) + KERNEL.white * np.eye(len(u))
    factor = Factor(KERNEL, Sites(u[:160]), NONE.sites, np.zeros(160))
    for t in size * rng.multivariate_normal(np.zeros(len(u)), k, 10, method="cholesky"):
        mean, variance = Process(factor, t[:160], factor.whitened(t[:160])).at(Sites(u[160:]))
        scores += [*(t[160:] - mean) / np.sqrt(variance)]
    # Uncorrected, this would be the size. A mean of few squares is often too small.
    assert 0.9 < np.std(scores) / (size / np.hypot(1, size)) < 1.4


def test_bounds_act_as_they_do_on_draws_that_keep_to_them():
    rng, places = np.random.default_rng(0), np.array([0, 0.5, 0.9, 1.6])
    k, t, sides = (
        np.exp(-((places[:, None] - places) ** 2)),
        np.array([0.5, 0, -0.2, 1]),
        np.array([0, -1, -1, 1]),
    )
    noise = np.array([0.2, 0.01, 0.01, 0.1])
    f = rng.multivariate_normal(np.zeros(4), k, 400_000)
    y = f + np.sqrt(noise) * rng.normal(size=f.shape)
    weights = ((y - t) * sides >= 0).all(axis=1) * stats.norm.pdf(t[0], f[:, 0], noise[0] ** 0.5)
    values, variances = stand_ins(k, t, noise, sides)
    mean = k @ np.linalg.solve(k + np.diag(variances), values)
    np.testing.assert_allclose(mean, np.average(f, 0, weights), atol=0.03)


def test_draws_have_a_skewed_densitys_mean_and_spread():
    """It is that of the logarithm of a gamma variate, beside a narrow normal."""

    def density(x):
        return 3 * x[0] - np.exp(x[0]) - 50 * x[1] ** 2, np.array([3 - np.exp(x[0]), -100 * x[1]])

    x = draws(density, np.array([1.0, 0]), np.array([[-20.0, 20]] * 2), np.full(2, 3.0), 1500)
    assert x.mean(axis=0) == pytest.approx([stats.loggamma(3).mean(), 0], abs=0.06)
    assert x.std(axis=0) == pytest.approx([stats.loggamma(3).std(), 0.1], rel=0.1)


def test_a_mixtures_quantiles_are_those_of_its_draws():
    warps = Warp.stacked([Warp(1.0, 9.0), Warp(1.0, 9.0, np.log(10), 0.2, 0.5)])
    mixture = Mixture(warps, np.array([[0.4], [1.0]]), np.array([[0.1], [0.6]]))
    z = np.random.default_rng(0).logistic(0, LOGISTIC, (2, 100_000))
    y = np.r_[1 + 9 * (0.4 + 0.1 * z[0]), 10 ** (0.2 + 0.5 * (1 + 0.6 * z[1]))]
    for chance in (0.025, 0.5, 0.975):
        assert mixture.quantile(chance).item() == pytest.approx(np.quantile(y, chance), rel=0.02)


def wave(x):
    return np.sin(x @ [3.0, -1.0, 2.0]) + x[..., 0] * x[..., 1]


def test_probes_elsewhere_tell_the_slope_of_a_variable_that_stays_on_its_bound():
    line = np.linspace(0, 1, 40)[:, None] * [1, 0.5, 0]

    def at_the_middle(x):
        rows, groups = probed(x, y := wave(x)[:, None])
        region = Region(x[rows], y[rows], joined(groups, 99, Derivatives.none(3, 1)), np.zeros(3))
        return region.slopes(Sites(line[[17] * 3], np.eye(3)), [0])[:, 0]

    assert at_the_middle(line)[1, 2] > 0.3
    slope, deviation = at_the_middle(np.vstack([line, *(line[::5, None] + 1e-7 * np.eye(3))]))
    true = wave(line[17] + 1e-30j * np.eye(3)).imag / 1e-30
    assert (np.abs(slope - true) < 4 * deviation).all()
    assert deviation.max() < 0.005
