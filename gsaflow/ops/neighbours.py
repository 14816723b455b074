"""Which evaluated points a gradient is estimated from.

Only ordered variables count as offsets, and a point with other choices is no neighbour.
"""

import attrs
import numpy as np

from gsaflow.core.arrays import Floats, Ints, unit
from gsaflow.core.context import Context
from gsaflow.core.operator import Operator
from gsaflow.core.points import Points
from gsaflow.core.population import Population
from gsaflow.core.settings import COUNT, POSITIVE
from gsaflow.core.space import Space
from gsaflow.core.values import Neighbourhoods
from gsaflow.ops.linear import nearest


def affordable(chosen: Ints, r: int, space: Space) -> Ints:
    """As many of the chosen members as leave a generation's Jacobians near 200 MB."""
    width = r + space.objectives + space.constraints
    return chosen[: max(1, 25_000_000 // (width * (space.variables + width)))]


def without_copies(points: Points) -> Points:
    """The first of each set of equal points."""
    x = np.ascontiguousarray(points.x)
    rows = x.view(np.dtype((np.void, x.strides[0]))).ravel()
    return points[np.sort(np.unique(rows, return_index=True)[1])]


def nearest_alike(x: Floats, pool: Floats, count: int, space: Space) -> Ints:
    """Like ``nearest``, with points of other choices last."""
    if space.choices.any():
        stretch = np.where(space.choices, space.levels * np.sqrt(space.variables), 1.0)
        x, pool = x * stretch, pool * stretch
    return nearest(x, pool, count)


def differences(
    population: Population, parent: Ints, pool: Points, index: Ints, space: Space
) -> Neighbourhoods:
    """The neighbourhoods of members ``parent``, made of the (m, r) points ``pool[index]``."""
    centres = population.members[parent]
    dx = pool.x.take(index, axis=0) - centres.x[:, None]
    df = (pool.f.take(index, axis=0) - centres.f[:, None]) / population.frame.scale
    dg = pool.g.take(index, axis=0) - centres.g[:, None]
    absent = np.einsum("mrn,mrn->mr", dx, dx) < 1e-26
    if not space.continuous:
        absent |= dx[..., space.choices].any(axis=2)
    dx[absent], df[absent], dg[absent] = 0.0, 0.0, 0.0
    return Neighbourhoods(population, parent, dx, df, dg)


def _first_others(x: Floats, pool: Floats, index: Ints, r: int) -> Ints:
    """The first ``r`` of each row of ``index`` that aren't the centre itself."""
    itself = (pool[index] == x[:, None]).all(axis=2)
    order = itself.argsort(axis=1, kind="stable")[:, :r]
    return index[np.arange(len(index))[:, None], order]


@attrs.frozen
class select_neighbours(Operator[Population, Neighbourhoods]):
    """The ``r`` nearest members in the 2-norm, skipping copies (Algorithm 3).

    If there are fewer distinct members, the neighbourhood is smaller.
    """

    r: int = attrs.field(default=5, validator=COUNT)

    def __call__(self, population: Population, context: Context) -> Neighbourhoods:
        parent = affordable(population.chosen, self.r, context.space)
        x, pool = population.members.x[parent], without_copies(population.members)
        index = _first_others(
            x, pool.x, nearest_alike(x, pool.x, self.r + 1, context.space), self.r
        )
        return differences(population, parent, pool, index, context.space)


@attrs.frozen
class random_neighbours(Operator[Population, Neighbourhoods]):
    """A control: ``r`` distinct members, whatever their distance."""

    r: int = attrs.field(default=5, validator=COUNT)

    def __call__(self, population: Population, context: Context) -> Neighbourhoods:
        parent = affordable(population.chosen, self.r, context.space)
        x, pool = population.members.x[parent], without_copies(population.members)
        drawn = context.rng.random((len(parent), len(pool))).argsort(axis=1)[:, : self.r + 1]
        index = _first_others(x, pool.x, drawn, self.r)
        return differences(population, parent, pool, index, context.space)


def probe(population: Population, parent: Ints, x: Floats, context: Context) -> Neighbourhoods:
    """Evaluate (m, r, n) points in one batch, as the neighbours of members ``parent``."""
    centres, shape = population.members[parent], x.shape[:2]
    moved = np.flatnonzero((x != centres.x[:, None]).any(axis=2))
    points, kept = context.evaluate(x.reshape(-1, x.shape[2])[moved])
    # A probe without a result points at its centre, and so is absent.
    index = np.repeat(np.arange(len(parent)), shape[1])
    index[moved[kept]] = len(parent) + np.arange(len(kept))
    pool = Points.join([centres, points])
    return differences(population, parent, pool, index.reshape(shape), context.space)


@attrs.frozen
class probe_neighbours(Operator[Population, Neighbourhoods]):
    """Evaluate ``r`` new points, uniform in a ball of ``radius`` around each centre (section 4.1).

    The radius is measured in the unit box.
    """

    r: int = attrs.field(default=5, validator=COUNT)
    radius: float = attrs.field(default=0.015, validator=POSITIVE)

    def cost(self, space: Space) -> int:
        return self.r

    def __call__(self, population: Population, context: Context) -> Neighbourhoods:
        rng, space = context.rng, context.space
        parent = affordable(population.chosen, self.r, space)
        way = unit(rng.normal(size=(len(parent), self.r, space.variables)) * space.ordered)
        reach = self.radius * rng.random((len(parent), self.r, 1)) ** (1 / space.variables)
        x = population.members.x[parent, None] + reach * way
        return probe(population, parent, x.clip(0.0, 1.0), context)
