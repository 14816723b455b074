"""What another round is expected to add, and how well the latest predictions came true."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gsaflow.core.arrays import finite_rows, where
from gsaflow.core.values.population import Frame
from gsaflow.indicators import unit_hypervolume
from gsaflow.results.designs import Designs
from gsaflow.results.text import shown

if TYPE_CHECKING:
    from gsaflow.results.result import Result

# The latest fifth of the results are predicted, but at least and at most so many.
_PREDICTED = (4, 20)
_MOST_OUTPUTS = 4
_FEWEST = 12


class TrackRecord(NamedTuple):
    """Of the latest ``results``, ``held`` of ``total`` values lay within their intervals."""

    results: int
    held: int
    total: int
    misses: dict[str, float]


def track_record(result: "Result") -> TrackRecord | None:
    """The model of the results before them predicts the latest, with their noise."""
    history = result.history
    rows = where(finite_rows(history.outputs) & history.schema.variables.are_true(history.codes))
    if len(rows) < _FEWEST:
        return None
    rows = rows[-int(np.clip(len(rows) // 5, *_PREDICTED)) :]
    latest, earlier = history[rows], result._model.of_first(int(rows[0]))
    latest = latest[result._model.evidence.are_modelled(latest.codes)]
    held, misses = list[bool](), {}
    for name, column in list(earlier.measured.items())[:_MOST_OUTPUTS]:
        numbers = latest[latest.sides[:, column] == 0]
        if len(numbers) and earlier.posterior(name):
            median, low, high = earlier.interval_of_result(name, numbers.codes)
            y = numbers.outputs[:, column]
            held += ((low <= y) & (y <= high)).tolist()
            misses[name] = float(np.median(np.abs(y - median)))
    return TrackRecord(len(latest), sum(held), len(held), misses) if held else None


def quality(front: Designs, frame: Frame) -> float:
    f = front.assured[front.violation <= 0]
    f = f[finite_rows(f)]
    if f.shape[1] == 1:
        return float(-f.min(initial=np.inf))
    return unit_hypervolume(frame.normalise(f))


def expected_gain(result: "Result", count: float) -> float:
    """A share of the front's hypervolume, or with one objective in its units; NaN if not known."""
    history = result.history
    if not result.feasible or len(history) < _FEWEST:
        return np.nan
    frame = Frame.spanning(result.front.minimised)
    now, then = (quality(history[:n].front(), frame) for n in (len(history), len(history) // 2))
    gain = (now - then) * np.log2(1 + count / len(history)) / 2
    return (
        float(gain if len(frame.normalise(result.front.minimised).T) == 1 else gain / now)
        if np.isfinite(gain)
        else np.nan
    )


def outlook(result: "Result", count: int) -> list[str]:
    schema, gain, lines = result.history.schema, expected_gain(result, count), []
    more = f"{count:,} more evaluation{'s' * (count != 1)}"
    if np.isnan(gain):
        lines.append(f"What {more} would add is not known yet.")
    elif len(schema.goals.objectives) == 1:
        name = schema.goals.outputs[0]
        amount = f"{gain:.2g} {schema.unit(name)}".strip()
        lines.append(f"At the recent pace, {more} would improve {name} by about {amount}.")
    else:
        lines.append(
            f"At the recent pace, {more} would add about {100 * gain:.2g}% to the front's "
            "hypervolume."
        )
    if record := track_record(result):
        misses = ", ".join(
            f"{shown(float(f'{miss:.2g}'))} in {name}" for name, miss in record.misses.items()
        )
        lines.append(
            f"The latest {record.results} results were predicted from those before them: "
            f"{record.held} of {record.total} values lay in their 95% intervals, and a typical "
            f"error was {misses}."
        )
    return lines
