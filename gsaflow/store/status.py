"""Where a stored run stands."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from time import time
from typing import Any

import numpy as np

from gsaflow.core.problem.variables import as_records
from gsaflow.core.settings import check_number
from gsaflow.results.designs import Designs
from gsaflow.results.failures import by_cause, cause_table
from gsaflow.results.history import History
from gsaflow.results.outlook import outlook
from gsaflow.results.remarks import remarks
from gsaflow.results.text import Table, duration, shown
from gsaflow.store.format import POSTPONED, Row, Session
from gsaflow.store.locking import Owner, owner_of
from gsaflow.store.reading import snapshot, stored_result
from gsaflow.tables.headings import own_headings

# Rarer causes of failure share one row.
_MOST_CAUSES = 8
# The front is thinned to fit a terminal.
_MOST_DESIGNS = 10
# So is the list of open trials.
_MOST_OPEN = 50
_MOST_VARIABLES = 8
# The time left is estimated from so many of the latest calls.
_RECENT_CALLS = 500


def status(path: str | PathLike[str], count: int | None = None) -> str:
    """Progress, failures by cause, the front so far and what ``count`` more would add, as text."""
    if count is not None:
        check_number("count", count, 1, whole=True)
    with snapshot(path) as (store, _):
        result, waiting, sessions = stored_result(store), store.open_rows(), store.sessions()
        open_trials = store.tabulate(waiting)
    history, owner = result.history, owner_of(Path(path))
    name = f"{store.run['problem_name']}: " if store.run.get("problem_name") else ""
    budget = f" of {sessions[-1].budget:,}" if sessions else ""
    spent = f"{result.evaluations:,}{budget} evaluations"
    if history.schema.variables.fidelity is not None:
        spent = f"{result.evaluations:,} evaluations, at a cost of {shown(result.cost)}{budget}"
    lines = [f"{name}{result.recipe}, seed {result.seed}: {spent}."]
    if sessions and _is_by_hand(sessions[-1], store.run):
        lines += _campaign_state(history, open_trials, sessions[-1], owner)
        count = count or _usual_round(history, open_trials)
    else:
        lines += [*_state(sessions, owner), *_unanswered(waiting)]
        lines += _time_left(history, sessions, live=bool(owner))
        per_cost = history.evaluations / history.cost if history.cost else 1.0
        left = int((sessions[-1].budget - history.cost) * per_cost) if sessions else 0
        count = count or (left if left > 0 else _further(history))
    if waiting:
        lines += ["", "Open trials:", str(_open_table(open_trials))]
    if errors := history.own_errors:
        causes = cause_table(errors, _MOST_CAUSES, width=160)
        lines += ["", f"{result.failures:,} failed:", str(causes)]
    lines += [line for table in result._levels() for line in ("", str(table))]
    lines += ["", *result._standing()]
    if len(front := result.front):
        if (is_outside := front.violation[0] > 0) or len(front) > _MOST_DESIGNS:
            some = f"{_MOST_DESIGNS} of the" if len(front) > _MOST_DESIGNS else "The"
            lines.append(f"{some} {'nearest' if is_outside else 'best'} design(s):")
        lines += [str(_front_table(front.thin(_MOST_DESIGNS)))]
        lines += remarks(history, front, result._front_is_estimated)
        lines += [*result._on_noise(), "", *outlook(result, count)]
    return "\n".join(lines)


def _front_table(front: Designs) -> Table:
    """With the ids that ``repeat`` takes, and with standard errors where there are any."""
    table, outputs, rows = front._preview(), front.schema.goals.outputs, []
    for id, cells, own in zip(front.ids, table.rows, front.standard_errors, strict=True):
        errors = {
            name: f" ± {float(f'{e:.2g}'):g}" for name, e in zip(outputs, own, strict=True) if e
        }
        texts = ("" if cell is None else shown(cell) for cell in cells)
        rows.append(
            [str(id), *(t + errors.get(n, "") for n, t in zip(table.header, texts, strict=True))]
        )
    return Table((own_headings(front.schema)[0], *table.header), rows)


def _open_table(trials: History) -> Table:
    """Each with its settings, and with the outputs that it still lacks."""
    names = trials.schema.variables.headings[:_MOST_VARIABLES]
    outputs = np.array(trials.schema.goals.outputs)
    first, rows = trials[:_MOST_OPEN], []
    for id, values, known in zip(
        first.ids.tolist(), as_records(first.columns()), np.isfinite(first.outputs), strict=True
    ):
        settings = ("" if values[name] is None else values[name] for name in names)
        rows.append([str(id), *settings, ", ".join(outputs[~known][:4]) if known.any() else "all"])
    if len(trials) > _MOST_OPEN:
        rows.append(["…", *[""] * len(names), f"{len(trials) - _MOST_OPEN:,} more"])
    return Table(("id", *names, "waits for"), rows)


def _state(sessions: list[Session], owner: Owner | None) -> list[str]:
    if owner:
        return ["Running." if owner.is_here else f"Running on {owner.host}."]
    if not sessions:
        return ["Not running."]
    why = sessions[-1].stopped_by
    return [f"Stopped by {why}." if why else "Not running: it was killed, or met an error."]


def _unanswered(waiting: list[Row]) -> list[str]:
    lines = [f"{len(waiting):,} point(s) asked for have no result yet."] * bool(waiting)
    if put_off := [row.error for row in waiting if row.state == POSTPONED and row.error]:
        cause = by_cause(put_off)[0][0]
        lines.append(f"{len(put_off):,} of them will be tried again, having failed with: {cause}")
    return lines


def _is_by_hand(session: Session, run: Mapping[str, Any]) -> bool:
    """Whether results are told. ``minimize`` may go on with such a store, and then has workers."""
    was_told = session.stopped_by == "pending" or "by_hand" in run or "sources" in run
    return was_told and session.workers is None


def _campaign_state(
    history: History, open_trials: History, session: Session, owner: Owner | None
) -> list[str]:
    """People set the pace, so there is no time left to tell."""
    lines = [] if session.stopped_by and not owner else _state([session], owner)
    costs = history.schema.variables.costs
    left = session.budget - history.cost - costs(open_trials.codes).sum()
    if session.stopped_by == "exhausted":
        room = "No other design is left to suggest."
    elif history.schema.variables.fidelity is not None and left > 1e-9:
        room = f"{shown(float(left))} of the budget is left."
    elif left >= 1:
        room = f"The budget has room for {int(left):,} more."
    else:
        room = f"The budget is {'all given out' if len(open_trials) else 'spent'}."
    waiting = f"{len(open_trials):,} trial(s) are waiting for their results."
    return [*lines, waiting if len(open_trials) else "No trial is open.", room]


def _usual_round(history: History, open_trials: History) -> int:
    """How many trials were asked for together with a typical one."""
    asked = np.r_[history.started[history.warm :], open_trials.started]
    sizes = np.unique(asked[np.isfinite(asked)], return_counts=True)[1]
    return int(np.median(np.repeat(sizes, sizes))) if len(sizes) else _further(history)


def _further(history: History) -> int:
    """A round, for a run that has had none: a fifth as many evaluations again."""
    return max(history.evaluations // 5, 1)


def _time_left(history: History, sessions: list[Session], live: bool) -> list[str]:
    """At the pace of the latest calls, leaving out the breaks between sessions."""
    if not sessions or (left := sessions[-1].budget - history.cost) < 1:
        return []
    if sessions[-1].stopped_by == "exhausted":
        return []
    ends = history.started + history.seconds
    for session in reversed(sessions):
        if len(rows := np.flatnonzero(ends >= session.started)[-_RECENT_CALLS:]):
            running = live and session is sessions[-1]
            span = (time() if running else ends[rows].max()) - history.started[rows].min()
            paid = history.schema.variables.costs(history.codes[rows]).sum()
            once = "" if live else " once resumed"
            return [f"Time left{once}: about {duration(left * span / paid)}."]
    return ["Time left: not known until a call has given a result."]
