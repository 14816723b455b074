"""Sharing a run between the tracer and another search, by what each adds to the front."""

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import Floats, Mask, ratio, readonly, tags
from gsaflow.core.problem.space import Space
from gsaflow.core.settings import FRACTION, POSITIVE, number
from gsaflow.core.values.points import Points
from gsaflow.core.values.population import Frame, Population
from gsaflow.core.values.stages import Candidates
from gsaflow.core.values.state import State
from gsaflow.numerics.contributions import hypervolume_gains, split
from gsaflow.ops.earlier.filling import fill_gaps
from gsaflow.ops.earlier.following import follow_descents
from gsaflow.ops.earlier.jacobians import kept_jacobian
from gsaflow.ops.earlier.noise import measure_noise
from gsaflow.ops.earlier.planning import trace_front
from gsaflow.ops.earlier.stepping import constrained_step
from gsaflow.ops.earlier.values import Underway
from gsaflow.ops.evolution.mating import tournament
from gsaflow.ops.evolution.variation import sbx
from gsaflow.ops.tracing.smoothness import smooth

# Progress is judged over periods of two Jacobians and some steps, or of a share of the run so far.
_STEPS_A_PERIOD = 30
_PERIOD_SHARE = 0.05
# The tracer's trial lasts so many of the shortest periods, at this share if the function is rough.
_TRIAL_PERIODS = 2
_ROUGH_TRIAL_SHARE = 0.3
# How much of the evidence lasts from one period to the next.
_MEMORY = 0.6
# A period's gains count up to this share of the hypervolume, so that a first leap soon fades.
_MOST_GAIN = 0.05
# A gain of this share of the hypervolume, in as many evaluations again, is as good as none.
_NEGLIGIBLE = 3e-3
# Batches are left short rather than let the tracer's single steps get less of its share than this.
_LEAST_OF_ITS_SHARE = 0.5
_LARGEST_FRONT = 2000

Search = Operator[Population, Candidates]
_TRACER = (
    follow_descents()
    >> trace_front()
    >> fill_gaps()
    >> measure_noise()
    >> kept_jacobian()
    >> constrained_step()
)


@attrs.frozen(eq=False)
class Accounts(State):
    """What the tracer and the other search have spent and gained, in that order.

    Attributes:
        front: The best points among the archive's first ``seen``, before this period.
        began: The run's evaluations when the accounts were opened.
        traced: The tags of the tracer's late candidates, and ``tried`` the number of all of them.
        spent: (2,) fading sums of their results.
        gained: (2,) fading sums of what those added.
        owed: How far the tracer was short of its share, when the run had ``claimed`` evaluations.
    """

    front: Points
    seen: int
    began: int
    claimed: int
    traced: Floats = attrs.field(default=np.empty(0), converter=readonly)
    tried: int = 0
    spent: Floats = attrs.field(default=np.zeros(2), converter=readonly)
    gained: Floats = attrs.field(default=np.zeros(2), converter=readonly)
    owed: float = 0.0


@attrs.frozen
class share_by_progress(Operator[Population, Candidates]):
    """Give each generation to the tracer or to another search, as each has added to the front.

    Their shares are in proportion to their recent hypervolume for each evaluation, or to the fall
    in violation while no point is feasible. First the tracer has a trial of about four Jacobians,
    with nearly all evaluations if the function is ``smooth``. Unless a batch size is set, it gets
    room for all its probes at once. Turns of a set batch that it can't use go to the other search,
    as long as that leaves the tracer half of its share.

    Source: ours; it is probability matching (Goldberg, 1990).

    >>> from gsaflow import Workbench, ops
    >>> Workbench.example().run(ops.share_by_progress()).pinned.tolist()
    [True]

    Its ``tracer`` and ``otherwise`` are pipelines from ``Population`` to ``Candidates``.

    Attributes:
        floor: The least share of either.
        favour: The factor on the tracer's gains on a smooth function, where they also serve later.
        idle_share: The tracer's share of a smooth function while neither gains.
    """

    intended = ("turns",)

    tracer: Search = _TRACER
    otherwise: Search = tournament() >> sbx()
    floor: float = attrs.field(default=0.03, validator=number(0, 0.5))
    favour: float = attrs.field(default=4.0, validator=POSITIVE)
    idle_share: float = attrs.field(default=0.3, validator=FRACTION)

    def cost(self, space: Space) -> int:
        return max(part.cost(space) for part in self.parts)

    def __call__(self, population: Population, context: Context) -> Candidates:
        archive, claimed = context.archive, context.evaluations + len(context.pending)
        accounts = context.recall(population, Accounts, None)
        accounts = accounts or Accounts(archive[archive.leaders], len(archive), claimed, claimed)
        accounts = _brought_up_to_date(accounts, context)
        share, since = self._share(accounts, population, context), claimed - accounts.claimed
        # Turns that the tracer couldn't use aren't owed to it without end.
        owed = min(accounts.owed + share * since, max(since, context.space.variables))
        crowded_out = accounts.tried < _LEAST_OF_ITS_SHARE * share * (claimed - accounts.began)
        fill = bool(context.batch) and not crowded_out
        # The other search waits until it is owed a whole generation.
        tracing = owed + share * len(population.chosen) > 0
        traced, made = self._candidates(population, tracing, fill, context)
        accounts = attrs.evolve(
            accounts,
            traced=np.r_[accounts.traced, tags(traced)],
            tried=accounts.tried + len(traced),
            owed=owed - (len(traced) if len(made) else tracing),
            claimed=claimed,
        )
        return context.remember(made, accounts)

    def _candidates(
        self, population: Population, tracing: bool, fill: bool, context: Context
    ) -> tuple[Floats, Candidates]:
        """The tracer's points, and all candidates."""
        turns, traced = population.chosen, Candidates.none(population)
        if tracing and len(turns):
            room = len(turns) if context.batch else max(len(turns), context.space.variables)
            traced = context.apply(self.tracer, population.choose(np.resize(turns, room)))
        # A descent that has just ended, or measured the noise, goes on in the next generation.
        underway = traced.recall(Underway, None)
        pausing = tracing and underway and underway.each and not len(context.pending)
        if (not fill or len(traced) >= len(turns)) if len(traced) else pausing:
            return traced.x, traced
        rest = context.apply(self.otherwise, traced.population.choose(turns[len(traced) :]))
        if not len(traced):
            return traced.x, rest
        names = ((*traced.branches, context.stage)[0], (*self.otherwise.walk(),)[0].stage)
        return traced.x, Candidates.merge(rest.population, [traced, rest], names)

    def _share(self, accounts: Accounts, population: Population, context: Context) -> float:
        space, is_smooth = context.space, smooth()(population, context)
        if accounts.tried < _TRIAL_PERIODS * _shortest_period(space) and not space.noisy:
            return 1 - self.floor if is_smooth else _ROUGH_TRIAL_SHARE
        idle, favour = (self.idle_share, self.favour) if is_smooth else (self.floor, 1.0)
        rates = ratio(accounts.gained, accounts.spent) * [favour, 1]
        rates += _NEGLIGIBLE / (context.evaluations + 1) * np.array([idle, 1 - idle])
        return float(np.clip(rates[0] / rates.sum(), self.floor, 1 - self.floor))


def _shortest_period(space: Space) -> int:
    return _STEPS_A_PERIOD + 2 * int(space.ordered.sum()) * (not space.differentiable)


def _brought_up_to_date(accounts: Accounts, context: Context) -> Accounts:
    new = context.archive[accounts.seen :]
    if len(new) < max(_shortest_period(context.space), _PERIOD_SHARE * accounts.seen):
        return accounts
    pool, traced = Points.join([accounts.front, new]), np.isin(tags(new.x), accounts.traced)
    front = pool[pool.leaders]
    before = pool[: len(accounts.front)]  # On the same scale as the new points.
    gains = _gains(before, new, traced, Frame.spanning(front.f), context.rng)
    return attrs.evolve(
        accounts,
        front=front[context.rng.permutation(len(front))[:_LARGEST_FRONT]],
        seen=accounts.seen + len(new),
        traced=accounts.traced[-len(new) :],
        spent=_MEMORY * accounts.spent + [traced.sum(), (~traced).sum()],
        gained=_MEMORY * accounts.gained + gains * _MOST_GAIN / max(gains.sum(), _MOST_GAIN),
    )


def _gains(
    before: Points, new: Points, traced: Mask, frame: Frame, rng: np.random.Generator
) -> Floats:
    """What the traced points and the others have added: hypervolume, or less violation."""
    sets = before, new[traced], new[~traced]
    if least := before.violation.min(initial=1e300):
        return split(
            *(1 - each.violation.min(initial=least, keepdims=True) / least for each in sets)
        )
    old, first, second = (frame.normalise(each.f[each.violation <= 0]) for each in sets)
    return hypervolume_gains(old, first, second, rng)
