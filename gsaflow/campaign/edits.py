"""One row against its trial: which cells the person changed, and what that makes of the trial."""

from typing import NamedTuple

import numpy as np

from gsaflow.campaign.lineage import Lineage
from gsaflow.campaign.revising import EARLIER
from gsaflow.campaign.told import settings_used
from gsaflow.campaign.versions import MEASURED, RowCells, Versions, is_close
from gsaflow.core.errors import InputError
from gsaflow.core.problem.censoring import BOUND
from gsaflow.core.problem.marks import marked
from gsaflow.core.problem.problem import Problem
from gsaflow.core.problem.records import STANDARD_ERROR
from gsaflow.run.trials import Change
from gsaflow.store.ledger import DONE, PARTIAL, WITHDRAWN
from gsaflow.tables.cells import Bound
from gsaflow.tables.table import DROPPED, FAILED, Entry
from gsaflow.warmstart.sources import design_as_run
from gsaflow.workers.calls import Failure, Outcome

# Rounding to three digits changes a number by no more than this share.
COARSE = 0.005

_STEP_BACK = "That is a step back to what it had before."
_UNSEEN = "This copy may not have seen that."
_OTHER_SETTINGS = "The row has a new result, and other settings than the trial."
_UNSEEN_RESULTS = "The trial has results that this copy may not have seen."
_UNFIT = "It was dropped when the problem changed."


class Edit(NamedTuple):
    """The cells in which a row differs from its trial.

    Attributes:
        new: Those that the person entered, and that are taken without asking.
        stale: Those that the person left alone, while the trial has moved on.
        disputed: Those that are taken only if that is confirmed, and ``why``.
    """

    new: RowCells
    stale: RowCells
    disputed: RowCells
    why: str = ""

    @property
    def whole(self) -> RowCells:
        return self.stale | self.disputed | self.new

    @property
    def is_conflict(self) -> bool:
        """Whether the trial has other entries, which the person may not know of."""
        return self.why in (_UNSEEN, _UNSEEN_RESULTS)


def edit_of(versions: Versions, lineage: Lineage, id: int, row: RowCells) -> Edit:
    now, status = versions.now[id], versions.status
    if now.get(status) == DROPPED and any(name.endswith(EARLIER) for name in now):
        return _of_unfit(versions, id, row)
    new, stale, disputed, why = {}, {}, {}, ""
    had = lineage.base.get(id)
    for name, shown in _differences(versions, id, row).items():
        is_earlier = versions.had(id, name, shown)
        is_setting = name in versions.settings
        if had and name in had and versions.same(name, shown, had[name]):
            if is_earlier or name in now:
                stale[name] = shown
                continue
        elif is_earlier and had and (status in row or not is_setting):
            disputed[name], why = shown, _STEP_BACK
            continue
        if is_earlier:
            stale[name] = shown
        elif doubt := _what_it_overrides(versions, lineage, id, name, shown):
            disputed[name], why = shown, why or doubt
        else:
            new[name] = shown
    held_back = stale | disputed
    adds_results = bool(versions.results(new)) or new.get(status) == FAILED
    if status in held_back and (adds_results or now.get(status) == DROPPED):
        # Results can't go to a trial that stays failed or dropped.
        why = why or (_UNSEEN if adds_results else "")
        return Edit({}, {}, held_back | new, why) if why else Edit({}, stale, {})
    if adds_results and versions.design(held_back):
        why = why or _OTHER_SETTINGS
    if status in new and not versions.keeps_its_digits(id):
        new = _rounded_settings(versions, id, row) | new
    # A row that nobody has filled in isn't worth a warning.
    return Edit(new, stale if status in row else {}, disputed, why)


def _differences(versions: Versions, id: int, row: RowCells) -> RowCells:
    now, status = versions.now[id], versions.status
    said, has = row.get(status), now.get(status)
    if said == DROPPED:
        return {} if has == DROPPED else {status: DROPPED}
    cells = {name: shown for name, shown in row.items() if not versions.has(id, name, shown)}
    if said == FAILED:
        # A failed trial can't have all its numbers, and loses them if it had.
        is_whole = len(versions.results(now | row)) == len(versions.outputs)
        for name, y in versions.results(cells).items():
            if is_whole or (has == FAILED and versions.had(id, name, y)):
                del cells[name]
    elif said == MEASURED and has == FAILED and not versions.results(cells):
        cells.pop(status)
    # Notes are stored with a row's results.
    return cells if said or has else versions.design(cells)


def _what_it_overrides(
    versions: Versions, lineage: Lineage, id: int, name: str, shown: object
) -> str:
    """Why a value that the trial has never had can't simply be taken, if it can't."""
    now = versions.now[id]
    is_as_asked = name in versions.settings and all(
        old[name] == now[name] for old in versions.earlier[id]
    )
    is_entry = name in now and not is_as_asked and (name, now[name]) != (versions.status, MEASURED)
    if is_entry and not lineage.has_seen(id, name):
        return _UNSEEN
    if name in versions.settings or (name == versions.status and shown != MEASURED):
        failed = [versions.status] if now.get(versions.status) in (FAILED, DROPPED) else []
        if not all(lineage.has_seen(id, each) for each in (*versions.results(now), *failed)):
            return _UNSEEN_RESULTS
    return ""


def _rounded_settings(versions: Versions, id: int, row: RowCells) -> RowCells:
    now = versions.now[id]
    return {
        name: shown
        for name, shown in versions.design(row).items()
        if name not in versions.discrete and versions.same(name, shown, now[name])
        if not is_close(shown, now[name])
    }


def coarsely_rounded(versions: Versions, id: int, row: RowCells) -> RowCells:
    """The cells that pass for a told value with under three digits, and may be corrections."""
    now = versions.now[id]
    return {
        name: shown
        for name, shown in (versions.design(row) | versions.numbers(row)).items()
        if versions.status in now and name in now and shown != now[name]
        if versions.same(name, shown, now[name]) and abs(shown - now[name]) > COARSE * abs(shown)
    }


def _of_unfit(versions: Versions, id: int, row: RowCells) -> Edit:
    """The trial has a setting that the problem no longer allows."""
    now, status = versions.now[id], versions.status
    if row.get(status, DROPPED) == DROPPED:
        return Edit({}, {}, {})
    gone = [n for n in versions.settings if f"{n}{EARLIER}" in now and n in row]
    as_it_was = [
        n for n in gone if str(row[n]).removesuffix(".0") == now[f"{n}{EARLIER}"].removesuffix(".0")
    ]
    if gone and not as_it_was:
        return Edit({}, {}, row, _UNFIT)
    if all(versions.knows(id, name, y) for name, y in versions.results(row).items()):
        return Edit({}, {}, {})
    name = next(name.removesuffix(EARLIER) for name in now if name.endswith(EARLIER))
    raise InputError(
        f"trial {id} was dropped when {name} could no longer be {now[f'{name}{EARLIER}']!r}, so "
        f"its results can't be stored; write what that is called now, or mark it as {DROPPED}"
    )


def change_of(
    problem: Problem, versions: Versions, id: int | None, taken: RowCells, row: Entry
) -> Change | None:
    """What becomes of a trial, or of a new one, that takes these cells of a row."""
    ledger, schema, status = versions.ledger, versions.schema, versions.status
    entry, now = (None, {}) if id is None else (versions.entries[id], versions.now[id])
    if not taken or (taken.get(status) == DROPPED and entry is None):
        return None
    if taken.get(status) == DROPPED:
        return Change(entry, WITHDRAWN, Outcome(), ledger.codes[entry].copy())
    cells, values = now | taken, versions.design(taken)
    if entry is None:
        codes = design_as_run(values, schema)
    else:
        codes = settings_used(schema, ledger.codes[entry], values)
    results = [cells.get(name, np.nan) for name in versions.outputs]
    outputs = np.array([y.number if isinstance(y, Bound) else y for y in results], float)
    failure = None
    if cells.get(status) == FAILED:
        earlier = None if entry is None or status in taken else ledger.failure(entry)
        failure = earlier or Failure("marked as failed")
        if status in taken:
            outputs[[not np.isfinite(row.outputs.get(n, 0)) for n in versions.outputs]] = np.nan
        if np.isfinite(outputs).all():  # With all its numbers, it would count as a result.
            outputs[:] = np.nan
    columns = {*schema.names, status}
    is_revived = now.get(status) == DROPPED
    notes = {
        name: note
        for name, note in cells.items()
        if name not in columns and not (is_revived and name.endswith(EARLIER))
    }
    for name, y, number in zip(versions.outputs, results, outputs, strict=True):
        if isinstance(y, Bound) and np.isfinite(number):
            notes[f"{name}{BOUND}"] = y.mark
            if name in taken and f"{name}{STANDARD_ERROR}" not in row.extras:
                notes.pop(f"{name}{STANDARD_ERROR}", None)
    state = DONE if failure or np.isfinite(outputs).all() else PARTIAL
    outcome = Outcome(problem.schema.widened(outputs), failure, [marked(problem, codes, notes)])
    return Change(entry, state, outcome.completed(problem, codes), codes)
