"""MOEA/D/GSA on ZDT1, beside plain MOEA/D and the random-direction control."""

import gsaflow as gf

problem = gf.benchmarks.get("zdt1")
recipe = gf.recipes.moead_gsa()
control = recipe.replace("tchebycheff_direction", gf.ops.random_direction()).named("random")
print(recipe, end="\n\n")

for each in (gf.recipes.moead(), control, recipe):
    result = gf.minimize(problem, each, budget=15_000, seed=1)
    volume = gf.indicators.hypervolume(result.population.f, [5, 5])
    print(f"{each.name:10} hypervolume {volume:.3f}")

print(f"\n{result.stages}")
