"""A run as one web page, on which its front can be explored and a design chosen."""

import json
from html import escape
from importlib.resources import files
from os import PathLike
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING

from gsaflow.core.extras import require
from gsaflow.results.report import designs, explanation, progress, statement
from gsaflow.results.report.predictions import predictions
from gsaflow.results.text import as_html, replacing

if TYPE_CHECKING:
    from gsaflow.results.result import Result

# Each uses those before it when it is loaded, and any of them later.
_SCRIPTS = (
    *("numbers", "model", "elements", "scales", "plots", "scatter", "parallel", "limits"),
    *("tables", "design", "predict", "whatif", "link", "page"),
)


def write_page(result: "Result", path: str | PathLike[str]) -> None:
    plotly = require("plotly.offline", "report").get_plotlyjs()
    history, front, schema = result.history, result.front, result.history.schema
    shown, thinning = designs.shown(result)
    busy_sentence, busy = progress.workers(history, result.sittings)
    model, on_predictions = predictions(result._model, result._rules) if len(front) else (None, "")
    data = shown | {"convergence": progress.convergence(history), "busy": busy, "model": model}
    is_single, best = len(schema.goals.objectives) == 1, result._best()
    summary = [*result._sentences(), *statement.open_trials(result._open), *thinning]
    convergence = progress.convergence_section(
        history, bool(data["convergence"]), best[2] if best else []
    )
    title, knee = ("Best design", "best design") if is_single else ("Pareto front", "knee")
    is_feasible = bool(len(front) and front.violation[0] <= 0)
    if not is_feasible:
        title = "No feasible design" if len(front) else "No result"
        knee = "least violating design"
    has_front = is_feasible and not is_single
    lead = ""
    if best:
        intervals, _ = designs.doubts(result, front[0])
        lead = explanation.lead(front[0], intervals, best[:2], convergence)
    page = Template(_asset("page.html")).substitute(
        title=escape(result.name or title),
        statement=escape(statement.statement(schema, result._rules)),
        summary=as_html(summary),
        problem=statement.whole_problem(schema, result._rules),
        lead=lead,
        knee=knee,
        scatter="Trade-offs" if has_front else "Results",
        others=f"Include {'results off the front' if has_front else 'all other results'}",
        predictions=on_predictions,
        drivers=explanation.drivers(result._model, front, result._tied),
        trends="" if is_single else explanation.along_the_front(front),
        convergence="" if best else convergence,
        levels="".join(progress.levels_section(table.html()) for table in result._levels()),
        busy=escape(busy_sentence),
        stages=as_html([progress.earnings(history, front, result.stages)]),
        failures=progress.failures(history, result._open),
        # Without a "<", no name or output can end the script that holds it.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c"),
        style=_asset("page.css"),
        plotly=plotly,
        script="\n".join(_asset(f"{name}.js") for name in _SCRIPTS),
    )
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with replacing(path, "utf-8") as file:
        file.write(page.encode(errors="replace").decode())


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")
