"""Finding the branch of a ``divide`` that another stage is meant to serve."""

import warnings
from collections.abc import Iterable

import attrs
import numpy as np

from gsaflow.core.algebra.recipe import Recipe
from gsaflow.core.arrays import Mask
from gsaflow.core.errors import MissingStateWarning
from gsaflow.core.values.stages import Offspring
from gsaflow.core.values.state import State


@attrs.frozen
class IslandBranch(State):
    """The branches that ``breed_island`` is in, whatever they are called."""

    names: tuple[str, ...] = ()


@attrs.frozen
class ScanBranch(State):
    """The branches that ``axis_scan`` is in, whatever they are called."""

    names: tuple[str, ...] = ()


_ROLES: dict[str, type[IslandBranch | ScanBranch]] = {"island": IslandBranch, "scan": ScanBranch}


def branches_called(names: Iterable[str], offspring: Offspring) -> Mask:
    """Which of the offspring's branches have one of these names, or hold what it stands for."""
    wanted = set(names)
    for role in (wanted & _ROLES.keys()) - set(offspring.branches):
        if found := offspring.recall(_ROLES[role], None):
            wanted.update(found.names)
    return np.array([name in wanted for name in offspring.branches], bool)


def warn_of_missing_branches(recipe: Recipe) -> None:
    """A stage that names branches in its settings lists them as ``named_branches``."""
    for name, stage in (stages := recipe.stages).items():
        for missing in set(getattr(stage, "named_branches", ())) - stages.keys() - _ROLES.keys():
            message = f"stage {name} needs a branch called {missing!r}, and the recipe has none"
            warnings.warn(message, MissingStateWarning, stacklevel=4)
