"""Which members get a turn."""

import attrs

from gsaflow.core.context import Context
from gsaflow.core.operator import Operator
from gsaflow.core.population import Population
from gsaflow.core.settings import FRACTION, POSITIVE


@attrs.frozen
class choose_leaders(Operator[Population, Population]):
    """Choose random members of the first front: at most ``share`` of the population, or one."""

    share: float = attrs.field(default=0.1, validator=[POSITIVE, FRACTION])

    def __call__(self, population: Population, context: Context) -> Population:
        count = max(round(self.share * population.size), 1)
        return population.choose(context.rng.permutation(population.leaders)[:count])
