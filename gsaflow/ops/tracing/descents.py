"""A descent: one measured Jacobian, and steps on it for as long as they pay."""

from typing import NamedTuple, Self

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import Floats, Ints, Mask, ratio, where
from gsaflow.core.problem.space import Space
from gsaflow.core.settings import COUNT, FINE, FRACTION
from gsaflow.core.values.points import Points
from gsaflow.core.values.population import Frame, Population
from gsaflow.core.values.stages import Candidates, Offspring
from gsaflow.core.values.state import State
from gsaflow.core.values.traits import taken
from gsaflow.numerics.linear import nearest
from gsaflow.numerics.steps import level
from gsaflow.ops.paper.memetic import is_a_search
from gsaflow.ops.tracing.batches import evaluated
from gsaflow.ops.tracing.directions import constrained_direction
from gsaflow.ops.tracing.jacobians import recalled_jacobian
from gsaflow.ops.tracing.probing import probe_where_needed, trait
from gsaflow.ops.tracing.stepping import trust_region_step

# Choosers read the ends in the next generation, so only the latest are kept.
_KEPT_ENDS = 256
# A failed call says nothing against the slopes, so it counts as only this share of a miss.
_MISS_BY_FAILURE = 0.34
# The traits that tell a descent what to do. Any others pass on to its offspring.
_ORDERS = ("counted", "probe", "racing", "target", "radius", "scale")


class Start(NamedTuple):
    """Where a descent begins, which objectives it lowers, and whether it measures slopes first.

    It lowers them evenly from a ``target``: by default, from their values at the start.
    """

    x: Floats
    counted: Mask
    probe: bool = True
    racing: bool = False
    target: Floats | float = np.nan
    radius: float = np.nan


def as_candidates(population: Population, starts: list[Start], scale: Floats) -> Candidates:
    """What ``descend`` takes. ``scale`` has the units in which the objectives are compared."""
    if not starts:
        return Candidates.none(population)
    x, counted, probe, racing, targets, radius = zip(*starts, strict=True)
    candidates = Candidates(
        population, nearest(np.array(x), population.members.x, 1)[:, 0], np.array(x)
    )
    target, scales = [each + 0 * scale for each in targets], [scale] * len(x)
    return candidates.with_traits(
        counted=counted, probe=probe, racing=racing, target=target, radius=radius, scale=scales
    )


class End(NamedTuple):
    """Where a descent has got to, if its first call worked; and its (k,) gain in the objectives."""

    start: Start
    point: Points
    gain: Floats
    first_violation: float


@attrs.frozen(eq=False)
class Ends(State):
    """The latest descents that have ended, and the ``count`` of all."""

    latest: tuple[End, ...] = ()
    count: int = 0

    def since(self, count: int) -> tuple[End, ...]:
        return self.latest[count - self.count :] if count < self.count else ()

    def joined_by(self, more: tuple[End, ...]) -> Self:
        return attrs.evolve(
            self, latest=(self.latest + more)[-_KEPT_ENDS:], count=self.count + len(more)
        )

    def _joined_to(self, before: Self | None, other: Self) -> Self:
        return other.joined_by(self.since(before.count if before else 0))


def ends_of(population: Population, context: Context) -> Ends:
    """Those of the search that a stage is in."""
    return population.state(Ends, context.branches, Ends())


@attrs.frozen
class descend(Operator[Candidates, Offspring]):
    """Evaluate each candidate, and repeat a local search from it for as long as that pays.

    Only the first round may probe. A descent ends when a step gains less for each evaluation than
    a share of its average, probes included: then new slopes would pay better. All descents go in
    step, so each round is one batch. The offspring are all the points that were tried.

    The search sees the members and those points as its population, with Tchebycheff weights under
    which all objectives must fall. A candidate's trait ``counted`` can leave some of them out.

    Source: ours.

    >>> from gsaflow import Candidates, Workbench, ops
    >>> bench = Workbench.example()
    >>> corner = Candidates(bench.population, [0], [[1.0, 0.0, 1.0]])
    >>> x = bench.run(ops.descend(), corner).points.x[-1]
    >>> bool(np.ptp(x) < 0.1)  # On the front, all variables are equal.
    True

    Its ``search`` is any pipeline from ``Population`` to ``Offspring``.

    Attributes:
        steps: The most rounds.
        worthwhile: That share of its average gain.
        misses: How many steps may fail to gain, once one has gained.
        first_misses: The same before, on slopes just measured: only the radius can be wrong then.
        contraction: It goes on in any case while a step leaves less than this of the violation.
    """

    search: Operator[Population, Offspring] = attrs.field(
        default=probe_where_needed()
        >> recalled_jacobian()
        >> constrained_direction()
        >> trust_region_step(),
        validator=is_a_search,
    )
    steps: int = attrs.field(default=40, validator=COUNT)
    worthwhile: float = attrs.field(default=0.5, validator=FRACTION)
    misses: int = attrs.field(default=2, validator=COUNT, metadata=FINE)
    first_misses: int = attrs.field(default=5, validator=COUNT, metadata=FINE)
    contraction: float = attrs.field(default=0.7, validator=FRACTION, metadata=FINE)

    def cost(self, space: Space) -> int:
        """That of a usual descent, and not the most."""
        return self.steps // 2 + max(self.search.cost(space), 1)

    def __call__(self, candidates: Candidates, context: Context) -> Offspring:
        host = candidates.population
        if not len(candidates):
            return Offspring.none(host)
        counted = candidates.trait("counted", np.ones(context.space.objectives)) > 0
        probe = candidates.trait("probe", 1.0) > 0
        racing = candidates.trait("racing", 0.0) > 0
        scale = candidates.trait("scale", host.frame.scale)[0]
        target = candidates.trait("target", np.nan * scale)
        first, kept = evaluated(candidates.x, context)
        starts = list(map(Start, candidates.x, counted, probe.tolist(), racing.tolist(), target))
        ends = [End(start, first[:0], 0 * scale, 0.0) for start in starts]
        tried, owners = first, kept
        if len(first):
            sized = first.with_traits(radius=candidates.trait("radius", np.nan)[kept])
            walk = _Walk.at(sized, counted[kept], probe[kept], target[kept], scale)
            host, walk = self._walked(host, walk, context)
            tried, owners = walk.tried, kept[walk.owners]
            for i, place in enumerate(kept.tolist()):
                gain, violation = walk.gained[i] * scale, float(first.violation[i])
                ends[place] = End(
                    starts[place], walk.points[i : i + 1].without_traits(), gain, violation
                )
        host = host.with_state(ends_of(host, context).joined_by(tuple(ends)), context.branches)
        own = {name: each for name, each in candidates.traits.items() if name not in _ORDERS}
        tried = tried.with_traits(**taken(own, owners))
        branches, branch = candidates.branches, candidates.branch[owners]
        return Offspring(host, candidates.parent[owners], tried, branches=branches, branch=branch)

    def _walked(
        self, host: Population, walk: "_Walk", context: Context
    ) -> tuple[Population, "_Walk"]:
        """The host with what the search has remembered, and the descents at their ends."""
        going, probes = np.arange(len(walk.points)), context.cost(self.search)
        for round_ in range(self.steps):
            inner = walk.population(host, going, first_round=not round_)
            found = context.apply(self.search, inner, round=round_)
            host = host.with_changes(inner, found.population)
            rows, new, gain = walk.take_in(found, going)
            was, cost, moved = walk.points[rows], new.trait("cost", 1.0), gain > 0
            fresh = walk.probe[rows] & (walk.gained[rows] == 0)
            missed = walk.missed[rows] + np.where(new.row == was.row, _MISS_BY_FAILURE, 1)
            walk.missed[rows] = np.where(moved, walk.missed[rows] * ~fresh, missed)
            walk.gained[rows] += gain * moved
            walk.spent[rows] += cost + probes * walk.probe[rows] * (not round_)
            pays = gain / cost >= self.worthwhile * walk.gained[rows] / walk.spent[rows]
            closing_in = (new.violation > 0) & (new.violation < self.contraction * was.violation)
            patient = walk.missed[rows] < np.where(fresh, self.first_misses, self.misses)
            traits = {key: each for key, each in new.traits.items() if key not in ("gain", "cost")}
            if "gain" not in new.traits:  # Then the search doesn't size its own trust region.
                wider = np.minimum(2 * was.trait("radius", 0.125), 0.5)
                traits["radius"] = np.where(moved, wider, np.abs(new.x - was.x).max(axis=1) / 2)
            best = was.replaced(where(moved), new[moved]).without_traits().with_traits(**traits)
            walk.points = walk.points.replaced(rows, best)
            if not len(going := rows[np.where(moved, pays | closing_in, patient)]):
                break
        return host, walk


@attrs.define
class _Walk:
    """Some descents under way: a row for each, and all the points ``tried`` with their owners."""

    points: Points
    frame: Frame
    weights: Floats
    probe: Mask
    tried: Points
    owners: Ints
    gained: Floats
    spent: Floats
    missed: Floats

    @classmethod
    def at(
        cls, points: Points, counted: Mask, probe: Mask, target: Floats, scale: Floats
    ) -> "_Walk":
        target = np.where(np.isnan(target), points.f, target)
        frame, count = Frame(target.min(axis=0) - scale, scale), len(points)
        # Under these weights each target lies on its own ray.
        weights = counted / np.maximum(frame.normalise(target), 1.0)
        weights = ratio(weights, weights.max(axis=1, keepdims=True))
        zeros = np.zeros((3, count))
        return cls(points, frame, weights, probe, points.without_traits(), np.arange(count), *zeros)

    def population(self, host: Population, going: Ints, first_round: bool) -> Population:
        """What the search is given: the centres come last, and have the turns."""
        traits = {"probe": self.probe[going] & first_round}
        known = Points.join([host.members.without_traits(), self.tried])
        members = Points.join([known, self.points[going].with_traits(**traits)])
        weights = np.vstack([np.ones(known.f.shape), self.weights[going]])
        chosen, standing = np.arange(len(known), len(members)), np.zeros(len(members), np.intp)
        inner = Population(members, host.size, chosen, standing, self.frame, None, host.states)
        return inner.remember("weights", weights)

    def take_in(self, found: Offspring, going: Ints) -> tuple[Ints, Points, Floats]:
        """The descents that have offspring, each one's best, and what that has gained."""
        members = found.population.members
        own = where(found.parent >= len(members) - len(going))
        points, was = found.points[own], members[found.parent[own]]
        rows = going[found.parent[own] - len(members)]
        before, after = (
            level(self.frame.normalise(p.f), self.weights[rows]) for p in (was, points)
        )
        both = was.violation + points.violation
        plain = np.where(both > 0, ratio(was.violation - points.violation, both), before - after)
        gain = trait(points, "gain", plain)
        self.tried = Points.join([self.tried, points.without_traits()])
        self.owners = np.append(self.owners, rows)
        order = np.lexsort((-gain, rows))
        best = order[np.unique(rows[order], return_index=True)[1]]
        return rows[best], points[best], gain[best]
