"""Models with many local optima that are used for tuning."""

import numpy as np

import gsaflow as gf
from smooth.batches import with_steps_at_once


def well_field():
    """Twelve wells, 120 m apart or more, in a patchy aquifer: pipes against pumping head."""
    rng = np.random.default_rng(3)
    lenses, gravel = rng.uniform(0.05, 0.95, (2, 16)), rng.uniform(1, 4, 16)
    first, second = np.triu_indices(12, 1)

    def fun(x):
        east, north = x[..., :12], x[..., 12:]
        away = (east[..., None] - lenses[0]) ** 2 + (north[..., None] - lenses[1]) ** 2
        conductance = 1 + np.exp(-away / 0.07**2) @ gravel
        apart = (east[..., first] - east[..., second]) ** 2
        apart = apart + (north[..., first] - north[..., second]) ** 2
        pipes = np.sqrt((east - 0.25) ** 2 + (north - 0.15) ** 2 + 1e-3).sum(axis=-1)
        interference = np.log(1 + 0.2 / (apart + 1e-3)).sum(axis=-1) / 24
        head = np.mean(10 / conductance, axis=-1) + interference
        spacing = 1 - np.sqrt(apart + 1e-8) / 0.12
        return np.concatenate([np.array([pipes, head]).T, spacing], axis=-1)

    return gf.Problem(with_steps_at_once(fun), [(0, 1)] * 24, constraints=66)


def fan():
    """The angles of 25 blades after a fixed one: the tonal noise at each of two speeds.

    Uneven gaps spread the blades' tone over other orders, which the duct passes unequally. The
    blades must stay in order, 0.3 of the even gap apart or more.
    """
    orders, even = np.arange(1, 41), 2 * np.pi / 26
    pitch = np.outer(orders, [1, 1.15])
    passed = np.exp(1.2 * np.sin(0.4 * pitch) + 0.6 * np.cos(0.9 * pitch) - pitch / 25)

    def outputs(x, cosines, sines):
        power = (1 + cosines) ** 2 + sines**2
        gaps = np.diff(x, prepend=0, append=2 * np.pi) / even
        return np.concatenate([np.sqrt(power**2 @ passed**2) / 26, 0.3 - gaps], axis=-1)

    def fun(x):
        phases = np.outer(x, orders)
        return outputs(x, np.cos(phases).sum(axis=0), np.sin(phases).sum(axis=0))

    def jacobian(x):
        cos, sin, step = np.cos(np.outer(x, orders)), np.sin(np.outer(x, orders)), 1e-30j
        sums = cos.sum(axis=0) - step * orders * sin, sin.sum(axis=0) + step * orders * cos
        return outputs(x + step * np.eye(25), *sums).imag.T / 1e-30

    fun.jacobian = jacobian  # All steps at once, without the slow complex sines.
    return gf.Problem(fun, [(0, 2 * np.pi)] * 25, constraints=26)
