"""bq.evidence on likelihoods with several peaks, which played no part in setting its constants.

Usage: python -m scripts.benchmarks.evidence_peaks [a | b]

The setting a is tol=0.1, and b is n=50(d + 2). The default is both.
"""

import os
import sys
import time
from dataclasses import dataclass
from functools import cache, cached_property

os.environ |= dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"], "1")

import pandas as pd

import bqbench as bq
from bqbench.families.evidence import ModelEvidence
from bqbench.families.several_peaks import SEVERAL_PEAKS
from scripts.calibration.cube_trials import print_table

STUDY_SEED = 1  # the members of the seed 0 showed a weakness under heavy tails, which was then mended
MEMBERS = {2: 2, 3: 2, 4: 3, 6: 3, 8: 2}  # of each shape, by dimension
SETTINGS = {"a": lambda dim: {"tol": 0.1}, "b": lambda dim: {"n": 50 * (dim + 2)}}
CLOSE = 0.2  # an error of the log evidence


@dataclass(frozen=True)
class Problem:
    family: ModelEvidence
    member: int

    @cached_property
    def likelihood(self):
        # With the same index, the problems of different dimensions would share their random numbers.
        return self.family.member(STUDY_SEED, 100 * self.family.dim + self.member)

    @cached_property
    def truth(self):
        return self.likelihood.log_evidence()


PROBLEMS = [
    Problem(ModelEvidence(shape, dim), member)
    for shape in SEVERAL_PEAKS
    for dim, members in MEMBERS.items()
    for member in range(members)
]


def run(problem, setting):
    family, log_likelihood = problem.family, problem.likelihood.log
    started = time.process_time()
    result = bq.evidence(log_likelihood, family.measure, seed=problem.member, **SETTINGS[setting](family.dim))
    seconds, (lower, upper) = time.process_time() - started, result.interval()
    margin = 2 * problem.likelihood.standard_error()
    row = {
        "setting": setting,
        "shape": family.shape,
        "dim": family.dim,
        "member": problem.member,
        "n": result.n,
        "error": result.log_evidence - problem.truth,
        "converged": result.converged,
        "warned": bool(result.message),
        "covered": lower - margin <= problem.truth <= upper + margin,
        "seconds": seconds,
    }
    shown = (
        f"{name}={each:.3g}" if isinstance(each, float) else f"{name}={each}" for name, each in row.items()
    )
    print(*shown, file=sys.stderr, flush=True)
    return row


@cache
def runs(setting):
    return pd.DataFrame(run(problem, setting) for problem in PROBLEMS)


def scores(table):
    """Return how often these runs are right, silently wrong and covered, by shape and in all."""
    rows = {}
    for shape, own in [*table.groupby("shape"), ("All", table)]:
        close = own.error.abs() <= CLOSE
        rows[shape] = {
            "Runs": len(own),
            f"Within {CLOSE}": close.sum(),
            "Off by more, with no message": (~close & ~own.warned).sum(),
            "With a message": own.warned.sum(),
            "Covered": own.covered.sum(),
            "Median evaluations": round(own.n.median()),
            "Median CPU seconds": f"{own.seconds.median():.1f}",
        }
    return pd.DataFrame(rows).T.rename_axis("Shape")


def peaks_at_a_tolerance():
    """Return the scores with tol=0.1."""
    return scores(runs("a"))


def peaks_on_a_budget():
    """Return the scores with 50(d + 2) evaluations."""
    return scores(runs("b"))


TABLES = (peaks_at_a_tolerance, peaks_on_a_budget)

if __name__ == "__main__":
    chosen = sys.argv[1:] or list(SETTINGS)
    if not set(chosen) <= set(SETTINGS):
        sys.exit(__doc__)
    for setting in chosen:
        print(f"Setting {setting}\n")
        print_table(scores(runs(setting)))
