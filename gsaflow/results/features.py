"""Designs as the model of the results sees them."""

import numpy as np

from gsaflow.core.arrays import Floats
from gsaflow.core.problem.kinds import Block, Encoding
from gsaflow.core.problem.variables import Variables
from gsaflow.numerics.regression.likelihood import Layout

# With more features than this, all share a rate and none is bent: they couldn't be told apart.
_MOST_APART = 100
# A variable whose bounds are further apart than e to this power has no useful logarithm.
_MOST_GROWTH = 15.0


class Features:
    """Numbers from 0 to 1, in which near designs lie near each other.

    A variable with an order is one feature, which follows its value or its logarithm. Those come
    first. A choice, a permutation and a subset have their encoding's features. The fidelity and
    fixed variables have none.

    Attributes:
        columns: The design's column for each of the first features.
        logs: Which of those follow a logarithm.
        ends: (2, those) the numbers, or their logarithms, at which they are 0 and 1.
        unordered: The other variables.
    """

    def __init__(self, variables: Variables) -> None:
        self._variables, self._plain = variables, variables.unconditional
        varying = [
            e for e in variables.encodings if e.levels != 1 and e.first != variables.fidelity
        ]
        self.columns = np.array([each.first for each in varying if not each.unordered], np.intp)
        self.unordered = [each for each in varying if each.unordered]
        self.logs = variables.by_column("log")[self.columns]
        self.ends = self._scaled(np.array([variables.low, variables.high]))
        self.layout = self._layout()

    def __len__(self) -> int:
        return len(self.layout.groups)

    def _scaled(self, codes: Floats) -> Floats:
        numbers = self._plain.numbers(codes)[:, self.columns]
        least = self._variables.low[self.columns][self.logs] / 2
        numbers[:, self.logs] = np.log(np.maximum(numbers[:, self.logs], least))
        return numbers

    def of(self, codes: Floats) -> Floats:
        codes = self._variables.settled(codes)
        parts = [(self._scaled(codes) - self.ends[0]) / (self.ends[1] - self.ends[0])]
        parts += [unordered_features(each, codes[:, each.columns]) for each in self.unordered]
        table = np.hstack(parts)
        return table if table.shape[1] else np.zeros((len(codes), 1))

    def per_unit(self, codes: Floats) -> Floats:
        """At one design, the derivative of each of the first features by its variable's value."""
        values = np.where(self.logs, codes[self.columns], 1.0)
        return np.asarray(1 / values / (self.ends[1] - self.ends[0]))

    def _layout(self) -> Layout:
        low, high = self.ends
        is_positive = (low > 0) & ~self.logs & self._variables.by_column("numeric")[self.columns]
        growth = np.log(np.where(is_positive, high, 1.0)) - np.log(np.where(is_positive, low, 1.0))
        begins_a_group = [True] * len(self.columns)
        for each in self.unordered:
            count = unordered_features(each, np.zeros((1, each.width))).shape[1]
            # Until the results say otherwise, any two options differ as much.
            are_options = not isinstance(each, Block) and not each.has_own_moves
            tied = count if are_options else each.tied_features
            begins_a_group += [place <= count - tied for place in range(count)]
        groups = np.cumsum(begins_a_group or [True]) - 1
        rest = (0, len(groups) - len(self.columns))
        bendable = np.pad(self._variables.levels[self.columns] != 2, rest)
        growth = np.pad(growth * (growth < _MOST_GROWTH), rest)
        if groups.max() >= _MOST_APART:
            return Layout(0 * groups, 0 * groups > 0, 0 * growth)
        return Layout(groups, bendable, growth * bendable)


def unordered_features(encoding: Encoding, codes: Floats) -> Floats:
    """A subset whose size may vary has that first, since outputs often depend on it."""
    own = encoding.features((codes + 0.5) / encoding.levels)
    least, most = getattr(encoding, "least", 0), getattr(encoding, "most", 0)
    return np.c_[(codes.sum(axis=1) - least) / (most - least), own] if least < most else own
