"""Very many scattered rows: time and memory as they grow, and how often the interval holds.

Usage: python -m scripts.benchmarks.many_rows times [OTHER]    (OTHER is a clone at another commit)
       python -m scripts.benchmarks.many_rows coverage
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import bqbench as bq
from scripts.benchmarks.measure import measure

ROOT = Path(__file__).absolute().parents[2]
FIT = """
import pathlib, sys, time
import numpy as np
import bqbench as bq

rng = np.random.default_rng(0)
for n in (100, int(sys.argv[1])):  # the first call pays for the imports
    x = rng.random((n, 3))
    y, started = np.cos(3 * x.sum(axis=1)) + 0.1 * rng.normal(size=n), time.process_time()
    result = bq.integrate_data(x, y, [(0, 1)] * 3)
deviations = (result.mean - (((np.exp(3j) - 1) / 3j) ** 3).real) / result.std
pathlib.Path("found.txt").write_text(f"{time.process_time() - started} {deviations}")
"""
MODELS = ("Ishigami", "Franke2", "Cheng2D", "OTLCircuit", "Piston", "Borehole")  # which set no constant
ROWS, SEEDS, NOISE = 20_000, 3, 0.1


def times(other=None):
    work = [(Path(other).absolute(), 2000)] if other else []
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)  # or Python would import the checkout that it was started in
        for checkout, n in [*work, (ROOT, 2000), (ROOT, 100_000), (ROOT, 1_000_000)]:
            os.environ["PYTHONPATH"] = str(checkout)
            peak = measure("-c", FIT, n).peak_mb
            seconds, deviations = map(float, Path("found.txt").read_text().split())
            where = "here" if checkout == ROOT else "there"
            print(
                f"{n:,} rows {where}: {seconds:.2f} s, {peak:.0f} MB, off by {deviations:.1f} std", flush=True
            )


def coverage():
    rows = []
    for at, name in enumerate(MODELS):
        model = bq.integrand("uqtestfuns", function=name)
        for seed in range(2 * SEEDS):
            rng, noise = np.random.default_rng([at, seed]), NOISE * (seed % 2)
            x = model.measure.inputs_at(rng.random((ROWS, model.dim)))
            exact = model.f(x)
            y = exact + noise * exact.std() * rng.normal(size=ROWS)
            result = bq.integrate_data(x, y, measure=model.measure)
            lower, upper = result.interval()
            row = {
                "is_noisy": bool(noise),
                "covered": lower - 2 * model.truth_error <= model.truth <= upper + 2 * model.truth_error,
                "width in errors": (upper - lower) / 2 / abs(result.mean - model.truth),
                "gain over the average": y.std() / np.sqrt(ROWS) / result.std,
            }
            print(name, row, flush=True)
            rows.append(row)
    groups = pd.DataFrame(rows).groupby("is_noisy")
    print(groups.median().assign(covered=groups["covered"].mean()).to_string())


if __name__ == "__main__":
    {"times": times, "coverage": coverage}[sys.argv[1]](*sys.argv[2:])
