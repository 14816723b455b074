"""Choosing where on the front the next Jacobian is worth most."""

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import Floats, readonly
from gsaflow.core.settings import COUNT, FINE, FLAG, NON_NEGATIVE
from gsaflow.core.values.population import Population
from gsaflow.core.values.stages import Candidates
from gsaflow.core.values.state import State
from gsaflow.numerics.gaps import adjacent, distances, widest_gap
from gsaflow.ops.tracing.descents import Start, as_candidates, ends_of
from gsaflow.ops.tracing.smoothness import has_slopes
from gsaflow.ops.tracing.stations import Stations


@attrs.frozen(eq=False)
class Progress(State):
    """What ``choose_targets`` has tried.

    Attributes:
        gaps: (m, k) the middles of the gaps that descents have been sent to.
        ends: How many descents' ends it has taken in.
        violation: That of the last infeasible point from which one was sent.
    """

    stations: Stations
    gaps: Floats = attrs.field(converter=readonly)
    ends: int = 0
    violation: float = 1e300


@attrs.frozen
class choose_targets(Operator[Population, Candidates]):
    """Propose starts for ``descend``, where on the front a Jacobian is expected to gain most.

    That is at the point that its last descent has improved most, at an end of the front, or in the
    middle of the widest gap between such points. A descent from an end lowers one objective, and
    one between ends those of both, so the edges of any front are traced too. If one from a gap's
    middle doesn't reach the front, the next go into the gap from both its sides. Until an end has
    had a Jacobian of its own, each new one serves a few steps toward it. While nothing is feasible,
    the start is the point of least violation.

    Source: ours; it is a continuation method with Tchebycheff targets.

    >>> from gsaflow import Workbench, ops
    >>> bench = Workbench.linear()
    >>> bench.run(ops.choose_targets(), bench.population.choose([0])).x.tolist()
    [[0.5, 0.0]]

    Attributes:
        tolerance: It proposes nothing that would gain less than this share of the hypervolume, in
            as many evaluations again.
        least_cost: What a descent counts as, in evaluations, if the problem has a ``jacobian``.
        excursions: Whether those steps toward the ends are taken.
        end_width: A gain at an end counts as one along this share of the front.
        sag: In a gap of half-width w, the front is taken to lie this times w² ahead of blends.
        most: The most points between which gaps are looked for.
    """

    intended = ("turns",)

    tolerance: float = attrs.field(default=0.03, validator=NON_NEGATIVE)
    least_cost: int = attrs.field(default=25, validator=COUNT, metadata=FINE)
    excursions: bool = attrs.field(default=True, validator=FLAG, metadata=FINE)
    end_width: float = attrs.field(default=0.3, validator=NON_NEGATIVE, metadata=FINE)
    sag: float = attrs.field(default=0.2, validator=NON_NEGATIVE, metadata=FINE)
    most: int = attrs.field(default=50, validator=COUNT, metadata=FINE)

    def __call__(self, population: Population, context: Context) -> Candidates:
        if not len(population.chosen) or not has_slopes(population, context):
            return Candidates.none(population)
        progress, starts = self._caught_up(population, context)
        cost = self.least_cost if context.space.differentiable else context.space.ordered.sum()
        least = self.tolerance * cost / (len(context.archive) + cost)
        if not len(progress.stations.front):
            best = context.archive[context.archive.violation.argsort(kind="stable")[:1]]
            if best.violation[0] < (1 - self.tolerance) * progress.violation:
                starts = [Start(best.x[0], np.ones(context.space.objectives, bool))]
                progress = attrs.evolve(progress, violation=float(best.violation[0]))
        elif not starts:
            while len(starts) < len(population.chosen):
                worth, start, after = self._best(progress, context)
                if worth <= least:
                    break
                starts, progress, least = [*starts, start], after, max(least, worth / 2)
        population = context.remember(population.remember(progress.stations), progress)
        return as_candidates(population, starts, progress.stations.scale)

    def _caught_up(self, population: Population, context: Context) -> tuple[Progress, list[Start]]:
        """With the descents that have ended, and the excursions that are due after them."""
        earlier = False
        if not (progress := context.recall(population, Progress, None)):
            progress = Progress(first := Stations.first(population, context), first.targets[:0])
            earlier = not ends_of(population, context).count  # Its targets are a past session's.
        stations, ends = progress.stations.updated(context), ends_of(population, context)
        inner = [
            e for e in ends.since(progress.ends) if e.start.probe and e.start.counted.sum() > 1
        ]
        starts = []
        for end in inner:
            # One that began at an anchor has its target already.
            if not (end.start.racing or np.isfinite(end.start.target).all()):
                continue
            if stations.is_reached_by(end):
                stations = stations.after(end.point.f[0], end.gain)
            elif (progress.gaps == end.start.target).all(axis=1).any():
                starts += _from_both_sides(end.start, stations)
        if (inner or earlier) and self.excursions and len(stations.targets) and len(stations.front):
            x, axes = stations.front.x[stations.anchors], np.eye(len(stations.scale), dtype=bool)
            starts += [Start(x[i], axes[i], probe=False) for i in stations.unsolved_ends]
        return attrs.evolve(progress, stations=stations, ends=ends.count), starts

    def _best(self, progress: Progress, context: Context) -> tuple[float, Start, Progress]:
        """The best start, with its worth and with the progress that it would leave."""
        stations, k = progress.stations, context.space.objectives
        f, anchors, front = stations.f, stations.anchors, stations.front
        solved, counted = np.unique(anchors), np.ones(k, bool)
        if not len(stations.targets):
            middle = (f - f.min(axis=0)).max(axis=1).argmin()
            stations = stations.with_targets(front.f[middle, None])
            return 1.0, Start(front.x[middle], counted), attrs.evolve(progress, stations=stations)
        apart = np.sort(distances(f[anchors[k:]], f[solved]), axis=1)[:, 1:3]
        width = np.minimum(apart.mean(axis=1), 0.5) if len(solved) > k + 1 else 0.5
        # An end's lead counts only up to a limit, so that the middle is solved first.
        at_ends = np.minimum(stations.leads[:k], 0.2) * self.end_width
        worths = np.append(at_ends, np.minimum(stations.leads[k:], 1) * width)
        place, worth = anchors[best := int(worths.argmax())], float(worths.max())
        if 1 < len(solved) < self.most:
            occupied = np.vstack([f[solved], progress.gaps / stations.scale])
            pair, room = widest_gap(f[solved], adjacent(f[solved]), occupied)
            if self.sag * room**3 > worth:
                sides, space = front[solved[pair]], context.space
                x = space.snap(np.where(space.ordered, sides.x.mean(axis=0), sides.x[:1]))[0]
                if (ends := anchors[:k] == solved[pair, None]).any(axis=1).all():
                    counted = ends.any(axis=0)
                start = Start(x, counted, target=sides.f.mean(axis=0))
                gaps = np.vstack([progress.gaps, start.target])[-4 * self.most :]
                return self.sag * room**3, start, attrs.evolve(progress, gaps=gaps)
        if best < k:
            counted = np.arange(k) == best
            extremes = np.where(counted, front.f[place], stations.extremes)
            stations = attrs.evolve(stations, extremes=extremes)
        else:
            others = attrs.evolve(stations, targets=np.delete(stations.targets, best - k, axis=0))
            stations = others.with_targets(front.f[place, None])
        return worth, Start(front.x[place], counted), attrs.evolve(progress, stations=stations)


def _from_both_sides(failed: Start, stations: Stations) -> list[Start]:
    """Starts for a gap whose sides lie in different basins, so that their blend is in neither."""
    solved = np.unique(stations.anchors)
    apart = distances(np.asarray(failed.target / stations.scale), stations.f[solved])
    sides = stations.front[solved[apart.argsort(kind="stable")[:2]]]
    targets = (sides.f + 3 * failed.target) / 4
    return [failed._replace(x=x, target=target) for x, target in zip(sides.x, targets, strict=True)]
