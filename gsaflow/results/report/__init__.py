"""A run as one web page, on which its front can be explored and a design chosen."""

import json
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from os import PathLike
from pathlib import Path
from string import Template

from gsaflow.core.extras import require
from gsaflow.results.designs import Designs
from gsaflow.results.history import History
from gsaflow.results.report import designs, explanation, progress
from gsaflow.results.stages import StageReport
from gsaflow.results.surroundings import Surroundings
from gsaflow.results.text import replacing


def write_report(
    path: str | PathLike[str],
    name: str | None,
    summary: Sequence[str],
    history: History,
    front: Designs,
    surroundings: Surroundings,
    stages: StageReport,
    sittings: Sequence[tuple[float, int | None]],
) -> None:
    plotly = require("plotly.offline", "report").get_plotlyjs()
    shown, thinning = designs.shown(history, front, surroundings)
    busy_sentence, busy = progress.workers(history, sittings)
    data = shown | {"convergence": progress.convergence(history), "busy": busy}
    page = Template(_asset("page.html")).substitute(
        title=escape(name or "Pareto front"),
        statement=escape(explanation.statement(history.schema)),
        trends=explanation.along_the_front(front),
        drivers=explanation.drivers(history, front),
        summary="".join(f"<p>{escape(line)}</p>" for line in (*summary, *thinning)),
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
