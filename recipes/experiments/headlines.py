"""The README's headlines, read from the rows of the manual's tables that were set aside."""

import harness  # isort: skip

import re
from statistics import geometric_mean

from figures import PAGES, read

WANTED = []
# The kind of problem, the measure, and the figure and the column that have it.
HEADLINES = [
    ("Small design models", "Saving at 100 over Optuna's GPSampler", "at 100", "saving"),
    ("", "Saving at 2,000 over pymoo", "at 2000", "saving"),
    ("Smooth, with many variables and constraints", "Share at 2,000", "smooth", "at 2,000"),
    ("", "Saving over SLSQP", "smooth", "saving over SLSQP"),
    ("Many local optima", "Share at 2,000", "many optima", "at 2,000"),
    ("Narrow valleys", "Share at 2,000", "valleys", "at 2,000"),
    ("Outputs that jump", "Share at 2,000, of our own runs' best front", "rough", "at 2,000"),
    ("Rugged test problems", "Saving at 20,000 over NSGA-II", "at 20000", "saving"),
    ("Switches and choices, with linear outputs", "Share", "discrete programmes", "`auto`"),
    (
        "One objective, smooth and constrained",
        "Saving over SLSQP or COBYQA",
        "one smooth",
        "saving",
    ),
    ("With a coarse model", "Saving over the true model alone", "coarse", "at 200"),
]


def named_rows(table):
    """Each row's first cell, and its other cells by heading."""
    lines = [line.strip("|").split("|") for line in table.splitlines() if line.startswith("|")]
    header, _, *cells = ([cell.strip() for cell in line] for line in lines)
    return [(name, dict(zip(header[1:], rest, strict=True))) for name, *rest in cells]


def set_aside(table):
    """The row "Set aside", and the models' rows, by heading. Those are under it, or are bold."""
    means, models, within = {}, [], False
    for name, row in named_rows(table):
        if name in ("**Set aside**", "**Tuned on**"):
            within = name == "**Set aside**"
            means = row if within else means
        elif within or name.startswith("**"):
            models.append(row)
    return means, models


def number(cell):
    return float(re.search(r"[\d.]+", cell)[0])


def summary(table, column):
    """How many models there are, their geometric mean, the worst, and any worst seed."""
    means, models = set_aside(table)
    cells = [row[column] for row in models]
    worst = min(cells, key=number)
    if not worst.endswith("%"):
        return [len(cells), means[column].strip("*"), worst, ""]
    mean = geometric_mean(map(number, cells)) if number(worst) else 0
    seed = min((row["worst seed"] for row in models), key=number)
    return [len(cells), f"{mean:.1f}%", worst, seed]


def intervals(table):
    rows = dict(named_rows(table))
    held, later = (
        f"{number(row['set aside']):.0f}% (worst model: {number(row['worst of those']):.0f}%)"
        for row in (rows["True values in their 95% intervals"], rows["… at the front"])
    )
    return (
        f"The 95% intervals of its [predictions](docs/predictions.md#how-true-they-are) held {held}"
        f" of the true values.\nFor designs that joined the front later, they held {later}."
    )


def tables(shelf, images):
    rows = [[*labels, *summary(read(name, PAGES), column)] for *labels, name, column in HEADLINES]
    header = ["Problems", "Measure", "Models", "Geometric mean", "Worst model", "Worst seed"]
    predictions = intervals(read("predictions", PAGES))
    return {"headlines": f"{harness.markdown(header, rows)}\n\n{predictions}"}
