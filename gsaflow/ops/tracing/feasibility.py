"""Bringing points that have broken constraints back inside them."""

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import Floats, length, ratio, where
from gsaflow.core.problem.space import Space
from gsaflow.core.settings import COUNT, FINE, FRACTION, number
from gsaflow.core.values.points import Points
from gsaflow.core.values.stages import Candidates, Offspring
from gsaflow.core.values.state import Stateful
from gsaflow.core.values.traits import taken
from gsaflow.numerics.gsa import gsa_jacobian
from gsaflow.numerics.kept import corrected
from gsaflow.numerics.sqp import Linear
from gsaflow.numerics.steps import LEAST_MARGIN, Box, distance_outside, step_inside, tightened
from gsaflow.numerics.threads import on_one_thread
from gsaflow.ops.paper.neighbours import nearest_alike
from gsaflow.ops.tracing.batches import evaluated
from gsaflow.ops.tracing.memory import KnownSlopes
from gsaflow.ops.tracing.smoothness import Smoothness


def limits_at(
    g: Floats, slopes: Floats, value: Stateful, space: Space, inside: float = 0
) -> Linear:
    """The constraints, with room for their noise and a further distance ``inside`` them.

    A step may use most of an equality's tolerance, and a move that goes inside aims at its middle.
    """
    known = value.recall(Smoothness, None)
    margin = (inside + LEAST_MARGIN) * length(slopes) + (
        2 * known.noise[space.objectives :] if known else 0.0
    )
    return tightened(g, slopes, margin, space.equalities, 0.5 if inside else 0.15)


@attrs.frozen
class pull_back(Operator[Candidates, Offspring]):
    """Evaluate the candidates, and move those that break constraints back inside them.

    Each try is the shortest move that meets the linearised constraints, and costs one evaluation.
    The slopes are interpolated from measured Jacobians, or else are GSA's from the nearest members.
    Broyden's update corrects them after each try.

    Source: a second-order correction (Fletcher, 1982).

    >>> from gsaflow import Candidates, Workbench, ops
    >>> def below_a_line(x):
    ...     return [x[0], 1 - x[0], x[1] - 0.5]
    >>> x = np.array([[0, 0], [1, 0], [0, 0.5]])
    >>> y = np.array(list(map(below_a_line, x)))
    >>> bench = Workbench(x, y[:, :2], y[:, 2:], fun=below_a_line)
    >>> above = Candidates(bench.population, [0], [[0.5, 0.7]])
    >>> bench.run(ops.pull_back(), above).points.x.round(2).tolist()
    [[0.5, 0.48]]

    Attributes:
        tries: The most moves of one point.
        overshoot: How far inside a move aims, as a share of how far outside it begins.
        contraction: Moves go on while each leaves less than this share of that distance.
        kept: How many Jacobians are interpolated.
    """

    tries: int = attrs.field(default=6, validator=number(0, whole=True))
    overshoot: float = attrs.field(default=0.1, validator=FRACTION, metadata=FINE)
    contraction: float = attrs.field(default=0.7, validator=FRACTION, metadata=FINE)
    kept: int = attrs.field(default=6, validator=COUNT, metadata=FINE)

    def cost(self, space: Space) -> int:
        return 1 + self.tries * bool(space.constraints)

    def __call__(self, candidates: Candidates, context: Context) -> Offspring:
        points, kept = evaluated(candidates.x, context)
        outside = where(points.violation > 0).tolist() if self.tries else []
        slopes = {i: self._slopes(points.x[i], points.g[i], candidates, context) for i in outside}
        points = self.moved_inside(points, slopes, candidates, context)[0]
        points = points.with_traits(**taken(candidates.traits, kept))
        parent, branches = candidates.parent[kept], candidates.branches
        return Offspring(
            candidates.population, parent, points, branches=branches, branch=candidates.branch[kept]
        )

    def _slopes(self, x: Floats, g: Floats, value: Stateful, context: Context) -> Floats:
        space, members = context.space, value.population.members
        if (known := value.recall(KnownSlopes, None)) and known.each:
            return known.at(x, self.kept, space)[space.objectives :]
        if not len(members):
            return np.zeros((len(g), len(x)))
        near = members[nearest_alike(x[None], members.x, 2 * len(x), space)[0]]
        return gsa_jacobian((near.x - x) * space.ordered, near.g - g)

    def moved_inside(
        self, points: Points, slopes: dict[int, Floats], value: Stateful, context: Context
    ) -> tuple[Points, Floats]:
        """The points, with those moved whose places have (c, n) ``slopes``; and their tries."""
        tries = np.zeros(len(points))
        for _ in range(self.tries):
            if not slopes:
                break
            places = np.array(list(slopes))
            x = [self._inside(points.x[i], points.g[i], slopes[i], value, context) for i in slopes]
            moved, kept = evaluated(np.array(x), context)
            tries[places] += 1
            going, better = dict[int, Floats](), np.zeros(len(kept), bool)
            for row, place in enumerate(places[kept].tolist()):
                own, g, new = slopes[place], points.g[place], moved.g[row]
                before, after = distance_outside(g, own), distance_outside(new, own)
                better[row] = after < before
                if 0 < after < self.contraction * before:
                    dx = moved.x[row] - points.x[place]
                    going[place] = corrected(own, dx[None], (new - g)[None])
            points, slopes = points.replaced(places[kept[better]], moved[better]), going
        return points, tries

    @on_one_thread
    def _inside(
        self, x: Floats, g: Floats, slopes: Floats, value: Stateful, context: Context
    ) -> Floats:
        space, x = context.space, x.copy()
        free, worst = space.ordered, float(ratio(g, length(slopes)).max())
        limits = limits_at(g, slopes[:, free], value, space, max(self.overshoot * worst, 1e-100))
        if free.any():
            x[free] += step_inside(limits, Box(x[free], space.cells[free], 0.5))
        return x
