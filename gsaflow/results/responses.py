"""How each output responds to the variables, by the model of the results."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gsaflow.core.arrays import Floats, ratio, where
from gsaflow.core.errors import InputError, unknown
from gsaflow.core.problem.kinds import Block
from gsaflow.results.text import PrintsAsTable, Table

if TYPE_CHECKING:
    from gsaflow.results.model import Model

# Variables are swapped among so many results, spread as widely as they can be.
_SWAPPED = 160
_MOST_VARIABLES = 200
_PLACES = 25


class Slice(NamedTuple):
    """One output along one variable, with all others held.

    Attributes:
        values: The variable's values; for a permutation or a subset, some that are one move away.
        median: The model's output at each.
        low: The lower edge of its 95% band, for the true value.
        high: Its upper edge.
    """

    values: NDArray[np.generic]
    median: Floats
    low: Floats
    high: Floats


class Drivers(PrintsAsTable, dict[str, dict[str, float]]):
    """For each output, each variable's share of its variation: ``found["mass"]["width"]``.

    Attributes:
        explained: For each output, the share of the variance of unseen results that the model
            predicts. Where that is low, so is the worth of the shares.
    """

    explained: dict[str, float]

    def _table(self) -> Table:
        names = list(next(iter(self.values())))
        leading = sorted(names, key=lambda name: -max(each[name] for each in self.values()))[:20]
        rows = [[name, *(f"{each[name]:.0%}" for each in self.values())] for name in leading]
        fit = ["(the model explains)", *(f"{each:.0%}" for each in self.explained.values())]
        return Table(("share of the variation of", *self), [*rows, fit])


def drivers(model: "Model", outputs: Sequence[str]) -> Drivers:
    """Jansen's total effects, with each variable swapped among the evaluated designs."""
    variables, evidence = model.schema.variables, model.evidence
    if len(variables.names) > _MOST_VARIABLES:
        raise InputError(f"drivers are found for at most {_MOST_VARIABLES} variables")
    if not len(rows := where(evidence.worked)):
        raise InputError("no evaluation has given a result")
    codes = evidence.codes[rows[evidence.spread(rows, _SWAPPED)]]
    others, names = np.random.default_rng(0).permutation(codes), variables.design_names
    swaps = np.array(names)[:, None] == variables.owners
    found = Drivers()
    found.explained = {}
    for output in outputs:
        usual = model.median(output, codes)
        changed = (
            model.median(output, variables.settled(np.where(one, others, codes))) for one in swaps
        )
        changes = np.nan_to_num([each - usual for each in changed])
        effects = ((changes / (np.abs(changes).max() or 1.0)) ** 2).sum(axis=1)
        found[output] = dict(zip(names, ratio(effects, effects.sum()).tolist(), strict=True))
        posterior = model.posterior(output)
        found.explained[output] = posterior.explained() if posterior else 1.0
    return found


def slices(
    model: "Model", codes: Floats, variable: str, outputs: Sequence[str]
) -> dict[str, Slice]:
    variables = model.schema.variables
    if variable not in (names := variables.design_names):
        raise unknown("variable", variable, names)
    column = (encoding := variables.by_heading[variable]).first
    count = max(_PLACES, variables.levels[column] * variables.choices[column])
    codes = np.repeat(variables.at_truth(codes[None]), count, 0)
    x, own = variables.encode(codes), encoding.columns
    if isinstance(encoding, Block):  # It has no line of values, so these are one move away.
        x[1:, own] = encoding.move(x[1:, own], np.random.default_rng(0))
    else:
        x[:, column] = np.linspace(0, 1, count)
    codes[:, own] = variables.decode(variables.snap(x))[:, own]
    codes = np.unique(variables.settled(codes), axis=0)
    codes = codes[codes[:, column].argsort(kind="stable")]
    values = (variables.arguments if isinstance(encoding, Block) else variables.columns)(codes)[
        variable
    ]
    return {name: Slice(values, *model.interval(name, codes)) for name in outputs}
