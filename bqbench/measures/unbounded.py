"""Integrals over a box that has some infinite limits."""

from typing import Any

import numpy as np

from bqbench.core.arrays import Array, first_where
from bqbench.core.errors import NodeError, UnavailableError
from bqbench.measures.base import MEASURES
from bqbench.measures.box import Box, OnCube


@MEASURES.register("unbounded")
class Unbounded(OnCube):
    """The Lebesgue measure on a box with infinite sides. Its standard form is [0, 1]ᵈ, with a Jacobian.

    A half-line is reached by u / (1 − u) from its finite end, and the whole line by the difference of two
    such maps. Both put half of the nodes within about 1 of that end, or of 0.
    """

    def __init__(self, limits: Array) -> None:
        """Take a pair (lower, upper) for each dimension."""
        self._limits, self.widths = limits, np.ones(len(limits))
        self._down, self._up = np.isinf(limits).T
        self._is_finite = ~(self._down | self._up)
        self._origin = np.where(self._down, np.where(self._up, 0, limits[:, 1]), limits[:, 0])
        self._length = np.where(self._is_finite, limits[:, 1] - limits[:, 0], 0)

    def __repr__(self) -> str:
        return f"Unbounded({self._limits.tolist()})"

    @property
    def limits(self) -> Array:
        return self._limits

    def place(self, standard: Array) -> Array:
        upwards, downwards = self._stretches(standard)
        return self._origin + self._length * standard + standard * upwards - (1 - standard) * downwards

    def standardise(self, x: Array) -> Array:
        outside = first_where(((x < self._limits[:, 0]) | (x > self._limits[:, 1])).any(axis=-1))
        if outside:
            raise NodeError(f"the node {self.name_point(x[outside])} lies outside the domain", *outside)
        offset = x - self._origin
        with np.errstate(all="ignore"):  # each formula is used only where it holds
            whole = 0.5 + offset / (2 * (2 + np.hypot(2, offset)))
            half = np.where(self._up, offset, 1) / (1 + np.abs(offset))
            return np.where(
                self._is_finite, offset / self._length, np.where(self._down & self._up, whole, half)
            )

    def weigh(self, values: Array, standard: Array) -> Array:
        upwards, downwards = self._stretches(standard)
        return values * (self._length + upwards**2 + downwards**2).prod(axis=-1)

    def reaches(self, standard: Array) -> Any:
        return ~((self._down & (standard <= 0)) | (self._up & (standard >= 1))).any(axis=-1)

    def mirror(self, standard: Array) -> Array:
        if (self._down != self._up).any():
            raise UnavailableError("a half-line has no centre to be symmetric about")
        return super().mirror(standard)

    def check_noise(self) -> None:
        raise UnavailableError("infinite limits would give each node another noise")

    def _stretches(self, standard: Array) -> tuple[Array, Array]:
        """Return 1 / (1 − u) where the upper limit is infinite and 1 / u where the lower is, else 0."""
        with np.errstate(divide="ignore"):
            return np.where(self._up, 1 / (1 - standard), 0), np.where(self._down, 1 / standard, 0)


def between(limits: Array) -> Box | Unbounded:
    """Return the Lebesgue measure between a pair (lower, upper) for each dimension."""
    return Box(limits) if np.isfinite(limits).all() else Unbounded(limits)
