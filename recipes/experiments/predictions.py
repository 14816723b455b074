"""How true the predictions are: their intervals, the noise, a noisy front's limits, and the gain.

A short run is the start of a long one, so each run is judged after several numbers of results.
"""

import harness  # isort: skip

import warnings

import attrs
import numpy as np
import predicted_models as models
import versions

import gsaflow as gf
from gsaflow.core.values.population import Frame
from gsaflow.results.outlook import expected_gain, quality

WANTED = []
GROUPS = {"Set aside": (models.SET_ASIDE, (1, 2, 3)), "Tuned on": (models.TUNED, (1,))}
MARKS, BUDGET, RANDOM_DESIGNS = (24, 80, 300), 376, 100
# Without noise the gain is judged more often.
GAIN_MARKS = (24, 32, 48, 64, 80, 128, 192, 300)


def coverage(result, problem, codes):
    """The share of true values in their intervals, and the median width against a constant's."""
    true = models.truth(problem, codes) if len(codes) else np.empty((0, 1))
    if not (works := np.isfinite(true).all(axis=1)).any():
        return np.nan, np.nan
    guess, true = result._model.predict(codes[works]), true[works].T
    low, high = (np.array([*each.values()]) for each in (guess.low, guess.high))
    constant = np.ptp(np.nanquantile(result.history.outputs, [0.025, 0.975], axis=0), axis=0)
    widths = np.median(high - low, axis=1)[constant > 0] / constant[constant > 0]
    return np.mean((low <= true) & (true <= high)), np.median(widths)


def gains(result, true):
    """For three sizes of round: the expected gain and the real one, over the least that is told."""
    n = len(result.history)
    frame = Frame.spanning(true[:n].front().minimised)
    now = quality(true[:n], frame)
    for count in (4, 8, n // 4):
        real = quality(true[: n + count], frame) - now
        if (gain := expected_gain(result, count)) and np.isfinite(real) and now:
            real /= now if len(frame.ideal) > 1 else 1
            yield gain.expected / gain.least, real / gain.least


def measured(name, noisy, seed, version):
    """Lists of figures by name. ``version`` has the models' source, so that an edit counts."""
    warnings.simplefilter("ignore", gf.GsaflowWarning)
    problem, history = models.named(name), models.run(name, noisy, seed, BUDGET)
    true = attrs.evolve(history, outputs=models.truth(problem, history.codes), extras=None)
    random, last = models.random_designs(problem, RANDOM_DESIGNS, seed), true.front()
    found = {key: [] for key in ("front", "random", "noise", "limits", "gains")}
    for mark in [each for each in (MARKS if noisy else GAIN_MARKS) if each < len(history)]:
        early = history.of_rows(np.arange(mark))
        result = gf.Result(early, early[:0], "budget", "auto", seed, noisy=noisy)
        found["gains"] += gains(result, true)
        if mark not in MARKS:
            continue
        # Without noise the front's own results are certain, so those that are to come are asked.
        front = result.front.codes if noisy else last.codes[~np.isin(last.ids, early.ids)]
        found["front"].append(coverage(result, problem, front))
        found["random"].append(coverage(result, problem, random))
        if noisy and mark == MARKS[0]:
            ranges = zip(result.noise.values(), models.noise_of(name), strict=True)
            found["noise"] += [(low <= real <= high, low / high) for (low, high), real in ranges]
        if noisy and problem.schema.goals.constraints and result.feasible:
            violation = problem.schema.goals.violation(models.truth(problem, front))
            found["limits"].append([np.mean(violation <= 0)])
    return found


def _within_three(gains, is_large=False):
    gains = gains[gains.max(axis=1) > 1] if is_large else gains
    expected, real = np.maximum(gains, 1).T
    return np.abs(np.log(expected / real)) <= np.log(3)


def _held(figures):
    return figures[:, 0]


# Each row: the figures that it reads, with which kinds of noise, and what it averages.
BOTH = (False, True)
ROWS = {
    "True values in their 95% intervals": (["front", "random"], BOTH, _held),
    "… at the front": (["front"], [False], _held),
    "… at the front, with noise": (["front"], [True], _held),
    "… at random designs": (["random"], [False], _held),
    "… at random designs, with noise": (["random"], [True], _held),
    "Intervals narrower than a constant's": (
        ["front", "random"],
        BOTH,
        lambda figures: figures[:, 1] < 1,
    ),
    "Ranges that hold the noise, after 24 results": (["noise"], [True], _held),
    "Designs of a noisy front that meet their limits": (["limits"], [True], _held),
    "Gains within a factor of three": (["gains"], BOTH, _within_three),
    "… where either is 0.1% or more": (["gains"], BOTH, lambda gains: _within_three(gains, True)),
}


def _figures(runs, name, keys, noises):
    lists = [
        run[key]
        for (own, noisy, *_), run in runs
        for key in keys
        if own == name and noisy in noises
    ]
    figures = np.array([row for each in lists for row in each], float)
    return figures[~np.isnan(figures).any(axis=1)] if len(figures) else np.empty((0, 2))


def _shares(runs, names, keys, noises, judged):
    """Each model's, if it has any such figures."""
    found = {name: judged(_figures(runs, name, keys, noises)) for name in names}
    return {name: each.mean() for name, each in found.items() if len(each)}


def _runs(shelf, names, seeds):
    cases = [
        (
            name,
            noisy,
            seed,
            versions.digest([*map(versions.source, [models.run, *models.makers(name)])]),
        )
        for name in names
        for noisy in BOTH
        for seed in seeds
    ]
    return list(zip(cases, shelf.measured(measured, cases), strict=True))


def tables(shelf, images):
    runs = {label: _runs(shelf, *group) for label, group in GROUPS.items()}
    lines = []
    for label, row in ROWS.items():
        aside, tuned = (_shares(runs[each], GROUPS[each][0], *row) for each in GROUPS)
        worst = min(aside, key=aside.get)
        means = [f"{np.mean([*each.values()]):.0%}" for each in (aside, tuned)]
        lines.append([label, means[0], f"{aside[worst]:.0%} ({worst})", means[1]])
    own = [run for _, run in runs["Set aside"]]
    width = np.nanmedian([width for run in own for _, width in run["random"]])
    span = 1 / np.median([ratio for run in own for _, ratio in run["noise"]])
    table = harness.markdown(["", "set aside", "worst of those", "tuned on"], lines)
    medians = (
        f"At random designs the median interval is {width:.0%} as wide as a constant's. "
        f"The median range of the noise spans a factor of {span:.1f}."
    )
    return {"predictions": f"{table}\n\n{medians}"}
