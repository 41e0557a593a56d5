"""The Gaussian process for the mean at each setting, which follows from the process for f.

The prior covariance of f is a product k(x, x′) l(w, w′), of a factor for the settings x and one for the
inputs w. So the mean at x has the covariance k(x, x′) E l(W, w′) with f(x′, w′), and k(x, x′) E l(W, W′) with
the mean at x′. Settings are scaled to the unit cube, and nodes have the coordinates of `cube.data`.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bqbench.core.arrays import Array
from bqbench.methods.adaptive.cube.constants import EPSILON, NUGGET_PER_NODE
from bqbench.methods.adaptive.cube.posterior import BoxPosterior
from bqbench.methods.adaptive.cube.prior import cholesky
from bqbench.numerics.loops.gram import product_matrix
from bqbench.numerics.triangular import substitute, whitened


class Projection(NamedTuple):
    """What the nodes say of some quantities, each of which is a value of f or a mean."""

    explained: Array  # L⁻¹ times each one's prior covariances with the nodes, where L is the Cholesky factor
    of_constant: Array  # the deviation that the prior's unknown constant mean adds to each

    def reduction(self, other: "Projection") -> Array:
        """Return the prior covariance with other quantities, less the posterior's."""
        return self.explained @ other.explained.T - np.outer(self.of_constant, other.of_constant)

    def variance(self, prior: Array | float) -> Array:
        """Return the posterior variances, which are known only to rounding of either sign."""
        return np.abs(prior - np.vecdot(self.explained, self.explained) + self.of_constant**2) + EPSILON


@dataclass(frozen=True, eq=False)
class Means:
    """The posterior of the means. Its covariances are for σ² = 1, and allow for values at `pending` nodes."""

    posterior: BoxPosterior
    settings: int
    pending: Array = field(default_factory=lambda: np.empty(0))

    def awaiting(self, pending: Array) -> "Means":
        """Return the means with the covariances that they will have once f is known at some further nodes."""
        return replace(self, pending=pending) if len(pending) else self

    def expected(self, x: Array) -> Array:
        """Return the posterior mean of the mean at each setting."""
        posterior = self.posterior
        return (
            posterior.constant_mean.real
            + self._with_nodes(x)[:, : len(posterior.nodes)] @ posterior.coefficients
        )

    def variance(self, x: Array) -> Array:
        return self.of_means(x).variance(self._embeddings[1])

    def variance_of_lead(self, x: Array, best: Array) -> Array:
        """Return the variance of the mean at each setting less that at one other."""
        own, other = self.of_means(x), self.of_means(best)
        lead = Projection(own.explained - other.explained, own.of_constant - other.of_constant)
        return lead.variance(2 * self._embeddings[1] * (1 - self._between(x, best)[:, 0]))

    def covariance(self, a: Array, b: Array) -> Array:
        return self._between(a, b) * self._embeddings[1] - self.of_means(a).reduction(self.of_means(b))

    def weights(self, x: Array) -> Array:
        """Return the weights by which the values give the expected mean at one setting."""
        own = self.of_means(x[None])
        weights = own.explained + own.of_constant * self._one / np.linalg.norm(self._one)
        substitute(self._factor, weights, is_transposed=True)
        return weights[0]

    def shifts(self, x: Array, of_means: Projection, nodes: Array) -> Array:
        """Return how far the expected means move if a node's value is one deviation above its prediction.

        The result has a row for each node and a column for each setting x, whose projection is `of_means`.
        """
        prior, measure = self.posterior.prior, self.posterior.measure
        own = self._project(prior.covariance(measure, nodes, self._nodes))
        before = self._between(nodes[:, : self.settings], x) * self._over_inputs(nodes)[0][:, None]
        deviations = np.sqrt(own.variance(1.0) + prior.noise + self._nugget)
        return (before - own.reduction(of_means)) / deviations[:, None]

    def of_means(self, x: Array) -> Projection:
        return self._project(self._with_nodes(x))

    def _project(self, with_nodes: Array) -> Projection:
        explained = whitened(self._factor, with_nodes)
        return Projection(explained, (1 - explained @ self._one) / np.linalg.norm(self._one))

    def _with_nodes(self, x: Array) -> Array:
        return self._between(x, self._nodes[:, : self.settings]) * self._embeddings[0]

    def _between(self, a: Array, b: Array) -> Array:
        prior = self.posterior.prior
        return product_matrix(prior.kernel.profile, a, b, prior.lengthscales[: self.settings], prior.constant)

    def _over_inputs(self, nodes: Array) -> tuple[Array, float]:
        """Return E l(W, w′) for the inputs w′ of each node, and E l(W, W′)."""
        prior, c = self.posterior.prior, self.posterior.prior.constant
        each = self.posterior.measure.embeddings(prior.kernel, nodes, prior.lengthscales)
        means, variance = ((c + (1 - c) * part[..., self.settings :]).prod(axis=-1) for part in each)
        return means, float(variance)

    @cached_property
    def _nodes(self) -> Array:
        known = self.posterior.nodes
        return np.vstack([known, self.pending.reshape(-1, known.shape[1])])

    @cached_property
    def _embeddings(self) -> tuple[Array, float]:
        return self._over_inputs(self._nodes)

    @cached_property
    def _factor(self) -> Array:
        prior = self.posterior.prior
        return cholesky(prior.covariance(self.posterior.measure, self._nodes, self._nodes), prior.noise)

    @cached_property
    def _one(self) -> Array:
        return whitened(self._factor, np.ones((1, len(self._nodes))))[0]

    @property
    def _nugget(self) -> float:
        return len(self._nodes) * NUGGET_PER_NODE
