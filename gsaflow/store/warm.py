"""Points to start from, checked against the problem."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from gsaflow.core.arrays import Floats, Mask
from gsaflow.core.errors import InputError
from gsaflow.core.limits import check_limit
from gsaflow.core.problem.kinds import Integer, Listed
from gsaflow.core.problem.marks import marked
from gsaflow.core.problem.problem import Problem
from gsaflow.core.problem.records import OUTSIDE, Extras, plain_value
from gsaflow.core.problem.schema import Schema
from gsaflow.results.designs import extras_column
from gsaflow.results.history import WARM_START, History


def check_size(rows: int, schema: Schema) -> None:
    check_limit("warm-start rows", rows)
    check_limit("warm-start numbers", rows * len(schema.names))


@attrs.frozen(eq=False)
class WarmStart:
    """Designs with their outputs. A row without them either failed (``errors``) or is untried.

    ``notes`` are what the user should be told of how it was read.
    """

    schema: Schema
    codes: Floats
    outputs: Floats
    errors: Mapping[int, str] = attrs.field(factory=dict)
    extras: Mapping[int, Extras] = attrs.field(factory=dict)
    notes: tuple[str, ...] = ()

    @classmethod
    def empty(cls, schema: Schema) -> "WarmStart":
        widths = len(schema.variables.names), len(schema.goals.outputs)
        return cls(schema, np.empty((0, widths[0])), np.empty((0, widths[1])))

    @property
    def evaluated(self) -> Mask:
        evaluated = np.asarray(np.isfinite(self.outputs).all(axis=1))
        evaluated[list(self.errors)] = True
        return evaluated

    @property
    def unevaluated(self) -> Floats:
        return self.codes[~self.evaluated]

    def history(self) -> History:
        evaluated = self.evaluated
        place, count = np.cumsum(evaluated) - 1, int(evaluated.sum())
        return History(
            self.schema,
            self.codes[evaluated],
            self.outputs[evaluated],
            ids=np.flatnonzero(evaluated) - len(evaluated),
            extras=extras_column({int(place[row]): e for row, e in self.extras.items()}, count),
            stage=np.zeros(count, np.intp),
            stages=(WARM_START,) if count else (),
            errors={int(place[row]): text for row, text in self.errors.items()},
            warm=count,
        )

    def equals(self, other: "WarmStart") -> bool:
        same_outputs = np.array_equal(self.outputs, other.outputs, equal_nan=True)
        return same_outputs and np.array_equal(self.codes, other.codes)

    def with_extras(self, columns: Mapping[str, Sequence[Any]]) -> "WarmStart":
        """With the numbers and text in these columns as the evaluated rows' extra outputs."""
        extras: dict[int, Extras] = {}
        for name in [name for name in columns if name not in self.schema.known_names]:
            for row in np.flatnonzero(self.evaluated).tolist():
                cell = plain_value(columns[name][row])
                if cell is not None and cell == cell:  # A table fills its gaps with NaN.
                    extras.setdefault(row, {})[name] = cell
        return attrs.evolve(self, extras=extras)

    def without(self, rows: Mask, why: str) -> "WarmStart":
        """Without some rows, and with a note that says so."""
        if not rows.any():
            return self
        place = (np.cumsum(~rows) - 1).tolist()
        note = f"{rows.sum():,} of the warm start's {len(rows):,} rows {why}, and are left out."
        return WarmStart(
            self.schema,
            self.codes[~rows],
            self.outputs[~rows],
            {place[row]: text for row, text in self.errors.items() if not rows[row]},
            {place[row]: extras for row, extras in self.extras.items() if not rows[row]},
            (*self.notes, note),
        )

    def within_rules(self, problem: Problem) -> "WarmStart":
        """Results that break the known rules are marked, and such untried rows are left out."""
        broken = np.asarray((problem.known_excess(self.codes) > 0).any(axis=1))
        rows = np.flatnonzero(broken & self.evaluated).tolist()
        extras = {row: marked(problem, self.codes[row], self.extras.get(row, {})) for row in rows}
        note = (
            f"{len(rows):,} of the warm start's {len(broken):,} rows break the known constraints; "
            "the search learns from them, but they stay off the front."
        )
        notes = (*self.notes, note) if rows else self.notes
        kept = attrs.evolve(self, extras={**self.extras, **extras}, notes=notes)
        return kept.without(broken & ~self.evaluated, "break the known constraints")

    def without_marked(self) -> "WarmStart":
        """As releases before 0.3.0 kept it."""
        marked_rows = [OUTSIDE in self.extras.get(row, {}) for row in range(len(self.codes))]
        return self.without(np.array(marked_rows, bool), "break the known constraints")

    def checked(self, where: Callable[[int], str]) -> "WarmStart":
        """The rows that the problem allows. ``where`` names a row."""
        variables, codes = self.schema.variables, self.schema.variables.settled(self.codes)
        whole = np.array([isinstance(kind, Integer) for kind in variables.kinds])
        unreadable = ~np.isfinite(codes) | (whole & (codes != np.round(codes)))
        if unreadable.any():
            row, column = np.argwhere(unreadable)[0]
            raise InputError(
                f"{where(row)}: {variables.names[column]} = {codes[row, column]} is not a "
                f"{'whole' if whole[column] else 'finite'} number"
            )
        outside = (codes < variables.low) | (codes > variables.high)
        if len(
            stepped := np.flatnonzero([bool(getattr(kind, "step", 0)) for kind in variables.kinds])
        ):
            nearest = variables.decode(variables.encode(codes.clip(variables.low, variables.high)))
            near = np.abs(nearest - codes)[:, stepped] <= 1e-6 * variables.steps[stepped]
            outside[:, stepped], codes = ~near, codes.copy()
            codes[:, stepped] = np.where(near, nearest[:, stepped], codes[:, stepped])
        if not outside.any():
            return attrs.evolve(self, codes=codes)
        row, column = np.argwhere(outside)[0]
        kind, value = variables.kinds[column], f" = {codes[row, column]:g}"
        first = (
            f"{where(row)}: {variables.names[column]}{'' if isinstance(kind, Listed) else value}"
        )
        why = f"lie outside the variables' values (the first: {first})"
        return attrs.evolve(self, codes=codes).without(np.asarray(outside.any(axis=1)), why)
