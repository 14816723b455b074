"""The report's script predicts what Python does."""

import json
import shutil
import subprocess
from importlib.resources import files

import numpy as np
import pytest

import gsaflow as gf
from gsaflow.core.problem.formulas import Formulas
from gsaflow.results.model import Model
from gsaflow.results.report.export import exported, why_no_model
from gsaflow.store.rules import rules_of

pytestmark = pytest.mark.skipif(not shutil.which("node"), reason="needs node")

CALLER = """
const {data, designs} = JSON.parse(require("fs").readFileSync(0, "utf8"));
const predict = predictor(data);
const attempt = (x) => { try { return predict(x); } catch (error) { return error.message; } };
console.log(JSON.stringify(designs.map(attempt)));
"""


def in_node(model, designs):
    script = files("gsaflow.results.report").joinpath("predict.js").read_text("utf-8") + CALLER
    given = json.dumps({"data": exported(model), "designs": designs}, allow_nan=False)
    done = subprocess.run(["node", "-e", script], input=given, capture_output=True, text=True)
    assert not done.stderr
    return json.loads(done.stdout)


def cells(variables, codes):
    columns = {name: each.tolist() for name, each in variables.columns(codes).items()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def assert_same(model, codes):
    ours, theirs = model.predict(codes), in_node(model, cells(model.schema.variables, codes))
    for name, median in ours.median.items():
        for end in ("median", "low", "high"):
            found = [each[end][name] for each in theirs]
            np.testing.assert_allclose(found, getattr(ours, end)[name], 1e-6, 1e-5 * np.ptp(median))
    for chance in ("works", "feasible"):
        np.testing.assert_allclose(
            [each[chance] for each in theirs], getattr(ours, chance), atol=1e-4
        )
    return ours


EVERY_KIND = gf.Problem(
    None,
    {
        "dose": gf.Real(0.01, 10, log=True),
        "drive": gf.Choice(["belt", "gear", None]),
        "width": gf.Real(5, 20, when={"drive": "belt"}),
        "mesh": gf.Fidelity({"coarse": 0.1, "fine": 1}),
        "order": gf.Permutation(["a", "b", "c"]),
        "teeth": gf.Integer(10, 40, step=2),
        "wall": gf.Ordinal([1.0, 2.5, 8.0]),
        "crew": gf.Subset(["x", "y", "z"], size=(0, 2)),
        "t": gf.Real(0, 1, shape=2),
        "fixed": (2, 2),
    },
    {"crop": "max", "cost": "min"},
    ["trace <= 1", "cost <= 60", "teeth >= 14"],
    formulas={
        "cost": "-sqrt(dose) + 2^wall / 9 + max(t) + 3 * (drive == 'gear') + width "
        "+ order.index(b) + sum(t) * pi"
    },
    known_constraints=["t[0] + t[1] <= 1.6"],
)


def model_of_every_kind(noisy, count=36):
    rng, schema = np.random.default_rng(0), EVERY_KIND.schema
    variables = schema.variables
    codes = variables.at_truth(
        variables.decode(variables.snap(rng.random((70, len(variables.names)))))
    )
    x = variables.encode(codes)
    outputs = np.zeros((len(x), 4))
    outputs[:, 0] = np.exp(x @ np.sin(np.arange(x.shape[1]))) + noisy * rng.normal(0, 0.1, len(x))
    outputs[:, 2] = np.maximum(2 * x[:, 0] + x[:, 1] / 2, 0.6)
    extras = np.array([{"trace_bound": "<"} if y == 0.6 else None for y in outputs[:, 2]])
    outputs = EVERY_KIND.completed(codes, np.where(x[:, [7]] > 0.8, np.nan, outputs))
    results = gf.Designs(schema, codes, outputs, extras=extras)[:count]
    return Model(results, Formulas(schema), noisy, {}, rules_of(EVERY_KIND)), codes[25:]


@pytest.mark.parametrize("noisy", [False, True])
def test_every_kind_of_variable_with_formulas_rules_bounds_and_failures(noisy):
    guess = assert_same(*model_of_every_kind(noisy))
    assert np.ptp(guess.works) > 0.5
    assert (guess.feasible == 0).any()
    assert ((guess.feasible > 0.1) & (guess.feasible < 0.9)).any()


def test_probes_and_designs_just_outside_the_bounds():
    rng = np.random.default_rng(0)
    x = 1 + 3 * rng.random((12, 3))
    x = np.vstack([x, *(x[:5, None] + 1e-6 * np.eye(3))])
    schema = gf.Problem(None, [(1, 4)] * 3, 1).schema
    results = gf.Designs(schema, x, np.sin(x[:, :1]) + x[:, 1:2] / x[:, 2:])
    model = Model(results, Formulas(schema), False, {})
    assert len(model.posterior("f1").derivatives.slopes) == 15
    assert_same(model, 0.8 + 3.4 * rng.random((20, 3)))


def test_a_bad_value_is_named():
    model, codes = model_of_every_kind(False, count=14)
    good = cells(model.schema.variables, codes[:1])[0]
    faults = {"dose": 12, "drive": "chain", "teeth": 12.5, "order": "a > b", "crew": ["x", "x"]}
    faults |= {"t[0]": None}
    found = in_node(model, [good | {name: value} for name, value in faults.items()])
    assert [each.split()[0] for each in found] == list(faults)


def test_too_few_results_give_a_reason_and_no_data():
    model, _ = model_of_every_kind(False, count=3)
    assert exported(model) is None
    assert "at least 6 designs" in why_no_model(model)


def test_an_output_that_has_only_bounds_has_a_chance_but_no_value():
    x, schema = np.linspace(0, 1, 8)[:, None], gf.Problem(None, [(0, 1)], ["y"], ["z <= 2"]).schema
    results = gf.Designs(schema, x, np.c_[x, np.ones(8)], extras=np.array([{"z_bound": "<"}] * 8))
    (found,) = in_node(model := Model(results, Formulas(schema), False, {}), [{"x1": 0.3}])
    assert found["median"]["z"] is None
    assert found["feasible"] == pytest.approx(model.predict(np.array([[0.3]])).feasible[0])


def test_an_amount_is_not_predicted_below_zero():
    x, schema = np.linspace(0, 1, 10)[:, None], gf.Problem(None, [(0, 1)], ["y"]).schema
    extras = np.array([{"y_bound": "<"} if a < 0.4 else None for a in x[:, 0]])
    results = gf.Designs(schema, x, np.maximum(x - 0.35, 0.05), extras=extras)
    guess = assert_same(Model(results, Formulas(schema), False, {}), np.array([[0.05], [0.8]]))
    assert guess.low["y"][0] == 0


def test_outputs_that_lie_exactly_on_their_limits():
    x = np.arange(11.0)[:, None]
    schema = gf.Problem(None, [(0, 10)], ["y"], ["count <= 3", "rest >= 0"]).schema
    results = gf.Designs(schema, x, np.c_[x, x, np.minimum(6.3 - x, 0)])
    guess = assert_same(Model(results, Formulas(schema), False, {}), np.array([[3.2], [8.5]]))
    assert guess.feasible.round(1).tolist() == [1, 0]
