"""One process of the average: how well it explains a curve, and what it then says of f and its integral."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammainc

from bqbench.core.arrays import Array, Indices, Mask
from bqbench.gp.curve.trace import Trace
from bqbench.numerics.kalman import FROM_AFAR, run_filter, run_smoother

_BLOCK = 2**14  # rows whose smoothing gains are held at once
_SLICES = 500
_NOTHING_KEPT = np.empty((0, 0, 0))


class Structure(NamedTuple):
    order: int  # of the Matérn process, whose ν is half less
    following: float = 0.0  # how far f's scale follows the crowding of the nodes, from 0 to 1
    has_growing_noise: bool = False


class Path(NamedTuple):
    """The posterior at some rising points. The integral counts from the first of them."""

    f: Array
    f_variance: Array
    level: Array
    area: Array
    area_variance: Array


@dataclass(frozen=True, eq=False)
class Member:
    """`reach` is 1 / λ and `blur` the width that the noise forces f to be averaged over, both in spacings."""

    trace: Trace
    structure: Structure
    steps: Mask  # the intervals over which the level jumps
    reach: float
    blur: float

    @cached_property
    def _noise_ratio(self) -> float:
        """The mean variance of the noise, over σ²."""
        order = self.structure.order
        return float(gammainc(2 * order - 1, 2 / self.reach)) * self.blur ** (2 * order)

    @property
    def _errors(self) -> Array:
        trace = self.trace
        if trace.errors is not None:
            return self._noise_ratio / trace.errors.mean() * trace.errors
        if self.structure.has_growing_noise:
            return self._noise_ratio * trace.growing_noise
        return np.full(len(trace.x), self._noise_ratio)

    @property
    def _scales(self) -> Array:
        """In full, f changes as much in a short interval as in a long one. An axis has seen to that
        already, so along one it is f's height that follows.
        """
        power = self.structure.following * (2 if self.trace.axis else 2 * self.structure.order - 1)
        return np.exp(power * self.trace.crowding) if power else np.ones(len(self.trace.x))

    @property
    def _rate(self) -> float:
        return 1 / (self.reach * self.trace.spacing)

    def innovations(self) -> tuple[Array, Array]:
        """Each value's miss given those before it, and its variance over σ²."""
        trace, order = self.trace, self.structure.order
        taus, freed = trace.lengths * self._rate, self.steps.copy()
        taus[0], freed[0] = FROM_AFAR, True
        state, root = np.zeros(order + 1), np.zeros((order + 1, order + 1))
        return run_filter(
            order, taus, self._scales, freed, taus, self._errors, trace.y, state, root, _NOTHING_KEPT
        )

    @cached_property
    def _terms(self) -> tuple[int, float, float]:
        """The degrees of freedom, misfit and log-determinant, of the values that fix no level."""
        misses, variances = (each[1:][~self.steps[1:]] for each in self.innovations())
        with np.errstate(all="ignore"):  # without noise, two values at one node cannot be
            misfit = float((misses * misses + self.trace.rounding**2) @ (1 / variances))
            return len(misses), misfit, float(np.log(variances).sum())

    @property
    def freedom(self) -> float:
        """Of the Student-t that an unknown σ² leads to."""
        return self._terms[0]

    @property
    def scale(self) -> float:
        """σ²."""
        if self.trace.errors is not None:
            return float(self.trace.errors.mean()) / self._noise_ratio
        return self._terms[1] / self._terms[0]

    @property
    def noise(self) -> float:
        """Its typical standard deviation."""
        return math.sqrt(self.scale * self._noise_ratio)

    @cached_property
    def log_evidence(self) -> float:
        """An unknown σ² is integrated out under the prior 1 / σ²."""
        count, misfit, log_det = self._terms
        if not math.isfinite(misfit + log_det):
            return -math.inf
        if self.trace.errors is not None:
            return -(misfit / self.scale + log_det + count * math.log(2 * math.pi * self.scale)) / 2
        return math.lgamma(count / 2) - (count * math.log(math.pi * misfit) + log_det) / 2

    def along(self, points: Array, only_the_total: bool = False, skipped: Sequence[int] = ()) -> Path:
        """At points that rise strictly. `only_the_total` leaves all but the last point's area undefined.

        The area leaves out the intervals that end at the `skipped` rows.
        """
        order, size = self.structure.order, self.structure.order + 2
        columns, places = self._with(points, skipped)
        blocks = [slice(start, start + _BLOCK) for start in range(0, len(columns[0]), _BLOCK)]
        state, root, starts = np.zeros(size), np.zeros((size, size)), []
        for block in blocks:
            starts.append((state.copy(), np.vstack([root, root])))
            run_filter(order, *_cut(columns, block), state, root, _NOTHING_KEPT)
        found = np.full((2, len(points), size), np.nan)
        found[:, -1, -1] = state[-1], root[-1, :-1] ** 2 @ root.diagonal()[:-1] + root[-1, -1]
        # Each block is filtered again just before it is smoothed, so that memory does not grow with the rows.
        for block, start in [] if only_the_total else zip(blocks[::-1], starts[::-1], strict=True):
            kept = np.empty((len(columns[0][block]), 3 * size + 2, size))
            run_filter(order, *_cut(columns, block), *start, kept)
            inside = slice(*np.searchsorted(places, [block.start, block.stop]))
            found[:, inside] = np.array(run_smoother(kept, state, root))[:, places[inside] - block.start]
        means, variances = found[0].T, self.scale * found[1].T
        area, doubt = means[-1] / self._rate, variances[-1] / self._rate**2
        if axis := self.trace.axis:  # each slice is off by about Δu² / 12 of its share
            doubt += (np.ptp(axis.along(points)) / _SLICES) ** 4 * ((points - points[0]) / 12) ** 2
        return Path(means[0], variances[0], means[0] - means[order], area, doubt)

    def _with(self, points: Array, skipped: Sequence[int]) -> tuple[list[Any], Indices]:
        """The filter's columns, with a row without a value for each point; and those rows' places."""
        trace, axis = self.trace, self.trace.axis
        wanted = added = axis.along(points) if axis else points
        if axis:  # dx/du is taken to be constant on each of many slices
            added = np.union1d(wanted, np.linspace(wanted[0], wanted[-1], _SLICES + 1)[1:-1])
        after = np.searchsorted(trace.x, added, side="right")
        x, scales = np.insert(trace.x, after, added), self._scales
        lengths, freed = np.diff(x, prepend=x[0]), np.insert(self.steps, after, False)
        densities = 1.0 * ((added[0] < x) & (x <= added[-1]))
        if len(skipped):
            densities *= ~np.isin(np.searchsorted(trace.x, x), skipped)
        if axis:
            densities *= np.diff(axis.back(x), prepend=0) / np.where(lengths > 0, lengths, np.inf)
        taus = lengths * self._rate
        taus[0], freed[0] = FROM_AFAR, True
        scales = np.insert(scales, after, scales[np.minimum(after, len(scales) - 1)])
        errors, values = np.insert(self._errors, after, np.inf), np.insert(trace.y, after, 0)
        places = (after + np.arange(len(added)))[np.searchsorted(added, wanted)]
        return [taus, scales, freed, densities, errors, values], places


def _cut(columns: list[Any], block: slice) -> tuple[Array, Array, Mask, Array, Array, Array]:
    taus, scales, freed, densities, errors, values = (each[block] for each in columns)
    return taus, scales, freed, densities, errors, values
