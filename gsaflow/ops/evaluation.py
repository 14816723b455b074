"""From candidates to offspring, by way of the equality constraints if there are any."""

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import Floats, Ints, blocks, tags
from gsaflow.core.problem.space import Space
from gsaflow.core.settings import number
from gsaflow.core.values.points import Points
from gsaflow.core.values.stages import Candidates, Offspring
from gsaflow.core.values.traits import taken
from gsaflow.numerics.feasibility import stepped_inside
from gsaflow.numerics.gsa import gsa_jacobian
from gsaflow.ops.paper.neighbours import nearest_alike

# So many of the latest points are searched for neighbours, and for repeats.
_RECENT = 20_000
# Discrete points that mostly land on known ones are moved again, up to so many times.
_KICKS = 3
# That is done while more than this share of them is known.
_MOSTLY = 0.7


@attrs.frozen
class evaluate(Operator[Candidates, Offspring]):
    """Evaluate the candidates in one batch. Those that fail, or exceed the budget, drop out.

    Chance never meets an equality. So if the problem has any, each candidate is first moved to
    where a GSA model of them is zero, and one that still misses is moved and evaluated again, up to
    ``corrections`` times. Linear equalities are met at once, for free. Pinned candidates aren't
    moved, and probes are evaluated but give no offspring.

    Source: ours; the correction is a Newton step on GSA's Jacobian.

    >>> from gsaflow import Candidates, Workbench, ops
    >>> bench = Workbench.linear()
    >>> one = Candidates(bench.population, parent=[0], x=[[0.25, 0.5]])
    >>> bench.run(ops.evaluate(), one).points.f.tolist()
    [[0.25, 1.25]]

    Attributes:
        corrections: The most further evaluations of a point that misses an equality.
    """

    corrections: int = attrs.field(default=3, validator=number(0, whole=True))

    def __call__(self, candidates: Candidates, context: Context) -> Offspring:
        space, branches, branch = context.space, candidates.branches, candidates.branch
        x, pinned = candidates.x, candidates.pinned
        free = np.ones(len(x), bool) if pinned is None else ~pinned
        if space.equalities and len(context.archive) and free.any():
            x = x.copy()
            x[free] = onto_equalities(x[free], context, _novelty(candidates)[free])
        points, kept = context.evaluate(x, branches, branch)
        if candidates.probes is not None:
            offered = ~candidates.probes[kept]
            points, kept = points[offered], kept[offered]
        for _ in range(self.corrections if space.equalities else 0):
            misses = (points.g[:, -2 * space.equalities :] > 0).any(axis=1)
            missed = np.flatnonzero(misses & free[kept])
            if not len(missed):
                break
            x = onto_equalities(points.x[missed], context)
            again, redone = context.evaluate(x, branches, branch[kept[missed]])
            points = points.replaced(missed[redone], again)
        parent = candidates.parent[kept]
        if candidates.traits:
            points = points.with_traits(**taken(candidates.traits, kept))
        return Offspring(
            candidates.population, parent, points, branches=branches, branch=branch[kept]
        )


def _novelty(candidates: Candidates) -> Floats:
    """How far each variable is from its parent's."""
    members = candidates.population.members
    return np.abs(candidates.x - members.x[candidates.parent]) if len(members) else 0 * candidates.x


def _residuals(g: Floats, space: Space) -> Floats:
    """Each equality's signed miss: half the difference of its two sides."""
    upper, lower = np.split(g[..., -2 * space.equalities :], 2, axis=-1)
    return (upper - lower) / 2


def _neighbours(x: Floats, context: Context) -> Ints:
    """Archive rows: the nearest recent points, and some of the oldest.

    Recent points all lie on the equalities, and so can't tell the slope across them. The first
    sample can.
    """
    archive, space = context.archive, context.space
    count, recent = min(2 * space.variables + 2, 300), max(len(archive) - 2000, 0)
    close = recent + nearest_alike(x, archive.x[recent:], count, space)
    return np.hstack([close, nearest_alike(x, archive.x[: 4 * count], count // 2, space)])


def onto_equalities(x: Floats, context: Context, novelty: Floats | float = 0.0) -> Floats:
    """The nearest points in the box at which a linear model of the equalities is zero.

    On a grid several are equally near, and the variables of most ``novelty`` stay. Otherwise the
    repair would undo most mutations.
    """
    space = context.space
    if space.levels.all() and (on_grid := _onto_grid(x, context, novelty)) is not None:
        return on_grid
    width = space.variables * min(3 * space.variables, 450)
    return np.concatenate([_onto(x[rows], context) for rows in blocks(len(x), width)])


def _onto_grid(x: Floats, context: Context, novelty: Floats | float) -> Floats | None:
    """Discrete points that meet the equalities, if one linear model explains all that is known."""
    space, archive, count = context.space, context.archive, 2 * context.space.variables + 10
    sample = Points.join([archive[:count], archive[count:][-count:]])
    sides, dx = sample.g[:, -2 * space.equalities :], (sample.x - sample.x[0]) * space.ordered
    slope = np.linalg.lstsq(dx, sides - sides[0], rcond=1e-9)[0].T
    if not np.allclose(sides[0] + dx @ slope.T, sides, atol=1e-8):
        return None

    def excess(x: Floats) -> Floats:
        return np.asarray(sides[0] + (x - sample.x[0]) @ slope.T)

    def repaired(x: Floats, novelty: Floats | float) -> Floats:
        # Most of a long way is covered at once, and the rest cell by cell.
        x = space.snap(x - _residuals(excess(x), space) @ inverse)
        ties = (rng.random(x.shape) + (novelty >= cell / 2)) / 2
        return stepped_inside(
            x, excess(x), np.broadcast_to(slope, (len(x), *slope.shape)), cell, ties
        )

    rng, cell, upper = context.rng, space.ordered / space.levels, slope[: space.equalities]
    inverse = np.linalg.solve(upper @ upper.T + 1e-9 * np.eye(len(upper)), upper)
    x, known = repaired(space.snap(x), novelty), tags(archive[-_RECENT:].x)
    # Few grid points meet the equalities, so late in a run nearly all repairs end on known ones.
    for _ in range(_KICKS):
        if (stale := np.isin(tags(space.snap(x)), known)).mean() <= _MOSTLY:
            break
        kicked = rng.random((stale.sum(), len(cell))) < 2 / len(cell)
        kick = kicked * cell * np.where(x[stale] < 0.5, 1, -1)
        x[stale] = repaired(x[stale] + kick, np.abs(kick))
    return x


def _onto(x: Floats, context: Context) -> Floats:
    space, archive, index = context.space, context.archive, _neighbours(x, context)
    near, residual = archive.x[index], _residuals(archive.g[index], space)
    dx = (near - near[:, :1]) * space.ordered
    slope = gsa_jacobian(dx, residual - residual[:, :1])
    # Integers are rounded first and then held, so that the reals can make up the difference.
    x = space.snap(x)
    movable = np.broadcast_to(space.ordered if space.levels.all() else space.levels == 0, x.shape)
    # Variables on a bound are first left there, or the search could never reach a corner.
    free = movable & (x > 0) & (x < 1)
    for attempt in range(9):
        miss = residual[:, 0] + np.vecdot(slope, (x - near[:, 0])[:, None])
        # The shortest step with slope·step = miss is the same pseudo-inverse as GSA's.
        moved = x - gsa_jacobian(slope * free[:, None], miss[..., None])[:, 0] * free
        x = moved.clip(0.0, 1.0)
        if attempt and np.array_equal(x, moved):
            break
        free = (free if attempt else movable) & (x == moved)
    return x
