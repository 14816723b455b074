"""Finding a design's sensitivities, as the derivatives of the model of the results."""

from collections.abc import Collection
from functools import cached_property
from math import ceil

import numpy as np

from gsaflow.core.arrays import Floats, Ints, Mask, finite_rows, length, where
from gsaflow.core.pareto import spread_out
from gsaflow.numerics.regression.kernel import Kernel, Sites
from gsaflow.numerics.regression.observations import Derivatives
from gsaflow.numerics.regression.posterior import LOGISTIC
from gsaflow.numerics.regression.probes import CELL
from gsaflow.numerics.regression.regions import Region
from gsaflow.numerics.regression.warps import Warp
from gsaflow.results.designs import Designs
from gsaflow.results.model import Model
from gsaflow.results.sensitivities import ACTIVE_WITHIN, Sensitivities

# A table has hundreds of slopes, so an error bar is a 99.9% interval, of so many deviations.
_REACH = LOGISTIC * np.log(0.9995 / 0.0005)
# A slope is supported if its error is under this share of it.
_OF_ITSELF = 0.25
# Or if it is under this share of the output's steepest slope.
_OF_THE_STEEPEST = 0.05
# A region takes in so many values, chosen from so many, and so many derivatives.
_VALUES = 300
_SCANNED = 5000
_DERIVATIVES = 600
# If one can't take in all results, the front has so many regions.
_REGIONS = 6
# Regions are kept in memory while the squares of their sizes add up to this.
_KEPT = 6e6
# With more variables than this, an output's own kernel isn't worth fitting for its slopes.
_FEW_VARIABLES = 12
# A region needs so many more values and derivatives than there are variables.
_SPARE = 3
# What takes a few seconds: designs × variables, times the results and times a region's size.
_SEARCHING = 1e9
_SOLVING = 6e6
_FIRST = np.zeros(1, np.intp)


class Surroundings:
    """The slopes at any evaluated design.

    Without the problem's ``jacobian``, nothing tells those of the ``tied`` variables, which only
    move together. Slopes are compared by the model's features, in which each range has length one.
    """

    def __init__(self, model: Model, front: Designs, tied: Collection[str]) -> None:
        self._model, self._evidence, self._front = model, model.evidence, front.codes
        self._variables, self._goals = model.schema.variables, model.schema.goals
        columns = self._evidence.features.columns
        self._places = where(self._variables.by_column("numeric")[columns])
        self._columns = columns[self._places]
        self._is_held = ~np.isin(np.arange(len(self._variables.names)), self._columns)
        self.names = tuple(self._variables.names[column] for column in self._columns)
        self._switches = self._variables.levels[self._columns] == 2
        self._tied = tuple(name for name in self.names if name in tied)
        self._regions: dict[tuple[bytes, bytes], Region | None] = {}
        self._centres: dict[bytes, Floats] = {}

    @property
    def affordable(self) -> int:
        """How many designs' slopes take a few seconds."""
        variables, results = max(len(self.names), 1), max(len(self._evidence.u), 1)
        size = min(results, _VALUES + _DERIVATIVES)
        return max(
            int(min(_SEARCHING / results / variables, _SOLVING / size / (variables + 30))), 1
        )

    def at(self, codes: Floats) -> Sensitivities:
        codes = self._variables.at_truth(self._variables.settled(codes[None]))[0]
        features, names = self._evidence.features, self._goals.outputs
        u, per_unit = features.of(codes[None])[0], features.per_unit(codes)[self._places]
        outputs, doubts = self._outputs_at(codes, u), self._doubts_at(codes)
        slope, error = np.full((2, len(names), len(self.names)), [[[np.nan]], [[np.inf]]])
        wanted = self._of_interest(outputs, doubts, self._steepness)
        if len(self.names):
            self._estimate(codes, u, where(wanted), slope, error)
        error[:, np.isin(self.names, self._tied)] = np.inf
        is_inactive = ~self._variables.active(codes[None])[0, self._columns]
        slope[:, is_inactive] = error[:, is_inactive] = 0.0
        exact = self._exact(codes)[:, self._columns] / per_unit
        # If the results rule out what the problem's jacobian gave, the error covers both.
        gap = np.abs(exact - slope)
        is_denied = gap > 3 * error + 1e-3 * np.abs(exact)
        error[is_denied] += gap[is_denied]
        is_exact = ~np.isnan(exact) & ~is_denied
        slope[is_exact], error[is_exact] = exact[is_exact], 0.0
        # What is certain of a slope's size: a wild guess must not make the others look small.
        certain = np.nan_to_num(np.maximum(np.abs(slope) - error, 0.0))
        shown = wanted & self._of_interest(outputs, doubts, np.hypot.reduce(certain, axis=1))
        slope, error = slope[shown], error[shown]
        steepest = certain[shown].max(axis=1, keepdims=True, initial=0.0)
        allowed = np.maximum(_OF_ITSELF * np.abs(slope), _OF_THE_STEEPEST * steepest)
        supported = error <= np.maximum(allowed, self._rounding[shown, None])
        nil = supported & (np.abs(slope) <= error)  # It can't be told from no effect.
        error[nil], slope[nil] = error[nil] + np.abs(slope[nil]), 0.0
        slope[np.isinf(error)] = np.nan
        kept = tuple(name for name, is_shown in zip(names, shown, strict=True) if is_shown)
        in_units = slope * per_unit, error * per_unit
        return Sensitivities(kept, self.names, *in_units, supported, tied=self._tied, doubts=doubts)

    @cached_property
    def _rounding(self) -> Floats:
        """For each output, a slope so small that it changes only the last digits."""
        return np.asarray(1e-13 * np.fmax.reduce(np.abs(self._evidence.y), initial=0.0))

    @cached_property
    def _steepness(self) -> Floats:
        """The most that each output's slope is taken to be."""
        y = self._evidence.y
        return np.asarray(np.fmax.reduce(y, initial=-np.inf) - np.fmin.reduce(y, initial=np.inf))

    def _outputs_at(self, codes: Floats, u: Floats) -> Floats:
        found: Floats = self._evidence.results_at(u[None], slice(None))[0]
        for column, name in enumerate(self._goals.outputs):
            if name in self._model.formulas.at_hand or name in self._model.noisy_outputs:
                found[column] = self._model.median(name, codes[None])[0]
        return found

    def _doubts_at(self, codes: Floats) -> dict[str, float]:
        """A noisy front keeps this far inside its limits, and is still held by them."""
        model = self._model
        noisy = (n for n in model.limits if n in model.noisy_outputs and model.posterior(n))
        return {name: float(np.ptp(model.interval(name, codes[None])[1:]) / 2) for name in noisy}

    def _exact(self, codes: Floats) -> Floats:
        """By the variables' values, from the formulas and the ``jacobian``; NaN for others."""
        given = self._evidence.jacobians.get(codes.tobytes(), np.nan)
        own = self._model.formulas.slopes(codes) if self._model.formulas.at_hand else np.nan
        is_formula = self._model.schema.formula_columns[:, None]
        return np.where(is_formula, own, given) + np.zeros(len(codes))

    def _estimate(
        self, codes: Floats, u: Floats, wanted: Ints, slope: Floats, error: Floats
    ) -> None:
        sites = Sites(np.tile(u, (len(self._places), 1)), np.eye(len(u))[self._places])
        local = [column for column in wanted.tolist() if column in self._local]
        if local and (region := self._region(codes, u)):
            slope[local], error[local] = region.slopes(sites, list(map(self._local.index, local)))
        # Where the results with this design's choices are too few, those with others help.
        for column in wanted[np.isinf(error[wanted]).all(axis=1)].tolist():
            if posterior := self._model.posterior(self._goals.outputs[column]):
                slope[column], error[column] = posterior.slopes(sites)
        if self._switches.any():
            self._step(codes, wanted, slope, error)
        error *= _REACH
        error[:, self._never_varied] = np.inf

    def _step(self, codes: Floats, wanted: Ints, slope: Floats, error: Floats) -> None:
        """Two values tell no derivative, so such a variable's slope is the step between them."""
        columns, variables = self._columns[self._switches], self._variables
        ends = np.tile(codes, (2, len(columns), 1))
        ends[:, np.arange(len(columns)), columns] = variables.low[columns], variables.high[columns]
        for output in wanted.tolist():
            if self._model.posterior(name := self._goals.outputs[output]):
                found = self._model.interval(name, ends.reshape(-1, len(codes)))
                median, low, high = np.reshape(found, (3, 2, -1))
                slope[output, self._switches] = median[1] - median[0]
                error[output, self._switches] = np.hypot(*(high - low)) / 4

    @cached_property
    def _never_varied(self) -> Mask:
        u = self._evidence.u[self._evidence.worked][:, self._places]
        return np.asarray((u == u[:1]).all(axis=0) & (not self._evidence.jacobians))

    @cached_property
    def _local(self) -> list[int]:
        """The outputs without noise or bounds, whose nearest results tell the most."""
        model, has_bounds = self._model, np.asarray(self._evidence.sides.any(axis=0))
        return [c for n, c in model.measured.items() if not has_bounds[c] and model.is_exact(n)]

    def _alike(self, table: Floats, codes: Floats) -> Mask:
        return np.asarray((table[:, self._is_held] == codes[self._is_held]).all(axis=1))

    def _region(self, codes: Floats, u: Floats) -> Region | None:
        """That of the results with this design's choices, around it or a design near it."""
        evidence, mix = self._evidence, codes[self._is_held].tobytes()
        if mix not in self._centres:
            rows, groups = self._results(codes, u)
            fits = len(rows) <= _VALUES and sum(len(g.steps) for g in groups) <= _DERIVATIVES
            front = evidence.features.of(self._front[self._alike(self._front, codes)])
            front = front if len(front) else evidence.u[rows[-1:]]
            count = 1 if fits else ceil(_REGIONS * len(rows) / len(evidence.bases))
            self._centres[mix] = front[spread_out(front, count, _FIRST)] if len(front) else u[None]
        centre = self._centres[mix][length(self._centres[mix] - u).argmin()]
        if (key := (mix, centre.tobytes())) not in self._regions:
            while sum(each.size**2 for each in self._regions.values() if each) > _KEPT:
                del self._regions[next(iter(self._regions))]
            self._regions[key] = self._region_around(codes, centre)
        return self._regions[key]

    def _results(self, codes: Floats, u: Floats) -> tuple[Ints, list[Derivatives]]:
        evidence, held = self._evidence, np.delete(np.arange(len(u)), self._places)
        rows = evidence.bases[self._alike(evidence.codes[evidence.bases], codes)]
        rows = rows[finite_rows(evidence.y[rows][:, self._local])]
        groups = [each for each in evidence.groups if (each.u[0, held] == u[held]).all()]
        return rows, groups

    def _region_around(self, codes: Floats, centre: Floats) -> Region | None:
        """The values lie the denser the nearer they are to the centre."""
        evidence = self._evidence
        rows, groups = self._results(codes, centre)
        groups.sort(key=lambda each: length(each.u[0] - centre))
        found = evidence.joined(groups, _DERIVATIVES)
        found = found._replace(y=found.y[:, self._local], slopes=found.slopes[:, self._local])
        found = found.take(finite_rows(found.slopes) & finite_rows(found.y))
        if len(rows) < 2 or len(rows) + len(found.y) < min(len(self.names) + _SPARE, _VALUES):
            return None
        rows = rows[:: len(rows) // _SCANNED + 1]
        distances = length(offsets := evidence.u[rows] - centre)
        magnified = offsets / np.sqrt(distances[:, None] + CELL)
        rows = rows[spread_out(magnified, _VALUES, np.array([distances.argmax()]))]
        y, growth = evidence.y[rows][:, self._local], evidence.features.layout.growth
        return Region(evidence.u[rows], y, found, growth, self._own_kernel)

    def _own_kernel(self, place: int) -> tuple[Kernel, Warp] | None:
        name = self._goals.outputs[self._local[place]]
        peak = self._model.peak(name) if len(self.names) <= _FEW_VARIABLES else None
        return peak.kernel_and_warp() if peak else None

    def _of_interest(self, outputs: Floats, doubts: dict[str, float], steepness: Floats) -> Mask:
        """The objectives, and the outputs that are at or near their limits."""
        goals = self._goals
        wanted = np.arange(len(goals.outputs)) < len(goals.objectives)
        for limit, column in zip(goals.constraints, goals.constraint_columns, strict=True):
            # With no slope to go by, the limit's own size says what is near.
            reach = ACTIVE_WITHIN * (steepness[column] or abs(limit.limit))
            reach += doubts.get(limit.name, 0.0)
            wanted[column] |= limit.relation == "==" or limit.margin(outputs[column]) <= reach
        return wanted
