"""How a design's outputs respond to its variables, from the evaluations already made."""

from collections.abc import Iterator, Mapping
from itertools import compress
from typing import Any

import attrs
import numpy as np

from gsaflow.core.arrays import Floats, Mask, readonly
from gsaflow.core.extras import require
from gsaflow.results.text import PrintsAsTable, Table

# A constraint is active if a move of this share of the variables' ranges reaches its limit.
ACTIVE_WITHIN = 0.02
_MOST_NAMED = 8


@attrs.frozen(eq=False, repr=False)
class Sensitivities(PrintsAsTable, Mapping[str, dict[str, float]]):
    """Derivatives at one design, in the user's units and signs: ``found["mass"]["width"]``.

    It prints as a table, in which a question mark follows each slope that isn't supported,
    or stands alone if nothing is known of it.

    Attributes:
        outputs: The objectives, and then the constrained outputs that are at or near their limits.
        variables: All but those that are fixed or aren't numbers, which have no derivative.
        slopes: (outputs, variables) the estimates; NaN where the results tell nothing.
        errors: How far off each may be: a 99.9% interval, if the function is smooth.
        supported: Where that is under a quarter of the slope, or small beside the output's
            steepest.
        _tied: Internal: those of the variables that a known equality has.
        _doubts: Internal: for each noisy output with a limit, half its 95% interval's width.
    """

    outputs: tuple[str, ...]
    variables: tuple[str, ...]
    slopes: Floats = attrs.field(converter=readonly)
    errors: Floats = attrs.field(converter=readonly)
    supported: Mask = attrs.field(converter=readonly)
    _tied: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    _doubts: Mapping[str, float] = attrs.field(factory=dict, kw_only=True)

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
        weak = list(compress(self.variables, np.asarray(~self.supported.all(axis=0))))
        if not weak:
            return ""
        tied = [name for name in weak if name in self._tied]
        return (
            f"The evaluations near this design can't support {np.sum(~self.supported)} of its "
            f"{self.supported.size} slopes, by {_listed(weak)}."
            + f" {_listed(tied)} only move together, so none has a slope of its own."
            * bool(tied)
            + " The evaluations are too few or too far off, vary too little that way, or fit no "
            "smooth function." * (tied != weak)
        )

    def to_pandas(self) -> Any:
        """The slopes as a data frame, with a row for each output."""
        return require("pandas", "pandas").DataFrame(self.slopes, [*self], [*self.variables])

    def _table(self) -> Table:
        rows = [
            [name, *map(_cell, row, sure)]
            for name, row, sure in zip(self.variables, self.slopes.T, self.supported.T, strict=True)
        ]
        return Table(("per unit of", *self.outputs), rows)

    def _caveat(self) -> str:
        return self.warning if self.variables else "No variable is a number, so none has a slope."


def _cell(slope: float, is_supported: bool) -> str:
    return f"{slope:.4g}" * (not np.isnan(slope)) + "?" * (not is_supported)


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
