"""From results in the user's units to the archive, and the places where calls failed.

A result that looks like a penalty is hidden, as a failure is. One that broke a constraint and has
no other outputs is kept, as an infeasible point whose gaps are filled from its nearest neighbour.
The results of one design all get their mean, so that a lucky one leads nobody.
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from gsaflow.core.arrays import Floats, Ints, Rows, finite_rows, where
from gsaflow.core.problem.marks import overshoot
from gsaflow.core.problem.records import OUTSIDE, standard_errors
from gsaflow.core.problem.space import Space
from gsaflow.core.values.points import Archive, Points
from gsaflow.numerics.linear import nearest
from gsaflow.results.screening import PenaltyScreen
from gsaflow.run.observations.pools import Pools, Results, without_good_bounds
from gsaflow.run.observations.scaling import Scaling
from gsaflow.run.observations.view import Options, View
from gsaflow.store.ledger import Ledger

# Gaps are filled from among so many of the latest points.
_DONORS = 500
# Until a constraint has had a value, it is taken to be broken by this many of its typical sizes.
_UNKNOWN_EXCESS = 3.0
# A design that a user ran further than this from a valid one, in the unit box, is infeasible.
_NEARLY_VALID = 0.02
# One that is this far outside the box tells nothing of the inside.
_FAR_OUTSIDE = 0.1


def _outputs(ledger: Ledger, entry_of_row: Rows, rows: Ints) -> Floats:
    return ledger.outputs.take(entry_of_row.at(rows), 0)


def _screened(ledger: Ledger, entry_of_row: Rows, rows: Ints) -> Floats:
    return without_good_bounds(ledger, entry_of_row.at(rows))


class Observations:
    """With ``literal``, every finite result is taken as it is, and any other is a failure.

    ``remoteness`` tells how far unit points are from the problem's known rules. Results
    without the ``fixed`` codes count as infeasible, so that the rest make the front. Repeats are
    pooled once a result has an id of at least ``pools_from``.

    Attributes:
        count: How many results it has been given, with the warm start's.
        incomplete: How many of the run's own lack some output.
    """

    def __init__(
        self,
        space: Space,
        ledger: Ledger,
        literal: bool,
        remoteness: Callable[[Floats], Floats],
        fixed: Mapping[int, float],
        pools_from: float = -np.inf,
        replicates: bool = False,
    ) -> None:
        self._remoteness, self._fixed = remoteness, fixed
        self._space, self._ledger, self._literal = space, ledger, literal
        self._x, self._failed = Rows(space.variables), Rows(space.variables)
        self._arrivals, self._entry_of_row = Rows(dtype=np.intp), Rows(dtype=np.intp)
        self._row_of_design, self._designs = Rows(dtype=np.intp), 0
        self._archive, self.scaling = Archive(space, self._x), Scaling(ledger.schema.goals)
        self._outputs = partial(_outputs, ledger, self._entry_of_row)
        screened = partial(_screened, ledger, self._entry_of_row)
        self._screen = PenaltyScreen(ledger.schema, self._x.at, screened)
        self.pools = Pools(ledger, self._entry_of_row.at, self._screen.shown, replicates)
        self._pools_from = pools_from
        self.count = self.incomplete = self._failed_rows = 0
        self._has_complete = self._guessed_blindly = False
        self._fidelity, self._options = ledger.schema.variables.fidelity, None
        if self._fidelity is not None:
            count = len(ledger.schema.variables.fidelity_kind.options)
            tables = Rows(dtype=np.intp), Rows(dtype=np.intp)
            self._options = Options(*tables, (0,) * count, count - 1)

    @property
    def view(self) -> View:
        screen, archive, own = self._screen, self._archive, self.count - self._ledger.warm
        failed = self._failed, self._failed_rows
        return View(
            archive, archive.size, screen.hidden, screen.blamed, *failed, own, self._options
        )

    @property
    def rows(self) -> int:
        return self._archive.size

    @property
    def outdated(self) -> bool:
        """Whether something that operators have already seen has turned out otherwise."""
        return self._guessed_blindly or self._screen.outdated

    def arrivals(self) -> Ints:
        """The ledger's entries, in the order in which they were added."""
        return self._arrivals.at(range(self.count))

    def entries(self, rows: Ints) -> Ints:
        return self._entry_of_row.at(rows)

    def _cover(self, designs: int) -> None:
        if designs > self._designs:
            self._row_of_design.fill(self._designs, 2 * designs - self._designs, -1)
            self._designs = 2 * designs

    def points(self, designs: Ints, proposals: int, option: int | None) -> tuple[Points, Ints]:
        """The points of those designs that have a result at a level, and their places."""
        self._cover(proposals)
        rows = self._row_of_design.at(designs)
        kept = where(self._screen.shown(rows))
        if self._options:
            kept = kept[self.view.at(option).at_its_level(rows[kept])]
        return Points(self._archive, rows[kept]), kept

    def add(self, entries: Ints, x: Floats, proposals: int) -> None:
        """``proposals`` is a bound on the designs' numbers."""
        ledger, start = self._ledger, self._archive.size
        outputs = ledger.outputs.take(entries, 0)
        self._arrivals.write(self.count, entries)
        self.count += len(entries)
        if options := self._options:
            own = self._option_of(entries[entries >= ledger.warm])
            counts = options.counts + np.bincount(own, minlength=len(options.counts))
            self._options = options._replace(counts=tuple(counts.tolist()))
        if len(outside := self._outside(entries)):
            beyond = overshoot(ledger.schema.variables, ledger.codes[entries[outside]]).max(axis=1)
            near = np.delete(np.arange(len(x)), outside[beyond > _FAR_OUTSIDE])
            entries, x, outputs = entries[near], x[near], outputs[near]
        usual = (
            self._has_complete and len(x) > 0 and self._screen.are_usual(outputs, start + len(x))
        )
        if not usual:
            complete = finite_rows(outputs)
            good = (
                complete if self._literal or complete.all() else ledger.schema.goals.usable(outputs)
            )
            self._failed.write(self._failed_rows, x[~good])
            if options:
                options.of_failures.write(self._failed_rows, self._option_of(entries[~good]))
            self._failed_rows += int((~good).sum())
            self.incomplete += int((entries[~complete] >= ledger.warm).sum())
            if complete.any() and not self._has_complete:
                self._has_complete, self._guessed_blindly = True, start > 0
            entries, x, outputs = entries[good], x[good], outputs[good]
        self._cover(proposals)
        self._row_of_design.put(ledger.design[entries], np.arange(start, start + len(x)))
        self._entry_of_row.write(start, entries)
        self._x.write(start, x)
        if options:
            options.of_rows.write(start, self._option_of(entries))
        if usual:
            self._archive.add(*self.scaling.values(outputs, clip=False))
        elif len(x):
            if not self._literal:
                self._screen.examine(start, without_good_bounds(ledger, entries))
            if not start:
                self._fit_scaling(len(x))
            self._write(x, outputs)
        self._annotate(start, entries, x)
        if ledger.may_repeat:
            if self._pools_from > -np.inf and (ledger.ids[entries] >= self._pools_from).any():
                self._pools_from = -np.inf
            self._pool(start)

    def _pool(self, seen: int) -> None:
        """Give the rows of each design their mean. Operators have ``seen`` so many rows."""
        if self._pools_from > -np.inf or not (news := list(self.pools.news(self.rows))):
            return
        rows = np.concatenate([own for own, _ in news])
        counts = [len(own) for own, _ in news]
        means = map(np.vstack, zip(*(pooled for _, pooled in news), strict=True))
        if rows.min() < seen:
            self._archive = self._archive.next_revision()
        firsts = np.repeat([own[0] for own, _ in news], counts)
        self._archive.pool(rows, firsts, self.scaling.judged(*means).repeat(counts, axis=0))

    def _option_of(self, entries: Ints) -> Ints:
        return np.asarray(self._ledger.codes[entries, self._fidelity], np.intp)

    def _outside(self, entries: Ints) -> Ints:
        """The places of those that broke the problem's rules."""
        extras = self._ledger.extras
        listed = enumerate(entries.tolist() if extras else ())
        return np.array([place for place, e in listed if OUTSIDE in extras.get(e, ())], np.intp)

    def _annotate(self, start: int, entries: Ints, x: Floats) -> None:
        if not (ledger := self._ledger).extras and not self._fixed:
            return
        extras, violation = list(map(ledger.extras.get, entries.tolist())), np.zeros(len(x))
        errors = standard_errors(extras, ledger.schema.goals.outputs)
        outputs, sides = Results.of(ledger, entries)
        if len(bounds := where(sides.any(axis=1) & finite_rows(outputs))):
            self._archive.amend(start + bounds, self.scaling.judged(outputs[bounds], sides[bounds]))
        if len(outside := self._outside(entries)):
            beyond = overshoot(ledger.schema.variables, ledger.codes[entries[outside]]).sum(axis=1)
            distance = self._remoteness(x[outside]) + beyond
            violation[outside] = np.where(distance > _NEARLY_VALID, distance, 0.0)
        if self._fixed:
            held = ledger.codes[entries][:, list(self._fixed)]
            width = (ledger.schema.variables.high - ledger.schema.variables.low)[list(self._fixed)]
            violation += (np.abs(held - list(self._fixed.values())) > _NEARLY_VALID * width).any(
                axis=1
            )
        if errors.any() or violation.any():
            self._archive.annotate(
                start + np.arange(len(x)), self.scaling.errors(errors), violation
            )

    def partial(self, entries: Ints, x: Floats) -> Points | None:
        """Trials outside the archive, as points whose gaps hold the archive's medians."""
        if not len(entries):
            return None
        outputs = self._ledger.outputs[entries]
        known = Points(self._archive, range(self.rows))[-_DONORS:]
        f, g = self.scaling.values(np.where(np.isfinite(outputs), outputs, np.nan))
        values, k = f if g is None else np.hstack([f, g]), f.shape[1]
        usual = np.median(np.hstack([known.f, known.g]), axis=0) if len(known) else 0.0
        filled, table = np.where(np.isnan(values), usual, values), Rows(self._space.variables)
        table.write(0, x)
        (archive := Archive(self._space, table)).add(filled[:, :k], filled[:, k:], np.isnan(values))
        return Points(archive, range(len(x)))

    def _fit_scaling(self, size: int) -> None:
        rows = np.arange(size)
        shown = self._screen.shown(rows)
        self.scaling.fit(self._outputs(rows[shown] if shown.any() else rows))

    def _write(self, x: Floats, outputs: Floats) -> None:
        finite, archive = np.isfinite(outputs), self._archive
        f, g = self.scaling.values(np.where(finite, outputs, np.nan))
        if finite.all() or g is None:
            archive.add(f, g)
            return
        k, values = f.shape[1], np.hstack([f, g])
        known, missing = Points(archive, range(archive.size))[-_DONORS:], np.isnan(values)
        everyone = np.concatenate([known.row, np.arange(len(x)) + archive.size])
        whole = ~np.vstack([known.missing, missing]).any(axis=1) & self._screen.shown(everyone)
        guess = np.where(np.arange(values.shape[1]) < k, 0.0, _UNKNOWN_EXCESS)
        if whole.any():
            donors = np.vstack([np.hstack([known.f, known.g]), values])[whole]
            guess = donors[nearest(x, np.vstack([known.x, x])[whole], 1)[:, 0]]
        values = np.where(missing, guess, values)
        archive.add(values[:, :k], values[:, k:], missing)

    def revise(self) -> None:
        """Scale and fill in all results anew, in a new archive."""
        size = self._archive.size
        self._fit_scaling(size)
        self._archive = Archive(self._space, self._x, self._archive.revision + 1)
        self._guessed_blindly = self._screen.outdated = False
        self._write(self._x.at(range(size)), self._outputs(np.arange(size)))
        self._annotate(0, self.entries(np.arange(size)), self._x.at(range(size)))
        if self._ledger.may_repeat:
            self.pools.forget()
            self._pool(0)
