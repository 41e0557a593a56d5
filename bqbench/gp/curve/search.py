"""The search for the processes that matter, on a grid of their hyperparameters.

With few rows many processes are plausible, and all of those are found. With many rows one stands out, and it
is enough to climb to it. A process's *score* is its log posterior probability, up to a constant.
"""

import math
from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from bqbench.core.arrays import Mask
from bqbench.gp.curve import constants as const
from bqbench.gp.curve.data import CurveData, evener_axes
from bqbench.gp.curve.process import CurveProcess, Structure
from bqbench.gp.curve.steps import confirmed_steps, log_prior_of_steps


class GridPoint(NamedTuple):
    structure: Structure
    length_scale: float  # in octaves from the spacing
    smoothing: int | None  # in half octaves from the spacing, or None for no noise


class ProcessGrid:
    """The processes that share an axis and a set of steps, with the scores of those tried so far."""

    def __init__(self, data: CurveData, steps: Mask, is_noisy: bool | None) -> None:
        self.data, self.steps, self._is_noisy = data, steps, is_noisy
        self.has_few_rows = len(data.x) <= const.FEW_ROWS
        self.has_narrow_peaks = data.detail.has_narrow_peaks
        self.scores: dict[GridPoint, float] = {}
        self._processes: dict[GridPoint, CurveProcess] = {}
        self._octaves = math.log2(data.span / data.spacing)
        self._log_prior = log_prior_of_steps(data, steps)

    @property
    def best(self) -> GridPoint:
        return max(self.scores, key=self.scores.__getitem__)

    def process(self, point: GridPoint) -> CurveProcess:
        if point not in self._processes:
            length = 2.0**point.length_scale
            smoothing = 0.0 if point.smoothing is None else 2 ** (point.smoothing / 2)
            self._processes[point] = CurveProcess(self.data, point.structure, self.steps, length, smoothing)
        return self._processes[point]

    def score(self, point: GridPoint) -> float:
        if point not in self.scores:
            prior = self._log_prior_at(point)
            is_possible = prior > -math.inf
            self.scores[point] = prior + self.process(point).log_evidence if is_possible else prior
        return self.scores[point]

    def shows_noise(self, point: GridPoint) -> bool:
        """Return whether a best point's noise is beyond doubt, as it spans more than one spacing."""
        return (point.smoothing or 0) > 0 and not (self.has_few_rows or self.has_narrow_peaks)

    def maximise(self, structure: Structure, near: GridPoint | None = None) -> GridPoint:
        """Find a structure's best point, with noise and then without. Among many rows, it starts `near`."""
        if near is not None and near.smoothing is not None and not self.has_few_rows:
            start = near._replace(structure=structure)
        else:
            half_span, widest = max(round(self._octaves) - 1, 0), round(2 * self._octaves)
            scan = range(const.FINEST_SMOOTHING - const.SCAN_STRIDE, widest + 1, const.SCAN_STRIDE)
            start = max((GridPoint(structure, half_span, smoothing) for smoothing in scan), key=self.score)
        noisy = self.climb(start, const.FIRST_STRIDE)
        if self.shows_noise(noisy) and self.score(noisy) > -math.inf:
            return noisy
        exact = GridPoint(structure, max(round(self._octaves / 2), 1), None)
        return max(noisy, self.climb(exact, const.FIRST_STRIDE), key=self.score)

    def climb(self, point: GridPoint, stride: int = 1) -> GridPoint:
        """Move to the best neighbour again and again, halving the stride whenever none is better."""
        while stride and self.score(point) > -math.inf:
            best = max(point, *self._neighbours(point, stride), key=self.score)
            point, stride = best, stride // 2 if best == point else stride
        return point

    def flood_fill(self, floor: float) -> None:
        """Score every point that adjoins one whose score is above the floor."""
        open_points = [point for point, score in self.scores.items() if score > floor]
        while open_points:
            new = [each for each in self._neighbours(open_points.pop(), 1) if each not in self.scores]
            open_points += [each for each in new if self.score(each) > floor]

    def _neighbours(self, point: GridPoint, stride: int) -> Iterator[GridPoint]:
        structure, length_scale, smoothing = point
        octaves = const.OCTAVES_AT_PEAKS if self.has_narrow_peaks else 1
        for step in (-stride, stride):
            yield GridPoint(structure, length_scale + step * octaves, smoothing)
            if smoothing is not None:
                yield GridPoint(structure, length_scale, smoothing + step)

    def _log_prior_at(self, point: GridPoint) -> float:
        """Return a prior that is even over the scales that the nodes resolve, and halves with each beyond."""
        structure, length_scale, smoothing = point
        if not const.SHORTEST_OCTAVE <= length_scale <= self._octaves + math.log2(const.LONGEST_SPANS):
            return -math.inf
        if smoothing is None:
            # With a length-scale below the spacing, exact values would be noise by another name.
            may_be_noise = length_scale < 0 and not self.has_narrow_peaks
            is_ruled_out = self._is_noisy or structure.has_growing_noise or may_be_noise
            return -math.inf if is_ruled_out else self._log_prior + math.log(const.EXACT_PRIOR)
        if self._is_noisy is False or abs(smoothing) * structure.order > const.MOST_NOISE_OCTAVES:
            return -math.inf
        finest = const.FINEST_SMOOTHING if self.data.error_variances is None else -math.inf
        widest = 2 * self._octaves
        beyond = max(finest - smoothing, smoothing - widest, 0)
        # There are two kinds of noise, and the tail at each end adds as much as one more point.
        each = (1 - const.EXACT_PRIOR) / 2 / (widest - const.FINEST_SMOOTHING + 3)
        return self._log_prior + math.log(each) - beyond * math.log(2)


def plausible_processes(data: CurveData, is_noisy: bool | None) -> list[tuple[CurveProcess, float]]:
    """Return the processes that are not negligible, with their scores. `is_noisy` is None if unknown."""
    is_long = len(data.x) > const.SAMPLED_ROWS
    grids = _search_from_sample(data, is_noisy) if is_long else _search(data, is_noisy)
    floor = max(grid.score(grid.best) for grid in grids) - const.NEGLIGIBLE
    if not is_long:
        for grid in grids:
            grid.flood_fill(floor)
    return [(grid.process(at), score) for grid in grids for at, score in grid.scores.items() if score > floor]


def _search(data: CurveData, is_noisy: bool | None) -> list[ProcessGrid]:
    """Return a grid for each set of steps and each axis that is worth trying, with its maxima found."""

    def best_rough_process(grid: ProcessGrid) -> GridPoint:
        return max((grid.maximise(Structure(order)) for order in const.STEP_ORDERS), key=grid.score)

    grids = _grids_by_steps(data, is_noisy, best_rough_process)
    if grids[0].has_few_rows:
        grids += [ProcessGrid(data.along(axis), grids[0].steps, is_noisy) for axis in evener_axes(data.x)]
    for grid in grids:
        _try_structures(grid)
    # A process smoother than those that confirmed the steps may explain some, such as a drift in a gap.
    winner = max(grids, key=lambda grid: grid.score(grid.best))
    fewer = confirmed_steps(winner.process(winner.best)) if winner.steps.any() else winner.steps
    if (fewer != winner.steps).any():
        grids.append(ProcessGrid(data, fewer, is_noisy))
        _try_structures(grids[-1])
    return grids


def _try_structures(grid: ProcessGrid) -> None:
    """Maximise each order, and then the variants of each or, among many rows, those of the best."""
    data, maxima = grid.data, list[GridPoint]()
    for order in const.ORDERS:
        # The smoothest order is the dearest, and among many noisy rows it cannot be told from the next.
        if order < const.ORDERS[-1] or not grid.shows_noise(maxima[-1]):
            maxima.append(grid.maximise(Structure(order), near=maxima[-1] if maxima else None))
    powers = const.DENSITY_POWERS if np.ptp(data.log_density) > math.log(const.UNEVEN_RATIO) else (0.0,)
    noise_may_grow = data.error_variances is None and len(data.x) >= const.GROWING_NOISE_ROWS
    noise_may_grow &= not grid.has_narrow_peaks  # it would only serve to explain them away
    variants = list(product(powers, (False, True) if noise_may_grow else (False,)))[1:]
    for point in maxima if grid.has_few_rows else [max(maxima, key=grid.score)]:
        for variant in variants:
            grid.maximise(Structure(point.structure.order, *variant), near=point)


def _search_from_sample(data: CurveData, is_noisy: bool | None) -> list[ProcessGrid]:
    """Search on runs of rows from all along a long curve, and then climb on all rows from the best points."""
    firsts = np.linspace(0, len(data.x) - const.RUN_LENGTH, const.SAMPLED_ROWS // const.RUN_LENGTH).astype(
        int
    )
    best_of_kind: dict[tuple[int, bool], tuple[float, GridPoint]] = {}
    for grid in _search(data.subset(np.unique(firsts[:, None] + np.arange(const.RUN_LENGTH))), is_noisy):
        for point, score in grid.scores.items():
            kind = point.structure.order, point.smoothing is None
            if kind not in best_of_kind or score > best_of_kind[kind][0]:
                best_of_kind[kind] = score, point
    ranked = sorted(best_of_kind.values(), key=lambda each: -each[0])
    starts = [at for score, at in ranked if score > ranked[0][0] - const.SAMPLE_MARGIN][: const.SAMPLE_STARTS]
    # The sample may have missed what only the roughest process can explain.
    starts += [at for _, at in ranked if at.structure.order == 1 and at.smoothing is not None]
    grids = _grids_by_steps(data, is_noisy, lambda grid: grid.climb(max(starts, key=grid.score)))
    ranked_starts = sorted(product(grids, starts), key=lambda each: -each[0].score(each[1]))
    for grid, point in ranked_starts[: const.FULL_CLIMBS]:
        grid.climb(point)
    return grids


def _grids_by_steps(
    data: CurveData, is_noisy: bool | None, find_best: Callable[[ProcessGrid], GridPoint]
) -> list[ProcessGrid]:
    """Return a grid without steps and, if the best process with all possible steps confirms any, one with."""
    grids = [ProcessGrid(data, np.zeros(len(data.x), dtype=bool), is_noisy)]
    if data.may_step.any():
        trial = ProcessGrid(data, data.may_step, is_noisy)
        best = find_best(trial)
        if trial.score(best) > -math.inf:
            steps = confirmed_steps(trial.process(best))
            if steps.any():
                grids.append(ProcessGrid(data, steps, is_noisy))
    return grids
