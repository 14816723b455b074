"""Which variables are constant along a front, and which go with an objective."""

from collections import Counter

import numpy as np

from gsaflow.core.problem.kinds import Block
from gsaflow.core.problem.variables import Variables
from gsaflow.results.designs import Designs
from gsaflow.results.text import PrintsAsTable, Table, shown

# A variable is constant if its values span this share of its range, and mostly so if the middle
# three quarters of them do.
_CONSTANT = 0.05
_ON_BOUND = 1e-6
# It goes with an objective if their rank correlation is at least this.
_CORRELATED = 0.7
_FEWEST = 4


class Trends(PrintsAsTable, dict[str, str]):
    """A phrase for each variable, as "constant at 4, its upper bound". It prints as a table."""

    def _table(self) -> Table:
        return Table(("variable", "along the front"), list(self.items()))

    def __repr__(self) -> str:
        return super().__repr__() if self else "The front has too few feasible designs to tell."


def trends(front: Designs) -> Trends:
    """It is empty if the front has too few designs to tell, or none that is feasible."""
    if len(front) < _FEWEST or front.violation.min() > 0:
        return Trends()
    variables = front.schema.variables
    x, f, active = variables.encode(front.codes), front.minimised, variables.active(front.codes)
    objectives, found = [each.name for each in front.schema.goals.objectives], Trends()
    for name, cells in variables.columns(front.codes).items():
        column = (encoding := variables.by_heading[name]).first
        if column == variables.fidelity:
            continue
        rows = active[:, column]
        if not rows.any():
            found[name] = "never active"
            continue
        if isinstance(encoding, Block):
            is_constant, codes = len({*cells[rows]}) == 1, front.codes[rows, encoding.columns]
            found[name] = (
                f"constant at {cells[rows][0]}" if is_constant else encoding.in_common(codes)
            )
            continue
        unit = x[rows, column]
        values = cells[rows][np.argsort(unit)].tolist()
        low, high = np.quantile(unit, [0.125, 0.875], method="nearest")
        tolerance = 0.0 if variables.levels[column] else _CONSTANT
        width = float(variables.high[column] - variables.low[column])
        if high - low <= tolerance:
            how = "constant" if np.ptp(unit) <= tolerance else "mostly constant"
            bound = _bound(variables, column, np.sort(front.codes[rows, column])[len(unit) // 2])
            found[name] = f"{how} at {_written(values[len(unit) // 2], width)}{bound}"
        elif variables.choices[column]:
            commonest = Counter(values).most_common(4)
            found[name] = ", ".join(f"{each} in {n / len(values):.0%}" for each, n in commonest)
        else:
            span = f"{_written(values[0], width)} to {_written(values[-1], width)}"
            found[name] = f"{span}{_relation(unit, f[rows], objectives)}"
    return found


def _bound(variables: Variables, column: int, code: float) -> str:
    if variables.choices[column]:
        return ""
    scale = np.log if variables.by_column("log")[column] else np.asarray
    low, high, at = scale(
        [variables.low[column], variables.high[column], max(code, variables.low[column])]
    )
    distance, side = min((at - low, "lower"), (high - at, "upper"))
    if distance > _CONSTANT * (high - low):
        return ""
    return f", {'near ' if distance > _ON_BOUND * (high - low) else ''}its {side} bound"


def _written(value: object, width: float) -> str:
    """With enough digits to tell its place in a range of this width.

    >>> _written(505023.2, 10.0), _written(5000.12341, 0.001), _written(0.123456, 1.0)
    ('505023.2', '5000.12341', '0.12346')
    """
    if not isinstance(value, float) or not value or not width:
        return shown(value)
    digits = np.floor(np.log10(abs(value))) - np.floor(np.log10(width)) + 3
    return f"{float(f'{value:.{int(np.clip(digits, 5, 15))}g}'):.15g}"


def _relation(x: np.ndarray, f: np.ndarray, objectives: list[str]) -> str:
    from scipy.stats import rankdata

    ranks = rankdata(np.column_stack([x, f]), axis=0)
    ranks -= ranks.mean(axis=0)
    sizes = np.linalg.norm(ranks, axis=0)
    correlation = ranks[:, 0] @ ranks[:, 1:] / np.maximum(sizes[0] * sizes[1:], 1e-300)
    sides = {"better": correlation <= -_CORRELATED, "worse": correlation >= _CORRELATED}
    words = [
        f"{side} in {', '.join(np.array(objectives)[rows])}"
        for side, rows in sides.items()
        if rows.any()
    ]
    return f"; higher is {' and '.join(words)}" if words else "; it follows no one objective"
