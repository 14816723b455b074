"""The built-in operators. Each is a frozen value whose fields are its settings."""

from gsaflow.ops.balance import equal_quality, fixed_share, rebalance, tchebycheff_quality
from gsaflow.ops.choosing import choose_leaders
from gsaflow.ops.decomposition import decompose, moead_survival
from gsaflow.ops.directions import lara_direction, random_direction, tchebycheff_direction
from gsaflow.ops.evaluation import evaluate
from gsaflow.ops.jacobian import approx_jacobian, finite_differences, random_jacobian, true_jacobian
from gsaflow.ops.linesearch import armijo, take_step
from gsaflow.ops.mating import neighbourhood_mating, tournament
from gsaflow.ops.neighbours import probe_neighbours, random_neighbours, select_neighbours
from gsaflow.ops.projection import project_active
from gsaflow.ops.sampling import chaotic_newcomer, chaotic_sample, small_sample, uniform_sample
from gsaflow.ops.simplex import nelder_mead
from gsaflow.ops.survival import nsga2_survival, replace_parents
from gsaflow.ops.variation import differential_evolution, polymutation, sbx

__all__ = [
    "approx_jacobian",
    "armijo",
    "chaotic_newcomer",
    "chaotic_sample",
    "choose_leaders",
    "decompose",
    "differential_evolution",
    "equal_quality",
    "evaluate",
    "finite_differences",
    "fixed_share",
    "lara_direction",
    "moead_survival",
    "neighbourhood_mating",
    "nelder_mead",
    "nsga2_survival",
    "polymutation",
    "probe_neighbours",
    "project_active",
    "random_direction",
    "random_jacobian",
    "random_neighbours",
    "rebalance",
    "replace_parents",
    "sbx",
    "select_neighbours",
    "small_sample",
    "take_step",
    "tchebycheff_direction",
    "tchebycheff_quality",
    "tournament",
    "true_jacobian",
    "uniform_sample",
]
