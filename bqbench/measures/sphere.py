"""The uniform measure on the unit sphere in three dimensions."""

from typing import Any

import numpy as np

from bqbench.core.arrays import Array, first_where
from bqbench.core.errors import NodeError
from bqbench.measures.base import MEASURES, Measure

ROUNDING = 1e-5  # of a unit vector that has been through a table with six digits
PROBES = 500


@MEASURES.register("sphere")
class Sphere(Measure):
    """The uniform distribution on the unit sphere, so that the integral is the average of f over it.

    A point is a unit vector with three coordinates. For the surface integral, multiply by 4π.
    """

    form, extent = "sphere", 2.0

    def __init__(self) -> None:
        self.widths = np.ones(3)

    def __repr__(self) -> str:
        return "Sphere()"

    @property
    def cube_dim(self) -> int:
        return 2

    @property
    def where(self) -> str:
        return "on the sphere"

    @property
    def support(self) -> Array:
        return np.tile([-1.0, 1.0], (3, 1))

    def from_cube_given(self, cube: Array, number: int, value: Any) -> Array:
        height = self._within_support(number, value)
        x = self.from_cube(np.column_stack([np.full(len(cube), (height + 1) / 2), cube[:, 1]]))
        x[:, 2] = height
        return np.roll(x, number + 1, axis=1)

    def describe_axes(self) -> list[str]:
        return ["on the unit sphere"] * 3

    def place(self, standard: Array) -> Array:
        return standard

    def standardise(self, x: Array) -> Array:
        lengths = np.linalg.norm(x, axis=-1)
        off = first_where(~(np.abs(lengths - 1) <= ROUNDING))
        if off:
            raise NodeError(
                f"the point {self.name_point(x[off])} is not on the unit sphere: "
                f"its length is {lengths[off]:.6g}",
                *off,
            )
        return x / lengths[..., None]

    def from_cube(self, points: Array) -> Array:
        """Map the unit square to the sphere by Archimedes' projection, which preserves area."""
        height, angle = points[..., 0], 2 * np.pi * points[..., 1]
        radius = 2 * np.sqrt(height * (1 - height))
        return np.stack([radius * np.cos(angle), radius * np.sin(angle), 2 * height - 1], axis=-1)

    def to_cube(self, standard: Array) -> Array:
        x, y, z = np.moveaxis(standard, -1, 0)
        return np.stack([(z + 1) / 2, np.arctan2(y, x) / (2 * np.pi) % 1], axis=-1)

    def density(self, standard: Array) -> Array:
        return np.ones(standard.shape[:-1])

    def z_scores(self, standard: Array) -> Array:
        return np.sqrt(3) * standard

    def doubt(self, standard: Array) -> str:
        """Return a warning if the nodes leave a larger hole than random ones would."""
        probes = self.from_cube(np.random.default_rng(0).uniform(size=(PROBES, 2)))
        hole = max(np.linalg.norm(standard - probe, axis=1).min() for probe in probes)
        usual = np.clip(6 / np.sqrt(len(standard)), 0.5, 1.3)  # random nodes seldom leave a larger one
        if hole <= usual:
            return ""
        angle = np.degrees(2 * np.arcsin(min(hole / 2, 1)))
        return f"part of the sphere lies {angle:.0f}° from the nearest node"
