"""Models of switches, choices, integers and subsets that are used for tuning."""

import numpy as np

import gsaflow as gf
from decisions.linear import SWITCH, assignment, selection


def projects(count=200):
    """Two kinds of return from 200 projects. Each of three budgets covers 30% of them."""
    rng = np.random.default_rng(0)
    returns, needs = (rng.integers(10, 100, (rows, count)) for rows in (2, 3))
    return selection(returns, needs, 0.3 * needs.sum(axis=1))


def many_projects():
    return projects(2000)


def cargo():
    """Two kinds of value from 100 crates, under two limits. They must fill exactly 90 slots."""
    rng = np.random.default_rng(1)
    loads, slots = rng.integers(5, 60, (2, 100)), rng.integers(1, 7, 100)
    values = rng.integers(1, 80, (2, 100)) + loads.sum(axis=0) // 4
    return selection(values, np.vstack([loads, slots]), np.r_[loads.sum(axis=1) // 4, 90], 1)


def bookings():
    """Two kinds of value from 150 requests. Each needs a few of 90 rooms to itself."""
    rng = np.random.default_rng(2)
    rooms = rng.random((90, 150)).argsort(axis=0) < rng.integers(2, 5, 150)
    return selection(rng.integers(1, 40, (2, 150)), 1.0 * rooms, np.ones(90))


def transmitters():
    """Two audiences of 100 transmitters. In each of 400 groups, only one may be on."""
    rng = np.random.default_rng(0)
    groups = rng.random((400, 100)).argsort(axis=1) < rng.integers(2, 4, (400, 1))
    return selection(rng.integers(1, 20, (2, 100)), 1.0 * groups, np.ones(400))


def sensors():
    """The price of some of 120 sensors, against the chance of missing an event at 400 places."""
    rng = np.random.default_rng(0)
    masts, events, prices = rng.random((120, 2)), rng.random((400, 2)), rng.uniform(1, 3, 120)
    squares = np.square(events[:, None] - masts).sum(axis=2)
    log_missed = np.log(1 - 0.95 * np.exp(-squares / (0.004 * prices)))
    return gf.Problem(lambda x: [prices @ x, np.mean(np.exp(log_missed @ x))], [SWITCH] * 120, 2)


def couplings():
    """Two quadratic forms of 80 switches, in which a tenth of the terms aren't zero."""
    rng, shape = np.random.default_rng(0), (2, 80, 80)
    forms = rng.normal(size=shape)
    forms[rng.random(shape) >= 0.1] = 0
    return gf.Problem(lambda x: forms @ x @ x, [SWITCH] * 80, 2)


def genes():
    """Far from linear: 64 switches, with a random effect for each state of one and 4 others."""
    rng = np.random.default_rng(3)
    linked = (np.arange(64)[:, None] + np.c_[np.zeros(64, int), rng.integers(1, 64, (64, 4))]) % 64
    effects = rng.random((2, 64, 32))

    def fun(x):
        return effects[:, np.arange(64), x.astype(int)[linked] @ 2 ** np.arange(5)].mean(axis=1)

    return gf.Problem(fun, [SWITCH] * 64, 2)


def panel():
    """A subset of 12 among 90 people, by their fees, their skill and how much they overlap."""
    rng = np.random.default_rng(4)
    fees, skills, fields = rng.uniform(1, 5, 90), rng.random(90), rng.normal(size=(90, 4))
    overlap = np.exp(-np.square(fields[:, None] - fields).sum(axis=2) / 4)

    def fun(x):
        return [fees @ x, -(skills + 0.1 * fees) @ x, x @ overlap @ x]

    return gf.Problem(fun, [gf.Subset(90, size=12)], 3)


def spares():
    """Ordered integers: up to 7 spares of 60 parts, by cost and by shortage, in a limited room."""
    rng = np.random.default_rng(5)
    prices, volumes = rng.lognormal(0, 0.7, (2, 60))
    demands = rng.uniform(0.5, 3, 60)

    def fun(x):
        shortage = demands * (demands / (1 + demands)) ** x
        return [prices @ x, shortage.sum(), volumes @ x - 3 * volumes.sum()]

    return gf.Problem(fun, [gf.Integer(0, 7)] * 60, 2, 1)


def suppliers():
    """One of 8 suppliers for each of 50 parts, by cost and by delay.

    A supplier gives a discount on volume, and can take half as much again as an even share.
    """
    rng = np.random.default_rng(0)
    prices, delays = rng.uniform(1, 10, (2, 50, 8))
    volumes = rng.uniform(1, 3, 50)

    def fun(x):
        orders = x[:, None] == np.arange(8)
        cost = np.sum(np.sum(prices * orders, axis=0) ** 0.9)
        return np.r_[cost, delays[orders].sum(), volumes @ orders - 1.5 * volumes.sum() / 8]

    return gf.Problem(fun, [gf.Choice(range(8))] * 50, 2, 8)


def depots():
    """One of 30 depots for each of 90 shops, by cost and by emissions. Opening one has both."""
    rng = np.random.default_rng(6)
    distances = np.linalg.norm(rng.random((90, 1, 2)) - rng.random((30, 2)), axis=2)
    rates = rng.uniform(0.5, 1.5, (2, 1, 30)) * rng.uniform(0.7, 1.3, (2, 90, 30))
    return assignment(np.round(100 * distances * rates), rng.integers(100, 600, (2, 30)))


def generators():
    """50 generators meet a demand, by cost and by emissions. Each has a switch and a load."""
    rng = np.random.default_rng(7)
    sizes = rng.uniform(20, 100, 50)
    idle, linear, square = rng.uniform(0.2, 1, (3, 2, 50)) * sizes

    def fun(x):
        running, load = x[:50], x[50:]
        totals = (0.4 * idle + linear * load + square * load**2) @ running
        return np.r_[totals, 0.35 * sizes.sum() - (running * load) @ sizes]

    return gf.Problem(fun, [SWITCH] * 50 + [(0.2, 1.0)] * 50, 2, 1)
