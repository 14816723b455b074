"""What each level of a fidelity was used for, and how well it agreed with the truth."""

import numpy as np

from gsaflow.core.arrays import Floats, Ints, finite_rows
from gsaflow.results.designs import Designs
from gsaflow.results.history import History
from gsaflow.results.text import Table

_MOST_OUTPUTS = 6
# Fewer designs say nothing of a correlation.
_FEWEST = 4
# Designs are the same if they agree to so many decimals in the unit box.
_DECIMALS = 10


def level_table(history: History) -> Table | None:
    """A level is compared with the truth on the designs that have a result of both."""
    schema, variables = history.schema, history.schema.variables
    if variables.fidelity is None:
        return None
    kind, level = variables.fidelity_kind, history.codes[:, variables.fidelity]
    columns = np.flatnonzero(~schema.formula_columns)[:_MOST_OUTPUTS]
    designs, rows = history.pooled(), []
    worked, levels = finite_rows(designs.outputs), designs.codes[:, variables.fidelity]
    truth = _by_design(designs, np.flatnonzero(worked & variables.are_true(designs.codes)))
    for code, (option, cost) in enumerate(zip(kind.options, kind.costs, strict=True)):
        calls = int((level[history.warm :] == code).sum())
        is_truth = code == len(kind.options) - 1
        own = {} if is_truth else _by_design(designs, np.flatnonzero(worked & (levels == code)))
        pairs = np.array([(own[key], truth[key]) for key in own if key in truth], np.intp)
        cheap, true = designs.outputs[pairs.reshape(-1, 2).T]
        compared = [
            [schema.labelled(schema.goals.outputs[c]), *_agreement(cheap[:, c], true[:, c])]
            for c in (columns if len(pairs) else ())
        ]
        first, *others = compared or [["", "", ""]]
        rows.append(
            [str(option), calls, float(calls * cost), "" if is_truth else len(pairs), *first]
        )
        rows += [["", "", "", "", *each] for each in others]
    header = "calls", "cost", "designs also true", "output", "median error", "rank correlation"
    return Table((variables.names[variables.fidelity], *header), rows)


def _by_design(designs: Designs, rows: Ints) -> dict[bytes, int]:
    variables = designs.schema.variables
    x = variables.encode(variables.at_truth(designs.codes[rows])).round(_DECIMALS) + 0.0
    return dict(zip(map(bytes, x), rows.tolist(), strict=True))


def _agreement(cheap: Floats, true: Floats) -> tuple[str, str]:
    error = f"{np.median(np.abs(cheap - true)):.3g}"
    if len(true) < _FEWEST or not np.ptp(cheap) or not np.ptp(true):
        return error, ""
    from scipy.stats import spearmanr

    return error, f"{spearmanr(cheap, true).statistic:.2f}"
