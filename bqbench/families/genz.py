"""Genz's six families on [0, 1]ᵈ, each with one feature that makes integration hard."""

from dataclasses import dataclass
from math import lgamma
from typing import ClassVar, NamedTuple

import numpy as np
import scipy

from bqbench.core.arrays import Array
from bqbench.core.registry import Positive
from bqbench.families.base import FAMILIES, Family
from bqbench.measures.base import Dimension, Measure
from bqbench.measures.box import Box


class Parameters(NamedTuple):
    a: Array  # how sharp the feature is along each axis
    u: Array  # where it is


@dataclass(frozen=True)
class Genz(Family):
    """A family of Genz's. u and a are drawn uniformly on the cube, and a is scaled to sum to `difficulty`."""

    dim: Dimension = 1
    difficulty: Positive = 1.0
    is_smooth: ClassVar[bool] = True

    @property
    def measure(self) -> Measure:
        return Box([(0, 1)] * self.dim)

    def draw(self, rng: np.random.Generator) -> Parameters:
        a, u = rng.uniform(size=(2, self.dim))
        return Parameters(a * self.difficulty / a.sum(), u)


@FAMILIES.register("genz_oscillatory")
@dataclass(frozen=True)
class Oscillatory(Genz):
    """cos(2πu₁ + Σ aᵢxᵢ)."""

    difficulty: Positive = 9.0

    def evaluate(self, parameters: Parameters, x: Array) -> Array:
        return np.cos(2 * np.pi * parameters.u[0] + np.vecdot(x, parameters.a))

    def integral(self, parameters: Parameters) -> float:
        a, u = parameters
        return float(np.cos(2 * np.pi * u[0] + a.sum() / 2) * np.sinc(a / (2 * np.pi)).prod())

    def gradient(self, parameters: Parameters, x: Array) -> Array:
        return -np.outer(np.sin(2 * np.pi * parameters.u[0] + np.vecdot(x, parameters.a)), parameters.a)


@FAMILIES.register("genz_product_peak")
@dataclass(frozen=True)
class ProductPeak(Genz):
    """∏ 1 / (aᵢ⁻² + (xᵢ − uᵢ)²)."""

    difficulty: Positive = 7.25

    def evaluate(self, parameters: Parameters, x: Array) -> Array:
        return (1 / (parameters.a**-2 + (x - parameters.u) ** 2)).prod(axis=-1)

    def integral(self, parameters: Parameters) -> float:
        a, u = parameters
        return float((a * (np.arctan(a * u) + np.arctan(a * (1 - u)))).prod())

    def gradient(self, parameters: Parameters, x: Array) -> Array:
        a, u = parameters
        return -2 * self.evaluate(parameters, x)[:, None] * (x - u) / (a**-2 + (x - u) ** 2)


@FAMILIES.register("genz_corner_peak")
@dataclass(frozen=True)
class CornerPeak(Genz):
    """(1 + Σ aᵢxᵢ)^−(d + 1)."""

    difficulty: Positive = 1.85

    def evaluate(self, parameters: Parameters, x: Array) -> Array:
        return (1 + np.vecdot(x, parameters.a)) ** -(self.dim + 1.0)

    def integral(self, parameters: Parameters) -> float:
        # The closed form is an alternating sum of 2ᵈ terms, which cancels. Writing the power as a gamma
        # integral gives ∫ tᵈ e⁻ᵗ ∏ (1 − exp(−aᵢt)) / aᵢt dt / d! instead. In log t that is analytic and
        # decays fast, so the trapezoidal rule is exact to rounding.
        step = 0.1 / np.sqrt(self.dim)
        first, last = -40 - np.log1p(self.difficulty), np.log(3 * self.dim + 60)
        log_t = step * np.arange(first // step, last // step + 2)  # `arange` would round a step of its own
        t = np.exp(log_t)
        weights = np.exp((self.dim + 1) * log_t - t - lgamma(self.dim + 1))
        return float(step * weights @ scipy.special.exprel(-np.outer(t, parameters.a)).prod(axis=1))

    def gradient(self, parameters: Parameters, x: Array) -> Array:
        return -(self.dim + 1) * np.outer((1 + np.vecdot(x, parameters.a)) ** -(self.dim + 2.0), parameters.a)


@FAMILIES.register("genz_gaussian")
@dataclass(frozen=True)
class GaussianPeak(Genz):
    """exp(−Σ aᵢ²(xᵢ − uᵢ)²)."""

    difficulty: Positive = 7.03

    def evaluate(self, parameters: Parameters, x: Array) -> Array:
        return np.exp(-((parameters.a * (x - parameters.u)) ** 2).sum(axis=-1))

    def integral(self, parameters: Parameters) -> float:
        a, u = parameters
        both_sides = scipy.special.erf(a * u) + scipy.special.erf(a * (1 - u))
        return float((np.sqrt(np.pi) / (2 * a) * both_sides).prod())

    def gradient(self, parameters: Parameters, x: Array) -> Array:
        return -2 * self.evaluate(parameters, x)[:, None] * parameters.a**2 * (x - parameters.u)


@FAMILIES.register("genz_continuous")
@dataclass(frozen=True)
class Continuous(Genz):
    """exp(−Σ aᵢ|xᵢ − uᵢ|), which has kinks."""

    difficulty: Positive = 20.4
    is_smooth = False

    def evaluate(self, parameters: Parameters, x: Array) -> Array:
        return np.exp(-np.vecdot(np.abs(x - parameters.u), parameters.a))

    def integral(self, parameters: Parameters) -> float:
        a, u = parameters
        return float((u * scipy.special.exprel(-a * u) + (1 - u) * scipy.special.exprel(-a * (1 - u))).prod())

    def gradient(self, parameters: Parameters, x: Array) -> Array:
        return -self.evaluate(parameters, x)[:, None] * parameters.a * np.sign(x - parameters.u)


@FAMILIES.register("genz_discontinuous")
@dataclass(frozen=True)
class Discontinuous(Genz):
    """exp(Σ aᵢxᵢ) where x₁ ≤ u₁ and x₂ ≤ u₂, and 0 elsewhere."""

    difficulty: Positive = 4.3
    is_smooth = False

    def draw(self, rng: np.random.Generator) -> Parameters:
        a, u = super().draw(rng)
        return Parameters(a, np.where(np.arange(self.dim) < 2, u, 1))

    def evaluate(self, parameters: Parameters, x: Array) -> Array:
        return np.where((x <= parameters.u).all(axis=-1), np.exp(np.vecdot(x, parameters.a)), 0)

    def integral(self, parameters: Parameters) -> float:
        a, u = parameters
        return float((u * scipy.special.exprel(a * u)).prod())
