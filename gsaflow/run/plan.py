"""What a run is to do, from a user's arguments."""

from collections.abc import Callable, Mapping
from math import inf
from typing import Any

import attrs

from gsaflow import recipes
from gsaflow.core.algebra.recipe import Recipe
from gsaflow.core.arrays import Floats
from gsaflow.core.errors import InputError
from gsaflow.core.problem.foreign import from_pymoo, is_pymoo
from gsaflow.core.problem.problem import Problem
from gsaflow.core.settings import check_number
from gsaflow.recipes.lineage import DEFAULTS

USUAL_BUDGET = 15_000


@attrs.frozen
class Plan:
    """The settings of one session of a run.

    Attributes:
        by_hand: Whether a user evaluates the trials, and so still has those that were left open.
        literal: Whether every finite result is taken as it is, and any other as a failure.
        least_choice: The fewest options with which a choice is searched as unordered.
        never_thin: Whether tight known constraints are treated as loose ones are.
        pools_from: The search sees repeats pooled once it has a result with at least this id.
        fixed: The codes of the variables that are held, by their columns.
        observer: Is shown each stage's work.
        start: The codes of the design to improve on, at the true level.
    """

    problem: Problem
    recipe: Recipe
    budget: int
    seed: int
    retries: int = 0
    asynchronous: bool = False
    by_hand: bool = False
    literal: bool = False
    least_choice: int = 3
    never_thin: bool = False
    pools_from: float = attrs.field(default=-inf, kw_only=True)
    fixed: Mapping[int, float] = attrs.field(factory=dict)
    observer: Callable[..., None] | None = None
    start: Floats | None = attrs.field(default=None, eq=False)

    def __attrs_post_init__(self) -> None:
        for name, least in (("budget", 1), ("seed", 0), ("retries", 0)):
            check_number(name, getattr(self, name), least, whole=True)
            object.__setattr__(self, name, int(getattr(self, name)))


def as_problem(problem: Any) -> Problem:
    if is_pymoo(problem):
        return from_pymoo(problem)
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a gsaflow.Problem or a pymoo problem, not {problem!r:.80}; "
            "for a built-in one, use gsaflow.benchmarks.get(name)"
        )
    return problem


def as_recipe(recipe: Recipe | str | None, batch: int | None = None) -> Recipe:
    if recipe is None or isinstance(recipe, str):
        recipe = recipes.get(DEFAULTS[0] if recipe is None else recipe)
    if not isinstance(recipe, Recipe):
        hint = "; call it, as in recipes.nsga2()" if callable(recipe) else ""
        raise InputError(f"expected a Recipe or a recipe's name, not {recipe!r:.80}{hint}")
    return recipe if batch is None else attrs.evolve(recipe, batch=batch)
