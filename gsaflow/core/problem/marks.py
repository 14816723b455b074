"""Marking a design that was run outside what its problem allows."""

import numpy as np

from gsaflow.core.arrays import Floats, ratio
from gsaflow.core.problem.narrowed import Narrowed
from gsaflow.core.problem.problem import Problem, searched
from gsaflow.core.problem.records import MARK, OUTSIDE, Extras
from gsaflow.core.problem.variables import Variables

# A setting that is past its bound by less than this share of its range still counts as feasible.
LENIENCY = 0.01
# A setting that is further outside its bounds than this share of its range is taken for a typo.
MOST_OVERSHOOT = 0.1


def overshoot(variables: Variables, codes: Floats) -> Floats:
    """(m, n) how far each value lies past its bounds, as a share of its range."""
    beyond = np.maximum(np.maximum(variables.low - codes, codes - variables.high), 0.0)
    width = variables.high - variables.low
    return ratio(beyond, np.where(width > 0, width, np.maximum(np.abs(variables.low), 1.0)))


def marked(problem: Problem, codes: Floats, extras: Extras) -> Extras:
    """The extra outputs of a design as it was run, saying which of the problem's rules it broke."""
    variables = problem.schema.variables
    rest = {k: v for k, v in extras.items() if k not in (MARK, OUTSIDE)}
    beyond = overshoot(variables, codes[None])[0]
    excess = problem.known_excess(codes[None], of_formulas=False)[0]
    off_step = (variables.levels > 1) & (variables.nearest(codes[None])[0] != codes)
    faults = np.where(beyond > 0, "outside its bounds", "off its steps")
    words = [
        f"{variables.names[i]} is {faults[i]}" for i in np.flatnonzero((beyond > 0) | off_step)
    ]
    labels = problem.rule_labels(codes, of_formulas=False) if (excess > 0).any() else []
    words += [f"it breaks {labels[place]}" for place in np.flatnonzero(excess > 0)]
    words += _of_other_options(problem, codes)
    size = float(beyond[beyond > LENIENCY].sum() + excess.clip(0.0, 1e300).sum())
    return rest | ({MARK: "; ".join(words)} if words else {}) | ({OUTSIDE: size} if size else {})


def _of_other_options(problem: Problem, codes: Floats) -> list[str]:
    """Whoever changes a choice in a listed design may forget the columns that follow from it."""
    variables, words = problem.schema.variables, list[str]()
    if problem.listed is None or not isinstance(narrowed := searched(problem), Narrowed):
        return words
    for choice, columns, by_option in narrowed.followers:
        differs, own = by_option != codes[columns], int(codes[choice])
        listed = problem.listed[:, choice].astype(int)
        if differs[own].any() and len(others := listed[~differs.any(axis=1)[listed]]):
            first, *rest = (variables.names[column] for column in columns[differs[own]])
            options = variables.by_heading[variables.names[choice]].kind.options
            named = f"{first} and {len(rest)} more are" if rest else f"{first} is"
            words.append(f"{named} as listed for {options[others[0]]}, not for {options[own]}")
    return words
