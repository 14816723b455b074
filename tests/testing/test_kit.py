import random

import attrs
import numpy as np
import pytest
from hypothesis import find
from support import every_recipe

import gsaflow as gf
from gsaflow import Candidates, Context, Directions, Jacobians, Offspring, Population, Scored, ops
from gsaflow.testing import LawViolation, check, neighbourhoods, populations

# Controls are built to lack the virtue of their kind.
EXEMPT = {
    "random_direction": ["descent"],
    "random_jacobian": ["gradients"],
    "replace_parents": ["elitism"],
}


@pytest.mark.parametrize("name", ops.__all__)
def test_our_operators_obey_the_laws(name):
    check(getattr(ops, name)(), examples=60, skip=EXEMPT.get(name, ()))


@pytest.mark.parametrize(("name", "law"), [(name, laws[0]) for name, laws in EXEMPT.items()])
def test_the_controls_really_lack_their_virtue(name, law):
    with pytest.raises(LawViolation, match=f"law of {law}"):
        check(getattr(ops, name)())


@every_recipe
def test_our_recipes_obey_the_laws(recipe):
    check(gf.recipes.get(recipe))


@gf.operator
def in_place(candidates: Candidates, context: Context) -> Candidates:
    candidates.x[:] *= 0.5
    return candidates


@gf.operator
def scribbles(population: Population, context: Context) -> Population:
    population.memory["visits"] = np.ones(1)
    return population


@gf.operator
def numpy_global(candidates: Candidates, context: Context) -> Candidates:
    return candidates.moved_to(np.random.rand(*candidates.x.shape))  # noqa: NPY002


@gf.operator
def python_global(candidates: Candidates, context: Context) -> Candidates:
    return candidates.moved_to(candidates.x * random.random())


@gf.operator
def unseeded(candidates: Candidates, context: Context) -> Candidates:
    return candidates.moved_to(np.random.default_rng().random(candidates.x.shape))


@gf.operator
def unclipped(candidates: Candidates, context: Context) -> Candidates:
    return candidates.moved_to(context.rng.normal(candidates.x, 0.1))


@gf.operator
def uphill(jacobians: Jacobians, context: Context) -> Directions:
    return jacobians.toward(jacobians.f.sum(axis=1))


@gf.operator
def flipped(jacobians: Jacobians, context: Context) -> Jacobians:
    return attrs.evolve(jacobians, slope=-jacobians.slope)


@gf.operator
def backwards(directions: Directions, context: Context) -> Candidates:
    near = directions.neighbourhoods
    return Candidates(near.population, near.parent, (near.centres.x - directions.step).clip(0, 1))


@gf.operator
def perverse(offspring: Offspring, context: Context) -> Scored:
    return Scored(offspring, offspring.points.f.sum(axis=1))


@gf.operator
def divides_by_zero(jacobians: Jacobians, context: Context) -> Directions:
    with np.errstate(invalid="ignore"):
        units = jacobians.f / np.linalg.norm(jacobians.f, axis=2, keepdims=True)
    return Directions(jacobians, -units.sum(axis=1, keepdims=True))


@gf.operator
def trusts_every_call(candidates: Candidates, context: Context) -> Offspring:
    return Offspring(candidates.population, candidates.parent, context.evaluate(candidates.x)[0])


@pytest.mark.parametrize(
    ("faulty", "law", "advice"),
    [
        (in_place, "purity", "change a copy"),
        (scribbles, "purity", r"changes its input's memory\['visits'\]"),
        (numpy_global, "replay", "use context.rng"),
        (python_global, "replay", "use context.rng"),
        (unseeded, "replay", "gave another x"),
        (unclipped, "bounds", "leaves the unit box"),
        (uphill, "descent", "is a sign wrong"),
        (flipped, "gradients", "is a sign wrong"),
        (backwards, "forward", "against a downhill direction"),
        (perverse, "ordering", "worse offspring higher"),
        (divides_by_zero, "finite", "NaN"),
        (trusts_every_call, "shape", "parents for"),
    ],
)
def test_faults_are_caught_with_a_small_counterexample(faulty, law, advice):
    with pytest.raises(LawViolation, match=advice) as caught:
        check(faulty())
    assert caught.value.law == law
    assert f"{faulty.__name__}() breaks the law of {law}" in str(caught.value)
    assert np.size(caught.value.scene.x) <= 4


def test_a_recipe_is_checked_through_its_own_stages():
    with pytest.raises(LawViolation, match="unclipped"):
        check(gf.recipes.nsga2().replace("polymutation", unclipped()))


def test_the_stricter_law_tells_lara_from_a_plain_sum():
    @gf.operator
    def plain_sum(jacobians: Jacobians, context: Context) -> Directions:
        return jacobians.toward(-jacobians.f.sum(axis=1))

    check(plain_sum(), examples=20)
    check(ops.lara_direction(), also=["common_descent"])
    with pytest.raises(LawViolation, match="common_descent"):
        check(plain_sum(), also=["common_descent"])


def test_the_strategies_reach_degenerate_cases():
    assert (
        len(find(populations(), lambda p: len(p.members.distinct()) < len(p.members)).members) == 2
    )
    assert not find(neighbourhoods(), lambda near: not near.present.any()).radius.any()
