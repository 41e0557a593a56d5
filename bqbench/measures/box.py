"""Measures that are uniform on a box."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bqbench.core.arrays import Array, first_where
from bqbench.core.errors import InputError, NodeError
from bqbench.core.text import brief
from bqbench.measures.base import MEASURES, Measure, as_numbers, check_dimension


class OnCube(Measure):
    """A measure whose standard form is uniform on [0, 1]ᵈ."""

    form, is_bounded, extent = "uniform", True, 1.0

    def from_cube(self, points: Array) -> Array:
        return points

    def to_cube(self, standard: Array) -> Array:
        return standard

    def density(self, standard: Array) -> Array:
        return np.ones(standard.shape[:-1])

    def mirror(self, standard: Array) -> Array:
        return 1 - standard

    def z_scores(self, standard: Array) -> Array:
        return np.sqrt(3) * (2 * standard - 1)

    def bulk(self, deviations: float) -> tuple[float, float]:
        return 0.0, 1.0


@MEASURES.register("box")
class Box(OnCube):
    """The Lebesgue measure on a box, so that the integral is ∫ f dx. Its standard form is [0, 1]ᵈ."""

    def __init__(self, bounds: ArrayLike) -> None:
        pairs = as_pairs(bounds)
        for axis, (lower, upper) in enumerate(pairs.tolist(), start=1):
            if not 0 < upper - lower < np.inf:
                raise InputError(
                    f"bounds of dimension {axis} must be finite with lower < upper, got ({lower}, {upper})"
                )
        self._pairs, (self.lower, self.upper) = pairs, pairs.T
        self.widths = self.upper - self.lower
        self.mass = self._mass()

    def _mass(self) -> float:
        return math.prod(self.widths.tolist())

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._pairs.tolist()})"

    @property
    def limits(self) -> Array | None:
        is_plain = self.form == Box.form and type(self).place is Box.place  # a subclass may be anything
        return self._pairs if is_plain else None

    @property
    def jacobian(self) -> Array | None:
        return None if self.limits is None else np.diag(self.widths)

    @property
    def where(self) -> str:
        return "on a box" if self.form == Box.form else super().where

    def place(self, standard: Array) -> Array:
        # lower + width can round past the upper bound, where an integrand may be undefined.
        return np.minimum(self.lower + self.widths * standard, self.upper)

    def standardise(self, x: Array) -> Array:
        outside = first_where(((x < self.lower) | (x > self.upper)).any(axis=-1))
        if outside:
            box = " × ".join(f"[{a}, {b}]" for a, b in zip(self.lower, self.upper, strict=True))
            raise NodeError(f"the node {self.name_point(x[outside])} lies outside the domain {box}", *outside)
        return (x - self.lower) / self.widths


@MEASURES.register("uniform")
class Uniform(Box):
    """The uniform probability measure on a box, so that the integral is the average of f.

    Args:
        bounds: A pair (lower, upper) for each dimension.
    """

    def _mass(self) -> float:
        return 1.0


def as_pairs(bounds: ArrayLike) -> Array:
    pairs = np.atleast_2d(as_numbers(bounds, "bounds"))
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise InputError(f"bounds must be one (lower, upper) pair per dimension, got {brief(bounds)}")
    check_dimension(len(pairs))
    return pairs


def named_pairs(given: Any, noun: str) -> tuple[list[str] | None, Array]:
    """Read a pair for each `noun`, such as "setting", from a list or a dict. Return any names with them."""
    names = list(given) if isinstance(given, Mapping) else None
    for name in names or []:
        if not (isinstance(name, str) and name.strip()):
            raise InputError(f"a {noun}'s name must be text, got {brief(name)}")
    listed = given if names is None else list(given.values())
    pairs = np.atleast_2d(as_numbers(listed, "the pairs (lower, upper)"))
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not pairs.size or (names and len(names) != len(pairs)):
        found = brief(given) if pairs.size else "none"
        raise InputError(f"expected a pair (lower, upper) for each {noun}, got {found}")
    check_dimension(len(pairs))
    return names, pairs
