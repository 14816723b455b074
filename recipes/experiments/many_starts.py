"""Searches from many starts: a peer, and the best known fronts that one sweep can't find."""

from contextlib import suppress

import daqp
import moocore
import numpy as np
from best_fronts import without_tails
from scipy.spatial import Delaunay
from slsqp import Spent, UnitModel, solve


class Front:
    """The best feasible points so far, on the unit box. It gives the targets their scale."""

    def __init__(self, model, first):
        self.model, self.k = model, len(model.goals.objectives)
        self.u, self.f = np.empty((0, len(first))), np.empty((0, self.k))
        self.ideal = model.values(first)[: self.k]
        self.scale = np.linalg.norm(model.slopes(first)[: self.k], axis=1) + 1e-12

    def descend(self, start, aim, **settings):
        """Solve for a Tchebycheff target. An objective whose aim is infinite doesn't count."""
        counted, shift = np.flatnonzero(np.isfinite(aim)), np.nan_to_num(aim, posinf=0)
        target = self.ideal + shift * self.scale
        end = solve(self.model, start, target, self.scale, counted, **settings)
        if self.model.is_feasible(end):
            u, f = np.vstack([self.u, end]), np.vstack([self.f, self.model.values(end)[: self.k]])
            best = moocore.is_nondominated(f)
            self.u, self.f = u[best], f[best]
            self.ideal = self.f.min(axis=0)
            if len(self.f) > 1:
                self.scale = np.ptp(self.f, axis=0) + 1e-12

    def best_for(self, aim):
        return self.u[((self.f - self.ideal) / self.scale - aim).max(axis=1).argmin()]


def restarts_outputs(problem, budget, seed, step=1.5e-8):
    """Every row of outputs of SLSQP by differences, for random targets from random starts.

    Restarts stop after 40% of the budget. Later targets start from their best known points.
    """
    model, rng = UnitModel(problem, budget, step=step), np.random.default_rng(seed)
    with suppress(Spent), np.errstate(all="ignore"):
        start = rng.random(len(model.low))
        front = Front(model, start)
        while len(model.log) < 0.4 * budget or not len(front.f):
            front.descend(start, 1.5 * rng.dirichlet(np.ones(front.k)), rounds=30, tolerance=1e-3)
            start = rng.random(len(model.low))
        for end in np.where(np.eye(front.k), 0, np.inf):
            front.descend(front.best_for(end), end, rounds=10, tolerance=1e-3)
        while True:
            aim = rng.dirichlet(np.ones(front.k))
            # A small shift, so that a solved target still spends some budget and the loop ends.
            start = rng.normal(front.best_for(aim), 1e-6).clip(0, 1)
            front.descend(start, aim, rounds=12, tolerance=1e-3)
    return np.array(model.log)


def searched_front(problem):
    """The objectives of the front's points."""
    search = _least_squares if hasattr(problem.fun, "residuals") else _basin_hops
    with np.errstate(all="ignore"):
        return without_tails(search(problem))


def _basin_hops(problem, starts=60, hops=280):
    """For two objectives: random starts, then hops from the front, and then a close sweep."""
    model, rng = UnitModel(problem, exact=True), np.random.default_rng(0)
    size, ends = len(model.low), np.array([[0, np.inf], [np.inf, 0]])
    front = Front(model, rng.random(size))
    for turn in range(starts + hops):
        aim = ends[turn % 2] if turn % 20 < 2 else np.array([rng.triangular(-1, 0, 1), 0])
        start = rng.random(size)
        if turn >= starts:
            best = front.best_for(aim)
            few = np.where(rng.random(size) < 0.15, start, best)
            start = few if turn % 3 else rng.normal(best, 0.02).clip(0, 1)
        front.descend(start, aim, rounds=100, tolerance=1e-5)
    # Each way, a target starts from the point that was best for the target before it.
    aims = np.c_[np.r_[np.linspace(-1, 1, 90), np.linspace(0.99, -0.99, 90)], np.zeros(180)]
    for before, aim in zip([aims[0], *aims], aims, strict=False):
        front.descend(front.best_for(before), aim, rounds=60, tolerance=1e-6)
    outputs = np.array(model.log)
    feasible = outputs[model.goals.violation(outputs) <= 0]
    return moocore.filter_dominated(model.goals.minimised(feasible))


def _least_squares(problem, rounds=12):
    """For three norms: weighted sums of their squares, refined where the front is sparsest.

    A new point starts from a neighbour, and each of the first from a random point.
    """
    fun, (low, high) = problem.fun, np.transpose(problem.bounds).astype(float)
    rng = np.random.default_rng(0)
    scale = fun(rng.uniform(low, high))

    def solved(x, log_odds):
        weights = 10 ** np.r_[log_odds, 0] / scale

        def weighted(x):
            parts = zip(weights, fun.residuals(x), strict=True)
            return np.concatenate([weight * part for weight, part in parts], axis=-1)

        return _gauss_newton(weighted, x, low, high)

    odds = np.mgrid[-4:5, -4:5].reshape(2, -1).T.astype(float)
    points = [solved(rng.uniform(low, high), each) for each in odds]
    for _ in range(rounds):
        f, triangles = fun(np.array(points)), Delaunay(odds).simplices
        corners = (f / np.ptp(without_tails(f), axis=0))[triangles]
        sides = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
        edges = np.sort(np.c_[triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()])
        edges, first = np.unique(edges, axis=0, return_index=True)
        for longest in edges[np.argsort(-sides.ravel()[first])[: len(odds) // 3]]:
            odds = np.vstack([odds, odds[longest].mean(axis=0)])
            points.append(solved(points[longest[0]], odds[-1]))
    return moocore.filter_dominated(fun(np.array(points)))


def _gauss_newton(residuals, x, low, high):
    here, eye = residuals(x), np.eye(len(x))
    for _ in range(30):
        slopes = residuals(x + 1e-30j * eye).imag / 1e-30
        size = np.sum(slopes**2)
        hessian = slopes @ slopes.T / size + 1e-11 * eye
        step = daqp.solve(hessian, slopes @ here / size, eye[:0], high - x, low - x)[0]
        tried = (x + 0.5 ** np.arange(10)[:, None] * step).clip(low, high)
        found = residuals(tried)
        best = np.sum(found**2, axis=1).argmin()
        if not found[best] @ found[best] < (1 - 1e-5) * (here @ here):
            break
        x, here = tried[best], found[best]
    return x
