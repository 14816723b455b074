"""A table of designs and their outputs, in the user's units and signs."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import chain
from os import PathLike
from typing import Any

import attrs
import moocore
import numpy as np
from numpy.typing import NDArray

from gsaflow.core.arrays import Floats, Ints, Mask, finite_rows, readonly, where
from gsaflow.core.errors import InputError, unknown
from gsaflow.core.extras import require
from gsaflow.core.problem.censoring import (
    BOUND,
    bound_text,
    mark_of,
    may_be_worse,
    sides_of,
    worst_excess,
)
from gsaflow.core.problem.records import (
    FAILURES,
    OUTSIDE,
    RESULTS,
    Extras,
    by_name,
    counts_of,
    standard_errors,
)
from gsaflow.core.problem.schema import Schema
from gsaflow.core.problem.variables import as_records
from gsaflow.core.settings import check_number
from gsaflow.core.text import ON_FRONT
from gsaflow.core.values.population import Frame
from gsaflow.results.pooling import Pool, pool, repeated
from gsaflow.results.text import Table, encoding_for, shown, write_csv
from gsaflow.results.thinning import thinned
from gsaflow.tables.items import ItemLists

Columns = dict[str, NDArray[Any]]

# The counts of a design that was run once.
_UNPOOLED = {RESULTS: 1, FAILURES: 0}


def same_designs(table: Floats, codes: Floats) -> Mask:
    """The rows that have these codes, but for the last digits, which a spreadsheet may change."""
    return np.asarray(np.isclose(table, codes, rtol=1e-12, atol=0.0).all(axis=1))


def true_results(designs: "Designs") -> "Designs":
    """The rows at the true level that have all their outputs."""
    return designs[finite_rows(designs.outputs) & designs.schema.variables.are_true(designs.codes)]


def extras_column(by_row: Mapping[int, Extras], rows: int) -> NDArray[np.object_] | None:
    """Each row's extra outputs or ``None``, in an array; ``None`` if no row has any."""
    if not by_row:
        return None
    column = np.full(rows, None, object)
    column[list(by_row)] = list(by_row.values())
    return column


@attrs.frozen(eq=False, repr=False)
class Designs:
    """Rows of variables and outputs. Index it with a slice, a mask or an array for fewer rows.

    Attributes:
        schema: The problem's variables and goals, which name the columns.
        codes: The variables as numbers, with a choice as its position; ``x`` has their values.
        ids: The id of each row's evaluation; negative for the rows of a warm start.
        extras: For each row, a dict of its extra outputs or ``None``; ``None`` if no row has any.
    """

    schema: Schema
    codes: Floats = attrs.field(converter=readonly)
    outputs: Floats = attrs.field(converter=readonly)
    ids: Ints = attrs.field(
        default=attrs.Factory(lambda self: np.arange(len(self.codes)), takes_self=True),
        converter=readonly,
        kw_only=True,
    )
    extras: NDArray[np.object_] | None = attrs.field(default=None, kw_only=True)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, index: int | slice | Ints | Mask) -> "Designs":
        rows = index if isinstance(index, slice) else np.atleast_1d(index)
        extras = None if self.extras is None else self.extras[rows]
        return Designs(
            self.schema, self.codes[rows], self.outputs[rows], ids=self.ids[rows], extras=extras
        )

    def joined(self, other: "Designs") -> "Designs":
        """These rows, then the other's."""
        later = {len(self) + row: each for row, each in other.extras_by_row().items()}
        return Designs(
            self.schema,
            np.vstack([self.codes, other.codes]),
            np.vstack([self.outputs, other.outputs]),
            ids=np.concatenate([self.ids, other.ids]),
            extras=extras_column(self.extras_by_row() | later, len(self) + len(other)),
        )

    def extras_by_row(self) -> dict[int, Extras]:
        """The extra outputs of the rows that have any."""
        return {} if self.extras is None else {i: e for i, e in enumerate(self.extras) if e}

    @cached_property
    def x(self) -> NDArray[Any]:
        """The variables: floats, or objects if the problem has choices."""
        return self.schema.variables.values(self.codes)

    @cached_property
    def f(self) -> Floats:
        """The objectives, as the function returned them."""
        return self.outputs[:, : len(self.schema.goals.objectives)].copy()

    @cached_property
    def g(self) -> Floats:
        """The constrained outputs, inequalities then equalities, as the function returned them."""
        return self.outputs[:, self.schema.goals.constraint_columns]

    @property
    def minimised(self) -> Floats:
        """The objectives, with maximised ones negated, and distances from any targets."""
        return self.schema.goals.minimised(self.outputs)

    @property
    def assured(self) -> Floats:
        """``minimised``, but infinite where a result is a bound that may be any worse."""
        if self.extras is None:
            return self.minimised
        return np.where(may_be_worse(self.schema.goals, self.sides), np.inf, self.minimised)

    @cached_property
    def sides(self) -> Ints:
        """For each output: −1 if it is a bound like ``<0.05``, 1 if like ``>99``, and else 0."""
        if self.extras is None:
            return np.broadcast_to(np.intp(0), self.outputs.shape)
        return readonly(sides_of(self.extras.tolist(), self.schema.goals.outputs))

    @cached_property
    def _bounded(self) -> Ints:
        """The rows that have a bound."""
        return np.empty(0, np.intp) if self.extras is None else np.unique(self.sides.nonzero()[0])

    @cached_property
    def counts(self) -> Ints:
        """How many results each row is pooled from."""
        if self.extras is None:
            return np.broadcast_to(np.intp(1), len(self))
        return readonly(counts_of(self.extras.tolist(), RESULTS, 1))

    @cached_property
    def standard_errors(self) -> Floats:
        """Those of the outputs, as they were told or pooled; zero where none is known."""
        if self.extras is None:
            return np.broadcast_to(0.0, self.outputs.shape)
        return readonly(standard_errors(self.extras.tolist(), self.schema.goals.outputs))

    @cached_property
    def violation(self) -> Floats:
        """By how much each row misses its constraints and rules in all; infinite if it failed.

        A bound misses a limit unless all values that it allows would meet it.
        """
        worked = np.isfinite(self.outputs).all(axis=1)
        violation = np.full(len(self), np.inf)
        violation[worked] = self.schema.goals.violation(self.outputs[worked])
        if len(rows := self._bounded[np.isfinite(violation[self._bounded])]):
            excess = worst_excess(self.schema.goals, self.outputs[rows], self.sides[rows])
            violation[rows] = np.maximum(excess, 0.0).sum(axis=1)
        for row, extras in self.extras_by_row().items():
            violation[row] += size if isinstance(size := extras.get(OUTSIDE), float) else 0.0
        return violation

    @cached_property
    def _repeats(self) -> list[Ints]:
        """The rows of each design that is to be pooled."""
        groups = [] if self._is_distinct else repeated(self.codes)
        if not groups:
            return []
        worked, usable = finite_rows(self.outputs), self.schema.goals.usable(self.outputs)
        # A retry after a call that told nothing is no repeat.
        return [rows for rows in groups if usable[rows[:-1]].any() and worked[rows].any()]

    @property
    def _is_distinct(self) -> bool:
        """Whether it is known beforehand that there is nothing to pool."""
        return False

    def _pool(self, rows: Ints) -> Pool:
        extras = [None] * len(rows) if self.extras is None else self.extras[rows].tolist()
        return pool(self.schema, self.outputs[rows], extras)

    @cached_property
    def _pools(self) -> tuple["Designs", Ints]:
        """The pooled table, and for each of its rows the one of ours that it stands in for."""
        outputs, kept = self.outputs.copy(), np.ones(len(self), bool)
        extras = np.full(len(self), None, object) if self.extras is None else self.extras.copy()
        for rows in self._repeats:
            first, means, own = self._pool(rows)
            kept[rows] = False
            kept[rows[first]], outputs[rows[first]], extras[rows[first]] = True, means, own
        whole = Designs(self.schema, self.codes, outputs, ids=self.ids, extras=extras)
        return whole[kept], where(kept)

    def pooled(self) -> "Designs":
        """One row for each design that was repeated, with the mean of its results.

        It has the place and the id of the first, and the extra outputs ``n_results``, each
        output's standard error as ``name_se``, and ``n_failed`` if some of its trials failed.

        >>> from gsaflow import Problem
        >>> schema = Problem(None, [(0, 1)], objectives=1).schema
        >>> Designs(schema, np.full((2, 1), 0.5), np.array([[1.0], [3.0]])).pooled().records()
        [{'x1': 0.5, 'f1': 2.0, 'n_results': 2, 'f1_se': 1.0}]
        """
        return self._pools[0] if self._repeats else self

    def leaders(self) -> Ints:
        """The rows of ``front()``. A repeated design's is that of its first result."""
        best = self.pooled()._best_rows()
        return self._pools[1][best] if self._repeats else best

    def _best_rows(self) -> Ints:
        """The front, with each row taken for a design of its own."""
        violation = np.where(self.schema.variables.are_true(self.codes), self.violation, np.inf)
        rows = np.flatnonzero(violation <= violation.min(initial=np.finfo(float).max))
        if not len(rows):
            return rows
        f = self.assured[rows]
        f = f if self.extras is None else np.minimum(f, np.finfo(float).max / 2)
        best = np.flatnonzero(moocore.is_nondominated(f, keep_weakly=True))
        return rows[best[np.lexsort(f[best].T[::-1])]]

    def front(self) -> "Designs":
        """The non-dominated feasible rows, or the least violating; best first objective first.

        Repeated designs are ``pooled``. With a fidelity, only true results count.
        """
        return self.pooled()._unpooled_front()

    def _unpooled_front(self) -> "Designs":
        return self[self._best_rows()]

    def _normalised(self) -> Floats:
        if not len(self) or np.isinf(self.violation).any():
            raise InputError("there are no designs to choose from, or some have no result")
        return Frame.spanning(self.minimised).normalise(self.minimised)

    def thin(self, count: int) -> "Designs":
        """``count`` rows spread evenly over the objectives, the best in each among them.

        With more than three objectives, rows that lie well behind the rest are passed over, and a
        short list puts its spread first.
        """
        check_number("count", count, 1, whole=True)
        return self if count >= len(self) else self[np.sort(thinned(self._normalised(), count))]

    def knee(self) -> dict[str, Any]:
        """The best compromise: the design that bulges furthest toward the ideal point.

        If the front has no bulge, being flat or concave, it is the most balanced design.
        """
        return self[self.knee_row()].records()[0]

    def knee_row(self) -> int:
        """The row of ``knee()``."""
        f = self._normalised()
        total = f.sum(axis=1)
        # On a concave front the least sum is at a corner, which is no compromise.
        at_a_corner = np.count_nonzero(f[total.argmin()] > 0.02) < 2
        bulges = not at_a_corner and total.min() < total[f.argmin(axis=0)].min() - 0.02
        return int((total if bulges else f.max(axis=1)).argmin())

    def pick(self, weights: Sequence[float] | Mapping[str, float]) -> dict[str, Any]:
        """The design whose largest weighted shortfall, relative to the ranges, is least."""
        names = [each.name for each in self.schema.goals.objectives]
        if isinstance(weights := by_name(weights, names), Mapping):
            for name in weights.keys() - names:
                raise unknown("objective", name, names)
            weights = [weights.get(name, 0.0) for name in names]
        for weight in weights:
            check_number("a weight", weight, 0)
        if len(weights) != len(names) or not sum(weights):
            raise InputError(f"pick needs {len(names)} weights, not all zero; got {list(weights)}")
        shortfall = self._normalised() * np.divide(weights, sum(weights))
        return self[int((shortfall.max(axis=1) + 1e-9 * shortfall.sum(1)).argmin())].records()[0]

    def row_of(self, design: Any) -> int:
        """The first row with a design's variables: by name, in order, or as a table of one."""
        variables = self.schema.variables
        if isinstance(design, Designs) and len(design) == 1:
            design = design.records()[0]
        columns, design = variables.columns(self.codes), by_name(design, self.schema.known_names)
        if not hasattr(design, "keys"):
            is_row = not isinstance(design, Designs) and np.array(design, object).ndim == 1
            if not is_row or not variables.headed([[value] for value in design]):
                count = variables.row_length(len(design) if hasattr(design, "__len__") else 0)
                raise InputError(f"expected one design of {count} values: {design!r:.60}")
            design = variables.named_row(design)
        for block in (each for each in variables.blocks if design.get(each.name) is not None):
            codes = ItemLists(block).required(block.text(design[block.name]), "the design")
            design = {**design, block.name: block.table_cells(codes[None])[0]}
        if variables.fidelity is not None:
            truth = variables.fidelity_kind.options[-1]
            design = {variables.names[variables.fidelity]: truth, **design}
        columns = columns if columns.keys() <= {*design.keys()} else variables.gathered(columns)
        same = np.ones(len(self), bool)
        for name, column in columns.items():
            if name not in design or np.shape(design[name]) != column.shape[1:]:
                raise InputError(f"the design has no value for {name!r}, or one of another shape")
            same &= (column == design[name]).all(axis=tuple(range(1, column.ndim)))
        if not same.any():
            raise InputError("that design wasn't evaluated; give its values with all their digits")
        return int(same.argmax())

    def columns(self) -> Columns:
        """Variables, outputs and extra outputs by name. An extra that a row lacks is ``None``."""
        outputs = zip(self.schema.goals.outputs, self.outputs.T.copy(), strict=True)
        settings = self.schema.variables.columns(self.codes)
        return settings | {n: y for n, y in outputs if n not in settings} | self._extra_columns()

    def cells(self) -> Columns:
        """The ``columns`` for people to read: a bound is its text, with no column for its mark."""
        return self._with_bounds_written(self.columns(), shown)

    def _with_bounds_written(self, columns: Columns, write: Callable[[float], str]) -> Columns:
        if self.extras is None:
            return columns
        known = self.sides * np.isfinite(self.outputs)
        for column in np.flatnonzero(self.sides.any(axis=0)):
            name = self.schema.goals.outputs[column]
            cells = columns[name] = columns[name].astype(object)
            for row in np.flatnonzero(known[:, column]):
                cells[row] = bound_text(mark_of(self.extras[row], name), write(cells[row]))
            del columns[name + BOUND]
        return columns

    def _extra_columns(self) -> Columns:
        rows = [] if self.extras is None else [each or {} for each in self.extras]
        columns = {}
        for name in dict.fromkeys(name for row in rows for name in row):
            cells = [row.get(name, _UNPOOLED.get(name)) for row in rows]
            uniform = set(map(type, cells)) in ({float}, {int}, {bool})
            columns[name] = np.array(cells, None if uniform else object)
        return columns

    def records(self) -> list[dict[str, Any]]:
        """A dict for each row, of plain values and of an array for each array of variables."""
        settings = self.schema.variables.arguments(self.codes)
        return as_records(self.schema.variables.gathered(self.columns()) | settings)

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write a file that reads back exactly, as a warm start.

        After the table's own columns come each row's ``id``, and ``on_front``: 1 if it is on this
        table's front and feasible, and else 0. All results of a repeated design have its mark.
        """
        is_feasible = (self.front().violation <= 0).any()
        self._write_csv(path, np.isin(np.arange(len(self)), self.leaders()) & is_feasible)

    def _write_csv(self, path: str | PathLike[str], on_front: Mask) -> None:
        marks = on_front.astype(int)
        for own in self._repeats:
            marks[own] = marks[own].max() * finite_rows(self.outputs[own])
        columns = self._with_bounds_written(self._columns_with_ids(), repr)
        columns = self._followed_by(columns, {ON_FRONT: marks})
        texts = (column for column in columns.values() if column.dtype.kind in "OU")
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        write_csv(path, list(columns), rows, encoding_for(chain(columns, *texts)))

    def _columns_with_ids(self) -> Columns:
        return self._followed_by(self.columns(), {"id": self.ids})

    def _followed_by(self, columns: Columns, ours: Columns) -> Columns:
        """A variable or a goal keeps its name to itself. An extra output gives way."""
        ours = {name: column for name, column in ours.items() if name not in self.schema.names}
        return {f"{n} (extra)" if n in ours else n: column for n, column in columns.items()} | ours

    def to_pandas(self) -> Any:
        """The rows as a data frame."""
        return require("pandas", "pandas").DataFrame(self.columns())

    def _preview(self) -> Table:
        names = self.schema.names
        names = names if len(names) <= 12 else (*names[:3], *self.schema.goals.outputs[:8])
        names = (*names, RESULTS) if (self[:20].counts > 1).any() else names
        rows = [[row[name] for name in names] for row in as_records(self[:20].cells())]
        return Table(names, [*rows, ["…"] * len(names)] if len(self) > 20 else rows)

    def __repr__(self) -> str:
        return f"{len(self):,} designs\n{self._preview()}"

    def _repr_html_(self) -> str:
        return f"<p>{len(self):,} designs</p>{self._preview().html()}"
