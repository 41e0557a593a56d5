"""The evidence methods on kinds of problem that played no part in setting their constants.

Usage: python scripts/bench_evidence.py
"""

from itertools import product

import numpy as np
import pandas as pd
from evidence_problems import REPORTED

import bqbench as bq

DIMENSIONS, SEEDS = (2, 4, 6, 10), 2


def trial(kind, dim, seed):
    """The first seed has one node at a time. The second has batches of 20, and the same budget."""
    problem = REPORTED[kind](np.random.default_rng([seed, dim]), dim)
    options = {"n": 50 * (dim + 2), "batch": 20 if seed % 2 else 1, "noise_std": problem.noise_std}
    result = bq.evidence(problem.log_likelihood, problem.prior, seed=seed, **options)
    lower, upper = result.interval(0.95)
    row = {
        "kind": kind,
        "d": dim,
        "batch": options["batch"],
        "error": abs(result.log_evidence - problem.truth),
        "half-width": (upper - lower) / 2,
        "covered": lower <= problem.truth <= upper,
        "warned": bool(result.message),
    }
    print(*row.values(), sep=", ", flush=True)
    return row


def summary(runs):
    return pd.Series(
        {
            "Runs": len(runs),
            "Within 0.1, or 0.5 in d = 10": (runs["error"] < np.where(runs["d"] <= 6, 0.1, 0.5)).sum(),
            "Median error": f"{runs['error'].median():.3f}",
            "Median half-width": f"{runs['half-width'].median():.3f}",
            "Covered": runs["covered"].sum(),
            "Missed with no message": (~runs["covered"] & ~runs["warned"]).sum(),
        }
    )


if __name__ == "__main__":
    runs = pd.DataFrame(trial(*case) for case in product(REPORTED, DIMENSIONS, range(SEEDS)))
    groups = [*runs.groupby("kind", sort=False), *runs.groupby("d"), *runs.groupby("batch"), ("all", runs)]
    print(pd.DataFrame([summary(group) for _, group in groups], [name for name, _ in groups]).to_string())
