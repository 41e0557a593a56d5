"""Evaluations between limits that are functions, beside SciPy's nquad at the same tolerance.

Usage: python -m scripts.benchmarks.regions [INTEGRANDS [SEED [DIM ...]]]    (4 for each region, 1, 2 and 3)

Each region gets smooth integrands in turn: an exponential, a Gaussian bump, a wave and a rational function,
with random parameters. The truth is a product of Gauss's rules, after a sine along every axis. SciPy's
dblquad and tplquad call nquad, so their counts are the same.
"""

import sys

import numpy as np
import pandas as pd
from scipy.integrate import nquad

import bqbench as bq

TOLERANCE = 1e-6
GAUSS_NODES = 90  # along each axis


def root(value):
    return np.sqrt(np.maximum(value, 0))


def regions(dim, a, b):
    """Return the bounds of some regions by name. Their shapes depend on a and b, which are near 1."""
    circle = (lambda x: -b * root(1 - (x / a) ** 2), lambda x: b * root(1 - (x / a) ** 2))
    sphere = (
        lambda x, y: -root(1 - (x / a) ** 2 - (y / b) ** 2),
        lambda x, y: root(1 - (x / a) ** 2 - (y / b) ** 2),
    )
    triangle = [(0, a), (0, lambda x: b * (1 - x / a))]
    if dim == 2:
        return {
            "triangle": triangle,
            "disc": [(-a, a), circle],
            "parabola and root": [(0, 1), (lambda x: a * x**2 - 0.5, lambda x: b * np.sqrt(x) + 1)],
            "under a wave": [(0, a), (0, lambda x: 1 + np.sin(2 * b * x) / 2)],
        }
    return {
        "tetrahedron": [*triangle, (0, lambda x, y: 1 - x / a - y / b)],
        "ball": [(-a, a), circle, sphere],
        "paraboloid": [(-a, a), circle, (lambda x, y: (x / a) ** 2 + (y / b) ** 2, 1)],
        "under a wave": [(0, a), (0, lambda x: b + x / 2), (0, lambda x, y: 1 + np.sin(x + y) / 2)],
    }


def integrand(kind, dim, rng):
    slopes, centre = rng.uniform(-1.5, 1.5, dim), rng.uniform(0, 0.5, dim)
    return [
        lambda x: np.exp(x @ slopes),
        lambda x: np.exp(-((x - centre) ** 2) @ np.abs(slopes)),
        lambda x: 1.5 + np.cos(2 * (x - centre) @ slopes),
        lambda x: 1 / (2 + (x - centre) ** 2 @ np.abs(slopes)),
    ][kind % 4]


def limits_at(pair, *earlier):
    return [limit(*earlier) if callable(limit) else limit for limit in pair]


def truth(f, bounds):
    roots, weights = np.polynomial.legendre.leggauss(GAUSS_NODES)
    shares, weights = (1 + np.sin(np.pi / 2 * roots)) / 2, np.pi / 4 * np.cos(np.pi / 2 * roots) * weights
    x, masses = np.empty((1, 0)), np.ones(1)
    for pair in bounds:
        lower, upper = (np.broadcast_to(each, len(x))[:, None] for each in limits_at(pair, *x.T))
        x = np.column_stack([x.repeat(GAUSS_NODES, axis=0), (lower + (upper - lower) * shares).ravel()])
        masses = (masses[:, None] * (upper - lower) * weights).ravel()
    return masses @ f(x)


def by_scipy(f, bounds):
    """Return nquad's estimate and its evaluations. It lists the innermost coordinate first."""
    ranges = [lambda *outer, pair=pair: limits_at(pair, *outer[::-1]) for pair in bounds[::-1]]
    options = {"epsabs": 0, "epsrel": TOLERANCE}
    value, _, report = nquad(lambda *x: f(np.array(x[::-1])), ranges, opts=options, full_output=True)
    return value, report["neval"]


def trials(count, seed, dim):
    rng = np.random.default_rng([seed, dim])
    for index in range(count):
        for name, bounds in regions(dim, *rng.uniform(0.7, 1.3, 2)).items():
            f = integrand(index, dim, rng)
            ours, exact = bq.integrate(f, bounds, rel_tol=TOLERANCE, seed=index), truth(f, bounds)
            value, calls = by_scipy(f, bounds)
            yield {
                "region": name,
                "bqbench": ours.n,
                "SciPy": calls,
                "ratio": ours.n / calls,
                "converged": ours.converged,
                "within": abs(ours.mean / exact - 1) <= TOLERANCE,
                "SciPy within": abs(value / exact - 1) <= TOLERANCE,
            }


def main(count=4, seed=1, *dims):
    summary = dict.fromkeys(["bqbench", "SciPy", "ratio"], "median")
    summary |= dict.fromkeys(["converged", "within", "SciPy within"], "mean")
    for dim in dims or (2, 3):
        rows = pd.DataFrame(trials(count, seed, dim))
        table = pd.concat([rows, rows.assign(region="all")]).groupby("region", sort=False).agg(summary)
        print(f"d = {dim}, medians and shares\n{table.round(3).to_string()}")
        print(f"Geometric mean of the ratios: {np.exp(np.log(rows.ratio).mean()):.3f}\n", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
