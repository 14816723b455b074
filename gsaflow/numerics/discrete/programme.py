"""A step as an integer programme, for limits that exchanges of two moves can't meet."""

import warnings
from typing import Any

import numpy as np

from gsaflow.core.arrays import Ints, Mask, where
from gsaflow.numerics.discrete.goals import Goals

# So many moves are left open, beside those that the relaxation takes in part or whole.
_CORE = 32
_OPTIONS = {
    # The work is limited by nodes and never by time, so that a seed always gives the same run.
    "node_limit": 30,
    "mip_rel_gap": 0.02,
    "presolve": False,
    # On so small a programme these take most of the time, and find no better moves.
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_pscost_minreliable": 0,
}
_ROW_SCALE = 16.0


def best_moves(table: Any, goal: Goals, site: Ints, allowed: Mask) -> Ints | None:
    """One of the ``allowed`` moves for each site, from their (k + c, moves) changes.

    It lowers the goal's weighted sum, since a Tchebycheff value takes ten times as long. The linear
    relaxation fixes the sites whose other moves have high reduced costs. It gives ``None`` if it
    finds nothing within the limits.
    """
    from scipy.optimize import Bounds, LinearConstraint, linprog, milp
    from scipy.sparse import csr_array

    k, moves = goal.weights.shape[1], where(allowed)
    changes = np.where(np.abs(table[:, moves]) > 1e-4, table[:, moves], 0.0).astype(float)
    costs, limits, room = goal.leaning[0] @ changes[:k], changes[k:], -goal.start[0, k:]
    # HiGHS prints a line if its own scaling has hidden an excess, which small rows make rare.
    sizes = _ROW_SCALE * np.maximum(np.abs(limits).max(axis=1), 1.0)
    limits, room = limits / sizes[:, None], room / sizes
    sites = csr_array((np.ones(len(moves)), (site[moves], np.arange(len(moves)))))
    relaxed = linprog(costs, csr_array(limits), room, sites, np.ones(sites.shape[0]))
    if not relaxed.success:
        return None
    reduced = np.where(relaxed.x > 1e-9, -1.0, relaxed.lower.marginals)
    core = np.sort(reduced.argsort(kind="stable")[: np.count_nonzero(reduced < 0) + _CORE])
    is_open = np.bincount(site[moves[core]])[site[moves[core]]] > 1
    fixed, unknowns = core[~is_open], core[is_open]
    if not len(unknowns):
        return moves[fixed]
    constraints = [
        LinearConstraint(limits[:, unknowns], ub=room - limits[:, fixed].sum(axis=1)),
        LinearConstraint(sites[np.unique(site[moves[unknowns]])][:, unknowns], 1, 1),
    ]
    with warnings.catch_warnings():
        # SciPy warns that it passes HiGHS's own options on, and an older HiGHS lacks some.
        warnings.filterwarnings("ignore", "Unrecognized options")
        found = milp(
            costs[unknowns],
            integrality=1,
            bounds=Bounds(0, 1),
            constraints=constraints,
            options=dict(_OPTIONS),
        )
    return None if found.x is None else np.sort(moves[np.r_[fixed, unknowns[found.x > 0.5]]])
