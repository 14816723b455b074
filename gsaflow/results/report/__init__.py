"""A run as one web page, on which its front can be explored and a design chosen."""

import json
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from os import PathLike
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING

from gsaflow.core.extras import require
from gsaflow.results.designs import Designs
from gsaflow.results.history import History
from gsaflow.results.model import Model
from gsaflow.results.report import designs, explanation, progress
from gsaflow.results.stages import StageReport
from gsaflow.results.surroundings import Surroundings
from gsaflow.results.text import Part, as_html, replacing

if TYPE_CHECKING:
    from gsaflow.results.result import Result


def write_page(result: "Result", path: str | PathLike[str]) -> None:
    summary: list[Part] = [*result._sentences(), *result._levels()]
    write_report(
        path, result.name, result._best(), summary, result.history, result.front,
        result._start_design, result._surroundings, result._model, result.stages,
        result.sittings,
    )  # fmt: skip


def write_report(
    path: str | PathLike[str],
    name: str | None,
    best: Sequence[Sequence[Part]],
    summary: Sequence[Part],
    history: History,
    front: Designs,
    start: Designs | None,
    surroundings: Surroundings,
    model: Model,
    stages: StageReport,
    sittings: Sequence[tuple[float, int | None]],
) -> None:
    """``best`` has what leads a page of one objective: its design, its limits and convergence."""
    plotly = require("plotly.offline", "report").get_plotlyjs()
    shown, thinning = designs.shown(history, front, start, surroundings)
    busy_sentence, busy = progress.workers(history, sittings)
    data = shown | {"convergence": progress.convergence(history), "busy": busy}
    is_single = len(history.schema.goals.objectives) == 1
    sentences = as_html(part for part in (*summary, *thinning) if isinstance(part, str))
    levels = as_html(part for part in summary if not isinstance(part, str))
    convergence = progress.convergence_section(as_html(best[2]) if best else "")
    page = Template(_asset("page.html")).substitute(
        title=escape(name or ("Best design" if is_single else "Pareto front")),
        statement=escape(explanation.statement(history.schema)),
        lead=explanation.lead(as_html(best[0]), as_html(best[1]), convergence) if best else "",
        convergence="" if best else convergence,
        levels=levels and progress.levels_section(levels),
        knee="best design" if is_single else "knee",
        scatter="Results" if is_single else "Trade-offs",
        others="Include all other results"
        if is_single
        else "Include dominated and infeasible results",
        trends=explanation.along_the_front(front),
        drivers=explanation.drivers(history, front, model),
        summary=sentences,
        failures=progress.failures(history),
        stages=progress.earnings(history, front, stages).html(),
        busy=escape(busy_sentence),
        # Without a "<", no name or output can end the script that holds it.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c"),
        style=_asset("page.css"),
        plotly=plotly,
        script="\n".join(map(_asset, ("model.js", "plots.js", "panels.js", "link.js", "page.js"))),
    )
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with replacing(path, "utf-8") as file:
        file.write(page.encode(errors="replace").decode())


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")
