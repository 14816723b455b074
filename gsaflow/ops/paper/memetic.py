"""Combinators that run a local search on new points."""

import math
from typing import Any

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator, check_operator
from gsaflow.core.arrays import Ints, where
from gsaflow.core.errors import PipelineError
from gsaflow.core.problem.space import Space
from gsaflow.core.settings import COUNT, FINE, FLAG, FRACTION
from gsaflow.core.values.points import Points
from gsaflow.core.values.population import Population
from gsaflow.core.values.stages import Candidates, Offspring


def is_a_search(owner: Any, field: Any, search: Operator[Any, Any]) -> None:
    check_operator(search)
    if search.takes is not Population or search.gives is not Offspring:
        hint = "; end it with evaluate()" if search.gives is Candidates else ""
        raise PipelineError(
            f"{type(owner).__name__} needs a search from Population to Offspring, not one from "
            f"{search.takes.__name__} to {search.gives.__name__}{hint}"
        )


@attrs.frozen
class improve(Operator[Offspring, Offspring]):
    """Run a local search from each offspring before it is judged: the textbook memetic step.

    The search sees the members and all offspring as its population. Its best result takes the
    offspring's place, unless that would be a step back: more violation, a dominated point or, under
    a decomposition, a higher Tchebycheff value.

    Source: Moscato (1989), with Lamarckian inheritance.

    >>> from gsaflow import ops
    >>> search = ops.select_neighbours() >> ops.approx_jacobian() >> ops.lara_direction()
    >>> genetic = ops.tournament() >> ops.sbx() >> ops.evaluate()
    >>> (genetic >> improve(search >> ops.armijo(), share=0.2)).gives.__name__
    'Offspring'

    Attributes:
        search: A pipeline from ``Population`` to ``Offspring``.
        share: The chance of each offspring to be searched from.
        leaders_only: Whether only those have that chance which no other offspring dominates.
    """

    search: Operator[Population, Offspring] = attrs.field(validator=is_a_search)
    share: float = attrs.field(default=1.0, validator=FRACTION)
    leaders_only: bool = attrs.field(default=False, validator=FLAG, metadata=FINE, kw_only=True)

    def cost(self, space: Space) -> int:
        """The offspring's own evaluation, and the search's."""
        return 1 + math.ceil(self.share * max(self.search.cost(space), 1))

    def __call__(self, offspring: Offspring, context: Context) -> Offspring:
        rows = where(context.rng.random(len(offspring)) < self.share)
        if self.leaders_only:
            rows = np.intersect1d(rows, offspring.points.leaders)
        return _searched(self.search, offspring, rows, context)[0] if len(rows) else offspring


@attrs.frozen
class repeat(Operator[Population, Offspring]):
    """Run a local search up to ``times`` in a row, each time from the points that it has improved.

    All searches go in step, so each round is one batch. One that is stuck drops out, and each that
    has moved gives its last point. A move counts as it does for ``improve``.

    Source: iterated descent.

    >>> from gsaflow import ops
    >>> search = ops.select_neighbours() >> ops.approx_jacobian() >> ops.lara_direction()
    >>> repeat(search >> ops.armijo(), times=3).settings
    {'times': 3}

    Attributes:
        search: A pipeline from ``Population`` to ``Offspring``.
        times: The most rounds.
    """

    search: Operator[Population, Offspring] = attrs.field(validator=is_a_search)
    times: int = attrs.field(default=3, validator=COUNT)

    def cost(self, space: Space) -> int:
        """That of all its rounds."""
        return self.times * max(self.search.cost(space), 1)

    def __call__(self, population: Population, context: Context) -> Offspring:
        # The first round is the search itself, which may choose other members to start from.
        found = context.apply(self.search, population)
        starts, best = _best_moves(found)
        walkers = Offspring(found.population, starts, found.points[best])
        going = np.arange(len(walkers))
        for round_ in range(1, self.times):
            if len(going):
                walkers, going = _searched(self.search, walkers, going, context, round_)
        return walkers


def _searched(
    search: Operator[Population, Offspring],
    brood: Offspring,
    rows: Ints,
    context: Context,
    round_: int = 0,
) -> tuple[Offspring, Ints]:
    """The brood after a search from some of its rows, and those of them that moved."""
    population, members = brood.population, len(brood.population.members)
    # An orphan of a first sample stands in for any member, if there is one.
    origin = np.concatenate([np.arange(members), np.maximum(brood.parent, 0)])
    hosts = population.widened(brood.pool, origin).choose(members + rows)
    found = context.apply(search, hosts, round=round_)
    starts, best = _best_moves(found)
    own = starts >= members
    latest = np.arange(len(brood))
    latest[starts[own] - members] = len(brood) + best[own]
    # What a search finds from a member of its own choosing is offered too.
    latest = np.concatenate([latest, len(brood) + best[~own]])
    moved = attrs.evolve(
        brood,
        population=population.with_changes(hosts, found.population),
        parent=np.concatenate([brood.parent, starts[~own]]),
        points=Points.join([brood.points, found.points])[latest],
        branch=np.concatenate([brood.branch, np.zeros(np.count_nonzero(~own), np.intp)]),
    )
    return moved, starts[own] - members


def _best_moves(found: Offspring) -> tuple[Ints, Ints]:
    """The members that a search has improved, and the place of each one's best result."""
    population, new = found.population, where(found.parent >= 0)
    parent, points = found.parent[new], found.points[new]
    start, weights = population.members[parent], population.weights[parent]
    before, after = population.normalised[parent], population.frame.normalise(points.f)
    value = (weights * after).max(axis=1)
    better = (after < before).any(axis=1)
    if population.subproblems:
        better &= value <= (weights * before).max(axis=1)
    tied = points.violation == start.violation
    good = where(np.where(tied, better, points.violation < start.violation))
    good = good[np.lexsort((value[good], points.violation[good], parent[good]))]
    starts, first = np.unique(parent[good], return_index=True)
    return starts, new[good[first]]
