"""What a summary leads with for one objective: the best design, its limits, and convergence."""

import numpy as np

from gsaflow.core.problem.censoring import NOT_DETECTED
from gsaflow.core.problem.goals import Constraint
from gsaflow.results.bounds import BROKEN, MET, verdict_on
from gsaflow.results.designs import Designs
from gsaflow.results.history import History
from gsaflow.results.limits import limit_costs
from gsaflow.results.start import change
from gsaflow.results.surroundings import Surroundings
from gsaflow.results.text import Table, shown

_MOST_VARIABLES = 20
_MOST_LIMITS = 10
# Convergence is told at so many points of the run.
_MARKS = 4


def design_table(best: Designs, start: Designs | None) -> Table:
    """The objective, then the variables."""
    schema = best.schema
    names = list(dict.fromkeys([schema.goals.outputs[0], *schema.variables.design_names]))
    designs = [best] if start is None else [best, start]
    columns = [{n: cells.tolist()[0] for n, cells in each.cells().items()} for each in designs]
    rows = []
    for name in names[: _MOST_VARIABLES + 1]:
        cells = [each[name] for each in columns]
        texts = ["" if cell is None or cell != cell else cell for cell in cells]
        rows.append([schema.labelled(name), *texts, *([change(*cells)] if start else [])])
    header = ("", "best" if best.violation[0] <= 0 else "nearest", "start", "change")[
        : len(rows[0])
    ]
    if (more := len(names) - len(rows)) > 0:
        rows.append([f"… and {more:,} more", *[""] * (len(header) - 1)])
    return Table(header, rows)


def limit_parts(best: Designs, surroundings: Surroundings) -> list[Table | str]:
    """Those that are broken or that hold the design come first."""
    schema, goals = best.schema, best.schema.goals
    if not goals.constraints:
        return []
    values = dict(zip(goals.outputs, best.outputs[0].tolist(), strict=True))
    cells = {name: column.tolist() for name, column in best.cells().items()}
    is_feasible = best.violation[0] <= 0
    costs = limit_costs(best, surroundings.at(best.codes[0])) if is_feasible else None
    objective = goals.outputs[0]

    def verdict(limit: Constraint) -> tuple[int, str]:
        margin, standing = limit.margin(values[limit.name]), verdict_on(best, limit)
        more = " or more" * isinstance(cells[limit.name][0], str)
        if standing != MET:
            return (
                0,
                f"broken by {abs(margin):.3g}{more}" if standing == BROKEN else "may be broken",
            )
        if costs is None or limit.label not in costs:
            if cells[limit.name][0] == NOT_DETECTED:
                return 2, "taken as met"
            return 2, f"met, with {margin:.3g}{more} to spare"
        gain = costs[limit.label][objective]
        return 1, "not known" if np.isnan(gain) else f"{gain:.3g} {schema.unit(objective)}".strip()

    judged = sorted(((verdict(c), c) for c in goals.constraints), key=lambda each: each[0][0])
    rows = [[c.label, cells[c.name][0], text] for (_, text), c in judged[:_MOST_LIMITS]]
    if (more := len(judged) - len(rows)) > 0:
        rows.append([f"… and {more:,} more", "", ""])
    heading = f"easing it by 1 gains in {objective}" if is_feasible else ""
    warning = [costs.warning] if costs is not None and costs.warning else []
    return [Table(("limit", "value", heading), rows), *warning]


def convergence_sentence(history: History, noisy: bool) -> list[str]:
    (spent, fronts), name = history._feasible_fronts(_MARKS), history.schema.goals.outputs[0]
    best = [shown(each[0].cells()[name].tolist()[0]) if len(each) else None for each in fronts]
    if not any(best):
        return []
    marks = ", ".join(f"{each:.6g}" for each in spent.tolist())
    has_levels = history.schema.variables.fidelity is not None
    when = f"spending {marks} of the budget" if has_levels else f"{marks} evaluations"
    values = ", ".join(each or "none" for each in best)
    what = f"{name}{' as measured' * noisy}"
    return [f"After {when}, the best feasible {what} was {values}."]
