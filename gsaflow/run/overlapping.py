"""A search that proposes a point whenever a worker is free.

A generation has as many turns as there are free workers, and its offspring are whichever results
have arrived. The order of arrivals can't be repeated, so such a run is never replayed: it resumes
from all that its store holds.
"""

from functools import partial
from math import inf

import numpy as np

from gsaflow.core.algebra.context import Branches, Context
from gsaflow.core.algebra.streams import Streams
from gsaflow.core.arrays import Ints
from gsaflow.core.values.levels import Level
from gsaflow.core.values.points import Points
from gsaflow.core.values.population import Population
from gsaflow.ops.fidelity.alternating import across_fidelities
from gsaflow.run.attempt import Attempt
from gsaflow.run.deferral import Deferrals, Generation
from gsaflow.run.search import Search, Wait
from gsaflow.run.trials import REPEATED, TOLD, Trials
from gsaflow.store.warm import WarmStart

# A search that has run out of points gets this many more generations for each new result.
_GENERATIONS_A_RESULT = 5
# Each generation that finds no new point doubles the turns, up to so many times.
_MOST_DOUBLINGS = 8


def never() -> bool:
    return False


class Overlapping(Search):
    def __init__(self, trials: Trials, warm: WarmStart, began: float) -> None:
        super().__init__(trials, warm, began)
        self._corrections, self._deferrals = trials.corrections, Deferrals(self.evaluator)
        self._step = self._deferrals.applied_to(self.plan.recipe.step)
        self._streams = Streams(f"{self.plan.seed} from {trials.next_id}")
        self._capacity = 0.0  # How many trials the client could have running.
        self._enough = 0.0  # How many results the first population waits for.
        self._seen = self.observations.rows
        self._unclaimed: set[int] = set()  # The designs that no suspended stage waits for.

    @property
    def stale(self) -> bool:
        return self.trials.corrections != self._corrections

    @property
    def ended(self) -> str | None:
        trials = self.trials
        if trials.used_up:
            return None if trials.running else "budget"
        quiet = not trials.unfinished and trials.spent == trials.taken
        return "exhausted" if self._enough and quiet and self._run_dry else None

    @property
    def _wanted(self) -> int:
        room = min(self._capacity - self.trials.unfinished, self.trials.unspent)
        return 0 if self._run_dry else int(max(room, 0))

    def take_in(self) -> None:
        self._observe()
        if self.generation:
            self.advance(0, never)

    def advance(self, wanted: float, wait: Wait) -> bool:
        trials, observations = self.trials, self.observations
        self._capacity = trials.running + wanted if wanted else 0
        trials.generation = self._earlier_generations + self.generation
        self._observe()
        first_id, beginning = trials.next_id, not self._enough
        if beginning:
            self._begin()
        ran = not self.generation and self._sample()
        if self.generation and observations.outdated and len(self.archive):
            observations.revise()
            self.population = self._start(self._starters(self.archive), 0)
        if self.generation:
            self._adopt_unclaimed()
            if ran or self._wanted or observations.rows > self._seen:
                ran = self._generate(wait)
        if trials.next_id > first_id:
            self._idle = 0
        elif self._wanted:
            self._idle += 1
        return ran or beginning

    def _observe(self) -> None:
        if len(entries := self.evaluator.take_in()):
            ledger = self.trials.ledger
            told = [e for e in entries if ledger.stages[ledger.stage[e]] in (TOLD, REPEATED)]
            self._unclaimed.update(ledger.design[told].tolist())
            self._idle = min(self._idle, self.most_idle_generations - _GENERATIONS_A_RESULT)

    def _begin(self) -> None:
        """Queue what was left over from before, and the recipe's whole first sample."""
        self.trials.retry_earlier()
        if len(codes := self._warm.unevaluated):
            self.evaluator.propose_given(codes)
        first_id = self.trials.next_id
        self._start(self._starters(self.archive), inf)
        # The slowest calls of the sample aren't worth waiting for.
        self._enough = max((self.observations.count + self.trials.next_id - first_id) / 2, 1)

    def _sample(self) -> bool:
        """Keep the workers busy with more of the sample, until enough is in to search from."""
        needed, wanted = self._wanted or not self.trials.unfinished, self._wanted
        if needed and len(self.archive) and self.observations.count >= self._enough:
            self.observations.revise()
            self.population = self._start(self._starters(self.archive), 0)
            self._unclaimed = self.trials.outstanding_designs()
            self.survivors.append((rows := self.population.members.row)[rows >= self._seen])
            self.generation = 1
        elif wanted:
            nobody = Population.of(self.archive[:0], self.population.size)
            self._start(nobody, wanted, self._spare_level())
        return bool(self.generation or wanted)

    def _spare_level(self) -> Level | None:
        """Points that only keep workers busy are cheap, if the recipe can use that, and may."""
        costs, stages = self.evaluator.space.costs, self.plan.recipe.stages.values()
        # Unless a true call may yet work, more of them are needed.
        has_truth = len(self.archive) or len(self.evaluator.pending(None))
        if costs and has_truth and any(isinstance(each, across_fidelities) for each in stages):
            return Level(int(np.argmin(costs))) if self.trials.unspent > 1 else None
        return None

    def _start(self, population: Population, most: float, level: Level | None = None) -> Population:
        """Run the recipe's start, letting it ask for at most ``most`` new points."""
        trials, recipe = self.trials, self.plan.recipe
        moment = self.observations.count, trials.index.proposals, trials.next_id
        attempt = Attempt(self.evaluator, partial(self._go_on_after, never), most=most)
        services = self._services(attempt, Streams(f"{self.plan.seed} at {moment}"), recipe.batch)
        return Context(services, 0, within=Branches(level=level)).apply(recipe.start, population)

    def _go_on_after(self, wait: Wait, designs: Ints) -> bool:
        """A stage that gives no offspring can't be suspended, so it waits for as long as it can."""
        while (out := self.trials.outstanding_designs().intersection(designs.tolist())) and wait():
            self._observe()
        self._unclaimed |= out
        return True

    def _adopt_unclaimed(self) -> None:
        """Results that no stage waits for join the population as a warm start's would."""
        if not self._unclaimed:
            return
        arrived = self._unclaimed - self.trials.outstanding_designs()
        self._unclaimed -= arrived
        if arrived and len(points := self.evaluator.points(np.array(sorted(arrived)))[0]):
            known = Points.join([self.population.members, points]).distinct()
            self.population = self._start(self._starters(known), 0)

    def _generate(self, wait: Wait) -> bool:
        wanted, whole = self._wanted, self.plan.recipe.batch or self.population.size
        # Where proposals are mostly known points, it takes more turns to find a new one.
        turns = max(min(wanted << min(self._idle, _MOST_DOUBLINGS), whole), wanted, 1)
        most = inf if wanted else 0
        attempt = Attempt(self.evaluator, partial(self._go_on_after, wait), most=most)
        services = self._services(attempt, self._streams, turns, turns / whole)

        def pause() -> None:
            # A result that comes now reaches this generation's survival, and so the next proposal.
            if not self._wanted and wait():
                self._observe()

        context = Context(services, self.generation)
        self._deferrals.present = Generation(services, most, pause)
        try:
            # With no point wanted, the generation only takes results in.
            population = self._with_turns(turns if wanted else 0, context)
            self.population = context.apply(self._step, population)
        finally:
            self._deferrals.present = None  # It refers to the client, which refers to this search.
        self.survivors.append((rows := self.population.members.row)[rows >= self._seen])
        self._seen, self.generation = self.observations.rows, self.generation + 1
        return True
