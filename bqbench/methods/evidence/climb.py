"""A climb from one node to the top of its peak, by the BFGS method with differences for gradients.

A climb is a generator. It yields the nodes that it needs, and is sent their `Heights`. It is abandoned as
soon as a path leads uphill from it to a peak that is known.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import BFGS

from bqbench.core.arrays import Array
from bqbench.methods.evidence import constants as const
from bqbench.methods.evidence.surrogate import mass_depth
from bqbench.numerics.gaussian_mixture import GaussianMixture


class Heights(NamedTuple):
    """Some nodes as they were evaluated, and the log joint density there. It is −∞ where there is none."""

    z: Array
    values: Array


@dataclass(frozen=True, eq=False)
class Summit:
    """The highest point of a peak, and a Gaussian that has about the peak's shape."""

    z: Array
    height: float
    shape: GaussianMixture
    mixture: GaussianMixture | None = None  # which follows the peak more closely, once it is fitted

    @property
    def log_mass(self) -> float:
        """Laplace's estimate of the peak's part of the log evidence."""
        return self.height - self.shape.log_density(self.shape.means).item()

    def depths(self, z: Array) -> Array:
        """Return how far below its top the peak is thought to lie at some points."""
        shape = self.mixture or self.shape
        return shape.log_density(shape.means).max() - shape.log_density(z)

    def holds(self, z: Array) -> bool:
        """Say whether a point lies well within the peak's mass."""
        return bool(self.depths(z[None])[0] < mass_depth(len(z)) / 2)


Task = Generator[Array, Heights, None]  # which yields nodes, and is sent their heights


class Climb:
    """The state of one climb. Once its `steps` end, `summit` is the new top, or None if it was abandoned.

    Args:
        known: Returns the summits that are known by now.
        lowest: The height below which a peak cannot matter.
        at_once: The number of points on a line that are tried at a time, to save batches.
    """

    def __init__(
        self,
        z: Array,
        height: float,
        noise_std: float,
        known: Callable[[], Sequence[Summit]],
        lowest: float,
        at_once: int,
    ) -> None:
        self.z, self.height = z, height
        self.summit: Summit | None = None
        self.has_valley = False  # whether one parted it from the known peak for which it seemed to head
        self._noise_std, self._known, self._lowest, self._dim = noise_std, known, lowest, len(z)
        self._at_once = at_once
        self._hessian = BFGS(exception_strategy="skip_update", init_scale=1.0)  # at first the prior's
        self._hessian.initialize(self._dim, "inv_hess")
        self._stride, self._slack = const.FIRST_STRIDE, const.LEAST_GAIN + const.NOISE_MARGIN * noise_std

    def steps(self, before_test: int) -> Task:
        """Climb, and look for a way to a known peak after so many steps."""
        gains, last = list[float](), None
        while len(gains) < const.MOST_CLIMB_STEPS * (self._dim + 2) and not self._has_stalled(gains):
            slope = yield from self._slope(is_first=last is None)
            if last is not None:
                self._learn(self.z - last[0], last[1] - slope)
            if len(gains) >= before_test and (yield from self._joins_a_known_peak(slope)):
                return
            last, before = (self.z, slope), self.height
            yield from self._search_along(self._hessian.dot(slope), slope)
            gains.append(self.height - before)
            if not gains[-1]:
                last = None
        if (yield from self._joins_a_known_peak(None)):
            return
        widths, axes = self._axes()
        if self.height >= self._lowest:
            widths = yield from self._measured(widths, axes)
        self.summit = Summit(self.z, self.height, GaussianMixture.single(self.z, axes * widths))

    def _has_stalled(self, gains: list[float]) -> bool:
        """Say whether the last steps gained little, or too little ever to reach a height that matters."""
        recent = sum(gains[-const.STALLED_STEPS :])
        if len(gains) < max(const.STALLED_STEPS, self._dim):  # fewer cannot show the way along a ridge
            return False
        is_hopeless = const.HOPELESS * recent < self._lowest - self.height
        return is_hopeless or recent < self._slack

    def _axes(self) -> tuple[Array, Array]:
        """Return the peak's widths and their axes, as the steps so far suggest them."""
        variances, axes = np.linalg.eigh(self._hessian.get_matrix())
        return np.sqrt(np.abs(variances).clip(np.finfo(float).eps ** 1.5, 1)), axes

    def _learn(self, step: Array, change: Array) -> None:
        if step.any() and step @ change > 0:
            self._hessian.update(step, change)

    def _slope(self, is_first: bool) -> Generator[Array, Heights, Array]:
        widths, axes = self._axes()
        share = max(const.DIFFERENCE, const.NOISY_DIFFERENCE * np.sqrt(self._noise_std))
        narrowest = min(widths.min(), self._stride * const.FIRST_WIDTH) if is_first else widths.min()
        sizes = share * np.minimum(widths, const.WIDEST_DIFFERENCE * narrowest)
        found = yield self.z + (axes * sizes).T
        rises = found.values - self.height + (sizes / widths) ** 2 / 2  # which takes out the curvature
        is_usable = np.isfinite(rises)
        return np.linalg.lstsq((found.z - self.z)[is_usable], rises[is_usable])[0].astype(float)

    def _search_along(self, direction: Array, slope: Array) -> Task:
        """Move to the highest of a few points on a line, each at the top of a parabola through the last."""
        length, start, base = float(np.linalg.norm(direction)), self.z, self.height
        if not length > 0:
            return
        unit, rate = direction / length, float(slope @ direction) / length
        t = min(length, const.STRIDE_GROWTH * self._stride, const.LONGEST_STRIDE)
        for _ in range(const.LINE_TRIALS):
            lengths = t * const.TRIAL_RATIO ** (self._at_once // 4 - np.arange(self._at_once))
            found = yield start + np.outer(lengths, unit)
            at = int(found.values.argmax()) if found.values.max() > base else len(lengths) - 1
            t, value = lengths[at], float(found.values[at])
            is_better, shortfall = value > self.height, rate * t - (value - base)
            if is_better:
                self.z, self.height = found.z[at], value
            factor = rate * t / (2 * shortfall) if shortfall > 0 else np.inf
            factor = np.clip(factor, 1 / const.MOST_SHRINK, const.STRIDE_GROWTH)
            is_near = 0 < at < len(lengths) - 1 or abs(np.log(factor)) < const.NEAR_THE_TOP
            if self.height > base and (is_near or not is_better):
                break
            t = min(t * factor, const.LONGEST_STRIDE)
        self._stride = float(np.linalg.norm(self.z - start)) or t

    def _joins_a_known_peak(self, slope: Array | None) -> Generator[Array, Heights, bool]:
        """Say whether the way is uphill to the nearest known peak. With a slope, that must lie ahead."""
        known = self._known()
        higher = [each for each in known if each.height > self.height - self._slack]
        if any(each.holds(self.z) for each in known if each.mixture or each in higher):
            return True
        if slope is not None:
            higher = [each for each in higher if self._is_ahead(each, slope)]
        if not higher:
            return False
        target = min(higher, key=lambda each: each.depths(self.z[None])[0])
        heights = {0.0: self.height, 1.0: target.height}
        for shares in [const.PATH_SHARES] if self._at_once > 1 else np.split(const.PATH_SHARES, [1]):
            found = yield self.z + np.outer(shares, target.z - self.z)
            heights |= dict(zip(shares, found.values.tolist(), strict=True))
            path = np.array([heights[each] for each in sorted(heights)])
            if (path < np.maximum.accumulate(path) - self._slack).any():
                self.has_valley = True
                return False
        return True

    def _is_ahead(self, summit: Summit, slope: Array) -> bool:
        """Say whether the slope promises a fair part of the rise to a summit. A quadratic's doubles it."""
        return bool(slope @ (summit.z - self.z) > const.LEAST_AHEAD * (abs(summit.height - self.height) + 1))

    def _measured(self, widths: Array, axes: Array) -> Generator[Array, Heights, Array]:
        """Correct each width by the heights on both sides of the top."""
        is_open = np.ones(self._dim, dtype=bool)
        for _ in range(const.WIDTH_TRIALS):
            steps = (axes * widths).T[is_open] * const.WIDTH_PROBE
            sides = (yield np.vstack([self.z + steps, self.z - steps])).values.reshape(2, -1)
            drops = self.height - np.where(np.isfinite(sides), sides, sides.max(axis=0)).mean(axis=0)
            factors = const.WIDTH_PROBE / np.sqrt(
                2 * drops.clip(1 / const.MOST_SHRINK**2, const.MOST_SHRINK**2)
            )
            widths[is_open] = np.minimum(widths[is_open] * factors, 1)
            is_open[is_open] = (factors < 1 / const.STRIDE_GROWTH) | (
                (factors > const.STRIDE_GROWTH) & (widths[is_open] < 1)
            )
            if not is_open.any():
                break
        return widths
