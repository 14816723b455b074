"""A memetic recipe of your own, with an operator of your own."""

import attrs

import gsaflow as gf
from gsaflow import ops


@attrs.frozen
class momentum(gf.Operator[gf.Directions, gf.Directions]):
    """Lean each step the way that the point has already come from its neighbours."""

    weight: float = 0.3

    def __call__(self, directions: gf.Directions, context: gf.Context) -> gf.Directions:
        near = directions.neighbourhoods
        worse = (near.df >= 0).all(axis=2, keepdims=True)
        drift = -(near.dx * worse).mean(axis=1)
        return directions.jacobians.toward(directions.step + self.weight * drift)


genetic = ops.tournament() >> ops.differential_evolution() >> ops.polymutation() >> ops.evaluate()
local = (
    ops.select_neighbours(r=10)
    >> ops.approx_jacobian()
    >> ops.lara_direction()
    >> momentum()
    >> ops.project_active()
    >> ops.armijo(first_step="proposed")
)
recipe = gf.Recipe(
    start=ops.uniform_sample() >> ops.evaluate() >> ops.nsga2_survival(),
    step=gf.divide(genetic=genetic, local=local, shares={"local": 0.2})
    >> ops.tchebycheff_quality()
    >> ops.rebalance(ceiling=0.5)
    >> ops.nsga2_survival(),
    population=40,
    name="de_with_momentum",
)

if __name__ == "__main__":
    result = gf.minimize(gf.benchmarks.get("quadratic"), recipe, budget=3000)
    print(recipe, result, result.stages, sep="\n\n")
