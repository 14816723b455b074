"""What ``tell`` says of a merge."""

from collections import Counter
from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from gsaflow.campaign.versions import MEASURED, RowCells, Versions
from gsaflow.core.problem.censoring import NOT_DETECTED
from gsaflow.core.problem.records import MARK, OUTSIDE
from gsaflow.run.trials import Change
from gsaflow.store.ledger import DONE, PARTIAL, WITHDRAWN
from gsaflow.tables.cells import result_cell

# A longer list is cut short, and the rest is counted.
MOST_LINES = 20
# Kinds of change. A summary shows the first ones first, since they alter what was told.
_KINDS = _CORRECTED, _DROPPED, _FAILED, _OUTSIDE, _PLAIN = (
    "corrected",
    "dropped",
    "failed",
    "outside the problem",
    "with new entries",
)


class Sentence(NamedTuple):
    kind: str
    text: str


def _subject(versions: Versions, change: Change, where: str) -> str:
    assert change.codes is not None
    first = versions.runs_of(change.codes)[:1]
    if change.entry is None:
        return f"A repeat of trial {first[0]} ({where})" if first else f"A new design ({where})"
    id = versions.ledger.ids[change.entry]
    return f"Trial {id}" + (f" (a repeat of {first[0]})" if first and first[0] < id else "")


def sentence_on(versions: Versions, change: Change, where: str) -> Sentence:
    (entry, status, outcome, codes, _), ledger = change, versions.ledger
    assert codes is not None
    subject, names = _subject(versions, change, where), ledger.schema.goals.outputs
    extras = outcome.extras[0] if outcome.extras else {}
    if status == WITHDRAWN:
        return Sentence(_DROPPED, f"{subject}: dropped.")
    has_some = entry is not None and ledger.status[entry] in (PARTIAL, DONE)
    before = ledger.outputs[entry] if has_some else np.full(len(names), np.nan)
    words, kind = (["failed"], _FAILED) if outcome.failure else ([], _PLAIN)
    for name, old, new in zip(names, before, np.asarray(outcome.outputs), strict=True):
        if name in ledger.schema.variables.names:
            continue
        was = result_cell(name, old, None if entry is None else ledger.extras.get(entry))
        now = result_cell(name, new, extras)
        # Some write n.d. for "not determined", and must see that it is not taken so.
        text = f"{now} (not detected)" if now == NOT_DETECTED else _text(now)
        if np.isfinite(new) and np.isfinite(old) and now != was:
            words, kind = [*words, f"{name} corrected from {_text(was)} to {text}"], _CORRECTED
        elif np.isfinite(new) and now != was:
            words.append(f"{name} {'is' if isinstance(now, str) else '='} {text}")
        elif status == PARTIAL and not np.isfinite(new) and name in ledger.schema.measured.names:
            words.append(f"{name} is still to come")
    moved = np.ones(len(codes), bool) if entry is None else codes != ledger.codes[entry]
    if moved.any():
        variables = ledger.schema.variables
        cells, changed = variables.columns(codes[None]), compress(variables.owners, moved)
        settings = [f"{name} = {cells[name][0]}" for name in dict.fromkeys(changed)]
        words.append(f"run at {', '.join(settings)}")
        kind = _CORRECTED if np.isfinite(before).any() else kind
    if MARK in extras:
        words.append(f"{extras[MARK]}{', so it stays off the front' * (OUTSIDE in extras)}")
        kind = _OUTSIDE if kind == _PLAIN else kind
    return Sentence(kind, f"{subject}: {'; '.join(words) or 'its notes have changed'}.")


def summary(sentences: Sequence[Sentence]) -> list[str]:
    if len(sentences) <= MOST_LINES:
        return [each.text for each in sentences]
    ordered = sorted(sentences, key=lambda each: _KINDS.index(each.kind))
    rest = Counter(each.kind for each in ordered[MOST_LINES:])
    counts = ", ".join(f"{count:,} {kind}" for kind, count in rest.items())
    return [
        *(each.text for each in ordered[:MOST_LINES]),
        f"… and {rest.total():,} more: {counts}.",
    ]


def shortened(lines: Sequence[str], most: int = MOST_LINES) -> list[str]:
    return [*lines[:most], *([f"… and {len(lines) - most:,} more."] if len(lines) > most else [])]


def contrast(versions: Versions, id: int, cells: RowCells) -> str:
    """Some cells of a row, and what the trial has in their place."""
    now = versions.now[id]
    names = [name for name in cells if not versions.has(id, name, cells[name])]
    if cells.get(versions.status) == MEASURED and now.get(versions.status, MEASURED) == MEASURED:
        names = [name for name in names if name != versions.status]
    stored = list(dict.fromkeys([*names, *versions.results(now)]))

    def listed(values: RowCells, names: list[str]) -> str:
        shown = [n for n in names if n in values and (n, values[n]) != (versions.status, MEASURED)]
        return ", ".join(f"{name} = {_text(values[name])}" for name in shown) or "no results"

    return f"the sheet has {listed(cells, names)}, and the store has {listed(now, stored)}"


def _text(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)
