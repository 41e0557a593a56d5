"""Score the integrals to infinity of measured data, on the curves on which their constants were set.

Usage: python -m scripts.calibration.tails [DRAWS]    (60 of each family)

Change a constant in bqbench/gp/decay/ only by what this prints. The findings report on other families.
"""

import math
import sys
from functools import partial

import numpy as np

from scripts.calibration.tail_trials import exponentials, log_uniform, measured, scores

SEED = 7


def times(rng):
    """7 to 13 times, evenly spread in their logarithm, up to 12 to 48 hours."""
    return np.geomspace(rng.uniform(0.1, 0.5), rng.uniform(12, 48), rng.integers(7, 14))


def absorbed(rng):
    return exponentials(rng, [8, -8], log_uniform(rng, [0.05, 0.5], [0.3, 4]), [times(rng)])


def distributed(rng):
    share, rates = rng.uniform(0.3, 0.85), log_uniform(rng, [0.04, 0.3, 1.3], [0.2, 1.2, 5])
    return exponentials(rng, 8 * np.array([1 - share, share, -1]), rates, [times(rng)])


def washout(rng):
    return exponentials(rng, [8], [log_uniform(rng, 0.03, 0.3)], [times(rng)])


def two_phases(rng):
    share = rng.uniform(0.3, 0.9)
    return exponentials(
        rng, [8 - 8 * share, 8 * share], log_uniform(rng, [0.04, 0.5], [0.3, 4]), [times(rng)]
    )


def transit(rng):
    shape, rate, t = rng.uniform(1, 3), rng.uniform(0.4, 1), np.append(0, times(rng))
    return t, t**shape * np.exp(-rate * t), math.gamma(shape + 1) / rate ** (shape + 1)


def power(rng):
    exponent, offset, t = rng.uniform(1.5, 4), rng.uniform(1, 5), np.append(0, times(rng))
    return t, (1 + t / offset) ** -exponent, offset / (exponent - 1)


def stretched(rng):
    exponent, t = rng.uniform(0.6, 2), np.linspace(0, rng.uniform(2, 4), rng.integers(8, 30))
    return t, np.exp(-(t**exponent)), math.gamma(1 + 1 / exponent)


def logged(rng):
    t = np.linspace(0, rng.uniform(2, 10), rng.integers(40, 300))
    return t, np.exp(-t) - np.exp(-6 * t), 5 / 6


SUMS, OTHERS = [absorbed, distributed, washout, two_phases], [transit, power, stretched, logged]
FAMILIES = {
    **{shape.__name__: shape for shape in SUMS + OTHERS},
    **{f"{shape.__name__} rounded": partial(measured, shape, decimals=2) for shape in SUMS},
    **{f"{shape.__name__} ×4%": partial(measured, shape, relative=0.04) for shape in SUMS + OTHERS},
    **{f"{shape.__name__} ×12%": partial(measured, shape, relative=0.12) for shape in SUMS},
    **{f"{shape.__name__} +1%": partial(measured, shape, additive=0.01) for shape in (absorbed, logged)},
}

if __name__ == "__main__":
    table = scores(FAMILIES, SEED, int(sys.argv[1]) if len(sys.argv) > 1 else 60)
    print(table.assign(ratio=table["ours"] / table["usual"]).to_string(float_format="{:.2g}".format))
