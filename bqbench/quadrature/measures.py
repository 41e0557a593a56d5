"""Integration measures, each an affine image of a standard one.

Designs and the native engine work in the standard coordinates, which is what makes results
equivariant under shifting and scaling of the domain.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bqbench.errors import InputError
from bqbench.quadrature import Array
from bqbench.quadrature.values import node_name
from bqbench.text import brief


@dataclass(frozen=True, init=False, eq=False)
class Box:
    """The Lebesgue measure on a box, so that the integral is ∫ f dx. Its standard form is [0, 1]ᵈ."""

    lower: Array
    upper: Array

    def __init__(self, bounds: ArrayLike) -> None:
        try:
            pairs = np.atleast_2d(np.array(bounds, dtype=float))
        except (TypeError, ValueError):
            pairs = np.empty(0)
        if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
            raise InputError(f"bounds must be one (lower, upper) pair per dimension, got {brief(bounds)}")
        for axis, (lower, upper) in enumerate(pairs.tolist(), start=1):
            if not 0 < upper - lower < np.inf:
                raise InputError(
                    f"bounds of dimension {axis} must be finite with lower < upper, got ({lower}, {upper})"
                )
        object.__setattr__(self, "lower", pairs[:, 0])
        object.__setattr__(self, "upper", pairs[:, 1])

    @property
    def dim(self) -> int:
        return len(self.lower)

    @property
    def widths(self) -> Array:
        """The length, along each axis, of one unit of the standard coordinates."""
        return self.upper - self.lower

    @property
    def mass(self) -> float:
        """The integral of 1."""
        return float(self.widths.prod())

    def place(self, standard: Array) -> Array:
        """Standard coordinates as points of the domain."""
        # lower + width can round past the upper bound, where an integrand may be undefined.
        return np.minimum(self.lower + self.widths * standard, self.upper)

    def standardise(self, x: Array) -> Array:
        """Points of the domain in standard coordinates. A point outside it is refused."""
        outside = ((x < self.lower) | (x > self.upper)).any(axis=-1)
        if outside.any():
            box = " × ".join(f"[{a}, {b}]" for a, b in zip(self.lower, self.upper, strict=True))
            raise InputError(f"the node {node_name(x[outside][0])} lies outside the domain {box}")
        return (x - self.lower) / self.widths


class Uniform(Box):
    """The uniform probability measure on a box, so that the integral is the average of f."""

    @property
    def mass(self) -> float:
        return 1.0


Measure = Box
