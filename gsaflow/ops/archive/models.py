"""Local models from the whole archive: Jacobians, with the curvature that comes with them."""

from functools import cached_property
from typing import ClassVar

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import Floats, readonly
from gsaflow.core.problem.space import Space
from gsaflow.core.settings import COUNT, NON_NEGATIVE, POSITIVE
from gsaflow.core.values.points import Points
from gsaflow.core.values.population import Population
from gsaflow.core.values.stages import Jacobians, Neighbourhoods
from gsaflow.numerics.linear import solve_definite
from gsaflow.ops.discrete.layout import has_only_decisions
from gsaflow.ops.formulas import with_exact_slopes
from gsaflow.ops.paper.neighbours import affordable, differences, nearest_alike


@attrs.frozen
class archive_neighbours(Operator[Population, Neighbourhoods]):
    """The nearest evaluated points, dominated or not: ``per_variable``·n + 4, at most ``most``.

    They are drawn from the population and the ``recent`` latest evaluations. Older points lie
    where the search no longer is, and leaving them out keeps a generation's cost constant.

    Models are dear, so only the first ``centres`` chosen members get a neighbourhood, or a quarter
    of them if that is more. ``take_step`` makes up the number with further steps from each.

    A ``portfolio`` leaves it out if the problem is a long list of decisions and nothing else.
    There ``feature_jacobian`` learns more from the same points.

    Source: ours.

    >>> from gsaflow import Workbench, ops
    >>> near = Workbench.linear().run(ops.archive_neighbours())
    >>> (near.centres.x[3] + near.dx[3, near.present[3]]).tolist()
    [[0.5, 0.0], [0.0, 0.0], [1.0, 0.0]]

    Attributes:
        per_variable: Neighbours for each ordered variable.
        most: The most neighbours.
        centres: How many centres may always get a neighbourhood.
        recent: How many of the latest evaluations are searched.
    """

    intended = ("order",)

    per_variable: float = attrs.field(default=5.0, validator=NON_NEGATIVE)
    most: int = attrs.field(default=64, validator=COUNT)
    centres: int = attrs.field(default=12, validator=COUNT)
    recent: int = attrs.field(default=1500, validator=COUNT)

    def _suits(self, space: Space) -> bool:
        return not has_only_decisions(space)

    def __call__(self, population: Population, context: Context) -> Neighbourhoods:
        space, archive = context.space, context.archive
        r = min(int(self.per_variable * space.ordered.sum()) + 4, self.most)
        parent = affordable(
            population.chosen[: max(self.centres, len(population.chosen) // 4)], r, space
        )
        pool = Points.join([archive[-self.recent :], population.members]).distinct()
        index = nearest_alike(population.members.x[parent], pool.x, r + 1, space)
        # The nearest is the centre itself, which is kept only if it is all there is.
        return differences(population, parent, pool, index[:, min(len(pool) - 1, 1) :], space)


@attrs.frozen(eq=False)
class Quadratics(Jacobians):
    """Jacobians with Hessians of the form diag(``axial``) + Σⱼ ``along``ⱼ·dxⱼ·dxⱼᵀ.

    That form never needs n × n numbers. ``axial`` is (m, k + c, n) and ``along`` is (m, r, k + c).
    """

    axial: Floats = attrs.field(converter=readonly)
    along: Floats = attrs.field(converter=readonly)

    @cached_property
    def curvature(self) -> Floats:
        return readonly(self.axial + self.along.mT @ self.neighbourhoods.dx**2)

    def change(self, steps: Floats) -> Floats:
        second = steps**2 @ self.axial.mT + (steps @ self.neighbourhoods.dx.mT) ** 2 @ self.along
        return np.asarray(steps @ self.slope.mT + second / 2)


@attrs.frozen
class curved_jacobian(Operator[Neighbourhoods, Jacobians]):
    """GSA with curvature: the smallest quadratic model that explains the neighbours.

    With offsets u scaled to the neighbourhood's size, it is a ridge fit with the kernel
    u·v + ``round``·‖u‖²‖v‖² + ``axial``·n·Σuᵢ²vᵢ² + ``mixed``·(u·v)². So with few neighbours it
    finds one curvature for all directions, with more one for each axis, and then cross terms. A
    neighbour may be missed by √``slack``·‖u‖³, as third-order terms would miss it. With the three
    weights at zero it is a distance-weighted ``approx_jacobian``.

    The fit is regularised, so even on a linear problem its slope is off by up to
    ``gradient_tolerance`` while the neighbours are few.

    Source: ours, after Powell's least-norm quadratic models (2004).

    >>> from gsaflow import Workbench, ops
    >>> model = Workbench.example().run(ops.archive_neighbours() >> ops.curved_jacobian())
    >>> (model.curvature[0, 0] * model.population.frame.scale[0]).round().tolist()  # Of Σx².
    [2.0, 2.0, 2.0]

    Attributes:
        round: The weight of one curvature for all directions.
        axial: The weight of a curvature for each axis.
        mixed: The weight of the cross terms.
        slack: How far a distant neighbour may be missed.
    """

    gradient_tolerance: ClassVar[float] = 0.9

    round: float = attrs.field(default=3.0, validator=NON_NEGATIVE)
    axial: float = attrs.field(default=0.3, validator=NON_NEGATIVE)
    mixed: float = attrs.field(default=0.2, validator=NON_NEGATIVE)
    slack: float = attrs.field(default=0.001, validator=POSITIVE)

    def __call__(self, near: Neighbourhoods, context: Context) -> Jacobians:
        (_, r, n), size = near.dx.shape, span_radius(near)[:, None, None]
        size = np.where(size > 0, size, 1.0)
        u = near.dx / size
        gram, squares = u @ u.mT, u * u
        norms = squares.sum(axis=2, keepdims=True)
        kernel = self.mixed * gram
        kernel += 1
        kernel *= gram
        features = np.concatenate([(self.axial * n) ** 0.5 * squares, self.round**0.5 * norms], 2)
        kernel += features @ features.mT
        diagonal = np.arange(r)
        kernel[:, diagonal, diagonal] *= 1 + 1e-9
        kernel[:, diagonal, diagonal] += self.slack * norms[..., 0] ** 3 + 1e-14
        weights = solve_definite(kernel, near.dy)
        if near.guessed is not None:  # Outputs that some neighbours lack are fitted to the others.
            sound = ~near.guessed.any(axis=2, keepdims=True)
            alone = solve_definite(
                kernel * (sound & sound.mT | np.eye(r, dtype=bool)), near.dy * sound
            )
            weights = np.where(near.guessed.any(axis=1, keepdims=True), alone, weights)
        axial = self.round * (weights.mT @ norms) + self.axial * n * (weights.mT @ squares)
        return Quadratics(
            near,
            slope=with_exact_slopes(weights.mT @ u / size, near, context),
            axial=2 * axial / size**2 * context.space.ordered,
            along=2 * self.mixed * weights / size**4,
        )


def span_radius(near: Neighbourhoods) -> Floats:
    """How far one must go from each centre to meet n + 1 neighbours, or all that it has."""
    return np.asarray(near.distance[:, : near.dx.shape[2] + 1].max(axis=1, initial=0.0))
