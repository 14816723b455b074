"""IG-NSGA-II/GSA on a constrained design problem of your own: a beam welded to a wall.

Also: gsaflow run recipes/ig_nsga2_gsa.py:problem --recipe ig_nsga2_gsa --out out/beam
"""

from math import hypot, sqrt

import gsaflow as gf

LOAD, OVERHANG = 6000, 14  # In pounds and inches.


def beam(weld, seam, height, width):
    arm = hypot(seam, weld + height) / 2
    direct = LOAD / (sqrt(2) * weld * seam)
    twist = direct * (OVERHANG + seam / 2) * arm / (seam**2 / 12 + (weld + height) ** 2 / 4)
    return {
        "cost": 1.10471 * weld**2 * seam + 0.04811 * height * width * (OVERHANG + seam),
        "deflection": 2.1952 / (width * height**3),
        "shear": sqrt(direct**2 + twist**2 + direct * twist * seam / arm),
        "bending": 6 * LOAD * OVERHANG / (width * height**2),
        "buckling": 64_746.022 * (1 - 0.0282346 * height) * height * width**3,
        "overlap": weld - width,
    }


problem = gf.Problem(
    beam,
    {"weld": (0.125, 5), "seam": (0.1, 10), "height": (0.1, 10), "width": (0.125, 5)},
    objectives=["cost", "deflection"],
    constraints=["shear <= 13600", "bending <= 30000", f"buckling >= {LOAD}", "overlap <= 0"],
)

if __name__ == "__main__":
    result = gf.minimize(problem, gf.recipes.ig_nsga2_gsa(), budget=15_000, seed=1)
    print(result, result.thin(6), sep="\n\n")
