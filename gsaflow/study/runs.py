"""One run of a study: what it needs, what is kept of it, and its file."""

import hashlib
import zipfile
from pathlib import Path
from time import perf_counter

import attrs
import numpy as np

from gsaflow.core.algebra.recipe import Recipe
from gsaflow.core.arrays import Floats, Ints
from gsaflow.core.pareto import leading
from gsaflow.core.problem.problem import Problem
from gsaflow.results.history import History
from gsaflow.run.minimize import minimize
from gsaflow.study.rivals import Solver

ABSENT = "its file is missing or damaged, or the study was stopped before it; rerun makes it"


def checkpoints(budget: int) -> Ints:
    """The evaluations at which quality is read: closer together early, where it changes most."""
    return np.unique(np.geomspace(max(budget / 200, 1), budget, 48).round().astype(np.intp))


@attrs.frozen(eq=False)
class Job:
    """``identity`` stands for all that the outcome depends on, but for the budget and the seed."""

    recipe: Recipe | Solver
    problem: Problem
    budget: int
    seed: int
    identity: str

    @property
    def file_name(self) -> str:
        digest = hashlib.sha256(f"{self.identity} {self.budget} {self.seed}".encode()).hexdigest()
        return f"{digest[:24]}.npz"


@attrs.frozen(eq=False, repr=False)
class Run:
    """What a study keeps of a run. Objectives are minimised, and only feasible points are kept.

    Attributes:
        f: Every point that was on the front at some checkpoint.
        found: The first checkpoint at which each of them was.
        final: Which of them are on the last front.
        population: The last population.
        evaluations: How many it made.
        failures: How many of them failed.
        seconds: How long it took.
        error: Why the run failed, or "".
    """

    f: Floats
    found: Ints
    final: Ints
    population: Floats
    evaluations: int = attrs.field(default=0, converter=int)
    failures: int = attrs.field(default=0, converter=int)
    seconds: float = attrs.field(default=0.0, converter=float)
    error: str = attrs.field(default="", converter=str)

    @classmethod
    def failed(cls, problem: Problem, error: str) -> "Run":
        """The record of a run that ended in ``error``."""
        nothing, none = np.empty((0, len(problem.schema.goals.objectives))), np.empty(0, np.intp)
        return cls(nothing, none, none, nothing, error=" ".join(error.split()))

    @classmethod
    def of(cls, history: History, budget: int, population: Floats, seconds: float = 0.0) -> "Run":
        """What a study keeps of a run with this history."""
        designs = history.pooled()  # A repeated design counts from its first result, by its mean.
        f, front, merged = designs.minimised, np.empty(0, np.intp), 0
        found = np.zeros(len(designs), np.intp)
        # With a fidelity, a budget counts cost and not calls.
        spent = history.schema.variables.costs(history.codes).cumsum()
        spent = spent if designs is history else spent[np.isin(history.ids, designs.ids)]
        for count in checkpoints(budget):
            end = int(spent.searchsorted(count * (1 + 1e-9), "right"))
            rows = np.concatenate(
                [front, merged + np.flatnonzero(designs.violation[merged:end] <= 0)]
            )
            front, merged = rows[designs[rows].leaders()], end
            found[front[found[front] == 0]] = count
        kept = np.flatnonzero(found)
        final = kept.searchsorted(front)
        return cls(
            f[kept], found[kept], final, population, len(history), len(history.errors), seconds
        )

    @property
    def _has_failed(self) -> bool:
        """A run that is only absent from a folder says nothing of its contender."""
        return self.error not in ("", ABSENT)

    @property
    def front(self) -> Floats:
        """The objectives of the final front."""
        return self.f[self.final]

    @property
    def population_front(self) -> Floats:
        """The objectives of the last population's first front."""
        return nondominated(self.population)

    def front_at(self, checkpoint: int) -> Floats:
        """The objectives of the front after so many evaluations."""
        return nondominated(self.f[self.found <= checkpoint])

    def save(self, path: Path) -> None:
        """Write the run, whole or not at all."""
        partial = path.with_suffix(".partial")
        with partial.open("wb") as file:
            np.savez(file, **attrs.asdict(self, recurse=False))
        partial.replace(path)

    @classmethod
    def load(cls, path: Path) -> "Run | None":
        """The saved run; ``None`` if there is no whole one, so that it is run again."""
        try:
            with path.open("rb") as file, np.load(file) as saved:
                return cls(**saved)
        except (OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile):
            return None


def nondominated(f: Floats) -> Floats:
    return f[leading(f, np.zeros(len(f)))]


def _solved(job: Job, solver: Solver) -> Run:
    """A solver's population isn't known to us, so its front stands in."""
    began = perf_counter()
    history = solver.run(job.problem, job.budget, job.seed)
    if not len(history) or len(history.errors) == len(history):
        return Run.failed(job.problem, f"none of the solver's {len(history)} calls gave a result")
    front = history.front()
    return Run.of(
        history, job.budget, front.minimised[front.violation <= 0], perf_counter() - began
    )


def perform(job: Job) -> Run:
    try:
        if isinstance(job.recipe, Solver):
            return _solved(job, job.recipe)
        result = minimize(job.problem, job.recipe, job.budget, job.seed)
    except Exception as error:
        return Run.failed(job.problem, f"{type(error).__name__}: {error}")
    if result.stopped_by == "interrupt":
        raise KeyboardInterrupt
    last = result.population
    counted = (last.violation <= 0) & last.schema.variables.are_true(last.codes)
    return Run.of(result.history, job.budget, last.minimised[counted], result.seconds)
