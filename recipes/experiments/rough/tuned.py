"""Rough models that are used for tuning: hidden catalogues, and a simulation with counts."""

import numpy as np

import gsaflow as gf


def feeder():
    """A radial grid's cost against its losses. Each of 40 nodes has a cable and a capacitor.

    A cable is the next size in a catalogue, and capacitors come in whole units.
    """
    rng = np.random.default_rng(1)
    # Row i marks the cables between the substation and node i.
    path = np.eye(40)
    for node in range(1, 40):
        path[node] += path[rng.integers(max(node - 6, 0), node)]
    km, megawatts = rng.uniform(0.2, 1.2, 40), rng.uniform(0.04, 0.25, 40)
    active, reactive = megawatts @ path, megawatts * rng.uniform(0.4, 0.9, 40)
    sizes = np.array([16, 25, 35, 50, 70, 95, 120, 150, 185, 240, 300])
    prices = np.array([6, 7.5, 9, 12, 14, 19, 21, 28, 31, 42, 49])

    def fun(x):
        kind, units = np.searchsorted(sizes, x[:40]), np.round(x[40:] / 0.05)
        ohms, flow = 30 * km / sizes[kind], (reactive - 0.05 * units) @ path
        squared = (active**2 + flow**2) / 11**2
        cost = km @ prices[kind] + 1.5 * units.sum() + 4 * np.count_nonzero(units)
        drop = path @ (ohms * active + 0.1 * km * flow) / 11**2
        heat = np.sqrt(squared / 3) / (0.016 * sizes[kind] ** 0.6)
        return np.array([cost, 1e3 * ohms @ squared, drop.max() / 0.05 - 1, heat.max() - 1])

    return gf.Problem(fun, [(10, 300)] * 40 + [(0, 0.3)] * 40, constraints=2)


def stockroom():
    """The cost of stocking 75 items for 20 weeks of seeded demand, against the sales lost.

    Each item has a reorder level and an order size, both in weeks of its mean demand. Orders
    are whole cases, take two weeks, and share lorries.
    """
    rng = np.random.default_rng(2)
    mean, value = rng.lognormal(2.3, 0.7, 75), rng.lognormal(1, 0.8, 75)
    case = rng.choice([1, 4, 6, 12], 75)
    demand = rng.poisson(mean * rng.gamma(3, 1 / 3, (20, 75))).astype(float)

    def fun(x):
        level, batch = x[:75] * mean, case * np.ceil(x[75:] * mean / case)
        stock = np.round(level + batch / 2)
        orders, left = np.zeros((22, 75)), np.empty((20, 75))
        for week in range(20):
            left[week] = stock + orders[week] - demand[week]
            stock = np.maximum(left[week], 0)
            orders[week + 2] = batch * (stock + orders[week + 1] <= level)
        lorries = np.ceil(orders.sum(axis=1) / 500).sum()
        holding = 0.02 * np.maximum(left, 0).sum(axis=0) @ value
        cost = holding + 3 * np.count_nonzero(orders) + 20 * lorries
        return np.array([cost, np.maximum(-left, 0).sum(axis=0) @ value])

    return gf.Problem(fun, [(0, 6)] * 75 + [(0.5, 8)] * 75)
