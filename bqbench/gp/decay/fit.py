"""A measured curve with its tail: the default model up to a junction, and draws of its decay after that."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.gp.belief import Belief, gaussian_belief
from bqbench.gp.curve.fit import CurveFit, TabulatedCurve
from bqbench.gp.decay import constants as const
from bqbench.gp.decay.decline import Decline, NoDecayError, find_decline
from bqbench.gp.decay.posterior import DecayDraws

_Z = NormalDist().inv_cdf(0.975)
_POINTS_AT_ONCE = 500


@dataclass(frozen=True, kw_only=True)
class SummedBelief(Belief):
    """The sum of some beliefs and of a drawn area. The parts' distances to a quantile add in quadrature."""

    parts: tuple[Belief, ...]
    deviations: Array  # of the draws from their median, in `unit`

    def quantile(self, p: float) -> Array:
        distances = [((each.quantile(p) - each.mean) * (each.unit / self.unit)).item() for each in self.parts]
        return self.mean + np.sign(p - 0.5) * math.hypot(*distances, np.quantile(self.deviations, p))


class DecayingCurve:
    """The model of values y at nodes x that decay, given their default model. Other values are refused."""

    def __init__(self, curve: CurveFit, x: Array, y: Array, errors: Array | None) -> None:
        order = np.lexsort([y, x])
        x, y, errors = x[order], y[order], None if errors is None else errors[order]
        self._curve, self.noise = curve, curve.noise
        self._decline = decline = find_decline(x, y, errors, *curve.predict(x[:, None]))
        self._draws = draws = _continuation(decline)
        self._first, self._last, self._span = float(x[0]), float(x[-1]), float(np.ptp(x))
        self._junction, self._end_heights, self._head_error = self._last, np.abs(y[[0, -1]]), const.RISE_ERROR
        if draws and decline.is_whole and self._joins_the_rows_better(draws):
            self._junction = decline.x[0]
            self._last = float(decline.x[-1])  # any zeros after it are values below detection
            if decline.x[0] == x[0] and not draws.starts_slowly:  # as after a bolus
                self._junction, self._head_error = -math.inf, const.EXTRAPOLATION_ERROR

    def belief(self, box: Array) -> Belief:
        """Return the belief about ∫ f dx between one pair of rising limits."""
        [(lower, upper)] = box
        if self._first - lower > self._span:
            raise InputError(
                f"the lower bound, {lower:.6g}, lies too far before the first node, {self._first:.6g}, "
                "to continue the curve back to it"
            )
        areas, doubt = self._drawn_areas(lower, np.array([upper]))
        median, std = _summary(areas)
        parts = [gaussian_belief(median.item(), doubt.item())]
        if lower < self._junction:
            parts.append(self._curve.belief(np.array([[lower, min(upper, self._junction)]])))
        unit = float(parts[-1].unit)
        return SummedBelief(
            mean=np.sum([each.mean * (each.unit / unit) for each in parts], axis=0),
            variance=np.sum([(std / unit) ** 2, *(_variance_in(unit, each) for each in parts)], axis=0),
            unit=unit,
            log_unit=math.log(unit),
            parts=tuple(parts),
            deviations=(areas[:, 0] - median) / unit,
        )

    def cumulative(self, lower: float, points: Array) -> tuple[Array, Array]:
        """Return the estimate and the standard deviation of the integral from `lower` up to each point."""

        def drawn(points: Array) -> tuple[Array, Array]:
            areas, doubt = self._drawn_areas(lower, points)
            median, std = _summary(areas)
            return median, np.hypot(std, doubt)

        # All the points up to the junction but those before the first node have the same drawn part.
        alike = np.where(points > self._junction, points, np.minimum(points, self._first))
        distinct, place = np.unique(alike, return_inverse=True)
        mean, std = _in_chunks(drawn, distinct)[:, place]
        if lower >= self._junction:
            return mean, std
        early_mean, early_std = self._curve.cumulative(lower, np.minimum(points, self._junction))
        return mean + early_mean, np.hypot(std, early_std)

    def predict(self, points: Array) -> tuple[Array, Array]:
        """Return the estimate and the standard deviation of f, at points of shape (m, 1)."""
        x, draws = points[:, 0], self._draws
        (mean, std), is_early = np.zeros((2, len(x))), x <= self._junction
        if is_early.any():
            mean[is_early], std[is_early] = self._curve.predict(points[is_early])
        if draws:
            median, std[~is_early] = _in_chunks(lambda chunk: _summary(draws.f(chunk)), x[~is_early])
            mean[~is_early] = self._decline.sign * median
        shares = self._head_error * (x < self._first) + self._tail_error * (x > self._last)
        return mean, np.hypot(std, shares * mean)

    def tabulated(self, lower: float, upper: float) -> TabulatedCurve:
        """Return `predict` between two limits as a table, which is far quicker at a million points."""
        early = self._curve.tabulated(lower, self._last).grid
        late = self._last + self._span * np.geomspace(*const.TABLE_REACH, const.TABLE_ROWS)
        grid = np.union1d(early, np.minimum(late, upper))
        return TabulatedCurve(grid, *self.predict(grid[:, None]))

    def extrapolation(self, box: Array) -> tuple[float, list[str]]:
        """Return the share of an integral that lies past the last value, and remarks on what is assumed."""
        [(lower, upper)] = box
        ends = np.clip([self._first, self._last, upper], lower, upper)
        sizes = np.abs(np.diff(self.cumulative(lower, ends)[0], prepend=0))
        head, _, tail = sizes / (sizes.sum() or 1.0)
        remarks = []
        if head > const.LARGE_HEAD:
            remarks.append(
                f"{head:.0%} of the integral lies before the first node, {self._first:.6g}, "
                f"so add a row at {lower:.6g} if that value is known"
            )
        if tail > const.LARGE_TAIL:
            remarks.append(f"{tail:.0%} of the integral is extrapolated beyond {self._last:.6g}")
        return float(tail), remarks + self._remarks_on_the_tail() * bool(upper > self._last)

    def _remarks_on_the_tail(self) -> list[str]:
        remarks = ["the values have several peaks, and no more are expected"] * self._decline.follows_a_peak
        if self._draws is None:
            remarks.append(
                f"the values end at about zero, and are taken to stay there after {self._last:.6g}"
            )
        elif self._draws.may_level_off:
            remarks.append("the area is taken to be finite, though the values may be levelling off")
        elif self._draws.is_slowing:
            remarks.append(
                "the decay is still slowing at the last node, so the tail may be larger than it seems"
            )
        return remarks

    @property
    def _tail_error(self) -> float:
        """The relative error of the tail. Zeros at the end may be true ones, so the tail may then be 0."""
        return const.EXTRAPOLATION_ERROR if self._decline.first_zero is None else 1 / _Z

    def _joins_the_rows_better(self, draws: DecayDraws) -> bool:
        """Return whether the draws know the area under the decline at least about as well as the default."""
        start, end = self._decline.x[0], self._decline.x[-1:]
        drawn_std, default_std = _summary(draws.areas(start, end))[1], self._curve.cumulative(start, end)[1]
        return bool(drawn_std < const.MOST_WIDER * default_std)

    def _drawn_areas(self, lower: float, points: Array) -> tuple[Array, Array]:
        """Return the draws' areas past the junction up to each point, and the doubt outside the rows."""
        first_height, last_height = self._end_heights
        of_head = self._head_error * first_height * np.maximum(np.minimum(points, self._first) - lower, 0)
        if self._draws is None:
            of_tail = const.EXTRAPOLATION_ERROR * last_height * self._span * (points > self._last)
            return np.zeros((1, len(points))), np.hypot(of_head, of_tail)
        start = max(lower, self._junction)
        areas = self._draws.areas(start, np.maximum(np.append(points, self._last), start))
        medians = np.median(areas, axis=0)
        of_tail = self._tail_error * np.maximum(medians[:-1] - medians[-1], 0)
        return self._decline.sign * areas[:, :-1], np.hypot(of_head, of_tail)


def _continuation(decline: Decline) -> DecayDraws | None:
    """Return the draws that continue a decline, or None if the curve stops at zero without decaying."""
    draws = DecayDraws(decline) if len(decline.x) >= const.FEWEST_ROWS else None
    if decline.first_zero is None:
        if draws is None:
            raise NoDecayError(f"fewer than {const.FEWEST_ROWS} of them show a fall")
        if not draws.decays:
            raise NoDecayError("they rise, level off, or fall too slowly to show a finite area")
        return draws
    if draws is None or not draws.decays:
        return None
    # A zero is a value below detection only if the decay explains it.
    return draws if np.median(draws.f(np.array([decline.first_zero]))) < decline.y.min() else None


def _variance_in(unit: float, belief: Belief) -> Array:
    return (np.sqrt(belief.variance) * belief.unit / unit) ** 2


def _summary(draws: Array) -> tuple[Array, Array]:
    """Return the draws' median, and the deviation of a Gaussian whose 95% interval is as wide as theirs.

    A slope that may be near zero gives the area so long a tail that its moments say nothing.
    """
    lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
    return median, (upper - lower) / (2 * _Z)


def _in_chunks(summarise: Callable[[Array], tuple[Array, Array]], points: Array) -> Array:
    chunks = [points[start : start + _POINTS_AT_ONCE] for start in range(0, len(points), _POINTS_AT_ONCE)]
    return np.hstack([np.empty((2, 0)), *map(summarise, chunks)])
