"""The time of `bqbench integrate --by` on ten groups and on a thousand, as a whole process.

Usage: python -m scripts.benchmarks.groups    (a few minutes)
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from scripts.benchmarks.measure import measure

HOURS = np.array([0, 0.25, 0.5, 1, 2, 3, 4, 6, 8, 12, 16, 24])


def subjects(count):
    """Oral doses with 5% noise, in twelve rows each."""
    rng = np.random.default_rng(0)
    slow, fast = rng.uniform([0.05, 0.7], [0.35, 3], (count, 2)).T[..., None]
    values = (np.exp(-slow * HOURS) - np.exp(-fast * HOURS)) * rng.lognormal(0, 0.05, (count, len(HOURS)))
    labels = np.repeat(np.arange(count), len(HOURS))
    return pd.DataFrame({"subject": labels, "time": np.tile(HOURS, count), "conc": values.ravel()})


def usage(count):
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "subjects.csv")
        subjects(count).to_csv(path, index=False)
        return measure("-m", "bqbench", "integrate", path, "--by", "subject")


if __name__ == "__main__":
    usage(2)  # compiles
    few, many = usage(10), usage(1000)
    print(f"10 groups: {few}\n1,000 groups: {many}")
    print(f"The ratio is {many.wall / few.wall:.0f} in wall time, and {many.cpu / few.cpu:.0f} in CPU time.")
