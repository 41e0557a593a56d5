"""The search for regions of failure of which the values give no hint.

It trusts no model of such a region, but takes it to be a half-space {z : a · z > β} for some direction a,
which has the mass Φ(−β). Any safe node inside that half-space rules it out.
"""

import numpy as np
import scipy

from bqbench.core.arrays import Array
from bqbench.measures.normalised import Normalised
from bqbench.methods.probability import constants
from bqbench.methods.probability.margins import MarginModel, normal_scores


def search_directions(dim: int, rng: np.random.Generator) -> Array:
    """Return random unit vectors. Some have only one entry or two, as a failure often has so few causes."""
    directions = rng.standard_normal((constants.DIRECTIONS, dim))
    entries = np.resize([dim, dim, dim, dim, 1, 2], len(directions))
    directions *= rng.permuted(np.arange(dim) < entries[:, None], axis=1)
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


class RegionSearch:
    """The half-spaces with a share of some probability that neither the model nor a safe node accounts for.

    Args:
        safe: The nodes at which f was safe.
        failed: Those at which f gave no value. The search does not go near them again.
    """

    def __init__(
        self, model: MarginModel, directions: Array, probability: float, safe: Array, failed: Array
    ) -> None:
        self._model, self._directions, self._safe = model, directions, safe
        self._depth = -scipy.special.ndtri(constants.HIDDEN_SHARE * probability)
        points = self._far_points()
        self._candidates = points[~model.fails(points)]
        unexpected = directions[~model.fails(self._depth * directions)]
        if model.measure.discrete_axes:  # whose levels may all fall short of a half-space
            unexpected = unexpected[(points @ unexpected.T).max(axis=0) > self._depth]
        self._reaches = (safe @ unexpected.T).max(axis=0, initial=-np.inf)
        tried = (failed @ unexpected.T).max(axis=0, initial=-np.inf)
        self._open = unexpected[np.maximum(self._reaches, tried) <= self._depth]

    @property
    def hidden(self) -> float:
        """The mass of a half-space that could still hide, in all but the few most open directions."""
        masses = np.zeros(len(self._directions))
        masses[: len(self._reaches)] = scipy.special.ndtr(-self._reaches)
        return float(np.quantile(masses, constants.HIDDEN_QUANTILE))

    def widest_with(self, failing: Array) -> float:
        """Return the largest mass of a half-space that holds one of these nodes, and no safe node."""
        reaches = (self._safe @ self._directions.T).max(axis=0, initial=-np.inf)
        return float(
            scipy.special.ndtr(-reaches[(failing @ self._directions.T > reaches).any(axis=0)]).max(initial=0)
        )

    def next_nodes(self, count: int) -> Array:
        """Choose nodes one by one, each to rule out the most. There are none once the search has ended."""
        candidates = self._candidates
        rules_out, chosen = candidates @ self._open.T > self._depth, list[int]()
        while len(chosen) < count:
            gains = rules_out.sum(axis=1)
            if gains.max(initial=0) < constants.LEAST_GAIN * len(self._directions):
                break
            chosen.append(int(gains.argmax()))
            rules_out = rules_out[:, ~rules_out[chosen[-1]]]
        return candidates[chosen]

    def _far_points(self) -> Array:
        """Return points beyond the half-spaces' edges. No single input lies much beyond the depth."""
        dim, nearest = self._directions.shape[1], self._depth + constants.OVERSHOOT
        share = 1 - 2 * constants.NODE_COVERS
        cosine = np.sqrt(scipy.special.betaincinv(0.5, (dim - 1) / 2, share)) if dim > 1 else 1.0
        radii = np.unique(np.linspace(nearest, max(self._depth / cosine, nearest), 3))
        points = (radii[:, None, None] * self._directions).reshape(-1, dim).clip(-nearest, nearest)
        measure = self._model.measure
        return (
            normal_scores(measure, Normalised(measure).standard(points)) if measure.discrete_axes else points
        )
