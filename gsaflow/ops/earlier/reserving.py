"""Keeping shares of a ``divide`` for the branches that explore."""

from collections.abc import Iterable

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import Floats, Mask
from gsaflow.core.settings import COUNT, FINE, FRACTION
from gsaflow.core.values.stages import Offspring
from gsaflow.core.values.state import Shares, State
from gsaflow.numerics.shares import within_limits
from gsaflow.ops.allocation.balance import shares_of, with_shares
from gsaflow.ops.evolution.scanning import Ripples, ScanBranch


@attrs.frozen
class IslandBranch(State):
    """The branches that ``breed_island`` is in, whatever they are called."""

    names: tuple[str, ...] = ()


ROLES: dict[str, type[IslandBranch | ScanBranch]] = {"island": IslandBranch, "scan": ScanBranch}


def branches_called(names: Iterable[str], offspring: Offspring) -> Mask:
    """Which of the offspring's branches have one of these names, or hold what it stands for."""
    wanted = set(names)
    for role in (wanted & ROLES.keys()) - set(offspring.branches):
        if found := offspring.recall(ROLES[role], None):
            wanted.update(found.names)
    return np.array([name in wanted for name in offspring.branches], bool)


def _raised(shares: Shares, least: Floats) -> Shares:
    return attrs.evolve(shares, values=within_limits(shares.values, least, np.ones(len(least))))


def _names(given: str | Iterable[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)


@attrs.frozen
class reserve_share(Operator[Offspring, Offspring]):
    """Keep a growing share for the branches that explore, whatever they have earned of late.

    They earn rarely and much, so recent gains undervalue them; and the longer a run is, the less
    the others have left to find. Each gets at least ``share``·min(evaluations / ``by``, 1)², and
    the others give way in proportion.

    Source: ours.

    >>> from gsaflow import Shares, Workbench, divide, ops
    >>> both = divide(a=ops.tournament() >> ops.sbx(), scan=ops.axis_scan()) >> ops.evaluate()
    >>> after = Workbench.example().run(both >> ops.reserve_share("scan", share=0.75, by=1))
    >>> after.population.state(Shares, ("a", "scan")).values.tolist()
    [0.25, 0.75]
    >>> ops.reserve_share().branches
    ('island',)

    Attributes:
        branches: Their names. "island" and "scan" also find those operators' branches.
        share: What each comes to be sure of.
        by: After how many evaluations.
    """

    branches: tuple[str, ...] = attrs.field(default=("island",), converter=_names)
    share: float = attrs.field(default=0.4, validator=FRACTION)
    by: int = attrs.field(default=10_000, validator=COUNT)

    @property
    def named_branches(self) -> tuple[str, ...]:
        return self.branches

    def __call__(self, offspring: Offspring, context: Context) -> Offspring:
        if not (now := shares_of(offspring, context)):
            return offspring
        exploring = branches_called(self.branches, offspring)
        due = min(
            self.share * min(context.evaluations / self.by, 1) ** 2, 1 / max(sum(exploring), 1)
        )
        return with_shares(offspring, _raised(now, np.where(exploring, due, 0.0)))


@attrs.frozen
class favour_scan(Operator[Offspring, Offspring]):
    """Give ``axis_scan`` a large share while it sees several valleys along its lines.

    A scan pays off only when it is complete, so it should be over soon. The favour ends when a
    whole scan has found nothing, and returns when one has.

    Source: ours.

    >>> from gsaflow import Shares, Workbench, divide, ops
    >>> both = divide(near=ops.nudge(), far=ops.axis_scan()) >> ops.evaluate()
    >>> after = Workbench.example().run(both >> ops.favour_scan(first_look=0.8))
    >>> after.recall(Shares).values.round(2).tolist()
    [0.2, 0.8]

    Attributes:
        branch: A branch's name. "scan" also finds any branch that ``axis_scan`` is in.
        share: What it gets at least, if all its lines show several valleys.
        first_look: What it gets at least in any case, so that it soon sees whether they do.
    """

    branch: str = "scan"
    share: float = attrs.field(default=0.6, validator=FRACTION)
    first_look: float = attrs.field(default=0.0, validator=FRACTION, metadata=FINE, kw_only=True)

    @property
    def named_branches(self) -> tuple[str, ...]:
        return (self.branch,)

    def __call__(self, offspring: Offspring, context: Context) -> Offspring:
        ripples = offspring.recall(Ripples, Ripples())
        due = max(self.share * ripples.share**2, self.first_look)
        if not (now := shares_of(offspring, context)) or not ripples.paying or not due:
            return offspring
        least = np.where(branches_called([self.branch], offspring), due, 0.0)
        return with_shares(offspring, _raised(now, least))
