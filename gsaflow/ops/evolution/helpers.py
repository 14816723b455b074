"""A second population that is offered all offspring, and selects them by a rule of its own."""

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.values.points import Points
from gsaflow.core.values.population import Population
from gsaflow.core.values.stages import Candidates, Offspring
from gsaflow.core.values.state import State
from gsaflow.numerics.linear import nearest
from gsaflow.ops.evolution.mating import tournament
from gsaflow.ops.evolution.variation import polymutation, sbx
from gsaflow.ops.survival.ranking import spea2_survival

_UNCONSTRAINED = spea2_survival(constrained=False)


@attrs.frozen(eq=False)
class Helpers(State):
    """The helper ``population``, as ``keep_helpers`` leaves it."""

    population: Population


@attrs.frozen
class keep_helpers(Operator[Offspring, Offspring]):
    """Offer all offspring to a helper population too. They pass on unchanged.

    The helpers begin as a copy of the members.

    Source: Tian, Zhang, Xiao, Zhang and Jin (2021).

    >>> from gsaflow import Workbench, ops
    >>> bench = Workbench([[0], [1]], f=[[0, 0], [1, 1]], g=[[1], [-1]], size=1)
    >>> bench.run(ops.keep_helpers()).recall(Helpers).population.members.f.tolist()  # Infeasible.
    [[0.0, 0.0]]

    Its ``survival`` selects them: any stage from ``Offspring`` to ``Population``.
    """

    survival: Operator[Offspring, Population] = _UNCONSTRAINED

    def __call__(self, offspring: Offspring, context: Context) -> Offspring:
        main, kept = offspring.population, offspring.recall(Helpers, None)
        helpers = kept.population if kept else Population.of(main.members, main.size)
        # Joining brings helpers that were kept from before a revision onto the present scale.
        helpers = attrs.evolve(helpers, members=Points.join([helpers.members, main.members[:0]]))
        offered = Offspring(helpers, np.full(len(offspring), -1), offspring.points)
        return offspring.remember(Helpers(context.apply(self.survival, offered)))


@attrs.frozen
class breed_helpers(Operator[Population, Candidates]):
    """Breed from the helper population. Each child is made on behalf of the nearest member.

    Source: Tian, Zhang, Xiao, Zhang and Jin (2021).

    >>> from gsaflow import Workbench, ops
    >>> bench = Workbench([[0], [1]], f=[[0, 0], [1, 1]], g=[[1], [-1]], size=1)
    >>> both = ops.keep_helpers() >> ops.spea2_survival()
    >>> bench.run(both).members.x.item(), bench.run(both >> ops.breed_helpers()).x.round().item()
    (1.0, 0.0)

    Its ``body`` is how they breed: any pipeline from ``Population`` to ``Candidates``.
    """

    body: Operator[Population, Candidates] = tournament() >> sbx() >> polymutation()

    def __call__(self, population: Population, context: Context) -> Candidates:
        if not (kept := population.recall(Helpers, None)):
            context.lacks("the helpers that keep_helpers keeps", "it breeds from the members")
        helpers, turns = kept.population if kept else population, len(population.chosen)
        chosen = context.rng.integers(len(helpers.members), size=turns)
        x = context.apply(self.body, helpers.choose(chosen)).x[:turns]
        return Candidates(population, nearest(x, population.members.x, 1)[:, 0], x)
