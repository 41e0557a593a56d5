"""Classical rules, to stand beside the Bayesian ones. They have no model and need no engine."""

from dataclasses import dataclass
from importlib import import_module
from itertools import count
from typing import Annotated

import numpy as np
import scipy
from annotated_types import Ge

from bqbench.core.arrays import Array
from bqbench.core.errors import UnavailableError
from bqbench.core.registry import Registry
from bqbench.core.seeds import Seeds, derive_seed
from bqbench.core.sites import Sites
from bqbench.designs.base import draw_nodes, require_size
from bqbench.designs.grids import Legendre, side, tensor_product
from bqbench.designs.scattered import Random, Sobol
from bqbench.gp.belief import Belief, Diagnostics, StudentBelief
from bqbench.measures.base import Measure
from bqbench.methods.base import METHODS, Method, Run, integrands_at_once
from bqbench.methods.observations import Observations
from bqbench.methods.stopping import Budget, Tolerance, Verdict


@dataclass(frozen=True)
class Baseline(Method):
    """A method that is there for comparison, and is drawn in grey."""


BASELINES = Registry("baseline", Baseline, METHODS.packages, within=METHODS)


class ClassicalRule(Baseline):
    """A baseline whose nodes are all known at the start."""

    def nodes(self, n: int, measure: Measure, seeds: list[int]) -> Array:
        raise NotImplementedError

    def estimate(self, values: Array, measure: Measure) -> tuple[Array, Array]:
        """Return the estimate of each integral, and its variance."""
        raise NotImplementedError

    def start(self, measure: Measure, seeds: Seeds, budget: Budget) -> Run:
        if isinstance(budget, Tolerance):
            raise UnavailableError(f"{self.name} needs a number of nodes, and cannot work to a tolerance")
        return RuleRun(self, measure, seeds.each("baseline"))

    @property
    def shares_nodes(self) -> bool:
        return True

    def batch_size(self, n: int) -> int:
        return integrands_at_once(n, shares_nodes=True)


class RuleRun:
    """The run of a classical rule, which asks for all its nodes at once."""

    def __init__(self, rule: ClassicalRule, measure: Measure, seeds: list[int]) -> None:
        self._rule, self._seeds, self._observed = rule, seeds, Observations(measure)

    def ask(self, most: int) -> Sites:
        return self._observed.ask(self._rule.nodes(most, self._observed.measure, self._seeds))

    def tell(self, sites: Sites, values: Array) -> None:
        self._observed.tell(sites, values)

    def belief(self) -> Belief:
        mean, variance = self._rule.estimate(self._observed.values, self._observed.measure)
        return StudentBelief(mean=mean, variance=variance)

    def verdict(self, tolerance: Tolerance) -> Verdict:
        return tolerance.verdict(self._observed.sites.n, self.belief())

    def model(self) -> None:
        return None

    def diagnostics(self) -> Diagnostics:
        return self._observed.diagnostics()


@BASELINES.register("monte_carlo", "mc")
class MonteCarlo(ClassicalRule):
    """The average of independent draws; the variance is the squared standard error."""

    def nodes(self, n: int, measure: Measure, seeds: list[int]) -> Array:
        return draw_nodes(Random(), n, measure, seeds)

    def estimate(self, values: Array, measure: Measure) -> tuple[Array, Array]:
        return _replicate_moments(values, values.shape[1], measure)


@BASELINES.register("rqmc", "qmc", "randomised_qmc", "randomized_qmc")
@dataclass(frozen=True)
class RandomisedQmc(ClassicalRule):
    """The average over independently scrambled Sobol' designs, which share the budget."""

    replicates: Annotated[int, Ge(1)] = 8  # a single one has no estimate of its error

    def nodes(self, n: int, measure: Measure, seeds: list[int]) -> Array:
        require_size(self.name, n, count(self.replicates, self.replicates))
        every = [derive_seed(seed, replicate) for seed in seeds for replicate in range(self.replicates)]
        replicates = draw_nodes(Sobol(scramble=True), n // self.replicates, measure, every)
        return replicates.reshape(len(seeds), n, -1)

    def estimate(self, values: Array, measure: Measure) -> tuple[Array, Array]:
        return _replicate_moments(values, self.replicates, measure)

    def load(self) -> None:
        import_module("scipy.stats")


def _replicate_moments(values: Array, replicates: int, measure: Measure) -> tuple[Array, Array]:
    means = measure.mass * values.reshape(len(values), replicates, -1).mean(axis=2)
    variance = means.var(axis=1, ddof=1) / replicates if replicates > 1 else np.full(len(values), np.nan)
    return means.mean(axis=1), variance


class ProductRule(ClassicalRule):
    """The tensor product of a rule on the line over the axes of a box. It has no error estimate."""

    fewest = 1

    def rule(self, m: int) -> tuple[Array, Array]:
        """Return m nodes and their weights on [0, 1]."""
        raise NotImplementedError

    def check(self, measure: Measure) -> None:
        if measure.form != "uniform":
            raise UnavailableError(f"{self.name} is a rule for boxes")

    def nodes(self, n: int, measure: Measure, seeds: list[int]) -> Array:
        require_size(self.name, n, (m**measure.dim for m in count(self.fewest)))
        nodes, _ = self.rule(side(n, measure.dim))
        return tensor_product([nodes] * measure.dim)[None]

    def estimate(self, values: Array, measure: Measure) -> tuple[Array, Array]:
        _, weights = self.rule(side(values.shape[1], measure.dim))
        mean = measure.mass * np.vecdot(values, tensor_product([weights] * measure.dim).prod(axis=1))
        return mean, np.full(len(values), np.nan)


@BASELINES.register("trapezoid", "trapezoidal", "trapezoidal_rule", "trapezium")
class Trapezoid(ProductRule):
    """The trapezoidal rule on equispaced nodes with both ends."""

    fewest = 2

    def rule(self, m: int) -> tuple[Array, Array]:
        return np.linspace(0, 1, m), np.concatenate([[0.5], np.ones(m - 2), [0.5]]) / (m - 1)


@BASELINES.register("gauss_legendre", "legendre")
class GaussLegendre(ProductRule):
    """The Gauss–Legendre rule."""

    def rule(self, m: int) -> tuple[Array, Array]:
        return Legendre().axis(m), scipy.special.roots_legendre(m)[1] / 2
