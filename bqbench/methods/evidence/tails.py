"""A rough model of the known peaks' tails, against which a node in another peak's basin stands out.

Far from its nodes a surrogate falls as a quadratic, so under heavy tails every node would seem too high.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from bqbench.core.arrays import Array, Indices
from bqbench.methods.evidence.climb import Heights, Summit
from bqbench.methods.evidence.grouping import depths_under

# A tail's depth is a · log(1 + b r / a) at the Gaussian's depth r, like a Student-t's. The first is Gaussian.
_SHAPES = np.array(list(product([1e12, *2 ** np.arange(1, 8, 0.25)], 2 ** np.arange(0, 2.5, 0.5))))
_SWEEPS = 2
_HEAVY = 20  # is about half the sum of such a tail's degrees of freedom and dimensions, at the most


@dataclass(frozen=True)
class Tails:
    """The summits, each with the pair (a, b) of its tail."""

    summits: Sequence[Summit]
    shapes: Array

    @classmethod
    def fit(cls, summits: Sequence[Summit], nodes: Heights) -> "Tails":
        """Choose each summit's tail in turn, so that the highest of all follows most of the nodes."""
        is_finite = np.isfinite(nodes.values)
        z, heights, chosen = nodes.z[is_finite], nodes.values[is_finite], np.zeros(len(summits), np.intp)
        scales = 1 + np.abs(max(each.height for each in summits) - heights)
        current = cls(summits, _SHAPES[chosen])._each(z)
        for at in list(range(len(summits))) * _SWEEPS:
            trials = _heights(summits[at], _SHAPES, z)
            highest = np.maximum(trials, np.delete(current, at, axis=0).max(axis=0, initial=-np.inf))
            chosen[at] = np.minimum(np.abs(highest - heights) / scales, 1).sum(axis=1).argmin()
            current[at] = trials[chosen[at]]
        return cls(summits, _SHAPES[chosen])

    @property
    def are_heavy(self) -> bool:
        """Whether any tail is like that of a Student-t, which shrinks the basins of the other peaks."""
        return bool(self.shapes[:, 0].min() < _HEAVY)

    def heights(self, z: Array) -> Array:
        return self._each(z).max(axis=0)

    def owners(self, z: Array) -> Indices:
        """Return the summit whose tail is highest at each point."""
        return self._each(z).argmax(axis=0)

    def _each(self, z: Array) -> Array:
        pairs = zip(self.summits, self.shapes, strict=True)
        return np.vstack([_heights(summit, shape[None], z) for summit, shape in pairs])


def _heights(summit: Summit, shapes: Array, z: Array) -> Array:
    a, b = shapes.T[..., None]
    return summit.height - a * np.log1p(b * depths_under(summit.shape, z) / a)
