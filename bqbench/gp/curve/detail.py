"""The finest detail of a curve, place by place, as the fourth differences of its values show it.

A process has one amplitude for the whole curve, which the sharpest features set. That hides two things.

- A *ripple* is a faint roughness between those features. The process takes it for a smooth part of f, but the
  nodes do not resolve it, so it acts on the integral as noise does.
- The *intensity* of the detail is far above the average at a narrow peak, and so is the error there.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import percentile_filter, uniform_filter1d
from scipy.special import ndtri

from bqbench.core.arrays import Array, Mask
from bqbench.gp.curve import constants as const


@dataclass(frozen=True)
class Detail:
    """The ripple and the intensity at each distinct node."""

    nodes: Array
    ripple: Array  # its standard deviation
    intensity: Array  # the detail's mean square nearby, over that of the whole curve
    has_narrow_peaks: bool  # whether nearly all the detail lies in a few places, on a quiet baseline

    @classmethod
    def of(cls, nodes: Array, values: Array, may_step: Mask, errors: Array) -> "Detail":
        """Measure the detail, apart from what the values' standard errors or a step may explain."""
        if len(nodes) < const.STEP_ROWS:
            return cls(nodes, np.zeros(len(nodes)), np.ones(len(nodes)), False)
        differences = _differences(nodes, values)
        largest_errors = sliding_window_view(errors, const.DETAIL_ORDER + 1).max(axis=1)
        differences[np.abs(differences) < const.EXPLAINED_ERRORS * largest_errors] = 0
        has_a_step = sliding_window_view(may_step, const.DETAIL_ORDER).any(axis=1)
        squares = np.convolve(
            np.where(has_a_step, 0, differences**2), np.ones(const.DETAIL_ORDER + 1), "same"
        )
        intensity = squares / squares.mean() if squares.any() else np.ones(len(squares))
        has_narrow_peaks = bool(np.median(intensity) < const.QUIET_INTENSITY)
        ripple = _ripple(differences, const.RIPPLE_QUANTILE if has_narrow_peaks else 0.5)
        ripple, intensity = (np.pad(each, const.DETAIL_ORDER // 2, "edge") for each in (ripple, intensity))
        return cls(nodes, ripple, intensity, has_narrow_peaks)

    def ripple_variance(self, points: Array) -> Array:
        """Return the variance that the ripple gives the integral from the first point to each."""
        lengths = np.diff(self.nodes)
        widths = np.minimum(np.append(lengths, np.inf), np.append(np.inf, lengths))  # a gap has its own error
        reached = np.interp(points, self.nodes, np.cumsum((self.ripple * widths) ** 2))
        return reached - reached[0]

    def factor_at(self, points: Array) -> Array:
        """Return the factor by which the variance of f exceeds the process's at each point."""
        return _beyond_chance(np.interp(points, self.nodes, self.intensity))

    def factor_up_to(self, points: Array) -> Array:
        """Return that factor for the integral from the first point to each, whose ends count the most."""
        rows = np.interp(points, self.nodes, np.arange(len(self.nodes)))
        reached = np.interp(points, self.nodes, np.cumsum(self.intensity))
        within = _beyond_chance((reached - reached[0]) / np.maximum(rows - rows[0], 1))
        at_ends = self.factor_at(points)
        return np.maximum(within, np.maximum(at_ends, at_ends[0]))


def _differences(x: Array, y: Array) -> Array:
    """Return the divided differences of each run of nodes, scaled so that white noise keeps its variance."""
    runs, values = (sliding_window_view(each, const.DETAIL_ORDER + 1).T for each in (x, y))
    runs, places = (runs - runs[0]) / (runs[-1] - runs[0]), range(len(runs))
    weights = np.array([1 / np.prod([runs[i] - runs[j] for j in places if j != i], axis=0) for i in places])
    return (weights * values).sum(axis=0) / np.linalg.norm(weights, axis=0)


def _ripple(differences: Array, quantile: float) -> Array:
    """Return the typical size of the differences where they keep changing sign, and 0 elsewhere."""
    changes = np.diff(np.sign(differences), prepend=0) != 0
    is_rough = uniform_filter1d(changes.astype(float), const.RIPPLE_WINDOW) > const.RIPPLE_CHANGES
    size = percentile_filter(np.abs(differences), 100 * quantile, const.RIPPLE_WINDOW)
    return is_rough * size / ndtri((1 + quantile) / 2)


def _beyond_chance(intensity: Array) -> Array:
    return np.maximum(intensity - const.CHANCE_INTENSITY, 1)
