"""A step of several discrete moves, toward a random place on the front."""

from collections.abc import Callable

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import Floats, Ints, blocks, tags, where
from gsaflow.core.pareto import lead
from gsaflow.core.problem.space import Space
from gsaflow.core.settings import COUNT, FINE, FLAG, FRACTION, NON_NEGATIVE
from gsaflow.core.values.stages import Directions, Jacobians
from gsaflow.numerics.discrete.features import NUMBERS, TOTAL, Key, Layout
from gsaflow.numerics.discrete.fit import Slopes
from gsaflow.numerics.discrete.goals import OFFERS, Goals, Offers
from gsaflow.numerics.discrete.orderings import MOST_MOVES, order_steps
from gsaflow.numerics.discrete.values import MANY_LIMITS, value_steps
from gsaflow.numerics.threads import on_one_thread
from gsaflow.ops.discrete.jacobians import FeatureJacobians, stretch_of, units_of
from gsaflow.ops.discrete.layout import has_many_decisions, layout_of
from gsaflow.ops.discrete.record import Promises, StepRecord
from gsaflow.ops.paper.linesearch import FinalDirections

# The part of a design that is in no ordering.
_VALUES = -1
# A ray's merit has this much of the weighted sum, to break ties.
_TIE_BREAK = 0.05
# Programmes have their full share up to so many results a variable.
_EARLY = 4


@attrs.frozen
class discrete_direction(Operator[Jacobians, Directions]):
    """The step of several moves to the best new design that the slopes know of.

    Each lowers a weighted sum or a Tchebycheff value near its centre, under the constraints, in one
    ordering or in the other variables. The number of moves grows while steps keep their promise.
    After ``feature_jacobian``, the slopes get a random error wherever the results leave
    them open, so steps explore where they must. Other Jacobians have only the variables' slopes.

    Source: ours, from Thompson (1933) sampling, the core of a knapsack (Balas and Zemel, 1980) and
    tabu search (Glover, 1986).

    >>> from gsaflow import Workbench, ops
    >>> bench = Workbench.linear()
    >>> steps = bench.run(ops.feature_jacobian() >> ops.discrete_direction()).step
    >>> bool(steps[3, 1] < 0)  # The second variable only does harm.
    True

    Attributes:
        boldness: The most random error, in standard deviations of what is unknown.
        moves: The number of moves at first.
        programmes: The largest share of steps that solve an integer programme, once the
            constraints' slopes are exact. From 20 constraints on, all make a tabu search instead.
        blind: Whether to take random slopes instead: the control for what the slopes are worth.
    """

    boldness: float = attrs.field(default=1.0, validator=NON_NEGATIVE)
    moves: int = attrs.field(default=4, validator=COUNT, metadata=FINE)
    programmes: float = attrs.field(default=0.06, validator=FRACTION)
    blind: bool = attrs.field(default=False, validator=FLAG, metadata=FINE)

    def _suits(self, space: Space) -> bool:
        return has_many_decisions(space)

    @on_one_thread
    def __call__(self, jacobians: Jacobians, context: Context) -> Directions:
        space, population = context.space, jacobians.population
        layout, centres = layout_of(space), jacobians.neighbourhoods.centres
        # The parts are the orderings, and last all the other variables.
        sizes = np.array([*map(len, layout.orderings), len(layout.numbers) + len(layout.choices)])
        if not len(centres) or not sizes.any():
            return Directions(jacobians, np.zeros((len(centres), 1, space.variables)))
        most = np.r_[[MOST_MOVES] * len(layout.orderings), max(sizes[-1], 1)]
        first = StepRecord(np.zeros(0), np.full(len(sizes), float(self.moves)))
        record = context.recall(jacobians, StepRecord, first).settled(context.archive, layout, most)
        is_exact = isinstance(jacobians, FeatureJacobians) and not jacobians.model.error.any()
        radii = most if is_exact and not self.blind else record.radii
        chances = np.sqrt(sizes) / np.sqrt(sizes).sum()
        parts = context.rng.choice(len(sizes), len(centres), p=chances)
        goals = self._goals(jacobians, radii[parts], context)
        codes, changes = self._ends(jacobians, parts, goals, record, context)
        scale, leaders = population.frame.scale, population.members[population.leaders]
        expected = centres.f + changes * scale
        promises = Promises.of(tags(codes), parts, goals.leaning / scale, expected, leaders)
        steps = layout.points(codes) - layout.points(layout.codes(centres.x))
        # Moving a design onto the equalities by a rougher model would only spoil it.
        kind = FinalDirections if space.equalities and layout.levels.all() else Directions
        return context.remember(kind(jacobians, steps[:, None]), record.promising(promises))

    def _ends(
        self, jacobians: Jacobians, parts: Ints, goals: Goals, record: StepRecord, context: Context
    ) -> tuple[Floats, Floats]:
        """Where each step ends, and its expected change of the normalised objectives."""
        layout, near = layout_of(context.space), jacobians.neighbourhoods
        f, leaders = near.population.normalised, near.population.leaders
        codes, changes = layout.codes(near.centres.x), np.zeros(goals.weights.shape)
        taken = {*record.known.tolist(), *tags(layout.codes(context.tried(1))).tolist()}

        def is_valid(design: Floats) -> bool:
            """Without reals, the repair of a broken rule would mostly give a known design."""
            x = layout.points(design[None])
            return not layout.levels.all() or bool((context.excess(x) <= 0).all())

        for part in np.unique(parts).tolist():
            own, ordering = where(parts == part), part if part < len(layout.orderings) else _VALUES
            keys = [key for key in layout.families if key.ordering == ordering and key != TOTAL]
            slopes = sum(layout.families[key].size for key in keys) * (goals.start.shape[1] + 2)
            for block in blocks(len(own), 2 * slopes + OFFERS * codes.shape[1]):
                rows = own[block]
                offers = self._offers(jacobians, rows, codes[rows], keys, goals.at(rows), context)
                best = np.array(_new(offers, f[near.parent[rows]], f[leaders], taken, is_valid))
                found = where(best >= 0), best[best >= 0]
                codes[rows[found[0]]] = offers.codes[found]
                changes[rows[found[0]]] = offers.changes[found]
        return codes, changes

    def _goals(self, jacobians: Jacobians, radii: Floats, context: Context) -> Goals:
        population, near, rng = jacobians.population, jacobians.neighbourhoods, context.rng
        f, space = population.normalised[near.parent], context.space
        (m, k), g = f.shape, near.centres.g.copy()
        # On a round front, these are the weights for which the centre is best.
        weights = (1.03 - f.clip(0.0, 1.0)) * rng.lognormal(0.0, 0.5, (m, k))
        if len(population.leaders) <= 2 * k:
            weights = rng.exponential(size=(m, k))
        ray = 1.0 * (rng.random(m) < 0.5) * (k > 1)
        weights *= np.where(ray, _TIE_BREAK, 1.0)[:, None] / weights.sum(axis=1, keepdims=True)
        offset = rng.normal(size=(m, k)) * 0.2 * 10 ** -rng.random((m, 1))
        if isinstance(jacobians, FeatureJacobians):
            sided = space.constraints - 2 * space.equalities
            g[:, :sided] += rng.random((m, 1)) * jacobians.model.error[k : k + sided]
            g = np.hstack([g, jacobians.excess])
        radius = np.maximum(np.round(radii * 2 ** rng.uniform(-1, 1, m)), 1.0)
        return Goals(np.hstack([offset, g]), weights, ray, radius)

    def _offers(
        self,
        jacobians: Jacobians,
        rows: Ints,
        codes: Floats,
        keys: list[Key],
        goals: Goals,
        context: Context,
    ) -> Offers:
        layout, rng = layout_of(context.space), context.rng
        slopes = self._slopes(jacobians, rows, codes, keys, context)
        if (ordering := keys[0].ordering) != _VALUES:
            by_kind = {key.kind: each for key, each in slopes.items()}
            return order_steps(layout.orderings[ordering], codes, by_kind, goals)
        programmes = rng.binomial(len(rows), self._programmed_share(jacobians, context))
        return value_steps(layout, codes, slopes, goals, rng, programmes)

    def _programmed_share(self, jacobians: Jacobians, context: Context) -> float:
        """Programmes are dear. They pay most under several constraints, and early in a run."""
        space = context.space
        if not isinstance(jacobians, FeatureJacobians) or self.blind:
            return 0.0
        if jacobians.model.error[space.objectives :].any():
            return 0.0
        constraints = space.constraints + jacobians.excess.shape[1]
        youth = min(_EARLY * space.variables / len(context.archive), 1.0)
        return self.programmes * min(constraints / MANY_LIMITS, 1.0) * youth**2

    def _slopes(
        self, jacobians: Jacobians, rows: Ints, codes: Floats, keys: list[Key], context: Context
    ) -> Slopes:
        """Those of some centres, with their random errors."""
        layout, rng, k = layout_of(context.space), context.rng, context.space.objectives
        units, slopes = units_of(jacobians.population, context.space)[:, None], Slopes()
        sided = len(units) - 2 * context.space.equalities
        if isinstance(jacobians, FeatureJacobians):
            units = np.vstack([units, np.ones((jacobians.excess.shape[1], 1))])
        if isinstance(jacobians, FeatureJacobians) and not self.blind:
            model = jacobians.model
            own = model.slopes(codes, [*keys, TOTAL] if NUMBERS in keys else keys)
            if NUMBERS in keys:
                none = np.zeros((len(rows), len(units), len(layout.numbers)))
                own[NUMBERS] = own.get(NUMBERS, none) + own.pop(TOTAL, 0.0)
            slopes = {key: each / units for key, each in own.items()}
            # A move that is guessed to break a tight limit would otherwise never be tried.
            sizes = self.boldness * rng.choice([0.1, 0.5, 1.0], (len(rows), 1)) / units[:sided, 0]
            for key, errors in model.doubts(sizes, keys, rng).items():
                slopes[key][:, :sided] += errors
        elif NUMBERS in keys:
            slopes[NUMBERS] = jacobians.slope[rows][..., layout.numbers] / stretch_of(layout)
        if self.blind or not slopes:
            slopes = _at_random(layout, list(slopes) or keys[:1], len(rows), k, len(units), rng)
        return slopes


def _at_random(
    layout: Layout, keys: list[Key], m: int, k: int, outputs: int, rng: np.random.Generator
) -> Slopes:
    """Small random slopes for the objectives, and none for the constraints."""
    sizes = 0.01 * (np.arange(outputs) < k)[:, None]
    return {key: sizes * rng.normal(size=(m, 1, layout.families[key].size)) for key in keys}


def _new(
    offers: Offers, at: Floats, front: Floats, taken: set[float], is_valid: Callable[[Floats], bool]
) -> list[int]:
    """For each step, the offer to make, or −1. Their tags join those ``taken``.

    Of the new and valid designs, it is that furthest ahead of the front; or else the best.
    """
    expected = at[:, None] + offers.changes
    ahead = lead(expected.reshape(-1, at.shape[1]), front).reshape(offers.feasible.shape)
    ranking = (-np.maximum(ahead, 0.0) * offers.feasible).argsort(axis=1, kind="stable")
    chosen = []
    for codes, order in zip(offers.codes, ranking.tolist(), strict=True):
        own = tags(codes).tolist()
        new = (place for place in order if own[place] not in taken)
        chosen.append(next((place for place in new if is_valid(codes[place])), -1))
        taken.update(own[place] for place in chosen[-1:] if place >= 0)
    return chosen
