"""Slopes from results all over the box, and from the Jacobians that were measured along the front.

A search leaves many variables on their bounds, so a design's nearest neighbours can't tell those
slopes. Distant results can, through a model of the whole function.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gsaflow.core.arrays import Floats, Ints, length
from gsaflow.core.pareto import spread_out
from gsaflow.numerics.gradient_kriging import GradientKriging, Layout, likeliest_scales
from gsaflow.numerics.slopes import Slopes
from gsaflow.numerics.threads import on_one_thread

# Points in one cell of this width count as one value, and as its probes.
_CELL = 1e-3
# A probe's quotient is a derivative if its step lies between these. Below, rounding spoils it.
_STEPS = (2e-8, 1e-5)
# A model takes in so many values, and so many directional derivatives.
_VALUES = 300
_DERIVATIVES = 600
# The values are chosen from at most so many.
_SCANNED = 5000
# The scales that are tried, each for all variables alike.
_SCALES = (0.1, 0.3, 0.9, 2.7, 8.0)
# With up to so many variables, each then gets its own scale for each output.
_FEW_VARIABLES = 12
# Those are fitted to so many of the values.
_FITTED = 150
# An error bar is so many standard deviations. A 99% interval has 2.6, but is too narrow here.
_DEVIATIONS = 12.0
# A model needs so many more values and derivatives than there are variables.
_SPARE = 10
_FIRST = np.zeros(1, np.intp)


class Derivatives(NamedTuple):
    """The (k, p) ``slopes`` of the outputs ``y`` at ``x``, along (k, n) unit ``directions``."""

    x: Floats
    y: Floats
    directions: Floats
    slopes: Floats


def probed(x: Floats, y: Floats) -> tuple[Ints, list[Derivatives]]:
    """The rows that are no probes of an earlier row, and the difference quotients of the rest.

    >>> x = np.array([[0.5, 0.5], [0.9, 0.1], [0.5, 0.5 + 1e-7]])
    >>> rows, (found,) = probed(x, 3 * x[:, 1:])
    >>> rows.tolist(), found.directions.tolist(), found.slopes.round(6).tolist()
    ([0, 1], [[0.0, 1.0]], [[3.0]])
    """
    # The shift keeps the box's faces and its centre away from the cells' walls.
    cells = np.floor(x / _CELL + 0.37)
    keys = (cells * np.random.default_rng(0).random(x.shape[1])).sum(axis=1)
    _, first, cell = np.unique(keys, return_index=True, return_inverse=True)
    base = first[cell]
    steps = length(x - x[base])
    probes = np.flatnonzero((steps > _STEPS[0]) & (steps < _STEPS[1]))
    probes = probes[base[probes].argsort(kind="stable")]
    centres, starts = np.unique(base[probes], return_index=True)
    found = []
    for centre, rows in zip(centres, np.split(probes, starts)[1:], strict=True):
        directions, slopes = ((each[rows] - each[centre]) / steps[rows, None] for each in (x, y))
        found.append(Derivatives(x[centre], y[centre], directions, slopes))
    return np.sort(first), found


class _Warp(NamedTuple):
    """An output as asinh((y − centre) / width): a line for a large width, else a logarithm."""

    centre: float
    width: float

    def value(self, y: Floats) -> Floats:
        return np.asarray(np.arcsinh((y - self.centre) / self.width))

    def slope(self, y: Floats) -> Floats:
        return np.asarray(1 / np.hypot(y - self.centre, self.width))


def _warps(y: Floats) -> list[_Warp]:
    """None at all, and logarithms about zero and from either end of the values."""
    low, median, high = np.quantile(y, [0, 0.5, 1])
    span = (high - low) or 1.0
    width = 1e-6 * np.abs(y).min() if low * high > 0 else np.quantile(np.abs(y), 0.25)
    ends = [(end - 0.3 * (median - end), abs(median - end) / 10) for end in (low, high)]
    found = [(median, 1e3 * span), (0.0, width), *ends]
    return [_Warp(centre, width) for centre, width in found if width > 1e-30 * span]


class _Fit(NamedTuple):
    model: GradientKriging
    warp: _Warp
    residuals: Floats


class _Region:
    """Each output's likeliest model of some values and derivatives."""

    def __init__(self, x: Floats, y: Floats, derivatives: Sequence[Derivatives]) -> None:
        rows = [
            (each.x, direction, each.y, slope)
            for each in derivatives
            for direction, slope in zip(each.directions, each.slopes, strict=True)
        ]
        sites, directions, self._levels, self._slopes = (
            np.reshape([row[place] for row in rows], (len(rows), like.shape[1]))
            for place, like in enumerate((x, x, y, y))
        )
        self._layout, self._y = Layout(x, sites, directions), y
        self._fits: dict[int, _Fit | None] = {}

    @cached_property
    def _shared_models(self) -> list[GradientKriging]:
        variables = self._layout.points.shape[1]
        return self._models([np.full(variables, scale) for scale in _SCALES])

    @cached_property
    def _fitted_rows(self) -> Ints:
        return spread_out(self._layout.points, _FITTED, _FIRST)

    def _models(self, scales: Sequence[Floats]) -> list[GradientKriging]:
        models = []
        for each in scales:
            with suppress(np.linalg.LinAlgError):
                models.append(GradientKriging(self._layout, each))
        return models

    def fit(self, output: int) -> _Fit | None:
        if output not in self._fits:
            x, y = self._layout.points, self._y[:, output]
            best = self._likeliest(output, self._shared_models, _warps(y))
            if best and x.shape[1] <= _FEW_VARIABLES:
                rows = self._fitted_rows
                own = likeliest_scales(x[rows], best.warp.value(y[rows]), best.model.scales)
                best = self._likeliest(output, [best.model, *self._models([own])], [best.warp])
            self._fits[output] = best
        return self._fits[output]

    def _likeliest(
        self, output: int, models: list[GradientKriging], warps: list[_Warp]
    ) -> _Fit | None:
        y, levels = self._y[:, output], self._levels[:, output]
        best, least = None, np.inf
        for warp in warps:
            targets = np.r_[warp.value(y), warp.slope(levels) * self._slopes[:, output]]
            stretching = np.log(warp.slope(np.r_[y, levels])).sum()
            for model in models:
                residuals = model.residuals(targets)
                if (misfit := model.misfit(residuals) - stretching) < least:
                    best, least = _Fit(model, warp, residuals), misfit
        return best


class WideSlopes:
    """For points ``x`` in the unit box with the outputs ``y``, and any exact ``jacobians``.

    If one model can't take in all of them, so many ``regions`` of the ``front`` get one each.
    """

    def __init__(
        self,
        x: Floats,
        y: Floats,
        jacobians: Sequence[Derivatives],
        front: Floats,
        regions: int = 1,
    ) -> None:
        rows, quotients = probed(x, y)
        rows = rows[:: len(rows) // _SCANNED + 1]
        self._x, self._y, self._derivatives = x[rows], y[rows], [*jacobians, *quotients]
        count = sum(len(each.directions) for each in self._derivatives)
        self._observations = len(rows) + count
        self._unseen = (np.ptp(x, axis=0) == 0) & (not jacobians)
        fits_one = len(rows) <= _VALUES and count <= _DERIVATIVES
        self._centres = front[spread_out(front, 1 if fits_one else regions, _FIRST)]
        self._regions: dict[int, _Region] = {}

    def _region_around(self, centre: Floats) -> _Region:
        """The values lie the denser the nearer they are to the centre."""
        offsets = self._x - centre
        distances = length(offsets)
        magnified = offsets / np.sqrt(distances[:, None] + _CELL)
        rows = spread_out(magnified, _VALUES, np.array([distances.argmin()]))
        derivatives = sorted(self._derivatives, key=lambda each: length(each.x - centre))
        totals = np.cumsum([len(each.directions) for each in derivatives])
        nearest = derivatives[: np.count_nonzero(totals <= _DERIVATIVES)]
        return _Region(self._x[rows], self._y[rows], nearest)

    @on_one_thread
    def at(self, x: Floats, y: Floats, outputs: Sequence[int]) -> Slopes:
        """The slopes at a point with the outputs ``y``. Only those of ``outputs`` are found."""
        shape, gradients = (len(y), len(x)), {}
        found = Slopes(np.full(shape, np.nan), np.full(shape, np.inf))
        if self._observations < len(x) + _SPARE:
            return found
        place = int(length(self._centres - x).argmin())
        if place not in self._regions:
            self._regions[place] = self._region_around(self._centres[place])
        for output in outputs:
            if fit := self._regions[place].fit(output):
                if fit.model not in gradients:
                    gradients[fit.model] = fit.model.gradient_at(x)
                weights, deviation = gradients[fit.model]
                unwarped = fit.residuals / fit.warp.slope(y[output])
                found.slope[output] = weights @ unwarped
                found.error[output] = _DEVIATIONS * deviation * np.sqrt(np.mean(unwarped**2))
        found.slope[:, self._unseen], found.error[:, self._unseen] = np.nan, np.inf
        return found
