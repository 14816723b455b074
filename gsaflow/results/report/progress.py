"""How the run went: its convergence, its failures, its stages and its workers."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from gsaflow.core.arrays import Floats
from gsaflow.results.designs import Designs, true_results
from gsaflow.results.failures import cause_table
from gsaflow.results.history import History
from gsaflow.results.plots import spending
from gsaflow.results.predictions import chance_text
from gsaflow.results.report.numerals import counted
from gsaflow.results.stages import StageReport
from gsaflow.results.text import Part, Table, as_html

# Rarer causes of failure share one row.
_MOST_CAUSES = 12
LONGEST_CAUSE = 400
# How many points a curve has.
_MARKS = 60


def convergence(history: History) -> dict[str, Any] | None:
    if not history.evaluations or not (true_results(history).violation <= 0).any():
        return None
    schema, objectives = history.schema, history.f.shape[1]
    marks = 5 * _MARKS if objectives == 1 else _MARKS if objectives <= 3 else _MARKS // 4
    spent, quality = history.convergence(marks)
    known = np.isfinite(quality)
    label = schema.labelled(schema.goals.outputs[0]) if objectives == 1 else "hypervolume"
    return {
        "x": spent[known].tolist(),
        "y": quality[known].tolist(),
        "axes": [spending(history), label],
    }


def convergence_section(history: History, has_curve: bool, sentences: Sequence[Part]) -> str:
    if not has_curve:
        level = " at the true level" * (history.schema.variables.fidelity is not None)
        why = f"no evaluation{level} has given a result"
        if history.evaluations and len(true_results(history)):
            why = "no result is known to be feasible"
        sentences = [f"There is no curve, since {why}."]
    usual = (
        "The hypervolume of the feasible results so far, with objectives scaled to the last front."
    )
    if len(history.pooled()) < len(history):
        usual += " Repeats that correct a lucky result can lower it."
    words = f'<div class="hint">{as_html(sentences or [usual])}</div>'
    return f'<section><h2>Convergence</h2>{words}<div id="convergence"></div></section>'


def levels_section(table: str) -> str:
    hint = (
        "Cost is in calls of the truth, and only true results are shown elsewhere. A level is "
        "compared on the designs that also have a true result, by its median error and by how "
        "alike the two rank them."
    )
    return (
        f'<section id="levels"><h2>Fidelities</h2><p class="hint">{hint}</p>'
        f'<div class="scroll">{table}</div></section>'
    )


def failures(history: History, open_trials: History | None) -> str:
    own, retried = history.own_errors, list(open_trials.errors.values()) if open_trials else []
    given = [text for row, text in history.errors.items() if row < history.warm]
    groups = {
        "": own,
        f"{counted(len(retried), 'call')} failed at no cost to the budget, to be tried again "
        "when the run is resumed.": retried,
        f"{counted(len(given), 'failure')} came with the warm start.": given,
    }
    parts: list[Part] = []
    for words, errors in groups.items():
        parts += [words, cause_table(errors, _MOST_CAUSES, LONGEST_CAUSE)] if errors else []
    none = "No call failed." if history.evaluations else "No call has ended."
    return as_html(filter(None, parts or [none]))


def earnings(history: History, front: Designs, stages: StageReport) -> Part:
    """A row for each stage that asked for points. A store doesn't say which of them survived."""
    leading, rows = np.isin(history.ids, front.ids[front.violation <= 0]), []
    variables = history.schema.variables
    costs = variables.costs(history.codes) * (np.arange(len(history)) >= history.warm)
    for place, name in enumerate(history.stages):
        if (own := history.stage == place).any():
            sample = name.startswith("evaluate") and not history.generation[own].any()
            survivors = stages[name].successes if name in stages else "n/a"
            label = "the first sample" if sample else name
            spent = int(own.sum()), float(costs[own].sum())
            rows.append([label, *spent, survivors, int((own & leading).sum())])
    if not rows:
        return "No evaluation has given a result."
    leaders = "on the front" if front.f.shape[1] > 1 else "the best"
    header = ["stage", "evaluations", "cost", "joined the population", leaders]
    kept = [True, True, variables.fidelity is not None, bool(stages), True]
    return Table(list(compress(header, kept)), [list(compress(row, kept)) for row in rows])


def workers(
    history: History, sittings: Sequence[tuple[float, int | None]]
) -> tuple[str, dict[str, Any] | None]:
    """A sentence, and the calls under way over time, without the breaks between sittings."""
    timed = np.isfinite(history.started + history.seconds) & (history.seconds > 0)
    if not timed.any():
        return "No call has been timed.", None
    starts, seconds = history.started[timed], history.seconds[timed]
    session = np.searchsorted([began for began, _ in sittings[1:]], starts, "right")
    clock = capacity = 0.0
    counts = [sittings[each][1] if sittings else None for each in np.unique(session)]
    for each, count in zip(np.unique(session), counts, strict=True):
        own = session == each
        starts[own] += clock - starts[own].min()
        span = float((starts + seconds)[own].max()) - clock
        clock, capacity = clock + span, capacity + span * (count or 0)
    marks = np.linspace(0, clock, _MARKS + 1)
    busy = np.diff(_time_since(starts, marks) - _time_since(starts + seconds, marks)) / marks[1]
    sentence = f"On average {seconds.sum() / clock:.2g} calls were under way."
    if all(counts):
        most, share = max(filter(None, counts)), min(seconds.sum() / capacity, 1)
        crew = f"{'Up to ' * (len(set(counts)) > 1)}{most} workers were"
        crew = crew if most > 1 else "One worker was"
        sentence = f"{crew} busy {chance_text(share)} of the time."
    curve = {"x": (marks[1:] - marks[1] / 2).tolist(), "y": busy.round(3).tolist()}
    return sentence, curve | {"axes": ["seconds", "calls under way"]}


def _time_since(events: Floats, marks: Floats) -> Floats:
    """At each mark, the sum of the times since the events before it."""
    before = np.searchsorted(events := np.sort(events), marks)
    return np.asarray(before * marks - np.r_[0, events.cumsum()][before])
