"""The whole search on the surrogate, as one stage."""

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.pareto import leading
from gsaflow.core.settings import COUNT, FINE, FRACTION, NON_NEGATIVE, number
from gsaflow.core.values.population import Frame, Population
from gsaflow.core.values.stages import Candidates
from gsaflow.ops.model.infill import (
    promising_sample,
    refine_by_gradient,
    refine_by_mutation,
    take_best,
)
from gsaflow.ops.model.neglect import Option, neglected
from gsaflow.ops.model.promise import Acquisition, hypervolume_promise
from gsaflow.ops.model.surrogate import Leaders, Surrogate

_ROUNDS = number(0, whole=True)


@attrs.frozen
class maximise_acquisition(Operator[Population, Candidates]):
    """The points that the ``Surrogate`` expects to add most hypervolume, one for each turn.

    It is ``hypervolume_promise(bounded_front=True)``, ``promising_sample``, ``refine_by_gradient``,
    ``refine_by_mutation`` and ``take_best`` in a row. Put those in its place to change one of them.

    Turns go first to any option that has variables of its own, and has had too few trials. Its
    points are then measured against its own results.

    Source: see those stages.

    >>> import numpy as np
    >>> from gsaflow import Workbench, ops
    >>> x = Workbench.example().run(ops.gaussian_process() >> ops.maximise_acquisition()).x
    >>> bool(np.ptp(x[0]) < 0.3)  # On the front, all variables are equal.
    True

    Attributes:
        optimism: How many standard deviations better than its mean a point is hoped to be.
        samples: How many points are judged at first.
        gradient_rounds: How many rounds of steps along the surrogate's gradients follow.
        mutation_rounds: How many of mutation follow those.
        least_share: Of an equal share of the trials, what such an option is sure of at first.
    """

    optimism: float = attrs.field(default=1.0, validator=NON_NEGATIVE)
    samples: int = attrs.field(default=200, validator=COUNT, metadata=FINE)
    gradient_rounds: int = attrs.field(default=1, validator=_ROUNDS, metadata=FINE)
    mutation_rounds: int = attrs.field(default=2, validator=_ROUNDS, metadata=FINE)
    least_share: float = attrs.field(default=0.9, validator=FRACTION, metadata=FINE)

    def __call__(self, population: Population, context: Context) -> Candidates:
        turns, found = population.chosen, []
        for option, due in neglected(self.least_share, context):
            if len(turns) and (held := self._within(option, population, context)) is not None:
                found.append(self._best(held.choose(turns[:due]), context))
                turns = turns[len(found[-1]) :]
        population = self._promised(population, context)
        if not found:
            return self._best(population, context)
        found += [self._best(population.choose(turns), context)] if len(turns) else []
        parents = np.concatenate([each.parent for each in found])
        return Candidates(population, parents, np.vstack([each.x for each in found]))

    def _promised(self, population: Population, context: Context) -> Population:
        return hypervolume_promise(self.optimism, bounded_front=True)(population, context)

    def _within(
        self, option: Option, population: Population, context: Context
    ) -> Population | None:
        """With an acquisition that measures a point against that option's own results alone."""
        if not (surrogate := population.recall(Surrogate, None)):
            return None
        if len(own := context.archive[option.holds(context.archive.x, context.space)]) > 1:
            best, frame = own[leading(own.f, own.violation)], Frame.spanning(own.f)
            leaders = Leaders(best.x, frame.normalise(best.f), not best.violation.any(), frame)
            population = population.remember(attrs.evolve(surrogate, leaders=leaders))
        population = self._promised(population, context)
        return population.remember(attrs.evolve(population.recall(Acquisition), option=option))

    def _best(self, population: Population, context: Context) -> Candidates:
        shortlist = promising_sample(self.samples)(population, context)
        if self.gradient_rounds:
            shortlist = refine_by_gradient(self.gradient_rounds)(shortlist, context)
        if self.mutation_rounds:
            shortlist = refine_by_mutation(self.mutation_rounds)(shortlist, context)
        return take_best()(shortlist, context)
