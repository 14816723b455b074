"""What stages evaluate through, and how a stage is put aside until its results are told.

A stage that asks for results which haven't arrived gets none, as it would at the end of the
budget, and what it returns is discarded. Stages are pure, so it can later be run again on the same
input, with a ``Script`` of the answers so far. No operator needs to know of this.
"""

from collections.abc import Callable, Collection
from math import inf
from typing import NamedTuple, TypeVar

import attrs
import numpy as np

from gsaflow.core.arrays import Floats, Ints, Mask
from gsaflow.core.values.levels import Level
from gsaflow.core.values.points import Points
from gsaflow.run.evaluator import Evaluator
from gsaflow.run.observations.view import View

_NONE = np.empty(0, np.intp)
T = TypeVar("T")


class Answer(NamedTuple):
    """What one ``evaluate`` gave, and how the run had looked ``before`` it."""

    before: View
    points: Points
    kept: Ints


@attrs.frozen
class Script:
    """All that a stage has been given so far, and any ``designs`` that it waits for."""

    answers: tuple[Answer, ...] = ()
    slopes: dict[bytes, Floats] = attrs.field(factory=dict)
    before: View | None = None
    designs: Ints = _NONE
    option: int | None = None

    def answered(self, evaluator: Evaluator, among: Mask | None = None) -> "Script":
        """With the results of the awaited designs, or of those ``among`` them, as an answer."""
        assert self.before
        points, kept = evaluator.points(self.designs, self.option)
        if among is not None:
            points, kept = points[among[kept]], kept[among[kept]]
        return Script((*self.answers, Answer(self.before, points, kept)), self.slopes)


class _AtLevel:
    """What a stage sees of an ``Attempt``: a cheap ``level``, or else the truth."""

    def __init__(self, evaluator: Evaluator, cheap: "tuple[Attempt, Level] | None") -> None:
        self.allows, self.excess = evaluator.allows, evaluator.excess
        self.formulas = evaluator.formulas
        self.space = evaluator.cheap_space if cheap else evaluator.space
        self._evaluator, self._cheap = evaluator, cheap
        self._option = cheap[1].option if cheap else None

    @property
    def _attempt(self) -> "Attempt":
        assert self._cheap
        return self._cheap[0]

    def _seen(self, points: Points) -> Points:
        return self._cheap[1].seen(points) if self._cheap else points

    def at(self, level: Level) -> "_AtLevel":
        return _AtLevel(self._evaluator, (self._attempt, level))

    @property
    def _view(self) -> View:
        return self._attempt.view.at(self._option)

    @property
    def archive(self) -> Points:
        return self._seen(self._view.archive)

    @property
    def failed(self) -> Floats:
        return self._view.failed

    @property
    def evaluations(self) -> int:
        return self._view.evaluations

    @property
    def spending(self) -> dict[str, int]:
        return self._evaluator.spending(self._view, self._option)

    def results(self, stages: Collection[str], since: int) -> Points:
        return self._seen(self._evaluator.results(self._view, stages, since))

    @property
    def pending(self) -> Floats:
        return self._evaluator.pending(self._option)

    @property
    def incomplete(self) -> Points | None:
        return self._evaluator.incomplete(self._option)

    def repaired(self, x: Floats, rng: np.random.Generator) -> Floats:
        return self._evaluator.repaired(x, rng, self._view)

    def evaluate(
        self, x: Floats, stages: tuple[str, ...], stage: Ints | int
    ) -> tuple[Points, Ints]:
        points, kept = self._attempt.answer(x, stages, stage, self._option)
        return self._seen(points), kept

    def differentiate(self, points: Points) -> Floats:
        return self._attempt.slopes(points)


class Attempt(_AtLevel):
    """The evaluator of one run of a stage. ``settle`` tells if some designs' results are all in.

    Attributes:
        suspended: Once it has had to go without results, the script to go on from.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        settle: Callable[[Ints], bool],
        script: Script | None = None,
        most: float = inf,
    ) -> None:
        super().__init__(evaluator, None)
        self._settle, self._most = settle, most
        self._answers, self._slopes = (list(script.answers), script.slopes) if script else ([], {})
        self._place = 0
        self.suspended: Script | None = None

    @property
    def _attempt(self) -> "Attempt":
        return self

    def run(self, stage: Callable[[], T]) -> T | None:
        """What the stage gives, unless it is suspended."""
        try:
            result = stage()
        except Exception:
            if not self.suspended:  # A user's stage may not be written for an empty answer.
                raise
        return None if self.suspended else result

    @property
    def view(self) -> View:
        if self._place < len(self._answers):
            return self._answers[self._place].before
        return self._evaluator.observations.view

    def answer(
        self, x: Floats, stages: tuple[str, ...], stage: Ints | int, option: int | None
    ) -> tuple[Points, Ints]:
        if self._place == len(self._answers) and not self.suspended:
            before = self.view
            designs = self._evaluator.propose(x, stages, stage, self._most, option)
            if self._settle(designs):
                self._answers.append(Answer(before, *self._evaluator.points(designs, option)))
            else:
                self.suspended = Script(tuple(self._answers), self._slopes, before, designs, option)
        if self.suspended:
            return self._evaluator.points(_NONE)
        self._place += 1
        return self._answers[self._place - 1][1:]

    def slopes(self, points: Points) -> Floats:
        if self.suspended:
            outputs = self.space.objectives + self.space.constraints
            return np.zeros((len(points), outputs, self.space.variables))
        if (key := points.row.tobytes()) not in self._slopes:
            self._slopes[key] = self._evaluator.differentiate(points)
        return self._slopes[key].copy("K")
