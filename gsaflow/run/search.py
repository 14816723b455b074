"""A recipe, run one generation at a time. It knows nothing of any algorithm."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable
from time import perf_counter

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context, Services
from gsaflow.core.algebra.streams import Streams
from gsaflow.core.arrays import Ints
from gsaflow.core.values.points import Points
from gsaflow.core.values.population import Frame, Population
from gsaflow.results.designs import Designs
from gsaflow.results.history import History
from gsaflow.run.attempt import Attempt
from gsaflow.run.evaluator import Evaluator
from gsaflow.run.trials import Trials
from gsaflow.store.warm import WarmStart

# Survival stages compare all pairs, so a larger warm start is thinned before they see it.
_MOST_STARTERS = 2_000
# It is thinned to the best points under each objective alone, and under so many mixtures.
_WEIGHTINGS = 20

# Lets a client ask for the queued trials and tell results. False if it has nothing to tell now.
Wait = Callable[[], bool]


class Search(ABC):
    """What the two policies, ``Lockstep`` and ``Overlapping``, have in common.

    Attributes:
        survivors: The archive's rows that joined the population, in parts.
    """

    # A search that proposes only known points for this many generations in a row has run out.
    most_idle_generations = 200

    def __init__(self, trials: Trials, warm: WarmStart, began: float) -> None:
        self.trials, self.plan, self._warm, self._began = trials, trials.plan, warm, began
        self.evaluator = Evaluator(trials, warm.codes)
        self.observations = self.evaluator.observations
        size = self.plan.recipe.population_for(self.evaluator.space.objectives)
        self.population = Population.of(self.archive[:0], size)
        self.generation = self._idle = 0
        earlier = trials.ledger.generation[self.observations.arrivals()]
        trials.generation = self._earlier_generations = int(earlier.max(initial=-1)) + 1
        self.survivors: list[Ints] = []
        self.stage_seconds: defaultdict[str, float] = defaultdict(float)
        self._costs: dict[str, tuple[object, int]] = {}

    @abstractmethod
    def advance(self, wanted: float, wait: Wait) -> bool:
        """Run a generation, for a client with room for ``wanted`` trials. False if none can run."""

    @abstractmethod
    def take_in(self) -> None:
        """Let the results that have been told reach the population, and propose nothing."""

    @property
    @abstractmethod
    def ended(self) -> str | None:
        """Why no generation can follow, if none can."""

    @property
    @abstractmethod
    def stale(self) -> bool:
        """Whether the trials have changed in a way that only a new search can follow."""

    @property
    def archive(self) -> Points:
        return self.observations.view.archive

    @property
    def _run_dry(self) -> bool:
        space = self.evaluator.space
        covered = len(self.trials.index) >= space.size * (1 + len(space.costs))
        return covered or self._idle >= self.most_idle_generations

    def seconds(self) -> float:
        return perf_counter() - self._began

    def counts(self) -> tuple[int, int, int]:
        return self.trials.taken, self.observations.incomplete, self.plan.budget

    def cost(self) -> float:
        return round(self.trials.taken_cost, 9)

    def designs(self, points: Points) -> Designs:
        own = points.row
        rows = self.observations.pools.with_repeats(own)
        designs = self.trials.ledger.designs(self.observations.entries(rows))
        return designs if rows is own else designs.pooled()

    def history(self) -> History:
        """The results that this search has seen, in the order in which it saw them."""
        return self.trials.ledger.history(self.observations.arrivals())

    def _services(
        self, attempt: Attempt, streams: Streams, batch: int | None, pace: float = 1.0
    ) -> Services:
        return Services(
            attempt, streams, batch, self.stage_seconds, pace, self._costs, self.plan.observer
        )

    def _starters(self, known: Points) -> Population:
        """What the recipe's start is given: known points, and all that the search remembers."""
        size, was = self.population.size, self.population
        first = Population.of(_most_promising(known, max(_MOST_STARTERS, size)), size)
        return attrs.evolve(first, states=was.states)

    def _with_turns(self, turns: int, context: Context) -> Population:
        """The population, with a chosen member for each new point that is wanted."""
        population, members = self.population, len(self.population.members)
        if turns == members == len(population.chosen):
            return population
        return population.choose(np.resize(context.rng.permutation(members), turns))


def _most_promising(points: Points, most: int) -> Points:
    """At most ``most`` points: the least violating, and of those the best under many weights."""
    if len(points) <= most:
        return points
    objectives = points.f.shape[1]
    f = np.ascontiguousarray(Frame.around(points).normalise(points.f).T)
    mixes = np.random.default_rng(0).dirichlet(np.ones(objectives), _WEIGHTINGS)
    place = np.full(len(points), most)
    cutoff = np.partition(points.violation, most)[most]
    for weights in np.vstack([np.eye(objectives) + 1e-6, mixes]):
        value = np.where(points.violation > cutoff, np.inf, (weights[:, None] * f).max(axis=0))
        best = np.argpartition(value, most)[:most]
        best = best[value[best].argsort()]
        place[best] = np.minimum(place[best], np.arange(most))
    return points[np.sort(np.lexsort((place, points.violation))[:most])]
