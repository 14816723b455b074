"""Keeping directions inside the feasible set."""

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import length, ratio
from gsaflow.core.settings import NON_NEGATIVE
from gsaflow.core.values.stages import Directions
from gsaflow.numerics.descent import project


@attrs.frozen
class project_active(Operator[Directions, Directions]):
    """Project each step on the active constraints and bounds that it would break (Eq. 26–29).

    A constraint is active if it is violated, or if its linearised boundary is within ``reach``
    times the neighbourhood's radius. A bound is active if the point lies on it. The step keeps its
    length, unless no freedom is left: then it is zero.

    With the active gradients as the rows of M, a step v becomes (I − M⁺M)·v.

    Source: Alvarado, Segura, Schütze and Zapotecas (2018), Eq. 26–29.

    >>> from gsaflow import Workbench, ops
    >>> x = [[0.5, 0.5], [0.6, 0.5], [0.5, 0.6]]
    >>> bench = Workbench(x, f=[[a + b] * 2 for a, b in x], g=[[0.5 - a] for a, _ in x])
    >>> [bench.run(ops.stretch(1)).step[0].round(2).tolist(),
    ...  bench.run(ops.project_active()).step[0].round(2).tolist()]
    [[-0.07, -0.07], [0.0, -0.1]]

    Attributes:
        reach: How near a boundary counts as active, in radii of the neighbourhood.
    """

    reach: float = attrs.field(default=0.1, validator=NON_NEGATIVE)

    def __call__(self, directions: Directions, context: Context) -> Directions:
        near, gradients = directions.neighbourhoods, directions.jacobians.g
        x, steps = near.centres.x[:, None], directions.steps
        at_low, at_high = x <= 0, x >= 1
        if context.space.constraints:
            reach = self.reach * near.radius[:, None] * length(gradients)
            normals = gradients * (near.centres.g + reach >= 0)[..., None]
            each = [project(v, normals, at_low[:, 0], at_high[:, 0]) for v in steps.swapaxes(0, 1)]
            projected = np.stack(each, axis=1)
        else:
            projected = steps * ~np.where(steps < 0, at_low, at_high)
        stretch = ratio(length(steps), length(projected))
        return Directions(directions.jacobians, projected * stretch[..., None])
