"""The answers to a result's questions on published models: their intervals, their errors and their time.

Usage: python -m scripts.benchmarks.answers [held_out | calibration] [SEEDS]    (about 10 minutes)
The first group holds the leaderboard's models. The answers' constants were set on the second.
"""

import sys
import time
import tracemalloc
from functools import cache, cached_property

import numpy as np
import pandas as pd
from scipy import special, stats

import bqbench as bq
from bqbench.measures.reading import as_measure
from bqbench.methods.peers.polynomials import Chaos
from scripts.benchmarks import published
from scripts.calibration.cube_trials import print_table
from scripts.calibration.simulators import SIMULATORS

SEEDS = 4
NODES_PER_INPUT = (10, 30)
LEVELS = np.array([0.05, 0.5, 0.95])
TAIL = 0.001
SETTINGS = (np.arange(20) + 0.5) / 20  # the quantiles of an input, at which it is given
REPLICATES = 8  # of each truth, whose spread gives its error
MORE_FOR_CALIBRATION = {
    None: "Portfolio3D Friedman10D LinkletterDecCoeffs Franke2 McLainS5",
    5: "GenzCornerPeak GenzOscillatory GenzContinuous",
    8: "GenzGaussian BratleyC GenzCornerPeak",
}


class ChaosDeviation(Chaos):
    """Gives the output's standard deviation in place of its mean."""

    def solve(self, task):
        output, unit = self.expand(task)
        return unit * np.sqrt(output.getCovariance()[0, 0])


def cube(dim, power, seed):
    return stats.qmc.Sobol(dim, rng=1000 + seed).random_base2(power) + 2.0**-31


def with_error(compute):
    """Return the mean of a quantity's replicates, and twice its standard error."""
    replicates = np.array([compute(seed) for seed in range(REPLICATES)])
    return replicates.mean(axis=0), 2 * stats.sem(replicates)


class Model:
    """A model with its true answers, which come from millions of its own values and never from a fit."""

    def __init__(self, name, f, measure):
        self.name, self.f, self.measure, self.dim = name, f, measure, measure.dim
        self.other = bq.Transformed(self.shifted, self.dim)

    def on_cube(self, u):
        return self.f(self.measure.sample(u))

    def shifted(self, u):
        """Move every input up by 0.3 of its normal score, and narrow it by a fifth."""
        return self.measure.sample(special.ndtr(0.3 + 0.8 * special.ndtri(u)))

    def scipy_indices(self, power, seed):
        found = stats.sobol_indices(
            func=lambda u: self.on_cube(u.T + 2.0**-31),
            n=2**power,
            dists=[stats.uniform()] * self.dim,
            rng=seed,
        )
        return found.first_order, found.total_order

    @cached_property
    def indices(self):
        return with_error(lambda seed: self.scipy_indices(15, 1000 + seed))

    @cached_property
    def leading(self):
        """The input with the largest total index."""
        return int(self.indices[0][1].argmax())

    @cached_property
    def settings(self):
        return self.measure.sample(np.outer(SETTINGS, np.ones(self.dim)))[:, self.leading]

    def at_setting(self, x, value):
        return self.f(np.where(np.arange(self.dim) == self.leading, value, x))

    @cached_property
    def truths(self):
        outputs = [self.on_cube(cube(self.dim, 18, seed)) for seed in range(REPLICATES)]
        thresholds = np.quantile(np.concatenate(outputs), [*LEVELS, 1 - TAIL])
        above = with_error(lambda seed: (outputs[seed][:, None] > thresholds).mean(axis=0))

        def conditional_means(seed):
            x = self.measure.sample(cube(self.dim, 14, seed))
            return [self.at_setting(x, value).mean() for value in self.settings]

        return thresholds, {
            "Standard deviation": with_error(lambda seed: outputs[seed].std()),
            "Quantiles at 5%, 50% and 95%": with_error(lambda seed: np.quantile(outputs[seed], LEVELS)),
            "Probabilities of 5%, 50% and 95%": [each[:-1] for each in above],
            "A probability of 0.1%": [each[-1] for each in above],
            "First-order indices": [each[0] for each in self.indices],
            "Total indices": [each[1] for each in self.indices],
            "Conditional means": with_error(conditional_means),
            "The mean under another measure": with_error(
                lambda seed: self.f(self.shifted(cube(self.dim, 17, seed))).mean()
            ),
        }

    def fit(self, n, seed):
        """Integrate with the method's own nodes for an even seed, and on a Latin hypercube for an odd one."""
        if seed % 2 == 0:
            return bq.integrate(self.f, measure=self.measure, n=n, seed=seed)
        x = self.measure.sample(stats.qmc.LatinHypercube(self.dim, rng=seed).random(n))
        return bq.integrate_data(x, self.f(x), measure=self.measure)

    def answers(self, result):
        """Return the estimates, the ends of their intervals and the message, in the order of the truths."""
        thresholds, table = self.truths[0], result.sobol_indices()
        asked = [
            result.output_std(),
            result.output_quantile(LEVELS),
            result.probability(above=thresholds[:-1]),
            result.probability(above=thresholds[-1]),
            result.given(self.leading, self.settings),
            result.under(self.other),
        ]
        found = [(each.mean, *each.interval(), each.message) for each in asked]
        indices = [
            (table[kind], table[f"{kind}_lower"], table[f"{kind}_upper"], table.attrs["message"])
            for kind in ("first", "total")
        ]
        return found[:4] + indices + found[4:]

    def error_of_chaos(self, n, seed):
        found = bq.integrate(self.f, measure=self.measure, n=n, seed=seed, method=ChaosDeviation())
        return abs(found.mean - self.truths[1]["Standard deviation"][0])

    def error_of_separate_integrals(self, n, seed):
        """Return the root mean square error of a separate integral for each setting, with n nodes in all."""
        rest = bq.Transformed(
            lambda u: self.measure.sample(np.insert(u, self.leading, 0.5, axis=1)), self.dim - 1
        )
        each = round(n / len(SETTINGS))
        means = [
            bq.integrate(self.at_setting, args=(value,), measure=rest, n=each, seed=100 * seed + at).mean
            for at, value in enumerate(self.settings)
        ]
        return np.sqrt(np.mean((means - self.truths[1]["Conditional means"][0]) ** 2))

    def evaluations_of_scipy(self, error):
        """Return how many evaluations SciPy typically needs to bring its worst total index so near."""
        powers, truth = np.arange(2, 15), self.indices[0][1]
        worst = [
            [np.abs(self.scipy_indices(power, seed)[1] - truth).max() for seed in range(7)]
            for power in powers
        ]
        typical = np.minimum.accumulate(np.median(worst, axis=1))
        return (self.dim + 2) * 2 ** np.interp(-np.log(error), -np.log(typical), powers)


@cache
def models(group):
    listed = [published.HELD_OUT] if group == "held_out" else [published.CALIBRATION, MORE_FOR_CALIBRATION]
    problems = {
        f"{name}{dim or ''}": bq.integrand("uqtestfuns", function=name, dim=dim)
        for each in listed
        for dim, names in each.items()
        for name in names.split()
    }
    found = [Model(name, each.f, each.measure) for name, each in problems.items()]
    if group != "held_out":
        found += [Model(name, f, as_measure(inputs)) for name, (f, inputs) in SIMULATORS.items()]
    return found


def rows(model, per_input, seed):
    answers = model.answers(model.fit(per_input * model.dim, seed))
    for (kind, (truth, slack)), (mean, lower, upper, message) in zip(
        model.truths[1].items(), answers, strict=True
    ):
        for each in np.broadcast(truth, slack, mean, lower, upper):
            row = dict(zip(("truth", "slack", "mean", "lower", "upper"), each, strict=True))
            yield row | {
                "model": model.name,
                "nodes": per_input,
                "seed": seed,
                "Answer": kind,
                "message": message,
            }


@cache
def runs(group, seeds):
    cases = (
        (model, each, seed) for model in models(group) for each in NODES_PER_INPUT for seed in range(seeds)
    )
    table = pd.DataFrame(row for case in cases for row in rows(*case))
    error = (table["mean"] - table.truth).abs()
    covered = table.truth.between(table.lower - table.slack, table.upper + table.slack)
    width = ((table.upper - table.lower) / 2 / error).where(table.truth != 0)
    return table.assign(error=error, covered=covered, width=width, silent=~covered & (table.message == ""))


def answer_intervals(group="held_out", seeds=SEEDS):
    """Return the share of the 95% intervals that hold the truth, and their median half-width in errors."""
    columns = {}
    for nodes, own in runs(group, seeds).groupby("nodes"):
        kinds = own.groupby("Answer", sort=False)
        columns[f"Covered, {nodes} d"] = kinds.covered.mean().map("{:.0%}".format)
        columns[f"Width, {nodes} d"] = kinds.width.median().round(1)
    kinds = runs(group, seeds).groupby("Answer", sort=False)
    return pd.DataFrame(columns).assign(**{"Missed in silence": kinds.silent.mean().map("{:.1%}".format)})


def answer_errors(group="held_out", seeds=SEEDS):
    """Return the answers' errors beside those of other ways to the same numbers."""
    figures = []
    for model in models(group):
        for nodes, own in runs(group, seeds).query("model == @model.name").groupby("nodes"):
            n, errors = nodes * model.dim, own.groupby(["Answer", "seed"]).error
            worst = errors.max()["Total indices"].median()
            floor = model.truths[1]["Standard deviation"][1] / 2  # as the truth is known no better
            chaos = np.maximum([model.error_of_chaos(n, seed) for seed in range(seeds)], floor)
            conditional = errors.agg(lambda each: np.sqrt(np.mean(each**2)))["Conditional means"]
            figures.append(
                {
                    "model": model.name,
                    "nodes": f"{nodes} d nodes",
                    "chaos": stats.gmean(np.maximum(errors.max()["Standard deviation"], floor) / chaos),
                    "worst": worst,
                    "scipy": model.evaluations_of_scipy(worst) / n,
                    "separate": conditional[0] / model.error_of_separate_integrals(n, 0),
                }
            )
    budgets = pd.DataFrame(figures).groupby("nodes")
    shown = {
        "The deviation's error over that of sparse chaos, in the geometric mean": budgets.chaos.agg(
            stats.gmean
        ),
        "The error of the worst total index, in the median": budgets.worst.median(),
        "SciPy's evaluations for that error over ours, in the median": budgets.scipy.median(),
        "The conditional means' error over that of 20 integrals, in the geometric mean": budgets.separate.agg(
            stats.gmean
        ),
    }
    return pd.DataFrame(shown).T.rename_axis("Figure").map(lambda each: f"{float(f'{each:.2g}'):g}")


def ask_everything(model, result):
    thresholds = np.quantile(result.values, LEVELS)
    result.output_std(), result.output_quantile(LEVELS), result.probability(above=thresholds)
    result.sobol_indices(), result.given(0, np.quantile(result.nodes[:, 0], SETTINGS))
    result.under(model.measure), result.draws(result.nodes, 100)


def answer_times():
    """Return the time of all the questions over that of the fit, with 300 nodes, and their peak memory."""
    found = {}
    for model in (each for each in models("held_out") if each.dim in (9, 10)):
        times = []
        for seed in (0, 2, 4, 6):  # the first loads the compiled loops
            start = time.perf_counter()
            result = model.fit(300, seed)
            fitted = time.perf_counter()
            ask_everything(model, result)
            times.append((fitted - start, time.perf_counter() - fitted))
        result = model.fit(300, 0)
        tracemalloc.start()
        ask_everything(model, result)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        fit, questions = np.median(times[1:], axis=0)
        found[model.name] = {
            "Fit, s": fit,
            "Questions, s": questions,
            "Ratio": questions / fit,
            "MB": peak / 1e6,
        }
    return pd.DataFrame(found).T.rename_axis("Model").round(1)


if __name__ == "__main__":
    chosen = "calibration" if "calibration" in sys.argv else "held_out"
    count = next((int(each) for each in sys.argv[1:] if each.isdigit()), SEEDS)
    for table in (answer_intervals(chosen, count), answer_errors(chosen, count), answer_times()):
        print_table(table)
