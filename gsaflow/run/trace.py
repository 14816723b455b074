"""Seeing what each stage of a recipe does in one generation."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import attrs

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.recipe import Recipe, Stage
from gsaflow.core.errors import InputError
from gsaflow.core.settings import check_number
from gsaflow.core.values.population import Population
from gsaflow.core.values.stages import Brood, Directions, Jacobians, Neighbourhoods, Pairs, Scored
from gsaflow.core.values.state import Remembered, State
from gsaflow.results.text import PrintsAsTable, Table
from gsaflow.run.minimize import carry_out
from gsaflow.run.plan import Plan, as_problem, as_recipe


@attrs.frozen(eq=False)
class StageCall:
    """One call of a stage.

    Attributes:
        stage: Its name.
        input: The value that it was given.
        output: The value that it returned.
        seconds: Wall time, with that of the stages inside it, and of the function if it called it.
    """

    stage: str
    input: Any
    output: Any
    seconds: float

    @property
    def state(self) -> dict[tuple[type, Hashable], State]:
        """The states that it added or replaced, by their types and owners."""
        before, after = self.input.population.states, self.output.population.states
        return {key: state for key, state in after.items() if state is not before.get(key)}


class Trace(PrintsAsTable, list[StageCall]):
    """A generation's calls, in the order in which they ended. It prints as a table."""

    def of(self, stage: str) -> StageCall:
        """The last call of a stage."""
        calls = {call.stage: call for call in self}
        if stage not in calls:
            raise InputError(
                f"{stage} didn't run in this generation; these did: {', '.join(calls)}"
            )
        return calls[stage]

    def _table(self) -> Table:
        rows = [
            (c.stage, _brief(c.input), _brief(c.output), _names(c.state), f"{1000 * c.seconds:.2f}")
            for c in self
        ]
        return Table(("stage", "input", "output", "state written", "ms"), rows)


_SIZES: dict[type, Callable[[Any], str]] = {
    Population: lambda v: f"{len(v.members)}, {len(v.chosen)} turns",
    Pairs: lambda v: str(len(v.parent)),
    Brood: lambda v: str(len(v)),
    Scored: lambda v: str(len(v.quality)),
    Neighbourhoods: lambda v: f"{len(v.parent)} × {v.dx.shape[1]}",
    Jacobians: lambda v: str(len(v.slope)),
    Directions: lambda v: f"{len(v.steps)} × {v.steps.shape[1]}",
}


def _brief(value: Any) -> str:
    sizes = [f"({size(value)})" for kind, size in _SIZES.items() if isinstance(value, kind)]
    return type(value).__name__ + "".join(sizes)


def _names(states: Mapping[tuple[type, Hashable], State]) -> str:
    names = (str(owner) if kind is Remembered else kind.__name__ for kind, owner in states)
    return ", ".join(dict.fromkeys(names))


def trace(
    problem: Any,
    recipe: Recipe | str | None = None,
    generation: int = 1,
    seed: int = 1,
    *,
    batch: int | None = None,
) -> Trace:
    """Run a recipe as ``minimize`` would, and keep what each stage does in one generation.

    Generation 0 is the recipe's start.

    >>> from gsaflow import benchmarks, recipes
    >>> seen = trace(benchmarks.get("zdt1"), recipes.nsga2(population=10), generation=3)
    >>> [call.stage for call in seen]
    ['tournament', 'sbx', 'polymutation', 'evaluate', 'nsga2_survival']
    >>> seen.of("polymutation").input is seen.of("sbx").output
    True
    """
    check_number("generation", generation, 0, whole=True)
    calls = Trace()

    def observe(context: Context, stage: Stage, value: Any, result: Any, seconds: float) -> None:
        if context.generation == generation:
            calls.append(StageCall(stage.stage, value, result, seconds))

    plan = Plan(as_problem(problem), as_recipe(recipe, batch), 2**62, seed, observer=observe)
    result = carry_out(plan, stop=lambda now: now.generation > generation)
    if not calls:
        raise InputError(f"the run ended before generation {generation}: {result.stopped_by}")
    return calls
