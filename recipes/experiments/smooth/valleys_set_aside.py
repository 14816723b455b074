"""A model whose three objectives are ill-conditioned norms. It is set aside."""

import numpy as np

import gsaflow as gf
from smooth.batches import norms_of


def mirror():
    """The voltages of 72 pads under a membrane: the errors of two stars' wavefronts, and the drive.

    Each star's light meets its own part of the membrane. A pad's pull grows faster than its
    voltage.
    """
    rng = np.random.default_rng(9)

    def disc(count):
        turns = np.arange(count) + 0.5
        return np.sqrt(turns / count) * np.exp(2.39996j * turns)

    pads, load = disc(72), rng.uniform(0.6, 1.6, 72)
    beams = 0.7 * disc(64) - 0.28, 0.7 * disc(64) + 0.28
    sags = [0.1 * np.exp(-((abs(each - pads[:, None]) / 0.33) ** 2)) for each in beams]
    # The stars share the air near the ground, and each has some of its own.
    waves, phases = rng.normal(0, 4, (2, 8)), rng.uniform(0, 2 * np.pi, 8)
    ripples = [np.sin(np.c_[each.real, each.imag] @ waves + phases) for each in beams]
    errors = [each @ (0.06 + rng.normal(0, 0.015, 8)) for each in ripples]

    def residuals(volts):
        pull = volts + 0.15 * volts * volts
        return [
            *(pull @ sag - error for sag, error in zip(sags, errors, strict=True)),
            load * volts,
        ]

    return gf.Problem(norms_of(residuals), [(-1, 1)] * 72, 3)
