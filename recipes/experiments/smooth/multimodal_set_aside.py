"""Models with many local optima that are set aside."""

import numpy as np

import gsaflow as gf
from smooth.batches import with_steps_at_once


def chime():
    """The places and sizes of eight weights on a wire: their mass against ten partials' mistuning.

    Each frequency comes from Rayleigh's quotient with the bare wire's shape.
    """
    partials = np.arange(1, 11)
    wanted = partials * np.random.default_rng(8).uniform(0.8, 0.97, 10)

    def fun(x):
        place, mass = x[..., :8, None], x[..., 8:, None]
        moving = 1 + 2 * np.sum(mass * np.sin(np.pi * partials * place) ** 2, axis=-2)
        cents = 1200 / np.log(2) * np.log(partials / np.sqrt(moving) / wanted)
        return np.array([x[..., 8:].sum(axis=-1), np.sqrt(np.mean(cents**2, axis=-1) + 1)]).T

    return gf.Problem(with_steps_at_once(fun), [(0.02, 0.5)] * 8 + [(0, 0.1)] * 8)


def sonar():
    """The places of 20 hydrophones on a line, in wavelengths: beam width against side lobes.

    Each has a twin on the other side of the middle, and neighbours must be 0.4 apart or more.
    """
    bearings = 2 * np.pi * np.linspace(0.05, 1.4, 160)

    def outputs(x, pattern):
        width = 10 / np.sqrt(np.mean(x**2, axis=-1) + 0.01)
        square = (pattern / 20) ** 2
        lobes = np.mean(square * square * square, axis=-1) ** (1 / 6)
        gaps = np.diff(x, prepend=-x[..., :1])
        return np.concatenate([np.array([width, lobes]).T, 1 - gaps / 0.4], axis=-1)

    def fun(x):
        return outputs(x, np.cos(np.outer(x, bearings)).sum(axis=0))

    def jacobian(x):
        phases, step = np.outer(x, bearings), 1e-30j
        pattern = np.cos(phases).sum(axis=0) - step * bearings * np.sin(phases)
        return outputs(x + step * np.eye(20), pattern).imag.T / 1e-30

    fun.jacobian = jacobian  # All steps at once, without the slow complex cosines.
    # Each hydrophone slides on a rail of its own, and the rails overlap.
    rails = [(0.2 + 0.4 * each, 6 + 0.9 * each) for each in range(20)]
    return gf.Problem(fun, rails, constraints=20)
