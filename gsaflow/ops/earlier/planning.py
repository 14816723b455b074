"""Choosing where on the front the next Jacobian is worth most."""

from collections.abc import Collection
from typing import NamedTuple

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import Floats, readonly
from gsaflow.core.settings import NON_NEGATIVE, number
from gsaflow.core.values.points import Points
from gsaflow.core.values.population import Frame
from gsaflow.core.values.state import State
from gsaflow.numerics.gaps import adjacent, distances, widest_gap
from gsaflow.ops.earlier.chart import Chart
from gsaflow.ops.earlier.stations import Station, Stations
from gsaflow.ops.earlier.values import Descent, Descents, Need, Request

# A station's worth is its last gain times the width of the front around it, in the front's range.
_WIDEST = 0.5
_END_WIDTH = 0.3
# An end's gain counts up to this, so that the middle is solved first.
_MOST_END_GAIN = 0.2
# Interpolation over a gap of half-width w is taken to lie this times w² behind the front.
_SAG = 0.2
# The search for gaps grows with the cube of the stations.
_MOST_STATIONS = 50
_REMEMBERED_TARGETS = 200
# The first point lies a little off the box's centre, where symmetry often makes gradients vanish.
_OFF_CENTRE = 0.03
# A rival starts this far inside the bounds.
_INSET = 0.1
_EXCURSION_RADIUS = 0.1
_LEAST_GAP_RADIUS = 0.02


@attrs.frozen(eq=False)
class Itinerary(State):
    """What ``trace_front`` has tried.

    Attributes:
        targets: (m, k) the middles of the gaps that descents have been sent to.
        stations: How many stations have been opened, apart from the ends.
        starts: How many descents have begun afresh.
    """

    targets: Floats = attrs.field(converter=readonly)
    stations: int = 0
    starts: int = 0


@attrs.frozen
class trace_front(Operator[Descents, Descents]):
    """Send each new descent to where a Jacobian is expected to add most to the front.

    The first goes from the box's centre, or a better leader, to a compromise. From there a few
    steps on kept slopes go toward each end, for an early front. Each later descent goes on from the
    solved point that last gained most, or from the middle of the widest gap between two. An end
    lowers one objective, and the middle of a gap lowers those of both its sides, so the edges of a
    front in any number of objectives are traced too. When little is left to gain, a rival starts
    from a random point. Descents run one at a time, or as many as fill a set batch.

    Source: ours; it is a continuation method with Tchebycheff targets.

    >>> from gsaflow import Workbench, ops
    >>> (descent,) = Workbench.example().run(ops.follow_descents() >> ops.trace_front()).each
    >>> descent.request.x.round(1).tolist()
    [[0.5, 0.5, 0.5]]

    Attributes:
        excursion: The most steps toward each end, each time that the compromise has moved.
        restart: What a first rival is taken to be worth, as a share of the hypervolume.
    """

    excursion: int = attrs.field(default=4, validator=number(0, whole=True))
    restart: float = attrs.field(default=1e-3, validator=NON_NEGATIVE)

    def __call__(self, descents: Descents, context: Context) -> Descents:
        population, chart = descents.population, descents.chart
        if not len(chart.columns) or not len(population.members):
            return descents
        stations = descents.recall(Stations, Stations())
        itinerary = context.recall(descents, Itinerary, Itinerary(population.members.f[:0]))
        for ended in [one for one in descents.each if one.need is Need.NOTHING]:
            stations = stations.after(ended)
            descents = descents.joined_by(self._excursions(ended, stations, _busy(descents)))
        while _has_room(descents, context):
            leaders, busy = _complete(population.members[population.leaders]), _busy(descents)
            stations = stations.beside(leaders, chart, busy)
            options = _Options(stations, itinerary, chart, context)
            if not (chosen := options.best(busy, self.restart)):
                break
            descents, itinerary = descents.joined_by([chosen[0]]), chosen[1]
        return context.remember(descents.remember(stations), itinerary)

    def _excursions(
        self, ended: Descent, stations: Stations, busy: Collection[int | None]
    ) -> list[Descent]:
        """Descents from a station to those unsolved ends to which it is the nearest."""
        inner = [one for one in stations.solved if not one.is_end]
        middle = None if ended.station is None else stations.each.get(ended.station)
        if not middle or middle not in inner:
            return []
        outermost = middle.f <= np.min([one.f for one in inner], axis=0)
        radius, k = max(ended.radius, _EXCURSION_RADIUS), len(ended.counted)
        start = Descent(
            ended.counted,
            Need.STEP,
            middle.f,
            stations.scale,
            base=middle.spot,
            radius=radius,
            steps=self.excursion,
        )
        return [
            attrs.evolve(start, counted=np.arange(k) == i, station=-1 - i)
            for i in range(k)
            if outermost[i]
            and -1 - i not in busy
            and ((end := stations.each.get(-1 - i)) is None or end.gain is None)
        ]


def _busy(descents: Descents) -> set[int | None]:
    """The stations of the descents that are under way."""
    return {one.station for one in descents.each if one.need is not Need.NOTHING} - {None}


def _has_room(descents: Descents, context: Context) -> bool:
    def points_to_send(one: Descent) -> int:
        if one.request and one.request.y is None:
            return len(one.request.x) - one.request.sent
        probing = one.need is Need.PROBES and not one.request and not context.space.differentiable
        return len(descents.chart.columns) if probing else int(one.need is not Need.NOTHING)

    if _busy(descents) and not context.batch:
        return False
    return sum(map(points_to_send, descents.each)) < len(descents.population.chosen)


def _complete(points: Points) -> Points:
    return points[np.asarray(~points.missing.any(axis=1))]


class _Options(NamedTuple):
    """The descents that could begin now. Each comes with the itinerary that it would leave."""

    stations: Stations
    itinerary: Itinerary
    chart: Chart
    context: Context

    def best(
        self, busy: Collection[int | None], restart: float
    ) -> tuple[Descent, Itinerary] | None:
        if (scale := self.stations.scale) is None:
            return None if busy else self._fresh_start()
        idle = {key: one for key, one in self.stations.each.items() if key not in busy}
        worth = {key: self._worth(one, scale) for key, one in idle.items()}
        most, least = max(worth.values(), default=0.0), restart / np.sqrt(self.itinerary.starts)
        if into_gap := self._into_a_gap(scale, max(most, least)):
            return into_gap
        if most <= least:
            return None if busy or not restart else self._fresh_start()
        one = idle[key := max(worth, key=worth.__getitem__)]
        own_scale = None if one.rival else scale
        radius = max(one.radius, self.chart.cells.max())  # Or no integer could move.
        descent = Descent(one.counted, Need.PROBES, one.f, own_scale, key, one.rival, base=one.spot)
        return attrs.evolve(descent, model=one.model, radius=radius), self.itinerary

    def _worth(self, station: Station, scale: Floats) -> float:
        gain, solved = station.last_gain(scale), self.stations.solved
        if station.is_end and not station.rival:
            return min(gain, _MOST_END_GAIN) * _END_WIDTH
        if station not in solved or len(solved) <= len(scale) + 1:
            return min(gain, 1.0) * _WIDEST
        apart = np.sort(distances(station.f / scale, np.array([one.f for one in solved]) / scale))
        return min(gain, 1.0) * min(float(apart[1:3].mean()), _WIDEST)

    def _into_a_gap(self, scale: Floats, to_beat: float) -> tuple[Descent, Itinerary] | None:
        solved, (_, itinerary, chart, context) = self.stations.solved, self
        if not 1 < len(solved) < _MOST_STATIONS:
            return None
        f = np.array([one.f for one in solved]) / scale
        pair, room = widest_gap(f, adjacent(f), np.vstack([f, itinerary.targets / scale]))
        if _SAG * room**3 <= to_beat:
            return None
        a, b = (solved[i] for i in pair)
        target, way = (a.f + b.f) / 2, (b.spot.v - a.spot.v) / 2
        request = Request.of(
            context.repaired(chart.points(a.spot.v + way[None], a.spot.x)), context
        )
        targets = np.vstack([itinerary.targets, target])[-_REMEMBERED_TARGETS:]
        descent = Descent(a.counted | b.counted, Need.PROBES, target, scale, itinerary.stations)
        descent = attrs.evolve(
            descent, request=request, radius=max(np.abs(way).max(), _LEAST_GAP_RADIUS)
        )
        return descent, attrs.evolve(itinerary, targets=targets, stations=itinerary.stations + 1)

    def _fresh_start(self) -> tuple[Descent, Itinerary]:
        """A look at the centre; then a descent from the best point known; and then rivals."""
        stations, itinerary, chart, context = self
        rng, known = context.rng, _complete(context.archive)
        leaders = known[known.leaders] if len(known) else context.archive
        descent = Descent(
            np.ones(context.space.objectives, bool), Need.PROBES, station=itinerary.stations
        )
        after = attrs.evolve(
            itinerary, stations=itinerary.stations + 1, starts=itinerary.starts + 1
        )
        x = leaders.x[rng.integers(len(leaders), size=1)]
        if not itinerary.starts:
            x[:, chart.columns] = rng.normal(0.5, _OFF_CENTRE, len(chart.columns))
            descent = attrs.evolve(descent, steps=0)
        elif (
            itinerary.starts % 2 and all(one.rival for one in stations.each.values()) and len(known)
        ):
            best = Frame.spanning(leaders.f).normalise(leaders.f).max(axis=1).argmin(keepdims=True)
            return attrs.evolve(descent, base=chart.spot(leaders[best])), after
        else:
            x = chart.points(rng.uniform(_INSET, 1 - _INSET, (1, len(chart.columns))), x)
            # Rivals take turns at each end and the middle, whose best basins may differ.
            aims = np.vstack([np.eye(len(descent.counted), dtype=bool), descent.counted])
            descent = attrs.evolve(descent, counted=aims[-itinerary.starts % len(aims)], rival=True)
        return attrs.evolve(descent, request=Request.of(context.repaired(x), context)), after
