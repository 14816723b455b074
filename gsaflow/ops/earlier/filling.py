"""Cheap points between the solved ones."""

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import Floats, readonly
from gsaflow.core.pareto import leading
from gsaflow.core.settings import NON_NEGATIVE
from gsaflow.core.values.state import State
from gsaflow.numerics.gaps import adjacent, blended_values, most_ahead, random_blends
from gsaflow.numerics.threads import on_one_thread
from gsaflow.ops.earlier.stations import Stations
from gsaflow.ops.earlier.values import Descent, Descents, Need, Request

# A descent that gains this share of the range earns the usual share. One that gains less earns
# more, by the cube root and within limits, since points placed beside it will last.
_USUAL_GAIN = 0.01
_LEAST_FACTOR = 0.2
_MOST_FACTOR = 10.0
# A descent on a problem's own jacobian is cheap, but its front needs as many points.
_LEAST_COST = 25
# Each point is booked at this many evaluations until its pull-backs are known.
_BOOKED = 2
_MOST_AT_ONCE = 32
# How many blends are drawn for each that is taken, and to begin with.
_DRAWS = 8
_FIRST_DRAWS = 32
_LARGEST_FRONT = 2000


@attrs.frozen(eq=False)
class Filled(State):
    """Where the front has points.

    Attributes:
        front: (m, k) the best objectives among the archive's first ``seen`` points.
        expected: (m, k) those expected of the blends since a station last moved.
        allowance: The evaluations that may yet go to blends.
    """

    front: Floats = attrs.field(converter=readonly)
    expected: Floats = attrs.field(converter=readonly)
    seen: int = 0
    allowance: float = 0.0


@attrs.frozen
class fill_gaps(Operator[Descents, Descents]):
    """Fill the front between its solved points, with blends of their designs.

    The solved points' gradients predict a blend's objectives, and those blends are taken that add
    most to the front. One that breaks constraints is pulled back with interpolated slopes, so a
    point costs one to three evaluations, and no probes.

    Source: ours; the prediction is a Hermite interpolation.

    >>> from gsaflow import Problem, minimize, ops, recipes
    >>> bowls = Problem(lambda x: [x @ x, (x - 1) @ (x - 1)], [(-1, 2)] * 20)
    >>> sparse = recipes.tracing_gsa().without(ops.fill_gaps().stage)
    >>> len(minimize(bowls, budget=300).x) > len(minimize(bowls, sparse, 300).x)
    True

    Attributes:
        share: Its usual evaluations for each of a descent's, and each dimension of the front.
    """

    share: float = attrs.field(default=0.2, validator=NON_NEGATIVE)

    @on_one_thread
    def __call__(self, descents: Descents, context: Context) -> Descents:
        stations, none = descents.recall(Stations, Stations()), context.archive[:0].f
        if (scale := stations.scale) is None:
            return descents
        filled = context.recall(descents, Filled, Filled(none, none))
        for ended in [one for one in descents.each if one.need is Need.NOTHING]:
            filled = self._after(ended, filled, stations, scale)
        going = sum(one.station is None and one.need is not Need.NOTHING for one in descents.each)
        count = min(int(filled.allowance / _BOOKED), max(context.batch or 0, _MOST_AT_ONCE) - going)
        if count > 0 and len(stations.solved) > 1:
            descents, filled = _with_blends(
                descents, _caught_up(filled, context), scale, count, context
            )
        return context.remember(descents, filled)

    def _after(self, ended: Descent, filled: Filled, stations: Stations, scale: Floats) -> Filled:
        if ended.station is None:
            return attrs.evolve(filled, allowance=filled.allowance + _BOOKED - ended.spent)
        station = stations.each.get(ended.station)
        if not station or ended.probed is None or not station.feasible:
            return filled
        factor = np.cbrt(_USUAL_GAIN / max(station.last_gain(scale), 1e-12))
        share = self.share * (len(scale) - 1) * np.clip(factor, _LEAST_FACTOR, _MOST_FACTOR)
        allowance = min(filled.allowance, _BOOKED) + share * max(
            ended.probed + ended.spent, _LEAST_COST
        )
        return attrs.evolve(filled, expected=filled.expected[:0], allowance=float(allowance))


def _caught_up(filled: Filled, context: Context) -> Filled:
    new = context.archive[filled.seen :]
    f = np.vstack([filled.front, new.f[new.violation <= 0]])
    front = f[leading(f, np.zeros(len(f)))][-_LARGEST_FRONT:]
    return attrs.evolve(filled, front=front, seen=filled.seen + len(new))


def _with_blends(
    descents: Descents, filled: Filled, scale: Floats, count: int, context: Context
) -> tuple[Descents, Filled]:
    solved = descents.recall(Stations).solved
    x, v = np.array([one.spot.x for one in solved]), np.array([one.spot.v for one in solved])
    f, slopes = np.array([one.f for one in solved]), np.array([one.slopes for one in solved])
    if not (pairs := adjacent(f / scale)).any():
        return descents, filled
    weights = random_blends(pairs, len(scale), _FIRST_DRAWS + _DRAWS * count, context.rng)
    expected = blended_values(weights, v, f, slopes)
    taken = most_ahead(
        expected / scale, np.vstack([f, filled.front, filled.expected]) / scale, count
    )
    weights, expected = weights[taken], expected[taken]
    blends = context.repaired(descents.chart.points(weights @ v, x[weights.argmax(axis=1)]))
    everything = np.ones(len(scale), bool)
    new = [
        Descent(
            everything, Need.STEP, target, scale, request=Request.of(blend[None], context), steps=0
        )
        for target, blend in zip(expected, blends, strict=True)
    ]
    expected, allowance = np.vstack([filled.expected, expected]), filled.allowance - _BOOKED * count
    return descents.joined_by(new), attrs.evolve(filled, expected=expected, allowance=allowance)
