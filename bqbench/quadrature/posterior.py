"""Conjugate Bayesian quadrature with one kernel, at given hyperparameters."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bqbench.errors import InputError
from bqbench.quadrature import Array
from bqbench.quadrature.likelihood import Likelihood, raised

# The variance is a difference. Below this fraction of the initial variance it is rounding error.
RESOLUTION = 4 * np.finfo(float).eps


class Prediction(NamedTuple):
    """The posterior of f at some points. Its second moments are for σ² = 1."""

    mean: Array
    variance: Array
    with_integral: Array  # the covariance between f there and its integral


class Posterior:
    """μ = zᵀ(K + λI)⁻¹y and Σ = σ²(k_PP − zᵀ(K + λI)⁻¹z), where z is the kernel mean at the nodes.

    Σ / σ² is the last pivot in the Cholesky factorisation of the joint covariance of the values and
    the integral. Like any other pivot, if it is lost to rounding the nugget is raised.
    """

    def __init__(self, likelihood: Likelihood, lengthscale: Array) -> None:
        """`lengthscale` has shape (integrands or 1, d)."""
        self.likelihood, self.lengthscale = likelihood, lengthscale
        covariance = likelihood.covariance
        initial = covariance.initial_variance(lengthscale)
        if initial.min() < np.finfo(float).tiny / RESOLUTION:
            raise InputError(
                f"the initial variance underflows in {lengthscale.shape[-1]} dimensions with length-scales "
                f"down to {lengthscale.min():.3g} of the domain's width; use longer ones"
            )
        both = np.empty((len(likelihood.values), 1, 2, likelihood.values.shape[1]))
        both[:, :, :1], both[:, 0, 1] = likelihood.observed, covariance.mean(likelihood.nodes, lengthscale)
        nugget = None
        while True:
            self._factor, nugget = likelihood.factorise(lengthscale[:, None], nugget)
            self._values, self._embedding = self._factor.whiten(both)[:, 0].swapaxes(0, 1)
            self.unit_variance = initial - np.vecdot(self._embedding, self._embedding)
            lost = ~(self.unit_variance > RESOLUTION * initial)
            if not lost.any():
                break
            nugget = raised(nugget, lost[:, None])
        misfit = np.vecdot(self._values, self._values)[:, None]
        self.nugget = nugget[:, 0]
        self.scale = likelihood.scale(misfit)[:, 0]
        self.log_likelihood = likelihood.log_density(self._factor.log_det, misfit)[:, 0]
        self.mean = np.vecdot(self._embedding, self._values)
        self.variance = self.scale * self.unit_variance

    def predict(self, points: Array) -> Prediction:
        """At `points` (integrands or 1, m, d)."""
        covariance, lengthscale = self.likelihood.covariance, self.lengthscale
        cross = covariance.matrix(points, self.likelihood.nodes, lengthscale)
        whitened = self._factor.whiten(cross[:, None])[:, 0]
        return Prediction(
            mean=np.matvec(whitened, self._values),
            variance=covariance.diagonal(points, lengthscale) - np.vecdot(whitened, whitened),
            with_integral=covariance.mean(points, lengthscale) - np.matvec(whitened, self._embedding),
        )

    @property
    def working_scale(self) -> Array:
        """σ² for choosing nodes, which must go on even while all the values are zero."""
        return np.where(self.scale > 0, self.scale, 1)

    def expecting(self, points: Array) -> "Posterior":
        """With the predicted values at `points` added to the data, and the hyperparameters kept."""
        likelihood = self.likelihood
        nodes = np.concatenate([likelihood.nodes, points], axis=1)
        values = np.hstack([likelihood.values, self.predict(points).mean])
        return Posterior(
            replace(likelihood, nodes=nodes, values=values, fixed_scale=self.scale), self.lengthscale
        )
