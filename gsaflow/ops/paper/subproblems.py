"""Each member's Tchebycheff subproblem."""

import attrs
import numpy as np

from gsaflow.core.arrays import Floats, Ints, readonly
from gsaflow.core.values.population import Population
from gsaflow.core.values.state import State

# A member on an axis would give the other objectives infinite weights.
_NEAREST_TO_AN_AXIS = 1e-3


@attrs.frozen(eq=False)
class Subproblems(State):
    """A decomposition, as ``decompose`` leaves it: a row for each member.

    Attributes:
        weights: (N, k) the Tchebycheff weights.
        adjacent: (N, T) the members with the most similar weights, each itself first.
        least_scale: (k,) a floor for the objectives' ranges, from those of the first sample.
    """

    weights: Floats = attrs.field(converter=readonly)
    adjacent: Ints = attrs.field(converter=readonly)
    least_scale: Floats = attrs.field(converter=readonly)

    def for_members(self, origin: Ints) -> "Subproblems":
        """Each takes the subproblem of the member that it stands in for."""
        return Subproblems(self.weights[origin], self.adjacent[origin], self.least_scale)


def subproblems_of(population: Population) -> Subproblems | None:
    found = population.recall(Subproblems, None)
    return found if found and len(found.weights) == len(population.members) else None


def weights_of(population: Population) -> Floats:
    given = population.memory.get("weights")
    if given is not None and len(given) == len(population.members):
        return given
    if subproblems := subproblems_of(population):
        return subproblems.weights
    inverse = 1 / np.maximum(population.normalised, _NEAREST_TO_AN_AXIS)
    return readonly(inverse / inverse.sum(axis=1, keepdims=True))
