"""The parts of a report that say what was optimised, and why the front looks as it does."""

from html import escape

import numpy as np

from gsaflow.core.errors import InputError
from gsaflow.core.problem.schema import Schema
from gsaflow.results.designs import Designs
from gsaflow.results.history import History
from gsaflow.results.model import Model
from gsaflow.results.responses import Slice
from gsaflow.results.text import shown
from gsaflow.results.trends import trends

_MOST_LIMITS = 6
_MOST_OUTPUTS = 8
_MOST_SLICES = 4
# A variable with a smaller share of an output's variation gets no slice.
_LEAST_SHARE = 0.02
# A model that explains less of an output gets a warning.
_POOR_FIT = 0.7
_WIDTH = 190
_HEIGHT = 84


def statement(schema: Schema) -> str:
    """The problem in a sentence."""

    goals, signs = schema.goals, {"<=": "≤", ">=": "≥", "==": "="}
    aims = [
        f"{verb} {_and(names)}"
        for goal, verb in (("min", "minimise"), ("max", "maximise"))
        if (names := [schema.labelled(each.name) for each in goals.objectives if each.goal == goal])
    ]
    aims += [
        f"bring {schema.labelled(goals.outputs[i])} to {t:g}" for i, t in goals.targets.items()
    ]
    limits = [
        f"{c.name} {signs[c.relation]} {c.limit:g} {schema.unit(c.name)}".rstrip()
        for c in goals.constraints[:_MOST_LIMITS]
    ]
    limits += [f"{more} more"] if (more := len(goals.constraints) - _MOST_LIMITS) > 0 else []
    under = f", subject to {_and(limits)}" if limits else ""
    text = f"{_and(aims)}{under}, over {len(schema.variables.design_names):,} variable(s)."
    formulas = [f"{name} = {formula}" for name, formula in schema.formulas if formula]
    return text[0].upper() + text[1:] + (f" Here {_and(formulas)}." if formulas else "")


def lead(design: str, limits: str, convergence: str) -> str:
    """What a page of one objective begins with."""
    parts = {"The best design": design, "What each limit costs": limits}
    sections = (
        f'<section><h2>{title}</h2><div class="scroll">{part}</div></section>'
        for title, part in parts.items()
        if part
    )
    return f'<main id="lead">{"".join(sections)}{convergence}</main>'


def _and(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def along_the_front(front: Designs) -> str:
    found = trends(front)
    return found._table().html() if found else "<p>The front has too few designs to tell.</p>"


def drivers(history: History, front: Designs, model: Model) -> str:
    """For each output, slices through the knee along the variables that matter most."""
    formulas = model.formulas
    left_out = {*formulas.lacking, *history.schema.variables.names}
    outputs = [name for name in history.schema.goals.outputs if name not in left_out]
    try:
        found = model.drivers(outputs[:_MOST_OUTPUTS])
    except InputError as error:
        return f"<p>Not worked out: {escape(str(error))}.</p>"
    knee, schema = front[front.knee_row()], history.schema
    settings, parts = schema.variables.columns(knee.codes), []
    slices: dict[str, dict[str, Slice]] = {}
    for output, shares in found.items():
        leading = [
            n for n in sorted(shares, key=lambda name: -shares[name]) if shares[n] >= _LEAST_SHARE
        ]
        leading = [name for name in leading if settings[name][0] is not None][:_MOST_SLICES]
        slices |= {
            name: model.slices(knee.codes[0], name, [*found])
            for name in leading
            if name not in slices
        }
        curves = [slices[name][output] for name in leading]
        fit = f"The model explains {found.explained[output]:.0%} of results that it hasn't seen."
        fit = "A formula, so the curves are exact." if output in formulas.at_hand else fit
        style = "warning" if found.explained[output] < _POOR_FIT else "hint"
        window = _window(curves) if curves else (0.0, 1.0)
        figures = "".join(
            f"<figure>{_drawn(curve, window, settings[name][0])}"
            f"<figcaption>{escape(schema.labelled(name))}: {shares[name]:.0%}</figcaption></figure>"
            for name, curve in zip(leading, curves, strict=True)
        )
        heading = f"<h3>{escape(schema.labelled(output))}</h3>"
        parts.append(
            f'<div>{heading}<p class="{style}">{fit}</p><div class="slices">{figures}</div></div>'
        )
    for name in sorted(formulas.lacking):
        parts.append(f'<p class="hint">{escape(name)} is a function, which a store lacks.</p>')
    return "".join(parts)


def _window(curves: list[Slice]) -> tuple[float, float]:
    """One scale for all of an output's slices. A band may run off it."""
    medians = np.concatenate([each.median[np.isfinite(each.median)] for each in curves])
    band = np.nanmedian(np.concatenate([each.high - each.low for each in curves]))
    margin = max(0.1 * np.ptp(medians), np.nan_to_num(band, posinf=0.0)) or abs(medians[0]) or 1.0
    return float(medians.min() - margin), float(medians.max() + margin)


def _drawn(curve: Slice, window: tuple[float, float], here: object) -> str:
    (bottom, top), values = window, curve.values.tolist()
    left, floor = 54, _HEIGHT - 14
    x = np.linspace(left, _WIDTH - 4, len(values))

    def points(x: np.ndarray, y: np.ndarray) -> str:
        heights = floor * (top - np.nan_to_num(y).clip(bottom, top)) / (top - bottom)
        return " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, heights, strict=True))

    def label(x: float, y: float, anchor: str, value: object) -> str:
        text = f"{value:.3g}" if isinstance(value, float) else f"{shown(value):.12}"
        return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(text)}</text>'

    place = x[values.index(here)] if here in values else np.interp(here, values, x)  # type: ignore[call-overload]
    band = points(np.r_[x, x[::-1]], np.r_[curve.low, curve.high[::-1]])
    line = points(x, curve.median)
    # Options have no order, so no line joins them.
    dots = ('<circle cx="{}" cy="{}" r="2.5"/>'.format(*at.split(",")) for at in line.split())
    middle = "".join(dots) if isinstance(here, str) else f'<polyline points="{line}"/>'
    labels = [
        label(left - 3, 9, "end", top),
        label(left - 3, floor, "end", bottom),
        label(left, _HEIGHT - 2, "start", values[0]),
        label(_WIDTH - 4, _HEIGHT - 2, "end", values[-1]),
    ]
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img"><polygon points="{band}"/>{middle}'
        f'<line x1="{place:.1f}" x2="{place:.1f}" y1="0" y2="{floor}"/>{"".join(labels)}</svg>'
    )
