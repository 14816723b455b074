"""From the unit points of a search to trials, and from their results to observations."""

from collections.abc import Collection
from functools import partial
from math import inf

import attrs
import numpy as np

from gsaflow.core.algebra.streams import Streams
from gsaflow.core.arrays import Floats, Ints, Mask, length, readonly
from gsaflow.core.problem.problem import Problem, searched
from gsaflow.core.problem.space import Space
from gsaflow.core.values.points import Points
from gsaflow.ops.model.replicating import replicate
from gsaflow.results.designs import same_designs
from gsaflow.results.history import START, WARM_START
from gsaflow.run.observations.observations import Observations
from gsaflow.run.observations.view import View
from gsaflow.run.regions.regions import ListedRegion, Region, region_of
from gsaflow.run.regions.validity import Validity
from gsaflow.run.trials import Trials

# How many of the latest points an invalid one may be drawn back to.
_RECENT = 500
_NONE = np.empty(0, np.intp)


def _remoteness(problem: Problem, region: Region | None, x: Floats) -> Floats:
    """How far points are from those that meet the problem's known rules."""
    if not isinstance(region := region or region_of(problem, {}, False), Validity):
        return np.zeros(len(x))
    return length(region.repaired(x, x[:0], np.random.default_rng(0), spread=False) - x)


class Evaluator:
    """Turns one search's unit points into trials, and their results into observations."""

    def __init__(self, trials: Trials, valid_codes: Floats | None = None) -> None:
        plan, problem = trials.plan, trials.plan.problem
        self._variables, self._streams = searched(problem), Streams(plan.seed)
        self._fidelity = column = problem.schema.variables.fidelity
        fixed = {place: code for place, code in plan.fixed.items() if place != column}
        self._held_option = None if column is None else plan.fixed.get(column)
        self._region = region_of(problem, fixed, plan.never_thin)
        space = Space.of(problem, least_choice=plan.least_choice)
        self.trials = trials
        self.space = attrs.evolve(
            space,
            thin=bool(self._region and self._region.thin),
            costs=space.costs if self._held_option is None else (),
            start=None if plan.start is None else readonly(self._unit(plan.start[None])[0]),
        )
        # A stage on a cheap level has no cheaper one to turn to.
        self.cheap_space = attrs.evolve(self.space, costs=()) if space.costs else self.space
        past = trials.rewind()
        if self._region:  # Fail now if the known constraints leave no room.
            given = self._variables.encode(
                trials.ledger.codes[:0] if valid_codes is None else valid_codes
            )
            self._region.start_from(np.vstack([self._variables.snap(given), past.x])[-_RECENT:])
        self.observations = Observations(
            self.space,
            trials.ledger,
            plan.literal,
            partial(_remoteness, problem, None if fixed else self._region),
            fixed,
            plan.pools_from,
            problem.noisy and any(isinstance(s, replicate) for s in plan.recipe.stages.values()),
        )
        self.observations.add(*past, trials.index.proposals)

    def _unit(self, codes: Floats) -> Floats:
        return self._variables.snap(self._variables.encode(codes))

    def _are_at(self, entries: Ints, option: int | None) -> Mask:
        """Which trials are at a cheap level, or with ``None`` at the truth."""
        codes, variables = self.trials.ledger.codes[entries], self.trials.ledger.schema.variables
        option = self._held_option if option is None else option  # type: ignore[assignment]
        return variables.are_true(codes) if option is None else codes[:, self._fidelity] == option

    def pending(self, option: int | None) -> Floats:
        entries, x = self.trials.awaited()
        return x if self._fidelity is None else x[self._are_at(entries, option)]

    def incomplete(self, option: int | None) -> Points | None:
        entries, x = self.trials.incomplete()
        own = slice(None) if self._fidelity is None else self._are_at(entries, option)
        return self.observations.partial(entries[own], x[own])

    def formulas(self, x: Floats) -> Floats:
        codes = self._variables.decode(self._variables.snap(x))
        f, g = self.observations.scaling.values(self.trials.plan.problem.formula_values(codes))
        return f if g is None else np.hstack([f, g])

    def allows(self, x: Floats) -> Mask:
        return self._region.valid(x) if self._region and len(x) else np.ones(len(x), bool)

    def excess(self, x: Floats) -> Floats:
        region = self._region
        return region.excess(x) if isinstance(region, Validity) else np.zeros((len(x), 0))

    def repaired(
        self, x: Floats, rng: np.random.Generator, view: View, open_: bool = False
    ) -> Floats:
        """With ``open_``, listed designs that await their results are avoided too."""
        x = self._variables.snap(x)
        if not self._region:
            return x
        known = recent = view.archive[-_RECENT:].x
        if isinstance(self._region, ListedRegion):
            others = [self.trials.awaited().x, self.trials.incomplete().x] * open_
            known = np.vstack([view.archive.x, view.failed, *others])
        return self._region.repaired(x, known, rng, spread=not len(recent))

    def propose(
        self, x: Floats, stages: tuple[str, ...], stage: Ints | int, most: float, option: int | None
    ) -> Ints:
        """Queue at most ``most`` new points, once made valid. Returns all designs' numbers."""
        if self._region:
            rng = self._streams.open(self.trials.index.proposals, "repair")
            x = self.repaired(x, rng, self.observations.view.at(option), open_=True)
            codes = self._region.codes(x)
        else:
            codes = self._variables.decode(x := self._variables.snap(x))
        if (code := self._held_option if option is None else option) is not None:
            codes = np.where(np.arange(codes.shape[1]) == self._fidelity, code, codes)
        return self.trials.propose(x, codes, stages, stage, most)

    def propose_given(self, codes: Floats) -> Ints:
        """Queue the start and a warm start's untried designs, exactly as they are."""
        start = self.trials.plan.start
        is_start = np.zeros(len(codes), bool) if start is None else same_designs(codes, start)
        stages = (START,) if is_start.all() else (WARM_START, START)[: 1 + is_start.any()]
        return self.trials.propose(self._unit(codes), codes, stages, is_start.astype(np.intp), inf)

    def take_in(self) -> Ints:
        """Observe the results that have arrived. Returns their entries."""
        if not (results := self.trials.take()):
            return _NONE
        self.observations.add(*results, self.trials.index.proposals)
        return results.entries

    def points(self, designs: Ints, option: int | None = None) -> tuple[Points, Ints]:
        return self.observations.points(designs, self.trials.index.proposals, option)

    def spending(self, view: View, option: int | None) -> dict[str, int]:
        ledger = self.trials.ledger
        ended = self.observations.arrivals()[ledger.warm : ledger.warm + view.ended]
        entries = np.concatenate([ended, self.trials.outstanding_entries()])
        entries = entries if self._fidelity is None else entries[self._are_at(entries, option)]
        counts = np.bincount(ledger.stage[entries], minlength=len(ledger.stages))
        return dict(zip(ledger.stages, counts.tolist(), strict=True))

    def results(self, view: View, stages: Collection[str], since: int) -> Points:
        ledger, rows = self.trials.ledger, np.arange(max(since, 0), view.rows)
        rows = np.setdiff1d(rows, view.hidden) if len(view.hidden) else rows
        rows = rows[view.at_its_level(rows)] if view.options else rows
        wanted = np.array([name in stages for name in ledger.stages], bool)
        return Points(view.table, rows[wanted[ledger.stage[self.observations.entries(rows)]]])

    def differentiate(self, points: Points) -> Floats:
        ledger, entries = self.trials.ledger, self.observations.entries(points.row)
        shape = len(entries), ledger.outputs.shape[1], self.space.variables
        given = map(self.trials.jacobians.at, ledger.codes[entries], ledger.outputs[entries])
        slopes = np.reshape(list(given), shape)
        stretch = self._variables.stretch(ledger.codes[entries])
        return self.observations.scaling.slopes(slopes * stretch[:, None], ledger.outputs[entries])
