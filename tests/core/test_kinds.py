"""Permutations, subsets, integers on a log scale and descriptors, in problems and in searches."""

from collections import Counter
from itertools import combinations, permutations

import attrs
import numpy as np
import pandas as pd
import pytest
from support import assert_same_run, every_recipe

import gsaflow as gf
from gsaflow import ops
from gsaflow.testing import LawViolation, check
from gsaflow.warmstart.sources import load_warm_start

NAMES = ["ann", "bob", "cy", "di", "ed", "flo"]
SHIFT = {
    "order": gf.Permutation(7),
    "crew": gf.Subset(NAMES, size=(2, 4)),
    "speed": (0, 1),
    "batch": gf.Integer(1, 500, log=True),
}


def shift(order, crew, speed, batch):
    assert sorted(order) == list(range(7))
    assert 2 <= len(crew) <= 4
    assert crew == [name for name in NAMES if name in crew]
    way = np.abs(np.diff(order)).sum() + np.log(batch / 12) ** 2
    return {"time": way + 6 / len(crew) - speed, "cost": len(crew) + order[0] + speed**2}


MIXED = gf.Problem(shift, SHIFT, ["time", "cost"])


def space_of(*bounds):
    return gf.Space.of(gf.Problem(None, list(bounds)))


def bench_of(rows, kind):
    return gf.Workbench(rows, np.eye(len(rows), 2), bounds=[kind])


@pytest.mark.parametrize(
    ("kind", "designs"),
    [
        (gf.Permutation(4), 24),
        (gf.Subset(5, size=(2, 3)), 20),
        (gf.Subset(4), 16),
        (gf.Subset(5, size=1), 5),
        (gf.Integer(3, 40, log=True), 38),
    ],
)
def test_each_design_has_one_point(kind, designs):
    space, rng = space_of(kind), np.random.default_rng(0)
    x = rng.uniform(-0.2, 1.2, (4000, space.variables))
    points = space.snap(np.vstack([x, x.round()]))
    assert len(np.unique(points, axis=0)) == space.size == designs
    assert np.array_equal(space.snap(points), points)
    result = gf.minimize(gf.Problem(lambda x: [x[0], -x[0]], [kind]), gf.recipes.nsga2(8), 200)
    assert (result.evaluations, result.stopped_by) == (designs, "exhausted")


def test_the_stored_codes_are_places_and_flags():
    """Stores keep these for ever."""
    bounds = {"order": gf.Permutation(list("abc")), "crew": gf.Subset(list("xyz"))}
    problem = gf.Problem(lambda order, crew: {"f": 0}, bounds, ["f"])
    design = {"order": ["c", "a", "b"], "crew": ["z", "x"]}
    history = gf.minimize(problem, budget=1, start=design).history
    assert history.codes.tolist() == [[1, 2, 0, 1, 0, 1]]
    assert history.x.tolist() == [["c", "a", "b", 1, 0, 1]]
    assert history.front().records() == [{"order": ["c", "a", "b"], "crew": ["x", "z"], "f": 0}]
    assert problem.schema.to_json()["variables"] == [
        {"name": "order", "kind": "permutation", "items": ("a", "b", "c")},
        {"name": "crew", "kind": "subset", "items": ("x", "y", "z"), "size": (0, 3)},
    ]


def test_a_plain_function_can_index_with_its_order_singly_or_in_batches():
    costs = np.random.default_rng(0).random((6, 6))

    def cost(order):
        return costs[np.arange(6), order].sum(axis=-1)

    runs = [
        gf.minimize(gf.Problem(cost, bounds, ["f"], vectorized=v), gf.recipes.nsga2(20), 300)
        for bounds, v in [([gf.Permutation(6)], False), ([gf.Permutation(6)], True)]
    ]
    assert_same_run(*runs)
    assert runs[0].front.f[0, 0] == min(map(cost, map(list, permutations(range(6)))))


def test_a_block_may_depend_on_a_choice():
    bounds = {"mode": gf.Choice(["off", "on"]), "order": gf.Permutation(3, when={"mode": "on"})}
    problem = gf.Problem(lambda mode, order: {"f": order is None}, bounds, ["f"])
    history = gf.minimize(problem, gf.recipes.nsga2(8), 60, patience=30).history
    assert Counter(row["order"] is None for row in history.records()) == {False: 6, True: 1}
    assert np.array_equal(load_warm_start(history.x, problem.schema).codes, history.codes)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: gf.Permutation("abc"), "a count or a list"),
        (lambda: gf.Permutation(1), "two or more items"),
        (lambda: gf.Permutation(10**9), "variables"),
        (lambda: gf.Permutation([1, "1"]), "distinct items"),
        (lambda: gf.Subset(["a b", "a  b"]), "distinct items"),
        (lambda: gf.Permutation(["a > b", "c"]), "couldn't be read in a table"),
        (lambda: gf.Subset([None, 1]), "text or numbers"),
        (lambda: gf.Subset(4, size=5), "least size must be a whole number from 0 to 4"),
        (lambda: gf.Subset(4, size=(3, 2)), "most size"),
        (lambda: gf.Subset(4, size=(1, 2, 3)), "least, most"),
        (lambda: gf.Integer(0, 9, log=True), "above zero"),
        (lambda: gf.Integer(1, 9, log=True, step=2), "both log and step"),
        (lambda: gf.Real(0, 1, when={"order": 1}), "order is a Permutation"),
        (lambda: gf.Choice(["a", "b"], descriptors={"a": [1]}), "no row for the option b"),
        (lambda: gf.Choice(["a", "b"], descriptors={"size": {"A": 1, "B": 2}}), "no row for"),
        (lambda: gf.Choice(["a", "b"], descriptors=[[1], [2], [3]]), "3 rows for 2 options"),
        (lambda: gf.Choice(["a", "b"], descriptors=[[1, 2], [3]]), "rows differ in length"),
        (lambda: gf.Choice(["a", "b"], descriptors=[[1], ["x"]]), "'x' among numbers"),
        (lambda: gf.Choice(["a", "b"], descriptors="table.csv"), "only a problem file"),
        (lambda: gf.Choice(["a", "b"], descriptors={"name": ["B", "A "], "n": [1, 2]}), "no row"),
        (lambda: gf.Choice(["a", "b"], descriptors={"B": [1, 2], "A": [3, 4]}), "no row"),
        (lambda: gf.Choice([4, 6], descriptors=pd.DataFrame({"n": [1, 2]}, [6, 5])), "option 4"),
    ],
)
def test_a_bad_variable_is_explained(make, words):
    with pytest.raises(gf.InputError, match=words):
        gf.Problem(None, {"order": gf.Permutation(3), "v": make()}, ["f"])


def test_first_samples_have_all_sizes_and_magnitudes():
    problem = gf.Problem(lambda x: [0, 0], [gf.Subset(30, (1, 4)), gf.Integer(1, 9999, log=True)])
    x = gf.minimize(problem, gf.recipes.nsga2(800), 800).history.x
    sizes = np.bincount(x[:, :30].sum(axis=1).astype(int))[1:] / 800
    assert sizes == pytest.approx(0.25, abs=0.06)
    assert np.mean(x[:, 30] < 100) == pytest.approx(np.log(199) / np.log(19999), abs=0.05)


def test_a_mutated_integer_on_a_log_scale_moves_by_at_least_one():
    bench = bench_of([[k] for k in (2, 3, 10, 500)], gf.Integer(1, 1000, log=True))
    x = bench.context.space.snap(bench.run(ops.polymutation(eta=1e9, rate=1)).x)
    variables = gf.Problem(None, [gf.Integer(1, 1000, log=True)]).schema.variables
    assert np.abs(variables.decode(x)[:, 0] - [2, 3, 10, 500]).tolist() == [1, 1, 1, 1]


def children(operator, first, second, kind, count=1500):
    bench = bench_of([first, second], kind)
    own = np.zeros(count, int)
    given = gf.Pairs(bench.population, own, own, own + 1)
    if operator.takes is gf.Candidates:
        given = gf.Candidates(bench.population, own, bench.population.members.x[own])
    x, block = bench.run(operator, given).x, bench.context.space.blocks[0]
    assert np.array_equal(block.snap(x), x)
    return {tuple(each.tolist()) for each in block.listed(block.decode(x))}


ONE, OTHER = [3, 0, 4, 1, 2], [1, 4, 2, 3, 0]


def crosses(first, second):
    for start, end in combinations(range(len(first) + 1), 2):
        rest = [item for item in second if item not in first[start:end]]
        yield (*rest[:start], *first[start:end], *rest[start:])


def neighbours(order, moves=("insert", "reverse", "swap")):
    for i, j in permutations(range(len(order)), 2):
        made = {move: list(order) for move in ("insert", "reverse", "swap")}
        made["insert"].insert(j, made["insert"].pop(i))
        low, high = sorted((i, j))
        made["reverse"][low : high + 1] = order[low : high + 1][::-1]
        made["swap"][i], made["swap"][j] = order[j], order[i]
        yield from (tuple(made[move]) for move in moves)


@pytest.mark.parametrize(
    "name", ["order_crossover", "sbx", "blend_crossover", "differential_evolution"]
)
def test_orders_cross_as_in_the_textbook(name):
    assert children(getattr(ops, name)(), ONE, OTHER, gf.Permutation(5)) == {*crosses(ONE, OTHER)}


@pytest.mark.parametrize("move", ["insert", "reverse", "swap"])
def test_each_move_of_an_order_is_as_on_a_list(move):
    made = children(ops.order_mutation(moves=move), ONE, OTHER, gf.Permutation(5))
    assert made == {*neighbours(ONE, [move])}


@pytest.mark.parametrize("operator", [ops.polymutation(), ops.reset_mutation(share=1)])
def test_general_mutations_make_one_such_move(operator):
    assert children(operator, ONE, OTHER, gf.Permutation(5)) == {*neighbours(ONE)}


def test_subsets_cross_and_mutate_within_their_size():
    kind, first, second = gf.Subset(6, size=(2, 3)), [1, 1, 1, 0, 0, 0], [1, 0, 0, 1, 1, 0]
    allowed = [each for size in (2, 3) for each in combinations(range(6), size)]
    respectful = {each for each in allowed if 0 in each and 5 not in each}
    assert children(ops.subset_crossover(), first, second, kind) == respectful
    near = {
        each for each in allowed if len({0, 1, 2} - {*each}) == 1 and len({*each} - {0, 1, 2}) < 2
    }
    assert children(ops.subset_mutation(), first, second, kind) == near


@pytest.mark.slow
@every_recipe
def test_every_recipe_runs_on_them_without_repeats(recipe):
    small = attrs.evolve(gf.recipes.get(recipe), population=12)
    history = gf.minimize(MIXED, small, 45).history
    assert len(np.unique(history.codes, axis=0)) == len(history) == 45
    assert not history.errors


def test_rules_and_formulas_may_name_items():
    rules = [
        "order.index(5) + 1 <= order.index(2) <= order.index(0)",
        "('ann' in crew) + (bob in crew) == 1",
    ]
    problem = gf.Problem(
        shift, SHIFT, ["time", "heads"], known_constraints=rules, formulas={"heads": "len(crew)"}
    )
    for design in gf.minimize(problem, gf.recipes.nsga2(10), 60).history.records():
        order, crew = design["order"].tolist(), design["crew"]
        assert order.index(5) < order.index(2) < order.index(0)
        assert ("ann" in crew) != ("bob" in crew)
        assert design["heads"] == len(crew)
    for rule, words in [
        ("order <= 1", r"write order.index\(0\)"),
        ("len(order) <= 1", r"write order.index\(0\)"),
        ("('anne' in crew) <= 0", "unknown item of crew 'anne'"),
        ("len(speed) <= 1", "speed has no items"),
        ("crew.index('ann') <= 1", r"write len\(crew\) or \('ann' in crew\)"),
        ("len(crew) < 2 * speed", "with <=, >= or =="),
        ("len(crew) / 2 < 1", "with <=, >= or =="),
    ]:
        with pytest.raises(gf.InputError, match=words):
            gf.Problem(shift, SHIFT, ["time"], known_constraints=[rule])


@pytest.mark.parametrize(
    "rule",
    [
        "order.index(0) < order.index(2) < order.index(1)",
        "abs(order.index(0) - order.index(1)) > 1",
        "'a' in crew",
        "'b' not in crew",
        "('a' not in crew) + len(crew) < 2",
    ],
)
def test_a_rule_on_items_means_what_it_does_in_python(rule):
    bounds = {"order": gf.Permutation([0, 1, 2]), "crew": gf.Subset(list("ab"), (None, 2))}
    problem = gf.Problem(None, bounds, ["f"], known_constraints=[rule])
    codes = np.array([(*o, a, b) for o in permutations(range(3)) for a in (0, 1) for b in (0, 1)])
    expected = [eval(rule, design) for design in problem.schema.variables.records(1.0 * codes)]
    assert (problem.known_excess(1.0 * codes) <= 0).all(axis=1).tolist() == expected


@gf.operator
def swap_two(candidates: gf.Candidates, context, distinct=True) -> gf.Candidates:
    x, block = candidates.x.copy(), context.space.blocks[0]
    orders = block.orders(x[:, block.columns])
    for order in orders:
        pair = context.rng.choice(block.width, 2, replace=not distinct)
        order[pair] = order[pair[::-1]]
    x[:, block.columns] = block.points(orders)
    return candidates.moved_to(x)


@pytest.mark.slow
def test_the_kit_checks_operators_on_them():
    for name in ("order_crossover", "order_mutation", "subset_crossover", "subset_mutation"):
        check(getattr(ops, name)(), problem=MIXED, examples=5, strict=True)
    check(swap_two(), problem=MIXED, examples=5, strict=True)


@pytest.mark.long
def test_the_kit_compares_them_with_a_reference():
    options = {"like": ops.order_mutation(moves="swap"), "problem": MIXED, "examples": 3}
    check(swap_two(), **options)
    with pytest.raises(LawViolation, match="differs from"):
        check(swap_two(distinct=False), **options, shrink=False)


LIGANDS = [f"L{number}" for number in range(4)]
ROWS = [[1.0, 10.0], [2.0, 30.0], [4.0, 20.0], [8.0, 0.0]]
FRAME = pd.DataFrame(ROWS, LIGANDS, ["angle", "charge"])


@pytest.mark.parametrize(
    "table",
    [
        np.array(ROWS),
        FRAME[::-1],
        FRAME.reset_index()[::-1],
        FRAME.reset_index(drop=True),
        pd.concat([FRAME.rename(index=lambda name: f"other {name}") + 1, FRAME]),
        FRAME[::-1].to_dict("index"),
        FRAME[::-1].to_dict(),
        FRAME.to_dict("list"),
        FRAME.reset_index()[::-1].to_dict("records"),
        dict(zip(LIGANDS[::-1], ROWS[::-1], strict=True)),
        list(FRAME[::-1].itertuples(name=None)),
        FRAME.assign(smiles=["C", "CC", "CCC", "N"]),
    ],
)
def test_descriptors_may_come_in_any_table(table):
    assert np.array_equal(gf.Choice(LIGANDS, descriptors=table).descriptors, ROWS)


def test_a_series_is_one_descriptor():
    for series in pd.Series({"b": 2.0, "a": 1.0}), pd.Series([1.0, 2.0]):
        assert gf.Choice(["a", "b"], descriptors=series).descriptors == ((1,), (2,))


def test_gaps_get_the_mean_and_classes_a_column_each():
    table = {"angle": [1, None, np.nan, 3], "family": ["P", "P", "N", "C"]}
    assert gf.Choice(LIGANDS, descriptors=table).descriptors == ((1, 1), (2, 1), (2, 0), (3, 0))


def screen(options=40):
    rng = np.random.default_rng(0)
    names, hidden = [f"L{number}" for number in range(options)], rng.random((options, 2))
    table = hidden @ rng.normal(size=(2, 70)) * 10 ** rng.uniform(-3, 3, 70)

    def loss(ligand, temp, **_):
        return {"loss": np.sum((hidden[names.index(ligand)] - 0.3) ** 2) + (temp - 0.5) ** 2}

    return names, table, loss


def test_a_model_predicts_options_that_were_never_tried():
    names, table, loss = screen()
    designs = [[name, 0.5] for name in names[:25]]
    bounds = {"ligand": gf.Choice(names, descriptors=table), "temp": (0, 1)}
    problem = gf.Problem(loss, bounds, ["loss"])
    result = gf.minimize(problem, budget=25, warm_start=designs)
    found = result.slices(result.best(), "ligand")["loss"]
    truth = [loss(name, 0.5)["loss"] for name in found.values]
    assert np.abs(found.median - truth)[25:].mean() < 0.1 * np.std(truth)


def test_listed_columns_that_follow_from_a_choice_are_its_descriptors():
    names, table, loss = screen(24)
    plain = pd.DataFrame(
        [(n, t) for n in names for t in (0.2, 0.4, 0.7)], columns=["ligand", "temp"]
    )
    wide = plain.join(pd.DataFrame(table, names).add_prefix("d"), on="ligand")
    bounds = {"ligand": gf.Choice(names, descriptors=table), "temp": (0.2, 0.7)}
    given = gf.Problem(loss, bounds, ["loss"], designs=plain)
    found = gf.Problem(loss, None, ["loss"], designs=wide)
    runs = [gf.minimize(problem, budget=12).history.to_pandas() for problem in (given, found)]
    assert runs[0][[*plain]].equals(runs[1][[*plain]])
    assert len(runs[1][[*wide]].merge(wide)) == 12


def test_a_changed_option_with_the_columns_of_another_is_marked():
    designs = [{"alloy": a, "price": p, "mass": m} for a, p in [("a", 3), ("b", 1)] for m in (1, 2)]
    with gf.AskTell(gf.Problem(None, None, ["sag"], designs=designs)) as lab:
        for alloy, price, mass in [("b", 3, 1), ("b", 1, 1), ("a", 2, 2)]:
            lab.tell({"alloy": alloy, "price": price, "mass": mass}, {"sag": 1})
        marks = [each.get("outside the problem") for each in lab.result().history.records()]
    assert marks[0] == "price is as listed for a, not for b"
    assert not any(marks[1:])


@pytest.mark.slow
def test_such_columns_still_serve_formulas_fixed_values_and_stores(tmp_path):
    designs = [
        {"alloy": alloy, "price": price, "maker": maker, "mass": mass}
        for alloy, price, maker in [("a", 3.0, "x"), ("b", 1.0, "x"), ("c", 2.0, "y")]
        for mass in (1.0, 2.0, 4.0)
    ]
    problem = gf.Problem(
        None, None, ["cost", "sag"], designs=designs, formulas={"cost": "price * mass"}
    )
    assert gf.Space.of(problem).variables == 2
    for price in (2.0, 1.0):
        with gf.AskTell(problem, store=tmp_path / "run.db") as lab:
            for trial in lab.ask(3, fixed={"price": price}):
                assert trial.values in designs
                assert trial.values["price"] == price
                lab.tell(trial.id, {"sag": 1 / trial.values["mass"]})
            history = lab.result().history
    assert sorted(history.f[:, 0]) == [1, 2, 2, 4, 4, 8]
    check(ops.polymutation(), problem=problem, examples=2, like=ops.polymutation())


@pytest.mark.slow
@pytest.mark.parametrize("batch", [None, 6])
def test_no_option_with_its_own_variables_is_neglected(batch):
    def loss(family, a, b, c):
        if family == "broken":
            raise ValueError("it never works")
        return {
            "loss": 1 + a**2 / 10 if family == "safe" else 3 - 2.5 / (1 + 400 * (b - 0.77) ** 2)
        }

    own = {"safe": "a", "narrow": "b", "broken": "c"}
    bounds = {name: gf.Real(0, 1, when={"family": family}) for family, name in own.items()}
    problem = gf.Problem(loss, {"family": gf.Choice(list(own))} | bounds, ["loss"])
    result = gf.minimize(problem, budget=42, batch=batch)
    counts = Counter(result.history.columns()["family"])
    assert min(counts["safe"], counts["narrow"]) >= 9
    assert counts["broken"] <= 12
    assert result.best()["family"] == "narrow"
