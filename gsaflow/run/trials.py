"""The one owner of a run's trials: their ids, the budget, retries, and the store's writes.

    proposed → queued → running → (partly told) → told or failed → taken by the search

A trial can also be withdrawn, postponed, corrected, or closed at other settings than it was asked
at. The search knows a trial by its design's number, and all else by its entry in the ledger.
"""

import warnings
from collections import Counter
from collections.abc import Collection, Sequence
from math import floor
from time import time
from typing import Any, NamedTuple

import numpy as np

from gsaflow.core.arrays import Floats, Ints, Mask, finite_rows
from gsaflow.core.errors import GsaflowWarning, InputError
from gsaflow.core.problem.narrowed import own_variables
from gsaflow.core.problem.problem import searched
from gsaflow.results.designs import same_designs
from gsaflow.run.jacobians import GivenJacobians
from gsaflow.run.plan import Plan
from gsaflow.run.repeats import DesignIndex, design_keys
from gsaflow.store.ledger import ASKED, DONE, NEW, PARTIAL, POSTPONED, SUPERSEDED, WITHDRAWN, Ledger
from gsaflow.store.writer import SLOW_SECONDS, Writer
from gsaflow.workers.calls import Outcome

# The stages of trials that the search didn't propose.
TOLD, REPEATED = "told", "repeated"
# Calls off the record are numbered apart, so that they change no trial's id.
_FIRST_CHECK_ID = 1_000_000_000
# Sums of costs may be off by this.
_ROUNDING = 1e-7
_NONE = np.empty(0, np.intp)


class Batch(NamedTuple):
    """Trials in the order of their ids, with their points in the unit box."""

    entries: Ints
    x: Floats

    def point(self, entry: int) -> Floats:
        return self.x[self.entries.searchsorted(entry) if len(self.x) > 1 else 0]  # type: ignore[no-any-return]


class Change(NamedTuple):
    """What is to become of the trial at an ``entry``, or of a new one if that is ``None``.

    Without ``codes``, it is the end of a call of a running trial, or of an array of them. With
    them, it is any trial's new state, and the store files the old one under the change's ``name``.
    """

    entry: Any
    status: int
    outcome: Outcome
    codes: Floats | None = None
    name: str = "told"


class Trials:
    """A synchronous run is replayed: a proposal must match the next stored trial, and becomes it.

    Attributes:
        generation: What new trials are recorded under.
        taken: How many of the run's own results the search has taken.
        taken_cost: What those cost, in calls of the truth.
        detours: Counts the events that a replay would not come to.
        corrections: Counts the changes to trials that had ended.
        jacobians: What the problem's ``jacobian`` gave.
    """

    def __init__(
        self, plan: Plan, ledger: Ledger, store: Writer | None = None, first_id: int = 0
    ) -> None:
        self.plan, self.ledger, self._store = plan, ledger, store
        self.budget, self._variables = plan.budget, searched(plan.problem)
        self._all_variables = plan.problem.schema.variables
        self.next_id = store.end if store else first_id
        self._replay_from = store.replay_from if store else first_id
        self.jacobians = GivenJacobians(plan.problem, store)
        self._checks: int = store.run.get("checks", 0) if store else 0
        self.generation = self.detours = self.corrections = 0

    # What the search does.

    def rewind(self) -> Batch:
        """Begin for a new search. Returns all results that it isn't to come to by itself."""
        ledger, plan = self.ledger, self.plan
        ledger.status[ledger.having(NEW)] = SUPERSEDED
        first = ledger.size if plan.asynchronous else ledger.position(self._replay_from)
        live = ledger.having(ASKED, POSTPONED, PARTIAL, DONE)
        given, self._replay = live[live < first], live[live >= first]
        ended = ledger.status[given] == DONE
        self._last_result = ledger.having(DONE).max(initial=-1)
        self.index, self.taken = DesignIndex(plan.problem.noisy), int(ended.sum()) - ledger.warm
        self.taken_cost = self._cost(given[ended][ledger.warm :])
        # For a noisy search: by its form after the unit box, each design that rounds on the way.
        self._as_run: dict[int, Floats] = {}
        self._withdrawn = set(self._registered(ledger.having(WITHDRAWN)).entries.tolist())
        past, left_open = self._registered(given[ended]), given[~ended]
        # The trials that the search hasn't taken, each with its batch; and where they are.
        self._outstanding = dict.fromkeys(left_open.tolist(), self._registered(left_open))
        held = plan.by_hand & (bool(plan.asynchronous) | (ledger.status[left_open] == PARTIAL))
        self._queue, self._arrived = dict.fromkeys(left_open[~held].tolist()), list[int]()
        self._past = own = past.entries[ledger.warm :] if plan.retries else _NONE
        self._failed_tries = Counter(self.index.find(ledger.codes[own[~self._usable(own)]]))
        return past

    def _registered(self, entries: Ints) -> Batch:
        """Trials that come in the user's own numbers, which the index knows from now on."""
        codes = self.ledger.codes[entries]
        x = self._variables.snap(self._variables.encode(codes))
        # The trip to the unit box and back may round, and either form is the same design.
        back = self._variables.decode(x)
        if (column := self._all_variables.fidelity) is not None:
            back[:, column] = codes[:, column]
        self.ledger.design[entries] = self.index.register(back, codes)
        self.ledger.may_repeat = self.index.may_repeat
        if self.plan.problem.noisy:
            is_valid = (self._all_variables.nearest(codes) == codes).all(axis=1)
            rounded = is_valid & (back != codes).any(axis=1)
            self._as_run |= zip(design_keys(back[rounded]), codes[rounded], strict=True)
        return Batch(entries, x)

    def propose(
        self, x: Floats, codes: Floats, stages: Sequence[str], stage: Ints | int, most: float
    ) -> Ints:
        """Queue at most ``most`` new designs, within the budget. Returns the numbers of all."""
        if self._as_run and not (self.ledger.ids[self._replay[:1]] < self.plan.pools_from).any():
            exact = map(self._as_run.get, design_keys(codes), codes)
            codes = np.reshape(list(exact), codes.shape)
        designs, new = self.index.admit(codes, int(min(most, self._affordable(codes))))
        if len(new):
            asker = self.ledger.stage_numbers(stages)
            asker = asker.repeat(len(new)) if len(stages) == 1 else asker[stage][new]
            if len(new) < len(x):
                x, codes = x.take(new, 0), codes.take(new, 0)
            self._enqueue(x, codes, designs[new], asker)
        return designs

    def _enqueue(self, x: Floats, codes: Floats, designs: Ints, stage: Ints) -> None:
        ledger, stored = self.ledger, self._replay[: len(x)]
        if len(stored) and not np.array_equal(ledger.codes[stored], codes[: len(stored)]):
            if (ledger.status[self._replay] != POSTPONED).any():
                self.give_up_replay()
                return
            self.supersede(self._replay.tolist())
            self._replay = stored = _NONE
        at = len(stored)
        entries = ledger.append(self.next_id, codes[at:], stage[at:], self.generation)
        self.next_id += len(entries)
        waiting = listed = entries.tolist()
        if at:
            entries, self._replay = np.concatenate([stored, entries]), self._replay[at:]
            done = ledger.status[entries] == DONE
            self._arrived += entries[done].tolist()
            waiting, listed = entries[~done].tolist(), entries.tolist()
        ledger.design[entries] = designs
        self._outstanding |= dict.fromkeys(listed, Batch(entries, x))
        self._queue |= dict.fromkeys(waiting)

    def give_up_replay(self) -> None:
        """The search doesn't come to the trials that the store holds."""
        assert self._store
        # A smaller budget kept its last true call from the cheap levels, and a larger one needn't.
        if self._all_variables.fidelity is not None and self._cost(self._replay) < 2:
            self.stop_replaying()
            return
        warnings.warn(
            f"replay of {self._store.path} differs from the stored run (another jacobian, NumPy, "
            f"machine or gsaflow?); all {self._store.count:,} stored evaluations are kept, and the "
            "search goes on from them as a warm start",
            GsaflowWarning,
            stacklevel=2,
        )
        self.stop_replaying()

    def stop_replaying(self) -> None:
        """From now on, a search takes all trials so far as given."""
        self._replay_from, self.detours = self.next_id, self.detours + 1
        if self._store and not self.plan.asynchronous:
            self._store.describe(replay_from=self.next_id)

    def take(self) -> Batch | None:
        """The results that have arrived, in the order of their ids. Their retries are queued."""
        if not self._arrived:
            return None
        listed, self._arrived = sorted(self._arrived), []
        results = (batches := list(map(self._outstanding.pop, listed)))[0]
        if results.entries.tolist() != listed:
            results = Batch(np.array(listed), np.array(list(map(Batch.point, batches, listed))))
        self.taken += len(listed)
        self.taken_cost += self._cost(listed)
        if self.plan.retries:
            failed = ~self._usable(results.entries)
            self._failed_tries.update(self.ledger.design[results.entries[failed]].tolist())
            self._retry(results.entries[failed], results.x[failed])
        return results

    def retry_earlier(self) -> None:
        """Queue the designs whose last try before this search failed, if they have tries left."""
        ledger = self.ledger
        if self._failed_tries:
            entry_of = dict(
                zip(ledger.design[self._past].tolist(), self._past.tolist(), strict=True)
            )
            last = [entry_of[design] for design in self._failed_tries if design in entry_of]
            entries = np.array([entry for entry in last if ledger.failure(entry)], np.intp)
            codes = ledger.codes[entries]
            self._retry(entries, self._variables.snap(self._variables.encode(codes)))

    def _retry(self, entries: Ints, x: Floats) -> None:
        ledger = self.ledger
        tries = [self._failed_tries[design] for design in ledger.design[entries].tolist()]
        again = np.flatnonzero(np.array(tries) <= self.plan.retries)
        again = again[: self._affordable(ledger.codes[entries[again]])]
        if len(entries := entries[again]):
            design, stage = ledger.design[entries], ledger.stage[entries]
            self._enqueue(x[again], ledger.codes[entries], design, stage)

    def _usable(self, entries: Ints) -> Mask:
        outputs = self.ledger.outputs[entries]
        return (
            finite_rows(outputs) if self.plan.literal else self.ledger.schema.goals.usable(outputs)
        )

    # What those who evaluate do.

    def ask(self, count: float) -> Ints:
        """Hand out at most so many queued trials, within the budget. They are stored first."""
        ledger, listed = self.ledger, list(self._queue)
        if (count := min(count, len(listed))) > 0 and self._room < -_ROUNDING:
            count = min(count, self._affordable(ledger.codes[listed], self._cost(listed)))
        if count <= 0:
            return _NONE
        listed, left = listed[: int(count)], listed[int(count) :]
        entries = np.array(listed, np.intp)
        fresh = entries[ledger.status[entries] <= POSTPONED]
        ledger.status[fresh], ledger.started[fresh] = ASKED, time()
        for entry in ledger.failures.keys() & listed if ledger.failures else ():
            del ledger.failures[entry]
        self._write(fresh, durable=self.plan.by_hand)
        self._queue = dict.fromkeys(left)
        return entries

    def put_back(self, entries: Collection[int]) -> None:
        """Queue running trials again, whose calls never started."""
        self._queue = dict.fromkeys(sorted(entries)) | self._queue

    def apply(self, changes: Sequence[Change]) -> list[Any]:
        """Make the changes, and return their entries. Several need a transaction around them."""
        if len(changes) == 1 and changes[0].codes is None:  # Every call of minimize comes here.
            self._end(changes[0].entry, changes[0].outcome)
            return [changes[0].entry]
        known = [change.entry for change in changes if change.entry is not None]
        if len(set(known)) < len(known):
            raise InputError("got the same trial twice")
        if (self.ledger.status[known] >= DONE).any():
            self.ledger.detach()
        return list(map(self._amend, changes))

    def _end(self, entries: Ints | int, outcome: Outcome) -> None:
        ledger, listed = self.ledger, [entries] if isinstance(entries, int) else entries.tolist()
        if not self._store:
            ledger.record(entries, outcome)
        else:
            partial = (each for each in listed if ledger.status[each] == PARTIAL)
            revised = {int(ledger.ids[each]): "told" for each in partial}
            ledger.record(entries, outcome)
            self._write(listed, not ledger.seconds[listed].sum() < SLOW_SECONDS, revised)
        self._arrived += listed
        if self._replay_from and ledger.ids[listed[0]] < self._replay_from:
            self.stop_replaying()

    def repeat(self, entry: int, count: int) -> list[int]:
        """Running trials with an entry's design: as many of ``count`` as the budget has room for.

        They go before those that are only queued.
        """
        ledger = self.ledger
        if ledger.status[entry] in (WITHDRAWN, SUPERSEDED):
            raise InputError(f"trial {ledger.ids[entry]} was withdrawn, so it can't be repeated")
        codes = ledger.codes[entry].copy()
        unasked = [each for each in self._queue if ledger.status[each] == NEW]
        room = self._room + self._cost(unasked) + _ROUNDING
        count = min(count, int(room / self._cost([entry])))
        return [self._add(codes, REPEATED, time()) for _ in range(count)]

    def _as_known(self, codes: Floats) -> Floats:
        """The codes of an earlier trial, if these differ only in digits that a sheet may change."""
        known = self.ledger.codes[: self.ledger.size]
        known = known[same_designs(known[:, :1], codes[:1])]
        known = known[same_designs(known, codes)]
        return codes if not len(known) or (known == codes).all(axis=1).any() else known[0]

    def _add(self, codes: Floats, stage: str = TOLD, started: float = np.nan) -> int:
        """A running trial for a design that nobody asked for. It replaces any such in the queue."""
        ledger = self.ledger
        same = [entry for entry in self._queue if np.array_equal(ledger.codes[entry], codes)]
        self.supersede([entry for entry in same if ledger.status[entry] == NEW])
        added = ledger.append(
            self.next_id, codes[None], ledger.stage_numbers([stage]), self.generation
        )
        self.next_id += 1
        ledger.status[added], ledger.started[added] = ASKED, started
        self._outstanding[entry := int(added[0])] = self._registered(added)
        self._write(added, durable=True)
        self.stop_replaying()
        return entry

    def _amend(self, change: Change) -> int:
        """Unless this merely ends an open trial as it was asked, the store keeps what it was."""
        ledger, (entry, status, outcome, codes, name) = self.ledger, change
        codes = ledger.codes[entry] if codes is None else codes
        if entry is None or not np.array_equal(codes, ledger.codes[entry]):
            codes = self._as_known(codes)
        entry = self._add(codes) if entry is None else int(entry)
        was, moved = int(ledger.status[entry]), not np.array_equal(codes, ledger.codes[entry])
        changed = moved or was >= DONE or status == WITHDRAWN
        name = "withdrawn" if status == WITHDRAWN else "corrected" if was == DONE else name
        revised = {int(ledger.ids[entry]): name} if changed or was == PARTIAL else None
        if was >= DONE:
            self.corrections += 1
            outcome = outcome._replace(started=ledger.started[entry], seconds=ledger.seconds[entry])
        ledger.failures.pop(entry, None)
        ledger.extras.pop(entry, None)
        ledger.record(entry, outcome, status)
        if moved:
            self._move(entry, codes)
        durable = changed or status != DONE or not ledger.seconds[entry] < SLOW_SECONDS
        self._write([entry], durable, revised)
        self._queue.pop(entry, None)
        (self._withdrawn.add if status == WITHDRAWN else self._withdrawn.discard)(entry)
        if status == WITHDRAWN and was < DONE:
            self._outstanding.pop(entry, None)
        elif status == DONE and was < DONE and entry in self._outstanding:
            self._arrived.append(entry)
        if changed or ledger.ids[entry] < self._replay_from:
            self.stop_replaying()
        return entry

    def _move(self, entry: int, codes: Floats) -> None:
        """The stage that waits for this trial still gets it, as it would a repaired point."""
        design, self.ledger.codes[entry] = self.ledger.design[entry], codes
        moved = self._registered(np.array([entry]))
        self.ledger.design[entry] = design
        if entry in self._outstanding:
            self._outstanding[entry] = moved

    def check_id(self) -> int:
        """An id for a call that is off the record. No other call of the run has it."""
        self._checks += 1
        if self._store:
            self._store.describe(checks=self._checks)
        return _FIRST_CHECK_ID + self._checks - 1

    def postpone(self, entries: Collection[int]) -> None:
        """End the session with these failures open again, since their designs weren't at fault."""
        if not len(entries):
            return
        ledger, first_tries = self.ledger, dict[int, int]()
        later = ledger.having(ASKED)
        for entry in (again := sorted({*entries, *later[later > min(entries)].tolist()})):
            # A retry isn't needed while an earlier try is still to be made.
            design = -1 - entry if entry in self._replay else int(ledger.design[entry])
            is_first = first_tries.setdefault(design, entry) == entry
            if ledger.status[entry] == DONE and (failure := ledger.failure(entry)):
                ledger.failures[entry] = failure
            ledger.status[entry] = POSTPONED if is_first else SUPERSEDED
            ledger.extras.pop(entry, None)
        self._write(again, durable=True)

    def supersede(self, entries: Collection[int]) -> None:
        """Drop open trials that the search no longer asks for."""
        stored = [entry for entry in entries if self.ledger.status[entry] != NEW]
        self.ledger.status[list(entries)] = SUPERSEDED
        self._write(stored, durable=True)
        for entry in entries:
            self._queue.pop(entry, None)
            self._outstanding.pop(entry, None)

    def _write(
        self, entries: Ints | list[int], durable: bool, revised: dict[int, str] | None = None
    ) -> None:
        if self._store and len(entries):
            self._store.write(map(self.ledger.row, map(int, entries)), durable, revised)

    # Where things stand.

    def _cost(self, entries: Collection[int] | Ints) -> float:
        """In calls of the truth."""
        if self._all_variables.fidelity is None:
            return len(entries)
        return float(self._all_variables.costs(self.ledger.codes[list(entries)]).sum())

    @property
    def _room(self) -> float:
        return self.budget - self.taken_cost - self._cost(self._outstanding)

    def _affordable(self, codes: Floats, refund: float = 0) -> int:
        """How many of some designs fit. A cheap one must leave room for a true call after it."""
        room = self._room + refund + _ROUNDING
        if self._all_variables.fidelity is None:
            return max(int(room), 0)
        needed = self._all_variables.costs(codes).cumsum() + ~self._all_variables.are_true(codes)
        return int(np.logical_and.accumulate(needed <= room).sum())

    @property
    def unspent(self) -> int:
        """How many true calls fit in the part of the budget that no trial has a claim on."""
        return floor(self._room + _ROUNDING)

    @property
    def used_up(self) -> bool:
        """Whether the trials that have ended leave no room for a true call."""
        return self.budget - self.taken_cost - self._cost(self._arrived) + _ROUNDING < 1

    @property
    def spent(self) -> int:
        return self.taken + len(self._arrived)

    @property
    def unfinished(self) -> int:
        """How many trials are queued or running."""
        return len(self._outstanding) - len(self._arrived)

    @property
    def queued(self) -> int:
        return len(self._queue)

    @property
    def running(self) -> int:
        return len(self._outstanding) - len(self._arrived) - len(self._queue)

    def running_entries(self) -> list[int]:
        return sorted(self._outstanding.keys() - self._queue.keys() - set(self._arrived))

    def outstanding_entries(self) -> Ints:
        return np.fromiter(self._outstanding, np.intp)

    def outstanding_designs(self) -> set[int]:
        return set(self.ledger.design[list(self._outstanding)].tolist())

    def awaited(self) -> Batch:
        """The trials of which the search has nothing yet."""
        entries = [entry for entry in self._outstanding if not self._has_some(entry)]
        points = [self._outstanding[entry].point(entry) for entry in entries]
        shape = len(points), len(own_variables(self._variables).names)
        return Batch(np.array(entries, np.intp), np.reshape(points, shape))

    def _has_some(self, entry: int) -> bool:
        ledger = self.ledger
        return bool(ledger.status[entry] == PARTIAL and np.isfinite(ledger.outputs[entry]).any())

    def incomplete(self) -> Batch:
        """The trials that have only some of their outputs, and those that were withdrawn."""
        partial = filter(self._has_some, self._outstanding if self.plan.by_hand else ())
        entries = np.array(sorted({*partial, *self._withdrawn}), np.intp)
        codes = self.ledger.codes[entries]
        if not len(codes):
            return Batch(entries, codes[:, : len(own_variables(self._variables).names)])
        return Batch(entries, self._variables.snap(self._variables.encode(codes)))

    @property
    def replaying(self) -> bool:
        """Whether the search has yet to come to some stored result."""
        return bool(len(self._replay) and self._replay[0] <= self._last_result)
