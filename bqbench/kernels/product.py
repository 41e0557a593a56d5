"""The product of one kernel along each axis, with a length-scale for each."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from operator import mul
from typing import ClassVar

import numpy as np

from bqbench.core.arrays import Array, Mask
from bqbench.core.sites import Sites
from bqbench.kernels.base import Kernel
from bqbench.kernels.covariance import Covariance, Hyperparameter, outer
from bqbench.measures.base import Measure
from bqbench.measures.spacing import typical_spacing

# In widths of the domain.
LONGEST = 128.0  # by then a kernel is flat
LONGEST_ON_ONE_AXIS = 2.0**13  # of several: it takes this much to switch off an axis that f ignores
UNIDENTIFIABLE_LENGTHSCALE = 0.2  # on a line, for one or two nodes: short, so that the interval is wide
SHORTEST_IN_SPACINGS = 0.25  # below this no node sees another


def lengthscales_to_fit(dim: int, spare: int, isotropic: bool) -> int:
    """None, one for all axes, or one for each. Few nodes cannot tell the axes apart."""
    if spare <= 2:
        return 0
    return 1 if isotropic or spare <= dim + 1 else dim


@dataclass(frozen=True)
class Product(Covariance):
    """∏ᵢ k(xᵢ, yᵢ; ℓᵢ), so that θ is ℓ. It observes values alone."""

    kernel: Kernel
    measure: Measure
    given: Array | None = None  # ℓ in standard coordinates, if it is not to be fitted
    isotropic: bool = False  # whether one fitted ℓ serves all axes

    is_separable: ClassVar[bool] = True  # along the standard axes
    has_derivatives = True

    def parameters(self, sites: Sites, spare: int) -> tuple[Hyperparameter, ...]:
        extent, dim = self.measure.extent, self.measure.dim
        if self.given is not None:
            return (Hyperparameter("lengthscale", self.given),)
        default = np.full(dim, UNIDENTIFIABLE_LENGTHSCALE * extent * np.sqrt(dim))  # distances grow as √d
        if not (free := lengthscales_to_fit(dim, spare, self.isotropic)):
            return (Hyperparameter("lengthscale", default),)
        spacing = np.minimum(typical_spacing(sites.x), extent)
        if free == 1:
            spacing = spacing.min(axis=1, keepdims=True)
        lengthscale = Hyperparameter(
            "lengthscale",
            default,
            free,
            lower=np.maximum(SHORTEST_IN_SPACINGS * spacing, self.kernel.shortest),
            upper=(LONGEST if free == 1 else LONGEST_ON_ONE_AXIS) * extent,
            trials_per_octave=self.kernel.trials_per_octave,
        )
        return (lengthscale,)

    def paired(self, a: Sites, b: Sites, theta: Array) -> Array:
        return reduce(mul, (self.kernel.covariance(*axis) for axis in self._by_axis(a, b, theta)))

    def mean(self, a: Sites, theta: Array) -> Array:
        return getattr(self.kernel, f"{self.measure.form}_mean")(a.x, theta[..., None, :]).prod(axis=-1)

    def initial_variance(self, theta: Array) -> Array:
        return getattr(self.kernel, f"{self.measure.form}_variance")(theta).prod(axis=-1)

    def slopes(self, a: Sites, theta: Array, weights: Array, gram: Array) -> Array:
        weighted = (weights * gram).reshape(len(weights), -1)
        ratios = (self.kernel.log_derivative(*axis) for axis in self._by_axis(*outer(a, a, theta)))
        return np.stack([np.vecdot(weighted, each.reshape(len(each), -1)) for each in ratios], axis=1)

    def has_variance(self, a: Sites) -> Mask:
        if self.kernel.is_stationary or self.kernel.is_periodic:
            return super().has_variance(a)
        return self.diagonal(a, np.ones(a.x.shape[-1])) > 0

    def lengthscale(self, theta: Array) -> Array | None:
        return theta * self.measure.widths if self.kernel.has_lengthscale else None

    @property
    def stretch(self) -> float:
        return float((self.measure.widths**self.kernel.homogeneity).prod())

    @property
    def has_equal_lengthscales(self) -> bool:
        return self.isotropic or self.measure.dim == 1 or (self.given is not None and np.ptp(self.given) == 0)

    def explain_underflow(self, theta: Array) -> str:
        return (
            f"in {self.measure.dim} dimensions with length-scales down to {theta.min():.3g} of the domain's "
            "width; use longer ones"
        )

    def along_axes(self, x: Array) -> Array:
        """The coordinates over which the kernel is a product."""
        return x

    def distance(self, a: Sites, b: Sites, theta: Array) -> Array:
        """The Euclidean one, in length-scales."""
        return np.sqrt(sum(np.square((x - y) / ell) for x, y, ell in self._by_axis(a, b, theta)))

    def _by_axis(self, a: Sites, b: Sites, theta: Array) -> Iterator[tuple[Array, Array, Array]]:
        x, y = self.along_axes(a.x), self.along_axes(b.x)
        return ((x[..., i], y[..., i], theta[..., i]) for i in range(x.shape[-1]))
