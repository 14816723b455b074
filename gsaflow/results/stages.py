"""What each stage of a recipe spent and earned."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from gsaflow.core.algebra.combinators import Branch, Divide
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.algebra.recipe import Recipe
from gsaflow.core.arrays import Ints
from gsaflow.core.values.stages import Directions, Jacobians, Neighbourhoods
from gsaflow.ops.earlier.values import Descents
from gsaflow.results.history import History
from gsaflow.results.text import PrintsAsTable, Table


@attrs.frozen
class StageCost:
    """A stage's totals, with those of the stages inside it.

    Attributes:
        successes: Its evaluations that were in the population at the end of their generation.
        seconds: Wall time, with the function's where the stage called it.
        share: For a branch, its part of the evaluations of its ``divide``.
        nominal: For a branch, the share that it was given. A later stage may have moved that.
    """

    evaluations: int
    successes: int
    seconds: float
    share: float | None = None
    nominal: float | None = None


class StageReport(PrintsAsTable, dict[str, StageCost]):
    """Costs by stage name, in running order. It prints as a table."""

    def _table(self) -> Table:
        def row(name: str, cost: StageCost) -> tuple[Any, ...]:
            shares = ("" if each is None else f"{each:.1%}" for each in (cost.share, cost.nominal))
            return name, cost.evaluations, cost.successes, f"{cost.seconds:.3f}", *shares

        header = "stage", "evaluations", "successes", "seconds", "share", "nominal"
        width = None if any(cost.nominal for cost in self.values()) else -2
        return Table(header[:width], [row(*each)[:width] for each in self.items()])


def stage_report(
    recipe: Recipe, history: History, survivors: Ints, seconds: Mapping[str, float]
) -> StageReport:
    """``survivors`` are the ids of the evaluations that joined the population."""

    def tally(stage: Ints) -> Counter[str]:
        counts = np.bincount(stage, minlength=len(history.stages)).tolist()
        return Counter(dict(zip(history.stages, counts, strict=True)))

    spent = tally(history.stage[history.warm :])
    earned = tally(history.stage[np.isin(history.ids, survivors)])
    inside = {name: [name] for name in spent if spent[name] and name not in recipe.stages}
    inside |= {name: [each.stage for each in op.walk()] for name, op in recipe.stages.items()}
    report = StageReport()
    for name, names in inside.items():
        counts = (sum(counter[each] for each in names) for counter in (spent, earned))
        report[name] = StageCost(next(counts), next(counts), seconds.get(name, 0.0))
    for divide in (stage for stage in recipe.stages.values() if isinstance(stage, Divide)):
        whole, nominal = report[divide.stage].evaluations, sum(b.share for b in divide.branches)
        for branch in divide.branches:
            cost = report[branch.stage]
            share = cost.evaluations / whole if whole else None
            report[branch.stage] = attrs.evolve(cost, share=share, nominal=branch.share / nominal)
    return report


def local_stages(recipe: Recipe) -> frozenset[str]:
    """The stages that work on neighbourhoods, directions or descents, and their branches."""

    def is_local(stage: Operator[Any, Any]) -> bool:
        kinds = (Neighbourhoods, Jacobians, Directions, Descents)
        return any(each.takes in kinds or each.gives in kinds for each in stage.walk())

    names = {name for name, stage in recipe.stages.items() if is_local(stage)}
    for stage in recipe.stages.values():
        if isinstance(stage, Branch) and stage.stage in names:
            names |= {each.stage for each in stage.walk()}
    return frozenset(names)
