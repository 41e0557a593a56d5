"""The rows of a measured curve in standard units, and the logarithmic axes along which they may be tried."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter, rank_filter

from bqbench.core.arrays import Array, Indices, Mask
from bqbench.gp.curve import constants as const
from bqbench.gp.curve.detail import Detail


class LogAxis(NamedTuple):
    """The coordinate u = asinh((x − centre) / width), linear near the centre and logarithmic beyond."""

    centre: float
    width: float

    def forward(self, x: Array) -> Array:
        return np.arcsinh((x - self.centre) / self.width)

    def inverse(self, u: Array) -> Array:
        return self.centre + self.width * np.sinh(u)


def evener_axes(x: Array) -> list[LogAxis]:
    """Return axes that spread nodes in [0, 1] more evenly. There are none unless they crowd at one place."""
    nodes = np.unique(x)
    unevenness = np.log(np.diff(nodes)).var()
    if len(nodes) < const.AXIS_NODES or unevenness < const.EVEN_VARIANCE:
        return []
    widths, inner = 2.0 ** np.array(const.AXIS_OCTAVES), np.linspace(0, 1, const.AXIS_CENTRES)
    axes = np.array([(centre, width) for width in widths for centre in (-width, *inner, 1 + width)])
    with np.errstate(all="ignore"):  # two nodes may become one
        along = np.arcsinh((nodes - axes[:, :1]) / axes[:, 1:])
        left = np.nan_to_num(np.log(np.diff(along)).var(axis=1), nan=np.inf)
    centre, width = axes[left.argmin()]
    if left.min() > const.AXIS_GAIN * unevenness:
        return []
    outside = centre - np.clip(centre, 0, 1)
    return [LogAxis(centre + outside * (stretch - 1), width * stretch) for stretch in const.AXIS_STRETCHES]


@dataclass(frozen=True)
class CurveData:
    """Rows in the order of x. What belongs to an interval is kept with the row at its end."""

    x: Array
    y: Array  # centred, with a range of at most 1
    rounding: float  # the error in y from its floating-point form
    error_variances: Array | None  # if the user gave them
    spacing: float  # the geometric mean of the intervals' lengths
    log_density: Array  # of the nodes: the logarithm of the spacing over each interval's length
    may_step: Mask  # the intervals over which the change stands out
    axis: LogAxis | None = None  # along which x is measured, if not the curve's own

    @classmethod
    def of(cls, x: Array, y: Array, error_variances: Array | None, rounding: float) -> "CurveData":
        lengths = np.diff(x, prepend=x[0])
        is_new_node = lengths > 0
        logs, node = np.log(lengths[is_new_node]), np.cumsum(is_new_node)
        # Replicates, and the first row, go with the interval after them.
        interval = np.minimum(node - is_new_node, len(logs) - 1)
        may_step = np.zeros(len(x), dtype=bool)
        may_step[is_new_node] = _stands_out(np.diff(np.bincount(node, y) / np.bincount(node)))
        spacing = float(np.exp(logs.mean()))
        return cls(x, y, rounding, error_variances, spacing, (logs.mean() - logs)[interval], may_step)

    @cached_property
    def lengths(self) -> Array:
        return np.diff(self.x, prepend=self.x[0])

    @property
    def span(self) -> float:
        return float(self.x[-1] - self.x[0])

    @cached_property
    def node_means(self) -> tuple[Array, Array]:
        """The distinct nodes, and the mean of the values at each."""
        nodes, node = np.unique(self.x, return_inverse=True)
        return nodes, np.bincount(node, self.y) / np.bincount(node)

    @cached_property
    def detail(self) -> Detail:
        nodes, values = self.node_means
        variances = np.zeros(len(self.x)) if self.error_variances is None else self.error_variances
        errors = np.sqrt(np.maximum.reduceat(variances, np.searchsorted(self.x, nodes)))
        return Detail.of(nodes, values, self.may_step[self.lengths > 0], errors)

    @cached_property
    def growing_noise(self) -> Array:
        """The variances of a noise that grows with the height above the baseline, scaled to a mean of 1."""
        weights = np.array(const.DENSE_WEIGHTS if len(self.y) >= const.STEP_ROWS else const.HEIGHT_WEIGHTS)
        heights = np.convolve(
            np.pad(self.y, len(weights) // 2, mode="edge"), weights / weights.sum(), "valid"
        )
        lower, upper = heights.min(), heights.max()
        baseline = lower if lower + upper > 2 * heights.mean() else upper
        variances = (np.abs(heights - baseline) + const.BASELINE_NOISE) ** 2
        return variances / variances.mean()

    @cached_property
    def display_step(self) -> float:
        """The step between readings that are so coarse that f creeps from each to the next, or else 0."""
        changes = np.abs(np.diff(self.y))
        moves = changes[changes > 0]
        if len(np.unique(self.y)) < const.FEWEST_LEVELS or len(moves) > const.MOST_MOVING * len(changes):
            return 0.0
        step = float(moves.min())
        return step if np.mean(moves < const.STEP_SLACK * step) > const.LEAST_SINGLE_STEPS else 0.0

    @cached_property
    def display_variance(self) -> Array:
        """The variance that coarse readings add to the integral up to each row.

        Along a run of equal readings the rounding error is not noise, as it keeps its sign for long.
        """
        if not self.display_step:
            return np.zeros(len(self.x))
        run = np.cumsum(np.diff(self.y, prepend=self.y[0]) != 0)
        directions = np.sign(np.diff(self.y[np.searchsorted(run, np.arange(run[-1] + 1))]))
        turns = np.concatenate([[True], directions[1:] != directions[:-1], [True]])
        errors = np.where(turns, const.TURNING_ERROR, const.PASSING_ERROR) * self.display_step
        return np.cumsum((errors**2 * np.bincount(run, self.lengths))[run] * self.lengths)

    def increase(self, at_rows: Array, points: Array) -> Array:
        """Interpolate a running total at the points, and count it from the first of them."""
        found = np.interp(points, self.x, at_rows)
        return found - found[0]

    def along(self, axis: LogAxis) -> "CurveData":
        """Return the same rows with x measured along the axis, whose slope then gives the nodes' density."""
        warped = self.of(axis.forward(self.x), self.y, self.error_variances, self.rounding)
        log_density = -np.log(np.cosh(warped.x - warped.lengths / 2))
        return replace(warped, axis=axis, log_density=log_density - log_density.mean())

    def subset(self, rows: Indices) -> "CurveData":
        """Return some of the rows, with the spacing and the possible steps of the whole curve."""
        return replace(
            self,
            x=self.x[rows],
            y=self.y[rows],
            error_variances=None if self.error_variances is None else self.error_variances[rows],
            log_density=self.log_density[rows],
            may_step=np.diff(np.cumsum(self.may_step)[rows], prepend=0) > 0,
        )


def _stands_out(changes: Array) -> Mask:
    """Mark the changes that differ from those nearby by far more than those differ among themselves."""
    if len(changes) < const.STEP_ROWS - 1:
        return np.zeros(len(changes), dtype=bool)
    # For white noise, the median size of a second difference is 1.17 standard deviations of a first one.
    second_differences = np.abs(np.diff(changes, prepend=changes[1]))
    scatter = median_filter(second_differences, const.SCATTER_WINDOW, mode="mirror") / 1.17
    usual = median_filter(changes, const.SLOPE_WINDOW, mode="mirror")
    excess = np.abs(changes - usual)
    # A step, or a spike's two sides, stands alone. The flanks of a narrow peak take more intervals.
    third_largest = rank_filter(excess, -3, const.SLOPE_WINDOW, mode="constant")
    return excess > const.STEP_THRESHOLD * np.maximum(scatter, third_largest) + const.LEAST_STEP
