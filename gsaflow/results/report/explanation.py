"""The parts of a report that say why the front looks as it does."""

from collections.abc import Collection
from html import escape
from typing import Any

import numpy as np

from gsaflow.core.arrays import Floats
from gsaflow.core.errors import InputError
from gsaflow.core.problem.kinds import Block, Encoding
from gsaflow.results.designs import Designs
from gsaflow.results.model import Model
from gsaflow.results.predictions import chance_text, interval_text
from gsaflow.results.report.numerals import counted, legible
from gsaflow.results.report.statement import limit_text, some
from gsaflow.results.responses import Drivers, Slice
from gsaflow.results.text import Part, Table, as_html
from gsaflow.results.trends import trends

_MOST_OUTPUTS = 8
_MOST_SLICES = 4
_MOST_OPTIONS = 6
# A variable with a smaller share of an output's variation gets no slice.
_LEAST_SHARE = 0.02
# A model that explains less of an output gets a warning.
_POOR_FIT = 0.7
_WIDTH = 220
_HEIGHT = 90
_LETTER_WIDTH = 6.5


def lead(
    best: Designs, intervals: dict[str, Floats], summary: list[list[Part]], convergence: str
) -> str:
    """What a page of one objective begins with: the ``summary`` of the design and of its limits."""
    schema, uncertain = best.schema, _uncertain(best, intervals)
    limits = {each.label: limit_text(each, schema) for each in schema.goals.constraints}
    values = {schema.labelled(name): text for name, text in uncertain.items()}
    values |= {c.label: uncertain[c.name] for c in schema.goals.constraints if c.name in uncertain}
    parts = [as_html(_finer(part, limits, values) for part in each) for each in summary]
    titles = ("The best design", "What each limit costs")
    titles = titles if best.violation[0] <= 0 else ("The least violating design", "Its limits")
    sections = (
        f'<section><h2>{title}</h2><div class="scroll">{part}</div></section>'
        for title, part in zip(titles, parts, strict=True)
        if part
    )
    return f'<div class="panels" id="lead">{"".join(sections)}{convergence}</div>'


def _uncertain(design: Designs, intervals: dict[str, Floats]) -> dict[str, str]:
    """Each output that isn't exact, with its interval or its standard error."""
    found, outputs = {}, design.schema.goals.outputs
    for name, value, error, side in zip(
        outputs, design.outputs[0], design.standard_errors[0], design.sides[0], strict=True
    ):
        if name in intervals:
            found[name] = interval_text(value, *intervals[name][0])
        elif error and not side:
            found[name] = f"{legible(value, error)} ± {legible(error, digits=2)}"
    return found


def _finer(part: Part, limits: dict[str, str], values: dict[str, str]) -> Part:
    """A design that is to be built needs more digits than a terminal has, and limits in full."""
    if isinstance(part, str):
        return part
    rows = [
        [limits.get(name, name), values.get(name, value), *rest] for name, value, *rest in part.rows
    ]
    cells = [[legible(c, digits=8) if isinstance(c, float) else c for c in row] for row in rows]
    return Table(part.header, cells)


def along_the_front(front: Designs) -> str:
    if not len(front) or front.violation[0] > 0:
        body = "<p>No feasible design was found, so there is no front.</p>"
    elif found := trends(front):
        body = f'<div class="scroll">{found._table().html()}</div>'
    else:
        body = "<p>The front has too few designs to tell.</p>"
    return f'<section id="trends"><h2>The variables along the front</h2>{body}</section>'


def drivers(model: Model, front: Designs, tied: Collection[str]) -> str:
    """For each output, slices through the knee along the variables that matter most."""
    if not len(front):
        return ""
    schema, variables = model.schema, model.schema.variables
    outputs = [name for name in schema.goals.outputs if name not in variables.names]
    outputs, others = outputs[:_MOST_OUTPUTS], outputs[_MOST_OUTPUTS:]
    reasons = {name: model.why_not(name) for name in outputs}
    notes = [f"{name} isn't known: {why}." for name, why in reasons.items() if why]
    notes += [f"result.drivers has {counted(len(others), 'more output')}."] * bool(others)
    try:
        found = model.drivers([name for name in outputs if not reasons[name]])
    except InputError as error:
        return f"<p>Not worked out: {escape(str(error))}.</p>"
    knee = front[front.knee_row()]
    parts = [_driven(model, knee, tied, name, found) for name in found]
    method = _hint(
        "Each variable's share of the variation among all results, and a slice along it through "
        f"design {knee.ids[0]}, whose own value is red. Slices are predictions, with 95% intervals."
    )
    return "".join([method * bool(parts), *parts, *map(_hint, notes)])


def _driven(model: Model, knee: Designs, tied: Collection[str], output: str, found: Drivers) -> str:
    schema, variables, shares = model.schema, model.schema.variables, found[output]
    settings = {name: cells.tolist()[0] for name, cells in variables.columns(knee.codes).items()}
    is_active = dict(zip(variables.owners, variables.active(knee.codes)[0], strict=True))
    together = [name for name in shares if name in tied]
    ranked = sorted((name for name in shares if name not in tied), key=lambda name: -shares[name])
    leading = [name for name in ranked if shares[name] >= _LEAST_SHARE][:_MOST_SLICES]
    curves = {n: model.slices(knee.codes[0], n, [output])[output] for n in leading if is_active[n]}
    figures = [
        (schema.labelled(n), shares[n], _figure(variables.by_heading[n], settings[n], curves))
        for n in leading
    ]
    if (share := sum(shares[name] for name in together)) >= _LEAST_SHARE:
        why = "A rule ties these to each other, so none has a share or a slice of its own."
        figures.append((some(together), share, _hint(why)))
    explained = chance_text(min(found.explained[output], 0.999))
    fit, style = f"The model explains {explained} of the variance of unseen results.", "hint"
    if output in model.formulas.at_hand:
        fit = "A formula, so the curves are exact."
    elif found.explained[output] < _POOR_FIT:
        fit, style = f"{fit} So these shares are rough.", "warning"
    if not any(shares.values()):
        fit, style = "No variable was seen to change it.", "hint"
    elif not figures:
        fit += f" No one variable has {_LEAST_SHARE:.0%} of the variation."
    drawn = "".join(
        f"<figure><figcaption>{escape(name)}: {share:.0%}</figcaption>{body}</figure>"
        for name, share, body in figures
    )
    verdict = f'<p class="{style}">{escape(fit)}</p>'
    heading = f"<h3>{escape(schema.labelled(output))}</h3>"
    return f'<div>{heading}{verdict}<div class="slices">{drawn}</div></div>'


def _hint(text: str) -> str:
    return f'<p class="hint">{escape(text)}</p>'


def _figure(variable: Encoding, here: Any, curves: dict[str, Slice]) -> str:
    if (curve := curves.get(variable.name)) is None:
        return _hint("It is inactive in this design.")
    if not np.isfinite(curve.median).any():
        return _hint("Nothing is known along it.")
    window = _window(list(curves.values()))
    if isinstance(variable, Block):
        curve = curve._replace(values=np.array([*map(variable.text, curve.values)]))
    if variable.unordered or not variable.numeric:
        return _listed(curve, window[1] - window[0], here)
    return _drawn(curve, window, here, variable.log)


def _window(curves: list[Slice]) -> tuple[float, float]:
    """One scale for all of an output's slices. A band may run off it."""
    medians = np.concatenate([each.median[np.isfinite(each.median)] for each in curves])
    band = np.nanmedian(np.concatenate([each.high - each.low for each in curves]))
    margin = max(0.1 * np.ptp(medians), np.nan_to_num(band, posinf=0.0)) or abs(medians[0]) or 1.0
    low, high = np.hstack([(each.low, each.high) for each in curves])
    reach = np.nan_to_num(
        [medians.min() - np.fmin.reduce(low), np.fmax.reduce(high) - medians.max()]
    )
    below, above = reach.clip(min(0.1 * np.ptp(medians) or margin, margin), margin)
    return float(medians.min() - below), float(medians.max() + above)


def _listed(curve: Slice, span: float, here: Any) -> str:
    """Options have no axis, so they get a table: the design's own, the lowest and the highest."""
    order = [row for row in curve.median.argsort().tolist() if np.isfinite(curve.median[row])]
    ends = {*order[: _MOST_OPTIONS // 2], *order[-_MOST_OPTIONS // 2 :]}
    names, rows = list(map(str, curve.values.tolist())), []
    for row in (row for row in order if row in ends or names[row] == str(here)):
        median, low, high = (legible(each[row], span / 10) for each in curve[1:])
        interval = "" if low == high else f"{low} to {high}"
        style = ' class="here"' * (names[row] == str(here))
        rows.append(
            f"<tr{style}><td>{escape(names[row])}</td><td>{median}</td><td>{interval}</td></tr>"
        )
    more = _hint(f"And {len(order) - len(rows):,} more in between.") * (len(order) > len(rows))
    return f"<table>{''.join(rows)}</table>{more}"


def _drawn(curve: Slice, window: tuple[float, float], here: float, is_log: bool) -> str:
    (bottom, top), known = window, np.isfinite(curve.median)
    values, median, low, high = (each[known].astype(float) for each in curve)
    ends = [legible(each, np.ptp(values)) for each in values[[0, -1]]]
    heights = [legible(each, top - bottom) for each in window]
    left, floor = 4 + _LETTER_WIDTH * max(map(len, heights)), _HEIGHT - 14
    along = np.log(np.r_[values, here]) if is_log else np.r_[values, here]
    *x, place = np.asarray(np.interp(along, along[[0, -2]], (left, _WIDTH - 4))).tolist()

    def points(x: list[float], y: Floats) -> str:
        heights = floor * (top - np.nan_to_num(y).clip(bottom, top)) / (top - bottom)
        return " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, heights, strict=True))

    labels = [
        (left - 3, 9, "end", heights[1]),
        (left - 3, floor, "end", heights[0]),
        (left, _HEIGHT - 2, "start", ends[0]),
        (_WIDTH - 4, _HEIGHT - 2, "end", ends[1]),
        ((left + _WIDTH) / 2, _HEIGHT - 2, "middle", "log scale" * is_log),
    ]
    texts = (
        f'<text x="{a}" y="{b}" text-anchor="{side}">{text}</text>' for a, b, side, text in labels
    )
    first, last = (legible(each, top - bottom) for each in median[[0, -1]])
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" '
        f'aria-label="from {first} at {ends[0]} to {last} at {ends[1]}">'
        f'<polygon points="{points(x + x[::-1], np.r_[low, high[::-1]])}"/>'
        f'<polyline points="{points(x, median)}"/>'
        f'<line x1="{place:.1f}" x2="{place:.1f}" y1="0" y2="{floor}"/>{"".join(texts)}</svg>'
    )
