"""What another round is expected to add, and how well the latest predictions came true."""

from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np

from gsaflow.core.arrays import Ints, finite_rows, ratio, where
from gsaflow.core.values.population import Frame
from gsaflow.indicators import unit_hypervolume
from gsaflow.results.designs import Designs
from gsaflow.results.history import History
from gsaflow.results.text import shown

if TYPE_CHECKING:
    from gsaflow.results.result import Result

# The rounds of the latest fifth of the results are predicted, or of at least and at most so many.
_PREDICTED = (4, 20)
_MOST_OUTPUTS = 4
_FEWEST = 12
# The pace is that of these latest shares of the evaluations, with these weights.
_LATEST, _WEIGHTS = np.array([0.15, 0.5]), np.array([0.9, 0.1])
# Gains come in jumps, so a typical round has only this share of the mean.
_TYPICAL = 0.75
# A gain under this share isn't told. With one objective, it is a share of the way from the median
# of so many first feasible results to the best.
_LEAST, _FIRST = 1e-3, 24
_MOST_ESTIMATED = 2000
# So many designs near the front are predicted, with steps of these sizes in the unit box.
_NEAR, _STEPS = 500, (0.0, 0.03, 0.1, 0.25)
_FEW_OUTPUTS, _FEW_FEATURES = 8, 100
# As a run doubles its length, the room that they show shrinks by e to this power.
_FILLING = 4.0


class TrackRecord(NamedTuple):
    """Of the latest ``results``, ``held`` of ``total`` values lay within their intervals."""

    results: int
    held: int
    total: int
    misses: dict[str, float]


def _true_rows(history: Designs) -> Ints:
    return where(finite_rows(history.outputs) & history.schema.variables.are_true(history.codes))


def _start_of_round(history: History, row: int) -> int:
    """That of this row's round, or of the second if it is in the first; or else the end.

    A round is the trials that were asked for together, or told together without being asked for.
    The order of its results means nothing.
    """
    told = np.where(history.generation < 0, np.nan, -1.0 - history.generation)
    rounds = np.where(np.isnan(history.started), told, history.started)
    _, first, own = np.unique(rounds, True, True, equal_nan=False)
    cuts = where(np.minimum.accumulate(first[own][::-1])[::-1] == np.arange(len(history)))
    cuts = np.r_[cuts[cuts > history.warm], len(history)]
    return int(cuts[max(cuts.searchsorted(row, "right") - 1, 0)])


def track_record(result: "Result") -> TrackRecord | None:
    """The model of the rounds before them predicts the latest results, with their noise."""
    history = result.history
    if len(rows := _true_rows(history)) < _FEWEST:
        return None
    start = _start_of_round(history, rows[-int(np.clip(len(rows) // 5, *_PREDICTED))])
    if start > rows[-1]:
        return None
    latest, earlier = history[rows[rows >= start]], result._model.of_first(start)
    latest = latest[result._model.evidence.are_modelled(latest.codes)]
    held, misses = list[bool](), {}
    for name, column in list(earlier.measured.items())[:_MOST_OUTPUTS]:
        numbers = latest[latest.sides[:, column] == 0]
        if len(numbers) and not earlier.why_not(name):
            median, low, high = earlier.interval_of_result(name, numbers.codes)
            y = numbers.outputs[:, column]
            held += ((low <= y) & (y <= high)).tolist()
            misses[name] = float(np.median(np.abs(y - median)))
    return TrackRecord(len(latest), sum(held), len(held), misses) if held else None


class Gain(NamedTuple):
    """What is ``expected``, the ``least`` worth telling, and what the ``latest`` trials ``added``.

    Each is a share of the front's hypervolume, or with one objective an amount of that.
    """

    expected: float
    least: float
    latest: int
    added: float


def quality(designs: Designs, frame: Frame) -> float:
    """The feasible front's hypervolume; with one objective, its best value, to be maximised."""
    f = (front := designs.front()).assured[front.violation <= 0]
    f = f[finite_rows(f)]
    if f.shape[1] == 1:
        return float(-f.min(initial=np.inf))
    return unit_hypervolume(frame.normalise(f))


def _without_luck(result: "Result") -> tuple[Designs, Ints]:
    """The true results, with the model's medians if they are noisy; and their rows."""
    history, model = result.history, result._model
    rows = _true_rows(history)
    if not result._estimates:
        return history[rows], rows
    rows = rows[:: -(len(rows) // _MOST_ESTIMATED + 1)][::-1]
    designs = history[rows := rows[model.evidence.are_modelled(history.codes[rows])]]
    outputs = designs.outputs.copy()
    for name, column in model.measured.items():
        if not model.is_exact(name):
            outputs[:, column] = model.median(name, designs.codes)
    return attrs.evolve(designs, outputs=outputs, extras=None), rows


def _near_the_front(result: "Result") -> Designs | None:
    """Blends and moves of its designs, with their medians; ``None`` if those would take long."""
    model, schema, rng = result._model, result.history.schema, np.random.default_rng(0)
    variables, names = schema.variables, schema.goals.outputs
    is_large = len(model.measured) > _FEW_OUTPUTS or len(model.evidence.features) > _FEW_FEATURES
    if is_large or any(map(model.why_not, names)):
        return None
    one, other = variables.encode(rng.choice(result.front.codes, 2 * _NEAR)).reshape(2, _NEAR, -1)
    steps = (
        rng.choice(_STEPS, (_NEAR, 1)) * rng.normal(size=one.shape) * (rng.random(one.shape) < 0.5)
    )
    x = (one + rng.random((_NEAR, 1)) * (other - one) + steps).clip(0.0, 1.0)
    codes = variables.at_truth(variables.settled(variables.decode(variables.snap(x))))
    allowed = model.works(codes) > 0.5
    for _, breaks in model.breaking(codes):
        allowed &= ~breaks
    return Designs(schema, codes, np.column_stack([model.median(n, codes) for n in names]))[allowed]


def expected_gain(result: "Result", count: float) -> Gain | None:
    """What ``count`` more evaluations would add: the geometric mean of two estimates.

    One extends the latest pace, as if what is left to gain fell as 1/n². The other is a share of
    what the model says that designs near the front would add.

    It is ``None`` after one round, with too few true results, or with too few feasible ones.
    """
    history = result.history
    is_luck = result.noisy and not result._estimates
    if np.count_nonzero(_true_rows(history) >= history.warm) < _FEWEST or is_luck:
        return None
    (designs, rows), n = _without_luck(result), len(history)
    frame = Frame.spanning((front := designs.front()).minimised)
    starts = n - np.ceil(_LATEST * history.evaluations).astype(int)
    starts = np.array([_start_of_round(history, row) for row in starts])
    if starts[0] == n:
        return None
    now, *then = (quality(designs[: rows.searchsorted(end)], frame) for end in (n, *starts))
    if is_single := len(frame.ideal) == 1:
        first = designs.minimised[designs.violation <= 0]
        if not len(first):
            return None
        # A first feasible result gains no more than the worst of them leaves.
        gains, size = now - np.maximum(then, -first.max()), float(np.median(first[:_FIRST])) + now
    else:
        gains, size = 1 - ratio(np.array(then), np.array(now)), 1.0
    if not (size > 0 if is_single else now > 0):
        return None
    paces = gains.clip(0.0) / (starts**-2.0 - n**-2.0)
    expected = _TYPICAL * (_WEIGHTS @ paces) * (n**-2.0 - (n + count) ** -2.0)
    if near := _near_the_front(result):
        # As a share of the larger volume, one wild prediction can't make the room exceed 1.
        possible = max(quality(front.joined(near), frame), now)
        room = possible - now if is_single else 1 - now / possible
        expected = np.sqrt(expected) * np.sqrt(room * -np.expm1(-_FILLING * count / n))
    return Gain(
        float(expected), float(_LEAST * size), int(n - starts[-1]), float(max(gains[-1], 0.0))
    )


def _gain_sentence(result: "Result", count: int) -> str:
    schema, more = result.history.schema, f"{count:,} more evaluation{'s' * (count != 1)}"
    if (gain := expected_gain(result, count)) is None:
        return f"What {more} would add is not known yet."
    name, is_single = schema.goals.outputs[0], len(schema.goals.objectives) == 1

    def amount(size: float) -> str:
        number = shown(float(f"{max(size, gain.least) * (1 if is_single else 100):.2g}"))
        unit = "percentage points" if schema.unit(name) == "%" else schema.unit(name)
        text = f"{number} {unit}".strip() if is_single else f"{number}%"
        return f"{'less than' if size < gain.least else 'about'} {text}"

    ahead, behind = amount(gain.expected), amount(gain.added)
    effect = (
        f"improve {name} by {ahead}" if is_single else f"add {ahead} to the front's hypervolume"
    )
    return f"It is likely that {more} would {effect}. The last {gain.latest:,} gained {behind}."


def outlook(result: "Result", count: int) -> list[str]:
    lines = [_gain_sentence(result, count)]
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
