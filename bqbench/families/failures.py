"""Families whose truth is a probability of failure: that of the function's falling below 0."""

from dataclasses import dataclass
from functools import cache
from typing import Annotated, NamedTuple

import numpy as np
import scipy
from annotated_types import Ge, Le

from bqbench.core.aims import Failure
from bqbench.core.arrays import Array
from bqbench.families.base import FAMILIES, Family
from bqbench.families.replicates import Truth, rare_truth
from bqbench.families.uqtestfuns import PublishedModel
from bqbench.measures.base import Measure
from bqbench.measures.gaussian import Gaussian
from bqbench.measures.normalised import Normalised


class Components(NamedTuple):
    """The parts of a series system. Each has the margin steepness · (depth − a · x + bend · (b · x)²)."""

    normals: Array  # a
    sideways: Array  # b, at right angles to a
    depths: Array
    bends: Array
    steepnesses: Array

    def margins(self, x: Array) -> Array:
        """Return each component's margin at the points, with shape (n, components)."""
        return self.steepnesses * (self.depths - x @ self.normals.T + self.bends * (x @ self.sideways.T) ** 2)


@FAMILIES.register("failure_regions")
@dataclass(frozen=True)
class FailureRegions(Family):
    """The probability, from 10⁻² to 10⁻⁷, that any of some curved components fails under N(0, I)."""

    dim: Annotated[int, Ge(2), Le(20)] = 2
    regions: Annotated[int, Ge(1), Le(8)] = 3

    @property
    def aim(self) -> Failure:
        return Failure()

    @property
    def measure(self) -> Measure:
        return Gaussian(np.zeros(self.dim))

    def draw(self, rng: np.random.Generator) -> int:
        return int(rng.integers(2**62))  # a seed, by which the truth can be cached

    def components(self, parameters: int) -> Components:
        rng, count = np.random.default_rng(parameters), self.regions
        normals, sideways = np.linalg.qr(rng.standard_normal((count, self.dim, 2))).Q.transpose(2, 0, 1)
        normals *= rng.choice([-1, 1], (count, 1))
        masses = 10 ** -rng.uniform(2, 7) * rng.dirichlet(np.full(count, 3))
        bends, steepnesses = rng.uniform(-0.04, 0.15, count), 2 ** rng.uniform(-1.5, 1.5, count)
        return Components(normals, sideways, -scipy.special.ndtri(masses), bends, steepnesses)

    def evaluate(self, parameters: int, x: Array) -> Array:
        return self.components(parameters).margins(x).min(axis=1)

    def integral(self, parameters: int) -> float:
        return _truth(self, parameters).value

    def integral_error(self, parameters: int) -> float:
        return _truth(self, parameters).error


@FAMILIES.register("uqtestfuns_failure")
@dataclass(frozen=True)
class PublishedFailure(PublishedModel):
    """The probability that a reliability problem from UQTestFuns, such as FourBranch, falls below 0."""

    @property
    def aim(self) -> Failure:
        return Failure()

    def integral(self, parameters: None) -> float:
        return _truth(self, parameters).value

    def integral_error(self, parameters: None) -> float:
        return _truth(self, parameters).error


@cache
def _truth(family: Family, parameters: int | None) -> Truth:
    normalised = Normalised(family.measure)
    return rare_truth(lambda z: family.evaluate(parameters, normalised.place(z)) < 0, family.measure.dim)
