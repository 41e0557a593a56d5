"""Seeded measured curves with known areas, and the scoring of `bq.integrate_data` on them.

Each family returns the nodes, the values and the area over the nodes' range.
"""

from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.integrate import quad, simpson, trapezoid
from scipy.signal import lfilter
from scipy.stats import exponnorm

import bqbench as bq

HOURS = np.array([0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12, 16])


def sampled(f, x, breaks=None):
    cuts = np.union1d(np.linspace(x[0], x[-1], 41), [] if breaks is None else breaks)
    return x, f(x), sum(quad(f, a, b, epsabs=1e-13)[0] for a, b in pairwise(cuts))


def schedule(rng):
    """8 to 14 times in a day, closer together at first, as blood is sampled."""
    count = rng.integers(8, 15) - 2
    picks = (np.arange(count) + rng.uniform(size=count) * 0.8) * len(HOURS) / count
    return np.array([0, *np.unique(HOURS[np.ceil(picks).astype(int).clip(max=len(HOURS) - 1)]), 24])


def with_gaps(rng, x):
    for start in rng.uniform(0.05, 0.85, rng.integers(1, 4)):
        share = (x - x[0]) / (x[-1] - x[0])
        x = x[(share < start) | (share > start + rng.uniform(0.02, 0.08))]
    return x


def noisy(rng, curve, additive=0.0, relative=0.0):
    """The deviations are shares of the largest value and of each value."""
    x, y, area = curve
    return x, y + np.hypot(additive * np.abs(y).max(), relative * y) * rng.normal(size=len(x)), area


def rows(families, seed, count):
    for at, (name, family) in enumerate(families.items()):
        for index in range(count):
            x, y, area = family(np.random.default_rng([seed, at, index]))
            result = bq.integrate_data(x, y)
            lower, upper = result.interval(0.95)
            estimates = {"ours": result.mean, "trapezoid": trapezoid(y, x), "simpson": simpson(y, x=x)}
            yield {
                "family": name,
                **{rule: abs(value / area - 1) for rule, value in estimates.items()},
                "half": (upper - lower) / 2 / abs(area),
                "covered": lower <= area <= upper,
                "noisy": result.noise > 0,
            }


def scores(families, seed, count):
    """Median relative errors; the median half-width; and the shares that are covered and found noisy."""
    groups = pd.DataFrame(rows(families, seed, count)).groupby("family", sort=False)
    medians = groups[["ours", "trapezoid", "simpson", "half"]].median()
    return medians.join(groups[["covered", "noisy"]].mean())


def oral_dose(rng):
    absorption, elimination = rng.uniform(0.7, 3), rng.uniform(0.05, 0.35)
    return sampled(lambda t: 10 * (np.exp(-elimination * t) - np.exp(-absorption * t)), schedule(rng))


def spectrum(rng):
    """One to four peaks of mixed shape on a curved baseline, at 61 to 201 even nodes."""
    count = rng.integers(1, 5)
    peaks = rng.uniform([430, 4, 0.3, 0], [670, 20, 1, 1], (count, 4))
    baseline = np.polynomial.Polynomial(rng.uniform([0.2, -0.1, -0.1], [0.5, 0.1, 0.1]), domain=[400, 700])

    def f(x):
        shapes = ((((x - centre) / width) ** 2, height, mix) for centre, width, height, mix in peaks)
        return baseline(x) + sum(h * (mix * np.exp(-z / 2) + (1 - mix) / (1 + z)) for z, h, mix in shapes)

    return sampled(f, np.linspace(400, 700, rng.integers(61, 202)))


def power_log(rng):
    """A day at every 2 to 10 minutes, with a daily swing, three to eight steps and up to three gaps."""
    times = np.sort(rng.uniform(0, 1440, rng.integers(3, 9)))
    levels, swing, phase = rng.uniform(1, 5, len(times) + 1), rng.uniform(0, 0.5), rng.uniform(0, 7)

    def f(t):
        return levels[np.searchsorted(times, t)] + swing * np.sin(t / 229 + phase)

    return sampled(f, with_gaps(rng, np.arange(0.0, 1441, rng.choice([2, 5, 10]))), breaks=times)


def sunshine(rng):
    """A clear day at every 10 to 30 minutes. Haze moves the light by 0.1% to 1%, over minutes to hours."""
    noon, half_day, power = rng.uniform([690, 250, 1], [750, 470, 1.3])
    haze, memory = np.exp(rng.uniform(np.log([0.001, 3]), np.log([0.01, 100])))
    minutes = np.arange(1441.0)
    keep = np.exp(-1 / memory)
    ripple = lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=len(minutes)))
    height = np.cos((minutes - noon) * np.pi / 720) - np.cos(half_day * np.pi / 720)
    light = np.maximum(height, 0) ** power * (1 + haze * ripple)
    step = rng.choice([10, 15, 20, 30])
    return minutes[::step], light[::step], trapezoid(light, minutes)


def sparse_chromatogram(rng):
    """Two to eight tailing peaks, with 2 to 5 nodes across each at half height, among 100 to 1,000 nodes."""
    x = np.linspace(0, 40, rng.integers(100, 1001))
    peaks = rng.uniform([4, 0.85, 0.1, -2], [34, 2, 1.2, 0], (rng.integers(2, 9), 4))
    shapes = [(10**size, exponnorm(tail, centre, width * x[1])) for centre, width, tail, size in peaks]
    level, slope = rng.uniform(-1e-3, 1e-3, 2) * [1, 0.02]
    area = 40 * level + 800 * slope + sum(size * (each.cdf(40) - each.cdf(0)) for size, each in shapes)
    return x, level + slope * x + sum(size * each.pdf(x) for size, each in shapes), area


def with_noise(family, **deviations):
    return partial(_with_noise, family, deviations)


def _with_noise(family, deviations, rng):
    return noisy(rng, family(rng), **deviations)


# The findings report on these. No constant of the model is set on them.
REPORTED = {
    "Oral dose, exact": oral_dose,
    "Oral dose, 2% noise": with_noise(oral_dose, additive=0.02),
    "Oral dose, 10% of each value": with_noise(oral_dose, relative=0.1),
    "Spectrum, exact": spectrum,
    "Spectrum, 2% noise": with_noise(spectrum, additive=0.02),
    "Log with steps and gaps, exact": power_log,
    "Log with steps and gaps, 1% noise": with_noise(power_log, additive=0.01),
    "Sunshine": sunshine,
    "Sunshine, 0.1% noise": with_noise(sunshine, additive=0.001),
    "Sparse chromatogram, exact": sparse_chromatogram,
    "Sparse chromatogram, 0.01% noise": with_noise(sparse_chromatogram, additive=1e-4),
}
