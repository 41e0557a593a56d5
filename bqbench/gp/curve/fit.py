"""The fitted average, in the user's units."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import stdtr, stdtrit

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.gp.belief import Belief
from bqbench.gp.curve.allowances import Allowances
from bqbench.gp.curve.member import Member
from bqbench.gp.curve.posterior import Posterior
from bqbench.gp.curve.search import plausible_members
from bqbench.gp.curve.trace import Trace

_ROWS_IN_ALL = 20_000  # over the members that are kept, which bounds the time for a result
_MOST_MEMBERS = 64
_SURE = 0.1  # the probability of exact values below which they are called noisy


@dataclass(frozen=True, kw_only=True)
class MixedBelief(Belief):
    """A weighted sum of Student-t distributions, for one integrand."""

    weights: Array
    centres: Array
    scales: Array
    freedoms: Array

    def quantile(self, p: float) -> Array:
        own = self.centres + self.scales * stdtrit(self.freedoms, p)

        def excess(value: float) -> float:
            return float(self.weights @ stdtr(self.freedoms, (value - self.centres) / self.scales)) - p

        lower, upper = own.min(), own.max()
        if excess(lower) >= 0 or excess(upper) <= 0:  # they agree but for rounding
            return np.array([(lower + upper) / 2])
        return np.array([brentq(excess, lower, upper, xtol=1e-6 * self.scales.min())])


class CurveFit:
    """Of values at two or more nodes on a line. `errors` are their standard errors, if those are known."""

    def __init__(self, x: Array, y: Array, errors: Array | None = None, is_noisy: bool | None = None) -> None:
        order = np.lexsort([y, x])  # so that the order given has no say in the rounding
        x, y = x[order], y[order]
        self._origin, self._width = x[0], x[-1] - x[0]
        lowest, highest = y.min(), y.max()
        self._level, self._unit = lowest / 2 + highest / 2, highest - lowest or abs(highest) or 1.0
        if errors is not None:
            self._unit = max(highest - lowest, errors.max())
            errors = (errors[order] / self._unit) ** 2
        rounding = np.spacing(max(-lowest, highest, self._unit)) / self._unit / 2
        trace = Trace.of(self._standard(x), (y - self._level) / self._unit, errors, float(rounding))
        found = plausible_members(trace, True if errors is not None else is_noisy)
        if not found:
            raise InputError("values that differ at one node cannot be exact")
        members, scores = zip(*found, strict=True)
        weights = np.exp(np.array(scores) - max(scores))
        weights /= weights.sum()
        self.noise = float(self._unit) * _noise_among(members, weights)
        allowances = Allowances(trace)
        self.display_step, self._rounding = float(self._unit) * allowances.display_step, trace.rounding
        kept, self._weights = _thinned(members, weights, min(_ROWS_IN_ALL // len(x) + 2, _MOST_MEMBERS))
        self._posteriors = [Posterior(member, allowances) for member in kept]

    def belief(self, box: Array) -> Belief:
        """Over ∫ f dx between one pair of rising limits."""
        [(lower, upper)] = box
        ends, parts = self._standard(np.array([lower, upper])), []
        for each, weight in zip(self._posteriors, self._weights, strict=True):
            mean, variance = (moment[-1] for moment in each.area(ends, only_the_total=True))
            count, unseen = (moment[-1] for moment in each.steps.unseen(ends))
            chance = -math.expm1(-count)
            parts.append((weight * (1 - chance), mean, variance, each.freedom))
            if chance:
                parts.append((weight * chance, mean, variance + unseen / chance, each.freedom))
        weights, centres, variances, freedoms = np.array(parts).T
        centres += self._level / self._unit * (upper - lower) / self._width
        variances = variances + np.spacing(centres) ** 2 + (self._rounding * np.ptp(ends)) ** 2
        mean = weights @ centres
        log_unit = math.log(self._unit) + math.log(self._width)
        return MixedBelief(
            mean=np.array([mean]),
            variance=np.array([weights @ (variances * freedoms / (freedoms - 2) + (centres - mean) ** 2)]),
            unit=self._unit * self._width,
            log_unit=log_unit,
            weights=weights,
            centres=centres,
            scales=np.sqrt(variances),
            freedoms=freedoms,
        )

    def cumulative(self, lower: float, points: Array) -> tuple[Array, Array]:
        """The mean and standard deviation of the integral from `lower` up to each point."""
        grid, place = np.unique(self._standard(np.append(points, lower)), return_inverse=True)
        moments = []
        for each in self._posteriors:
            mean, variance = each.area(grid)
            moments.append((mean, variance + each.steps.unseen(grid)[1]))
        mean, std = (each[place[:-1]] * self._unit * self._width for each in self._averaged(moments))
        return mean + self._level * (points - lower), std

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The same of f, without its noise, at points (m, 1)."""
        grid, place = np.unique(self._standard(points[:, 0]), return_inverse=True)
        moments = [each.f(grid) for each in self._posteriors]
        mean, std = (each[place] * self._unit for each in self._averaged(moments))
        return mean + self._level, std

    def _standard(self, x: Array) -> Array:
        return (x - self._origin) / self._width

    def _averaged(self, moments: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        means, variances = np.array(moments).swapaxes(0, 1)
        variances *= np.array([[each.inflation] for each in self._posteriors])
        mean = self._weights @ means
        return mean, np.sqrt(self._weights @ (variances + (means - mean) ** 2))


def _noise_among(members: tuple[Member, ...], weights: Array) -> float:
    """The median of its standard deviation, or 0 if the values may well be exact but for rounding."""
    noises = np.array([member.noise for member in members])
    if weights[noises < 100 * members[0].trace.rounding].sum() > _SURE:
        return 0.0
    order = np.argsort(noises)
    return float(noises[order][np.searchsorted(weights[order].cumsum(), 0.5)])


def _thinned(members: tuple[Member, ...], weights: Array, most: int) -> tuple[list[Member], Array]:
    """By systematic sampling, along an order in which like members are neighbours."""
    if len(members) <= most:
        return list(members), weights
    order = sorted(
        range(len(members)), key=lambda at: (members[at].structure, members[at].blur, members[at].reach)
    )
    drawn = np.searchsorted(weights[order].cumsum(), (np.arange(most) + 0.5) / most)
    chosen, counts = np.unique(drawn, return_counts=True)
    return [members[order[at]] for at in chosen], counts / most
