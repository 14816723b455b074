"""Comparing a run's designs with the one that it started from."""

from typing import Any

import numpy as np

from gsaflow.core.arrays import Floats, finite_rows
from gsaflow.results.bounds import BROKEN, MET, verdict_on
from gsaflow.results.designs import Designs, same_designs
from gsaflow.results.history import History
from gsaflow.results.text import shown


def start_design(history: History, codes: Floats) -> Designs:
    """One row, with NaN for the outputs unless it has a result. Its repeats are pooled."""
    tried = history[same_designs(history.codes, codes)]
    if not len(tried):
        blank = np.full((1, history.outputs.shape[1]), np.nan)
        return Designs(history.schema, codes[None], blank, ids=np.array([-1]))
    tried = tried.pooled()
    return tried[int(finite_rows(tried.outputs).argmax())]


def change(value: Any, start: Any) -> str:
    """In percent, or as a difference from zero; nothing for what is no number.

    >>> change(90.0, 120.0), change(-1.0, -2.0), change(2, 0), change("water", "ethanol")
    ('-25%', '+50%', '+2', '')
    """
    if not {type(value), type(start)} <= {int, float} or value == start or start != start:
        return ""
    if not start:
        return f"{value - start:+.3g}"
    percent = 100 * (value - start) / abs(start)
    return f"{percent:+.3g}%" if abs(percent) < 100 else f"{percent:+,.0f}%"


def comparison(front: Designs, start: Designs) -> str:
    goals = front.schema.goals
    if np.isinf(start.violation[0]):
        return "The start has no result to compare with."
    verdicts = {c.label: verdict_on(start, c) for c in goals.constraints}
    broken = [label for label, each in verdicts.items() if each == BROKEN]
    unmet = broken or [label for label, each in verdicts.items() if each != MET]
    faults = ", ".join(unmet[:3]) + ", …" * (len(unmet) > 3) or "the problem's rules"
    verb = "isn't known to meet" if unmet and not broken else "breaks"
    note = f" The start {verb} {faults}." if start.violation[0] > 0 else ""
    if not len(front) or front.violation[0] > 0:
        return note.strip()
    gains = start.minimised - front.assured
    better = int(((gains >= 0).all(axis=1) & (gains > 0).any(axis=1)).sum())
    if np.isin(start.ids, front.ids).any() or not (better or note):
        return f"No design has been found that is better than the start{_in_all(front)}."
    if len(goals.objectives) > 1:
        return f"{better:,} of the front's designs are better than the start{_in_all(front)}.{note}"
    name = goals.outputs[0]
    was, best = (each[0].cells()[name].tolist()[0] for each in (start, front))
    by = "no change" if was == best else change(best, was)
    return (
        f"From the start, {name} goes from {shown(was)} to {shown(best)}{by and f' ({by})'}.{note}"
    )


def _in_all(front: Designs) -> str:
    return " in one objective and no worse in any" if front.f.shape[1] > 1 else ""
