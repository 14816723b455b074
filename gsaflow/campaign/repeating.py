"""Asking for more results of the designs of some trials."""

from collections.abc import Sequence
from typing import Any

from gsaflow.core.errors import InputError
from gsaflow.core.settings import check_number
from gsaflow.run.engine import Engine
from gsaflow.store.ledger import NEW, SUPERSEDED


def repeat_trials(engine: Engine, ids: Sequence[Any], count: int) -> list[int]:
    """The entries of ``count`` new trials for each, or of as many as the budget has room for.

    The designs take turns, so that each has its share of a short budget and of any drift.
    """
    check_number("count", count, 0, whole=True)
    entries, added = [_entry(engine, id) for id in ids], list[int]()
    if len(entries) == 1:
        return engine.repeat(entries[0], count)
    with engine.transaction():
        for _ in range(count):
            if not (turn := [new for entry in entries for new in engine.repeat(entry, 1)]):
                break
            added += turn
    return added


def _entry(engine: Engine, id: Any) -> int:
    """A start's results and a warm start's have negative ids, and can be repeated too."""
    check_number("a trial's id", id, whole=True)
    entry = (ledger := engine.trials.ledger).position(id)
    if entry == ledger.size or ledger.ids[entry] != id or ledger.status[entry] in (NEW, SUPERSEDED):
        raise InputError(f"there is no trial {id} to repeat")
    return entry
