"""The weighted average of a curve's plausible processes, and its answers in the user's units."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import stdtr, stdtrit

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.gp.belief import Belief
from bqbench.gp.curve import constants as const
from bqbench.gp.curve.corrections import CorrectedProcess
from bqbench.gp.curve.data import CurveData
from bqbench.gp.curve.process import CurveProcess
from bqbench.gp.curve.search import plausible_processes


@dataclass(frozen=True, kw_only=True)
class MixedBelief(Belief):
    """A weighted sum of Student-t distributions, for one integrand."""

    weights: Array
    centres: Array
    scales: Array
    dofs: Array

    def quantile(self, p: float) -> Array:
        own = self.centres + self.scales * stdtrit(self.dofs, p)

        def excess(value: float) -> float:
            return float(self.weights @ stdtr(self.dofs, (value - self.centres) / self.scales)) - p

        lower, upper = own.min(), own.max()
        if excess(lower) >= 0 or excess(upper) <= 0:  # they agree but for rounding
            return np.array([(lower + upper) / 2])
        return np.array([brentq(excess, lower, upper, xtol=1e-6 * self.scales.min())])


@dataclass(frozen=True)
class TabulatedCurve:
    """A curve's mean and standard deviation on a fine grid, between whose points they are interpolated."""

    grid: Array
    mean: Array
    std: Array

    def predict(self, points: Array) -> tuple[Array, Array]:
        x = points[:, 0]
        # A straight line between two rows is off by about an eighth of their second difference.
        bends = np.abs(np.gradient(np.gradient(self.mean, self.grid))) * np.gradient(self.grid) / 8
        return np.interp(x, self.grid, self.mean), np.interp(x, self.grid, np.hypot(self.std, bends))


class CurveFit:
    """The model of values y at two or more nodes x, with their standard `errors` if those are known."""

    def __init__(self, x: Array, y: Array, errors: Array | None = None, is_noisy: bool | None = None) -> None:
        order = np.lexsort([y, x])  # so that the order given has no say in the rounding
        x, y = x[order], y[order]
        self._nodes, self._origin, self._width = x, x[0], x[-1] - x[0]
        lowest, highest = y.min(), y.max()
        self._level, self._unit = lowest / 2 + highest / 2, highest - lowest or abs(highest) or 1.0
        if errors is not None:
            self._unit = max(highest - lowest, errors.max())
            errors = (errors[order] / self._unit) ** 2
        rounding = np.spacing(max(-lowest, highest, self._unit)) / self._unit / 2
        data = CurveData.of(self._standard(x), (y - self._level) / self._unit, errors, float(rounding))
        found = plausible_processes(data, True if errors is not None else is_noisy)
        if not found:
            raise InputError("values that differ at one node cannot be exact")
        processes, scores = zip(*found, strict=True)
        weights = np.exp(np.array(scores) - max(scores))
        weights /= weights.sum()
        noise = _median_noise(processes, weights) or (0.0 if is_noisy is False else _faint_noise(data))
        self.noise = float(self._unit) * noise
        self.display_step, self._rounding = float(self._unit) * data.display_step, data.rounding
        self.assumes_smooth_peaks = bool(weights @ [each.smooths_narrow_peaks for each in processes] > 0.5)
        most = min(const.ROWS_IN_ALL // len(x) + const.FEWEST_AVERAGED, const.MOST_AVERAGED)
        kept, self._weights = _resample(processes, weights, most)
        self._posteriors = [CorrectedProcess(process, data) for process in kept]

    def belief(self, box: Array) -> Belief:
        """Return the belief about ∫ f dx between one pair of rising limits."""
        [(lower, upper)] = box
        ends, parts = self._standard(np.array([lower, upper])), []
        for each, weight in zip(self._posteriors, self._weights, strict=True):
            mean, variance = (moment[-1] for moment in each.area(ends, only_the_total=True))
            count, unseen = (moment[-1] for moment in each.steps.unseen(ends))
            chance = -math.expm1(-count)
            parts.append((weight * (1 - chance), mean, variance, each.dof))
            if chance:
                parts.append((weight * chance, mean, variance + unseen / chance, each.dof))
        weights, centres, variances, dofs = np.array(parts).T
        centres += self._level / self._unit * (upper - lower) / self._width
        variances = variances + np.spacing(centres) ** 2 + (self._rounding * np.ptp(ends)) ** 2
        mean = weights @ centres
        log_unit = math.log(self._unit) + math.log(self._width)
        return MixedBelief(
            mean=np.array([mean]),
            variance=np.array([weights @ (variances * dofs / (dofs - 2) + (centres - mean) ** 2)]),
            unit=self._unit * self._width,
            log_unit=log_unit,
            weights=weights,
            centres=centres,
            scales=np.sqrt(variances),
            dofs=dofs,
        )

    def cumulative(self, lower: float, points: Array) -> tuple[Array, Array]:
        """Return the mean and standard deviation of the integral from `lower` up to each point."""
        grid, place = np.unique(self._standard(np.append(points, lower)), return_inverse=True)
        moments = []
        for each in self._posteriors:
            mean, variance = each.area(grid)
            moments.append((mean, variance + each.steps.unseen(grid)[1]))
        mean, std = (each[place[:-1]] * self._unit * self._width for each in self._averaged(moments))
        return mean + self._level * (points - lower), std

    def predict(self, points: Array) -> tuple[Array, Array]:
        """Return the mean and standard deviation of f, without its noise, at points of shape (m, 1)."""
        grid, place = np.unique(self._standard(points[:, 0]), return_inverse=True)
        moments = [each.f(grid) for each in self._posteriors]
        mean, std = (each[place] * self._unit for each in self._averaged(moments))
        return mean + self._level, std

    def tabulated(self, lower: float, upper: float) -> "TabulatedCurve":
        """Return `predict` between two limits as a table, which is far quicker at a million points."""
        count = len(self._nodes)
        between = np.interp(np.linspace(0, count - 1, const.TABLE_ROWS), np.arange(count), self._nodes)
        grid = np.union1d(between, np.linspace(lower, upper, const.TABLE_ROWS))
        return TabulatedCurve(grid, *self.predict(grid[:, None]))

    def _standard(self, x: Array) -> Array:
        return (x - self._origin) / self._width

    def _averaged(self, moments: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        """Return the mixture's mean and standard deviation, from each process's centre and squared scale."""
        means, variances = np.array(moments).swapaxes(0, 1)
        variances *= np.array([[each.dof / (each.dof - 2)] for each in self._posteriors])
        mean = self._weights @ means
        return mean, np.sqrt(self._weights @ (variances + (means - mean) ** 2))


def _median_noise(processes: tuple[CurveProcess, ...], weights: Array) -> float:
    """Return the noise's median standard deviation, or 0 if the values may well be exact."""
    noises = np.array([process.noise for process in processes])
    if weights[noises < const.EXACT_BELOW * processes[0].data.rounding].sum() > const.NOISY_BELOW:
        return 0.0
    order = np.argsort(noises)
    return float(noises[order][np.searchsorted(weights[order].cumsum(), 0.5)])


def _faint_noise(data: CurveData) -> float:
    """Return the noise of a baseline, which a process that has to follow far sharper features cannot see."""
    ripple, is_faint = np.median(data.detail.ripple), np.median(data.detail.intensity) < const.FAINT_INTENSITY
    return float(ripple) if is_faint and ripple > const.EXACT_BELOW * data.rounding else 0.0


def _resample(
    processes: tuple[CurveProcess, ...], weights: Array, most: int
) -> tuple[list[CurveProcess], Array]:
    """Keep at most `most` processes by systematic resampling, in an order that has like ones adjacent."""
    if len(processes) <= most:
        return list(processes), weights
    keys = [(each.structure, each.smoothing, each.length_scale) for each in processes]
    order = sorted(range(len(keys)), key=keys.__getitem__)
    drawn = np.searchsorted(weights[order].cumsum(), (np.arange(most) + 0.5) / most)
    chosen, counts = np.unique(drawn, return_counts=True)
    return [processes[order[at]] for at in chosen], counts / most
