"""A model whose three objectives are ill-conditioned norms. It is used for tuning."""

import numpy as np

import gsaflow as gf
from smooth.batches import norms_of


def shim_coils():
    """The currents of 70 coils on saturating cores: the field's errors in two zones, and heat."""
    rng = np.random.default_rng(5)
    coils, along = np.linspace(-1, 1, 70), np.linspace(-1, 1, 60)
    radius, ohms = 0.12 * rng.uniform(0.8, 1.25, 70), rng.uniform(0.5, 2, 70)
    # The zones overlap, and each wants a field of its own.
    places = 0.65 * along - 0.3, 0.65 * along + 0.3
    fields = [
        (1 + ((each - coils[:, None]) / radius[:, None]) ** 2) ** -1.5 / 8.4 for each in places
    ]
    wanted = [
        0.2 * np.sin(5 * each) + 0.1 * np.cos(13 * each) + tilt * (1 + 2 * each)
        for each, tilt in zip(places, (0.02, -0.02), strict=True)
    ]

    def residuals(amperes):
        flux = 2 * np.tanh(amperes / 2)
        errors = [flux @ field - aim for field, aim in zip(fields, wanted, strict=True)]
        return [*errors, np.sqrt(ohms) * amperes]

    return gf.Problem(norms_of(residuals), [(-1, 1)] * 70, 3)
