"""The adaptive method in many dimensions, beside Sobol' points and beside itself without directions.

Usage: python -m scripts.benchmarks.directions [GROUP [RUNS [DIM ...]]]    (ridges, 3, and 30 and 100)

The groups are `ridges`, `others`, which have no few directions, and `calibration`, on which the method's
constants were set. Each run has 10 d nodes. Sobol' points are also given the problem in its principal
components, which for a ridge function means that its directions are the first axes. The group `axes` gives
the calibration problems to the method in that form too.
"""

import sys
import time
import warnings
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
from scipy import stats

import bqbench as bq
from bqbench.families.ridges import SHAPES, Ridge
from bqbench.methods.adaptive.directions import constants

NODES_PER_AXIS = 10
SCRAMBLES = 16  # of Sobol' points, over which their squared error is averaged


class Problem(NamedTuple):
    f: Any
    measure: Any
    truth: float
    principal: Any = None  # f of its principal components


def member(family, dim, index, seed=1, **parameters):
    found = bq.integrand(family, dim=dim, index=index, seed=seed, **parameters)
    return Problem(found.f, found.measure, found.truth)


def option(family, dim, index, **parameters):
    principal = member(family, dim, index, construction="pca", **parameters)
    return member(family, dim, index, **parameters)._replace(principal=principal.f)


def ridge(profile, directions, dim, index):
    family = Ridge(dim, directions, profile)
    drawn = family.member(1, index)
    functions = (
        partial(family.evaluate, each) for each in (drawn, drawn._replace(directions=np.eye(dim, directions)))
    )
    return Problem(next(functions), family.measure, family.integral(drawn), next(functions))


def rotated(g, truth, dim, index):
    """Return a function of three projections along random directions."""
    directions = stats.ortho_group.rvs(dim, random_state=index)[:, :3]
    return Problem(lambda x: g(*(x @ directions).T), bq.Gaussian(np.zeros(dim)), truth, lambda x: g(*x.T[:3]))


GROUPS = {
    "ridges": {
        "Asian option": partial(option, "asian_option"),
        "Basket option": partial(option, "basket_option"),
        "Asian option, strike 120": partial(option, "asian_option", strike=120, volatility=(0.25, 0.4)),
        **{f"{name}, {count}": partial(ridge, name, count) for name in SHAPES for count in (1, 2)},
        "wave, 3": partial(ridge, "wave", 3),
    },
    "others": {
        "Keister": partial(member, "keister"),
        **{
            name: partial(member, f"genz_{name}")
            for name in (
                "oscillatory",
                "product_peak",
                "corner_peak",
                "gaussian",
                "continuous",
                "discontinuous",
            )
        },
    },
    "calibration": {
        "Asian option": partial(option, "asian_option", seed=0),
        "Basket option": partial(option, "basket_option", seed=0),
        "Asian option, strike 125": partial(option, "asian_option", seed=0, strike=125, volatility=0.3),
        "a > 0.4": partial(rotated, lambda a, b, c: 1.0 * (a > 0.4), stats.norm.sf(0.4)),
        "exp a": partial(rotated, lambda a, b, c: np.exp(a), np.exp(0.5)),
        "|a|": partial(rotated, lambda a, b, c: abs(a), np.sqrt(2 / np.pi)),
        "cos 2a": partial(rotated, lambda a, b, c: np.cos(2 * a), np.exp(-2)),
        "sin a + b²/2": partial(rotated, lambda a, b, c: np.sin(a) + b**2 / 2, 0.5),
        "ab": partial(rotated, lambda a, b, c: a * b, 0.0),
        "max(a, b)": partial(rotated, lambda a, b, c: np.maximum(a, b), np.pi**-0.5),
        "exp(a/2) cos b": partial(rotated, lambda a, b, c: np.exp(a / 2) * np.cos(b), np.exp(-3 / 8)),
        "sin a + |b| + ac/2": partial(
            rotated, lambda a, b, c: np.sin(a) + abs(b) + a * c / 2, np.sqrt(2 / np.pi)
        ),
    },
}


def along_axes(make, dim, index):
    problem = make(dim, index)
    return problem._replace(f=problem.principal)


GROUPS["axes"] = {name: partial(along_axes, make) for name, make in GROUPS["calibration"].items()}


def by_adaptive(problem, n, seed):
    """Return the result and its CPU time."""
    start = time.process_time()
    result = bq.integrate(problem.f, measure=problem.measure, n=n, seed=seed)
    return result, time.process_time() - start


def error_of_sobol(f, problem, n):
    """Return the root mean square error of the average over scrambled Sobol' points."""
    if f is None:
        return np.nan
    measure = problem.measure
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # that n is no power of 2
        cubes = [stats.qmc.Sobol(measure.dim, bits=52, rng=seed).random(n) for seed in range(SCRAMBLES)]
    means = np.array([f(measure.place(measure.from_cube(cube))).mean() for cube in cubes])
    return np.hypot.reduce(means - problem.truth) / np.sqrt(SCRAMBLES)  # as a square could underflow


def trial(problem, seed):
    n = NODES_PER_AXIS * problem.measure.dim
    result, seconds = by_adaptive(problem, n, seed)
    with mock.patch.object(constants, "FEWEST_AXES", np.inf):
        plain, plain_seconds = by_adaptive(problem, n, seed)
    lower, upper = result.interval()
    return {
        "error": abs(result.mean - problem.truth),
        "Sobol'": error_of_sobol(problem.f, problem, n),
        "principal": error_of_sobol(problem.principal, problem, n),
        "plain": abs(plain.mean - problem.truth),
        "covered": lower <= problem.truth <= upper,
        "used": result.mean != plain.mean,
        "seconds": seconds,
        "plain seconds": plain_seconds,
    }


def summary(rows):
    """Return ratios of root mean square errors, in units of each problem's error with Sobol' points."""
    errors = rows[["error", "Sobol'", "principal", "plain"]].div(rows["Sobol'"], axis=0).pow(2).mean() ** 0.5
    ratios = {f"error over {name}": errors["error"] / errors[name] for name in errors.index[1:]}
    times = {
        "seconds": rows.seconds.mean(),
        "time over plain": rows.seconds.sum() / rows["plain seconds"].sum(),
    }
    return pd.Series(ratios | {"covered": rows.covered.mean(), "used": rows.used.mean()} | times)


def main(group="ridges", runs=3, *dims):
    by_adaptive(GROUPS["ridges"]["wave, 1"](16, 0), 160, 0)  # so that no time includes loading
    rows = pd.DataFrame(
        {"problem": name, "d": dim} | trial(make(dim, index), seed=index)
        for dim in map(int, dims or (30, 100))
        for name, make in GROUPS[group].items()
        for index in range(int(runs))
    )
    for by in ("problem", "d"):
        print(rows.groupby(by, sort=False).apply(summary).to_string(float_format="{:.3g}".format), end="\n\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
