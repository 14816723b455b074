"""Finding out from a study's trials which parameters exist only for some categories."""

from collections import Counter
from collections.abc import Mapping, Sequence

from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.trial import FrozenTrial

# For each such parameter, the one that it depends on, and the positions of the values that need it.
Conditions = dict[str, tuple[str, tuple[int, ...]]]
Space = Mapping[str, BaseDistribution]

# An integer with at most so many values may be a count of layers, each with its own parameters.
_MOST_VALUES = 12


def branches(
    trials: Sequence[FrozenTrial], shared: Space
) -> tuple[dict[str, BaseDistribution], Conditions, set[str]]:
    """Of the parameters that aren't ``shared``: those with a condition, these, and the rest.

    The order of a trial's parameters says nothing, since some storages don't keep it.
    """
    counts = Counter(name for trial in trials for name in trial.params if name not in shared)
    found, conditions, left_out = dict[str, BaseDistribution](), Conditions(), set[str]()
    # A parent is in at least as many trials as what it brings in, so it comes first.
    for name in sorted(counts, key=lambda name: (-counts[name], name)):
        own = next(trial.distributions[name] for trial in trials if name in trial.params)
        parents = {**shared, **found}
        explained = {
            parent: positions
            for parent, given in parents.items()
            if (positions := _positions(name, parent, given, trials))
        }
        if explained and all(each.distributions.get(name, own) == own for each in trials):
            parent = min(explained, key=lambda p: (_doubt(p, parents[p], name, trials), p))
            found[name], conditions[name] = own, (parent, explained[parent])
        elif not own.single():
            left_out.add(name)
    return found, conditions, left_out


def _doubt(
    parent: str, given: BaseDistribution, name: str, trials: Sequence[FrozenTrial]
) -> tuple[bool, bool, int]:
    """Least for the likeliest of several parents that would all explain a parameter.

    One that has never come without it may just share its cause. A category is a likelier cause than
    a number, and the fewer values one has had, the less likely it is to fit by chance.
    """
    having = [trial.params for trial in trials if parent in trial.params]
    return (
        all(name in params for params in having),
        not isinstance(given, CategoricalDistribution),
        len({given.to_internal_repr(params[parent]) for params in having}),
    )


def can_decide(given: BaseDistribution) -> bool:
    """Whether other parameters may depend on one with this distribution."""
    if isinstance(given, IntDistribution) and not given.log:
        return 0 < (given.high - given.low) / given.step < _MOST_VALUES
    return isinstance(given, CategoricalDistribution) and not given.single()


def _positions(
    name: str, parent: str, given: BaseDistribution, trials: Sequence[FrozenTrial]
) -> tuple[int, ...]:
    """The values of ``parent`` that have brought in a parameter; none if it doesn't decide that."""
    if not can_decide(given):
        return ()
    low, step = (given.low, given.step) if isinstance(given, IntDistribution) else (0, 1)
    present, absent = set[int | None](), set[int | None]()
    for trial in trials:
        has_parent = parent in trial.params
        place = (
            round((given.to_internal_repr(trial.params[parent]) - low) / step)
            if has_parent
            else None
        )
        (present if name in trial.params else absent).add(place)
    decides = None not in present and not present & absent
    return tuple(sorted(each for each in present if each is not None)) if decides else ()
