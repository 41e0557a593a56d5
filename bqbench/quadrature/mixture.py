"""The fitted model: each of a kernel's members conditioned on the data, and their average."""

from functools import reduce
from operator import add

import numpy as np

from bqbench.quadrature import Array
from bqbench.quadrature.covariance import Covariance
from bqbench.quadrature.estimates import Estimates
from bqbench.quadrature.fitting import LengthscaleSearch
from bqbench.quadrature.likelihood import DEFAULT_NUGGET, Likelihood
from bqbench.quadrature.measures import Measure
from bqbench.quadrature.model import Inference, Model
from bqbench.quadrature.posterior import Posterior


class Fitter:
    """Fits a model to batches of data. With `growing`, each call's nodes must extend the last call's."""

    def __init__(self, model: Model, inference: Inference, measure: Measure, growing: bool = False) -> None:
        self.model, self.inference, self.measure = model, inference, measure
        self._members = [
            (Covariance(kernel, measure), LengthscaleSearch(kernel.trials_per_octave, growing))
            for kernel in model.kernel.members
        ]

    def __call__(self, nodes: Array, values: Array) -> "Mixture":
        """For `values` (integrands, n) at the standard `nodes` (integrands or 1, n, d)."""
        # A power of two, so that dividing by it is exact.
        unit = np.ldexp(0.5, np.frexp(np.abs(values).max(axis=1, initial=0))[1])
        scaled = values / unit[:, None]
        posteriors = [self._fit(*member, nodes, scaled, unit) for member in self._members]
        return Mixture(posteriors, self.measure, values, unit)

    def _fit(
        self, covariance: Covariance, search: LengthscaleSearch, nodes: Array, scaled: Array, unit: Array
    ) -> Posterior:
        model, nugget = self.model, self.inference.nugget
        fixed_scale = None if model.variance is None else model.variance * covariance.stretch / unit**2
        likelihood = Likelihood(
            covariance, nodes, scaled, DEFAULT_NUGGET if nugget is None else nugget, fixed_scale
        )
        if not covariance.kernel.has_lengthscale:
            return Posterior(likelihood, np.ones((1, self.measure.dim)))
        if model.lengthscale is not None:
            return Posterior(likelihood, (np.asarray(model.lengthscale) / self.measure.widths)[None])
        return Posterior(likelihood, search(likelihood))


class Mixture:
    """Posteriors weighted by their marginal likelihoods, and summed up by two moments.

    `mean` and `variance` are for the standard measure, in multiples of `unit`.
    """

    def __init__(self, members: list[Posterior], measure: Measure, values: Array, unit: Array) -> None:
        self.members, self.measure, self.values, self.unit = members, measure, values, unit
        self.nodes = members[0].likelihood.nodes
        evidence = np.stack([member.log_likelihood for member in members], axis=1)
        best = evidence.max(axis=1, keepdims=True)
        odds = np.where(np.isnan(best), 1, np.exp(evidence - best))
        self.weights = odds / odds.sum(axis=1, keepdims=True)
        self.log_likelihood = best[:, 0] + np.log(odds.mean(axis=1))
        self.mean = self.average([member.mean for member in members])
        self.variance = self.average([member.variance + (member.mean - self.mean) ** 2 for member in members])

    def average(self, quantities: list[Array]) -> Array:
        """The weighted mean of one array for each member, whose first axis is the integrand."""
        return reduce(
            add, (weight * each.T for weight, each in zip(self.weights.T, quantities, strict=True))
        ).T

    @property
    def doubts(self) -> dict[int, str]:
        """Why not to trust an integrand's posterior, by its place in the batch."""
        silent = np.flatnonzero(self.variance == 0).tolist()
        return dict.fromkeys(silent, "the values are all zero, which says nothing of the integrand's scale")

    def estimates(self) -> Estimates:
        """In the user's units. The hyperparameters are those of the likeliest member."""
        likelihood, size = self.members[0].likelihood, self.unit * self.measure.mass
        covariance = likelihood.covariance
        scale = self._likeliest([member.scale for member in self.members]) * self.unit**2
        lengthscale = self._likeliest([member.lengthscale for member in self.members]) * self.measure.widths
        return Estimates(
            nodes=self.nodes,
            values=self.values,
            mean=self.mean * size,
            variance=self.variance * size**2,
            scale=scale / covariance.stretch,
            lengthscale=lengthscale if covariance.kernel.has_lengthscale else None,
            nugget=self._likeliest([member.nugget for member in self.members]) * scale,
            log_likelihood=self.log_likelihood - likelihood.count[:, 0] * np.log(self.unit),
            doubts=self.doubts,
        )

    def _likeliest(self, quantities: list[Array]) -> Array:
        if len(quantities) == 1:
            return quantities[0]
        choice = self.weights.argmax(axis=1)
        return np.choose(choice, [quantity.T for quantity in quantities]).T
