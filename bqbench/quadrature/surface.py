"""What a fit maximises, as a function of the logarithms (base 2) of the free hyperparameters."""

from functools import cached_property

import numpy as np

from bqbench.quadrature import Array, Indices
from bqbench.quadrature.geometry import typical_spacing
from bqbench.quadrature.likelihood import Likelihood, Solver
from bqbench.quadrature.solvers.dense import DenseFactor, InvertedFactor

# In widths of the domain.
LONGEST = 128.0  # by then a kernel is flat
UNIDENTIFIABLE_LENGTHSCALE = 0.2  # on a line, for one or two nodes: short, so that the interval is wide
SHORTEST_IN_SPACINGS = 0.25  # below this no node sees another

_ENTRIES_AT_ONCE = 2**18  # of one integrand's Gram matrices; bounds the memory of a scan
_ENTRIES_IN_CACHE = 2**16
_LARGEST_INVERTED = 128


class Surface:
    """Points have shape (integrands or 1, trials, size).

    ℓ is free along each axis, or is one number for all if there are too few nodes to tell them apart.
    """

    def __init__(self, likelihood: Likelihood, given: Array | None) -> None:
        """`given` is the length-scale, in standard coordinates, if it is not to be fitted."""
        self.likelihood, measure = likelihood, likelihood.covariance.measure
        n, dim = likelihood.nodes.shape[1:]
        # Distances grow with the root of the dimension.
        self._fallback = np.full(dim, UNIDENTIFIABLE_LENGTHSCALE * measure.extent * np.sqrt(dim))
        self._given = self._fallback if given is None else given
        self.size = 0 if given is not None or n <= 2 else 1 if n <= dim + 1 else dim
        self.upper = np.full(self.size, np.log2(LONGEST * measure.extent))

    @cached_property
    def lower(self) -> Array:
        """With shape (integrands, size)."""
        spacing = np.minimum(
            typical_spacing(self.likelihood.nodes), self.likelihood.covariance.measure.extent
        )
        lower = np.log2(
            SHORTEST_IN_SPACINGS * (spacing if self.size > 1 else spacing.min(axis=1, keepdims=True))
        )
        return np.broadcast_to(lower, (len(self.likelihood.values), self.size))

    @property
    def fallback(self) -> Array:
        """The point to take where the values say nothing."""
        return np.log2(self._fallback[: self.size])

    def lengthscale(self, points: Array) -> Array:
        return np.zeros((*points.shape[:-1], len(self._given))) + (
            np.exp2(points) if self.size else self._given
        )

    def scan(self, points: Array) -> Array:
        """The heights at trials that all integrands share."""
        small = self.likelihood.nodes.shape[1] <= _LARGEST_INVERTED
        return self._heights(self.likelihood, points, InvertedFactor if small else DenseFactor)

    def heights(self, points: Array, rows: Indices) -> Array:
        return self._heights(self.likelihood.of(rows), points, DenseFactor)

    def slopes(self, points: Array, rows: Indices) -> tuple[Array, Array]:
        """The height and its gradient at one point (rows, size) for each of `rows`."""
        step = max(1, _ENTRIES_IN_CACHE // self.likelihood.nodes.shape[1] ** 2)
        heights, gradients = zip(
            *(
                self.likelihood.of(rows[at : at + step]).slopes(self.lengthscale(points[at : at + step]))
                for at in range(0, len(rows), step)
            ),
            strict=True,
        )
        return np.concatenate(heights), np.log(2) * np.concatenate(gradients)

    def _heights(self, likelihood: Likelihood, points: Array, solver: Solver) -> Array:
        step = max(1, _ENTRIES_AT_ONCE // likelihood.nodes.shape[1] ** 2)
        chunks = (self.lengthscale(points[:, at : at + step]) for at in range(0, points.shape[1], step))
        return np.hstack(
            [likelihood.height(likelihood.factorise(chunk, solver=solver)[0]) for chunk in chunks]
        )
