"""bq.probability at rel_tol=0.1: its errors, intervals and costs, alone and beside two other methods.

Usage: python -m scripts.benchmarks.probability [held_out | calibration]    (about 10 minutes)
       python -m scripts.benchmarks.probability peers                      (about half an hour)

UQpy gets an environment of its own, in a temporary folder, unless UQPY_PYTHON names its interpreter.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import bqbench as bq
from bqbench.families.failures import FailureRegions, PublishedFailure
from bqbench.families.replicates import rare_truth
from bqbench.measures.base import Measure
from bqbench.measures.normalised import Normalised
from bqbench.measures.reading import as_measure
from scripts.calibration.cube_trials import print_table
from scripts.calibration.limit_states import LIMIT_STATES

TOLERANCE = 0.1
SEEDS = 3  # for each published problem
STUDY_SEEDS = {"held_out": 0, "calibration": 77}
DIMENSIONS, REGIONS, MEMBERS = (2, 3, 4, 6, 10), (2, 3, 4), 4
SMALLEST_FOR_AK_MCS, FAILING_CANDIDATES = 1e-3, 100  # which take a second or two for each node
MOST_FOR_AK_MCS = 120  # nodes, as more take up to half an hour
BEYOND = 0.5  # a design point, where a model that knows of the region predicts a failure


@dataclass(frozen=True)
class Problem:
    kind: str
    name: str
    g: Callable
    measure: Measure
    seeds: tuple[int, ...]
    probes: list = field(default_factory=list)  # a point of failure in each region, if those are known

    def in_scores(self, z):
        return self.g(Normalised(self.measure).place(np.array(z)))

    @cached_property
    def truth(self):
        return rare_truth(lambda z: self.in_scores(z) < 0, self.measure.dim)


def published():
    import uqtestfuns

    for name in uqtestfuns.list_functions(tag="reliability", tabulate=False):
        inputs = uqtestfuns.list_inputs(name, tabulate=False)
        for input_id, parameters_id in product(
            inputs, uqtestfuns.list_parameters(name, tabulate=False) or [None]
        ):
            family = PublishedFailure(name, input_id=input_id, parameters_id=parameters_id)
            probes = [[a, b] for a in (-2.9, 2.9) for b in (-2.9, 2.9)] if name == "FourBranch" else []
            label = f"{name} {input_id} {parameters_id or ''}"
            g = lambda x, family=family: family.evaluate(None, x)  # noqa: E731
            yield Problem("Published", label, g, family.measure, tuple(range(SEEDS)), probes)


def seeded(group):
    for dim, regions, member in product(DIMENSIONS, REGIONS, range(MEMBERS)):
        family, index = FailureRegions(dim, regions), 1000 * member + 10 * dim + regions
        parts = family.components(family.member(STUDY_SEEDS[group], index))
        probes = (parts.normals * (parts.depths[:, None] + BEYOND)).tolist()
        g = lambda x, parts=parts: parts.margins(x).min(axis=1)  # noqa: E731
        yield Problem("Several regions", f"regions {index}", g, family.measure, (member,), probes)


@cache
def problems(group):
    if group == "held_out":
        return [*published(), *seeded(group)]
    listed = [
        Problem("Published", name, lambda x, g=g: g(*x.T), as_measure(inputs), (0,))
        for name, (g, inputs) in LIMIT_STATES.items()
    ]
    return [*listed, *seeded(group)]


def run(problem, seed):
    started = time.process_time()
    result = bq.probability(problem.g, problem.measure, below=0, rel_tol=TOLERANCE, seed=seed)
    seconds, (lower, upper), (truth, error) = time.process_time() - started, result.interval(), problem.truth
    row = {
        "kind": problem.kind,
        "name": problem.name,
        "seed": seed,
        "dim": problem.measure.dim,
        "truth": truth,
        "n": result.n,
        "error": result.mean / truth - 1,
        "converged": result.converged,
        "covered": lower - 2 * error <= truth <= upper + 2 * error,
        "missed": int((result.predict(problem.probes)[0] >= 0).sum()) if problem.probes else 0,
        "regions": len(problem.probes),
        "seconds": seconds / result.n,
    }
    print(*(f"{each:.3g}" if isinstance(each, float) else each for each in row.values()), file=sys.stderr)
    return row


@cache
def runs(group):
    return pd.DataFrame(run(problem, seed) for problem in problems(group) for seed in problem.seeds)


def probability_scores(group="held_out"):
    """Return how often the runs converge, are right and are covered, and what they cost."""
    table, rows = runs(group), {}
    sizes = np.where(table.dim <= 6, "d ≤ 6", "d from 7 to 10")
    for (kind, size), own in table.groupby(["kind", sizes]):
        rows[f"{kind}, {size}"] = {
            "Runs": len(own),
            "Converged": f"{own.converged.mean():.0%}",
            "Of those, within 10%": f"{(own.error[own.converged].abs() <= TOLERANCE).mean():.0%}"
            if own.converged.any()
            else "–",
            "Covered": f"{own.covered.mean():.0%}",
            "Median evaluations": round(own.n.median()),
            "Most seconds for a node": f"{own.seconds.max():.2f}",
        }
    return pd.DataFrame(rows).T.rename_axis("Problems")


def ak_mcs(python, problem, seed):
    """Run UQpy's method, and answer its requests for values."""
    candidates = max(round(FAILING_CANDIDATES / problem.truth.value), 10**4)
    arguments = json.dumps([problem.measure.dim, seed, MOST_FOR_AK_MCS, candidates, problem.probes])
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen([python, "ak_mcs.py", arguments], cwd=Path(__file__).parent, **pipes) as child:
        while "points" in (said := json.loads(child.stdout.readline())):
            print(json.dumps(problem.in_scores(said["points"]).tolist()), file=child.stdin)
    missed = sum(value >= 0 for value in said["at_probes"])
    row = {"n": said["n"], "error": said["mean"] / problem.truth.value - 1, "missed": missed}
    print(problem.name, row, file=sys.stderr)
    return row | {"regions": len(problem.probes)}


def uqpy_python(folder):
    if "UQPY_PYTHON" in os.environ:
        return os.environ["UQPY_PYTHON"]
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    subprocess.run([Path(folder, "bin/pip"), "install", "-q", "UQpy==4.2.1", "setuptools"], check=True)
    return Path(folder, "bin/python")


def probability_beside_ak_mcs():
    """Return the costs and the errors of both methods, on the problems that are likely enough for AK-MCS."""
    chosen = [each for each in problems("held_out") if each.truth.value >= SMALLEST_FOR_AK_MCS]
    with tempfile.TemporaryDirectory() as folder:
        python = uqpy_python(folder)
        theirs = pd.DataFrame(ak_mcs(python, each, each.seeds[0]) for each in chosen)
    ours, rows = (
        runs("held_out").groupby("name").first().loc[[each.name for each in chosen]].reset_index(),
        {},
    )
    for kind, (method, table) in product(ours.kind.unique(), {"bqbench": ours, "AK-MCS": theirs}.items()):
        own = table[ours.kind == kind]
        rows[f"{kind}: {method}"] = {
            "Runs": len(own),
            "Median evaluations": round(own.n.median()),
            "Mean evaluations": round(own.n.mean()),
            "Within 10%": f"{(own.error.abs() <= TOLERANCE).mean():.0%}",
            "Regions missed": f"{own.missed.sum()} of {own.regions.sum()}",
        }
    return pd.DataFrame(rows).T.rename_axis("Problems and method")


def subset_simulation(problem, seed, size=2000):
    """Return OpenTURNS's estimate and its number of evaluations."""
    import openturns as ot

    ot.RandomGenerator.SetSeed(seed)
    dim = problem.measure.dim
    g = ot.PythonFunction(dim, 1, func_sample=lambda z: problem.in_scores(z)[:, None])
    event = ot.ThresholdEvent(ot.CompositeRandomVector(g, ot.RandomVector(ot.Normal(dim))), ot.Less(), 0)
    algorithm = ot.SubsetSampling(event)
    algorithm.setMaximumOuterSampling(10)
    algorithm.setBlockSize(size // 10)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate(), g.getEvaluationCallsNumber()


def probability_beside_subsets(replicates=12):
    """Return how many times our evaluations subset simulation needs for a standard error of 5%."""
    ours, rows = runs("held_out").groupby("name").n.median(), []
    for problem in problems("held_out"):
        estimates, counts = np.transpose([subset_simulation(problem, seed) for seed in range(replicates)])
        error = np.sqrt(np.mean((estimates / problem.truth.value - 1) ** 2))
        needed = counts.mean() * (error / (TOLERANCE / 2)) ** 2
        rows.append({"Problems": problem.kind, "needed": needed, "ratio": needed / ours[problem.name]})
    kinds = pd.DataFrame(rows).groupby("Problems")
    shown = {"Its evaluations, median": kinds.needed.median(), "Over ours, median": kinds.ratio.median()}
    table = pd.DataFrame(shown | {"Over ours, least": kinds.ratio.min()})
    return table.map(lambda each: f"{float(f'{each:.2g}'):,.0f}")


TABLES = (probability_scores, probability_beside_ak_mcs, probability_beside_subsets)

if __name__ == "__main__":
    if "peers" in sys.argv:
        print_table(probability_beside_ak_mcs())
        print_table(probability_beside_subsets())
    else:
        print_table(probability_scores("calibration" if "calibration" in sys.argv else "held_out"))
