"""The table of a run's trials, in the user's units."""

from collections.abc import Sequence
from time import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gsaflow.core.arrays import Floats, Ints, finite_rows, readonly, where
from gsaflow.results.designs import Designs, extras_column
from gsaflow.results.history import History
from gsaflow.store import format as stored
from gsaflow.store.store import Store
from gsaflow.workers.calls import NOT_FINITE, Failure, Outcome

# A trial's status. Those below DONE are open. A NEW one has not been asked for, and isn't stored.
NEW, POSTPONED, ASKED, PARTIAL, DONE, WITHDRAWN, SUPERSEDED = range(7)
_STATES = {POSTPONED: stored.POSTPONED, WITHDRAWN: stored.WITHDRAWN, SUPERSEDED: stored.SUPERSEDED}
_STATUSES = {state: status for status, state in _STATES.items()}

_SHOWN = ("ids", "codes", "outputs", "stage", "generation", "started", "seconds")
# Room is made for this many numbers at once, since pages that are never touched cost nothing.
_FIRST_NUMBERS = 2**20


def _status(row: stored.Row) -> int:
    unfinished = PARTIAL if row.partial else ASKED
    return DONE if row.y else _STATUSES.get(row.state or "", unfinished)


def span(entries: Ints | int) -> Ints | int | slice:
    """Rising entries as an index. A slice, where they have no gap, is several times quicker."""
    if isinstance(entries, int):
        return entries
    first, end = int(entries[0]), int(entries[-1]) + 1
    return slice(first, end) if end - first == len(entries) else entries


class Ledger:
    """An *entry* for each trial, in the order of their ids. Only ``run.trials`` writes to it.

    The columns are those of a ``History``, with spare rows beyond ``size``.

    Attributes:
        warm: How many of the first entries were given, not paid for.
        design: A number that all tries of one design share.
        may_repeat: False while it is known that no design was run again after it had a result.
    """

    def __init__(self, past: History, status: Sequence[int] | int = DONE) -> None:
        self.schema, self.stages, self._local = past.schema, list(past.stages), past.local
        self.size, self.warm = len(past), past.warm
        self.ids, self.codes, self.outputs = past.ids, past.codes, past.outputs
        self.stage, self.generation = past.stage, past.generation
        self.started, self.seconds = past.started, past.seconds
        self.status, self.design = np.full(self.size, status, np.int8), np.arange(self.size)
        self.failures = {entry: Failure(text) for entry, text in past.errors.items()}
        self.extras, self.may_repeat = past.extras_by_row(), True
        self.detach()

    @classmethod
    def of(cls, store: Store) -> "Ledger":
        rows = [row for row in store.rows() if row.number >= 0 or row.y]
        return cls(store.tabulate(rows), list(map(_status, rows)))

    def detach(self, room: int = 0) -> None:
        """Move to new columns. Histories that share the old ones then keep their values."""
        room = max(room, 2 * self.size, _FIRST_NUMBERS // len(self.schema.names))
        for name in (*_SHOWN, "status", "design"):
            old = getattr(self, name)
            new = np.empty((room, *old.shape[1:]), old.dtype)
            new[: self.size] = old[: self.size]
            setattr(self, name, new)

    def stage_numbers(self, names: Sequence[str]) -> Ints:
        self.stages += [name for name in names if name not in self.stages]
        return np.array([self.stages.index(name) for name in names])

    def append(self, first_id: int, codes: Floats, stage: Ints, generation: int) -> Ints:
        start, end = self.size, self.size + len(codes)
        if end > len(self.ids):
            self.detach(2 * end)
        new, entries = slice(start, end), np.arange(start, end)
        self.ids[new], self.codes[new] = entries + (first_id - start), codes
        self.stage[new], self.generation[new], self.status[new] = stage, generation, NEW
        self.size = end  # Last, in case Ctrl-C comes in between.
        return entries

    def record(self, entries: Ints | int, outcome: Outcome, status: int = DONE) -> None:
        """Enter one call's outcome. The trials of a vectorised call share its time."""
        rows = span(entries)
        self.outputs[rows] = outcome.outputs
        if outcome.started is None:
            self.seconds[rows] = time() - self.started[rows]
        else:
            share = outcome.seconds / (1 if isinstance(entries, int) else len(entries))
            self.started[rows], self.seconds[rows] = outcome.started, share
        if outcome.failure:
            self.failures |= dict.fromkeys(np.atleast_1d(entries).tolist(), outcome.failure)
        if outcome.extras and any(outcome.extras):
            self.extras |= zip(np.atleast_1d(entries).tolist(), outcome.extras, strict=True)
        self.status[rows] = status

    def having(self, *statuses: int) -> Ints:
        return where(np.isin(self.status[: self.size], statuses))

    def position(self, id: int) -> int:
        """The entry of an id, or of the first that is higher."""
        return int(self.ids[: self.size].searchsorted(id))

    def failure(self, entry: int) -> Failure | None:
        """Why a trial that has ended lacks some of its outputs, if it does."""
        if np.isfinite(self.outputs[entry]).all():
            return None
        return self.failures.get(entry, Failure(NOT_FINITE))

    def outcome(self, entry: int) -> Outcome:
        """What has been told of a trial."""
        failure = self.failure(entry) if self.status[entry] == DONE else None
        return Outcome(self.outputs[entry].copy(), failure, [self.extras.get(entry, {})])

    def row(self, entry: int) -> stored.Row:
        """An entry as a store holds it."""
        status, outputs = int(self.status[entry]), stored.blob(self.outputs[entry])
        failure = self.failure(entry) if status == DONE else self.failures.get(entry)
        return stored.Row(
            int(self.ids[entry]),
            self.stages[self.stage[entry]],
            stored.blob(self.codes[entry]),
            outputs if status == DONE else None,
            failure.message if failure else None,
            generation=int(self.generation[entry]),
            started=float(self.started[entry]),
            seconds=float(self.seconds[entry]) if status == DONE else None,
            extras=stored.extras_text(self.extras.get(entry)),
            state=_STATES.get(status),
            partial=outputs if status == PARTIAL else None,
        )

    def _extras_column(self, entries: Ints) -> NDArray[Any] | None:
        places = enumerate(entries.tolist() if self.extras else [])
        found = {place: self.extras[entry] for place, entry in places if self.extras.get(entry)}
        return extras_column(found, len(entries))

    def designs(self, entries: Ints) -> Designs:
        """Some trials that have ended, exactly as they were evaluated."""
        columns = self.codes[entries], self.outputs[entries]
        return Designs(
            self.schema, *columns, ids=self.ids[entries], extras=self._extras_column(entries)
        )

    def unfinished(self) -> History:
        """The trials that were asked for and lack results. Postponed ones have their errors."""
        entries = self.having(POSTPONED, ASKED, PARTIAL)
        columns = {name: getattr(self, name)[entries] for name in _SHOWN}
        columns["outputs"][self.status[entries] != PARTIAL] = columns["seconds"][:] = np.nan
        failures = enumerate(map(self.failures.get, entries.tolist()))
        errors = {place: failure.message for place, failure in failures if failure}
        extras, stages = self._extras_column(entries), tuple(self.stages)
        return History(self.schema, **columns, extras=extras, stages=stages, errors=errors)

    def history(self, entries: Ints) -> History:
        """Trials that have ended, beginning with the warm start's."""
        # A long run's history is too large to copy, and nearly always has every entry in order.
        in_order = np.array_equal(entries, np.arange(len(entries)))
        rows = slice(len(entries)) if in_order else entries
        columns = {name: readonly(getattr(self, name)[rows]) for name in _SHOWN}
        failed = where(~finite_rows(columns["outputs"]))
        unknown = Failure(NOT_FINITE)
        causes = (self.failures.get(entry, unknown).message for entry in entries[failed].tolist())
        return History(
            self.schema,
            **columns,
            extras=self._extras_column(entries),
            stages=tuple(self.stages),
            errors=dict(zip(failed.tolist(), causes, strict=True)),
            warm=self.warm,
            local=self._local,
            distinct=not self.may_repeat,
        )
