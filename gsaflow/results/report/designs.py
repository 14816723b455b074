"""The designs that a report shows, as data for its page, within a size that a browser can take."""

import json
from math import isfinite
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gsaflow.core.arrays import Floats
from gsaflow.core.problem.censoring import mark_of
from gsaflow.core.problem.goals import Constraint
from gsaflow.core.problem.records import FAILURES
from gsaflow.results.bounds import verdict_on
from gsaflow.results.designs import Designs, true_results
from gsaflow.results.estimates import SURE
from gsaflow.results.history import History
from gsaflow.results.limits import limit_costs
from gsaflow.results.report.columns import LONGEST_TEXT, columns_of
from gsaflow.results.report.progress import LONGEST_CAUSE
from gsaflow.results.report.statement import limit_text
from gsaflow.results.surroundings import Surroundings

if TYPE_CHECKING:
    from gsaflow.results.result import Result

# A larger front is thinned, to keep the page small.
_MOST_DESIGNS = 1000
# For the front's rows, for the other rows, and for the slopes; plotly itself takes 5 MB.
_BYTES = 2_500_000


def shown(result: "Result") -> tuple[dict[str, Any], list[str]]:
    """The page's data, and sentences on what was left out. The front's rows come first."""
    history, front, start = result.history, result.front, result._start_design
    others = true_results(history.pooled())
    others = others[~np.isin(others.ids, front.ids)]
    start = start if start and np.isfinite(start.violation[0]) else None
    knee = front.knee_row() if len(front) else None
    starts = np.flatnonzero(np.isin(front.ids, start.ids if start else [])).tolist()
    leaders = _thinned(front, _fitting(front), [] if knee is None else [knee, *starts])
    sample = others[_evenly(len(others), _fitting(others))]
    if start and not starts:
        sample = start.joined(sample[sample.ids != start.ids[0]])
    rows = leaders.joined(sample)
    place = None if knee is None else leaders.ids.tolist().index(front.ids[knee])
    slopes = _slopes(result._surroundings, leaders, place)
    tables = [history, *([result._open] if result._open else [])]
    failed, causes = _failed(tables)
    intervals, chances = doubts(result, leaders.joined(start) if start and not starts else leaders)
    columns = columns_of(rows, failed, intervals)
    data = {
        "columns": columns,
        "ids": [*rows.ids.tolist(), *failed.ids.tolist()],
        "leaders": len(leaders),
        "results": len(rows),
        "violation": np.nan_to_num(rows.violation).tolist(),
        "counts": rows.counts.tolist(),
        "failedRepeats": {row: own.get(FAILURES) for row, own in rows.extras_by_row().items()},
        "isEstimated": bool(intervals),
        "chances": chances,
        "sure": SURE,
        "knee": place,
        "start": rows.ids.tolist().index(start.ids[0]) if start else None,
        "constraints": [_constraint(each, rows) for each in history.schema.goals.constraints],
        "causes": causes,
        "failures": sum(len(each.errors) for each in tables),
        **slopes,
    }
    notes = {
        f"Thinned: {len(leaders):,} of the front's {len(front):,} designs are shown, evenly "
        "spread; result.front has them all.": len(leaders) < len(front),
        f"Thinned: {len(sample):,} of the {len(others):,} other results can be shown, evenly "
        "spaced in time.": len(sample) < len(others),
        f"Thinned: {len(slopes['slopes']):,} designs have their sensitivities here; "
        "result.sensitivities gives any other's.": len(slopes["slopes"]) < len(leaders),
        f"Texts are cut at {LONGEST_TEXT:,} characters.": any(c.get("cut") for c in columns),
    }
    return data, [note for note, applies in notes.items() if applies]


def doubts(result: "Result", leaders: Designs) -> tuple[dict[str, Floats], dict[int, float]]:
    """The (m, 2) intervals of the outputs that are estimates, and the chances of feasibility."""
    if not (estimates := result._estimates):
        return {}, {}
    model = result._model
    noisy = [name for name in model.measured if not model.is_exact(name)]
    intervals = {name: np.column_stack(model.interval(name, leaders.codes)[1:]) for name in noisy}
    chances = estimates.chances[np.isin(estimates.front.ids, leaders.ids)].tolist()
    return intervals, dict(enumerate(chances)) if model.limits.keys() & noisy else {}


def _constraint(limit: Constraint, rows: Designs) -> dict[str, Any]:
    bounds = [row for row, own in rows.extras_by_row().items() if mark_of(own, limit.name)]
    return {
        "name": limit.name,
        "relation": limit.relation,
        "limit": limit.limit,
        "ends": limit.ends if limit.relation == "==" else None,
        "text": limit_text(limit, rows.schema),
        "verdicts": {row: verdict_on(rows[row], limit) for row in bounds},
    }


def _failed(tables: list[History]) -> tuple[Designs, list[str]]:
    """As many of the failed calls as there is room for, and their causes."""
    calls = [(table, row) for table in tables for row in sorted(table.errors)]
    schema, most = tables[0].schema, _BYTES // 50 // len(tables[0].schema.names)
    calls = [calls[each] for each in _evenly(len(calls), min(_MOST_DESIGNS, most))]
    failed = Designs(
        schema,
        np.reshape([table.codes[row] for table, row in calls], (-1, len(schema.variables.names))),
        np.full((len(calls), len(schema.goals.outputs)), np.nan),
        ids=np.array([table.ids[row] for table, row in calls], np.intp),
    )
    return failed, [" ".join(table.errors[row].split())[:LONGEST_CAUSE] for table, row in calls]


def _evenly(size: int, count: int) -> NDArray[np.intp]:
    return np.linspace(0, size - 1, min(count, size)).round().astype(np.intp)


def _fitting(designs: Designs) -> int:
    """How many such rows fit in the page."""
    sample = designs[_evenly(len(designs), 50)]
    size = len(json.dumps(columns_of(sample, sample[:0], {})))
    return max(min(_MOST_DESIGNS, _BYTES * len(sample) // size), 1)


def _thinned(front: Designs, count: int, keep: list[int]) -> Designs:
    if len(front) <= count:
        return front
    kept = np.isin(front.ids, front.thin(max(count - 1, 1)).ids)
    kept[keep] = True
    return front[kept]


def _slopes(surroundings: Surroundings, leaders: Designs, knee: int | None) -> dict[str, Any]:
    """The sensitivities of as many of the front's designs as time and room allow, by their row."""
    if knee is None:
        return {"slopes": {}, "sloped": []}
    found = {knee: _compact(leaders[knee], surroundings)}
    count = min(_BYTES // len(json.dumps(found)), surroundings.affordable)
    chosen = _thinned(leaders, max(count, 1), [knee])
    for row in np.flatnonzero(np.isin(leaders.ids, chosen.ids)).tolist():
        found[row] = found.get(row) or _compact(leaders[row], surroundings)
    return {"slopes": found, "sloped": surroundings.names}


def _compact(design: Designs, surroundings: Surroundings) -> dict[str, Any]:
    """Each output's name, slopes, errors and unsupported places; and what the limits cost."""

    def numbers(row: Floats, digits: int) -> list[float | None]:
        return [float(f"{each:.{digits}g}") if isfinite(each) else None for each in row.tolist()]

    found = surroundings.at(design.codes[0])
    slopes = []
    for name, row, errors, sure in zip(
        found, found.slopes, found.errors, found.supported, strict=True
    ):
        # A bar covers the slope's rounding too.
        errors = errors + np.abs(np.array(rounded := numbers(row, 3), float) - row)
        slopes.append([name, rounded, numbers(errors, 3), np.flatnonzero(~sure).tolist()])
    if design.violation[0] > 0:
        return {"slopes": slopes, "doubt": found.warning}
    costs = limit_costs(design, found)
    labels = [each.label for each in design.schema.goals.constraints]
    gains = zip(costs, costs.gains, strict=True)
    return {
        "slopes": slopes,
        "doubt": found.warning,
        "costs": [[labels.index(limit), numbers(row, 4)] for limit, row in gains],
        "caveat": costs.warning,
    }
