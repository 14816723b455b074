"""From the rows of a table to the changes that would make a run's trials agree with them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gsaflow.campaign.digits import has_lost_digits, rounded_from
from gsaflow.campaign.revising import EARLIER
from gsaflow.campaign.told import design_as_run, settings_used
from gsaflow.core.arrays import Floats, Ints
from gsaflow.core.errors import InputError
from gsaflow.core.problem.marks import marked
from gsaflow.core.problem.problem import Problem
from gsaflow.core.problem.records import MARK, OUTSIDE, Extras
from gsaflow.run.trials import TOLD, Change
from gsaflow.store.ledger import ASKED, DONE, PARTIAL, POSTPONED, WITHDRAWN, Ledger
from gsaflow.tables.table import DROPPED, FAILED, Entry
from gsaflow.workers.calls import Failure, Outcome

# A result is far from the others if its distance from them is so many times their range.
_FAR = 3.0
_LEAST_OTHERS = 4
# A setting with this relative error has only been through a spreadsheet.
_SAME_SETTING = 1e-7


class Reconciled(NamedTuple):
    """The changes, a sentence on each, warnings, and the ids of rows that lack theirs by line."""

    changes: list[Change]
    sentences: list[str]
    warnings: list[str]
    ids: dict[int, int]


class Reconciler:
    def __init__(self, problem: Problem, ledger: Ledger) -> None:
        self._problem, self._schema, self._ledger = problem, problem.schema, ledger
        self._known = ledger.having(POSTPONED, ASKED, PARTIAL, DONE, WITHDRAWN)
        self._kept_digits = 0

    def reconciled(self, rows: Sequence[Entry], among: Sequence[int] | None = None) -> Reconciled:
        """With ``among``, the rows are those of these entries, by default in their order."""
        entries = self._matched(rows) if among is None else self._assigned(rows, among)
        changes, sentences, ids = [], [], {}
        for row, entry in zip(rows, entries, strict=True):
            if entry is not None and row.id is None:
                ids[row.line] = int(self._ledger.ids[entry])
            try:
                change = self._change(row, entry)
            except InputError as error:
                raise InputError(f"{row.where}: {error}") from None
            if change:
                changes.append(change)
                sentences.append(self._sentence(row, change))
        warnings = far_off(self._ledger, changes)
        if self._kept_digits:
            warnings.append(
                f"{self._kept_digits} result(s) have only lost digits, and stay as stored."
            )
        return Reconciled(changes, sentences, warnings, ids)

    def _codes(self, row: Entry) -> Floats | None:
        """The row's design, if it has a whole one."""
        try:
            return design_as_run(row.values, self._schema)
        except InputError:
            return None

    def _like(self, row: Entry, entries: Ints, surely: bool = False) -> list[int]:
        if (codes := self._codes(row)) is None:
            return []
        near = rounded_from(self._schema.variables, codes, self._ledger.codes[entries], surely)
        return list(entries[near].tolist())

    def _matched(self, rows: Sequence[Entry]) -> list[int | None]:
        ledger, found = self._ledger, dict[int, int]()
        entry_of = dict(zip(ledger.ids[self._known].tolist(), self._known.tolist(), strict=True))
        for place, row in enumerate(rows):
            if row.id is None:
                continue
            if row.id not in entry_of:
                raise InputError(
                    f"{row.where}: there is no trial {row.id}; a design of your own needs no id"
                )
            if twice := [rows[other].line for other, e in found.items() if e == entry_of[row.id]]:
                raise InputError(
                    f"{row.where}: trial {row.id} is at {twice[0]} too; clear a copy's id"
                )
            found[place] = entry_of[row.id]
            self._check_design(row, found[place])
        # A row that was told before is found again by its design, or else by its results.
        for candidates in (self._same_in_all, self._same_design, self._same_results):
            for place, row in enumerate(rows):
                free = np.setdiff1d(self._known, list(found.values())).astype(np.intp)
                if place not in found and (matches := candidates(row, free)):
                    found[place] = matches[0]
        return [found.get(place) for place in range(len(rows))]

    def _same_in_all(self, row: Entry, free: Ints) -> list[int]:
        return [entry for entry in self._like(row, free) if self._has_results(entry, row)]

    def _same_design(self, row: Entry, free: Ints) -> list[int]:
        """A result of a suggestion whose row was deleted isn't changed by a repeat of it."""
        ledger = self._ledger
        open_ = ledger.status[free] < DONE
        return self._like(row, free[open_], surely=True) or self._like(
            row, free[~open_ & self._are_own(free)], surely=True
        )

    def _same_results(self, row: Entry, free: Ints) -> list[int]:
        whole = len(row.outputs) == len(self._schema.goals.outputs) and row.values
        own = free[self._are_own(free)].tolist() if whole else []
        codes = self._codes(row)
        return [
            entry for entry in own
            if self._has_results(entry, row) and codes is not None
            and np.count_nonzero(codes != self._ledger.codes[entry]) == 1
        ]  # fmt: skip

    def _are_own(self, entries: Ints) -> np.ndarray:
        """Which are designs that nobody asked for."""
        return np.array([self._ledger.stages[s] == TOLD for s in self._ledger.stage[entries]], bool)

    def _has_results(self, entry: int, row: Entry) -> bool:
        if self._ledger.status[entry] not in (PARTIAL, DONE):
            return self._ledger.status[entry] == WITHDRAWN and row.status == DROPPED
        if row.status == FAILED or not np.isfinite(list(row.outputs.values())).all():
            return self._ledger.status[entry] == DONE and bool(self._ledger.failure(entry))
        stored = dict(zip(self._schema.goals.outputs, self._ledger.outputs[entry], strict=True))
        same = (
            y == stored[name] or has_lost_digits(y, stored[name]) for name, y in row.outputs.items()
        )
        return bool(row.outputs) and all(same)

    def _check_design(self, row: Entry, entry: int) -> None:
        """Sorting only some of a sheet's columns would file results under other designs."""
        if self._like(row, np.array([entry])) or self._problem.noisy:
            return
        others = self._like(row, self._known, surely=True)
        if others and (self._schema.variables.levels == 0).any():
            raise InputError(
                f"{row.where}: trial {row.id} has the settings of trial "
                f"{self._ledger.ids[others[0]]}; were only some columns sorted? "
                "If it is a repeat, clear its id"
            )

    def _assigned(self, rows: Sequence[Entry], among: Sequence[int]) -> list[int | None]:
        entries = np.array(among, np.intp)
        by_id = dict(zip(self._ledger.ids[entries].tolist(), among, strict=True))
        if all(row.id in by_id for row in rows):
            return self._matched(rows)
        by_design = [next(iter(self._like(row, entries)), None) for row in rows]
        if len(set(by_design) - {None}) == len(rows):
            return by_design
        if len(rows) != len(among):
            raise InputError(f"tell got {len(among)} trials, but a table of {len(rows)} rows")
        if any(each not in (None, own) for each, own in zip(by_design, among, strict=True)):
            raise InputError("the table's rows aren't in the trials' order; give it an id column")
        return list(among)

    def _change(self, row: Entry, entry: int | None) -> Change | None:
        ledger, names = self._ledger, self._schema.goals.outputs
        status = None if entry is None else int(ledger.status[entry])
        kept: Extras = {} if entry is None else ledger.extras.get(entry, {})
        if status == WITHDRAWN and any(name.endswith(EARLIER) for name in kept):
            return None  # It no longer fits the problem.
        if row.status == DROPPED:
            gone = entry is None or status == WITHDRAWN
            return None if gone else Change(entry, WITHDRAWN, Outcome(), ledger.codes[entry])
        has_some = entry is not None and status in (PARTIAL, DONE)
        if not (row.outputs or row.status or has_some or (entry is None and row.values)):
            return None
        stored = ledger.outputs[entry].copy() if has_some else np.full(len(names), np.nan)
        codes, outputs = self._settings(row, entry, has_some), stored.copy()
        for name, value in row.outputs.items():
            column = names.index(name)
            same = has_lost_digits(value, stored[column])
            self._kept_digits += int(same and abs(value - stored[column]) > 1e-12 * abs(value))
            outputs[column] = stored[column] if same else value
        extras = marked(self._problem, codes, kept | _edited(row.extras, kept))
        failure = None
        if row.status == FAILED or not np.isfinite(list(row.outputs.values())).all():
            failure = Failure("marked as failed")
            if np.isfinite(outputs).all():  # With all its numbers, it would count as a result.
                outputs[:] = np.nan
        elif (
            status == DONE and entry is not None and np.array_equal(outputs, stored, equal_nan=True)
        ):
            failure = ledger.failure(entry)
        now = DONE if failure or np.isfinite(outputs).all() else PARTIAL
        same = (
            entry is not None and now == status and np.array_equal(outputs, stored, equal_nan=True)
        )
        if same and _plain(extras) == _plain(kept) and np.array_equal(codes, ledger.codes[entry]):
            return None
        return Change(entry, now, Outcome(outputs, failure, [extras]), codes)

    def _settings(self, row: Entry, entry: int | None, has_results: bool) -> Floats:
        if entry is None:
            return design_as_run(row.values, self._schema)
        stored = self._ledger.codes[entry]
        codes = settings_used(self._schema, stored, row.values)
        same = np.abs(codes - stored) <= _SAME_SETTING * np.abs(stored)
        if has_results:
            same |= list(map(has_lost_digits, codes, stored))
        return np.where(same & (self._schema.variables.levels == 0), stored, codes)

    def _sentence(self, row: Entry, change: Change) -> str:
        ledger, schema, (entry, status, outcome, codes, _) = self._ledger, self._schema, change
        assert codes is not None
        subject = f"A new design ({row.where})" if entry is None else f"Trial {ledger.ids[entry]}"
        if status == WITHDRAWN:
            return f"{subject}: dropped."
        has_some = entry is not None and ledger.status[entry] in (PARTIAL, DONE)
        before = ledger.outputs[entry] if has_some else np.full(len(schema.goals.outputs), np.nan)
        words = ["failed"] if outcome.failure else []
        for name, old, new in zip(
            schema.goals.outputs, before, np.asarray(outcome.outputs), strict=True
        ):
            if np.isfinite(new) and new != old:
                verb = f"corrected from {old:.15g} to" if np.isfinite(old) else "="
                words.append(f"{name} {verb} {new:.15g}")
            elif status == PARTIAL and not np.isfinite(new):
                words.append(f"{name} is still to come")
        moved = np.ones(len(codes), bool) if entry is None else codes != ledger.codes[entry]
        values = schema.variables.columns(codes[None]).items()
        settings = [
            f"{name} = {cells[0]}" for (name, cells), m in zip(values, moved, strict=True) if m
        ]
        if settings:
            words.append(f"run at {', '.join(settings)}")
        extras = outcome.extras[0] if outcome.extras else {}
        if MARK in extras:
            consequence = ", so it stays off the front" if OUTSIDE in extras else ""
            words.append(f"{extras[MARK]}{consequence}")
        return f"{subject}: {'; '.join(words) or 'its notes have changed'}."


def _edited(cells: Extras, stored: Extras) -> Extras:
    def same(new: object, old: object) -> bool:
        return new == old or (
            isinstance(new, float) and isinstance(old, float) and has_lost_digits(new, old)
        )

    return {name: cell for name, cell in cells.items() if not same(cell, stored.get(name))}


def _plain(extras: Extras) -> Extras:
    return {name: value for name, value in extras.items() if name not in (MARK, OUTSIDE)}


def far_off(ledger: Ledger, changes: Sequence[Change]) -> list[str]:
    """A warning for each new result that lies far outside all others, as a typo would."""
    names = ledger.schema.goals.outputs
    told = [change for change in changes if change.status != WITHDRAWN]
    rest = np.setdiff1d(
        ledger.having(PARTIAL, DONE), [c.entry for c in changes if c.entry is not None]
    ).astype(np.intp)
    new = np.reshape(
        [np.resize(change.outcome.outputs, len(names)) for change in told], (-1, len(names))
    )
    everything, found = np.vstack([new, ledger.outputs[rest]]), []
    for row, column in np.argwhere(np.isfinite(new)):
        entry, value = told[row].entry, new[row, column]
        others = np.delete(everything[:, column], row)
        others = others[np.isfinite(others)]
        is_old = (
            entry is not None
            and ledger.status[entry] in (PARTIAL, DONE)
            and ledger.outputs[entry, column] == value
        )
        if is_old or len(others) < _LEAST_OTHERS:
            continue
        low, high = others.min(), others.max()
        if max(low - value, value - high) > _FAR * (high - low or abs(high) or np.inf):
            subject = "a new design" if entry is None else f"trial {ledger.ids[entry]}"
            found.append(
                f"{names[column]} = {value:g} of {subject} is far from all others, which lie from "
                f"{low:g} to {high:g}; is it a typo?"
            )
    return found
