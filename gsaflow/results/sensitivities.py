"""How a design's outputs respond to its variables, from the evaluations already made."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from gsaflow.core.arrays import Floats, Mask, finite_rows, length, readonly
from gsaflow.core.problem.kinds import Choice, Ordinal, Real
from gsaflow.core.problem.variables import Variables
from gsaflow.numerics.slopes import slopes, witnesses
from gsaflow.results.designs import Designs
from gsaflow.results.extras import require
from gsaflow.results.penalties import Penalties
from gsaflow.results.text import PrintsAsTable, Table

# A slope is supported if its error is under this share of it.
_OF_ITSELF = 0.25
# Or if it is under this share of the output's steepest slope.
_OF_THE_STEEPEST = 0.05
# A constraint is active if a move of this share of the variables' ranges reaches its limit.
ACTIVE_WITHIN = 0.02
_MOST_NAMED = 8


@attrs.frozen(eq=False, repr=False)
class Sensitivities(PrintsAsTable, Mapping[str, dict[str, float]]):
    """Derivatives at one design, in the user's units and signs: ``found["mass"]["width"]``.

    It prints as a table, in which a question mark follows each slope that isn't supported.

    Attributes:
        outputs: The objectives, and then the constrained outputs that are at or near their limits.
        variables: All but those that are fixed or aren't numbers, which have no derivative.
        slopes: (outputs, variables) the estimates; NaN where the neighbours tell nothing.
        errors: How far off each may be, with about 99% confidence if the function is smooth.
        supported: Where that is under a quarter of the slope, or small beside the output's
            steepest.
    """

    outputs: tuple[str, ...]
    variables: tuple[str, ...]
    slopes: Floats = attrs.field(converter=readonly)
    errors: Floats = attrs.field(converter=readonly)
    supported: Mask = attrs.field(converter=readonly)

    def __getitem__(self, output: str) -> dict[str, float]:
        row = dict(zip(self.outputs, self.slopes, strict=True))[output]
        return dict(zip(self.variables, row.tolist(), strict=True))

    def __iter__(self) -> Iterator[str]:
        return iter(self.outputs)

    def __len__(self) -> int:
        return len(self.outputs)

    @property
    def warning(self) -> str:
        """Which slopes not to trust; empty if all are supported."""
        weak = [
            v for v, sure in zip(self.variables, self.supported.T, strict=True) if not all(sure)
        ]
        if not weak:
            return ""
        more = f" and {len(weak) - _MOST_NAMED} more" if len(weak) > _MOST_NAMED else ""
        return (
            f"The evaluations near this design can't support {np.sum(~self.supported)} of its "
            f"{self.supported.size} slopes, by {', '.join(weak[:_MOST_NAMED])}{more}. They are too "
            "few or too far off, vary too little that way, or fit no smooth function."
        )

    def to_pandas(self) -> Any:
        """The slopes as a data frame, with a row for each output."""
        return require("pandas", "pandas").DataFrame(self.slopes, [*self], [*self.variables])

    def _table(self) -> Table:
        rows = [
            [name, *(f"{s:.4g}{'' if ok else '?'}" for s, ok in zip(row, sure, strict=True))]
            for name, row, sure in zip(self.variables, self.slopes.T, self.supported.T, strict=True)
        ]
        return Table(("per unit of", *self.outputs), rows)

    def _caveat(self) -> str:
        return self.warning


class Surroundings:
    """A run's honest results, laid out for finding the slopes at any design."""

    def __init__(self, results: Designs) -> None:
        results, self._goals = results[finite_rows(results.outputs)], results.schema.goals
        if len(results):
            penalised, far_off = (
                Penalties(self._goals).refitted(results.outputs).judge(results.outputs)
            )
            results = results[~penalised & ~far_off]
        self._variables = variables = results.schema.variables.unconditional
        self._free = _have_derivatives(variables)
        self._logs = np.array([isinstance(v, Real) and v.log for v in variables.kinds])[self._free]
        low, high = self._scaled(np.array([variables.low, variables.high]))
        self._width, self._positive = np.abs(high - low), (low > 0) & ~self._logs
        self._held, self._outputs = results.codes[:, ~self._free], results.outputs
        self._places = self._scaled(results.codes) / self._width
        self.names = tuple(n for n, free in zip(variables.names, self._free, strict=True) if free)

    def _scaled(self, codes: Floats) -> Floats:
        """The free variables' values, or their logarithms where the search takes those."""
        values = self._variables.values(codes)[:, self._free].astype(float)
        values[:, self._logs] = np.log(values[:, self._logs])
        return values

    def at(self, codes: Floats) -> Sensitivities:
        """Only results with the same choices count."""
        scaled = self._scaled(codes[None])[0]
        alike = (self._held == codes[~self._free]).all(axis=1)
        among = slice(None) if alike.all() else alike
        offsets = self._places[among] - scaled / self._width
        rows = witnesses(offsets)
        outputs = self._outputs[among][rows]
        slope, error = slopes(offsets[rows], outputs, self._bent(offsets[rows], scaled))
        # What is certain of a slope's size: a wild guess must not make the others look small.
        certain = np.nan_to_num(np.maximum(np.abs(slope) - error, 0.0))
        steepest = certain.max(axis=1, keepdims=True, initial=0.0)
        allowed = np.maximum(_OF_ITSELF * np.abs(slope), _OF_THE_STEEPEST * steepest)
        shown = np.arange(len(slope)) < len(self._goals.objectives)
        if len(rows):
            shown |= self._active(outputs[length(offsets[rows]).argmin()], length(certain))
        per_unit = np.exp(-scaled * self._logs) / self._width
        names = tuple(n for n, kept in zip(self._goals.outputs, shown, strict=True) if kept)
        supported = (error <= allowed) | (error < 1e-200)
        nil = supported & (np.abs(slope) <= error)  # It can't be told from no effect.
        error[nil], slope[nil] = error[nil] + np.abs(slope[nil]), 0.0
        return Sensitivities(
            names, self.names, slope[shown] * per_unit, error[shown] * per_unit, supported[shown]
        )

    def _bent(self, offsets: Floats, scaled: Floats) -> Floats | None:
        """The offsets by the logarithms of the positive variables, which straighten products."""
        ratios = offsets * self._width / np.where(scaled > 0, scaled, np.inf)
        positive = self._positive & (ratios > -1).all(axis=0) & (scaled > 0)
        logs = np.log1p(ratios * positive) * scaled / self._width
        return np.where(positive, logs, offsets) if positive.any() else None

    def _active(self, outputs: Floats, steepness: Floats) -> Mask:
        goals, active = self._goals, np.zeros(len(outputs), bool)
        for limit, column in zip(goals.constraints, goals.constraint_columns, strict=True):
            # With no slope to go by, the limit's own size says what is near.
            reach = ACTIVE_WITHIN * (steepness[column] or abs(limit.limit))
            active[column] |= limit.relation == "==" or limit.margin(outputs[column]) <= reach
        return active


def _have_derivatives(variables: Variables) -> Mask:
    words = [
        isinstance(kind, Choice) or (isinstance(kind, Ordinal) and not kind.numeric)
        for kind in variables.kinds
    ]
    return np.asarray(~np.array(words) & (variables.levels != 1))
