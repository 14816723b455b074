"""The problems and calls behind the samples in ``tests/data``. Editing one orphans its samples."""

import numpy as np

import gsaflow as gf


def gear(width, rate, teeth, metal):
    if width * teeth > 110:
        raise RuntimeError("the mesh is too large")
    strength = {"steel": 3, "bronze": 2}[metal]
    return {
        "mass": width * teeth * strength,
        "life": strength**2 * width / (1 + (rate - 0.1) ** 2),
        "stress": 4000 / (width * teeth),
    }


class Spheres:
    calls = 0

    def __call__(self, x):
        Spheres.calls += 1
        return [np.sum((x - 0.2) ** 2), np.sum((x - 0.7) ** 2)]


def bowls(x):
    return [np.sum((x - 0.2) ** 2), np.sum((x - 0.7) ** 2), np.mean(x**2) - 0.3]


class Slopes:
    """The Jacobian of ``bowls``, which remembers where it was called."""

    def __init__(self):
        self.points = []

    def __call__(self, x):
        self.points.append(x.tolist())
        return [2 * (x - 0.2), 2 * (x - 0.7), 2 * x / len(x)]


GEAR = gf.Problem(
    gear,
    {
        "width": (0.5, 3),
        "rate": gf.Real(1e-3, 10, log=True),
        "teeth": gf.Integer(12, 40),
        "metal": gf.Choice(["steel", "bronze"]),
    },
    {"mass": "min", "life": "max"},
    ["stress <= 200"],
    name="gear",
)
SPHERES = gf.Problem(Spheres(), [(0, 1)] * 4, name="spheres")
WIDE = gf.Problem(Spheres(), [(0, 1)] * 61, name="wide")
FENCED = gf.Problem(
    Spheres(), [(0, 1)] * 4, known_constraints=lambda x: [x.sum() - 2], name="fenced"
)
SMOOTH = gf.Problem(bowls, [(0, 1)] * 30, constraints=1, name="smooth")
SLOPED = gf.Problem(bowls, [(0, 1)] * 14, constraints=1, jacobian=Slopes(), name="sloped")
_EARLIER = np.linspace(0, 0.45, 12).reshape(3, 4)

# A release has samples of the calls that it could make.
RUNS = {
    "default": {"problem": GEAR},
    "moead_gsa": {"problem": SPHERES, "recipe": gf.recipes.moead_gsa(20)},
    "wide": {"problem": WIDE},
    "asynchronous": {"problem": GEAR, "asynchronous": True, "retries": 1},
    "warm": {"problem": FENCED, "batch": 8, "warm_start": _EARLIER},
    "traced": {"problem": SMOOTH},
    "jacobian": {"problem": SLOPED},
}
# With η = 0 no power is rounded, which processors do differently, so this replays on any of them.
PORTABLE = gf.recipes.nsga2(8).tune("sbx", eta=0).tune("polymutation", eta=0)
LABS = {
    "lab": {"problem": SPHERES, "batch": 8},
    "lab_nsga2": {"problem": SPHERES, "recipe": PORTABLE},
    "lab_asynchronous": {"problem": SPHERES, "batch": 8, "asynchronous": True},
}
# These were killed in the middle of a batch, with their last results still in the write-ahead log.
KILLED = {
    "killed": {"problem": SPHERES, "batch": 8},
    "killed_asynchronous": {"problem": SPHERES, "batch": 8, "asynchronous": True},
}


def own_tracer():
    """A recipe of a user's own, with the tracer's operators at other settings than the usual."""
    ops = gf.ops
    tracer = (
        ops.follow_descents(pull_backs=4)
        >> ops.trace_front(excursion=3)
        >> ops.fill_gaps(share=0.3)
        >> ops.measure_noise(points=6)
        >> ops.kept_jacobian(neighbours=5)
        >> ops.constrained_step(secants=10)
    )
    breeding = ops.tournament() >> ops.sbx(eta=10) >> ops.polymutation()
    both = gf.divide(genetic=breeding, tracer=tracer, shares={"tracer": 0.75})
    survive = ops.evaluate() >> ops.nsga2_survival()
    return gf.Recipe(ops.small_sample() >> survive, both >> survive, 20, name="own_tracer")


def study(out):
    return gf.compare(["archive_gsa", "nsga2"], [SPHERES, "zdt1"], 60, seeds=2, out=out)
