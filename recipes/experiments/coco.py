"""The default's share of COCO's bbob-biobj targets, beside the best of its 2016 workshop."""

import harness  # isort: skip

import json
import tarfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.metadata import distribution
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import versions
from kept_runs import solver_version

import gsaflow as gf

WANTED = []
VARIABLES, BUDGETS = 10, [100, 1_000, 10_000]
# Settings were tuned on instance 1 of some functions.
FUNCTIONS, INSTANCES = range(1, 56), [2, 3, 4]
# Shortfalls in hypervolume, at the spacing of the reference's records.
TARGETS = np.logspace(0, -5, 26)


def evaluations_needed(log):
    """For each target, from a log whose lines begin with evaluations and the shortfall by then."""
    spent, shortfall = np.loadtxt(log.splitlines(), comments="%", usecols=(0, 1), ndmin=2).T
    reached = shortfall[:, None] <= TARGETS * (1 + 1e-9)
    return np.where(reached, spent[:, None], np.inf).min(axis=0)


def our_log(function, instance):
    """One run, as COCO's own observer scores it."""
    import cocoex

    cocoex.log_level("warning")
    options = f"dimensions:{VARIABLES} function_indices:{function}"
    suite = cocoex.Suite("bbob-biobj", f"instances:{instance}", options)
    with TemporaryDirectory() as folder:
        observer = cocoex.Observer("bbob-biobj", f"outer_folder: {folder} log_nondominated: none")
        point = suite[0].observe_with(observer)
        problem = gf.Problem(
            lambda x: np.array([*map(point, x)]), [(-5, 5)] * VARIABLES, vectorized=True
        )
        gf.minimize(problem, budget=max(BUDGETS), seed=instance)
        point.free()
        return next(Path(folder).rglob("*_hyp.dat")).read_text()


def ours(folder, function):
    """(instances, targets) evaluations needed."""
    path = folder / f"{function}.json"
    if not path.exists():
        unfinished = path.with_suffix(".unfinished")
        unfinished.write_text(json.dumps([our_log(function, each) for each in INSTANCES]))
        unfinished.replace(path)
    return [evaluations_needed(log) for log in json.loads(path.read_text())]


def average_runtime(needed):
    """COCO's measure: all evaluations spent on the instances, over the number that succeeded."""
    with np.errstate(divide="ignore"):
        return np.minimum(needed, max(BUDGETS)).sum(axis=1) / np.isfinite(needed).sum(axis=1)


def best_of_2016():
    """(functions, targets) the least average runtime of any entry."""
    # Importing cocopp may go online, so only its data are read.
    data = distribution("cocopp").locate_file("cocopp/refalgs/best2016-bbob-biobj.tar.gz")
    with tarfile.open(data) as archive:
        names = [f"best2016-bbob-biobj/bbob-bestalg_f{f:02}_d{VARIABLES:02}.dat" for f in FUNCTIONS]
        return np.array([evaluations_needed(archive.extractfile(n).read().decode()) for n in names])


def tables(shelf, images):
    script = versions.source(our_log), INSTANCES, versions.of_packages("coco-experiment")
    key = versions.digest(script, solver_version(gf.recipes.auto(), shelf.out))
    (folder := shelf.out / f"coco-{key}").mkdir(exist_ok=True)
    with ProcessPoolExecutor(shelf.workers) as pool:
        needed, best = np.array(list(pool.map(partial(ours, folder), FUNCTIONS))), best_of_2016()
    rows = []
    for budget in BUDGETS:
        own, other = (np.mean(each <= budget, axis=1) for each in (average_runtime(needed), best))
        lead = own - other
        counts = f"{np.sum(lead > 1e-9)} / {np.sum(lead < -1e-9)}"
        worst = lead.argmin()
        case = f"f{FUNCTIONS[worst]}: {own[worst]:.0%} against {other[worst]:.0%}"
        rows.append([f"{budget:,}", f"{own.mean():.1%}", f"{other.mean():.1%}", counts, case])
    header = ["evaluations", "our share", "best of 2016", "functions ahead / behind", "our worst"]
    return {"coco": harness.markdown(header, rows)}
