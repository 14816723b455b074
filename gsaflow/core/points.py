"""Evaluated points, and the archive of all of them."""

from collections.abc import Sequence

import attrs
import numpy as np

from gsaflow.core.arrays import Floats, Ints, Mask, Rows, readonly
from gsaflow.core.space import Space


@attrs.frozen(eq=False)
class Points:
    """A batch of successfully evaluated points. Every number is finite and read-only.

    Attributes:
        x: (m, n) coordinates in the unit box.
        f: (m, k) objectives, all to be minimised.
        g: (m, c) constraints, scaled to a common size; ≤ 0 is feasible.
        violation: (m,) the sum of the positive parts of ``g``.
        row: (m,) each point's place in the archive.
    """

    x: Floats = attrs.field(converter=readonly)
    f: Floats = attrs.field(converter=readonly)
    g: Floats = attrs.field(converter=readonly)
    violation: Floats = attrs.field(converter=readonly)
    row: Ints = attrs.field(converter=readonly)

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, index: Ints | Mask | slice) -> "Points":
        return Points(
            self.x[index], self.f[index], self.g[index], self.violation[index], self.row[index]
        )

    @classmethod
    def join(cls, batches: Sequence["Points"]) -> "Points":
        names = ("x", "f", "g", "violation", "row")
        return cls(*(np.concatenate([getattr(each, name) for each in batches]) for name in names))


class Archive:
    """Every successful evaluation of a run, oldest first. Only the evaluator adds to it."""

    def __init__(self, space: Space) -> None:
        self.size = 0
        self._columns = (
            Rows(space.variables),
            Rows(space.objectives),
            Rows(space.constraints),
            Rows(),
            Rows(dtype=np.intp),
        )

    @property
    def points(self) -> Points:
        return Points(*(column.first(self.size) for column in self._columns))

    def take(self, rows: Ints) -> Points:
        return Points(*(column.first(self.size).take(rows, axis=0) for column in self._columns))

    def add(self, x: Floats, f: Floats, g: Floats) -> Ints:
        rows = np.arange(self.size, self.size + len(x))
        values = (x, f, g, np.maximum(g, 0.0).sum(axis=1), rows)
        for column, value in zip(self._columns, values, strict=True):
            column.write(self.size, value)
        self.size += len(x)
        return rows
