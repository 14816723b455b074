"""Dividing a generation between branches."""

from collections.abc import Mapping
from typing import Any, TypeVar

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator, check_operator
from gsaflow.core.algebra.schedules import Wrapper, every
from gsaflow.core.errors import InputError, PipelineError
from gsaflow.core.problem.space import Space
from gsaflow.core.settings import POSITIVE
from gsaflow.core.values.population import Population
from gsaflow.core.values.stages import Brood
from gsaflow.core.values.state import Shares

New = TypeVar("New", bound=Brood)


@attrs.frozen
class Branch(Wrapper, Operator[Population, New]):
    """One named way of making new points, with its first share of the evaluations."""

    body: Operator[Population, New]
    share: float = attrs.field(validator=POSITIVE)

    def __call__(self, population: Population, context: Context) -> New:
        return context.apply(self.body, population)


@attrs.frozen
class Divide(Operator[Population, New]):
    """What ``divide`` builds."""

    branches: tuple[Branch[New], ...] = attrs.field(converter=tuple)

    def __attrs_post_init__(self) -> None:
        self._check_branches()
        if len(ends := {each.gives for each in self.branches}) > 1:
            by_end = (
                f"{' and '.join(b.stage for b in self.branches if b.gives is end)} "
                f"in {end.__name__}"
                for end in sorted(ends, key=lambda end: end.__name__)
            )
            raise PipelineError(
                f"the branches must all end alike, but these end: {'; '.join(by_end)}. Add "
                "evaluate() to those that give Candidates, or end a search with take_step()"
            )

    def _check_branches(self) -> None:
        for branch in self.branches:
            if not isinstance(branch, Branch):
                raise PipelineError(f"{self.stage} holds only named branches, not {branch.stage}")
            if branch.takes is not Population or not issubclass(branch.gives, Brood):
                raise PipelineError(
                    f"branch {branch.stage} goes from {branch.takes.__name__} to "
                    f"{branch.gives.__name__}; branches must go from Population, "
                    "all to Candidates or all to Offspring"
                )

    def __call__(self, population: Population, context: Context) -> New:
        names, generation = tuple(branch.stage for branch in self.branches), context.generation
        periods = [_generations_served(branch.body, generation) for branch in self.branches]
        resting = not all(periods)
        was: Shares | None = population.state(Shares, names, None)
        if was is None:
            first = np.array([branch.share for branch in self.branches])
            was = Shares(first / first.sum())
        shares = Shares(was.values, was.rested + 1 if was.resting else 0, resting, branches=names)
        population, turns = shares.kept_in(population), len(population.chosen)
        order, broods = context.rng.permutation(population.chosen.copy()), {}
        # Running totals are rounded with one random offset, so small shares are right on average.
        start, total = 0, context.rng.uniform(1e-9, 1 - 1e-9)
        for branch, share, period in zip(
            self.branches, shares.values.tolist(), periods, strict=True
        ):
            if not period:
                continue
            total += period * turns * share / max(context.cost(branch), 1)
            # A branch that has saved up its turns may go around the members more than once.
            chosen = (
                order[start : int(total)]
                if total < turns + 1
                else np.resize(order, int(total))[start:]
            )
            within = context.entering(branch.stage, shared=len(names) > 1)
            broods[names.index(branch.stage)] = within.apply(branch, population.choose(chosen))
            start = int(total)
        merged = population
        for brood in broods.values():
            merged = merged.with_changes(population, brood.population)
        if merged.recall(Shares, None) is not shares:  # A branch has a divide of its own.
            merged = merged.with_state(shares)
        if len(broods) == 1:
            ((place, only),) = broods.items()
            return only.of_branch(merged, names, place)
        nothing = self.gives.none(population) if resting else None
        return self.gives.merge(merged, [broods.get(i, nothing) for i in range(len(names))], names)  # type: ignore[misc]

    @property
    def stage(self) -> str:
        return self.name or type(self).__name__.lower()

    @property
    def gives(self) -> type[New]:
        return self.branches[0].gives  # type: ignore[no-any-return]

    def cost(self, space: Space) -> int:
        return min(super().cost(space), 1)

    def lines(self) -> list[str]:
        lines = [self.stage]
        for branch in self.branches:
            lines.append(f"    {branch.stage} (share={branch.share:g})")
            lines += [f"        {line}" for line in branch.body.lines()]
        return lines


def _generations_served(body: Operator[Any, Any], generation: int) -> int:
    """How many generations' turns a branch gets now: its own, none, or those that it has saved."""
    return body.period * body.is_due(generation) if isinstance(body, every) else 1


def divide(
    *, shares: Mapping[str, float] | None = None, **branches: Operator[Population, New]
) -> Divide[New]:
    """Divide each generation's evaluations between named branches.

    ``shares`` gives the first shares by name; branches that it omits split the rest evenly. A later
    stage such as ``rebalance`` may move them. A branch that spends several evaluations on each
    member is given that many times fewer members, and no stage can add to a branch's turns.
    Branches that end in ``Candidates`` are
    evaluated together, in one batch, by a following ``evaluate()``.
    """
    named: Any = named_branches("divide", branches, shares or {})
    return Divide(named)


def named_branches(
    owner: str, branches: Mapping[str, Operator[Population, Any]], shares: Mapping[str, float]
) -> tuple[Branch[Any], ...]:
    """Those that ``shares`` omits split the rest evenly."""
    if not branches or set(shares) - set(branches):
        raise InputError(f"{owner} has shares for {list(shares)} but branches {list(branches)}")
    for body in branches.values():
        check_operator(body)
    rest = (1 - sum(shares.values())) / max(len(branches) - len(shares), 1)
    if rest <= 0 and len(shares) < len(branches):
        raise InputError(f"{owner}: the shares {dict(shares)} leave nothing for the other branches")
    return tuple(Branch(body, shares.get(key, rest), name=key) for key, body in branches.items())
