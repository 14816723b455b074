"""Which rows of the archive are results of one design, or are bounds, and what they stand for."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gsaflow.core.arrays import Floats, Ints, Mask, finite_rows
from gsaflow.core.problem.censoring import sides_of
from gsaflow.results.pooling import pool
from gsaflow.run.repeats import design_keys
from gsaflow.store.ledger import Ledger


class Results(NamedTuple):
    """Outputs, and the side of each that is a bound."""

    outputs: Floats
    sides: Ints

    @classmethod
    def of(cls, ledger: Ledger, entries: Ints) -> "Results":
        extras = list(map(ledger.extras.get, entries.tolist()))
        return cls(ledger.outputs[entries], sides_of(extras, ledger.schema.goals.outputs))


class Pools:
    """``entries`` looks up rows of the archive, and ``shown`` tells which are no penalties.

    Results that are all equal stay points of their own, as the paper's recipes count them, unless
    the recipe ``replicates`` on purpose.
    """

    def __init__(
        self,
        ledger: Ledger,
        entries: Callable[[Ints], Ints],
        shown: Callable[[Ints], Mask],
        replicates: bool,
    ) -> None:
        self._ledger, self._entries, self._shown = ledger, entries, shown
        self._replicates = replicates
        self._first: dict[int, int] = {}
        self._groups: dict[int, list[int]] = {}
        self._indexed = 0
        # For each row that is pooled, all rows of that design.
        self._pooled: dict[int, Ints] = {}

    def forget(self) -> None:
        self._first, self._groups, self._pooled, self._indexed = {}, {}, {}, 0

    def news(self, size: int) -> Iterator[tuple[Ints, Results]]:
        """The rows and the pool of each design that has a new result."""
        ledger, new, grown = self._ledger, np.arange(self._indexed, size), dict[int, None]()
        self._indexed = size
        for row, key in zip(
            new.tolist(), design_keys(ledger.codes[self._entries(new)]), strict=True
        ):
            if (first := self._first.setdefault(key, row)) != row:
                self._groups.setdefault(first, [first]).append(row)
                grown[first] = None
        for rows in (np.array(self._groups[first]) for first in grown):
            entries = self._entries(rows := rows[self._shown(rows)])
            outputs = ledger.outputs[entries]
            if finite_rows(outputs).any() and (self._replicates or (outputs != outputs[0]).any()):
                _, means, extras = pool(ledger.schema, outputs, [*map(ledger.extras.get, entries)])
                self._pooled |= dict.fromkeys(rows.tolist(), rows)
                yield rows, Results(means[None], sides_of([extras], ledger.schema.goals.outputs))

    def with_repeats(self, rows: Ints) -> Ints:
        """Some rows, with all others that they are pooled with."""
        if not self._pooled or not len(rows):
            return rows
        groups = {
            int(each[0]) if row in self._pooled else -1 - place: each
            for place, row in enumerate(rows.tolist())
            for each in [self._pooled.get(row, rows[place : place + 1])]
        }
        return np.concatenate(list(groups.values()))


def without_good_bounds(ledger: Ledger, entries: Ints) -> Floats:
    """Outputs in which to look for penalties. A bound such as ``<0.05`` recurs, and is none."""
    if not ledger.extras:
        return ledger.outputs.take(entries, 0)
    outputs, sides = Results.of(ledger, entries)
    for column in np.flatnonzero(sides.any(axis=0)).tolist():
        good = [side for side in (-1, 1) if (column, side) not in ledger.schema.goals.bad_sides]
        outputs[np.isin(sides[:, column], good), column] = np.nan
    return outputs
