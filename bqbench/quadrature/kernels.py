"""Kernels on the line, with their embeddings. In d dimensions a model multiplies one per axis."""

from dataclasses import dataclass
from functools import cached_property
from math import factorial, pi, sqrt
from typing import Annotated, Any, ClassVar

import numpy as np
from annotated_types import Ge, Le
from scipy.special import erf, gammainc

from bqbench.quadrature import Array
from bqbench.quadrature.gaussian_tails import damped_moments
from bqbench.registry import Part, Registry


@dataclass(frozen=True)
class Kernel(Part):
    """A covariance function with σ² = 1. Its methods work elementwise and broadcast."""

    has_lengthscale: ClassVar[bool] = True
    # Stretching the domain, and ℓ with it, by c multiplies the kernel by c to this power.
    homogeneity: ClassVar[int] = 0
    # How finely the fit scans ℓ. The smoother the kernel, the sharper the features of its likelihood.
    trials_per_octave: ClassVar[int] = 5
    shortest: ClassVar[float] = 0.0  # a lower bound on a fitted ℓ, beside the one from the node spacing

    def covariance(self, x: Array, y: Array, lengthscale: Array) -> Array:
        """k(x, y)."""
        raise NotImplementedError

    def uniform_mean(self, x: Array, lengthscale: Array) -> Array:
        """The kernel mean ∫₀¹ k(x, y) dy, for x in [0, 1]."""
        raise NotImplementedError

    def uniform_variance(self, lengthscale: Array) -> Array:
        """The initial variance ∫₀¹ ∫₀¹ k(x, y) dx dy."""
        raise NotImplementedError

    def gaussian_mean(self, x: Array, lengthscale: Array) -> Array:
        """E[k(x, Y)] for a standard normal Y. Without it, the kernel serves on boxes only."""
        raise NotImplementedError

    def gaussian_variance(self, lengthscale: Array) -> Array:
        """E[k(X, Y)] for independent standard normal X and Y."""
        raise NotImplementedError

    def log_derivative(self, x: Array, y: Array, lengthscale: Array) -> Array:
        """∂ log k / ∂ log ℓ; by central differences, unless a kernel knows better."""
        step = 1e-5
        longer, shorter = (self.covariance(x, y, lengthscale * np.exp(way)) for way in (step, -step))
        return (longer - shorter) / np.where(longer + shorter != 0, step * (longer + shorter), np.inf)

    @property
    def members(self) -> tuple["Kernel", ...]:
        """The kernels whose posteriors are averaged."""
        return (self,)


KERNELS = Registry("kernel", Kernel, "bqbench.kernels")


@KERNELS.register("brownian", "brownian_motion", "wiener")
class Brownian(Kernel):
    """min(x, x′): Brownian motion, started at the lower end of the domain."""

    has_lengthscale = False
    homogeneity = 1

    def covariance(self, x: Array, y: Array, lengthscale: Array) -> Array:
        return np.minimum(x, y)

    def uniform_mean(self, x: Array, lengthscale: Array) -> Array:
        return x * (1 - x / 2)

    def uniform_variance(self, lengthscale: Array) -> Array:
        return np.full_like(lengthscale, 1 / 3)


@KERNELS.register("integrated_brownian", "integrated_brownian_motion", "ibm")
class IntegratedBrownian(Kernel):
    """m³/3 + |x − x′| m²/2, with m = min(x, x′): the integral of Brownian motion from the lower end."""

    has_lengthscale = False
    homogeneity = 3

    def covariance(self, x: Array, y: Array, lengthscale: Array) -> Array:
        least = np.minimum(x, y)
        return least**2 * (least / 3 + np.abs(x - y) / 2)

    def uniform_mean(self, x: Array, lengthscale: Array) -> Array:
        return x**2 * (6 - 4 * x + x**2) / 24

    def uniform_variance(self, lengthscale: Array) -> Array:
        return np.full_like(lengthscale, 1 / 20)


class Stationary(Kernel):
    """φ(|x − x′| / ℓ).

    The embeddings are built from integrals of φ that start at 0. Unlike the textbook differences of
    antiderivatives, these do not cancel when ℓ is large.
    """

    def profile(self, r: Array) -> Array:
        """φ(r), for r ≥ 0."""
        raise NotImplementedError

    def area(self, t: Array) -> Array:
        """∫₀ᵗ φ(r) dr."""
        raise NotImplementedError

    def moment(self, t: Array) -> Array:
        """∫₀ᵗ r φ(r) dr."""
        raise NotImplementedError

    def covariance(self, x: Array, y: Array, lengthscale: Array) -> Array:
        return self.profile(np.abs(x - y) * (1 / lengthscale))

    def uniform_mean(self, x: Array, lengthscale: Array) -> Array:
        return lengthscale * (self.area(x / lengthscale) + self.area((1 - x) / lengthscale))

    def uniform_variance(self, lengthscale: Array) -> Array:
        return 2 * lengthscale * (self.area(1 / lengthscale) - lengthscale * self.moment(1 / lengthscale))

    def gaussian_variance(self, lengthscale: Array) -> Array:
        # X − Y is normal with variance 2.
        return self.gaussian_mean(np.zeros(()), lengthscale / sqrt(2))


class Matern(Stationary):
    """p(s) exp(−s), with s = √(2ν) r and a polynomial p of degree ν − ½."""

    coefficients: ClassVar[tuple[float, ...]]  # of p, from the constant term up

    @cached_property
    def rate(self) -> float:
        return sqrt(2 * len(self.coefficients) - 1)

    def profile(self, r: Array) -> Array:
        exponent = -self.rate * r
        return _times_exp(self.coefficients, exponent)

    def area(self, t: Array) -> Array:
        # ∫₀ˢ p exp(−s) = q(0) − q(s) exp(−s), where q = p + p′ + p″ + …
        p, exponent = self.coefficients, -self.rate * t
        q = [sum(p[k] * factorial(k) / factorial(j) for k in range(j, len(p))) for j in range(len(p))]
        return (-q[0] * np.expm1(exponent) - _times_exp((0, *q[1:]), exponent)) / self.rate

    def moment(self, t: Array) -> Array:
        terms = (
            c * factorial(k + 1) * gammainc(k + 2, self.rate * t) for k, c in enumerate(self.coefficients)
        )
        return np.sum(list(terms), axis=0) / self.rate**2

    def gaussian_mean(self, x: Array, lengthscale: Array) -> Array:
        rate, p = self.rate / lengthscale, self.coefficients
        sides = (damped_moments(side, rate, len(p)) for side in (x, -x))
        return np.sum([c * rate**k * moments[k] for moments in sides for k, c in enumerate(p)], axis=0)

    def log_derivative(self, x: Array, y: Array, lengthscale: Array) -> Array:
        # s (p − p′) / p
        p, exponent = self.coefficients, np.abs(x - y) * (-self.rate / lengthscale)
        numerator = (
            0,
            *(c - (k + 1) * above for k, (c, above) in enumerate(zip(p, (*p[1:], 0), strict=True))),
        )
        return _horner(numerator, exponent) / _horner(p, exponent)


def _horner(coefficients: tuple[float, ...], exponent: Array) -> Any:
    """p(s) from `exponent` = −s, in place: the study's hottest loop."""
    *lower, polynomial = (c * (-1) ** k for k, c in enumerate(coefficients))
    for c in reversed(lower):
        polynomial *= exponent
        if c:
            polynomial += c
    return polynomial


def _times_exp(coefficients: tuple[float, ...], exponent: Array) -> Array:
    value = np.exp(exponent)
    value *= _horner(coefficients, exponent)
    return value


@KERNELS.register("matern12", "exponential")
class Matern12(Matern):
    """exp(−s), with s = |x − x′| / ℓ: continuous, nowhere differentiable."""

    coefficients = (1,)
    trials_per_octave = 3


@KERNELS.register("matern32")
class Matern32(Matern):
    """(1 + s) exp(−s), with s = √3 |x − x′| / ℓ: once differentiable."""

    coefficients = (1, 1)
    trials_per_octave = 4


@KERNELS.register("matern52")
class Matern52(Matern):
    """(1 + s + s²/3) exp(−s), with s = √5 |x − x′| / ℓ: twice differentiable."""

    coefficients = (1, 1, 1 / 3)


@KERNELS.register("matern72")
class Matern72(Matern):
    """(1 + s + 2s²/5 + s³/15) exp(−s), with s = √7 |x − x′| / ℓ: three times differentiable."""

    coefficients = (1, 1, 2 / 5, 1 / 15)


@KERNELS.register("se", "rbf", "gaussian", "squared_exponential", "square_exponential")
class SquareExponential(Stationary):
    """exp(−(x − x′)² / 2ℓ²): infinitely differentiable."""

    def profile(self, r: Array) -> Array:
        exponent = np.square(r)
        exponent *= -0.5
        # exp takes a slow path when it underflows, and 1e-304 serves as well as 0.
        return np.exp(np.maximum(exponent, -700))

    def area(self, t: Array) -> Array:
        return sqrt(pi / 2) * erf(t / sqrt(2))

    def moment(self, t: Array) -> Array:
        return -np.expm1(-0.5 * t * t)

    def gaussian_mean(self, x: Array, lengthscale: Array) -> Array:
        width = np.sqrt(1 + lengthscale**2)
        return lengthscale / width * np.exp(-0.5 * (x / width) ** 2)

    def log_derivative(self, x: Array, y: Array, lengthscale: Array) -> Array:
        return np.square(x - y) * lengthscale**-2


@KERNELS.register("shift_invariant", "periodic", "bernoulli")
@dataclass(frozen=True)
class ShiftInvariant(Kernel):
    """Periodic on the domain: 1 + ℓ⁻² Σₖ cos(2πk(x − x′)) / k^2r, scaled to be 1 at x = x′.

    The sum is a Bernoulli polynomial. With `order` r, the process has r − 1 derivatives.
    """

    order: Annotated[int, Ge(1), Le(2)] = 2
    trials_per_octave = 2
    shortest = 2.0**-5  # the constant term is then negligible

    def covariance(self, x: Array, y: Array, lengthscale: Array) -> Array:
        t = np.abs(x - y)
        hump = t * (1 - t)
        drop = pi**2 * hump if self.order == 1 else pi**4 / 3 * hump * hump
        return 1 - drop / (lengthscale**2 + self._peak)

    def uniform_mean(self, x: Array, lengthscale: Array) -> Array:
        return self.uniform_variance(lengthscale) + np.zeros_like(x)

    def uniform_variance(self, lengthscale: Array) -> Array:
        return lengthscale**2 / (lengthscale**2 + self._peak)

    @property
    def _peak(self) -> float:
        """The sum at x = x′, ζ(2r)."""
        return pi**2 / 6 if self.order == 1 else pi**4 / 90


@KERNELS.register("auto")
class Auto(Kernel):
    """The posterior averaged over matern12, matern32, matern52 and se by marginal likelihood."""

    @property
    def members(self) -> tuple[Kernel, ...]:
        return (Matern12(), Matern32(), Matern52(), SquareExponential())
