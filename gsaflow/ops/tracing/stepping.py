"""Trying a step, and judging it by a merit that prices violation."""

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import Floats, Ints, length, ratio, where
from gsaflow.core.problem.space import Space
from gsaflow.core.settings import FINE, NON_NEGATIVE, number
from gsaflow.core.values.points import Points
from gsaflow.core.values.stages import Directions, Offspring
from gsaflow.numerics.kept import corrected
from gsaflow.numerics.steps import distance_outside, level, meets
from gsaflow.ops.tracing.batches import evaluated
from gsaflow.ops.tracing.borders import onto_failures
from gsaflow.ops.tracing.directions import ConstrainedDirections, weights_at
from gsaflow.ops.tracing.feasibility import pull_back
from gsaflow.ops.tracing.probing import trust_radii


@attrs.frozen
class trust_region_step(Operator[Directions, Offspring]):
    """Try each step within its trust box, pull it back onto the constraints, and resize the box.

    The merit is the Tchebycheff value, plus a price for the distance from the feasible set. The
    offspring's traits say how far it fell (``gain``), for how many evaluations (``cost``), and
    which ``radius`` the next step should have. If the call fails, the centre comes back itself,
    with its ``failed_step``, which later offspring inherit.

    Source: a trust-region method on an exact penalty (Fletcher, 1982).

    >>> from gsaflow import Workbench, ops
    >>> found = Workbench.linear().run(ops.trust_region_step())
    >>> found.points.f[found.parent == 3].round(2).tolist()  # The fourth was (0.5, 1).
    [[0.26, 0.74]]

    Attributes:
        pull_backs: The most evaluations that bring one step back onto the constraints.
        grow: The next radius, in lengths of a step that gains over half of its promise.
        shrink: The same for a step that gains nothing.
        tolerance: The least promise, in the objectives' ranges, for which a solved step is tried.
    """

    pull_backs: int = attrs.field(default=6, validator=number(0, whole=True))
    grow: float = attrs.field(default=2.0, validator=number(1), metadata=FINE)
    shrink: float = attrs.field(default=0.4, validator=number(1e-3, 1), metadata=FINE)
    tolerance: float = attrs.field(default=1e-6, validator=NON_NEGATIVE, metadata=FINE)

    def cost(self, space: Space) -> int:
        return pull_back(self.pull_backs).cost(space)

    def __call__(self, directions: Directions, context: Context) -> Offspring:
        near, k = directions.neighbourhoods, context.space.objectives
        population, centres, step = near.population, near.centres, directions.step
        if not len(step):
            return Offspring.none(population)
        if not np.isfinite(step).all():
            context.lacks("finite directions", "it takes no step along the others")
        radii, merit = trust_radii(near), _Merit.of(directions)
        # A solved step fits already, but for its integers' rounding.
        if not (solved := isinstance(directions, ConstrainedDirections)):
            step = step * np.minimum(ratio(radii, np.abs(step).max(axis=1)), 1.0)[:, None]
        x = (centres.x + step).clip(0.0, 1.0)
        step, slope, everyone = x - centres.x, directions.jacobians.slope, np.arange(len(x))
        here = np.hstack([population.normalised[near.parent], centres.g])
        expected, before = here + np.vecdot(slope, step[:, None]), merit(here, everyone)
        promise, reach = before - merit(expected, everyone), np.abs(step).max(axis=1)
        least = self.tolerance * (centres.violation <= 0) if solved else -np.inf
        rows = where((promise > least) & (reach > 0))
        tried, kept = evaluated(onto_failures(x[rows], context), context)
        failed, rows = np.delete(rows, kept), rows[kept]
        y = np.hstack([population.frame.normalise(tried.f), tried.g])
        # The Lagrangian says what the merit will be once the point is back on the constraints.
        hopeful = (tried.violation > 0) & (merit.outlook(y, rows) < before[rows])
        met = meets(centres.g, slope[:, k:], step)
        hopeful &= met[rows] | (not solved)
        # By the trapezoid rule, the slope along a step ends twice as far off as its mean was.
        rise = (2 * y - expected[rows] - here[rows])[:, None, k:]
        at_the_end = {
            place: corrected(slope[rows[place], k:], step[rows[place], None], rise[place])
            for place in where(hopeful).tolist()
        }
        points, tries = pull_back(self.pull_backs).moved_inside(tried, at_the_end, near, context)
        y = np.hstack([population.frame.normalise(points.f), points.g])
        gain = np.where(points.missing.any(axis=1), 0.0, before[rows] - merit(y, rows))
        rows, (gain, tries) = np.append(rows, failed), np.hstack([[gain, tries], [0 * failed] * 2])
        wider = np.maximum(radii[rows], self.grow * reach[rows] * (gain > promise[rows] / 2))
        radius = np.where(gain > 0, np.minimum(wider, 0.5), self.shrink * reach[rows])
        if solved:  # The next step goes another way, so it needn't be shorter.
            radius[len(points) :] = reach[failed]
        points = Points.join([points, centres[failed]])
        points = points.with_traits(gain=gain, cost=1 + tries, radius=radius)
        if isinstance(directions, ConstrainedDirections):
            # Those of constraints that a step can't meet say nothing of the next.
            guess = np.where(met[:, None], directions.multipliers, np.nan)
            points = points.with_traits(multipliers=guess[rows])
        if len(failed):
            points = points.with_traits(failed_step=step[rows] * np.isin(rows, failed)[:, None])
        return Offspring(population, near.parent[rows], points)


@attrs.frozen(eq=False)
class _Merit:
    """The Tchebycheff level, plus a price for the distance from the feasible set."""

    weights: Floats
    slopes: Floats
    multipliers: Floats
    price: Floats

    @classmethod
    def of(cls, directions: Directions) -> "_Merit":
        jacobians, weights = directions.jacobians, weights_at(directions.jacobians)
        multipliers = np.hstack([weights, np.zeros(jacobians.g.shape[:2])])
        if isinstance(directions, ConstrainedDirections):
            multipliers = directions.multipliers
        forces, k = multipliers * length(jacobians.slope), weights.shape[1]
        # The penalty is exact if the price exceeds the norm of the constraints' multipliers.
        price = np.maximum(2 * length(forces[:, k:]), forces[:, :k].sum(axis=1))
        return cls(weights, jacobians.g, multipliers[:, k:], np.maximum(price, 1e-100))

    def __call__(self, y: Floats, rows: Ints) -> Floats:
        k = self.weights.shape[1]
        outside = distance_outside(y[:, k:], self.slopes[rows])
        return np.asarray(level(y[:, :k], self.weights[rows]) + self.price[rows] * outside)

    def outlook(self, y: Floats, rows: Ints) -> Floats:
        k = self.weights.shape[1]
        pull = np.vecdot(self.multipliers[rows], y[:, k:])
        return np.asarray(level(y[:, :k], self.weights[rows]) + pull)
