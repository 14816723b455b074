"""The API reference: a page for each public module, by task, and a check that it lacks no name."""

import inspect
import re
import sys
from importlib import import_module
from pathlib import Path

from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File

import gsaflow

PARTS = [name for name in gsaflow.__all__ if inspect.ismodule(getattr(gsaflow, name))]
MODULES = ["gsaflow", *(f"gsaflow.{name}" for name in (*PARTS, "testing", "optuna"))]

FIRST = {
    "State a problem": "Problem Integer Choice",
    "Solve it": "minimize Result AskTell",
    "Compose an algorithm": "Recipe divide",
    "Write an operator": "operator Context Population Candidates Offspring",
    "Test and measure it": "testing.check compare ablate",
}
# A name that no task lists comes last, under "Other".
TASKS = {
    "gsaflow": {
        "State a problem": "Problem Real Integer Choice Ordinal Permutation Subset Fidelity "
        "Mixture Command "
        "read_problem evaluation_id",
        "Solve it": "minimize AskTell Trial Progress CsvFile open_store copy_store revise",
        "Read the result": "Result Designs History Sensitivities LimitCosts Drivers Slice Trends "
        "Prediction Noise",
        "Compose an algorithm": "Recipe divide portfolio improve repeat every when stagnant spent "
        "failing infeasible few_variables smooth",
        "Write an operator": "operator Operator Context Population Pairs Candidates Offspring "
        "Neighbourhoods Jacobians Directions Scored Points Space Frame State",
        "See what it does": "trace Trace StageCall Workbench",
        "Measure it": "compare ablate tune",
        "Read what built-in stages leave": "Shares Subproblems ReferenceVectors Helpers Surrogate "
        "Acquisition Promise TargetModel random_tchebycheff Smoothness Descents",
        "Handle errors": "GsaflowError InputError PipelineError EvaluationError StoreError "
        "GsaflowWarning",
    },
    "gsaflow.testing": {
        "Check an operator": "check LawViolation SuspectWarning LAWS PROBES",
        "Write a property": "scenes Scene problems KnownProblem populations neighbourhoods",
    },
}


def operator_tasks():
    """The families under which the manual lists the operators."""
    index = (Path(__file__).parents[1] / "operators.md").read_text("utf-8")
    tasks, family = {}, ""
    for heading, names in re.findall(r"^\|(.*)\| \w+ → \w+ \|(.*)\|$", index, re.M):
        family = heading.strip() or family
        tasks[family] = " ".join([tasks.get(family, ""), *re.findall(r"`(\w+)`", names)])
    return tasks


def public_names(module):
    """Where a file beside it has a name too, the generator must be told where that is defined."""
    found = import_module(module)
    return {
        name: f"{value.__module__ if f'{module}.{name}' in sys.modules else module}.{name}"
        for name in sorted(found.__all__, key=str.lower)
        if not inspect.ismodule(value := getattr(found, name))
    }


def first_names():
    def link(name):
        module, _, last = f"gsaflow.{name}".rpartition(".")
        return f"[`{name}`][{public_names(module)[last]}]"

    rows = (f"| {task} | {', '.join(map(link, names.split()))} |" for task, names in FIRST.items())
    return "\n".join(["Most people need these first.\n", "| To | Use |", "|---|---|", *rows])


def sections(module):
    left = public_names(module)
    if not (tasks := operator_tasks() if module == "gsaflow.ops" else TASKS.get(module)):
        yield from (f"::: {path}" for path in left.values())
        return
    for task, names in (tasks | {"Other": " ".join(left)}).items():
        if paths := [left.pop(name) for name in names.split() if name in left]:
            yield f"## {task}"
            yield from (f"::: {path}\n    options:\n      heading_level: 3" for path in paths)


def on_files(files, config):
    for module in MODULES:
        summary = inspect.getdoc(import_module(module)).partition("\n\n")[0]
        first = [first_names()] if module == "gsaflow" else []
        text = "\n\n".join([f"# {module}", summary, *first, *sections(module)])
        files.append(File.generated(config, f"reference/{module}.md", content=text))
    return files


def on_post_build(config):
    for module in MODULES:
        page = Path(config.site_dir, f"reference/{module}.html").read_text("utf-8")
        paths = public_names(module).values()
        if missing := [path for path in paths if f'id="{path}"' not in page]:
            raise PluginError(f"the reference lacks {', '.join(missing)}")
