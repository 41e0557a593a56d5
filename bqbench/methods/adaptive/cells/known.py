"""What is known of f in a cell with infinite limits, at nodes that may lie anywhere."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from bqbench.core.arrays import Array, Indices, Mask
from bqbench.measures.frame import Frame
from bqbench.methods.adaptive.cells import constants
from bqbench.methods.adaptive.cells.climb import FreeCoordinates


@dataclass(frozen=True, eq=False)
class KnownValues:
    """The finite values of f in a cell with infinite limits."""

    limits: Array
    x: Array
    values: Array

    @cached_property
    def heights(self) -> Array:
        return FreeCoordinates(self.limits).heights(self.x, self.values)

    @cached_property
    def logs(self) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(np.abs(self.values))

    @property
    def has_found_f(self) -> bool:
        return bool(np.isfinite(self.heights).any())

    @property
    def highest_node(self) -> Array:
        return self.x[self.heights.argmax()]

    @property
    def surrounds_the_top(self) -> bool:
        """Whether each infinite axis has lower nodes on both sides of the highest, and one nearly as high."""
        drops, is_finite = self.heights.max() - self.heights, np.isfinite(self.limits).all(axis=1)
        offsets = (self.x - self.highest_node)[:, ~is_finite]
        lower, near = offsets[drops > 0], offsets[drops <= constants.GUESS_DROP]
        return bool(np.all((lower < 0).any(axis=0) & (lower > 0).any(axis=0) & near.any(axis=0)))

    def take(self, which: Mask | Indices) -> "KnownValues":
        return KnownValues(self.limits, self.x[which], self.values[which])

    def thinned(self) -> "KnownValues":
        """Return as many of the nodes as a fit can afford: the highest, and some of the rest."""
        if len(self.x) <= constants.MOST_FITTED_NODES:
            return self
        half, order = constants.MOST_FITTED_NODES // 2, np.argsort(-self.heights, kind="stable")
        return self.take(np.append(order[:half], order[half :: len(order) // half]))

    @cached_property
    def rough_frame(self) -> Frame:
        """A frame around the highest node, as wide as a Student-t through the nodes near it."""
        limits, drops = self.limits, self.heights.max() - self.heights
        is_finite, is_near = np.isfinite(limits).all(axis=1), drops <= constants.GUESS_DROP
        centre, deviations = (
            self.x[drops.argmin()],
            2 * np.sqrt(np.expm1(np.maximum(drops[is_near], 0.5) / 2)),
        )
        widths = (np.abs(self.x[is_near] - centre) / deviations[:, None]).max(axis=0)
        distances = np.abs(centre[:, None] - limits).min(axis=1)
        # On a half-line, a heavy tail would otherwise give a width in which the whole top is one point.
        widths = np.minimum(np.where(widths > 0, widths, 1.0), distances)
        widths = np.where(is_finite, np.diff(limits)[:, 0] / 2, widths)
        centre, dim = np.where(is_finite, limits[:, 0] + widths, centre), len(limits)
        tails = np.full(dim, constants.FIRST_TAIL)
        return Frame(
            limits, centre, widths, np.zeros((dim, dim)), tails, np.zeros(dim), np.ones(dim), distances
        )

    @cached_property
    def log_volumes(self) -> Array:
        return log_volumes(self.rough_frame, self.x)

    @cached_property
    def log_masses(self) -> Array:
        """The logarithm of the share of ∫ |f| that each node stands for."""
        return log_shares(self.logs + self.log_volumes)

    def excess(self, frame: Frame) -> Array:
        """Return by how much log |f| exceeds the log of the frame's multiple that has the same mass."""
        return self.log_masses - log_shares(frame.log_density(self.x) + self.log_volumes)

    def stray_node(self, frame: Frame, first: int = 0) -> Array | None:
        """Return the node, from `first` on, with the largest excess, if that suggests another peak."""
        excess = self.excess(frame)[first:]
        return self.x[first + excess.argmax()] if (excess > constants.SECOND_PEAK_LEAD).any() else None

    def has_died_out_before(self, x: Array, frame: Frame) -> Mask:
        """Say for each of some points whether a node shows that f has died out on the way there.

        That node lies mainly along the same axis, and beyond it no node has a mass that matters.
        """
        axes = frame.infinite_axes
        seen, asked = (
            np.hstack([each, -each]) for each in (frame.offsets(self.x)[:, axes], frame.offsets(x)[:, axes])
        )
        matters = self.log_masses > np.log(constants.NEGLIGIBLE)
        is_witness = (seen > seen[matters].max(axis=0)) & (seen == seen.max(axis=1, keepdims=True))
        return (asked > np.where(is_witness, seen, np.inf).min(axis=0)).any(axis=1)


def log_volumes(frame: Frame, x: Array) -> Array:
    """Return the logarithm of the volume that each node stands for, by the density of its neighbours."""
    offsets = (x - frame.centre) / frame.widths
    shrunk = np.arcsinh(offsets) / constants.BANDWIDTH
    crowds = np.exp(-scipy.spatial.distance.cdist(shrunk, shrunk, "sqeuclidean") / 2).sum(axis=1)
    return np.log(np.hypot(1, offsets) * frame.widths).sum(axis=1) - np.log(crowds)


def log_shares(logs: Array) -> Array:
    """Return the logarithm of each number's share of their sum, given their logarithms."""
    shifted = logs - logs.max()
    return shifted - np.log(np.exp(shifted).sum())
