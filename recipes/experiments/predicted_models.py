"""Small models on which predictions are checked, and their runs with and without noise."""

from functools import cache, wraps

import attrs
import campaigns
import models
import numpy as np

import gsaflow as gf

# The noise of each output, as a share of its spread over random designs.
NOISE = 0.1
ROUND = 4


def reaction():
    """A yield against its cost, with a limit on an impurity that rises with the yield."""

    def fun(temp, hours, catalyst, solvent):
        speed = {"water": 0.6, "ethanol": 1.0, "toluene": 1.4}[solvent]
        rate, decay = speed * catalyst**0.7 * np.exp((temp - 90) / 30), np.exp((temp - 125) / 18)
        crop = 100 * (1 - np.exp(-rate * hours / 3)) * np.exp(-decay * hours / 12)
        impurity = 0.4 + 0.02 * crop * speed + 0.35 * decay * hours**0.5
        return [crop, 9 * catalyst + hours * (1 + temp / 100), impurity]

    bounds = {"temp": (40, 140), "hours": (0.5, 12), "catalyst": gf.Real(0.1, 5, log=True)}
    bounds["solvent"] = gf.Choice(["water", "ethanol", "toluene"])
    return gf.Problem(fun, bounds, {"crop": "max", "cost": "min"}, ["impurity <= 2"])


def blend():
    return campaigns.mixture(1)[0]


def shift():
    """The order of seven jobs and a crew of two to four, by lateness and by wages."""
    hours, weights, skill, wages = np.random.default_rng(7).uniform(1, 3, (4, 7))

    def fun(order, crew):
        pace = skill[crew].sum() ** 0.7
        return [weights[order] @ hours[order].cumsum() / pace, wages[crew].sum() + order[0] / 5]

    return gf.Problem(fun, {"order": gf.Permutation(7), "crew": gf.Subset(7, size=(2, 4))})


def sintering():
    """Set aside: a ceramic's strength against its energy. It cracks if it is heated too quickly."""

    def fun(celsius, hours, ramp, binder, passes, gas):
        if ramp * (1 + binder / 4) > 22:
            return [np.nan] * 3
        heat = np.exp((celsius - 1350) / 90) * hours * {"air": 1, "argon": 1.5}[gas]
        density = 1 - 0.35 * np.exp(-(heat**0.5) * (1 + 0.08 * passes)) - 0.004 * (binder - 2) ** 2
        strength = 600 * density**4 / (1 + 0.12 * heat) ** 0.3
        energy = (celsius / 1000) ** 3 * (hours + 20 / ramp) + 0.5 * passes + 3 * (gas == "argon")
        return [strength, energy, 20 * density - 6 + 0.1 * ramp + 0.3 * binder]

    bounds = {"celsius": (1150, 1550), "hours": (0.5, 8), "ramp": (2, 15), "binder": (0, 5)}
    bounds |= {"passes": gf.Integer(1, 6), "gas": gf.Choice(["air", "argon"])}
    return gf.Problem(fun, bounds, {"strength": "max", "energy": "min"}, ["shrinkage <= 14"])


def cooler():
    return campaigns.cooler(1)[0]


TUNED = ["reaction", "blend", "shift", "five_descriptors", "classifier", "hartmann"]
TUNED += ["tanaka", "welded_beam", "zdt1_n8", "dtlz2_n6"]
# These were chosen before the model of the results was written, and first run when it was final.
SET_ASIDE = ["sintering", "cooler", "alloys", "forecaster", "recipe", "controller"]
SET_ASIDE += ["vessel", "osyczka2", "zdt3_n5", "viennet4"]
_OWN = {each.__name__: each for each in (reaction, blend, shift, sintering, cooler)}


@cache
def named(name):
    return _OWN[name]() if name in _OWN else models.named(name)


def makers(name):
    return [_OWN[name]] if name in _OWN else models.makers(name)


def truth(problem, codes):
    if problem.vectorized:
        return problem.read(problem.call(problem.fun, codes), len(codes))
    return np.array([problem.read(problem.call(problem.fun, row)) for row in codes])


def random_designs(problem, count, seed):
    """Their codes. Those of a mixture add up."""
    rng, variables = np.random.default_rng([seed, 1]), problem.schema.variables
    if problem.known_equalities:
        return rng.dirichlet(np.ones(len(variables.names)), count)
    uniform = gf.Space.of(problem).sample(rng.random((count, len(variables.names))))
    return variables.decode(variables.snap(uniform))


@cache
def noise_of(name):
    """Each output's standard deviation. Its spread is by quartiles, since some have long tails."""
    outputs = truth(named(name), random_designs(named(name), 400, 0))
    return NOISE * np.ptp(np.nanquantile(outputs, [0.25, 0.75], axis=0), axis=0) / 1.35


def run(name, noisy, seed, budget):
    """The default's history, in rounds."""
    problem, rng = named(name), np.random.default_rng([seed, 2])

    @wraps(problem.fun)
    def with_noise(*x, **named):
        outputs = problem.read(problem.fun(*x, **named), len(x[0]) if problem.vectorized else None)
        return outputs + noise_of(name) * rng.normal(size=outputs.shape)

    posed = attrs.evolve(problem, fun=with_noise, noisy=True) if noisy else problem
    return gf.minimize(posed, None, budget, seed, batch=ROUND).history
