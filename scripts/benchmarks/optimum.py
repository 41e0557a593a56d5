"""The regret of `bq.optimum` beside its rivals' at equal cost, its intervals, and its time for a node.

Usage: python -m scripts.benchmarks.optimum [held_out | calibration] [SEEDS]    (about 4 minutes)
The method's constants were set on the second group.
"""

import sys
import time
from functools import cache

import numpy as np
import pandas as pd
from scipy import optimize, stats

import bqbench as bq
from bqbench.measures.reading import as_measure
from scripts.calibration.cube_trials import print_table
from scripts.calibration.optimum_problems import runs_of

SEEDS = 6
NODES_PER_DIMENSION = 20
NOISES = {"Exact": 0.0, "Noisy": 0.1}  # deviations, in the regret of a typical setting
SAMPLE_SIZES = (4, 8, 16)  # of the inputs in SciPy's average; each problem counts the best of them
LEAST_REGRET = 1e-10  # of a typical setting's, below which the truth is not known
SCREENED, AVERAGED = 32, 1024  # inputs in a model's average, to choose the starts and then to descend


def sobol(dim, n, seed):
    return stats.qmc.Sobol(dim, rng=seed).random_base2(n.bit_length())[:n]


def sample_of_inputs(problem, n, seed):
    return as_measure(problem.inputs).inputs_at(sobol(len(problem.inputs), n, seed))


def average(f, problem, cube, w):
    """Average f over the inputs w, at each of some settings in the unit cube."""
    x = np.hstack([problem.place(cube).repeat(len(w), axis=0), np.tile(w, (len(cube), 1))])
    return f(x).reshape(len(cube), -1).mean(axis=1)


def by_scipy(f, problem, n, size, seed):
    """Minimise the average over one Sobol' sample with COBYQA, from the centre."""
    w, count = sample_of_inputs(problem, size, seed), len(problem.over)
    found = optimize.minimize(
        lambda u: average(f, problem, u[None], w)[0],
        np.full(count, 0.5),
        method="COBYQA",
        bounds=[(0, 1)] * count,
        options={"maxfev": n // size, "initial_tr_radius": 0.25},
    )
    return problem.place(found.x)


def by_given(problem, nodes, values, seed):
    """Minimise the conditional mean of an integral's model. `given` computes that for one setting only."""
    count, w = len(problem.over), sample_of_inputs(problem, AVERAGED, seed)
    settings = [stats.uniform(lower, upper - lower) for lower, upper in problem.over]
    result = bq.integrate_data(nodes, values, measure=settings + problem.inputs)

    def mean(cube, inputs):
        return average(lambda x: result.predict(x)[0], problem, cube, inputs) / problem.gap

    grid = sobol(count, 128 * count, seed)
    starts = grid[np.argsort(mean(grid, w[:SCREENED]))[:32]]
    start = starts[mean(starts, w).argmin()]
    options = {"eps": 1e-5, "ftol": 1e-12, "maxfun": 40 * count}
    found = optimize.minimize(lambda u: mean(u[None], w)[0], start, bounds=[(0, 1)] * count, options=options)
    return problem.place(found.x)


def trial(problem, seed, noise):
    n, count, rng = NODES_PER_DIMENSION * problem.dim, len(problem.over), np.random.default_rng(seed)

    def f(x):
        return problem.f(x) + noise * problem.gap * rng.standard_normal(len(x))

    def regret(x):
        return max((problem.mean(x[None])[0] - problem.least) / problem.gap, LEAST_REGRET)

    start = time.process_time()
    result = bq.optimum(f, problem.over, problem.inputs, n=n, seed=seed)
    seconds, [truth], (lower, upper) = (
        time.process_time() - start,
        problem.mean(result.x[None]),
        result.interval(),
    )
    cube = sobol(problem.dim, n, seed)
    nodes = np.hstack([problem.place(cube[:, :count]), as_measure(problem.inputs).inputs_at(cube[:, count:])])
    values = f(nodes)
    return {
        "problem": problem.name,
        "regret": regret(result.x),
        **{size: regret(by_scipy(f, problem, n, size, seed)) for size in SAMPLE_SIZES},
        "given": regret(by_given(problem, nodes, values, seed)),
        "even": regret(bq.optimum(f, problem.over, problem.inputs, n=n, evaluations=(nodes, values)).x),
        "covered": lower <= truth <= upper,
        "best_covered": lower <= problem.least <= upper,
        "half_width": (upper - lower) / 2 / problem.gap,
        "error": abs(result.mean - truth) / problem.gap,
        "has_message": bool(result.message),
        "seconds": seconds / n,
    }


@cache
def trials(group, seeds):
    runs = runs_of(group, seeds)
    rows = [{"f": kind, **trial(*run, noise)} for kind, noise in NOISES.items() for run in runs]
    table = pd.DataFrame(rows)
    for _, own in table.groupby(["f", "problem"]):
        table.loc[own.index, "scipy"] = own[own[list(SAMPLE_SIZES)].median().idxmin()]
    return table


def ratio(runs, rival):
    return f"{runs.regret.median() / runs[rival].median():.2g}"


def optimum_summary(group="held_out", seeds=SEEDS):
    columns = {
        kind: {
            "Runs": len(runs),
            "Median regret": f"{runs.regret.median():.1e}",
            "That over SciPy's": ratio(runs, "scipy"),
            "That over the even design's, with `given`": ratio(runs, "given"),
            "That over the even design's, with the same model": ratio(runs, "even"),
            "Runs with a regret above 0.1": (runs.regret > 0.1).sum(),
            "Those among them with no message": (~runs.has_message[runs.regret > 0.1]).sum(),
            "The 95% interval holds the mean at `x`": f"{runs.covered.mean():.0%}",
            "It holds the best mean": f"{runs.best_covered.mean():.0%}",
            "Median half-width": f"{runs.half_width.median():.2g}",
            "That over the median error": f"{runs.half_width.median() / runs.error.median():.2g}",
            "Seconds for a node, in the slowest run": f"{runs.seconds.max():.2g}",
        }
        for kind, runs in trials(group, seeds).groupby("f")
    }
    return pd.DataFrame(columns).rename_axis("Figure")


def optimum_problems(group="held_out", seeds=SEEDS):
    rows = {
        key: {
            "Median regret": f"{runs.regret.median():.1e}",
            "Over SciPy's": ratio(runs, "scipy"),
            "Over `given`'s": ratio(runs, "given"),
            "Covered": f"{runs.covered.sum()} of {len(runs)}",
        }
        for key, runs in trials(group, seeds).groupby(["f", "problem"], sort=False)
    }
    return pd.DataFrame(rows).T.rename_axis(["f", "Problem"])


if __name__ == "__main__":
    chosen = "calibration" if "calibration" in sys.argv else "held_out"
    count = next((int(each) for each in sys.argv[1:] if each.isdigit()), SEEDS)
    for table in (optimum_summary(chosen, count), optimum_problems(chosen, count)):
        print_table(table)
