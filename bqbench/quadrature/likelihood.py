"""One kernel's model of a batch of integrands, as a function of its hyperparameters."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bqbench.errors import InputError
from bqbench.quadrature import Array, Indices
from bqbench.quadrature.covariance import Covariance
from bqbench.quadrature.solvers.dense import DenseFactor, DifferentiableFactor
from bqbench.quadrature.solvers.factor import Factor

DEFAULT_NUGGET = 1e-12
SMALLEST_RAISED_NUGGET = 1e-15

Solver = Callable[[Covariance, Array, Array, Array], Factor]


@dataclass(frozen=True)
class Likelihood:
    """Values y ~ N(0, σ²(K + λI)) at `nodes` (integrands or 1, n, d).

    Hyperparameters have the batch shape (integrands or 1, trials).
    """

    covariance: Covariance
    nodes: Array
    values: Array  # (integrands, n), scaled to be of order one
    nugget: float
    fixed_scale: Array | None  # σ² for each integrand, in the units of `values`

    def of(self, rows: Indices) -> "Likelihood":
        """The same for some of the integrands."""
        return replace(
            self,
            nodes=self.nodes if len(self.nodes) == 1 else self.nodes[rows],
            values=self.values[rows],
            fixed_scale=None if self.fixed_scale is None else self.fixed_scale[rows],
        )

    @cached_property
    def informative(self) -> NDArray[np.bool_]:
        """Which nodes count. Where the prior variance is zero, the model cannot learn from a value."""
        return self.covariance.diagonal(self.nodes, np.ones(self.nodes.shape[-1])) > 0

    @cached_property
    def count(self) -> Array:
        return self.informative.sum(axis=-1, keepdims=True, dtype=float)

    @cached_property
    def observed(self) -> Array:
        """The informative values, shaped for `Factor.whiten`."""
        return (self.values * self.informative)[:, None, None]

    def diagonal(self, nugget: Array) -> Array:
        """What is added to K. A 1 for an uninformative node takes it out of every formula."""
        return np.where(self.informative[:, None], nugget[..., None], 1.0)

    def factorise(
        self, lengthscale: Array, nugget: Array | None = None, solver: Solver = DenseFactor
    ) -> tuple[Factor, Array]:
        """The factors, and the nugget that each needed."""
        nugget = np.full((1, 1), self.nugget) if nugget is None else nugget
        while True:
            factor = solver(self.covariance, self.nodes, lengthscale, self.diagonal(nugget))
            failed = np.isnan(factor.log_det)
            if not failed.any():
                return factor, nugget
            nugget = raised(nugget, failed)

    def scale(self, misfit: Array) -> Array:
        """σ²: as given, or else its maximum-likelihood value, misfit / n with misfit = yᵀ(K + λI)⁻¹y."""
        if self.fixed_scale is not None:
            return np.broadcast_to(self.fixed_scale[:, None], misfit.shape)
        if self.count.all():
            return misfit / self.count
        # With no informative node, the size of the values is all there is to go by.
        fallback = np.mean(self.values**2, axis=-1, keepdims=True)
        return np.where(self.count > 0, misfit / np.maximum(self.count, 1), fallback)

    def log_density(self, log_det: Array, misfit: Array) -> Array:
        """The log-likelihood; NaN where σ² = 0, as there is no density then."""
        scale = self.scale(misfit)
        scale = np.where(scale > 0, scale, np.nan)
        return -0.5 * (misfit / scale + log_det + self.count * np.log(2 * np.pi * scale))

    def height(self, factor: Factor) -> Array:
        """What the fit maximises."""
        whitened = factor.whiten(self.observed)[:, :, 0]
        return self.log_density(factor.log_det, np.vecdot(whitened, whitened))

    def slopes(self, lengthscale: Array) -> tuple[Array, Array]:
        """The height at `lengthscale` (integrands, d), and its gradient in log ℓ.

        With α = (K + λI)⁻¹y, the slope along axis i is ½ tr((ααᵀ/σ² − (K + λI)⁻¹) ∂ᵢK).
        """
        factor = self.factorise(lengthscale[:, None], solver=DifferentiableFactor)[0]
        assert isinstance(factor, DifferentiableFactor)
        whitened = factor.whiten(self.observed)[:, :, 0]
        misfit = np.vecdot(whitened, whitened)
        inverse, scale = factor.inverse()[:, 0], self.scale(misfit)
        alpha = np.matvec(inverse, self.observed[:, 0, 0]) / np.sqrt(np.where(scale > 0, scale, 1))
        weighted = (alpha[:, :, None] * alpha[:, None] - inverse) * factor.gram[:, 0]
        traces = [
            np.vecdot(weighted.reshape(len(alpha), -1), derivative.reshape(len(derivative), -1))
            for derivative in self.covariance.log_derivatives(self.nodes, lengthscale)
        ]
        return self.log_density(factor.log_det, misfit)[:, 0], np.stack(traces, axis=1) / 2


def raised(nugget: Array, where: NDArray[np.bool_]) -> Array:
    if np.any(where & (nugget > 1)):
        raise InputError("the kernel's matrix is not positive definite with any nugget; is it a covariance?")
    return np.where(where, np.maximum(10 * nugget, SMALLEST_RAISED_NUGGET), nugget)
