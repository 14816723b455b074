"""The hill climber with sidestep."""

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import Floats, Mask, ratio, unit, where
from gsaflow.core.problem.space import Space
from gsaflow.core.settings import COUNT, POSITIVE
from gsaflow.core.values.points import Points
from gsaflow.core.values.population import Population
from gsaflow.core.values.stages import Offspring
from gsaflow.numerics.lines import first_vertex

# No line search goes further than so many of its first steps.
_LONGEST = 10.0


@attrs.frozen
class hill_climb(Operator[Population, Offspring]):
    """From each chosen member, climb toward the front; or, if it seems to be there, step along it.

    A random point nearby that dominates the member, or is dominated by it, shows a way down. A line
    search follows that, by a parabola for each objective. After ``trials`` points that do neither,
    it steps sideways: along the sum of the trials' directions that lowered one random objective.
    It uses no gradients.

    Source: Lara, Sanchez, Coello Coello and Schütze (2010), HCS1.

    >>> from gsaflow import Workbench, ops
    >>> bench = Workbench([[0.9]], [[0.49, 0.16]], fun=lambda x: (x - [0.2, 0.5]) ** 2)
    >>> bench.run(ops.hill_climb(radius=0.2)).points.x.round(3).tolist()  # The nearer optimum.
    [[0.5]]

    Attributes:
        radius: The most that a trial differs in any variable, in the unit box.
        trials: The trials before a sidestep.
        sidestep: How far a sidestep is meant to move the normalised objectives.
    """

    radius: float = attrs.field(default=0.05, validator=POSITIVE)
    trials: int = attrs.field(default=3, validator=COUNT)
    sidestep: float = attrs.field(default=0.05, validator=POSITIVE)

    def cost(self, space: Space) -> int:
        return self.trials + 2

    def __call__(self, population: Population, context: Context) -> Offspring:
        starts = population.members[population.chosen]
        trial, comparable, lowering = self._explored(starts, context)
        climbers, others = where(comparable), where(~comparable)
        climbed = _line_search(starts[climbers], trial[climbers], context)
        change = np.abs(trial.f - starts.f)[others] / population.frame.scale
        slope = ratio(change.max(axis=1), np.abs(trial.x - starts.x)[others].max(axis=1))
        ways = lowering[others]
        picks = (context.rng.random(ways.shape[:2]) * ways.any(axis=2)).argmax(axis=1)
        steps = unit(ways[np.arange(len(ways)), picks]) * ratio(self.sidestep, slope)[:, None]
        stepped, kept = context.evaluate((starts.x[others] + steps).clip(0.0, 1.0))
        found, rows = Points.join([climbed, stepped]), np.r_[climbers, others[kept]]
        moved = found.row != starts.row[rows]
        return Offspring(population, population.chosen[rows[moved]], found[moved])

    def _explored(self, starts: Points, context: Context) -> tuple[Points, Mask, Floats]:
        """Each start's last trial, whether one dominates the other, and (m, k, n) directions."""
        trial, comparable = starts, np.zeros(len(starts), bool)
        lowering = np.zeros((*starts.f.shape, starts.x.shape[1]))
        for _ in range(self.trials):
            x = starts.x[rows := where(~comparable)]
            offsets = context.rng.uniform(-self.radius, self.radius, x.shape)
            tried, kept = context.evaluate((x + offsets).clip(0.0, 1.0))
            own = starts[rows := rows[kept]]
            comparable[rows] = tried.dominates(own) | own.dominates(tried)
            lowering[rows] += (tried.f < own.f)[..., None] * unit(tried.x - own.x)[:, None]
            trial = trial.replaced(rows, tried)
        return trial, comparable, lowering


def _line_search(starts: Points, trials: Points, context: Context) -> Points:
    """With the worse of each pair at 0 and the better at 1: the best of 1, 2 and a vertex."""
    forward = where(trials.dominates(starts))
    worse = trials.replaced(forward, starts[forward])
    best = starts.replaced(forward, trials[forward])
    way = best.x - worse.x
    beyond, kept = context.evaluate((worse.x + 2 * way).clip(0.0, 1.0))
    place = first_vertex(worse.f[kept], best.f[kept], beyond.f).clip(0.0, _LONGEST)
    last, again = context.evaluate((worse.x[kept] + place[:, None] * way[kept]).clip(0.0, 1.0))
    for rows, points in ((kept, beyond), (kept[again], last)):
        better = points.dominates(best[rows])
        best = best.replaced(rows[better], points[better])
    return best
