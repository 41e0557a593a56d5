"""The fitted model: posteriors weighted by their marginal likelihoods, summed up by two moments."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add

import numpy as np

from bqbench.quadrature import Array
from bqbench.quadrature.estimates import Estimates
from bqbench.quadrature.measures import Measure
from bqbench.quadrature.posterior import Posterior


@dataclass(frozen=True)
class Mixture:
    """The members' results, like `mean` and `variance`, are for the standard measure and in `unit`s."""

    members: list[Posterior]
    weights: Array  # (integrands, members)
    log_likelihood: Array
    measure: Measure
    nodes: Array
    values: Array
    unit: Array

    @cached_property
    def mean(self) -> Array:
        return self.average([member.mean for member in self.members])

    @cached_property
    def variance(self) -> Array:
        return self.average([member.variance + (member.mean - self.mean) ** 2 for member in self.members])

    def average(self, quantities: list[Array]) -> Array:
        """The weighted mean of one array for each member, whose first axis is the integrand."""
        return reduce(
            add, (weight * each.T for weight, each in zip(self.weights.T, quantities, strict=True))
        ).T

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The mean and variance of f at `points` (integrands or 1, m, d)."""
        each = [member.predict(points) for member in self.members]
        mean = self.average([prediction.mean for prediction in each])
        spread = [
            member.working_scale[:, None] * prediction.variance + (prediction.mean - mean) ** 2
            for member, prediction in zip(self.members, each, strict=True)
        ]
        return mean, self.average(spread)

    def expecting(self, points: Array) -> "Mixture":
        """As if f had been found at `points` to be just what each member predicts."""
        members = [member.expecting(points) for member in self.members]
        return replace(self, members=members, nodes=np.concatenate([self.nodes, points], axis=1))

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
        integrands = len(self.weights)
        full = np.array([np.broadcast_to(each, (integrands, *each.shape[1:])) for each in quantities])
        return full[self.weights.argmax(axis=1), np.arange(integrands)]
