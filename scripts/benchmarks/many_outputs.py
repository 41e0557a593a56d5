"""An f with 1,000 smooth outputs beside the same f with 10 of them: time, error and coverage.

Usage: OPENBLAS_NUM_THREADS=1 python -m scripts.benchmarks.many_outputs

No constant was set on these fields. Each has two or three inputs in the unit cube, and times t up to 1.
"""

import time
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import erfc

import bqbench as bq

TIMES = np.linspace(0.02, 1, 1000)
FEW = slice(None, None, 111)


def oscillator(a, b, c, t):
    return (1 + c) * np.exp(-(0.5 + a) * t) * np.cos((6 + 3 * b) * t)


def logistic_growth(a, b, c, t):
    return (1 + c) / (1 + (5 + 10 * a) * np.exp(-(3 + 3 * b) * t))


def heated_rod(a, b, c, t):
    return (1 + c) * erfc((0.2 + 0.5 * a) / np.sqrt((1 + b) * t))


def oral_dose(a, b, c, t):
    return (np.exp(-(1 + 2 * a) * t) - np.exp(-(8 + 8 * b) * t)) / (1 + c)


def resonance(a, b, c, t):
    return (1 + c) / np.hypot(0.4 + 0.2 * a - t, 0.15 + 0.1 * b)


def wave(a, b, c, t):
    return np.sin(2 * np.pi * (t * (1 + 0.5 * a) - 0.3 * b)) + c * t


FIELDS = (oscillator, logistic_growth, heated_rod, oral_dose, resonance, wave)


def trial(field, dim, n, seed):
    def f(x, t):
        return field(x[:, :1], x[:, 1:2], x[:, 2:] if dim == 3 else 0, t)

    roots, weights = np.polynomial.legendre.leggauss(30)
    grid = np.array(list(product((roots + 1) / 2, repeat=dim)))
    truth = np.prod(list(product(weights / 2, repeat=dim)), axis=1) @ f(grid, TIMES)
    found = []
    for chosen in (FEW, slice(None)):
        started = time.process_time()
        result = bq.integrate(f, [(0, 1)] * dim, n=n, args=(TIMES[chosen],), seed=seed)
        found.append((time.process_time() - started, result))
    (short, few), (long, many) = found
    lower, upper = many.interval()
    return {
        "field": field.__name__,
        "time": long / short,
        "error": np.linalg.norm(many.mean[FEW] - truth[FEW]) / np.linalg.norm(few.mean - truth[FEW]),
        "covered": np.mean((lower <= truth) & (truth <= upper)),
    }


if __name__ == "__main__":
    trial(wave, 2, 20, 0)  # compiles
    table = pd.DataFrame(
        [trial(field, dim, 30 * dim, seed) for field, dim, seed in product(FIELDS, (2, 3), range(2))]
    )
    print("Times and errors are those with 1,000 outputs over those with 10, on the same 10 outputs.")
    print(table.round(2).to_string())
    print(np.exp(np.log(table[["time", "error"]]).mean()).round(2).to_dict(), table["covered"].mean())
