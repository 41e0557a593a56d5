"""One process's posterior for f and its integral, corrected for the errors that the process leaves out.

- Its error is widened, as few values can suit a process by chance.
- A step may lie anywhere in its interval, and others may be unseen (see `steps`).
- The error is larger at a narrow peak, and is never less than a ripple's (see `detail`).
- A very smooth process can swing far beyond the values in a gap. The straight line then *bridges* the gap.
- Rounding errors do not cancel along a run of equal readings, so they add to the integral's variance.
- Noise that grows with f can explain away a real peak, so the residuals' area is added to the integral.
- On a logarithmic axis, a curve that rises only after a delay can look smooth. A fraction of the integral's
  difference from the trapezoidal rule is therefore added to its error.
"""

from functools import cached_property

import numpy as np

from bqbench.core.arrays import Array
from bqbench.gp.curve import constants as const
from bqbench.gp.curve.data import CurveData
from bqbench.gp.curve.process import Areas, CurveProcess, Prediction
from bqbench.gp.curve.steps import Steps


class CorrectedProcess:
    """A Student-t posterior. Its methods take strictly rising points, and give centres and squared scales."""

    def __init__(self, process: CurveProcess, data: CurveData) -> None:
        """Wrap a process. `data` has its rows along the curve's own axis, whichever axis the process uses."""
        self._process, self._data = process, data
        self.dof = max(process.dof, const.FEWEST_DOF)
        self._widening = (const.WIDENING + const.WIDENING_FOR_FEW / len(data.x)) ** 2

    def f(self, points: Array) -> tuple[Array, Array]:
        bridged, (shift, variance) = self._bridged(points, "none"), self.steps.effect_on_f(points)
        return bridged.f + shift, self._widening * self._data.detail.factor_at(
            points
        ) * bridged.f_variance + variance

    def area(self, points: Array, only_the_total: bool = False) -> tuple[Array, Array]:
        """Integrate from the first point to each. `only_the_total` leaves all but the last undefined."""
        data, bridged = self._data, self._bridged(points, "last" if only_the_total else "all")
        shift, of_steps = self.steps.effect_on_area(points)
        mean, variance = bridged.area + shift, data.increase(data.display_variance, points)
        if self._process.structure.has_growing_noise:
            mean += data.increase(self._residual_area, points)
        if self._process.data.axis:
            x = np.union1d(data.x, points)
            y = np.interp(x, data.x, data.y)
            trapezoid = np.cumulative_sum(np.diff(x) * (y[1:] + y[:-1]) / 2, include_initial=True)
            trapezoid = trapezoid[np.searchsorted(x, points)]
            variance += (const.AXIS_ERROR * (bridged.area - trapezoid + trapezoid[0])) ** 2
        own = data.detail.factor_up_to(points) * bridged.area_variance
        own = np.maximum(own, data.detail.ripple_variance(points))
        return mean, self._widening * own + of_steps + variance

    @cached_property
    def steps(self) -> Steps:
        steps, data = Steps.of(self._process), self._process.data
        for row in self._gaps_to_bridge:  # the process's own height there would be that of its swing
            steps.heights[steps.ends == data.x[row]] = data.y[row] - data.y[row - 1]
        return steps

    @cached_property
    def _gaps_to_bridge(self) -> list[int]:
        """The rows that end the gaps in which the process is too unsure."""
        data = self._data
        shortest = max(const.GAP_SPACINGS * data.spacing, data.span / const.GAPS_IN_SPAN)
        gaps = np.flatnonzero(data.lengths > shortest)
        if not len(gaps):
            return []
        variances = self._process.predict(data.x[gaps] - data.lengths[gaps] / 2, "none").f_variance
        return gaps[variances > const.GAP_MOST_STD**2].tolist()

    def _bridged(self, points: Array, areas: Areas) -> Prediction:
        """Return the process's prediction, with a straight line across each of the gaps to bridge."""
        data, steps = self._data, self.steps
        f, f_variance, level, area, variance = self._process.predict(points, areas, self._gaps_to_bridge)
        for row in self._gaps_to_bridge:
            (start, end), (first, last) = data.x[row - 1 : row + 1], data.y[row - 1 : row + 1]
            last -= steps.heights[steps.ends == end].sum()  # a step is added later
            share = np.clip((points - start) / (end - start), 0, 1)
            line, is_inside = first + (last - first) * share, (share > 0) & (share < 1)
            f = np.where(is_inside, line, f)
            bridge_variance = const.GAP_PROFILE * const.GAP_ERROR**2 * share * (1 - share)
            f_variance = np.where(is_inside, bridge_variance, f_variance)
            width = (share - share[0]) * (end - start)
            area, variance = area + width * (line + line[0]) / 2, variance + (const.GAP_ERROR * width) ** 2
        return Prediction(f, f_variance, level, area, variance)

    @cached_property
    def _residual_area(self) -> Array:
        """The area of the residuals up to each row. A residual beside a gap does not count for the gap."""
        nodes, values = self._data.node_means
        residuals = values - self._process.predict(nodes, "none").f
        lengths = np.diff(nodes)
        widths = np.concatenate([lengths[:1] / 2, np.minimum(lengths[1:], lengths[:-1]), lengths[-1:] / 2])
        areas = widths * residuals
        reached = np.cumsum(areas) - areas / 2
        reached[[0, -1]] = 0, areas.sum()
        return reached[np.searchsorted(nodes, self._data.x)]
