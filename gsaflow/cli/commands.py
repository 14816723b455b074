"""What each command does."""

import re
from argparse import Namespace
from ast import literal_eval
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from gsaflow import benchmarks, ops, recipes, stop, study
from gsaflow.cli.display import progress_bar
from gsaflow.cli.loading import (
    assignment,
    design_of,
    load_operator,
    load_problem,
    load_problem_file,
    load_recipe,
    names_a_file,
)
from gsaflow.cli.scheduler import connected
from gsaflow.core.algebra.recipe import Recipe
from gsaflow.core.errors import InputError, StoreError
from gsaflow.core.extras import MissingExtra
from gsaflow.core.problem.problem import Problem
from gsaflow.recipes.lineage import DEFAULTS
from gsaflow.results.progress import Progress
from gsaflow.results.result import Result
from gsaflow.results.text import Table
from gsaflow.run.minimize import minimize
from gsaflow.run.plan import USUAL_BUDGET
from gsaflow.store.reading import copy_store, open_store
from gsaflow.store.status import status as store_status
from gsaflow.warmstart.csvfile import CsvFile

# The exit status after Ctrl-C, as shells give it.
INTERRUPTED = 130
# That when the function has stopped working.
OUTAGE = 3
# These recipes ask for one point at a time where that is best.
SMALL_BATCHES = ("auto", "tracing_gsa", "surrogate_gsa")


def _folder_and_recipe(options: Namespace, problem: Problem) -> tuple[Path, Recipe]:
    """Without ``--recipe``, a run that is already there keeps the default of its own day."""
    specs = [options.recipe] if options.recipe else DEFAULTS
    named = [load_recipe(spec, options.operators) for spec in specs]
    labels = (
        re.sub(r"[^\w-]", "_", f"{problem.name}-{each.name}-{options.seed}") for each in named
    )
    places = list(zip((options.out or Path("out", label) for label in labels), named, strict=True))
    for folder, recipe in places if len(places) > 1 else []:
        with suppress(StoreError):
            if open_store(folder / "run.db").recipe == recipe.name:
                return folder, recipe
    return places[0]


def run(options: Namespace) -> int:
    problem, budget, _ = load_problem_file(options.problem)
    out, recipe = _folder_and_recipe(options, problem)
    if options.problem.endswith(".toml"):
        problem = load_problem_file(options.problem, calls=out / "calls").problem
        if problem.fun is None:
            raise InputError(
                f"{options.problem} has no [command] to run; for experiments, use gsaflow ask"
            )
    if options.population is not None:
        recipe = attrs.evolve(recipe, population=options.population)
    parallel = options.workers > 1 or options.scheduler
    if parallel and recipe.name in SMALL_BATCHES and not (options.asynchronous or options.batch):
        print("The first batches are small; --async or --batch N would fill the workers.")
    warm = options.warm_start
    budget = (budget or USUAL_BUDGET) if options.budget is None else options.budget
    if warm and (options.decimal or options.encoding):
        warm = CsvFile(warm, options.decimal, options.encoding)
    with (
        connected(options.scheduler) as executor,
        progress_bar(f"{problem.name} with {recipe.name}", budget) as bar,
    ):
        result = minimize(
            problem,
            recipe,
            budget,
            options.seed,
            options.workers,
            store=out / "run.db",
            executor=executor,
            batch=options.batch,
            timeout=options.timeout,
            warm_start=warm,
            start=design_of(options.start),
            asynchronous=options.asynchronous,
            retries=options.retries,
            patience=options.patience,
            stop=None if options.max_time is None else stop.time(options.max_time),
            progress=lambda now: bar(now.cost, now.budget, partial(_standing, now)),
        )
    result.to_csv(out / "front.csv")
    print(result)
    _write_views(result, out)
    code = {"interrupt": INTERRUPTED, "failures": OUTAGE}.get(result.stopped_by, 0)
    if code:
        print("The same command again resumes.")
    return code


def _standing(now: Progress) -> str:
    goals = (front := now.front).schema.goals.objectives
    if not len(front) or front.violation[0] > 0:
        return f"{now.failures:,} failed, none is feasible"
    if len(goals) > 1:
        return f"{now.failures:,} failed, {len(front):,} on the front"
    return f"{now.failures:,} failed, the best {goals[0].name} is {front.f[0, 0]:.5g}"


def _write_views(result: Result, out: Path) -> None:
    views = {"report.html": result.report} | ({"front.png": result.plot} if len(result.x) else {})
    written, lacking = ["front.csv"], []
    for name, write in views.items():
        try:
            write(out / name)
            written.append(name)
        except MissingExtra as missing:
            lacking.append(f"No {name}: {missing}.")
    print(f"Wrote {', '.join(written)} and run.db in {out}.", *lacking, sep="\n")


def store_in(path: Path) -> Path:
    return path / "run.db" if path.is_dir() else path


def status(options: Namespace) -> int:
    print(store_status(store_in(options.store), options.count))
    return 0


def report(options: Namespace) -> int:
    store = store_in(options.store)
    out = options.out or store.parent
    out = out / "report.html" if out.is_dir() else out
    if out.exists() and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out} exists and is no web page; give --out a name that ends in .html")
    open_store(store).report(out)
    print(f"Wrote {out}.")
    return 0


def export(options: Namespace) -> int:
    store = store_in(options.store)
    out = options.out or store.parent
    out = out / "history.csv" if out.is_dir() else out
    if out.exists() and (out.suffix.lower() != ".csv" or not _is_an_export(out)):
        raise InputError(f"{out} exists and is no earlier export; give --out another name")
    history, front = (result := open_store(store)).history, result.front
    # With noise, the run's front is not that of the results as they were measured.
    history._write_csv(out, np.isin(history.ids, front.ids[front.violation <= 0]))
    print(f"Wrote {len(history):,} evaluations to {out}.")
    return 0


def _is_an_export(path: Path) -> bool:
    with path.open("rb") as file:
        return b",stage," in file.readline()


def copy(options: Namespace) -> int:
    copy_store(store_in(options.store), options.copy)
    return 0


def _study(options: Namespace, conduct: Callable[..., study.Study]) -> int:
    problems = [load_problem(spec) if names_a_file(spec) else spec for spec in options.problems]
    with connected(options.scheduler) as executor, progress_bar("runs") as bar:
        settings = {"workers": options.workers, "executor": executor, "progress": bar}
        settings |= {"indicator": options.indicator, "judged": options.judged}
        done = conduct(
            problems,
            USUAL_BUDGET if options.budget is None else options.budget,
            options.seeds,
            options.out,
            **settings,
        )
    print(done)
    print(f"Wrote report.html, runs.csv, and the tables and plots in {options.out}.")
    errors = [run.error for run in done.runs.values() if run.error]
    if len(errors) == len(done.runs):
        raise InputError(f"every run failed; the first: {errors[0]}")
    return 0


def compare(options: Namespace) -> int:
    specs = [spec for group in (*options.named, options.recipes) for spec in group]
    return _study(
        options, partial(study.compare, [load_recipe(spec, options.operators) for spec in specs])
    )


def _setting(text: str) -> Any:
    try:
        return literal_eval(text.strip())
    except (ValueError, SyntaxError):
        return text.strip()


def ablate(options: Namespace) -> int:
    swaps: dict[str, list[Any]] = {}
    for stage, spec in (assignment(text, "--swap STAGE=OPERATOR") for text in options.swap):
        swaps.setdefault(stage, []).append(load_operator(spec))
    pairs = (assignment(text, "--sweep STAGE.SETTING=3,5") for text in options.sweep)
    sweeps = {path: list(map(_setting, values.split(","))) for path, values in pairs}
    design = {
        "only": options.only,
        "swaps": swaps,
        "sweeps": sweeps,
        "factorial": options.factorial,
    }
    return _study(
        options, partial(study.ablate, load_recipe(options.recipe, options.operators), **design)
    )


def list_all(options: Namespace) -> int:
    print("Recipes")
    for name in recipes.names():
        print(f"  {name:16} {(getattr(recipes, name).__doc__ or '').partition(chr(10))[0]}")
    sizes = [
        (
            name,
            len(schema.variables.headings),
            len(schema.goals.objectives),
            len(schema.goals.constraints),
        )
        for name in benchmarks.names()
        for schema in [benchmarks.get(name).schema]
    ]
    print(f"\n{Table(('Problems', 'variables', 'objectives', 'constraints'), sizes)}\n\nOperators")
    for stage in map(load_operator, ops.__all__):
        print(f"  {stage.stage:24} {stage.takes.__name__} -> {stage.gives.__name__}")
    return 0


def show(options: Namespace) -> int:
    recipe = load_recipe(options.recipe, options.operators)
    print(recipe.to_text() if options.text else recipe)
    return 0
