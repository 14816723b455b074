"""Who mates with whom."""

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.settings import COUNT
from gsaflow.core.values.population import Population
from gsaflow.core.values.stages import Pairs
from gsaflow.ops.paper.decomposition import adjacent


@attrs.frozen
class tournament(Operator[Population, Pairs]):
    """Each mate is the best of ``size`` random members, by the standing that survival gave them.

    With ``size=1`` mates are random.

    Source: Goldberg and Deb (1991).

    >>> from gsaflow import Workbench, ops
    >>> bench = Workbench.linear()
    >>> pairs = bench.run(ops.tournament(), bench.population.choose([0] * 1000))
    >>> np.bincount(pairs.first, minlength=4).tolist()  # The fourth member is dominated.
    [324, 309, 294, 73]

    Attributes:
        size: How many members compete.
    """

    size: int = attrs.field(default=2, validator=COUNT)

    def __call__(self, population: Population, context: Context) -> Pairs:
        count, standing = len(population.chosen), population.standing
        draws = context.rng.random((self.size, 2 * count))
        winners, *rivals = (draws * len(standing)).astype(np.intp)
        for rival in rivals:
            winners = np.where(standing[rival] < standing[winners], rival, winners)
        return Pairs(population, winners[:count], winners[:count], winners[count:])


@attrs.frozen
class elite_mating(Operator[Population, Pairs]):
    """Binary tournaments within the first front, or the ``least`` best members if it is smaller.

    Source: ours; it is truncation selection, and then a tournament.

    >>> from gsaflow import Workbench, ops
    >>> bench = Workbench.linear()
    >>> pairs = bench.run(ops.elite_mating(least=1), bench.population.choose([0] * 1000))
    >>> np.bincount(pairs.first, minlength=4).tolist()  # The fourth member is dominated.
    [535, 339, 126, 0]

    Attributes:
        least: The fewest members that may mate.
    """

    least: int = attrs.field(default=20, validator=COUNT)

    def __call__(self, population: Population, context: Context) -> Pairs:
        elite = population.standing.argsort(kind="stable")[
            : max(len(population.leaders), self.least)
        ]
        draws = context.rng.integers(len(elite), size=(2, 2, len(population.chosen)))
        first, second = elite[np.minimum(*draws)]
        return Pairs(population, first, first, second)


@attrs.frozen
class neighbourhood_mating(Operator[Population, Pairs]):
    """MOEA/D's mating: two members from the subproblems next to the chosen one.

    Source: Zhang and Li (2007).

    >>> from gsaflow import Workbench, ops
    >>> pairs = Workbench.example().run(ops.decompose(3) >> ops.neighbourhood_mating())
    >>> (pairs.second - pairs.parent).tolist()
    [1, 1, 0, 0, -1, 0, 1, -1, 0, 1, 1, -1]
    """

    def __call__(self, population: Population, context: Context) -> Pairs:
        chosen, table = population.chosen, adjacent(population, context)
        places = (context.rng.random((2, len(chosen))) * table.shape[1]).astype(np.intp)
        first, second = table[chosen, places]
        return Pairs(population, chosen, first, second)
