"""Models that were first run when the search's design was final."""

import numpy as np

from decisions.linear import assignment, selection
from decisions.orderings import ordering


def retrofits():
    """Heat and power saved by 300 measures, under a budget and four trades' hours.

    Dear measures save more, and each needs only some of the trades.
    """
    rng = np.random.default_rng(10)
    prices = rng.lognormal(3, 0.6, 300)
    savings = np.ceil(prices * rng.gamma(2, 1, (2, 300)))
    needs = np.ceil(
        np.vstack([prices, rng.uniform(2, 40, (4, 300)) * (rng.random((4, 300)) < 0.4)])
    )
    return selection(savings, needs, np.floor(0.15 * needs.sum(axis=1)))


def harvest():
    """Timber and pulp from 196 stands on a grid. No two neighbours are cut, and crews are short."""
    rng, stands = np.random.default_rng(13), np.eye(196).reshape(14, 14, 196)
    pairs = [stands[1:] + stands[:-1], stands[:, 1:] + stands[:, :-1]]
    hours = rng.integers(10, 60, 196)
    uses = np.vstack([*(each.reshape(-1, 196) for each in pairs), hours])
    yields = np.ceil(np.sqrt(hours) * rng.gamma(3, 2, (2, 196)))
    return selection(yields, uses, np.r_[np.ones(len(uses) - 1), hours.sum() // 3])


def print_shop():
    """One of 16 presses for each of 70 orders, by cost and by waste. Starting a press has both."""
    rng = np.random.default_rng(11)
    copies = rng.uniform(0.5, 2, (70, 1))
    costs = np.round(copies * rng.uniform(10, 60, (2, 70, 16)))
    return assignment(costs, rng.integers(50, 400, (2, 16)))


def shelf():
    """24 bins of different widths in a row, by two shifts' walking between them."""
    rng = np.random.default_rng(12)
    widths = rng.uniform(1, 4, 24)
    trips = rng.poisson(4, (2, 24, 24)) * (rng.random((2, 24, 24)) < 0.2)

    def fun(order):
        middles = np.empty(24)
        middles[order] = np.cumsum(widths[order]) - widths[order] / 2
        return (trips * np.abs(middles[:, None] - middles)).sum(axis=(1, 2))

    return ordering(24, fun)
