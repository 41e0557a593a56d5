"""The evidence methods on kinds of problem that played no part in setting their constants.

Usage: python -m scripts.benchmarks.evidence
"""

import os
import time
from itertools import product

os.environ |= dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"], "1")

import numpy as np
import pandas as pd

import bqbench as bq
from scripts.calibration.evidence_problems import REPORTED

DIMENSIONS, SEEDS = (2, 4, 6, 10), 2
SETTINGS = (1, 50), (20, 50)  # the batch, and the evaluations over d + 2


def trial(setting, kind, dim, seed):
    (batch, effort), problem = setting, REPORTED[kind](np.random.default_rng([seed, dim]), dim)
    options = {"n": effort * (dim + 2), "batch": batch, "noise_std": problem.noise_std}
    started = time.process_time()
    result = bq.evidence(problem.log_likelihood, problem.prior, seed=seed, **options)
    lower, upper = result.interval(0.95)
    row = {
        "setting": f"batch={batch}, n={effort}(d + 2)",
        "kind": kind,
        "d": dim,
        "error": abs(result.log_evidence - problem.truth),
        "half-width": (upper - lower) / 2,
        "covered": lower <= problem.truth <= upper,
        "warned": bool(result.message),
        "seconds": time.process_time() - started,
    }
    print(*row.values(), sep="; ", flush=True)
    return row


def summary(runs):
    return pd.Series(
        {
            "Runs": len(runs),
            "Small errors": (runs["error"] < np.where(runs["d"] <= 6, 0.1, 0.5)).sum(),
            "Median error": f"{runs['error'].median():.3f}",
            "Median half-width": f"{runs['half-width'].median():.3f}",
            "Covered": runs["covered"].sum(),
            "Missed with no message": (~runs["covered"] & ~runs["warned"]).sum(),
            "Median seconds": f"{runs['seconds'].median():.1f}",
        }
    )


if __name__ == "__main__":
    import resource  # which Windows lacks

    runs = pd.DataFrame(trial(*case) for case in product(SETTINGS, REPORTED, DIMENSIONS, range(SEEDS)))
    runs["dimensions"] = np.where(runs["d"] <= 6, "2 to 6", "10")
    for column in ("kind", "dimensions"):
        groups = runs.groupby(["setting", column], sort=False)
        print(groups[["d", "error", "half-width", "covered", "warned", "seconds"]].apply(summary).to_string())
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
