"""The problems of the comparisons, by name. Those from other packages need the ``peers`` extra."""

import re
import runpy
import subprocess
import tempfile
from collections import ChainMap
from functools import cache, partial
from pathlib import Path
from zlib import crc32

import attrs
import coarse_models
import decisions
import described_models
import near_designs
import numpy as np
import rough
import single
import smooth
import tuning_models
from single.rugged import coco
from slsqp import exact_jacobian

import gsaflow as gf

AMPLIFIER = Path(__file__).parents[1] / "amplifier.py"


def named(name):
    """A model below, in ``smooth``, ``rough`` or ``single``; or dtlz2_n6, bbob7_n10, coco15_n10.

    A smooth model may come in one of the ``FORMS``, as in beam+digits.
    """
    family, size = parts(name)
    if family in smooth.MODELS:
        form = name.partition("+")[2]
        return FORMS[form](smooth.MODELS[family]()) if form else smooth.MODELS[family]()
    if name in rough.MODELS:
        return rough.MODELS[name]()
    if family in coarse_models.MODELS:
        form, problem = name.partition("+")[2], coarse_models.MODELS[family]()
        return coarse_models.FORMS[form](problem) if form else problem
    if family in described_models.MODELS:
        form, problem = name.partition("+")[2], described_models.MODELS[family]()
        return described_models.FORMS[form](problem) if form else problem
    if family in decisions.MODELS:
        form, problem = name.partition("+")[2], decisions.MODELS[family]()
        return decisions.FORMS[form](problem) if form else problem
    if name in (posed := single.MODELS | near_designs.MODELS | tuning_models.MODELS):
        return posed[name]()
    if family.startswith("coco"):
        return coco(int(family[4:]), size)
    if family.startswith("bbob"):
        return _bbob(int(family[4:]), size)
    return MODELS[name]() if name in MODELS else gf.benchmarks.get(family, size)


def makers(name):
    """The functions whose source defines a model."""
    (family, _), form = parts(name), name.partition("+")[2]
    if family.startswith("bbob"):
        return [_bbob]
    if family.startswith("coco"):
        return [coco]
    modules = smooth, rough, single, coarse_models, near_designs, decisions
    modules += described_models, tuning_models
    own = ChainMap(MODELS, *(each.MODELS for each in modules), gf.benchmarks._BUILDERS)[family]
    forms = FORMS | coarse_models.FORMS | described_models.FORMS | decisions.FORMS
    return [own, forms[form]] if form else [own]


def with_six_digits(problem):
    """As a program would print its outputs."""
    return attrs.evolve(
        problem, fun=lambda x: np.array([float(f"{y:.6g}") for y in problem.fun(x)])
    )


def with_solver_noise(problem):
    """Each output is off by up to 10⁻⁴ of its size, or of its limit's, at random."""

    def fun(x):
        y, rng = problem.fun(x), np.random.default_rng(crc32(x.tobytes()))
        size = np.maximum(np.abs(y), np.arange(len(y)) >= problem.objectives)
        return y + size * rng.uniform(-1e-4, 1e-4, len(y))

    return attrs.evolve(problem, fun=fun)


def with_jacobian(problem):
    return attrs.evolve(problem, jacobian=partial(exact_jacobian, problem.fun))


FORMS = {"digits": with_six_digits, "noise": with_solver_noise, "jacobian": with_jacobian}


def corners(name):
    """The ideal and nadir points, minimised; ``None`` where the front isn't known."""
    family, size = parts(name)
    if family in MODELS | smooth.MODELS | rough.MODELS:
        return None
    if not family.startswith("bbob"):
        front = named(name).schema.goals.minimised(gf.benchmarks.front(family, size))
        return front.min(axis=0), front.max(axis=0)
    import cocoex

    point, _ = _coco(int(family[4:]), size)
    halves = re.findall(r"bbob_f(\d+)_i(\d+)", point.name)
    ideal = [cocoex.BareProblem("bbob", int(f), size, int(i)).best_value() for f, i in halves]
    return np.array(ideal), np.array(point.largest_fvalues_of_interest)


def parts(name):
    family, size = re.fullmatch(r"(.*?)(?:_n(\d+))?", name.partition("+")[0]).groups()
    return family, size and int(size)


def _bbob(function, size):
    point, _ = _coco(function, size)
    return gf.Problem(lambda x: np.array([*map(point, x)]), [(-5, 5)] * size, vectorized=True)


@cache
def _coco(function, variables):
    """Instance 1 of a function of COCO's bbob-biobj suite."""
    import cocoex

    options = f"dimensions:{variables} function_indices:{function}"
    suite = cocoex.Suite("bbob-biobj", "instances:1", options)
    return suite[0], suite  # The suite must outlive its problem.


def modact_cs1():
    """An actuator's cost against its safety factor, with 20 variables and 7 constraints."""
    from modact.problems import get_problem

    model = get_problem("cs1")
    signs = np.concatenate([np.negative(model.weights), model.c_weights])

    def fun(x):
        return signs * np.array([np.concatenate(model(row)) for row in x])

    return gf.Problem(fun, np.transpose(model.bounds()), constraints=7, vectorized=True)


def _from_botorch(name):
    import torch
    from botorch.test_functions import multi_objective

    model = getattr(multi_objective, name)()

    def fun(x):
        return model.evaluate_true(torch.tensor(x, dtype=torch.double)).numpy()

    return gf.Problem(fun, model.bounds.T.tolist(), model.num_objectives, vectorized=True)


def penicillin():
    """A fermenter's yield, carbon dioxide and time, with 7 variables."""
    return _from_botorch("Penicillin")


def branin_currin():
    return _from_botorch("BraninCurrin")


def boosted_trees():
    """Gradient boosting's test error on the diabetes data against its number of nodes."""
    from sklearn.datasets import load_diabetes
    from sklearn.ensemble import GradientBoostingRegressor

    data, target = load_diabetes(return_X_y=True)

    def outputs(trees, leaves, least_leaf, log_rate, features, rows):
        model = GradientBoostingRegressor(
            n_estimators=int(trees),
            max_leaf_nodes=int(leaves),
            max_depth=None,
            min_samples_leaf=int(least_leaf),
            learning_rate=10**log_rate,
            max_features=features,
            subsample=rows,
            random_state=0,
        ).fit(data[:300], target[:300])
        error = np.mean((model.predict(data[300:]) - target[300:]) ** 2)
        return error, sum(tree.tree_.node_count for tree in model.estimators_.flat)

    counts = [gf.Integer(1, 40), gf.Integer(2, 32), gf.Integer(1, 60)]
    bounds = [*counts, (-2, 0), (0.1, 1), (0.3, 1)]
    return gf.Problem(lambda x: np.array([outputs(*row) for row in x]), bounds, vectorized=True)


def stepped_beam():
    """A cantilever's cost against its tip's deflection. Each segment has a metal and two sizes."""
    # For each metal: Young's modulus, the allowed stress, and the cost of a volume.
    metals = np.array(
        [[200, 0.25, 8], [70, 0.15, 7], [110, 0.8, 60], [205, 0.6, 20], [100, 0.1, 5]]
    )
    arm = np.arange(500, 0, -100)

    def fun(x):
        metal, width, height = np.split(x.astype(float), 3, axis=1)
        modulus, allowed, price = np.moveaxis(metals[metal.astype(int)], 2, 0)
        bending = 4 * (arm**3 - (arm - 100) ** 3) / (modulus * width * height**3)
        stress = 6 * arm / (width * height**2)
        cost = price * width * height
        return np.c_[cost.sum(axis=1), bending.sum(axis=1), stress / allowed - 1]

    bounds = [gf.Choice(range(5))] * 5 + [gf.Integer(5, 20)] * 5 + [(10, 60)] * 5
    return gf.Problem(fun, bounds, constraints=5, vectorized=True)


def knapsack():
    """Two kinds of value, from 100 items under a limit on their weight."""
    items = np.random.default_rng(0).random((100, 3)) * [-1, -1, 1]
    room, bounds = [0, 0, items[:, 2].sum() / 2], [gf.Integer(0, 1)] * 100
    return gf.Problem(lambda x: x @ items - room, bounds, constraints=1, vectorized=True)


def amplifier():
    """The cookbook's circuit. One ngspice simulates a whole batch, which is ten times as quick."""
    problem = runpy.run_path(str(AMPLIFIER))["problem"]
    circuit = AMPLIFIER.with_suffix(".cir").read_text().replace("quit 0", "echo next design")
    bias, outputs = problem.known_constraints, problem.schema.goals.outputs

    def simulate(**ohms):
        with tempfile.TemporaryDirectory() as folder:
            script = []
            for row in range(len(ohms["r1"])):
                text = re.sub(r"\{\{(\w+)}}", lambda name, i=row: str(ohms[name[1]][i]), circuit)
                Path(folder, f"{row}.cir").write_text(text)
                script += [f"source {row}.cir", "destroy all", "remcirc"]
            lines = "\n".join([*script, "quit\n"])
            done = subprocess.run(
                ["ngspice", "-p"], input=lines, cwd=folder, text=True, capture_output=True
            )
        printouts = done.stdout.split("next design")[:-1]
        rows = [dict(re.findall(r"^(\w+) *= *(\S+)", each, re.MULTILINE)) for each in printouts]
        return {name: np.array([float(row.get(name, "nan")) for row in rows]) for name in outputs}

    def known(r1, r2, re, rb):
        return np.transpose(bias(r1, r2, re, rb))

    return attrs.evolve(problem, fun=simulate, known_constraints=known, vectorized=True)


MODELS = {
    build.__name__: build
    for build in (
        modact_cs1,
        penicillin,
        branin_currin,
        boosted_trees,
        stepped_beam,
        knapsack,
        amplifier,
    )
}
