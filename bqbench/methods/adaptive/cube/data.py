"""The nodes and values of the method, in the coordinates that it works in.

A node has a *point* in the unit cube, which says in which box it lies, and *coordinates*, in which f is
modelled. On a uniform axis these are the same. On any other, the coordinate is the point's normal quantile,
as a smooth f may be singular on the cube. On a discrete axis it is the level's, which many points share.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bqbench.core.arrays import Array
from bqbench.measures.base import Measure
from bqbench.methods.adaptive.cube import constants
from bqbench.methods.adaptive.cube.sobol_in_box import off_the_faces


@dataclass(frozen=True, eq=False)
class CubeData:
    """Some nodes with their values. A node is *foreign* if the method did not choose it."""

    points: Array
    nodes: Array  # their coordinates, which on a uniform axis may lie beyond the measure's support
    values: Array  # of the integrand in standard coordinates
    errors: Array | None = None  # the values' standard errors, if they are known
    is_noisy: bool | None = False  # None leaves it to the fit
    has_foreign: bool = False

    @classmethod
    def at_points(cls, measure: Measure, points: Array, values: Array) -> "CubeData":
        """Return the exact values at points that the method chose."""
        return cls(points, coordinates_of_points(measure, points), values)

    @classmethod
    def foreign(
        cls,
        measure: Measure,
        x: Array,
        values: Array,
        errors: Array | None = None,
        is_noisy: bool | None = None,
    ) -> "CubeData":
        """Return the values of f at any nodes of the domain. A node beyond a face gets a point on it."""
        standard = measure.standardise(x)
        weights = weights_at(measure, standard)
        if is_noisy is None and (weights != 1).any():
            is_noisy = False  # noise in f would not be the same at every node
        points = off_the_faces(measure.to_cube(standard))
        errors = None if errors is None else errors * weights
        return cls(points, coordinates_of(measure, x), values * weights, errors, is_noisy, has_foreign=True)

    @property
    def n(self) -> int:
        return len(self.values)

    def take(self, index: Any) -> "CubeData":
        errors = None if self.errors is None else self.errors[index]
        points, nodes, values = self.points[index], self.nodes[index], self.values[index]
        return replace(self, points=points, nodes=nodes, values=values, errors=errors)

    def followed_by(self, later: "CubeData") -> "CubeData":
        """Join two sets of values. Known errors come only with a whole table, which nothing follows."""
        if not self.n:
            return later
        return CubeData(
            np.vstack([self.points, later.points]),
            np.vstack([self.nodes, later.nodes]),
            np.concatenate([self.values, later.values]),
            is_noisy=later.is_noisy if later.has_foreign else self.is_noisy,
            has_foreign=self.has_foreign or later.has_foreign,
        )


def weights_at(measure: Measure, standard: Array) -> Array:
    """Return the factors by which the modelled integrand exceeds f at some standard points."""
    return measure.weigh(np.ones((1, len(standard))), standard[None])[0]


def coordinates_of_points(measure: Measure, points: Array) -> Array:
    """Return the coordinates of points of the unit cube."""
    standard = measure.from_cube(points)  # which is where a check perturbs the nodes
    return standard if measure.form == "uniform" else np.where(measure.uniform_axes, points, standard)


def coordinates_of(measure: Measure, x: Array) -> Array:
    """Return the coordinates of points of the domain."""
    standard, axes = measure.standardise(x), measure.uniform_axes
    if measure.form != "uniform":
        lower, upper = measure.support[axes].T
        standard[:, axes] = (x[:, axes] - lower) / (upper - lower)
    return standard


def coordinates_of_standard(measure: Measure, standard: Array) -> Array:
    """Return the coordinates of standard points, of which any at an end of the support are moved inside."""
    x = np.where(measure.uniform_axes, measure.to_cube(standard), standard)
    continuous = np.delete(x, list(measure.discrete_axes), axis=1)
    is_far = (np.abs(continuous) > constants.GAUSSIAN_REACH).any(axis=1)
    if is_far.any():
        x[is_far] = coordinates_of(measure, off_the_ends(measure, measure.place(standard[is_far])))
    return x


def off_the_ends(measure: Measure, x: Array) -> Array:
    """Move points just inside the ends of a distribution's support, whose own coordinates are infinite."""
    is_far = (np.abs(measure.standardise(x)) > constants.GAUSSIAN_REACH) & ~measure.uniform_axes
    is_far[:, list(measure.discrete_axes)] = False
    if not is_far.any():
        return x
    quartiles = measure.place(measure.from_cube(np.outer([0.25, 0.75], np.ones(measure.dim))))
    (lower, upper), step = measure.support.T, constants.END_STEP * np.ptp(quartiles, axis=0)
    return np.where(is_far, x.clip(lower + step, upper - step), x)
