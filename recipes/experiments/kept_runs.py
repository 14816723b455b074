"""Runs that are made once, and kept for as long as all that they depend on stays the same.

A file holds the seeds of one solver on one model at one budget, and its name ends in a key made by
``versions``. Each seed is saved as it ends, so a killed measurement loses only those under way.
"""

import inspect
import json
import sys
import time
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import decisions.linear
import decisions.peers
import harness
import models
import numpy as np
import peers
import single.peers
import smooth
import versions
from best_fronts import best_front
from lockstep import in_lockstep
from many_starts import restarts_outputs, searched_front
from qlognehvi import qlognehvi_outputs
from slsqp import slsqp_outputs
from trails import trail, trail_by_cost

import gsaflow as gf

# The peers' runs on slow models and the best fronts take hours, so they are in the repository.
SLOW_RUNS = Path(__file__).with_name("slow_runs")
BEST, SEARCH, PROGRAMMED, SEEDS = "best_front", "searched_front", "programmed_front", range(1, 12)
SLOW_SOLVERS = BEST, PROGRAMMED, "optuna_gp", "botorch", "cobyqa", "gp_sampler"
# The peers for one objective, with their packages.
SINGLE_PEERS = {
    "cobyqa": ("scipy", single.peers.cobyqa_outputs),
    "slsqp_single": ("scipy", single.peers.slsqp_outputs),
    "gp_sampler": ("optuna", single.peers.gp_sampler_outputs),
    "cma": ("cma", single.peers.cma_outputs),
}
# SLSQP is given the difference step that suits each form of a model.
DIFFERENCE_STEPS = {"digits": 1e-3, "noise": 1e-2}
# A run on so many variables gets a process of its own, whose peak memory is then the run's.
LARGE = 1000


class Runs(NamedTuple):
    """Some seeds of a solver on a model. The solver is a recipe, or a peer's name."""

    model: str
    solver: Any
    budget: int
    seeds: range = SEEDS


class InSessions(NamedTuple):
    """A recipe as a solver that is run asynchronously, and resumed after so many evaluations."""

    recipe: gf.Recipe
    length: int

    @property
    def name(self):
        return f"{self.recipe.name}_by_{self.length}"


class Costs(NamedTuple):
    """What a run took beside its evaluations, and what a search that was added to ``auto`` got.

    It took the processor's seconds outside the function, calls of ``jacobian`` and peak megabytes.
    The function is timed by the clock, so on a busy machine the ``whole`` seconds are surer.
    """

    seconds: float = 0.0
    jacobians: float = 0.0
    megabytes: float = 0.0
    added: float = 0.0
    whole: float = 0.0


class Shelf:
    """The kept runs under a folder."""

    def __init__(self, out, workers=2):
        self.out, self.workers, self._versions = Path(out), workers, {}

    def complete(self, wanted):
        """Make whichever of these runs are missing or stale."""
        with ProcessPoolExecutor(self.workers, get_context("spawn")) as pool:
            self._learn_versions(wanted, pool)
            seeds = {}
            for runs in wanted:
                seeds.setdefault(self._path(runs), (runs, set()))[1].update(runs.seeds)
            jobs = {
                pool.submit(_made, runs._replace(seeds=part)): path
                for path, (runs, due) in seeds.items()
                for part in _parts(runs, sorted(due - _seeds_in(path)))
            }
            for path, arrays in _as_they_end(jobs, pool):
                _add(path, arrays)

    def trails(self, runs):
        with np.load(self._path(runs)) as file:
            return [file[str(seed)].astype(float) for seed in runs.seeds]

    def costs(self, runs):
        with np.load(self._path(runs)) as file:
            return [Costs(*file[f"{seed} costs"]) for seed in runs.seeds]

    def measured(self, measure, cases, alone=False):
        """``measure(*case)`` for each case, for what is no plain run. It gives what JSON can hold.

        Results are kept until gsaflow or the measure's file is edited. With ``alone``, as timings
        need, one case runs at a time, in a new process.
        """
        script = Path(inspect.getfile(measure))
        key = versions.of_our_code(), versions.source(script), measure.__name__
        folder = self.out / f"{script.stem}-{versions.digest(key)}"
        folder.mkdir(parents=True, exist_ok=True)
        paths = [folder / f"{versions.digest(case)}.json" for case in cases]
        workers, tasks = (1, 1) if alone else (self.workers, None)
        with ProcessPoolExecutor(workers, get_context("spawn"), max_tasks_per_child=tasks) as pool:
            jobs = {
                pool.submit(measure, *case): path
                for path, case in zip(paths, cases, strict=True)
                if not path.exists()
            }
            for path, found in _as_they_end(jobs, pool):
                text = json.dumps(found, default=lambda array: array.tolist())
                _replace(path, partial(Path.write_text, data=text))
        return [json.loads(path.read_text()) for path in paths]

    def _learn_versions(self, wanted, pool):
        jobs = {name: pool.submit(_model_version, name) for name in {runs.model for runs in wanted}}
        solvers = {str(solver): solver for solver in map(_method, wanted)}
        jobs |= {text: pool.submit(solver_version, one, self.out) for text, one in solvers.items()}
        self._versions |= {name: job.result() for name, job in jobs.items()}

    def _path(self, runs):
        model, solver, budget, _ = runs
        method = str(_method(runs))
        key = versions.digest(self._versions[model], self._versions[method], method)
        slow = solver in SLOW_SOLVERS or (model in models.MODELS and not _is_ours(solver))
        label = getattr(solver, "name", solver)
        return (SLOW_RUNS if slow else self.out / "runs") / f"{model}-{label}-{budget}-{key}.npz"


def _as_they_end(jobs, pool):
    try:
        for done, job in enumerate(as_completed(jobs), 1):
            yield jobs[job], job.result()
            print(f"{done:,} of {len(jobs):,}: {jobs[job].name}", file=sys.stderr)
    finally:
        pool.shutdown(cancel_futures=True)


def _method(runs):
    """The solver. Some best fronts have a search of their own, and so a version of their own."""
    searched = runs.solver == BEST and smooth.MODELS.get(runs.model) in smooth.SEARCHED
    return SEARCH if searched else runs.solver


def _is_ours(solver):
    return isinstance(solver, gf.Recipe | InSessions) or solver == "optuna_gsaflow"


def _model_version(name):
    sources = [versions.source(maker) for maker in models.makers(name)]
    # The form's own source says what it does to the outputs, which may be to scramble last digits.
    return versions.digest(sources, versions.sample(_model(name.partition("+")[0])))


def solver_version(solver, out):
    if not _is_ours(solver):
        scripts = {
            BEST: ("scipy", best_front),
            SEARCH: ("scipy", searched_front),
            PROGRAMMED: ("scipy", decisions.linear.programmed_front),
            "discrete": ("pymoo", decisions.peers.discrete_outputs),
            "slsqp": ("scipy", _slsqp_outputs),
            "slsqp_restarts": ("scipy", _restarts_outputs),
            "botorch": ("botorch", qlognehvi_outputs),
            "optuna": ("optuna", peers.optuna_outputs),
        } | SINGLE_PEERS
        family = solver if solver in scripts else solver.partition("_")[0]
        package, script = scripts.get(family, ("pymoo", peers.pymoo_outputs))
        return versions.digest(versions.of_packages(package), versions.source(script))
    solver = getattr(solver, "recipe", solver)
    recipe = solver if isinstance(solver, gf.Recipe) else gf.recipes.auto()
    # The short runs are repeated only after an edit.
    same_code = versions.of_our_code(), versions.source(versions.behaviour), np.__version__
    note = out / "behaviour" / versions.digest(same_code, str(recipe))
    if not note.exists():
        note.parent.mkdir(parents=True, exist_ok=True)
        _replace(note, lambda path: path.write_text(versions.behaviour(recipe)))
    return note.read_text()


def _parts(runs, seeds):
    """The fermenter takes as long for a batch as for a point, so its seeds run together.

    BoTorch's can't, since they would share one random stream.
    """
    together = runs.model == "penicillin" and runs.solver != "botorch"
    return [seeds] if together and seeds else [[seed] for seed in seeds]


def _seeds_in(path):
    if not path.exists():
        return set()
    with np.load(path) as file:
        return {int(name) for name in file if name.isdigit()}


def _replace(path, write):
    write(unfinished := path.with_name(f"unfinished-{path.name}"))
    unfinished.replace(path)


def _add(path, arrays):
    path.parent.mkdir(parents=True, exist_ok=True)
    known = dict(np.load(path)) if path.exists() else {}
    _replace(path, lambda new: np.savez_compressed(new, **known, **arrays))
    if path.parent == SLOW_RUNS:
        for stale in set(path.parent.glob(f"{path.name.rpartition('-')[0]}-*")) - {path}:
            stale.unlink()


@cache
def _model(name):
    return models.named(name)


def _made(runs, alone=False):
    problem = _model(runs.model)
    if runs.solver in (BEST, PROGRAMMED):
        finders = {SEARCH: searched_front, PROGRAMMED: decisions.linear.programmed_front}
        front = finders.get(_method(runs), partial(best_front, runs.model))(problem)
        return {str(seed): np.c_[np.ones(len(front)), front].astype("f4") for seed in runs.seeds}
    if len(problem.bounds) >= LARGE and _is_ours(runs.solver) and not alone:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            return pool.submit(_made, runs, alone=True).result()
    jobs = [partial(_one, runs, seed) for seed in runs.seeds]
    found = (
        in_lockstep(problem, jobs) if runs.model == "penicillin" else [job(problem) for job in jobs]
    )
    return {name: array for each in found for name, array in each.items()}


def _one(runs, seed, problem):
    _, solver, budget, _ = runs
    began, costs = time.process_time(), Costs()
    if isinstance(solver, gf.Recipe):
        start = (getattr(problem.fun, "start", None) or (lambda seed: None))(seed)
        stop = single.peers.is_near if single.MODELS.get(runs.model) in single.SMOOTH else None
        result = gf.minimize(
            problem, solver, budget, seed, start=start, stop=stop and partial(stop, problem)
        )
        whole = time.process_time() - began
        seconds = whole - result.history.seconds.sum()
        peak = harness.peak_megabytes() if len(problem.bounds) >= LARGE else 0.0
        added = result.stages["useless"].evaluations if "useless" in result.stages else 0
        outputs = result.history.outputs
        costs = Costs(seconds, result.jacobian_calls, peak, added, whole)
        if problem.schema.variables.fidelity is not None:
            return {str(seed): trail_by_cost(result.history), f"{seed} costs": np.array(costs)}
    elif isinstance(solver, InSessions):
        with TemporaryDirectory() as folder:
            for spent in range(solver.length, budget + 1, solver.length):
                store = Path(folder, "run.db")
                result = gf.minimize(
                    problem, solver.recipe, spent, seed, store=store, asynchronous=True
                )
        outputs = result.history.outputs
    elif solver in SINGLE_PEERS:
        outputs = SINGLE_PEERS[solver][1](problem, budget, seed)
    elif solver == "slsqp":
        outputs = _slsqp_outputs(runs.model, problem, budget, seed)
    elif solver == "slsqp_restarts":
        outputs = _restarts_outputs(runs.model, problem, budget, seed)
    elif solver == "botorch":
        outputs = qlognehvi_outputs(problem, budget, seed)
    elif solver.startswith("discrete"):
        outputs = decisions.peers.discrete_outputs(problem, solver, budget, seed)
    elif solver.startswith("optuna"):
        outputs = peers.optuna_outputs(problem, peers.sampler(solver, seed), budget)
    else:
        outputs = peers.pymoo_outputs(problem, solver, budget, seed)
    return {str(seed): trail(problem.schema.goals, outputs), f"{seed} costs": np.array(costs)}


def _slsqp_outputs(name, problem, budget, seed):
    return slsqp_outputs(
        problem, budget, seed, DIFFERENCE_STEPS.get(name.partition("+")[2], 1.5e-8)
    )


def _restarts_outputs(name, problem, budget, seed):
    return restarts_outputs(
        problem, budget, seed, DIFFERENCE_STEPS.get(name.partition("+")[2], 1.5e-8)
    )
