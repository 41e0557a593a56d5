"""Seeded decaying curves with known areas from 0 to infinity, and the usual rule for such an area.

Each family returns the times, the values and the area.
"""

from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.stats import linregress

import bqbench as bq

SCHEDULES = (
    (0.25, 0.5, 1, 2, 4, 6, 8, 12, 24),
    (0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24),
    (0.5, 1, 2, 4, 8, 12, 24),
    (0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 24, 36, 48),
    (0.167, 0.5, 1, 2, 3, 5, 7, 9, 12),
)


def usual_rule(t, c):
    """The area by trapezoids that are linear up and logarithmic down, and a fitted terminal slope.

    The slope is that of the last three or more positive values with the best adjusted R², and the most values
    within 1e-4 of that. The peak is left out unless it is the first value. A bolus is extrapolated back to
    time 0 through its first two values. The area is NaN if no slope falls.
    """
    last = np.flatnonzero(c > 0)[-1]
    t, c = t[: last + 1], c[: last + 1]
    first = c.argmax() + (t[0] == 0 and c[0] == 0)
    times, logs = t[first:][c[first:] > 0], np.log(c[first:][c[first:] > 0])
    fits = {k: linregress(times[-k:], logs[-k:]) for k in range(3, len(times) + 1)}
    adjusted = {k: 1 - (1 - fit.rvalue**2) * (k - 1) / (k - 2) for k, fit in fits.items() if fit.slope < 0}
    if not adjusted:
        return np.nan
    slope = fits[max(k for k in adjusted if adjusted[k] >= max(adjusted.values()) - 1e-4)].slope
    if t[0] > 0:
        t, c = np.append(0, t), np.append(c[0] * max(c[0] / c[1], 1) ** (t[0] / (t[1] - t[0])), c)
    heights = [(a - b) / np.log(a / b) if a > b > 0 else (a + b) / 2 for a, b in pairwise(c)]
    return np.diff(t) @ heights - c[-1] / slope


def exponentials(rng, weights, rates, schedules=SCHEDULES):
    """Sample a sum of exponentials. An oral dose has a row at time 0, and a bolus has none."""
    t = np.array(schedules[rng.integers(len(schedules))], dtype=float)
    c = np.exp(-np.outer(t, rates)) @ weights
    area = np.sum(np.divide(weights, rates))
    return (np.append(0, t), np.append(0, c), area) if min(weights) < 0 else (t, c, area)


def log_uniform(rng, lower, upper):
    return np.exp(rng.uniform(np.log(lower), np.log(upper)))


def oral_one(rng):
    return exponentials(rng, [10, -10], log_uniform(rng, [0.07, 0.7], [0.35, 3]))


def oral_two(rng):
    share = rng.uniform(0.4, 0.8)
    rates = log_uniform(rng, [0.05, 0.4, 1.5], [0.2, 1, 4])
    return exponentials(rng, 10 * np.array([1 - share, share, -1]), rates)


def bolus_one(rng):
    return exponentials(rng, [10], [log_uniform(rng, 0.05, 0.4)])


def bolus_two(rng):
    share = rng.uniform(0.4, 0.9)
    return exponentials(rng, 10 * np.array([1 - share, share]), log_uniform(rng, [0.05, 0.6], [0.25, 3]))


def measured(family, rng, relative=0.0, additive=0.0, decimals=None):
    """Add a noise in proportion to each value and one in proportion to the highest, and then round."""
    t, c, area = family(rng)
    c = c * np.exp(relative * rng.normal(size=len(c))) + additive * c.max() * rng.normal(size=len(c))
    return t, c if decimals is None else c.round(decimals), area


def rows(families, seed, count):
    for at, (name, family) in enumerate(families.items()):
        for index in range(count):
            t, c, area = family(np.random.default_rng([seed, at, index]))
            row = {"family": name, "usual": abs(usual_rule(t, c) / area - 1)}
            try:
                result = bq.integrate_data(t, c, [(0, np.inf)])
            except bq.InputError:
                yield row | {"refused": True}
                continue
            lower, upper = result.interval(0.95)
            yield row | {
                "ours": abs(result.mean / area - 1),
                "half": (upper - lower) / 2 / area,
                "covered": float(lower <= area <= upper),
                "refused": False,
            }


def scores(families, seed, count):
    """Median relative errors and half-widths, and the shares covered and refused.

    A curve that a method cannot integrate counts as an infinite error of that method.
    """
    table = pd.DataFrame(rows(families, seed, count)).fillna({"ours": np.inf, "usual": np.inf})
    groups = table.groupby("family", sort=False)
    return groups[["ours", "usual", "half"]].median().join(groups[["covered", "refused"]].mean())


SHAPES = {
    "Oral, one compartment": oral_one,
    "Oral, two compartments": oral_two,
    "Bolus, one compartment": bolus_one,
    "Bolus, two compartments": bolus_two,
}
ERRORS = {
    "exact": {},
    "rounded": {"decimals": 2},
    "5% noise": {"relative": 0.05},
    "15% noise": {"relative": 0.15},
}
# The findings report on these. No constant of the model is set on them.
REPORTED = {
    f"{shape}, {kind}": partial(measured, family, **errors)
    for shape, family in SHAPES.items()
    for kind, errors in ERRORS.items()
}
