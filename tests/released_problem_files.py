"""The problem files in ``tests/data``, and the same problems in Python. Add, and don't edit."""

import gsaflow as gf

FILES = {
    "coating.toml": """\
name = "a coating"
budget = 40
noisy = true
tolerance = 0.01
constraints = ["haze <= 8", "ph == 7 +- 0.2", "cure + 10 * coats <= 150"]
rules = ["binder >= 2 * dose", "sum(tints) <= 0.9"]

[variables]
binder = { low = 10, high = 60, step = 1, unit = "%" }
pigment = { low = 0, high = 40, step = 1, unit = "%" }
filler = { low = 0, high = 40, step = 1 }
water = { low = 20, high = 70, step = 1 }
cure = { low = 60, high = 120, unit = "°C", earlier = 80 }
dose = { low = 0.01, high = 10, log = true }
coats = { low = 1, high = 7, step = 2, integer = true }
base = { options = ["acrylic", "alkyd", "epoxy"] }
mesh = { options = [60, 80, 120], ordered = true }
drier = { low = 0, high = 2, when = { base = ["alkyd", "epoxy"] } }
tints = { low = 0, high = 0.5, shape = 3 }

[objectives]
gloss = "max"
cost = { goal = "min", unit = "EUR" }
thickness = { target = 50 }

[units]
haze = "HU"

[[mixtures]]
parts = ["binder", "pigment", "filler", "water"]
total = 100
most = 3

[command]
run = "simulate coating.in"
templates = ["coating.in"]
files = ["stock.csv"]
outputs = "results.txt"
timeout = 600
environment = { THREADS = "1" }
""",
    "coating.in": "cure {{cure}}\nbase {{base}}\n",
    "stock.toml": """\
designs = "stock.csv"

[variables]
bore = { low = 10, high = 20 }
metal = { options = ["steel", "bronze", "nylon"] }

[objectives]
mass = "min"
life = "max"
""",
    "stock.csv": "bore,metal\n10,steel\n12.5,steel\n12.5,bronze\n20,nylon\n",
}

PROBLEMS = {
    "coating": gf.Problem(
        None,
        {
            "binder": gf.Real(10, 60, step=1),
            "pigment": gf.Real(0, 40, step=1),
            "filler": gf.Real(0, 40, step=1),
            "water": gf.Real(20, 70, step=1),
            "cure": (60, 120),
            "dose": gf.Real(0.01, 10, log=True),
            "coats": gf.Integer(1, 7, step=2),
            "base": gf.Choice(["acrylic", "alkyd", "epoxy"]),
            "mesh": gf.Ordinal([60, 80, 120]),
            "drier": gf.Real(0, 2, when={"base": ["alkyd", "epoxy"]}),
            "tints": gf.Real(0, 0.5, shape=3),
        },
        {"gloss": "max", "cost": "min", "thickness": 50},
        ["haze <= 8", "ph == 7 +- 0.2"],
        tolerance=0.01,
        noisy=True,
        name="a coating",
        known_constraints=["cure + 10 * coats <= 150", "binder >= 2 * dose", "sum(tints) <= 0.9"],
        mixtures=[gf.Mixture(["binder", "pigment", "filler", "water"], total=100, most=3)],
        units={"binder": "%", "pigment": "%", "cure": "°C", "cost": "EUR", "haze": "HU"},
    ),
    "stock": gf.Problem(
        None,
        {"bore": (10, 20), "metal": gf.Choice(["steel", "bronze", "nylon"])},
        {"mass": "min", "life": "max"},
        designs={"bore": [10, 12.5, 12.5, 20], "metal": ["steel", "steel", "bronze", "nylon"]},
        name="stock",
    ),
}
