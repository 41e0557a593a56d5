"""Integrals over infinite ranges in several dimensions, whose place and scale the method must find.

Usage: python -m scripts.benchmarks.infinite [INTEGRANDS [SEED [DIM ...]]]    (5 of each kind, 2, and 2 3 5)

Each integrand has the integral 1, and a width between 1e-3 and 1e3. The tolerance is 1e-3.
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats

import bqbench as bq

TOLERANCE, MAX_N = 1e-3, 2000
LINE, HALF = (-np.inf, np.inf), (0, np.inf)


def product(distribution):
    return lambda x: distribution.pdf(x).prod(axis=1)


def integrands(dim, rng):
    """Return a density and the limits of its axes, for each kind."""
    width, widths = 10 ** rng.uniform(-3, 3), 10 ** rng.uniform(-3, 3, dim)
    shift, direction = rng.uniform(-5, 5, dim), stats.uniform_direction(dim).rvs(random_state=rng)
    correlation = stats.wishart(dim + 1, np.eye(dim)).rvs(random_state=rng)
    correlated = stats.multivariate_normal(shift * width, correlation * width**2)
    student = stats.multivariate_t(shift * width, correlation * width**2, df=rng.uniform(2, 6))
    first, share = product(stats.norm(0, width)), rng.uniform(0.2, 0.8)
    second = product(stats.norm(width * rng.uniform(3, 10) * direction, width * rng.uniform(0.7, 1.4)))
    cut = rng.uniform(-2, 2, dim)
    return {
        "Gaussian": (first, LINE),
        "Gaussian, off-centre": (product(stats.norm(shift * width, width)), LINE),
        "Gaussian, unequal widths": (product(stats.norm(0, widths)), LINE),
        "Gaussian, correlated": (lambda x: np.atleast_1d(correlated.pdf(x)), LINE),
        "Gaussian, on half-lines": (product(stats.truncnorm(cut, np.inf, -cut * width, width)), HALF),
        "Logistic": (product(stats.logistic(shift * width, width)), LINE),
        "Gamma": (product(stats.gamma(rng.uniform(0.7, 4, dim), scale=widths)), HALF),
        "Cauchy": (product(stats.cauchy(shift * width, width)), LINE),
        "Multivariate t": (lambda x: np.atleast_1d(student.pdf(x)), LINE),
        "Two bumps": (lambda x: share * first(x) + (1 - share) * second(x), LINE),
    }


def trials(count, seed, dim):
    rng = np.random.default_rng([seed, dim])
    for index in range(count):
        for kind, (f, limits) in integrands(dim, rng).items():
            r = bq.integrate(f, [limits] * dim, rel_tol=TOLERANCE, max_n=MAX_N, seed=index)
            lower, upper = r.interval()
            is_wrong = r.converged and abs(r.mean - 1) > TOLERANCE
            yield kind, r.n, r.converged, is_wrong, lower <= 1 <= upper, abs(r.mean - 1)


def main(count=5, seed=2, *dims):
    for dim in dims or (2, 3, 5):
        rows = pd.DataFrame(
            trials(count, seed, dim), columns=["kind", "n", "converged", "wrong", "covered", "error"]
        )
        table = rows.groupby("kind", sort=False).agg(
            median=("n", "median"), most=("n", "max"), converged=("converged", "sum"),
            wrongly=("wrong", "sum"), covered=("covered", "sum"), worst=("error", "max"),
        )  # fmt: skip
        print(
            f"d = {dim}, {count} of each kind\n{table.to_string(float_format='{:.3g}'.format)}\n", flush=True
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
