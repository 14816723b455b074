"""Change the default: your own direction in its tracer, and your own search beside the others."""

import numpy as np

import gsaflow as gf


@gf.operator
def steepest(jacobians: gf.Jacobians, context: gf.Context) -> gf.Directions:
    """Straight down the weighted sum of the objectives, with no curvature."""
    weights = jacobians.population.weights[jacobians.neighbourhoods.parent]
    return jacobians.toward(-np.einsum("mk,mkn->mn", weights, jacobians.f))


@gf.operator
def level(population: gf.Population, context: gf.Context) -> gf.Candidates:
    """A hunch about the problem: in a good design, all variables but the first are alike."""
    x = population.members.x[population.chosen].copy()
    x[:, 0] = context.rng.random(len(x))
    x[:, 1:] = np.median(x[:, 1:], axis=1, keepdims=True)
    return gf.Candidates(population, population.chosen, x)


recipe = gf.recipes.auto(searches={"hunch": level()}).named("mine")
recipe = recipe.replace("constrained_direction", steepest())

if __name__ == "__main__":
    problems = [gf.benchmarks.get(name, 70) for name in ("zdt1", "zdt4")]
    print(gf.minimize(problems[1], recipe, budget=600).stages)
    original = {"steepest": gf.ops.constrained_direction()}
    only = ["steepest", "hunch"]
    print(gf.ablate(recipe, problems, budget=600, seeds=7, only=only, swaps=original))
