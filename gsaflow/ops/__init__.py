"""The built-in operators. Each is a frozen value whose fields are its settings."""

from gsaflow.ops.allocation.balance import (
    equal_quality,
    fixed_share,
    follow_gain,
    rebalance,
    tchebycheff_quality,
)
from gsaflow.ops.allocation.choosing import (
    choose_by_rays,
    choose_leaders,
    choose_outsiders,
    choose_sparse,
    growing_batch,
)
from gsaflow.ops.archive.models import archive_neighbours, curved_jacobian
from gsaflow.ops.archive.trust_region import gap_direction, screen
from gsaflow.ops.discrete.directions import discrete_direction
from gsaflow.ops.discrete.jacobians import feature_jacobian
from gsaflow.ops.earlier.filling import fill_gaps
from gsaflow.ops.earlier.following import follow_descents
from gsaflow.ops.earlier.islands import breed_island, island_survival, tend_island
from gsaflow.ops.earlier.jacobians import kept_jacobian
from gsaflow.ops.earlier.noise import measure_noise
from gsaflow.ops.earlier.planning import trace_front
from gsaflow.ops.earlier.reserving import favour_scan, reserve_share
from gsaflow.ops.earlier.sharing import share_by_progress
from gsaflow.ops.earlier.stepping import constrained_step
from gsaflow.ops.evaluation import evaluate
from gsaflow.ops.evolution.blocks import (
    order_crossover,
    order_mutation,
    subset_crossover,
    subset_mutation,
)
from gsaflow.ops.evolution.cma import cma_adaptation, cma_sample
from gsaflow.ops.evolution.cma_es import cma_es
from gsaflow.ops.evolution.helpers import breed_helpers, keep_helpers
from gsaflow.ops.evolution.islands import evolve_apart
from gsaflow.ops.evolution.mating import elite_mating, neighbourhood_mating, tournament
from gsaflow.ops.evolution.moead_dra import (
    choose_by_utility,
    differential_mating,
    moead_replacement,
)
from gsaflow.ops.evolution.sampling import (
    chaotic_newcomer,
    chaotic_sample,
    small_sample,
    uniform_sample,
)
from gsaflow.ops.evolution.scanning import axis_scan
from gsaflow.ops.evolution.variation import (
    blend_crossover,
    differential_evolution,
    nudge,
    polymutation,
    reset_mutation,
    sbx,
)
from gsaflow.ops.fidelity.alternating import across_fidelities
from gsaflow.ops.fidelity.confirming import confirm_best
from gsaflow.ops.fidelity.following import follow_optima
from gsaflow.ops.model.acquiring import maximise_acquisition
from gsaflow.ops.model.avoidance import avoid_failures
from gsaflow.ops.model.ego import expected_improvement, fit_target
from gsaflow.ops.model.infill import (
    promising_sample,
    refine_by_gradient,
    refine_by_mutation,
    take_best,
)
from gsaflow.ops.model.promise import hypervolume_promise
from gsaflow.ops.model.replicating import replicate
from gsaflow.ops.model.surrogate import gaussian_process
from gsaflow.ops.paper.decomposition import decompose, moead_survival
from gsaflow.ops.paper.directions import lara_direction, random_direction, tchebycheff_direction
from gsaflow.ops.paper.hill_climbing import hill_climb
from gsaflow.ops.paper.jacobian import (
    approx_jacobian,
    finite_differences,
    random_jacobian,
    true_jacobian,
)
from gsaflow.ops.paper.linesearch import armijo, stretch, take_step
from gsaflow.ops.paper.neighbours import probe_neighbours, random_neighbours, select_neighbours
from gsaflow.ops.paper.nelder_mead import nelder_mead
from gsaflow.ops.paper.projection import project_active
from gsaflow.ops.paper.steady_state import in_turn, moead_update
from gsaflow.ops.survival.front import front_gain, front_survival
from gsaflow.ops.survival.hypervolume import hypervolume_direction, hypervolume_survival
from gsaflow.ops.survival.niching import nsga3_survival
from gsaflow.ops.survival.ranking import nsga2_survival, replace_parents, spea2_survival
from gsaflow.ops.survival.reference_vectors import rvea_survival
from gsaflow.ops.survival.violation import epsilon_level, judge_violation, push_and_pull
from gsaflow.ops.tracing.blending import interpolate
from gsaflow.ops.tracing.descents import descend
from gsaflow.ops.tracing.directions import constrained_direction
from gsaflow.ops.tracing.feasibility import pull_back
from gsaflow.ops.tracing.jacobians import recalled_jacobian
from gsaflow.ops.tracing.probing import probe_where_needed
from gsaflow.ops.tracing.racing import race_starts
from gsaflow.ops.tracing.stepping import trust_region_step
from gsaflow.ops.tracing.targets import choose_targets

__all__ = [
    "across_fidelities",
    "approx_jacobian",
    "archive_neighbours",
    "armijo",
    "avoid_failures",
    "axis_scan",
    "blend_crossover",
    "breed_helpers",
    "breed_island",
    "chaotic_newcomer",
    "chaotic_sample",
    "choose_by_rays",
    "choose_by_utility",
    "choose_leaders",
    "choose_outsiders",
    "choose_sparse",
    "choose_targets",
    "cma_adaptation",
    "cma_es",
    "cma_sample",
    "confirm_best",
    "constrained_direction",
    "constrained_step",
    "curved_jacobian",
    "decompose",
    "descend",
    "differential_evolution",
    "differential_mating",
    "discrete_direction",
    "elite_mating",
    "epsilon_level",
    "equal_quality",
    "evaluate",
    "evolve_apart",
    "expected_improvement",
    "favour_scan",
    "feature_jacobian",
    "fill_gaps",
    "finite_differences",
    "fit_target",
    "fixed_share",
    "follow_descents",
    "follow_gain",
    "follow_optima",
    "front_gain",
    "front_survival",
    "gap_direction",
    "gaussian_process",
    "growing_batch",
    "hill_climb",
    "hypervolume_direction",
    "hypervolume_promise",
    "hypervolume_survival",
    "in_turn",
    "interpolate",
    "island_survival",
    "judge_violation",
    "keep_helpers",
    "kept_jacobian",
    "lara_direction",
    "maximise_acquisition",
    "measure_noise",
    "moead_replacement",
    "moead_survival",
    "moead_update",
    "neighbourhood_mating",
    "nelder_mead",
    "nsga2_survival",
    "nsga3_survival",
    "nudge",
    "order_crossover",
    "order_mutation",
    "polymutation",
    "probe_neighbours",
    "probe_where_needed",
    "project_active",
    "promising_sample",
    "pull_back",
    "push_and_pull",
    "race_starts",
    "random_direction",
    "random_jacobian",
    "random_neighbours",
    "rebalance",
    "recalled_jacobian",
    "refine_by_gradient",
    "refine_by_mutation",
    "replace_parents",
    "replicate",
    "reserve_share",
    "reset_mutation",
    "rvea_survival",
    "sbx",
    "screen",
    "select_neighbours",
    "share_by_progress",
    "small_sample",
    "spea2_survival",
    "stretch",
    "subset_crossover",
    "subset_mutation",
    "take_best",
    "take_step",
    "tchebycheff_direction",
    "tchebycheff_quality",
    "tend_island",
    "tournament",
    "trace_front",
    "true_jacobian",
    "trust_region_step",
    "uniform_sample",
]
