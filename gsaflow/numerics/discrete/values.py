"""A step among switches, numbers and choices: the best design that the slopes know of.

Prices for the limits make the variables independent, and give a long jump. Exchanges among the
moves that are nearly worth their price then meet the limits exactly.
"""

from typing import Any

import numpy as np

from gsaflow.core.arrays import Floats, Ints, Mask, where
from gsaflow.numerics.discrete.features import USED, Layout
from gsaflow.numerics.discrete.fit import Slopes
from gsaflow.numerics.discrete.goals import (
    STRICT,
    TOLERANCE,
    Goals,
    Offers,
    columns_of,
    least,
    offered,
)
from gsaflow.numerics.discrete.moves import Moves, moves_at
from gsaflow.numerics.discrete.programme import best_moves
from gsaflow.numerics.discrete.set_ups import options_to_use
from gsaflow.numerics.discrete.tabu import tabu_search

# From so many limits on, a tabu search does better than integer programmes, in far less time.
MANY_LIMITS = 20
_PRICINGS = 16
# The share of steps that jump. The others exchange moves from the centre itself.
_JUMPING = 0.6
# A choice keeps so many of its options for a step.
_SHORTLIST = 5
# The penalty in each round of exchanges. The first may cross a limit, to come back elsewhere.
_PENALTIES = (1.5, 3.0, 10.0, STRICT, STRICT)
# About so many numbers make one round's table of pairs.
_PAIR_TABLE = 9000
_BARRED = 1e9


def value_steps(
    layout: Layout,
    codes: Floats,
    slopes: Slopes,
    goals: Goals,
    rng: np.random.Generator,
    programmes: int = 0,
) -> Offers:
    """From (m, n) centres. Under few limits, so many steps solve an integer programme too."""
    (m, k), outputs = goals.weights.shape, goals.start.shape[1]
    moves, centre = moves_at(layout, codes, slopes, outputs, rng), goals.start[:, :k]
    table, goals = _with_own_limits(layout, codes, moves, goals)
    unit, sizes = goals.usual(table)
    # From here on, a usual move changes the merit and each limit by one.
    scales = np.c_[np.repeat(unit, k, axis=1), sizes]
    table, start = (table / scales[..., None]).astype(np.float32), goals.start / scales
    start[:, k:] -= TOLERANCE
    barred = np.zeros(moves.lengths.shape, np.float32)
    jumps: Mask = rng.random((m,)) < _JUMPING
    if len(layout.choices) and (USED in slopes or layout.levels[layout.choices].max() > _SHORTLIST):
        prices = np.c_[goals.leaning, np.zeros((m, table.shape[1] - k))]
        if outputs > k:
            prices = _priced(table, goals._replace(start=start), moves, barred, _PRICINGS // 2)[0]
            prices[:, -1] = 0
        costs = (prices[:, None].astype(np.float32) @ table)[:, 0]
        if USED in slopes:
            set_ups = slopes[USED] / scales[:, :outputs, None]
            priced = (prices[:, None, :outputs] @ set_ups)[:, 0]
            before, after, closed, free = options_to_use(layout, codes, costs, priced, rng)
            start[:, :outputs] += np.vecdot(set_ups, (1.0 * after - before)[:, None])
            barred[:, : closed.shape[1]] = _BARRED * closed
            table[:, -1, : free.shape[1]] *= ~free
            jumps |= (before != after).any(axis=1)
        moves, kept = moves.shortlisted(costs + barred, len(layout.choices), _SHORTLIST)
        table, barred = columns_of(table, kept), np.take_along_axis(barred, kept, 1)
    goals = goals._replace(start=start)
    _, reduced, taken = _priced(table, goals, moves, barred, _PRICINGS)
    taken = np.where(jumps[:, None], taken, moves.stays)
    if outputs - k >= MANY_LIMITS:
        taken, programmes = tabu_search(table, goals, moves.site, taken, barred, rng), 0
    for row in goals.ray.argsort(kind="stable")[:programmes].tolist():
        found = best_moves(table[row], goals.at(slice(row, row + 1)), moves.site, barred[row] == 0)
        taken[row] = taken[row] if found is None else found
    taken, pairs, y = _exchanged(table, goals, moves.site, taken, reduced, barred, rng)
    designs = moves.applied(moves.applied(codes, taken[:, None])[:, 0], pairs)
    changes = y[:, :k].mT * unit[..., None] - centre[:, None]
    return Offers(designs, changes, np.asarray((y[:, k:-1] <= 0).all(axis=1)))


def _with_own_limits(
    layout: Layout, codes: Floats, moves: Moves, goals: Goals
) -> tuple[Floats, Goals]:
    """Subsets' sizes, and last the radius, are limits like the others."""
    rows, starts = [], []
    for columns, fewest, most in layout.subsets:
        inside = np.isin(moves.columns[1], columns)
        growth = (moves.values[:, 1] - codes[:, moves.columns[1]]) * inside
        size = codes[:, columns].sum(axis=1)
        rows += [growth, -growth]
        starts += [size - most, fewest - size]
    table = np.concatenate([moves.changes, np.stack([*rows, moves.lengths], axis=1)], axis=1)
    return table, goals._replace(start=np.column_stack([goals.start, *starts, -goals.radius]))


def _cheapest(costs: Any, site: Ints, firsts: Ints) -> tuple[Any, Ints]:
    """Each move's cost over its site's least, and each site's cheapest move."""
    if len(site) == 2 * len(firsts):
        lowest = np.minimum(costs[:, ::2], costs[:, 1::2])
        return costs - np.repeat(lowest, 2, axis=1), firsts + (costs[:, 1::2] < costs[:, ::2])
    reduced = costs - np.minimum.reduceat(costs, firsts, axis=1)[:, site]
    places = np.where(reduced > 0, len(site), np.arange(len(site), dtype=np.int32))
    return reduced, np.minimum.reduceat(places, firsts, axis=1).astype(np.intp)


def _priced(
    table: Any, goals: Goals, moves: Moves, barred: Any, rounds: int
) -> tuple[Floats, Any, Ints]:
    """Lagrange multipliers for all outputs, the reduced costs, and the moves that are then best.

    A price rises while its limit is broken and falls while it isn't, by a factor that shrinks
    whenever it turns round. A ray's weights follow whichever objective lags.
    """
    (m, k), firsts = goals.weights.shape, where(np.diff(moves.site, prepend=-1) > 0)
    logs, pace = np.zeros(goals.start.shape), np.full(goals.start.shape, 0.7)
    logs[:, k:], pace[:, :k] = -np.log(table.shape[1] - k + 1.0), 0.3
    before, rows = 0 * logs, np.arange(m)[:, None]
    by_move = np.ascontiguousarray(table.mT)
    for _ in range(rounds):
        prices = np.exp(logs)
        shares = prices[:, :k] / prices[:, :k].sum(axis=1, keepdims=True)
        prices[:, :k] = goals.weights + goals.ray[:, None] * shares
        costs = (prices[:, None].astype(np.float32) @ table)[:, 0] + barred
        reduced, taken = _cheapest(costs, moves.site, firsts)
        y = goals.start + np.ones(len(firsts), np.float32) @ by_move[rows, taken]
        y[:, :k] -= y[:, :k].mean(axis=1, keepdims=True)
        pace *= np.where(y * before < 0, 0.55, 1.1)
        logs += pace * (before := np.sign(y))
    return prices, reduced, taken


def _exchanged(
    table: Any,
    goals: Goals,
    site: Ints,
    taken: Ints,
    reduced: Any,
    barred: Any,
    rng: np.random.Generator,
) -> tuple[Ints, Ints, Floats]:
    """The moves after some rounds of the best exchange of one or two.

    With them come the (m, j, 2) best last exchanges, and the (m, outputs, j) results of those.
    """
    (m, k), rows = goals.weights.shape, np.arange(len(table))[:, None]
    size = min(int(np.clip(np.sqrt(2 * _PAIR_TABLE / table.shape[1]), 12, 48)), len(site))
    one, other = np.triu_indices(size + 1, 1)
    one, other = np.r_[0, one], np.r_[0, other]
    y = (goals.start + columns_of(table, taken).sum(axis=2)).astype(np.float32)[..., None]
    taken, active = taken.copy(), np.arange(m)
    counts = np.bincount(site)

    def exchanges(own: Ints | slice, strength: float) -> tuple[Ints, Any, Any]:
        aims, present = goals.at(own), taken[own]
        at, penalty = rows[: len(present)], np.full((len(present), table.shape[1] - k), strength)
        changes = table[own] - np.repeat(columns_of(table[own], present), counts, axis=2)
        closed = barred[own].copy()
        closed[at, present] = _BARRED
        # The core has the best single moves, and those nearest to paying at the prices.
        best = least(aims.merit(y[own] + changes, penalty) + closed, size // 4)
        nearness = (reduced[own] + 0.02) * rng.standard_exponential(closed.shape, np.float32)
        nearness += closed
        nearness[at, best] = -1
        core = least(nearness, size)
        # Its first entry changes nothing, so that the pairs include the single moves.
        core, shut = np.c_[present[:, :1], core], np.c_[np.zeros(len(core)), closed[at, core]] > 0
        own_changes = columns_of(changes, core)
        results = (y[own] + own_changes).take(one, axis=2) + own_changes.take(other, axis=2)
        first, second = core[:, one], core[:, other]
        first = np.where(one == 0, second, first)
        clash = (site[first] == site[second]) & (one > 0) | shut[:, one] | shut[:, other]
        merit = aims.merit(results, penalty) + np.float32(_BARRED) * clash
        return np.stack([first, second], axis=2), results, merit

    strict = np.full((m, table.shape[1] - k), STRICT)
    best_taken, best_y = taken.copy(), y.copy()
    for strength in _PENALTIES:
        pairs, results, merit = exchanges(active, strength)
        best, at = merit.argmin(axis=1), np.arange(len(active))
        taken[active[:, None], site[pairs[at, best]]] = pairs[at, best]
        y[active, :, 0] = results[at, :, best]
        better = (goals.merit(y, strict) < goals.merit(best_y, strict))[:, 0]
        best_taken[better], best_y[better] = taken[better], y[better]
        goes_on: Mask = (best > 0) | (strength < STRICT)
        if not len(active := active[goes_on]):
            break
    taken, y = best_taken, best_y
    pairs, results, merit = exchanges(slice(None), STRICT)
    best = offered(merit)
    best = np.where(merit[rows, best] < _BARRED / 2, best, best[:, :1])
    return taken, pairs[rows, best], columns_of(results, best).astype(float)
