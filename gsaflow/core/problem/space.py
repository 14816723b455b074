"""A problem as operators see it: a unit box, and counts."""

import math
from functools import cached_property

import attrs
import numpy as np

from gsaflow.core.arrays import Floats, Ints, Mask, readonly, where
from gsaflow.core.problem.conditions import Condition
from gsaflow.core.problem.kinds import Block, Choice, Encoding, encoding_of
from gsaflow.core.problem.narrowed import own_variables
from gsaflow.core.problem.problem import Problem, searched
from gsaflow.core.problem.variables import Variables, snapped


@attrs.frozen(eq=False)
class Space:
    """The shape of the search.

    ``levels`` is how many values each variable takes (0 for a continuum), and ``choices`` marks
    the unordered ones. Each equality is two of the ``constraints``: the last 2 × ``equalities``
    columns are all the upper sides, then all the lower sides. ``objectives`` is their number,
    the problem is ``differentiable`` if it came with a Jacobian, and ``noisy`` if it says so.
    ``growth`` is the high bound over the low one for each real variable that is positive and on a
    linear scale, and 1 for any other. ``conditions`` say which variables depend on others. The
    space is ``thin`` if random points never meet its known rules, as in a mixture. ``widths`` are
    the variables' ranges in their own units, and 1 for one that has a single value.

    A fidelity is a variable with one level, and ``costs`` has those of its cheap options, in true
    calls. ``start`` is the (n,) design to improve on, if there is one. ``formulas`` marks the
    objectives and constraints that ``context.formulas`` gives for nothing, and ``on_objectives``
    the constraints that limit an objective.

    A permutation or a subset has a column for each item, and those count among the ``choices``.
    ``encodings`` has every variable of which ``levels`` and ``choices`` don't tell all: such
    ``blocks``, integers on a log scale, and choices with descriptors.
    """

    levels: Ints = attrs.field(converter=readonly)
    choices: Mask = attrs.field(converter=readonly)
    objectives: int
    constraints: int = 0
    equalities: int = 0
    differentiable: bool = False
    noisy: bool = False
    growth: Floats = attrs.field(
        default=attrs.Factory(lambda self: np.ones(len(self.levels)), takes_self=True),
        converter=readonly,
        kw_only=True,
    )
    conditions: tuple[Condition, ...] = attrs.field(default=(), kw_only=True)
    thin: bool = attrs.field(default=False, kw_only=True)
    widths: Floats = attrs.field(
        default=attrs.Factory(lambda self: np.ones(len(self.levels)), takes_self=True),
        converter=readonly,
        kw_only=True,
    )
    costs: tuple[float, ...] = attrs.field(default=(), kw_only=True)
    start: Floats | None = attrs.field(default=None, kw_only=True)
    formulas: Mask = attrs.field(
        default=attrs.Factory(lambda s: np.zeros(s.objectives + s.constraints, bool), True),
        converter=readonly,
        kw_only=True,
    )
    on_objectives: Mask = attrs.field(
        default=attrs.Factory(lambda self: np.zeros(self.constraints, bool), takes_self=True),
        converter=readonly,
        kw_only=True,
    )
    encodings: tuple[Encoding, ...] = attrs.field(default=(), kw_only=True)

    @classmethod
    def of(cls, problem: Problem, *, least_choice: int = 3) -> "Space":
        """Choices of fewer than ``least_choice`` options are ordered: any order of two will do."""
        given, goals = problem.schema.variables, problem.schema.goals
        variables, exact = own_variables(searched(problem)), problem.schema.formula_columns
        is_objective = np.arange(len(exact)) < len(goals.objectives)
        in_blocks = variables.by_column("width", int) > 1
        return cls(
            levels=variables.levels,
            choices=variables.choices & ((variables.levels >= least_choice) | in_blocks),
            encodings=tuple(each for each in variables.encodings if not each.is_plain),
            objectives=len(goals.objectives),
            constraints=len(goals.constraints) + goals.equalities,
            equalities=goals.equalities,
            differentiable=problem.jacobian is not None,
            noisy=bool(problem.noisy),
            growth=variables.growth,
            conditions=variables.conditions,
            widths=np.where(variables.high > variables.low, variables.high - variables.low, 1.0),
            costs=() if given.fidelity is None else given.fidelity_kind.costs[:-1],
            formulas=np.r_[
                exact[: len(goals.objectives)], goals.excess_slopes(exact.astype(float)) != 0
            ],
            on_objectives=goals.excess_slopes(is_objective.astype(float)) != 0,
        )

    @property
    def variables(self) -> int:
        """How many variables there are."""
        return len(self.levels)

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """The permutations and the subsets. Each has its ``columns``, and moves of its own."""
        return tuple(each for each in self.encodings if isinstance(each, Block))

    @cached_property
    def in_blocks(self) -> Mask:
        """The columns of the ``blocks``."""
        found = np.zeros(self.variables, bool)
        for block in self.blocks:
            found[block.columns] = True
        return readonly(found)

    @cached_property
    def ordered(self) -> Mask:
        """The variables along which a gradient means something."""
        return readonly(~self.choices & (self.levels != 1))

    @cached_property
    def cells(self) -> Floats:
        """The step from one value of each discrete variable to the next; zero for the others."""
        return readonly((self.levels > 0) / np.maximum(self.levels, 1))

    def cells_at(self, x: Floats) -> Floats:
        """The ``cells`` at each point. Those of an integer on a log scale vary."""
        cells = np.broadcast_to(self.cells, x.shape)
        for each in (each for each in self.encodings if each.has_own_map and not each.unordered):
            (cells := cells.copy())[..., each.columns] = each.cells(x[..., each.columns])
        return cells

    def sample(self, uniform: Floats) -> Floats:
        """From uniform points to points that are spread well over each variable's values."""
        for each in self.encodings:
            (uniform := uniform.copy())[:, each.columns] = each.sample(uniform[:, each.columns])
        return uniform

    def with_own_moves(self, new: Floats, old: Floats, rng: np.random.Generator) -> Floats:
        """Where a block or a choice with descriptors differs, a neighbour of the old value.

        With that, a mutation that was written for single columns suits every kind of variable.
        """
        for each in (each for each in self.encodings if each.has_own_moves):
            rows = where((new[:, each.columns] != old[:, each.columns]).any(axis=1))
            (new := new.copy())[rows, each.columns] = each.move(old[rows, each.columns], rng)
        return new

    @cached_property
    def _unordered(self) -> list[Encoding]:
        special = {each.first: each for each in self.encodings}
        columns = where(self.choices & ~self.in_blocks).tolist() + [b.first for b in self.blocks]
        return [
            special.get(column) or encoding_of(Choice(range(self.levels[column])), "", column)
            for column in sorted(columns)
        ]

    def features(self, x: Floats) -> Floats:
        """Numbers for a model, in which near designs lie near each other.

        The ordered variables come first. A choice has a 0 or a 1 for each option, and its
        descriptors; a permutation has its items' places; a subset has a 0 or a 1 for each item.
        """
        others = (each.features(x[:, each.columns]) for each in self._unordered)
        return np.hstack([x[:, ~self.choices], *others])

    @cached_property
    def tied_features(self) -> tuple[range, ...]:
        """Ranges among the ``features``, within each of which all matter equally."""
        end, found = np.count_nonzero(~self.choices), []
        for each in self._unordered:
            end += each.features(np.zeros((1, each.width))).shape[1]
            found += [range(end - each.tied_features, end)] if each.tied_features else []
        return tuple(found)

    @cached_property
    def continuous(self) -> bool:
        return not self.levels.any()

    def snap(self, x: Floats) -> Floats:
        """The nearest points in the box, with each discrete variable at the centre of its cell.

        An inactive variable goes to the middle of its range. A permutation's items are sorted by
        their coordinates, and a subset takes those of ½ or more, as far as its size allows.
        """
        return snapped(x, self.levels, where(self.levels > 0), self.conditions, self.encodings)

    @cached_property
    def size(self) -> float:
        """How many distinct points there are."""
        if not np.all(self.levels):
            return math.inf
        sizes = *self.levels[~self.in_blocks], *(block.size for block in self.blocks)
        return math.prod(map(float, sizes))


def plain_space(variables: Variables, objectives: int) -> Space:
    """That of any results, in which a choice of two options is unordered too."""
    encodings = tuple(each for each in variables.encodings if not each.is_plain)
    levels, choices, conditions = variables.levels, variables.choices, variables.conditions
    return Space(levels, choices, objectives, conditions=conditions, encodings=encodings)
