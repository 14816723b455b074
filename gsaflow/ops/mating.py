"""Who mates with whom."""

import attrs
import numpy as np

from gsaflow.core.context import Context
from gsaflow.core.operator import Operator
from gsaflow.core.population import Population
from gsaflow.core.settings import COUNT
from gsaflow.core.values import Pairs
from gsaflow.ops.decomposition import adjacent


@attrs.frozen
class tournament(Operator[Population, Pairs]):
    """Each mate is the best of ``size`` random members, by the standing that survival gave them.

    With ``size=1`` mates are random.
    """

    size: int = attrs.field(default=2, validator=COUNT)

    def __call__(self, population: Population, context: Context) -> Pairs:
        count = len(population.chosen)
        entrants = context.rng.integers(len(population.members), size=(2 * count, self.size))
        winners = entrants[np.arange(2 * count), population.standing[entrants].argmin(axis=1)]
        return Pairs(population, winners[:count], winners[:count], winners[count:])


@attrs.frozen
class neighbourhood_mating(Operator[Population, Pairs]):
    """MOEA/D's mating: two different members from the subproblems next to the chosen one."""

    def __call__(self, population: Population, context: Context) -> Pairs:
        chosen, table = population.chosen, adjacent(population)
        width = table.shape[1]
        draws = context.rng.random((2, len(chosen)))
        first = (draws[0] * width).astype(np.intp)
        second = (first + 1 + (draws[1] * (width - 1)).astype(np.intp)) % width
        return Pairs(population, chosen, table[chosen, first], table[chosen, second])
