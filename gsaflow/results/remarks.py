"""What a summary says of the results themselves: repeats, bounds, and values that recur."""

import numpy as np

from gsaflow.core.arrays import Ints
from gsaflow.core.problem.censoring import NOT_DETECTED, mark_of
from gsaflow.core.problem.records import FAILURES, counts_of
from gsaflow.results.bounds import NOT_KNOWN, verdict
from gsaflow.results.designs import Designs
from gsaflow.results.history import History
from gsaflow.results.penalties import recurrence_note
from gsaflow.results.text import shown


def remarks(history: History, front: Designs, is_estimated: bool = False) -> list[str]:
    pooled = history.pooled()
    bounded = pooled._bounded
    numbers = pooled[np.delete(np.arange(len(pooled)), bounded)] if len(bounded) else pooled
    return [
        *recurrence_note(history.schema, numbers.codes, numbers.outputs),
        *(_on_repeats(history, pooled, front) if pooled is not history else []),
        *(_on_bounds(history, pooled, is_estimated) if len(history._bounded) else []),
    ]


def _on_repeats(history: History, pooled: Designs, front: Designs) -> list[str]:
    lines = []
    if (again := pooled.counts > 1).any():
        lines.append(
            f"{again.sum():,} design(s) were repeated, and their {pooled.counts[again].sum():,} "
            "results are pooled: each is judged by its mean."
        )
        feasible_once = [rows for rows in history._repeats if history.violation[rows].min() <= 0]
        ids = history.ids[np.concatenate([np.empty(0, np.intp), *feasible_once])]
        if len(lucky := pooled.ids[again & (pooled.violation > 0) & np.isin(pooled.ids, ids)]):
            lines.append(f"{named(lucky)} met the limits in some runs, but not on average.")
    if front.extras is not None:
        failures = counts_of(front.extras.tolist(), FAILURES, 0)
        if failures.any():
            lines.append(f"{named(front.ids[failures > 0])} of the front also failed in some runs.")
    return lines


def named(ids: Ints) -> str:
    more = f" and {len(ids) - 5:,} more" * (len(ids) > 5)
    return f"Design{'s' * (len(ids) > 1)} {', '.join(map(shown, ids[:5].tolist()))}{more}"


def _on_bounds(history: History, pooled: Designs, is_estimated: bool) -> list[str]:
    goals, rows = history.schema.goals, history._bounded
    names = [goals.outputs[column] for column in np.flatnonzero(history.sides.any(axis=0))]
    use = "is judged by the worst value that it allows"
    use = "the estimates take as a bound" if is_estimated else use
    lines = [f"{len(rows):,} result(s) have a bound for {', '.join(names[:6])}, which {use}."]
    extras = history[rows].extras_by_row().values()
    if any(mark_of(own, name) == NOT_DETECTED for own in extras for name in names):
        lines.append(f"{NOT_DETECTED} counts as 0; to have it judged, tell the limit of detection.")
    bounded = pooled[pooled._bounded]
    for limit, values in zip(goals.constraints, bounded.g.T.tolist(), strict=True):
        marks = [mark_of(own, limit.name) for own in bounded.extras_by_row().values()]
        unknown = [verdict(limit, *each) == NOT_KNOWN for each in zip(values, marks, strict=True)]
        if any(unknown):
            lines.append(f"{named(bounded.ids[unknown])} may or may not meet {limit.label}.")
    return lines
