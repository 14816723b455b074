"""MOEA/D with differential evolution (Li and Zhang, 2009), and with dynamic resource allocation."""

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import Floats, Ints, ratio
from gsaflow.core.settings import COUNT, FLAG, FRACTION, POSITIVE
from gsaflow.core.values.population import Frame, Population
from gsaflow.core.values.stages import Offspring, Pairs
from gsaflow.core.values.state import State
from gsaflow.numerics.scalarisation import tchebycheff, updated_utility
from gsaflow.numerics.selection import tournaments_without_return
from gsaflow.ops.paper.decomposition import adjacent


@attrs.frozen(eq=False)
class Utility(State):
    """Each subproblem's utility, and its member's objectives after so many ``evaluations``."""

    values: Floats
    f: Floats
    evaluations: int


@attrs.frozen
class choose_by_utility(Operator[Population, Population]):
    """Give the turns to the front's ends, and to the subproblems that have lately improved most.

    A subproblem's utility is 1 while its value falls by over 0.1% in a period, and else it decays.

    Source: Zhang, Liu and Li (2009).

    >>> from gsaflow import Workbench, ops
    >>> chosen = Workbench.example().run(ops.decompose() >> ops.choose_by_utility(0.25)).chosen
    >>> chosen.tolist()  # The ends, and one more.
    [0, 11, 2]

    Attributes:
        share: The share of the subproblems that get a turn, unless a batch size is set.
        size: How many subproblems compete for a turn.
        period: The generations from one update of the utilities to the next.
    """

    share: float = attrs.field(default=0.2, validator=[POSITIVE, FRACTION])
    size: int = attrs.field(default=10, validator=COUNT)
    period: int = attrs.field(default=50, validator=COUNT)

    def __call__(self, population: Population, context: Context) -> Population:
        utility, turns = self._utility(population, context), len(population.chosen)
        count = turns if context.batch else min(max(round(self.share * turns), 1), turns)
        ends = np.unique(population.weights.argmax(axis=0))
        ends = ends if len(ends) < count else ends[:0]
        chosen = tournaments_without_return(utility.values, ends, count, self.size, context.rng)
        return context.remember(population.choose(chosen), utility)

    def _utility(self, population: Population, context: Context) -> Utility:
        f, was = population.members.f, context.recall(population, Utility, None)
        if not was or was.f.shape != f.shape:
            return Utility(np.ones(len(f)), f, context.evaluations)
        if context.evaluations - was.evaluations < self.period * self.share * population.size:
            return was
        old, new = tchebycheff(population.frame.normalise(np.array([was.f, f])), population.weights)
        return Utility(updated_utility(was.values, ratio(old - new, old)), f, context.evaluations)


@attrs.frozen(eq=False)
class WideMatings(State):
    """The subproblems whose latest mates came from the whole population."""

    subproblems: Ints


@attrs.frozen
class differential_mating(Operator[Population, Pairs]):
    """Each chosen member, with two others from its neighbourhood or else from all subproblems.

    Source: Li and Zhang (2009).

    >>> from gsaflow import Workbench, ops
    >>> pairs = Workbench.example().run(ops.decompose(3) >> ops.differential_mating(local=1))
    >>> [mates[:4].tolist() for mates in (pairs.first, pairs.second, pairs.third)]
    [[0, 1, 2, 3], [2, 0, 1, 2], [1, 2, 3, 3]]

    Attributes:
        local: The chance of the neighbourhood, δ.
    """

    local: float = attrs.field(default=0.9, validator=FRACTION)

    def __call__(self, population: Population, context: Context) -> Pairs:
        rng, chosen, table = context.rng, population.chosen, adjacent(population, context)
        wide = rng.random(len(chosen)) >= self.local
        pool = np.where(wide, len(population.members), table.shape[1])
        one = rng.integers(pool)
        other = (one + 1 + rng.integers(np.maximum(pool - 1, 1))) % pool
        places = np.array([one, other])
        second, third = np.where(wide, places, table[chosen, places % table.shape[1]])
        marked = population.remember(WideMatings(chosen[wide]))
        return Pairs(marked, chosen, chosen, second, third=third)


@attrs.frozen(eq=False)
class Ideal(State):
    """(k,) the best value so far of each objective, among the feasible if there have been any."""

    f: Floats
    feasible: bool


@attrs.frozen
class moead_replacement(Operator[Offspring, Population]):
    """One at a time, each offspring replaces some members that it beats, met in random order.

    They are members of the pool that its mates came from. Feasible beats infeasible, and less
    violation beats more.

    Source: Li and Zhang (2009).

    >>> from gsaflow import Workbench, ops
    >>> bench, start = Workbench.example(), ops.decompose()
    >>> children = ops.differential_mating() >> ops.differential_evolution() >> ops.evaluate()
    >>> after = bench.run(start >> children >> ops.moead_replacement())
    >>> after.members.row.tolist()  # From 12 on, they are new.
    [6, 6, 10, 10, 13, 20, 11, 19, 11, 18, 2, 2]

    Attributes:
        share: The most members that one offspring replaces, as a share of all; but at least one.
        normalise: Whether objectives are divided by the members' ranges. The paper doesn't.
    """

    intended = ("dominance", "duplicates", "diversity")

    share: float = attrs.field(default=0.01, validator=FRACTION)
    normalise: bool = attrs.field(default=True, validator=FLAG)

    def __call__(self, offspring: Offspring, context: Context) -> Population:
        population, pool = offspring.population, offspring.pool
        if not len(offspring) or not (size := len(population.members)):
            return population.succeeded_by(pool[: population.size], frame=population.frame)
        frame, ideal = self._frame(offspring, context)
        f = frame.normalise(pool.f)
        weights = population.weights
        table = adjacent(population, context)
        wide = offspring.recall(WideMatings, WideMatings(offspring.parent[:0])).subproblems
        holders, most, violation = np.arange(size), max(round(self.share * size), 1), pool.violation
        for place, parent in enumerate(offspring.parent.tolist(), size):
            contested = context.rng.permutation(
                size if parent < 0 or parent in wide else table[parent]
            )
            held = holders[contested]
            gain = tchebycheff(f[held], weights[contested]) - tchebycheff(
                f[place], weights[contested]
            )
            beaten = np.where(
                violation[held] == violation[place], gain, violation[held] - violation[place]
            )
            holders[contested[beaten > 0][:most]] = place
        return context.remember(population.succeeded_by(pool[holders], frame=frame), ideal)

    def _frame(self, offspring: Offspring, context: Context) -> tuple[Frame, Ideal]:
        pool, members = offspring.pool, offspring.population.members
        feasible = bool(pool.violation.min() <= 0)
        best = pool.f[(pool.violation <= 0) | (not feasible)].min(axis=0)
        was = context.recall(offspring, Ideal, None)
        ideal = np.minimum(best, was.f) if was and was.feasible == feasible else best
        held = Frame.around(members)
        scale = Frame.spanning(np.array([ideal, held.ideal + held.scale])).scale
        return Frame(ideal, scale if self.normalise else np.ones(len(scale))), Ideal(
            ideal, feasible
        )
