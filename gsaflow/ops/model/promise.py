"""What a point that hasn't been evaluated is worth, by the surrogate: the acquisition function."""

from typing import NamedTuple

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import Floats, Ints, tags
from gsaflow.core.pareto import lead
from gsaflow.core.problem.space import Space
from gsaflow.core.settings import FINE, FLAG, NON_NEGATIVE, POSITIVE
from gsaflow.core.values.population import Population
from gsaflow.core.values.state import State
from gsaflow.numerics.linear import squared_distances
from gsaflow.numerics.volumes import Rays
from gsaflow.ops.model.features import features
from gsaflow.ops.model.neglect import Option
from gsaflow.ops.model.reach import reach_of
from gsaflow.ops.model.surrogate import Surrogate

# No lower confidence bound reaches further ahead of the front than this many of its ranges.
_FURTHEST_AHEAD = 2.0
# ``evaluate`` brings a point onto the equalities, so it need only come within this of them.
_NEAR_EQUAL = 0.02
# A point whose bound adds nothing still has this share of its variance as its gain.
_EXPLORATION = 1e-3
# The shape of β's gamma distribution.
_STEADINESS = 3.0
# The shape of the margin's Pareto distribution.
_TAIL = 2.0
# The furthest reference point, in the front's ranges.
_WIDEST = 3.5
# How many candidates stay in the running for each place.
_RIVALS = 8
_REMEMBERED = 2000
# A failure teaches less than a broken constraint, so it is shunned by more standard deviations.
_WARINESS = 4.5
# The standard deviation that a formula is given, and its value where it has none.
_EXACT, _WORTHLESS = 1e-9, 1e30


class Outlook(NamedTuple):
    """What the surrogate expects of m points.

    Attributes:
        lower_bound: (m, k) the lower confidence bound of each objective, normalised.
        uncertainty: (m,) how far one standard deviation moves them.
        excess, spread: (m, c) the mean and standard deviation of each transformed constraint.
    """

    lower_bound: Floats
    uncertainty: Floats
    excess: Floats
    spread: Floats

    @property
    def hope(self) -> Floats:
        """The earlier name of ``lower_bound``."""
        return self.lower_bound

    @property
    def doubt(self) -> Floats:
        """The earlier name of ``uncertainty``."""
        return self.uncertainty


@attrs.frozen(eq=False)
class Acquisition(State):
    """The acquisition function of one generation, as ``hypervolume_promise`` leaves it.

    ``Promise`` is its earlier name.

    Attributes:
        surrogate: The model that it rests on.
        space: The problem's.
        optimism: How many standard deviations below the means the lower confidence bounds lie.
        rays: Those along which volumes are measured.
        front: The normalised objectives that are reached, and the bounds of calls in flight.
        covered: How much of each ray they cover.
        pending: The points in flight.
        tried: In order, a tag for each point that is not to be proposed again, and one above all.
        reach: How far from the leaders a point may lie. It is finite only in a run with a start.
        option: If given, the column and the cell that every point must have.
    """

    surrogate: Surrogate
    space: Space
    optimism: float
    rays: Rays
    front: Floats
    covered: Floats
    pending: Floats
    tried: Floats
    reach: float = attrs.field(default=np.inf, kw_only=True)
    option: Option | None = attrs.field(default=None, kw_only=True)

    def outlook(self, x: Floats) -> Outlook:
        """What is expected at (m, n) points."""
        space, process, k = self.space, self.surrogate.process, self.space.objectives
        mean, deviation = process.predict(u := features(x, space))
        bounds = mean - self.optimism * deviation
        both = process.transforms.backward(np.array([bounds, bounds + deviation]))[:, :k].mT
        exact = self.surrogate.exact(x) if self.surrogate.formulas else None
        if exact is not None:  # Where a formula has no value, the design is of no use.
            known = space.formulas[np.r_[:k, k + self.surrogate.constraints]]
            exact = np.nan_to_num(exact, nan=_WORTHLESS)
            both = np.where(known[:k], exact[:, :k], both)
        lower_bound, one_higher = self.surrogate.leaders.frame.normalise(both).clip(
            -_FURTHEST_AHEAD, 1e6
        )
        excess = (mean - process.transforms.forward(0.0))[k:]
        spread = np.sqrt(deviation**2 + process.amplitude * process.nugget)[k:]
        if exact is not None:
            excess[known[k:]], spread[known[k:]] = exact.T[k:][known[k:]], _EXACT
        if space.equalities:
            sides = self.surrogate.constraints >= space.constraints - 2 * space.equalities
            near = process.transforms.forward(_NEAR_EQUAL) - process.transforms.forward(0.0)
            near = near[k:] if exact is None else np.where(known[k:, None], _NEAR_EQUAL, near[k:])
            spread += near * sides[:, None]
        if failures := self.surrogate.failures:
            mean, deviation = failures.predict(u)
            scatter = np.sqrt(deviation**2 + failures.amplitude * failures.nugget)
            risk = mean - failures.transforms.forward(0.0) + _WARINESS * scatter
            excess, spread = np.vstack([excess, risk]), np.vstack([spread, scatter])
        if border := self.surrogate.border:
            risk, scatter = border.logit(x)
            excess, spread = np.vstack([excess, risk]), np.vstack([spread, scatter])
        return Outlook(
            lower_bound, (one_higher - lower_bound).max(axis=1) + 1e-12, excess.T, spread.T
        )

    def best(self, x: Floats, count: int) -> Ints:
        """The rows of the ``count`` best new points, each as if those before it had paid off."""
        from scipy.special import log_ndtr

        rows = np.unique(tag := tags(x), return_index=True)[1]
        rows = rows[self.tried[np.searchsorted(self.tried, tag[rows])] != tag[rows]]
        rows = rows[self.option.holds(x[rows], self.space)] if self.option else rows
        if not len(rows):
            return np.asarray(rows)
        lower_bound, uncertainty, excess, spread = self.outlook(x := x[rows])
        odds = log_ndtr(-excess / spread).sum(axis=1)
        if len(self.pending):
            odds += self._closeness_penalty(x, self.pending).sum(axis=0)
        behind = np.maximum(-lead(lower_bound, self.front), 0.0) if len(self.front) else 0.0
        faint = _EXPLORATION * np.minimum(uncertainty, 1.0) ** 2 / (1 + behind / uncertainty) ** 4
        gains = np.maximum(self.rays.reach(lower_bound) - self.covered, 0)
        worth = np.log(gains.mean(axis=1) + faint) + odds
        rivals = (-worth).argsort(kind="stable")[: _RIVALS * count]
        gains, faint, odds, chosen = gains[rivals], faint[rivals], odds[rivals], [0]
        room = self._closeness_penalty(x[rivals], x[rivals])
        while len(chosen) < min(count, len(rivals)):
            gains = np.maximum(gains - gains[chosen[-1]], 0)
            odds += room[chosen[-1]]
            odds[chosen[-1]] = -np.inf
            chosen.append(int((np.log(gains.mean(axis=1) + faint) + odds).argmax()))
        return np.asarray(rows[rivals[chosen]])

    def _closeness_penalty(self, x: Floats, taken: Floats) -> Floats:
        """(taken, m) a log penalty for lying nearer to a taken point than that does to the data."""
        reach = squared_distances(taken, self.surrogate.x).min(axis=1, keepdims=True) / 2 + 1e-18
        return np.asarray(2 * np.log((squared_distances(taken, x) / reach).clip(1e-9, 1.0)))


Promise = Acquisition


@attrs.frozen
class hypervolume_promise(Operator[Population, Population]):
    """Leave an ``Acquisition``: hypervolume improvement, times the chance to be feasible.

    The improvement is that of the lower confidence bound: the ``Surrogate``'s mean less β standard
    deviations, with β drawn anew in each generation. The chance is that of meeting every constraint
    and of not failing. Calls in flight count as if they had returned their bounds. Volumes are
    measured along random rays, so that many objectives cost little more than two.

    Source: Ponweiser, Wagner, Biermann and Vincze (2008); the rays are Zhang and Golovin's (2020).

    >>> from gsaflow import Workbench, ops
    >>> fitted = Workbench.example().run(ops.gaussian_process() >> ops.hypervolume_promise())
    >>> fitted.recall(Acquisition).best(np.array([[1.0, 0.0, 1.0], [0.45, 0.45, 0.45]]), 1).tolist()
    [1]

    Attributes:
        optimism: The mean of β, which has a gamma distribution.
        margin: The least distance of the reference point beyond the front, in its ranges. It is
            drawn with a long tail, so that now and then a distant piece of the front counts too.
        bounded_front: Whether a noisy front of several objectives is taken at its own lower bounds.
            Against its means, a leader seems to improve on itself, and an end is run many times.
            With one objective, results near the leader are what locates the optimum.
    """

    optimism: float = attrs.field(default=1.0, validator=NON_NEGATIVE)
    margin: float = attrs.field(default=0.3, validator=POSITIVE)
    bounded_front: bool = attrs.field(default=False, validator=FLAG, metadata=FINE)

    def __call__(self, population: Population, context: Context) -> Population:
        if not (surrogate := population.recall(Surrogate, None)):
            context.lacks("the surrogate that gaussian_process leaves", "it promises nothing")
            return population
        space, leaders, pending = context.space, surrogate.leaders, context.pending
        margin = self.margin * (1 + context.rng.pareto(_TAIL))
        rays = Rays.random(space.objectives, min(1 + margin, _WIDEST), context.rng)
        front = leaders.f if leaders.feasible else leaders.f[:0]
        tried = tags(context.tried(_REMEMBERED))
        promise = Acquisition(
            surrogate,
            space,
            context.rng.gamma(_STEADINESS, self.optimism / _STEADINESS),
            rays,
            front,
            rays.covered(front),
            pending,
            np.sort(np.append(tried, 1e300)),
            reach=reach_of(population, context),
        )
        if self.bounded_front and space.noisy and space.objectives > 1 and leaders.feasible:
            front = np.vstack([front, promise.outlook(leaders.x).lower_bound])
        if len(pending):
            lower_bound, _, excess, _ = promise.outlook(pending)
            front = np.vstack([front, lower_bound[(excess <= 0).all(axis=1)]])
        if len(front) > len(promise.front):
            promise = attrs.evolve(promise, front=front, covered=rays.covered(front))
        return population.remember(promise)
