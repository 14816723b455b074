"""A smooth, tightly constrained model whose front has a closed form."""

from zlib import crc32

import attrs
import numpy as np

import gsaflow as gf
from gsaflow.indicators import quality


@attrs.frozen
class Bars:
    """Weight against stretch, with a stress limit on each bar. Free areas go as √load."""

    count: int = 30

    @property
    def loads(self):
        return np.linspace(1, 9, self.count)

    def __call__(self, area):
        return np.r_[area.sum(), self.loads @ (1 / area), self.loads / area - 1]

    def jacobian(self, area):
        slopes = -self.loads / area**2
        return np.vstack([np.ones(self.count), slopes, np.diag(slopes)])

    def problem(self, fun=None, bounds=None, **options):
        return gf.Problem(fun or self, bounds or [(0.5, 15)] * self.count, 2, self.count, **options)

    def share(self, result):
        areas = (np.geomspace(1, 15, 400)[:, None] * np.sqrt(self.loads)).clip(self.loads, 15)
        front = np.array([self(each)[:2] for each in areas])
        return share_of(result, front)


def share_of(result, front):
    corners = front.min(axis=0), front.max(axis=0)
    return quality(result.f, *corners) / quality(front, *corners) if result.feasible else 0.0


BARS = Bars()


def six_digits(area):
    return [float(f"{y:.6g}") for y in BARS(area)]


def loosely_solved(area):
    noise = np.random.default_rng(crc32(area.tobytes())).uniform(-1e-4, 1e-4, 32)
    return (y := BARS(area)) + noise * np.maximum(np.abs(y), 1)
