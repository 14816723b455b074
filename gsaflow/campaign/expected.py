"""Predictions as columns that no reader takes for results."""

from collections.abc import Collection
from math import floor, isfinite, isnan, log10
from typing import Any

import numpy as np

from gsaflow.core.arrays import Floats
from gsaflow.results.model import Model
from gsaflow.results.predictions import Prediction
from gsaflow.results.result import Result
from gsaflow.tables.headings import EXPECTED

# A sheet has predictions of so many outputs, the objectives first.
_MOST_OUTPUTS = 6
_WORKS, _FEASIBLE = f"{EXPECTED} works (%)", f"{EXPECTED} feasible (%)"

Cells = dict[str, float | None]


def expected_cells(guess: Prediction) -> list[Cells]:
    """For each design, the outputs and the chances. What isn't known is ``None``."""
    schema, rows = guess.schema, [Cells() for _ in range(len(guess))]
    for name in (name for name in guess.median if name not in schema.variables.names):
        ends = ("", " low", " high") if name in schema.measured.names else ("",)
        intervals = np.c_[guess.median[name], guess.low[name], guess.high[name]].tolist()
        for row, interval in zip(rows, intervals, strict=True):
            cells = zip(ends, _rounded(*interval), strict=False)
            row |= {f"{EXPECTED} {name}{end}": cell for end, cell in cells}
    for row, works, feasible in zip(rows, guess.works, guess.feasible, strict=True):
        row[_WORKS] = _percent(works)
        row |= {_FEASIBLE: _percent(feasible)} if schema.goals.constraints else {}
    return rows


def expected_of_trials(result: Result, ids: Collection[int]) -> dict[int, dict[str, Any]]:
    """The cells of those that are open, by id; none until some measured output can be predicted."""
    waiting, schema = result._open, result.history.schema
    assert waiting is not None
    # Predictions are of the true level, and would mislead beside a cheaper one.
    trials = waiting[np.isin(waiting.ids, list(ids)) & schema.variables.are_true(waiting.codes)]
    if not len(trials) or not any(map(result._model.posterior, schema.goals.outputs)):
        return {}
    rows = expected_cells(_first_outputs(result._model, trials.codes))
    left_out = {*schema.names, *[_WORKS] * (not result.history.errors)}
    return {
        id: {name: cell for name, cell in row.items() if cell is not None and name not in left_out}
        for id, row in zip(trials.ids.tolist(), rows, strict=True)
    }


def _first_outputs(model: Model, codes: Floats) -> Prediction:
    """With more outputs, the chance of feasibility would need a fit of each, so it is left out."""
    if len(names := model.schema.goals.outputs) <= _MOST_OUTPUTS:
        return model.predict(codes)
    intervals = {name: model.interval(name, codes) for name in names[:_MOST_OUTPUTS]}
    median, low, high = ({name: each[i] for name, each in intervals.items()} for i in range(3))
    unknown = np.full(len(codes), np.nan)
    return Prediction(model.schema, codes, median, low, high, model.works(codes), unknown)


def _rounded(median: float, low: float, high: float) -> list[float | None]:
    """To two digits of the interval's width.

    >>> _rounded(81.234, 77.16, 85.91), _rounded(0.1 + 0.2, 0.1 + 0.2, 0.1 + 0.2)
    ([81.2, 77.2, 85.9], [0.3, 0.3, 0.3])
    """
    if not isfinite(width := high - low) or isnan(median):
        return [None] * 3
    if not width:
        return [float(f"{median:.12g}")] * 3
    return [round(each, 1 - floor(log10(width))) + 0.0 for each in (median, low, high)]


def _percent(chance: float) -> int | None:
    """Only certainty is 0 or 100."""
    if isnan(chance):
        return None
    return round(100 * chance) if chance in (0, 1) else min(max(round(100 * chance), 1), 99)
