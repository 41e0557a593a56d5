"""One Matérn process: how well it explains a curve, and what it then says of f and its integral.

Both come from the Kalman filter, in linear time. σ² is the process's variance, and λ is 1 / length-scale.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import gammainc

from bqbench.core.arrays import Array, Indices, Mask
from bqbench.gp.curve import constants as const
from bqbench.gp.curve.data import CurveData
from bqbench.numerics.kalman import FROM_AFAR, likelihood_terms, run_filter, run_smoother

_BLOCK = 2**14  # rows whose smoothing gains are held at once
_NOTHING_KEPT = np.empty((0, 0, 0))

Areas = Literal["all", "last", "none"]


class Structure(NamedTuple):
    """The discrete choices that define a process."""

    order: int  # of the Matérn process, whose ν is half less
    density_power: float = 0.0  # how far f's amplitude follows the density of the nodes, from 0 to 1
    has_growing_noise: bool = False


class Prediction(NamedTuple):
    """The posterior at some rising points. The integral counts from the first of them."""

    f: Array
    f_variance: Array
    level: Array
    area: Array
    area_variance: Array


@dataclass(frozen=True, eq=False)
class CurveProcess:
    """A Matérn process around a free level, conditioned on the rows of a curve."""

    data: CurveData
    structure: Structure
    steps: Mask  # the intervals over which the level jumps
    length_scale: float  # in spacings
    smoothing: float  # the noise, given as the number of spacings over which it forces f to be averaged

    @cached_property
    def _noise_ratio(self) -> float:
        """The mean variance of the noise, over σ²."""
        order = self.structure.order
        return float(gammainc(2 * order - 1, 2 / self.length_scale)) * self.smoothing ** (2 * order)

    @property
    def _noise_variances(self) -> Array:
        data = self.data
        if data.error_variances is not None:
            return self._noise_ratio / data.error_variances.mean() * data.error_variances
        if self.structure.has_growing_noise:
            return self._noise_ratio * data.growing_noise
        return np.full(len(data.x), self._noise_ratio)

    @property
    def _signal_variances(self) -> Array:
        """The factor on each interval's variance, which follows the density of the nodes.

        At a power of 1, f changes as much in a short interval as in a long one. A logarithmic axis has that
        effect by itself, so along one it is the height of f that follows the density.
        """
        power = self.structure.density_power * (2 if self.data.axis else 2 * self.structure.order - 1)
        return np.exp(power * self.data.log_density) if power else np.ones(len(self.data.x))

    @property
    def _rate(self) -> float:
        return 1 / (self.length_scale * self.data.spacing)

    def innovations(self) -> tuple[Array, Array]:
        """Return each value's error as predicted from those before it, and that error's variance over σ²."""
        data, order = self.data, self.structure.order
        taus, freed = data.lengths * self._rate, self.steps.copy()
        taus[0], freed[0] = FROM_AFAR, True
        state, root = np.zeros(order + 1), np.zeros((order + 1, order + 1))
        return run_filter(
            order,
            taus,
            self._signal_variances,
            freed,
            taus,
            self._noise_variances,
            data.y,
            state,
            root,
            _NOTHING_KEPT,
        )

    @cached_property
    def _likelihood_terms(self) -> tuple[int, float, float]:
        """The degrees of dof, misfit and log-determinant, of the values that fix no level."""
        return likelihood_terms(*self.innovations(), self.steps, self.data.rounding)

    @property
    def dof(self) -> float:
        """The degrees of freedom of the Student-t that an unknown σ² leads to."""
        return self._likelihood_terms[0]

    @property
    def scale(self) -> float:
        """The estimate of σ², which follows from the errors if those are known."""
        if self.data.error_variances is not None:
            return float(self.data.error_variances.mean()) / self._noise_ratio
        return self._likelihood_terms[1] / self._likelihood_terms[0]

    @property
    def noise(self) -> float:
        """The noise's typical standard deviation."""
        return math.sqrt(self.scale * self._noise_ratio)

    @property
    def smooths_narrow_peaks(self) -> bool:
        """Whether it takes peaks for smooth that have too few nodes to show a corner."""
        is_smooth = self.structure.order > const.CORNER_ORDER
        return is_smooth and self.length_scale <= const.CORNER_SPACINGS and self.data.detail.has_narrow_peaks

    @property
    def log_evidence(self) -> float:
        """The log marginal likelihood. An unknown σ² is integrated out under the prior 1 / σ²."""
        count, misfit, log_det = self._likelihood_terms
        if not math.isfinite(misfit + log_det):
            return -math.inf
        if self.data.error_variances is not None:
            return -(misfit / self.scale + log_det + count * math.log(2 * math.pi * self.scale)) / 2
        return math.lgamma(count / 2) - (count * math.log(math.pi * misfit) + log_det) / 2

    def predict(self, points: Array, areas: Areas = "all", skipped: Sequence[int] = ()) -> Prediction:
        """Return the posterior at points that rise strictly.

        `areas` says which of them are wanted. With "last", nothing else is computed.
        The area leaves out the intervals that end at the `skipped` rows.
        """
        order, size = self.structure.order, self.structure.order + 2
        columns, places = self._filter_inputs(points, skipped, has_slices=areas != "none")
        blocks = [slice(start, start + _BLOCK) for start in range(0, len(columns[0]), _BLOCK)]
        state, root, starts = np.zeros(size), np.zeros((size, size)), []
        for block in blocks:
            starts.append((state.copy(), np.vstack([root, root])))
            run_filter(order, *_cut(columns, block), state, root, _NOTHING_KEPT)
        found = np.full((2, len(points), size), np.nan)
        found[:, -1, -1] = state[-1], root[-1, :-1] ** 2 @ root.diagonal()[:-1] + root[-1, -1]
        # Each block is filtered again just before it is smoothed, so that memory does not grow with the rows.
        for block, start in [] if areas == "last" else zip(blocks[::-1], starts[::-1], strict=True):
            kept = np.empty((len(columns[0][block]), 3 * size + 2, size))
            run_filter(order, *_cut(columns, block), *start, kept)
            inside = slice(*np.searchsorted(places, [block.start, block.stop]))
            found[:, inside] = np.array(run_smoother(kept, state, root))[:, places[inside] - block.start]
        means, variances = found[0].T, self.scale * found[1].T
        area, area_variance = means[-1] / self._rate, variances[-1] / self._rate**2
        axis = self.data.axis
        if axis:  # each slice is off by about Δu² / 12 of its share
            area_variance += (np.ptp(axis.forward(points)) / const.AXIS_SLICES) ** 4 * (
                (points - points[0]) / 12
            ) ** 2
        return Prediction(means[0], variances[0], means[0] - means[order], area, area_variance)

    def _filter_inputs(
        self, points: Array, skipped: Sequence[int], has_slices: bool
    ) -> tuple[list[Any], Indices]:
        """Return the filter's columns, with a row without a value for each point, and those rows' places."""
        data, axis = self.data, self.data.axis
        wanted = added = axis.forward(points) if axis else points
        if axis and has_slices:  # dx/du is taken to be constant on each of many slices
            added = np.union1d(wanted, np.linspace(wanted[0], wanted[-1], const.AXIS_SLICES + 1)[1:-1])
        after = np.searchsorted(data.x, added, side="right")
        x, scales = np.insert(data.x, after, added), self._signal_variances
        lengths, freed = np.diff(x, prepend=x[0]), np.insert(self.steps, after, False)
        densities = 1.0 * ((added[0] < x) & (x <= added[-1]))
        if len(skipped):
            densities *= ~np.isin(np.searchsorted(data.x, x), skipped)
        if axis:
            densities *= np.diff(axis.inverse(x), prepend=0) / np.where(lengths > 0, lengths, np.inf)
        taus = lengths * self._rate
        taus[0], freed[0] = FROM_AFAR, True
        scales = np.insert(scales, after, scales[np.minimum(after, len(scales) - 1)])
        errors, values = np.insert(self._noise_variances, after, np.inf), np.insert(data.y, after, 0)
        places = (after + np.arange(len(added)))[np.searchsorted(added, wanted)]
        return [taus, scales, freed, densities, errors, values], places


def _cut(columns: list[Any], block: slice) -> tuple[Array, Array, Mask, Array, Array, Array]:
    taus, scales, freed, densities, errors, values = (each[block] for each in columns)
    return taus, scales, freed, densities, errors, values
