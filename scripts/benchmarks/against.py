"""This checkout beside another, on work that has no peer to be compared with.

Usage: python -m scripts.benchmarks.against OTHER [WORK ...]

OTHER is a clone of bqbench at another commit. It runs on this environment's packages, and the two take turns.
WORK is any of integrate, first, cheap, paper, paper-1000, report and paper-large. The default is all.
"""

import os
import statistics
import sys
import tempfile
from functools import partial
from pathlib import Path
from unittest.mock import patch

from scripts.benchmarks.measure import measure, measure_study, preset

ROOT = Path(__file__).absolute().parents[2]
INTEGRAL = """
import sys, time
import bqbench as bq
from bqbench.families.base import FAMILIES

dim, n = map(int, sys.argv[1:3])
for name in sys.argv[4:]:
    family, started = FAMILIES.classes[name](dim=dim), time.perf_counter()
    member = family.member(0, 0)
    bq.integrate(lambda x: family.evaluate(member, x), [(0, 1)] * dim, n=n)
    print(time.perf_counter() - started, file=open(sys.argv[3], "a"))
"""
TIMED_CALL = """
import math, pathlib, timeit
import numpy as np
import bqbench as bq

pathlib.Path("time.txt").write_text(str(min(timeit.repeat(lambda: {call}, number=1, repeat=7))))
"""
CHEAP = {
    "quad, one point at a time": "bq.quad(math.exp, 0, 1)",
    "a kink, in many small batches": "bq.integrate(lambda x: abs(x - 0.3), [(0, 1)], rel_tol=1e-9)",
    "a million random nodes": "bq.integrate(np.exp, [(0, 1)], n=10**6, method='monte_carlo')",
}
GENZ = ["genz_oscillatory", "genz_product_peak", "genz_corner_peak", "genz_gaussian", "genz_continuous"]


def compare(other_checkout, work, seconds_of, repeats, unit="s"):
    sides = {"other": other_checkout, "this": ROOT}
    times = {side: [] for side in sides}
    for _ in range(repeats):
        for side, checkout in sides.items():
            os.environ["PYTHONPATH"] = str(checkout)
            times[side].append(seconds_of())
    other, this = map(statistics.median, times.values())
    times_as_fast = f"{other / this:.2f} times as fast"
    print(f"{work}: {other:.2f} {unit} there and {this:.2f} {unit} here, {times_as_fast}", flush=True)


def warm_up(other_checkout, work):
    """Do some work once in each checkout, so that its code is compiled and cached."""
    for checkout in (other_checkout, ROOT):
        os.environ["PYTHONPATH"] = str(checkout)
        work()


def integrate(other):
    times = Path("times.txt")
    warm_up(other, lambda: measure("-c", INTEGRAL, 3, 200, times, *GENZ))
    for dim, n in ((10, 128), (3, 1000)):

        def whole(dim=dim, n=n):
            return statistics.mean(measure("-c", INTEGRAL, dim, n, times, name).wall for name in GENZ)

        def calls(dim=dim, n=n):
            measure("-c", INTEGRAL, dim, n, times, GENZ[0], *GENZ)  # the first call pays for the imports
            return statistics.mean(map(float, times.read_text().split()[-len(GENZ) :]))

        compare(other, f"{n} nodes in d = {dim}, the whole process", whole, 2)
        compare(other, f"{n} nodes in d = {dim}, a later call", calls, 2)


def first(other):
    """Time the first integral after installing, which has to compile."""

    def seconds():
        with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
            return measure("-c", INTEGRAL, 10, 128, "times.txt", "genz_gaussian").wall

    compare(other, "128 nodes in d = 10, with nothing compiled", seconds, 3)


def cheap(other):
    """Time the loop itself, on an f that costs next to nothing."""
    for work, call in CHEAP.items():
        script = TIMED_CALL.format(call=call)

        def seconds(script=script):
            measure("-c", script)
            return 1000 * float(Path("time.txt").read_text())

        compare(other, work, seconds, 3, unit="ms")


def paper(other, count=50, repeats=5):
    def run(count=count):
        return measure_study(preset("paper", count), "--engine", "native", "--jobs", 2).wall

    warm_up(other, lambda: run(50))
    compare(other, f"paper on the native engine, with {count:,} integrands", run, repeats)


def report(other):
    os.environ["PYTHONPATH"] = str(other)  # as this checkout reads older results, but not the reverse
    measure("-m", "bqbench", "run", "paper", "--engine", "native", "--out", "paper")
    compare(other, "report", lambda: measure("-m", "bqbench", "report", "paper").wall, 5)


def paper_large(other):
    def run():
        usage = measure_study(preset("paper-large"), "--jobs", 2)
        print(f"  {usage}")
        return usage.wall

    compare(other, "paper-large", run, 1)


WORK = {
    "integrate": integrate,
    "first": first,
    "cheap": cheap,
    "paper": paper,
    "paper-1000": partial(paper, count=1000, repeats=3),
    "report": report,
    "paper-large": paper_large,
}


def main():
    other = Path(sys.argv[1]).absolute()
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # as an installed package has its bytecode
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)  # or Python would import the checkout that it was started in
        for name in sys.argv[2:] or WORK:
            WORK[name](other)


if __name__ == "__main__":
    main()
