"""What stages evaluate through, and how a stage is put aside until its results are told.

A stage that asks for results which haven't arrived gets none, as it would at the end of the
budget, and what it returns is discarded. Stages are pure, so it can later be run again on the same
input, with a ``Script`` of the answers so far. No operator needs to know of this.
"""

from collections.abc import Callable, Collection
from functools import partial
from math import inf
from typing import NamedTuple, TypeVar

import attrs
import numpy as np

from gsaflow.core.algebra.streams import Streams
from gsaflow.core.arrays import Floats, Ints, Mask, length
from gsaflow.core.problem.problem import Problem
from gsaflow.core.problem.space import Space
from gsaflow.core.values.points import Points
from gsaflow.run.observations.observations import Observations
from gsaflow.run.observations.view import View
from gsaflow.run.regions.regions import ListedRegion, Region, region_of
from gsaflow.run.regions.validity import Validity
from gsaflow.run.trials import Trials

# How many of the latest points an invalid one may be drawn back to.
_RECENT = 500
_NONE = np.empty(0, np.intp)
T = TypeVar("T")


def _remoteness(problem: Problem, region: Region | None, x: Floats) -> Floats:
    """How far points are from those that meet the problem's known rules."""
    if not isinstance(region := region or region_of(problem, {}, False), Validity):
        return np.zeros(len(x))
    return length(region.repaired(x, x[:0], np.random.default_rng(0), spread=False) - x)


class Evaluator:
    """Turns one search's unit points into trials, and their results into observations."""

    def __init__(self, trials: Trials, valid_codes: Floats | None = None) -> None:
        plan, problem = trials.plan, trials.plan.problem
        self._region = region_of(problem, plan.fixed, plan.never_thin)
        space = Space.of(problem, least_choice=plan.least_choice)
        self.trials = trials
        self.space = attrs.evolve(space, thin=bool(self._region and self._region.thin))
        self._variables, self._streams = problem.schema.variables, Streams(plan.seed)
        past = trials.rewind()
        if self._region:  # Fail now if the known constraints leave no room.
            given = self._variables.encode(past.x[:0] if valid_codes is None else valid_codes)
            self._region.start_from(np.vstack([self._variables.snap(given), past.x])[-_RECENT:])
        self.observations = Observations(
            self.space,
            trials.ledger,
            plan.literal,
            partial(_remoteness, problem, None if plan.fixed else self._region),
            plan.fixed,
        )
        self.observations.add(*past, trials.index.proposals)

    def allows(self, x: Floats) -> Mask:
        return self._region.valid(x) if self._region and len(x) else np.ones(len(x), bool)

    def repaired(
        self, x: Floats, rng: np.random.Generator, view: View, open_: bool = False
    ) -> Floats:
        """With ``open_``, listed designs that await their results are avoided too."""
        x = self._variables.snap(x)
        if not self._region:
            return x
        known = recent = view.archive[-_RECENT:].x
        if isinstance(self._region, ListedRegion):
            others = [self.trials.outstanding_points(), self.trials.incomplete().x] * open_
            known = np.vstack([view.archive.x, view.failed, *others])
        return self._region.repaired(x, known, rng, spread=not len(recent))

    def propose(self, x: Floats, stages: tuple[str, ...], stage: Ints | int, most: float) -> Ints:
        """Queue at most ``most`` new points, once made valid. Returns all designs' numbers."""
        if not self._region:
            x = self._variables.snap(x)
            return self.trials.propose(x, self._variables.decode(x), stages, stage, most)
        rng = self._streams.open(self.trials.index.proposals, "repair")
        x = self.repaired(x, rng, self.observations.view, open_=True)
        return self.trials.propose(x, self._region.codes(x), stages, stage, most)

    def propose_exactly(self, codes: Floats, stage: str) -> Ints:
        x = self._variables.snap(self._variables.encode(codes))
        return self.trials.propose(x, codes, (stage,), 0, inf)

    def take_in(self) -> Ints:
        """Observe the results that have arrived. Returns their entries."""
        if not (results := self.trials.take()):
            return _NONE
        self.observations.add(*results, self.trials.index.proposals)
        return results.entries

    def points(self, designs: Ints) -> tuple[Points, Ints]:
        return self.observations.points(designs, self.trials.index.proposals)

    def spending(self, view: View) -> dict[str, int]:
        ledger = self.trials.ledger
        ended = self.observations.arrivals()[ledger.warm : ledger.warm + view.evaluations]
        entries = np.concatenate([ended, self.trials.outstanding_entries()])
        counts = np.bincount(ledger.stage[entries], minlength=len(ledger.stages))
        return dict(zip(ledger.stages, counts.tolist(), strict=True))

    def results(self, view: View, stages: Collection[str], since: int) -> Points:
        ledger, rows = self.trials.ledger, np.arange(max(since, 0), view.rows)
        rows = np.setdiff1d(rows, view.hidden) if len(view.hidden) else rows
        wanted = np.array([name in stages for name in ledger.stages], bool)
        return Points(view.table, rows[wanted[ledger.stage[self.observations.entries(rows)]]])

    def differentiate(self, points: Points) -> Floats:
        ledger, entries = self.trials.ledger, self.observations.entries(points.row)
        shape = len(entries), ledger.outputs.shape[1], self.space.variables
        given = map(self.trials.jacobians.at, ledger.codes[entries], ledger.outputs[entries])
        slopes = np.reshape(list(given), shape)
        stretch = self._variables.stretch(ledger.codes[entries])
        return self.observations.scaling.slopes(slopes * stretch[:, None], ledger.outputs[entries])


class Answer(NamedTuple):
    """What one ``evaluate`` gave, and how the run had looked ``before`` it."""

    before: View
    points: Points
    kept: Ints


@attrs.frozen
class Script:
    """All that a stage has been given so far, and the ``designs`` that it waits for, if any."""

    answers: tuple[Answer, ...] = ()
    slopes: dict[bytes, Floats] = attrs.field(factory=dict)
    before: View | None = None
    designs: Ints = _NONE

    def answered(self, evaluator: Evaluator, among: Mask | None = None) -> "Script":
        """With the results of the awaited designs, or of those ``among`` them, as an answer."""
        assert self.before
        points, kept = evaluator.points(self.designs)
        if among is not None:
            points, kept = points[among[kept]], kept[among[kept]]
        return Script((*self.answers, Answer(self.before, points, kept)), self.slopes)


class Attempt:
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
        self.space, self.allows = evaluator.space, evaluator.allows
        self._evaluator, self._settle, self._most = evaluator, settle, most
        self._answers, self._slopes = (list(script.answers), script.slopes) if script else ([], {})
        self._place = 0
        self.suspended: Script | None = None

    def run(self, stage: Callable[[], T]) -> T | None:
        """What the stage gives, unless it is suspended."""
        try:
            result = stage()
        except Exception:
            if not self.suspended:  # A user's stage may not be written for an empty answer.
                raise
        return None if self.suspended else result

    @property
    def _view(self) -> View:
        if self._place < len(self._answers):
            return self._answers[self._place].before
        return self._evaluator.observations.view

    @property
    def archive(self) -> Points:
        return self._view.archive

    @property
    def failed(self) -> Floats:
        return self._view.failed

    @property
    def evaluations(self) -> int:
        return self._view.evaluations

    @property
    def spending(self) -> dict[str, int]:
        return self._evaluator.spending(self._view)

    def results(self, stages: Collection[str], since: int) -> Points:
        return self._evaluator.results(self._view, stages, since)

    @property
    def pending(self) -> Floats:
        return self._evaluator.trials.outstanding_points()

    @property
    def incomplete(self) -> Points | None:
        return self._evaluator.observations.partial(*self._evaluator.trials.incomplete())

    def repaired(self, x: Floats, rng: np.random.Generator) -> Floats:
        return self._evaluator.repaired(x, rng, self._view)

    def evaluate(
        self, x: Floats, stages: tuple[str, ...], stage: Ints | int
    ) -> tuple[Points, Ints]:
        if self._place == len(self._answers) and not self.suspended:
            before, designs = self._view, self._evaluator.propose(x, stages, stage, self._most)
            if self._settle(designs):
                self._answers.append(Answer(before, *self._evaluator.points(designs)))
            else:
                self.suspended = Script(tuple(self._answers), self._slopes, before, designs)
        if self.suspended:
            return self._evaluator.points(_NONE)
        self._place += 1
        return self._answers[self._place - 1][1:]

    def differentiate(self, points: Points) -> Floats:
        if self.suspended:
            outputs = self.space.objectives + self.space.constraints
            return np.zeros((len(points), outputs, self.space.variables))
        if (key := points.row.tobytes()) not in self._slopes:
            self._slopes[key] = self._evaluator.differentiate(points)
        return self._slopes[key].copy("K")
