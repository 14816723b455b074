"""Rough models that are set aside: a seeded queue with thresholds, and a smooth part with jumps."""

import numpy as np

import gsaflow as gf


def clinic():
    """The minutes booked for 90 visits in six clinics: late starts against the staff's cost.

    Thirty seeded days are simulated. A wait of over 15 minutes counts as late, and overtime is
    paid by the quarter of an hour.
    """
    rng = np.random.default_rng(6)
    usual, spread = rng.uniform(6, 24, (6, 15)), rng.uniform(0.15, 0.7, (6, 15))
    came = rng.random((30, 6, 15)) > rng.uniform(0, 0.25, (6, 15))
    needed = came * usual * rng.lognormal(0, spread, (30, 6, 15))
    wage, work = rng.uniform(1, 3, 6), np.cumsum(needed, axis=2)

    def fun(x):
        slots = x.reshape(6, 15)
        due, closing = np.cumsum(slots, axis=1) - slots, slots.sum(axis=1)
        ends = work + np.maximum.accumulate(due - work + needed, axis=2)
        late = np.count_nonzero(came & (ends - needed - due > 15)) / 30
        overtime = 15 * np.ceil(np.maximum(ends[..., -1] - closing, 0) / 15).mean(axis=0)
        return np.array([late, wage @ (closing + 1.2 * overtime)])

    return gf.Problem(fun, [(3, 40)] * 90)


def office_block():
    """The cost of 40 rooms against their energy. Each has boards, a window, a shade and a heater.

    Insulation comes in whole boards and heaters from a catalogue. A wide window needs a lintel,
    and a hot room needs a cooler. At most four rooms may be dark, and at most two cold.
    """
    rng = np.random.default_rng(7)
    wall, sun, people = rng.uniform(12, 35, 40), rng.uniform(0.3, 1, 40), rng.uniform(0.1, 0.5, 40)
    ratings = np.array([0.5, 0.75, 1, 1.5, 2, 2.5, 3])
    prices = np.array([150, 190, 260, 330, 480, 540, 700])

    def fun(x):
        metres, share, shade, kilowatts = x.reshape(4, 40)
        boards, heater = np.round(metres / 0.04), np.searchsorted(ratings, kilowatts)
        glass, solid = share * wall, (1 - share) * wall
        leak = solid / (0.6 + 1.1 * boards) + 1.4 * glass + 10
        light = glass * (0.5 + sun) * (1 - 0.4 * shade) / wall
        gain = people + 0.2 * glass * sun * (1 - 0.8 * shade)
        cooled = gain > 1.1
        energy = 60 * leak * np.exp(-glass * sun / leak) + 900 * np.exp(-4 * light)
        energy += 80 * ratings[heater] + 300 * cooled * gain
        cost = 9 * boards * solid + glass * (60 + 50 * shade**2) + prices[heater]
        cost += 200 * (glass > 7) + 600 * cooled
        dark, cold = np.sum(light < 0.2), np.sum(0.03 * leak > ratings[heater])
        return np.array([cost.sum(), energy.sum(), dark - 4, cold - 2])

    bounds = [(0, 0.24)] * 40 + [(0.1, 0.7)] * 40 + [(0, 1)] * 40 + [(0.3, 3)] * 40
    return gf.Problem(fun, bounds, constraints=2)
