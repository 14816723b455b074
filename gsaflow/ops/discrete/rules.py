"""The slopes of a problem's known constraints, from designs that are never evaluated."""

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.arrays import Floats
from gsaflow.core.values.population import Population
from gsaflow.core.values.state import State
from gsaflow.numerics.discrete.features import DEGREE, Layout
from gsaflow.numerics.discrete.fit import spanning
from gsaflow.numerics.discrete.model import FeatureModel

# Slopes that aren't exact are fitted anew whenever the run has grown by this factor.
_GROWTH = 2


@attrs.frozen(eq=False)
class RuleModel(State):
    """A model of ``context.excess`` over its ``scale``, made when the run had ``count`` results."""

    model: FeatureModel
    scale: Floats
    count: int

    def excess(self, x: Floats, context: Context) -> Floats:
        """The true values, on the model's scale."""
        return _finite(context.excess(x)) / self.scale


def rule_model(population: Population, layout: Layout, context: Context) -> RuleModel | None:
    """``None`` if there are no known constraints.

    The results can't give these slopes: they all meet the constraints, and so all have the same
    value of an equality. Mutants of the members can, and cost nothing.
    """
    known, members = context.recall(population, RuleModel, None), population.members.x
    if known and (not known.model.error.any() or len(context.archive) < _GROWTH * known.count):
        return known
    if not context.excess(members[:1]).size:
        return None
    items = sum(map(len, layout.orderings))
    count = spanning(len(layout.numbers) + int(layout.first_option[-1]) + DEGREE * items)
    x, rng = members[context.rng.integers(len(members), size=count)], context.rng
    redrawn = rng.random(x.shape) < rng.random((count, 1))
    x = context.space.snap(np.where(redrawn, rng.random(x.shape), x))
    codes, y = layout.codes(x), _finite(context.excess(x))
    scale = np.where(np.ptp(y, axis=0) > 0, y.std(axis=0), 1.0)
    model = FeatureModel(layout, np.zeros(y.shape[1], np.intp))
    model = model.updated(lambda rows: (codes[rows], y[rows] / scale), count, rng)
    return RuleModel(model, scale, len(context.archive))


def _finite(excess: Floats) -> Floats:
    """A constraint that has no value counts as the most broken."""
    sizes = np.abs(np.where(np.isfinite(excess), excess, 1.0)).max(axis=0, initial=0.0)
    return np.asarray(excess.clip(-sizes, sizes))
