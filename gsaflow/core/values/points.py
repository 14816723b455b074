"""Evaluated points, and the archive of all of them."""

from collections.abc import Callable, Sequence
from functools import cached_property
from math import prod
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gsaflow.core.arrays import Floats, Ints, Mask, Rows, readonly, where
from gsaflow.core.errors import PipelineError
from gsaflow.core.pareto import leading
from gsaflow.core.problem.space import Space
from gsaflow.core.values.traits import NO_TRAITS, Traits, joined, taken, trait_of, with_more

_REVISION = attrgetter("revision")

# From (m, c) constraints to (m,) violations.
ViolationRule = Callable[[Floats], Floats]


def total_excess(g: Floats) -> Floats:
    return np.asarray(np.maximum(g, 0.0).sum(axis=1))


class Archive:
    """Every successful evaluation of a run, oldest first. Rows are added, and never changed.

    Whoever adds rows has written their coordinates to ``x`` before. When a run scales its results
    anew, or pools a repeat with an earlier one, it makes another archive, with the same ``x`` and
    the next ``revision``.
    """

    def __init__(self, space: Space, x: Rows, revision: int = 0) -> None:
        self.size, self.revision, self.has_gaps = 0, revision, False
        self._space, self.width = space, space.objectives + space.constraints
        self.source = revision  # That of the archive whose results these are.
        self.columns = {
            "x": x,
            "f": Rows(space.objectives),
            "g": Rows(space.constraints),
            "violation": Rows(zeroed=True),
            "missing": Rows(space.objectives + space.constraints, dtype=bool, zeroed=True),
            "error": Rows(space.objectives + space.constraints, zeroed=True),
        }
        self._room, self.has_errors = 0, False

    def successor(self, revision: int) -> "Archive":
        """An empty one for other values of the same points."""
        other = Archive(self._space, self.columns["x"], revision)
        other.source = self.revision
        return other

    def next_revision(self) -> "Archive":
        """A copy, whose rows nobody has seen."""
        other = Archive(self._space, self.columns["x"], self.revision + 1)
        for name in self.columns.keys() - {"x"}:
            other._column(name).write(0, self.columns[name].at(range(self.size)))
        other.size, other.has_gaps, other.has_errors = self.size, self.has_gaps, self.has_errors
        return other

    def _column(self, name: str) -> Rows:
        """Those that only repeats need are made on first use.

        They hold how far a result is from its design's mean, and how many rows after its first.
        """
        if name not in self.columns:
            later = name == "later"
            self.columns[name] = (
                Rows(dtype=np.intp, zeroed=True) if later else Rows(self.width, zeroed=True)
            )
            self.columns[name].reserve(max(self._room, self.size))
        return self.columns[name]

    def amend(self, rows: Ints, values: Floats) -> None:
        """Before anyone has seen these rows: other ``f`` and ``g``, side by side."""
        columns, (f, g) = self.columns, np.hsplit(values, [self._space.objectives])
        other = columns["violation"].at(rows) - total_excess(columns["g"].at(rows))
        columns["violation"].put(rows, total_excess(g) + np.maximum(other, 0.0))
        columns["f"].put(rows, f)
        columns["g"].put(rows, g)

    def pool(self, rows: Ints, firsts: Ints, means: Floats) -> None:
        """Before anyone has seen these rows: their designs' first rows, and means if not NaN."""
        measured = Points(self, rows).measured
        self.amend(rows, means := np.where(np.isnan(means), measured, means))
        self._column("scatter").put(rows, measured - means)
        self._column("later").put(rows, rows - firsts)

    def add(self, f: Floats, g: Floats | None, missing: Mask | None = None) -> None:
        columns, start = self.columns, self.size
        self.size += len(f)
        if self.size > self._room:
            self._room = min(column.reserve(self.size) for column in columns.values())
        columns["f"].write(start, f)
        if g is not None:
            columns["g"].write(start, g)
            columns["violation"].write(start, total_excess(g))
        if missing is not None:
            columns["missing"].write(start, missing)
            self.has_gaps = True

    def annotate(self, rows: Ints, error: Floats, violation: Floats) -> None:
        """Before anyone has seen these rows: their standard errors, and more violation."""
        self.has_errors |= bool(error.any())
        self.columns["error"].put(rows, error)
        self.columns["violation"].put(rows, self.columns["violation"].at(rows) + violation)


class _Column:
    """An array of a ``Points``, fetched from the archive on first use."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, points: "Points", owner: type) -> NDArray[Any]:
        if points is None:
            return self
        values = points._archive.columns[self._name].at(points._rows)
        points.__dict__[self._name] = values
        return values


class _Violation(_Column):
    """The archive's, unless a rule has been set."""

    def __get__(self, points: "Points", owner: type) -> NDArray[Any]:
        if points is None or points._rule is None:
            return super().__get__(points, owner)
        # What doesn't come from the constraints, such as breaking a known rule, always counts.
        true = points.true_violation
        other = true - total_excess(points.g)
        values = points.violation_of(points.g) + np.where(other > 1e-12 * true, other, 0.0)
        points.__dict__["violation"] = values = readonly(values)
        return values


class Points:
    """A batch of successfully evaluated points. Every number is finite and read-only.

    It is only a list of rows of the archive, so picking and joining batches costs next to nothing.
    Each result of a repeated design is a point, and all of them have their mean as ``f`` and ``g``.

    Attributes:
        x: (m, n) coordinates in the unit box.
        f: (m, k) objectives, all to be minimised.
        g: (m, c) constraints, scaled to a common size; ≤ 0 is feasible.
        violation: (m,) the sum of the positive parts of ``g``; more, for a design that a user ran
            far outside the problem's known rules. After a stage such as ``ops.judge_violation``,
            it is what that makes of ``g``.
        missing: (m, k + c) which values of ``f`` and ``g`` are only a neighbour's, since the call
            broke a constraint and gave nothing else.
        error: (m, k + c) their standard errors; zero where none is known.
        traits: By name, a row for each point of whatever it carries to its children.
    """

    x, f, g, violation = _Column(), _Column(), _Column(), _Violation()
    missing, error = _Column(), _Column()
    _archive: Archive
    _rows: Ints | range

    _rule: ViolationRule | None

    traits: Traits = NO_TRAITS

    def __init__(
        self,
        archive: Archive,
        rows: Ints | range,
        traits: Traits = NO_TRAITS,
        rule: ViolationRule | None = None,
    ) -> None:
        fields = self.__dict__
        fields["_archive"], fields["_rows"], fields["traits"] = archive, rows, traits
        fields["_rule"] = rule

    @property
    def true_violation(self) -> Floats:
        """(m,) the ``violation`` as it is before any stage has judged it."""
        return self._archive.columns["violation"].at(self._rows)

    @property
    def measured(self) -> Floats:
        """(m, k + c) ``f`` and ``g`` as each single result gave them, for a model of the noise."""
        values, scatter = np.hstack([self.f, self.g]), self._archive.columns.get("scatter")
        return values if scatter is None else values + scatter.at(self._rows)

    def violation_of(self, g: Floats) -> Floats:
        """What the violation would be of (…, c) constraints, judged as these points' are."""
        rows = g.reshape(prod(g.shape[:-1]), g.shape[-1])
        if self._rule is None or not rows.size:
            return total_excess(rows).reshape(g.shape[:-1])
        values = np.asarray(self._rule(rows), float)
        if values.shape != (len(rows),) or not (np.isfinite(values) & (values >= 0)).all():
            raise PipelineError(
                f"a measure of violation must give a finite number of at least 0 for each row of "
                f"g, but for shape {rows.shape} gave {values!r:.80}"
            )
        return values.reshape(g.shape[:-1])

    def _judged_by(self, rule: ViolationRule | None) -> "Points":
        return self if rule is self._rule else Points(self._archive, self._rows, self.traits, rule)

    def trait(self, name: str, default: ArrayLike) -> Floats:
        """Each point's value of a trait, and ``default`` for those that have none."""
        return trait_of(self.traits, len(self), name, default)

    def with_traits(self, **traits: ArrayLike) -> "Points":
        """The same points, each with its row of these arrays as its traits."""
        return Points(
            self._archive, self._rows, with_more(self.traits, len(self), traits), self._rule
        )

    def without_traits(self) -> "Points":
        """The same points, carrying nothing."""
        return Points(self._archive, self._rows, rule=self._rule) if self.traits else self

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("evaluated points are read-only")

    @property
    def row(self) -> Ints:
        """(m,) each point's number: its place in the order in which results arrived."""
        rows = self._rows
        return readonly(np.arange(rows.start, rows.stop) if isinstance(rows, range) else rows)

    @property
    def design(self) -> Ints:
        """(m,) the ``row`` of the first result that each is pooled with, or else its own."""
        later = self._archive.columns.get("later")
        return self.row if later is None else readonly(self.row - later.at(self._rows))

    @cached_property
    def leaders(self) -> Ints:
        """The places of the first front: of the feasible points, or else of the least violating."""
        return readonly(where(leading(self.f, self.violation)))

    @property
    def has_gaps(self) -> bool:
        """Whether any value is ``missing``."""
        return self._archive.has_gaps and bool(self.missing.any())

    @property
    def has_errors(self) -> bool:
        """Whether any value has a known standard ``error``."""
        return self._archive.has_errors and bool(self.error.any())

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: Ints | Mask | slice) -> "Points":
        rows, traits = self._rows, taken(self.traits, index) if self.traits else NO_TRAITS
        if not isinstance(rows, range):
            return Points(self._archive, rows[index], traits, self._rule)
        if isinstance(index, slice) and index.step is None:
            return Points(self._archive, rows[index], traits, self._rule)
        return Points(self._archive, self.row[index], traits, self._rule)

    def places_in(self, others: "Points") -> Ints:
        """Where each of these points is among the ``others``, or −1 if it isn't."""
        place = {row: place for place, row in reversed(list(enumerate(others.row.tolist())))}
        return np.array([place.get(row, -1) for row in self.row.tolist()], np.intp)

    def replaced(self, places: Ints, others: "Points") -> "Points":
        """The same points, with the ``others`` at these places."""
        index = np.arange(len(self))
        index[places] = len(self) + np.arange(len(others))
        return Points.join([self, others])[index]

    def dominates(self, others: "Points") -> Mask:
        """Row by row: whether it has less violation, or is feasible and Pareto-better."""
        better = (self.f <= others.f).all(axis=1) & (self.f < others.f).any(axis=1)
        return np.where(
            self.violation + others.violation > 0, self.violation < others.violation, better
        )

    def distinct(self) -> "Points":
        """Each point once, oldest first. Results that are pooled are one point."""
        if self.traits or "later" in self._archive.columns:
            once = np.unique(self.design, return_index=True)[1]
            return self[once[self.row[once].argsort()]]
        rows = np.sort(self.row)
        rows = np.concatenate([rows[:1], rows[1:][rows[1:] != rows[:-1]]])
        return Points(self._archive, rows, rule=self._rule)

    def __repr__(self) -> str:
        return f"Points(x={self.x.tolist()}, f={self.f.tolist()}, g={self.g.tolist()})"

    @classmethod
    def join(cls, batches: Sequence["Points"]) -> "Points":
        """One batch of several, in order. If they were scaled differently, the latest holds.

        If their violation is judged differently, the last batch's rule holds.
        """
        if len(batches) == 1:
            return batches[0]
        rows = [each.row if isinstance(each._rows, range) else each._rows for each in batches]
        latest = max([each._archive for each in batches], key=_REVISION)
        rules = [each._rule for each in batches if each._rule is not None]
        return cls(latest, np.concatenate(rows), joined(batches), rules[-1] if rules else None)
