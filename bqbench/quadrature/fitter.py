"""From a model's options and some data to a fitted mixture."""

import numpy as np

from bqbench.errors import UnavailableError
from bqbench.quadrature import Array
from bqbench.quadrature.covariance import Covariance, bind
from bqbench.quadrature.fitting import Search
from bqbench.quadrature.likelihood import DEFAULT_NUGGET, Likelihood
from bqbench.quadrature.measures import Measure
from bqbench.quadrature.mixture import Mixture
from bqbench.quadrature.model import Inference, Model
from bqbench.quadrature.posterior import Posterior
from bqbench.quadrature.surface import Surface


class Fitter:
    """Fits a model to batches of data. With `growing`, each call's nodes must extend the last call's."""

    def __init__(self, model: Model, inference: Inference, measure: Measure, growing: bool = False) -> None:
        self.model, self.inference, self.measure = model, inference, measure
        self._members = [
            (bind(kernel, measure), Search(kernel.trials_per_octave, growing))
            for kernel in model.kernel.members
        ]

    def __call__(self, nodes: Array, values: Array) -> Mixture:
        """For `values` (integrands, n) at the standard `nodes` (integrands or 1, n, d)."""
        check_dense_size(nodes.shape[1])
        # A power of two, so that dividing by it is exact.
        unit = np.ldexp(0.5, np.frexp(np.abs(values).max(axis=1))[1])
        members = [self._fit(*member, nodes, values / unit[:, None], unit) for member in self._members]
        evidence = np.array([member.log_likelihood for member in members]).T
        best = evidence.max(axis=1, keepdims=True)
        odds = np.where(np.isnan(best), 1, np.exp(evidence - best))
        total = odds.sum(axis=1, keepdims=True)
        log_likelihood = (best + np.log(total / len(members)))[:, 0]
        return Mixture(members, odds / total, log_likelihood, self.measure, nodes, values, unit)

    def _fit(
        self, covariance: Covariance, search: Search, nodes: Array, scaled: Array, unit: Array
    ) -> Posterior:
        model, nugget, widths = self.model, self.inference.nugget, self.measure.widths
        fixed_scale = None if model.variance is None else model.variance * covariance.stretch / unit**2
        likelihood = Likelihood(
            covariance, nodes, scaled, DEFAULT_NUGGET if nugget is None else nugget, fixed_scale
        )
        given = model.lengthscale if covariance.kernel.has_lengthscale else widths
        surface = Surface(likelihood, None if given is None else np.asarray(given) / widths)
        return Posterior(likelihood, surface.lengthscale(search(surface)))


MAX_DENSE_NODES = 10_000  # one matrix is then 800 MB


def check_dense_size(n: int) -> None:
    if n > MAX_DENSE_NODES:
        raise UnavailableError(f"{n:,} nodes are more than the dense solver's limit of {MAX_DENSE_NODES:,}")
