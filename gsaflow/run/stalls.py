"""Saying, before a run, which stages of its recipe lack what they need to do their work."""

import warnings
from collections.abc import Iterator

from gsaflow.core.algebra.recipe import Recipe
from gsaflow.core.errors import MissingStateWarning
from gsaflow.core.problem.space import Space
from gsaflow.ops.allocation.portfolio import Portfolio, SearchBranch
from gsaflow.ops.earlier.following import follow_descents
from gsaflow.ops.earlier.reserving import ROLES


def warn_of_stalls(recipe: Recipe, space: Space, budget: int) -> None:
    for message in (*_stalls(recipe), *_too_dear(recipe, space, budget)):
        warnings.warn(message, MissingStateWarning, stacklevel=4)


def _stalls(recipe: Recipe) -> Iterator[str]:
    """A stage that names branches in its settings lists them as ``named_branches``."""
    stages = recipe.stages
    kinds = {kind.__name__ for stage in stages.values() for kind in type(stage).__mro__}
    for name, stage in stages.items():
        for missing in set(getattr(stage, "named_branches", ())) - stages.keys() - ROLES.keys():
            yield f"stage {name} needs a branch called {missing!r}, and the recipe has none"
        for group in filter(kinds.isdisjoint, stage._needs):
            yield f"stage {name} stalls without {' or '.join(group)}, and the recipe has none"
    tracers = [name for name, stage in stages.items() if isinstance(stage, follow_descents)]
    if len(tracers) > 1 and Portfolio.__name__ not in kinds:
        yield (
            f"stages {' and '.join(tracers)} take up each other's descents; "
            "make each tracer a search of a portfolio"
        )


def _too_dear(recipe: Recipe, space: Space, budget: int) -> Iterator[str]:
    for name, search in recipe.stages.items():
        if isinstance(search, SearchBranch) and 0 < search.floor * budget < search.cost(space):
            yield (
                f"search {name} may never run: a turn takes about {search.cost(space)} "
                f"evaluations, and its floor assures it only {search.floor * budget:.0f} of "
                f"{budget:,}; raise that, as in recipe.tune({name!r}, floor=0.2)"
            )
