"""Small results with all that a report has to show, for the tests of its text and of its page."""

import json
import re
from functools import cache
from html import unescape
from math import exp, log10

import numpy as np
from support import small

import gsaflow as gf

MARKUP = '</script><img src="x" onerror="alert(1)"><b>%{x} $&'
PASTES = ["Ti <grade 5> & co", "graphite foil with a very long name", "graphite foil, thin"]


def bracket(p):
    width, depth, metal = p["width"], p[MARKUP], p["metal"]
    if width > 2.7:
        raise RuntimeError(f"no mesh {MARKUP}")
    strength = {"=tin": 1.0, "stål": 2.5}[metal] * width * depth**2
    extras = {"note": f"{MARKUP},\n{width:.1f}"} | ({"heat": width + depth} if depth < 2 else {})
    return {"mass": width * depth * len(metal) ** 2, "strength": strength, "span": depth, **extras}


BRACKET = gf.Problem(
    bracket,
    {"width": (1, 3), MARKUP: (1, 3), "metal": gf.Choice(["=tin", "stål"])},
    {"mass": "min", "strength": "max"},
    ["span <= 2.5"],
)


def cooler(kind, paste, height, clock, leak):
    if (kind, paste) == ("fan", PASTES[1]) or (height or 0) > 36:
        raise RuntimeError(f"no mesh at {clock:.3f}")
    heat = {"none": 90, "fins": 80 - (height or 0), "fan": 40}[kind] + len(paste) / 3
    cost = 505023.2 + 900 * (kind == "fan") + 20 * (height or 0) - 10 * len(paste)
    fast = clock - 5000
    return {"heat": heat + 100 * fast + (log10(leak) + 2) ** 2, "cost": cost - 3000 * fast} | {
        "ph": 7 + 12 * fast
    }


COOLER = gf.Problem(
    cooler,
    {
        "kind": gf.Choice(["none", "fins", "fan"]),
        "paste": gf.Choice(PASTES),
        "height": gf.Real(10, 40, when={"kind": "fins"}),
        "clock": (5000, 5000.1),
        "leak": gf.Real(1e-5, 1, log=True),
    },
    ["heat", "cost"],
    equalities=["ph == 7.5 +- 0.5"],
    known_constraints=["height + 10 * leak <= 45"],
    units={"heat": "°C", "cost": "Ω", "height": "mm"},
    name="cooler",
)


def shop(order, crew, speed):
    if order[0] == "paint":
        raise ValueError("wet paint")
    time = sum(place * len(job) for place, job in enumerate(order)) / len(crew) / speed
    return {
        "time": time,
        "wage": sum(map(len, crew)) * speed**2,
        "waste": order.index("cut") + speed,
    }


SHOP = gf.Problem(
    shop,
    {
        "order": gf.Permutation(["cut", "weld", "paint", "polish"]),
        "crew": gf.Subset(["fitter", "welder", "temp"], size=(1, 2)),
        "speed": (1, 2),
    },
    ["time", "wage", "waste"],
)

HOPELESS = gf.Problem(
    lambda a, b: {"f": a, "g": 1 - a + b, "load": 2 + b},
    {"a": (0, 1), "b": (0, 1)},
    ["f", "g"],
    ["load <= 1"],
)


PAINT = gf.Problem(
    lambda p: {
        "price": p["part"] @ [1, 2, 4] + p["cure"] / 100,
        "gloss": p["part"] @ [1, 3, 4] + p["cure"] / 50,
    },
    {"part": gf.Real(0, 1, shape=3), "cure": (20, 80)},
    {"price": "min", "gloss": "max"},
    mixtures=gf.Mixture("part"),
)

GEARS = gf.Problem(
    lambda metal, cut: {"mass": len(metal) * len(cut), "wear": 9 / len(metal) - len(cut), "hum": 1},
    {"metal": gf.Choice(["tin", "iron", "brass"]), "cut": gf.Choice(["V", "hob", "milled"])},
    ["mass", "wear"],
    ["hum <= 1"],
)


@cache
def result_of(problem, budget):
    return gf.minimize(problem, "nsga2", budget)


@cache
def campaign(noisy):
    """Sixteen designs, the first of them three times, with bounds; and four trials left open."""
    problem = gf.Problem(
        None,
        {"temp": (20, 90), "hours": gf.Real(1, 8, step=0.5)},
        {"crop": "max", "cost": "min"},
        ["impurity <= 0.5"],
        formulas={"cost": "temp / 10 + 3 * hours"},
        known_constraints=["temp + 5 * hours <= 115"],
        units={"crop": "%"},
        noisy=noisy,
    )
    rng = np.random.default_rng(0)
    with gf.AskTell(problem, small("nsga2", 16), budget=20) as lab:
        trials = lab.ask(16)
        for trial in [*trials, trials[0], trials[0]]:
            temp, hours = trial.values.values()
            crop = 90 * (1 - exp(-temp * hours / 150)) + rng.normal(0, 3)
            impurity = ((temp - 20) / 70) ** 2
            outputs = {"crop": crop, "impurity": "<0.1" if impurity < 0.1 else impurity}
            lab.tell(trial if trial.id in [t.id for t in lab.pending] else trial.values, outputs)
        lab.ask(4)
        return lab.result()


def told(problem, rows):
    """Each row has the variables' values, and then the outputs."""
    with gf.AskTell(problem, small("nsga2", 4), budget=len(rows) + 4) as lab:
        for row in rows:
            outputs = dict(zip(problem.schema.names, row, strict=True))
            lab.tell({name: outputs.pop(name) for name in problem.schema.variables.names}, outputs)
        return lab.result()


def written(result, folder):
    result.report(path := folder / "report.html")
    return path


def text_and_data(path):
    """What the page says before its scripts run, and what they are given."""
    body, data = re.search(
        r'<body.*?>(.*?)<script type="application/json" id="data">(.*?)</script>',
        path.read_text("utf-8"),
        re.DOTALL,
    ).groups()
    return " ".join(unescape(re.sub("<.*?>", " ", body)).split()), json.loads(data)
