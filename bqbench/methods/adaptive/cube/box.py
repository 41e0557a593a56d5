"""One box of the partition: its nodes, its model, its next nodes and its halves."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bqbench.core.arrays import Array, Mask
from bqbench.measures.base import Measure
from bqbench.methods.adaptive.cube import constants, levels, singularities
from bqbench.methods.adaptive.cube.choice import fit_model
from bqbench.methods.adaptive.cube.data import CubeData
from bqbench.methods.adaptive.cube.model import BoxModel, WarmStarts
from bqbench.methods.adaptive.cube.sobol_in_box import SobolInBox, without


@dataclass(frozen=True, eq=False)
class DyadicBox:
    """A box made by halving the unit cube, with its nodes. Its model is fitted when it is first needed."""

    measure: Measure  # of the whole domain
    sequence: SobolInBox
    data: CubeData
    starts: WarmStarts

    @property
    def n(self) -> int:
        return self.data.n

    @property
    def points(self) -> Array:
        return self.data.points

    @property
    def values(self) -> Array:
        return self.data.values

    @cached_property
    def model(self) -> BoxModel:
        return fit_model(self.measure, self.sequence, self.data, self.starts)

    @cached_property
    def is_unpredictable(self) -> bool:
        """Whether the box has a process that predicts the values hardly better than their mean does."""
        if self.model.posterior is None:
            return False
        scaled, residuals = self.values / self.model.unit, self.model.residuals / self.model.unit
        spread = np.linalg.norm(scaled - scaled.mean())
        return bool(np.linalg.norm(residuals) > constants.NOISY_RESIDUALS * spread)

    @cached_property
    def has_pole(self) -> bool:
        return singularities.has_pole(self.model, self.sequence, self.values)

    @cached_property
    def singular_faces(self) -> list[singularities.SingularFace]:
        return singularities.singular_faces(self.model, self.sequence, self.points)

    @property
    def is_ample(self) -> bool:
        return self.n >= constants.AMPLE_NODES_PER_AXIS * self.measure.dim

    @property
    def can_split(self) -> bool:
        return bool(self._halvable.any())

    @property
    def _halvable(self) -> Mask:
        """A mask of the axes that may be halved. On a discrete one, a cut would pass through a level."""
        is_discrete = np.isin(np.arange(self.measure.dim), list(self.measure.discrete_axes))
        return (self.sequence.depth < constants.MOST_HALVINGS) & ~is_discrete

    def contributions(self, level: complex) -> Array:
        """Return what each node adds to ∫ |f − level|."""
        return np.abs(self.values - level) * (self.sequence.volume / self.n)

    def overlap(self, part: Array | None) -> tuple[Array, Array]:
        """Return the lower corner and the widths of what a part (d, 2) of the cube holds of the box."""
        lower, widths = self.sequence.lower, self.sequence.widths
        if part is None:
            return lower, widths
        lower, upper = np.clip(part.T, lower, lower + widths)
        return lower, upper - lower

    def distances(self, points: Array) -> Array:
        """Return the points' signed distances from the box, in its widths and in the maximum norm."""
        return np.abs((points - self.sequence.lower) / self.sequence.widths - 0.5).max(axis=1) - 0.5

    def next_points(self, count: int, excluded: Array) -> Array:
        """Return a point for each level that the box must visit, and then others."""
        visits = levels.visits(self.measure, self.sequence, self.data, excluded)[:count]
        if len(visits) == count:
            return visits
        return np.vstack([visits, self._other_points(count - len(visits), excluded)])

    def _other_points(self, count: int, excluded: Array) -> Array:
        """Return the sequence's next points, or the posterior's choice where that should do better."""
        model, sequence = self.model, self.sequence
        # The sequence is at its best when it doubles, and a prior for log f does not know where f is large.
        has_few_axes = self.measure.dim <= constants.MOST_AXES_TO_SELECT
        may_improve = count < self.n and not model.is_logarithmic and has_few_axes
        # Beside a plateau, f is too unlike any prior for that to choose well.
        if model.posterior is None or model.plateau is not None or not (model.is_analytic or may_improve):
            return sequence.next_points(count, self.points, excluded)
        size = max(constants.CANDIDATES_PER_NODE * (self.n + count), constants.FEWEST_CANDIDATES)
        both = np.vstack([sequence.points(size), sequence.chebyshev_points(size)])
        candidates = sequence.away_from(without(both, self.points), excluded)
        even = constants.EVEN_SHARE * (self.n + count) if self.is_ample else 0
        given = len(sequence.away_from(without(sequence.points(int(even)), self.points), excluded))
        return candidates[model.posterior.select(model.measure.from_cube(candidates), count, given)]

    def extended(self, data: CubeData) -> "DyadicBox":
        """Return the box with more nodes. Its fit will start from the last fit's hyperparameters."""
        starts = self.model.starts if self._is_fitted else self.starts
        return replace(self, data=self.data.followed_by(data), starts=starts)

    def halves(self, among: Mask | bool = True) -> list["DyadicBox"]:
        """Halve the box along the axis of shortest length-scale, or the widest if no fit can tell."""
        data, starts, lengths = self.data, self.starts, self.sequence.depth.astype(float)
        if self._is_fitted:
            starts = self.model.starts
            if self.model.posterior and not self.model.noise:  # the halves need not look for it again
                data = replace(data, is_noisy=False)
            if self.model.posterior and not self.is_unpredictable:
                lengths = self.model.posterior.prior.lengthscales
        elif "values" in starts:
            lengths = starts["values"].lengthscales
        axis = int(np.where(self._halvable & among, lengths, np.inf).argmin())
        stretch = np.log(2) * (np.arange(self.measure.dim + 1) == axis)  # length-scales are in box widths
        starts = {name: replace(prior, theta=prior.theta + stretch) for name, prior in starts.items()}
        lower, upper = self.sequence.halves(axis)
        is_upper = self.points[:, axis] >= upper.lower[axis]
        return [
            DyadicBox(self.measure, sequence, data.take(inside), starts)
            for sequence, inside in ((lower, ~is_upper), (upper, is_upper))
        ]

    def split_to_size(self) -> list["DyadicBox"]:
        """Halve the box, without fitting it, until no part has too many nodes."""
        if self.n <= constants.MOST_IN_A_BOX:
            return [self]
        halves = self.halves() if self.can_split else []
        if not (halves and all(half.n for half in halves)):  # a user's own nodes may all lie on one side
            if self.n <= constants.MOST_UNSPLIT:
                return [self]
            halves = self._crowded_parts()
        return [part for half in halves for part in half.split_to_size()]

    def _crowded_parts(self) -> list["DyadicBox"]:
        """Halve a box whose nodes are too many to fit and lie on one side, or thin those that coincide."""
        lowest, highest = self.points.min(axis=0), self.points.max(axis=0)
        middle = self.sequence.lower + self.sequence.widths / 2
        varies, separates = self._halvable & (lowest < highest), (lowest < middle) & (middle <= highest)
        if not varies.any():
            return [replace(self, data=self.data.take(self._spread_over(constants.MOST_IN_A_BOX)))]
        if (varies & separates).any():
            return self.halves(varies & separates)
        empty, full = sorted(self.halves(varies), key=lambda half: half.n)
        is_lent = self._spread_over(constants.LENT_NODES)
        return [replace(empty, data=full.data.take(is_lent)), replace(full, data=full.data.take(~is_lent))]

    def _spread_over(self, count: int) -> Mask:
        """Return a mask of so many of the nodes, at random, since a table's rows may be sorted."""
        return np.random.default_rng(0).permutation(self.n) < count

    @property
    def _is_fitted(self) -> bool:
        return "model" in vars(self)
