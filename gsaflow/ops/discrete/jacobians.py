"""GSA on the features of a discrete design."""

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import Floats
from gsaflow.core.problem.space import Space
from gsaflow.core.settings import FINE, FRACTION
from gsaflow.core.values.population import Population
from gsaflow.core.values.stages import Jacobians, Neighbourhoods
from gsaflow.core.values.state import State
from gsaflow.numerics.discrete.features import NUMBERS, TOTAL, Layout
from gsaflow.numerics.discrete.model import FeatureModel
from gsaflow.numerics.threads import on_one_thread
from gsaflow.ops.discrete.layout import has_many_decisions, layout_of
from gsaflow.ops.discrete.rules import rule_model
from gsaflow.ops.tracing.memory import outputs

# So many of the last results show whether the run has scaled or corrected them since.
_WITNESSES = 8


@attrs.frozen(eq=False)
class Fitted(State):
    """A model, and the outputs of the last results that it has taken in."""

    model: FeatureModel
    last: Floats


@attrs.frozen(eq=False)
class FeatureJacobians(Jacobians):
    """Jacobians with the ``model`` that has the slopes of all features, not only the variables'.

    Its last outputs are the known constraints, whose values at the centres are ``excess``.
    """

    model: FeatureModel
    excess: Floats


def units_of(population: Population, space: Space) -> Floats:
    """What divides the outputs in a Jacobian."""
    return np.concatenate([population.frame.scale, np.ones(space.constraints)])


def stretch_of(layout: Layout) -> Floats:
    """How far each number's feature moves, as the number crosses the unit box."""
    return np.asarray(2 * np.maximum(layout.levels, 1) / layout.highest)[layout.numbers]


@attrs.frozen
class feature_jacobian(Operator[Population, Jacobians]):
    """The slopes of each chosen member's features, fitted to the results so far at no cost.

    Features are the variables, a choice's options, whether an option is used at all, and an
    ordering's neighbours, places and precedences. The fit is GSA's least-norm one, so it is exact
    once a linear function's features are spanned. Each output's likelihood says which features it
    has, and how much more the results near a member count. Known constraints are fitted apart, to
    designs that are never evaluated.

    ``slope`` has those of the ordered variables, and ``discrete_direction`` reads the rest. A
    ``portfolio`` leaves it out unless the problem has an ordering of eight items, or six decisions
    with over 60 options in all.

    Source: ours, after Eq. 20–24 of Alvarado, Segura, Schütze and Zapotecas (2018).

    >>> from gsaflow import Workbench, ops
    >>> (Workbench.linear().run(ops.feature_jacobian()).f[0].round(2) + 0).tolist()
    [[1.0, 0.0], [-1.0, 1.0]]

    Attributes:
        lag: The share of the results that may wait to be fitted, which saves time in small batches.
    """

    lag: float = attrs.field(default=0.01, validator=FRACTION, metadata=FINE)

    def _suits(self, space: Space) -> bool:
        return has_many_decisions(space)

    @on_one_thread
    def __call__(self, population: Population, context: Context) -> Jacobians:
        space, layout, m = context.space, layout_of(context.space), len(population.chosen)
        widths = space.variables, space.objectives, space.constraints
        slope = np.zeros((m, space.objectives + space.constraints, space.variables))
        near = Neighbourhoods(population, population.chosen, *(np.zeros((m, 0, w)) for w in widths))
        if not m or len(context.archive) < 2 or not layout.families:
            return Jacobians(near, slope)
        fitted, x = self._fitted(population, layout, context), near.centres.x
        for own in fitted.model.slopes(layout.codes(x), [NUMBERS, TOTAL]).values():
            slope[..., layout.numbers] += own * stretch_of(layout)
        slope /= units_of(population, space)[:, None]
        found = FeatureJacobians(near, slope, fitted.model, np.zeros((m, 0)))
        if rules := rule_model(population, layout, context):
            model, excess = found.model.followed_by(rules.model), rules.excess(x, context)
            found = context.remember(attrs.evolve(found, model=model, excess=excess), rules)
        return context.remember(found, fitted)

    def _fitted(self, population: Population, layout: Layout, context: Context) -> Fitted:
        archive, known = context.archive, context.recall(population, Fitted, None)
        if known and np.array_equal(
            known.last, outputs(archive[: known.model.count][-_WITNESSES:])
        ):
            if len(archive) <= known.model.count * (1 + self.lag):
                return known
            model = known.model
        else:
            model = FeatureModel(layout, np.zeros(outputs(archive[:0]).shape[1], np.intp))

        def results(rows: slice) -> tuple[Floats, Floats]:
            return layout.codes(archive[rows].x), outputs(archive[rows])

        model = model.updated(results, len(archive), context.rng)
        return Fitted(model, outputs(archive[-_WITNESSES:]))
