"""Steps of the level: which changes are steps, and what not knowing their places does to an integral."""

import math
from dataclasses import dataclass

import numpy as np

from bqbench.core.arrays import Array, Indices, Mask
from bqbench.gp.curve import constants as const
from bqbench.gp.curve.data import CurveData
from bqbench.gp.curve.process import CurveProcess
from bqbench.numerics.kalman import FREE

_LOG_HEIGHT_PRIOR = -math.log(2)  # a step may be anything up to the values' range, either way


def log_prior_of_steps(data: CurveData, steps: Mask) -> float:
    """Return the log prior density of steps in just these intervals.

    Steps form a Poisson process, whose expected count has an exponential prior with a mean of 1.
    """
    count, shares = int(steps.sum()), data.lengths[steps] / data.span
    of_count = math.lgamma(count + 1) - (count + 1) * math.log(2)
    return of_count + float(np.log(shares).sum()) + count * _LOG_HEIGHT_PRIOR


def confirmed_steps(process: CurveProcess) -> Mask:
    """Return those of the process's steps that explain their value better than no step would."""
    data, steps = process.data, process.steps
    innovations, variances = (each[steps] for each in process.innovations())
    without = process.scale * variances / FREE + data.rounding**2
    expected = steps.sum() * data.lengths[steps] / data.span
    log_likelihood = -(innovations**2 / without + np.log(2 * np.pi * without)) / 2
    kept = steps.copy()
    kept[steps] = np.log(expected) + _LOG_HEIGHT_PRIOR > log_likelihood
    return kept


@dataclass(frozen=True)
class Steps:
    """A process's steps. It puts each at the end of its interval, but a step may be anywhere in it."""

    data: CurveData
    starts: Array
    ends: Array
    heights: Array

    @classmethod
    def of(cls, process: CurveProcess) -> "Steps":
        data = process.data
        starts, ends = data.x[np.flatnonzero(process.steps) - 1], data.x[process.steps]
        nodes = np.union1d(starts, ends)
        level = process.predict(nodes, "none").level if len(nodes) else nodes
        heights = level[np.searchsorted(nodes, ends)] - level[np.searchsorted(nodes, starts)]
        return cls(data, starts, ends, heights)

    def effect_on_f(self, points: Array) -> tuple[Array, Array]:
        """Return what the steps' unknown places add to the mean and the variance of f."""
        if not len(self.heights):
            return np.zeros(len(points)), np.zeros(len(points))
        at, share = self._locate(points)
        share = np.where(points < self.ends[at], share, 0)
        return self.heights[at] * share, self.heights[at] ** 2 * share * (1 - share)

    def effect_on_area(self, points: Array) -> tuple[Array, Array]:
        """Return what they add to the mean and variance of the integral from the first point to each."""
        if not len(self.heights):
            return np.zeros(len(points)), np.zeros(len(points))
        lengths, (at, share) = self.ends - self.starts, self._locate(points)
        begun, areas = np.clip((points[0] - self.starts) / lengths, 0, 1), self.heights * lengths
        whole, part = (
            _area_under_step(begun, np.ones(len(begun))),
            _area_under_step(begun[at], np.maximum(share, begun[at])),
        )
        mean, variance = (
            np.cumulative_sum(areas**power * each, include_initial=True)[at] + areas[at] ** power * own
            for power, each, own in zip((1, 2), whole, part, strict=True)
        )
        return mean, variance + (const.SPIKE_ERROR * self._area_of_spikes(points)) ** 2

    def _area_of_spikes(self, points: Array) -> Array:
        """Return the area under values that jump away and straight back, which may be the meter's faults."""
        heights, lengths = self.heights, self.ends - self.starts
        is_spike = (self.ends[:-1] == self.starts[1:]) & self._is_undone(const.SPIKE_WITHIN)
        areas = is_spike * heights[:-1] * (lengths[1:] + lengths[:-1]) / 2
        reached = np.cumulative_sum(areas, include_initial=True)[np.searchsorted(self.ends[:-1], points)]
        return reached - reached[0]

    def unseen(self, points: Array) -> tuple[Array, Array]:
        """Return the expected number of steps that no value shows, and the variance that they add to an area.

        An interval with a step may hold more, and one without may hold two that cancel.
        """
        if not len(self.heights):
            return np.zeros(len(points)), np.zeros(len(points))
        data = self.data
        expected = len(self.heights) * data.lengths / data.span
        returning = self._is_undone(const.UNDONE_WITHIN).sum() / len(self.heights)
        chances = np.where(np.isin(data.x, self.ends), expected / 2, returning * expected**2 / 2)
        variances = np.minimum(chances, 1) * np.mean(self.heights**2) * data.lengths**2 / 6
        return data.increase(np.cumsum(chances), points), data.increase(np.cumsum(variances), points)

    def _is_undone(self, within: float) -> Mask:
        """Mark the steps that the next one cancels, to within this share of its height."""
        return np.abs(self.heights[1:] + self.heights[:-1]) < within * np.abs(self.heights[1:])

    def _locate(self, points: Array) -> tuple[Indices, Array]:
        """Return the last step that starts before each point, and the share of its interval before that."""
        at = np.maximum(np.searchsorted(self.starts, points, side="right") - 1, 0)
        return at, np.clip((points - self.starts[at]) / (self.ends - self.starts)[at], 0, 1)


def _area_under_step(start: Array, stop: Array) -> tuple[Array, Array]:
    """Return the mean and variance of the area from start to stop, under a unit step anywhere in [0, 1]."""
    width = stop - start
    mean = width * (start + width / 2)
    return mean, width**2 * (start + width / 3) - mean**2
