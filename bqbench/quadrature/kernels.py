"""Kernels on the line. In d dimensions a model multiplies one per axis."""

from dataclasses import dataclass
from typing import ClassVar

from bqbench.registry import Part, Registry


@dataclass(frozen=True)
class Kernel(Part):
    """A covariance function with σ² = 1."""

    has_lengthscale: ClassVar[bool] = True


KERNELS = Registry[Kernel]("kernel")


@KERNELS.register("brownian", "brownian_motion", "wiener")
class Brownian(Kernel):
    """min(x, x′): Brownian motion, started at the lower end of the domain."""

    has_lengthscale = False


@KERNELS.register("matern12", "exponential")
class Matern12(Kernel):
    """exp(−s), with s = |x − x′| / ℓ: continuous, nowhere differentiable."""


@KERNELS.register("matern32")
class Matern32(Kernel):
    """(1 + s) exp(−s), with s = √3 |x − x′| / ℓ: once differentiable."""


@KERNELS.register("matern52")
class Matern52(Kernel):
    """(1 + s + s²/3) exp(−s), with s = √5 |x − x′| / ℓ: twice differentiable."""


@KERNELS.register("se", "rbf", "gaussian", "squared_exponential", "square_exponential")
class SquareExponential(Kernel):
    """exp(−(x − x′)² / 2ℓ²): infinitely differentiable."""
