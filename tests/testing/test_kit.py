import attrs
import numpy as np
import planted_faults as faults
import pytest
from hypothesis import Phase, find, settings
from support import every_recipe

import gsaflow as gf
from gsaflow import Context, Directions, Jacobians, ops
from gsaflow.testing import LawViolation, check, neighbourhoods, populations

# Controls are built to lack the virtue of their kind.
EXEMPT = {
    "random_direction": ["descent"],
    "random_jacobian": ["gradients"],
    "replace_parents": ["elitism"],
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ops.__all__)
def test_our_operators_obey_the_laws(name):
    check(getattr(ops, name)(), examples=20, skip=EXEMPT.get(name, ()), strict=True)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "law"), [(name, laws[0]) for name, laws in EXEMPT.items()])
def test_the_controls_really_lack_their_virtue(name, law):
    with pytest.raises(LawViolation, match=f"law of {law}"):
        check(getattr(ops, name)(), shrink=False)


@pytest.mark.slow
@every_recipe
def test_our_recipes_obey_the_laws(recipe):
    check(gf.recipes.get(recipe), examples=25)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("faulty", "law", "advice"),
    [
        (faults.in_place, "purity", "change a copy"),
        (faults.scribbles, "purity", "change a copy"),
        (faults.numpy_global, "replay", "use context.rng"),
        (faults.python_global, "replay", "use context.rng"),
        (faults.unseeded, "replay", "gave another x"),
        (faults.unclipped, "bounds", "leaves the unit box"),
        (faults.uphill, "descent", "is a sign wrong"),
        (faults.flipped, "gradients", "is a sign wrong"),
        (faults.backwards, "forward", "against a downhill direction"),
        (faults.perverse, "ordering", "worse offspring higher"),
        (faults.divides_by_zero, "finite", "NaN"),
        (faults.trusts_every_call, "shape", "parents for"),
    ],
)
def test_faults_are_caught_with_a_small_counterexample(faulty, law, advice):
    with pytest.raises(LawViolation, match=advice) as caught:
        check(faulty())
    assert caught.value.law == law
    assert f"{faulty.__name__}() breaks the law of {law}" in str(caught.value)
    assert np.size(caught.value.scene.x) <= 4


@pytest.mark.slow
@pytest.mark.parametrize("fault", faults.ALL, ids=lambda each: each.__name__)
def test_every_planted_fault_is_named(fault):
    def caught(examples):
        try:
            check(fault(), examples=examples, shrink=False, strict=True)
        except LawViolation as violation:
            return str(violation).startswith(f"{fault.__name__}() ")
        return False

    assert caught(10) or caught(100)


def test_in_a_pipeline_the_stage_at_fault_is_named():
    pipeline = ops.select_neighbours() >> faults.halved(name="mine") >> ops.lara_direction()
    with pytest.raises(LawViolation, match=r"^mine: halved\(\) breaks the law of recovery"):
        check(pipeline, shrink=False)


@pytest.mark.slow
def test_a_regularised_model_declares_its_tolerance():
    @attrs.frozen
    class shrunk(ops.approx_jacobian):
        def __call__(self, near, context):
            return Jacobians(near, 0.95 * super().__call__(near, context).slope)

    @attrs.frozen
    class honest(shrunk):
        gradient_tolerance = 0.06

    check(honest(), examples=20)
    with pytest.raises(LawViolation, match=r"off by 5\.0%.*gradient_tolerance"):
        check(shrunk(), shrink=False)


def test_a_recipe_is_checked_through_its_own_stages():
    with pytest.raises(LawViolation, match="unclipped"):
        check(gf.recipes.nsga2().replace("polymutation", faults.unclipped()), shrink=False)


@pytest.mark.long
def test_the_stricter_law_tells_lara_from_a_plain_sum():
    @gf.operator
    def plain_sum(jacobians: Jacobians, context: Context) -> Directions:
        return jacobians.toward(-jacobians.f.sum(axis=1))

    check(plain_sum(), examples=20)
    check(ops.lara_direction(), also=["common_descent"])
    with pytest.raises(LawViolation, match="common_descent"):
        check(plain_sum(), also=["common_descent"], shrink=False)


def test_the_strategies_reach_degenerate_cases():
    first = settings(phases=[Phase.generate], derandomize=True, database=None, max_examples=500)
    copies = find(
        populations(), lambda p: len(p.members.distinct()) < len(p.members), settings=first
    )
    assert len(np.unique(copies.members.x, axis=0)) < len(copies.members)
    lonely = find(neighbourhoods(), lambda near: not near.present.any(), settings=first)
    assert not lonely.radius.any()
