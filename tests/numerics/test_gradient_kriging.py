import numpy as np

from gsaflow.numerics.gradient_kriging import GradientKriging, Layout, likeliest_scales
from gsaflow.numerics.slopes import Slopes
from gsaflow.numerics.wide_slopes import WideSlopes


def wave(x):
    return np.sin(x @ [3.0, -1.0, 2.0]) + x[..., 0] * x[..., 1]


def gradient(fun, x):
    return np.array([fun(x + 1e-30j * axis).imag / 1e-30 for axis in np.eye(len(x))])


def test_a_derivative_counts_as_two_close_values_would():
    """The slow way has a plain kernel, and takes differences of it."""
    rng, scales, step = np.random.default_rng(0), np.array([1.0, 0.5, 2.0]), 1e-4
    points, sites, directions, x = rng.random((9, 3)), *rng.random((2, 5, 3)), rng.random(3)
    along = np.vstack([directions, np.eye(3)]) * step / 2
    centres = np.vstack([sites, [x] * 3])
    every = np.vstack([points, centres + along, centres - along])
    kernel = 1 / (1 + (((every[:, None] - every) * scales) ** 2).sum(axis=2))
    take = np.zeros((17, 25))
    take[:9, :9], take[9:, 9:] = np.eye(9), np.hstack([np.eye(8), -np.eye(8)]) / step
    covariance, targets = take @ kernel @ take.T, (take @ wave(every))[:14]
    inverse, ones = np.linalg.inv(covariance[:14, :14]), np.arange(14) < 9
    mean = ones @ inverse @ targets / (ones @ inverse @ ones)
    gain = covariance[14:, :14] @ inverse

    model = GradientKriging(Layout(points, sites, directions), scales)
    weights, deviations = model.gradient_at(x)
    slope = weights @ model.residuals(targets)
    np.testing.assert_allclose(slope, gain @ (targets - mean * ones), atol=1e-4)
    variances = np.diag(covariance[14:, 14:] - gain @ covariance[:14, 14:])
    np.testing.assert_allclose(deviations**2, variances, atol=1e-4)


def test_a_variable_without_effect_gets_the_least_scale():
    x = np.random.default_rng(0).random((60, 3))
    scales = likeliest_scales(x, np.sin(6 * x[:, 0]) + x[:, 1] ** 2, np.ones(3))
    assert scales[0] > 2 * scales[1] > 4 * scales[2]


def test_probes_elsewhere_tell_the_slope_of_a_variable_that_stays_on_its_bound():
    line = np.linspace(0, 1, 40)[:, None] * [1, 0.5, 0]
    probes = (line[::5, None] + 1e-7 * np.eye(3)).reshape(-1, 3)

    def at_the_middle(x):
        return WideSlopes(x, wave(x)[:, None], [], line).at(line[17], wave(line[17:18]), [0])

    assert at_the_middle(line).error[0, 2] == np.inf
    slope, error = at_the_middle(np.vstack([line, probes]))
    assert (np.abs(slope - gradient(wave, line[17])) < error).all()
    assert error.max() < 0.02


def test_estimates_that_contradict_each_other_get_a_bar_that_covers_both():
    first = Slopes(np.array([1.0, 1.0, np.nan]), np.array([0.5, 0.1, np.inf]))
    slope, error = first.narrowed_by(Slopes(np.array([1.2, 3.0, 4.0]), np.array([0.1, 0.2, 0.3])))
    np.testing.assert_allclose([slope, error], [[1.2, 1.0, 4.0], [0.1, 2.2, 0.3]])
