"""The published algorithms beside other implementations, and what GSA adds to each."""

import harness  # isort: skip

import json
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import other_implementations as others
import versions
from kept_runs import SEEDS, SLOW_RUNS

import gsaflow as gf

WANTED = []
HOST_PROBLEMS = ["zdt1", "dtlz2", "uf2", "mw3"]


class Check(NamedTuple):
    """``problems`` have their numbers of variables, and of objectives if those aren't the usual."""

    peer: Any
    package: str
    population: int
    budget: int
    problems: dict


CHECKS = {
    "moead_dra": Check(
        others.platypus_dra, "platypus-opt", 100, 20_000,
        {"zdt1": [10], "dtlz2": [12], "uf2": [10], "uf7": [10]},
    ),
    "rvea": Check(
        others.pymoo_rvea, "pymoo", 91, 30_000,
        {"zdt1": [10], "dtlz1": [7], "dtlz2": [12], "wfg4": [10]},
    ),
    "mo_cma_es": Check(
        others.deap_mo_cma, "deap", 20, 10_000,
        {"zdt1": [10], "zdt2": [10], "dtlz2": [10, 2], "quadratic": []},
    ),
    "ccmo": Check(
        others.ddmtolab_ccmo, "ddmtolab", 24, 7_200,
        {"mw1": [6], "mw3": [6], "mw5": [6], "mw12": [6]},
    ),
    "parego": Check(
        others.ddmtolab_parego, "ddmtolab", 100, 70,
        {"zdt1": [3], "zdt2": [3], "dtlz2": [3, 2], "kursawe": []},
    ),
}  # fmt: skip

# The settings that undo what differs from a paper, where the default's figures differ by it.
AUTHORS_CHOICES = {
    "moead_dra": {
        "decompose": {"invert": False, "seat_best": False, "normalise": False},
        "moead_replacement": {"normalise": False},
    },
    "parego": {"fit_target": {"kernel": "power"}},
}


def volume(f, problem, sizes):
    front = gf.benchmarks.front(problem, *sizes)
    return max(gf.indicators.quality(f, front.min(axis=0), front.max(axis=0)), 0.0)


def their_volume(name, problem, seed):
    peer, _, population, budget, problems = CHECKS[name]
    sizes = problems[problem]
    return volume(
        peer(gf.benchmarks.get(problem, *sizes), population, budget, seed), problem, sizes
    )


def their_volumes(name, pool):
    """By problem and seed. They take minutes, so they are kept in the repository."""
    check = CHECKS[name]
    made = [versions.sample(gf.benchmarks.get(p, *sizes)) for p, sizes in check.problems.items()]
    key = versions.digest(versions.source(check.peer), versions.of_packages(check.package))
    path = SLOW_RUNS / f"published-{name}-{versions.digest(key, check[2:], made)}.json"
    found = json.loads(path.read_text()) if path.exists() else {}
    jobs = {
        pool.submit(their_volume, name, problem, seed): f"{problem} {seed}"
        for problem in check.problems
        for seed in SEEDS
        if f"{problem} {seed}" not in found
    }
    for job in as_completed(jobs):
        found[jobs[job]] = round(job.result(), 6)
        (unfinished := path.with_suffix(".unfinished")).write_text(
            json.dumps(found, sort_keys=True)
        )
        unfinished.replace(path)
    for stale in set(SLOW_RUNS.glob(f"published-{name}-*")) - {path}:
        stale.unlink()
    return {problem: [found[f"{problem} {seed}"] for seed in SEEDS] for problem in check.problems}


def built(name, population, budget):
    return getattr(gf.recipes, name)(population, **({"horizon": budget} if name == "rvea" else {}))


def behaviour(recipe):
    """A digest of two short runs. A kept result stays valid while it is the same."""
    budget = 45 if recipe.batch == 1 else 1200
    problems = gf.benchmarks.get("dtlz2", 3), gf.benchmarks.get("tanaka")
    runs = [gf.minimize(problem, recipe, budget).history.codes.tobytes() for problem in problems]
    return versions.digest(str(recipe), runs)


def our_recipe(name, choices):
    recipe = built(name, CHECKS[name].population, CHECKS[name].budget)
    for stage, settings in choices.items():
        recipe = recipe.tune(stage, **settings)
    return recipe


def our_volume(name, recipe, problem, seed):
    _, _, _, budget, problems = CHECKS[name]
    result = gf.minimize(gf.benchmarks.get(problem, *problems[problem]), recipe, budget, seed)
    judged = result.history if name == "parego" else result.population
    return volume(judged.minimised[judged.violation <= 0], problem, problems[problem])


def our_volumes(name, choices, pool, out):
    recipe = our_recipe(name, choices)
    key = versions.digest(behaviour(recipe), CHECKS[name][2:])
    path = out / f"published-{name}-{key}.json"
    if not path.exists():
        runs = {
            p: pool.map(partial(our_volume, name, recipe, p), SEEDS) for p in CHECKS[name].problems
        }
        path.write_text(json.dumps({problem: list(each) for problem, each in runs.items()}))
    return json.loads(path.read_text())


def check_row(name, pool, out):
    ours = our_volumes(name, AUTHORS_CHOICES.get(name, {}), pool, out)
    theirs, check = their_volumes(name, pool), CHECKS[name]
    gaps = [np.median(ours[each]) / np.median(theirs[each]) - 1 for each in check.problems]
    sizes = [check.population, f"{check.budget:,}", ", ".join(check.problems)]
    return [f"`{name}`", check.package, *sizes, f"{min(gaps):+.1%} to {max(gaps):+.1%}"]


def gsa_row(name, shelf):
    """What GSA's local search does for a host, and the same search in random directions."""
    budget = 80 if name == "parego" else 3_000
    host = built(name, 50, budget)
    helped = gf.recipes.with_gsa(host)
    blind = helped.without("screen").replace("gap_direction", gf.ops.random_direction())
    folder = shelf.out / f"with_gsa-{name}-{behaviour(helped)}"
    small = {p: gf.benchmarks.get(p, 4) for p in HOST_PROBLEMS}
    problems = small if name == "parego" else HOST_PROBLEMS
    recipes = {"host": host, "gsa": helped, "random": blind}
    study = gf.compare(
        recipes, problems, budget, SEEDS, folder, workers=shelf.workers, report=False
    )
    cells = [f"`{name}`", f"{budget:,}"]
    for rival in study.rivals:
        effect, worst = study.effect(rival), max(study.cost(rival, p) for p in problems)
        cells.append(f"{1 / study.cost(rival):.1f}× ({1 / worst:.1f}×)")
        cells.append(f"{effect.wins}/{effect.losses}/{effect.ties}")
    return cells


def tables(shelf, images):
    with ProcessPoolExecutor(shelf.workers) as pool:
        checks = [check_row(name, pool, shelf.out) for name in CHECKS]
    hosts = [gsa_row(name, shelf) for name in [*CHECKS, "nsga2_hcs"]]
    compared = ["Recipe", "Peer", "Population", "Budget", "Problems", "Difference"]
    helped = ["Host", "Budget", "Saving with GSA", "+/−/≈", "With random directions", "+/−/≈"]
    return {
        "published": harness.markdown(compared, checks),
        "with_gsa": harness.markdown(helped, hosts),
    }
