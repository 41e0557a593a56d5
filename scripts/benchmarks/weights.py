"""`bq.quad` beside SciPy's quad under each of their weights, on seeded integrands of five kinds.

Usage: python -m scripts.benchmarks.weights [SEED]

The seed 0 served to develop the method, and the findings use the default.
"""

import math
import sys
import warnings
from itertools import pairwise, product

import numpy as np
import pandas as pd
from scipy.integrate import quad
from scipy.special import roots_legendre

import bqbench as bq

RULES = ("cos", "sin", "cos to ∞", "sin to ∞", "alg", "alg-loga", "alg-logb", "alg-log", "cauchy")
KINDS = ("smooth", "kink", "jump", "peak", "singular end")
TOLERANCES = (1e-4, 1.49e-8)  # both absolute and relative
COUNT, SEED = 10, 2027
NODES, WEIGHTS = roots_legendre(30)


def draw_function(kind, rng):
    """Return a function for (0, 1), and the place of its feature."""
    place, rate, phase = rng.uniform(0.05, 0.95), rng.uniform(1, 8), rng.uniform(0, 2 * math.pi)
    width, power = 10 ** rng.uniform(-3, -1), rng.uniform(-0.4, 0.9)
    return {
        "smooth": lambda x: np.exp(np.sin(rate * x + phase)),
        "kink": lambda x: np.exp(-rate * np.abs(x - place)),
        "jump": lambda x: np.cos(rate * x + phase) + (x > place),
        "peak": lambda x: width / (width**2 + (x - place) ** 2),
        "singular end": lambda x: x**power * np.exp(-rate * x),
    }[kind], place


def graded_integral(f, length, widest):
    """Integrate f from 0 to `length` by Gauss's rule, on panels that shrink towards 0."""
    edges = np.union1d(length * 0.5 ** np.arange(900), np.arange(widest, length, widest))
    half = np.diff(edges)[:, None] / 2
    return np.sum(half * WEIGHTS * f(edges[:-1, None] + half * (1 + NODES)))


def reference(f, cuts, widest=0.02):
    """Integrate f(x, x − a, b − x) from the first cut a to the last b, closing in on each from both sides."""
    a, b = cuts[0], cuts[-1]
    return sum(
        graded_integral(
            lambda d, end=end, side=side: f(end + side * d, end - a + side * d, b - end - side * d),
            (right - left) / 2,
            widest,
        )
        for left, right in pairwise(cuts)
        for end, side in ((left, 1), (right, -1))
    )


def draw_problem(rule, kind, rng):
    """Return f, the upper limit, the weight's parameter and the true integral."""
    f, place = draw_function(kind, rng)
    cuts, part = [0, place, 1], np.real if rule.startswith("cos") else np.imag
    if rule in ("cos", "sin"):
        omega = 10 ** rng.uniform(0.5, 4)
        return f, 1, omega, part(reference(lambda x, *_: f(x) * np.exp(1j * omega * x), cuts, 10 / omega))
    if rule.endswith("∞"):  # a power that falls slowly is added, and integrated up the imaginary axis
        omega, power = 10 ** rng.uniform(-0.5, 2), rng.uniform(0.5, 3)
        near = reference(lambda x, *_: f(x) * np.exp((1j * omega - 2) * x), [0, place, 20], 0.1)
        far = 1j * graded_integral(lambda y: (1 + 1j * y) ** -power * np.exp(-omega * y), 40 / omega, 1)
        return lambda x: f(x) * np.exp(-2 * x) + (1 + x) ** -power, math.inf, omega, part(near + far)
    if rule == "cauchy":
        pole = rng.uniform(0.05, 0.95)

        def slope(x, *_):
            return (f(x) - f(pole)) / np.where(x == pole, 1, x - pole)

        return f, 1, pole, reference(slope, sorted([*cuts, pole])) + f(pole) * math.log((1 - pole) / pole)
    alpha, beta = rng.uniform(-0.5, 1.5), rng.uniform(-0.9, 1.5)
    logs = rule in ("alg-loga", "alg-log"), rule in ("alg-logb", "alg-log")

    def weighted(x, left, right):
        return f(x) * left**alpha * right**beta * np.log(left) ** logs[0] * np.log(right) ** logs[1]

    return f, 1, (alpha, beta), reference(weighted, cuts)


def trial(integrator, rule, problem, tolerance):
    f, upper, wvar, truth = problem

    def finite(x):  # SciPy's weighted rules evaluate f at the ends, where it may be infinite
        return float(f(x)) if x else float(np.nan_to_num(f(np.float64(0)), posinf=0))

    options = {"weight": rule.split()[0], "wvar": wvar, "epsabs": tolerance, "epsrel": tolerance}
    value, bound, info, *message = integrator(finite, 0, upper, full_output=1, limit=200, **options)
    error = abs(value - truth)
    is_within = error <= tolerance * max(1, abs(truth))
    # The reference has a rounding error of its own.
    is_covered = error <= bound + 1e-14 * max(1, abs(truth))
    return {
        "n": info["neval"],
        "within": is_within,
        "covered": is_covered,
        "false": not (is_within or message),
    }


def trials(seed=SEED, count=COUNT):
    rows, rng = [], np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore"):
        for rule, kind, _ in product(RULES, KINDS, range(count)):
            problem = draw_problem(rule, kind, rng)
            for tolerance in TOLERANCES:
                ours, theirs = (trial(each, rule, problem, tolerance) for each in (bq.quad, quad))
                scipys = {f"scipy {key}": value for key, value in theirs.items()}
                rows.append({"rule": rule, "kind": kind, "tolerance": tolerance, **ours, **scipys})
    return pd.DataFrame(rows).assign(ratio=lambda runs: runs["n"] / runs["scipy n"])


def summary(runs):
    def ratio(some):
        return f"{np.exp(np.log(some['ratio']).mean()):.2f}"

    def share(key):
        return f"{runs[key].mean():.0%} ({runs[f'scipy {key}'].mean():.0%})"

    return pd.Series(
        {
            "Within": share("within"),
            "Covered": share("covered"),
            "False": f"{runs['false'].sum()} ({runs['scipy false'].sum()})",
            "Evaluations over quad's": ratio(runs),
            **{kind.capitalize(): ratio(runs[runs["kind"] == kind]) for kind in KINDS},
        }
    )


def weights(seed=SEED):
    """Return the table for the findings, with a row for each weight."""
    return trials(seed).groupby("rule", sort=False).apply(summary).rename_axis("Weight")


if __name__ == "__main__":
    print(weights(*map(int, sys.argv[1:])).to_string())
