"""Pooling the results of one design: their mean, their count and the mean's standard error."""

from collections.abc import Sequence
from math import fsum
from typing import NamedTuple

import numpy as np

from gsaflow.core.arrays import Floats, Ints, Mask, as_decimals, finite_rows, tags, where
from gsaflow.core.problem.censoring import (
    BOUND,
    NOT_DETECTED,
    SIDES,
    mark_of,
    sides_of,
    without_bounds,
)
from gsaflow.core.problem.goals import Goals
from gsaflow.core.problem.records import (
    FAILURES,
    RESULTS,
    STANDARD_ERROR,
    Extras,
    counts_of,
    standard_errors,
)
from gsaflow.core.problem.schema import Schema


def repeated(codes: Floats) -> list[Ints]:
    """The rows, in order, of each design that has more than one."""
    ordered = np.sort(tag := tags(codes))
    if not len(twice := ordered[1:][ordered[1:] == ordered[:-1]]):
        return []
    rows = where(np.isin(tag, twice))
    design = np.unique(codes[rows] + 0.0, axis=0, return_inverse=True)[1].ravel()
    groups = np.split(rows[design.argsort(kind="stable")], np.bincount(design).cumsum()[:-1])
    return [group for group in groups if len(group) > 1]


class Pool(NamedTuple):
    """What the trials of one design come to. ``first`` is the place of the first that worked."""

    first: int
    outputs: Floats
    extras: Extras


def pool(schema: Schema, outputs: Floats, extras: Sequence[Extras | None]) -> Pool:
    """Some trials of one design, of which at least one worked. Any may be a pool itself.

    A failed trial counts only in the outputs whose limits it broke.
    """
    names, worked = schema.goals.outputs, finite_rows(outputs)
    first, counts = int(worked.argmax()), counts_of(extras, RESULTS, 1)
    counted = worked[:, None] | _breaks_a_limit(schema.goals, outputs)
    errors, sides = standard_errors(extras, names), sides_of(extras, names)
    means, own = outputs[first].copy(), _shared_extras([extras[i] for i in where(worked)], names)
    own[RESULTS] = int(counts[worked].sum())
    if failures := int((~worked).sum() + counts_of(extras, FAILURES, 0).sum()):
        own[FAILURES] = failures
    for column in where(~schema.formula_columns).tolist():
        name, rows = names[column], where(counted[:, column])
        y = outputs[rows, column]
        if sides[rows, column].any():
            marks = [mark_of(extras[row], name) for row in rows]
            means[column], own[name + BOUND] = _mean_of_bounds(y, counts[rows], marks)
            continue
        means[column], error = _mean(y, counts[rows], errors[rows, column])
        if error:
            own[name + STANDARD_ERROR] = error
    return Pool(first, means, {name: value for name, value in own.items() if value != ""})


def _breaks_a_limit(goals: Goals, outputs: Floats) -> Mask:
    breaks = np.zeros(outputs.shape, bool)
    for row in where(~finite_rows(outputs)):
        for limit, column in zip(goals.constraints, goals.constraint_columns, strict=True):
            value = outputs[row, column]
            breaks[row, column] |= bool(np.isfinite(value)) and limit.margin(value) < 0
    return breaks


def _mean(y: Floats, counts: Ints, errors: Floats) -> tuple[float, float]:
    """The mean, and the larger of the errors that the results state and that their scatter shows.

    If all state an error, the precise ones count for more.
    """
    weights = (errors.min() / errors) ** 2 if errors.all() else counts.astype(float)
    weights /= weights.sum()
    # Equal results give exactly their value.
    mean = float(y[0] if (y == y[0]).all() else as_decimals(np.array(fsum(weights * y))))
    scatter = np.hypot.reduce(np.sqrt(weights / max(len(y) - 1, 1)) * np.abs(y - mean))
    return mean, float(max(scatter, np.hypot.reduce(weights * errors)))


def _mean_of_bounds(y: Floats, counts: Ints, marks: list[str]) -> tuple[float, str]:
    """The mean of bounds and numbers is a bound on their mean; of opposite bounds, nothing."""
    bounds = [mark for mark in marks if mark]
    if len({SIDES[mark] for mark in bounds}) > 1:
        return np.nan, ""
    if (undetected := np.array(marks) == NOT_DETECTED).all():
        return 0.0, NOT_DETECTED
    # What wasn't detected is less than whatever was.
    y = np.where(undetected, max(y[~undetected].min(), 0.0), y)
    mark = (
        bounds[0] if len(set(bounds)) == 1 and not undetected.any() else "<>"[SIDES[bounds[0]] > 0]
    )
    return _mean(y, counts, np.zeros(len(y)))[0], mark


def _shared_extras(extras: Sequence[Extras | None], outputs: Sequence[str]) -> Extras:
    """Other floats are averaged. For anything else, the earliest value stands."""
    ours = {RESULTS, FAILURES, *(name + STANDARD_ERROR for name in outputs)}
    values: dict[str, list[bool | int | float | str]] = {}
    for own in filter(None, extras):
        for name, value in without_bounds(own, outputs).items():
            if name not in ours:
                values.setdefault(name, []).append(value)
    return {
        name: sum(map(float, each)) / len(each)
        if len(set(each)) > 1 and all(type(value) is float for value in each)
        else each[0]
        for name, each in values.items()
    }
