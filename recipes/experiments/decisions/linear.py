"""Models that are integer programmes, and their fronts."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import gsaflow as gf

SWITCH = gf.Integer(0, 1)
# The front has so many levels. Each is solved to this relative gap, or for so many nodes.
LEVELS, GAP, NODES = 25, 5e-4, 200


class Programme(NamedTuple):
    """The two objectives ``costs @ z`` of binary z, under some ``LinearConstraint``s."""

    costs: np.ndarray
    limits: list


def selection(gains, uses, room, equalities=0):
    """Switches with two kinds of gain. The last limits may have to be met exactly."""

    def fun(x):
        return np.concatenate([-gains @ x, uses @ x - room])

    least = np.where(np.arange(len(room)) < len(room) - equalities, -np.inf, room)
    fun.programme = Programme(-gains, [LinearConstraint(uses, least, room)])
    return gf.Problem(
        fun, [SWITCH] * gains.shape[1], 2, len(room) - equalities, equalities=equalities
    )


def with_known_limits(problem):
    """A selection whose limits are known constraints, and no outputs."""
    goals, fun = problem.schema.goals, problem.fun
    end = len(goals.outputs) - goals.equalities
    return gf.Problem(
        lambda x: fun(x)[:2],
        problem.bounds,
        2,
        known_constraints=lambda x: fun(x)[2:end],
        known_equalities=(lambda x: fun(x)[end:]) if goals.equalities else None,
    )


def assignment(costs, set_ups):
    """(2, parts, options) costs of each choice, and (2, options) of using an option at all."""
    _, parts, options = costs.shape

    def fun(x):
        taken = x.astype(int)
        return costs[:, np.arange(parts), taken].sum(axis=1) + set_ups[:, np.unique(taken)].sum(1)

    each = sparse.kron(sparse.eye(parts), np.ones((1, options)))
    opened = sparse.kron(np.ones((parts, 1)), sparse.eye(options))
    limits = [
        LinearConstraint(sparse.hstack([each, sparse.coo_array((parts, options))]), 1, 1),
        LinearConstraint(sparse.hstack([sparse.eye(parts * options), -opened]), ub=0),
    ]
    fun.programme = Programme(np.c_[costs.reshape(2, -1), set_ups], limits)
    return gf.Problem(fun, [gf.Choice(range(options))] * parts, 2)


def programmed_front(problem):
    """The front's ends, and its best point at each of some evenly spaced levels of an objective."""
    costs, limits = problem.fun.programme

    def best(weights, *more):
        found = milp(
            weights @ costs,
            integrality=1,
            bounds=Bounds(0, 1),
            constraints=[*limits, *more],
            options={"mip_rel_gap": GAP, "node_limit": NODES},
        )
        return ends[1] if found.x is None else costs @ found.x.round()

    ends = np.array([best(np.array(weights)) for weights in ([1, 1e-3], [1e-3, 1])])
    front = list(ends)
    for level in np.linspace(*ends[:, 1], LEVELS)[1:-1]:
        if len(front) == 2 or front[-1][1] > level:
            front.append(best(np.array([1, 1e-3]), LinearConstraint(costs[1], ub=level)))
    return np.array(front)
