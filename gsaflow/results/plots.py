"""Pictures of one run. They use no global matplotlib state, and need no screen."""

from collections.abc import Mapping
from functools import cache
from io import BytesIO
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from gsaflow.core.arrays import Floats
from gsaflow.core.extras import require
from gsaflow.core.values.population import Frame
from gsaflow.results.designs import Designs, true_results
from gsaflow.results.history import History

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INK = "#1f5f8b"
ACCENT = "#d1495b"
FAINT = "#c9ced4"
# More points than this only hide each other.
_MOST_DOTS = 3_000
# The same for the lines of parallel coordinates.
_MOST_LINES = 200


@cache
def _figure_class() -> Any:
    base: Any = require("matplotlib.figure", "plot").Figure

    class NotebookFigure(base):  # type: ignore[misc]
        """Shows itself in a notebook without pyplot."""

        def _repr_png_(self) -> bytes:
            self.savefig(image := BytesIO(), format="png")
            return image.getvalue()

    return NotebookFigure


def new_figure(width: float = 6.4, height: float = 4.4) -> "Figure":
    figure: Figure = _figure_class()(figsize=(width, height), dpi=110, layout="constrained")
    return figure


def literal(name: str) -> str:
    """A label that matplotlib won't read as mathematics."""
    return name.replace("$", r"\$")


def tidy(axes: Any, **labels: Any) -> None:
    axes.set(**labels)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)


def saved(figure: "Figure", path: str | PathLike[str] | None) -> "Figure":
    if path is not None:
        figure.savefig(path)
    return figure


def front(
    history: History, designs: Designs, mark: Mapping[str, Any] | None, start: Designs | None = None
) -> "Figure":
    goals, unit = designs.schema.goals.objectives, designs.schema.unit
    labels = [
        literal(f"{each.name} ({', '.join(filter(None, [unit(each.name), each.goal]))})")
        for each in goals
    ]
    marked = None if mark is None else np.array([mark[goal.name] for goal in goals], float)
    figure = new_figure(max(6.4, 0.9 * len(goals)), 5.2 if len(goals) == 3 else 4.4)
    first = start.f[0] if start and np.isfinite(start.f).all() else None
    if len(goals) == 1:
        _in_order(figure, history, labels[0], {"chosen": marked, "start": first})
        return figure
    if len(goals) == 2:
        true = true_results(history.pooled())
        axes = _plane(figure, designs.f, true.f[true.violation <= 0], labels, marked, first)
    elif len(goals) == 3:
        axes = _solid(figure, designs.thin(_MOST_DOTS).f, labels, marked)
    else:
        axes = _parallel(figure, designs.thin(_MOST_LINES).f, labels, marked)
    kind = "Least violating designs" if designs.violation.any() else "Front"
    axes.set_title(f"{kind}: {len(designs):,} of {len(history):,} evaluated")
    return figure


def spending(history: History) -> str:
    """What a convergence curve is drawn against."""
    has_levels = history.schema.variables.fidelity is not None
    return "budget spent, in calls of the truth" if has_levels else "evaluations"


def _in_order(
    figure: "Figure", history: History, label: str, marks: Mapping[str, Floats | None]
) -> None:
    axes, variables = figure.add_subplot(), history.schema.variables
    spent = (variables.costs(history.codes) * (np.arange(len(history)) >= history.warm)).cumsum()
    true, y = variables.are_true(history.codes), history.f[:, 0]
    axes.plot(*history.convergence(500), color=INK, drawstyle="steps-post", label="best so far")
    for (name, level), colour in zip(marks.items(), (ACCENT, "black"), strict=True):
        if level is not None:
            axes.axhline(level[0], color=colour, linestyle="--", linewidth=1, label=name)
    feasible = true & (history.violation <= 0)
    # The best so far sets the view, so that far-off points can't squash it.
    view = {"ylim": axes.get_ylim()} if feasible.any() else {}
    for name, rows, marker in (("feasible", feasible, "o"), ("infeasible", true & ~feasible, "x")):
        if len(some := np.flatnonzero(rows)[:: rows.sum() // _MOST_DOTS + 1]):
            axes.scatter(spent[some], y[some], s=12, marker=marker, color=FAINT, label=name)
    tidy(axes, xlabel=spending(history), ylabel=label, title="Results in order", **view)
    figure.legend(loc="outside lower center", ncols=5, frameon=False)


def _plane(
    figure: "Figure",
    f: Floats,
    rest: Floats,
    labels: list[str],
    mark: Floats | None,
    start: Floats | None,
) -> Any:
    axes: Any = figure.add_subplot()
    axes.scatter(*f.T, s=10, color=INK, zorder=2, label="front", linewidths=0)
    if start is not None:
        axes.scatter(*start, s=50, marker="D", color="black", zorder=3, label="start")
    # The front sets the view, so that far-off points can't squash it.
    view = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()} if len(f) > 2 else {}
    rest = rest[:: len(rest) // _MOST_DOTS + 1]
    axes.scatter(*rest.T, s=6, color=FAINT, zorder=1, label="dominated", linewidths=0)
    if mark is not None:
        axes.scatter(*mark, s=170, marker="*", color=ACCENT, zorder=3, label="chosen")
    tidy(axes, xlabel=labels[0], ylabel=labels[1], **view)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return axes


def _solid(figure: "Figure", f: Floats, labels: list[str], mark: Floats | None) -> Any:
    axes: Any = figure.add_subplot(projection="3d", computed_zorder=False)
    axes.scatter(*f.T, s=7, c=f[:, 2], cmap="viridis", linewidths=0)
    if mark is not None:
        axes.scatter(*mark, s=170, marker="*", color=ACCENT)
    for axis, label in zip((axes.xaxis, axes.yaxis, axes.zaxis), labels, strict=True):
        axis.set_ticks(ticks := _inner_ticks(*axis.get_view_interval()))
        longest = max(map(len, axis.get_major_formatter().format_ticks(ticks)), default=0)
        axis.set_tick_params(labelsize=8, pad=longest - 2)
        axis.set_label_text(label)
        axis.labelpad = 3 * longest - 4
    axes.view_init(25, 40)
    axes.set_box_aspect(None, zoom=0.85)
    return axes


def _inner_ticks(low: float, high: float) -> list[float]:
    """Few, since the axes are foreshortened; and off the ends, where two axes' labels meet."""
    ticks = require("matplotlib.ticker", "plot").MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=4)
    return [t for t in ticks.tick_values(low, high) if 0.08 < (t - low) / (high - low) < 0.92]


def _parallel(figure: "Figure", f: Floats, labels: list[str], mark: Floats | None) -> Any:
    axes, frame, places = figure.add_subplot(), Frame.spanning(f), range(len(labels))
    axes.plot(frame.normalise(f).T, color=INK, alpha=0.25, linewidth=0.8)
    if mark is not None:
        axes.plot(frame.normalise(mark), color=ACCENT, linewidth=2.5)
    axes.vlines(places, 0, 1, color="black", linewidth=0.8)
    for place, column in enumerate(f.T if len(f) else []):
        axes.text(place, -0.02, f"{column.min():.3g}", ha="center", va="top", fontsize=8)
        axes.text(place, 1.02, f"{column.max():.3g}", ha="center", va="bottom", fontsize=8)
    axes.set_xticks(places, labels, rotation=20)
    axes.set(yticks=[], ylim=(-0.08, 1.08), frame_on=False)
    return axes


def convergence(history: History) -> "Figure":
    axes = (figure := new_figure()).add_subplot()
    axes.plot(*history.convergence(), color=INK)
    first, *others = history.schema.goals.objectives
    quality = "hypervolume (normalised)" if others else literal(history.schema.labelled(first.name))
    tidy(axes, xlabel=spending(history), ylabel=quality, title="Convergence")
    axes.set_xlim(left=0)
    return figure


def local_share(history: History) -> "Figure":
    axes = (figure := new_figure()).add_subplot()
    evaluations, share = history.local_share()
    axes.stairs(100 * share, [0, *evaluations], fill=True, color=INK, alpha=0.8)
    tidy(axes, xlabel="evaluations", ylabel="share (%)", title="Local search", ylim=(0, 100))
    return figure
