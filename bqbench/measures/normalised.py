"""The change of variables to coordinates z in which a measure is N(0, I)."""

from dataclasses import dataclass

import numpy as np
import scipy

from bqbench.core.arrays import Array, Mask
from bqbench.measures.base import Measure

_EDGE = 2.0**-53  # of a cube: its faces are at infinity, and a likelihood is often undefined on them
_FARTHEST = 37.0  # the normal tail underflows beyond


@dataclass(frozen=True)
class Normalised:
    """Converts between normal coordinates z and a measure's standard coordinates or its domain."""

    measure: Measure

    def standard(self, z: Array) -> Array:
        """Map z to the measure's standard coordinates."""
        standard = np.clip(z, -_FARTHEST, _FARTHEST)
        if not self._by_cube.any():
            return standard
        cube = np.clip(scipy.special.ndtr(z), _EDGE, 1 - _EDGE)
        return np.where(self._by_cube, self.measure.from_cube(cube), standard)

    def normal(self, standard: Array) -> Array:
        if not self._by_cube.any():
            return standard
        z = scipy.special.ndtri(np.clip(self.measure.to_cube(standard), _EDGE, 1 - _EDGE))
        return np.where(self._by_cube, z, standard)

    def place(self, z: Array) -> Array:
        return self.measure.place(self.standard(z))

    def reaches(self, z: Array) -> Mask:
        """Return a mask of the z that survive the round trip to the domain. Far in a tail they do not."""
        is_back = np.abs(self.normal(self.measure.standardise(self.place(z))) - z) < 0.01
        return np.all(is_back & (z <= self.measure.highest_score), axis=1)

    @property
    def _by_cube(self) -> Mask:
        """A mask of the axes whose standard coordinate is not normal already."""
        return (
            np.isin(np.arange(self.measure.dim), list(self.measure.discrete_axes)) | self.measure.is_bounded
        )
