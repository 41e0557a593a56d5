"""The posterior of a decline's logarithm, as curves that are drawn from it.

Along s, which runs from 0 to 1 over the decline, log f is a level, a slope times a *trend*, and *transients*.
The trend is s for an exponential decay, and log(s + offset) for a power. The transients are terms
exp(−rate · s) with Gaussian weights, which stand for absorption and for any faster phase. Each candidate
fixes the trend, the prior of those weights and the noise, so its posterior is Gaussian. The candidates are
weighted by their evidence.
"""

from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import expit, exprel, logit, logsumexp, softmax

from bqbench.core.arrays import Array
from bqbench.gp.decay import constants as const
from bqbench.gp.decay.decline import Decline

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


class _Shapes(NamedTuple):
    """The candidates' trends and transients."""

    bends: Array
    prior_stds: Array  # of the weights
    priors: Array


class _Candidates(NamedTuple):
    """The posterior of each shape under each noise."""

    shapes: _Shapes
    roots: Array  # the triangular factors of the least-squares problems, with the values as the last column
    scores: Array  # the log posterior probabilities, up to a constant


class DecayDraws:
    """Curves that continue a decline, each with a finite area.

    Attributes:
        divergent: The share of the draws that had no finite area, and were left out.
        chance_of_baseline: The probability that the values decay to a level above zero instead.
    """

    def __init__(self, decline: Decline) -> None:
        self._origin, self._span, self._unit = decline.x[0], np.ptp(decline.x), decline.y.max()
        self._nodes = self._standard(decline.x)
        self._rates = np.array([rate for rate in const.RATES if rate * self._nodes[1] <= 2])
        errors = None if decline.errors is None else decline.errors / self._unit
        y = decline.y / self._unit
        candidates = self._fit(_shapes(self._rates), y, *_noises(y, errors))
        self.chance_of_baseline = self._chance_of_a_baseline(candidates, y, errors)
        self._bends, self._weights = self._draw(candidates)
        end_slope = np.median(self._slopes(1.0))
        self._horizon = 1 + const.HORIZON / max(end_slope, 1.0)
        # Past the horizon f falls as (1 + bend · s)^(−slope / bend), whose area is finite if slope > bend.
        least_slope = const.LEAST_SLOPE * (1 + min(np.ptp(np.log(decline.y)), const.LARGE_FALL))
        least_slopes = np.maximum(least_slope, const.LEAST_POWER * self._bends_at(self._horizon))
        has_area = self._slopes(self._horizon) > least_slopes
        self.divergent = 1 - float(has_area.mean())
        self._bends, self._weights = self._bends[has_area], self._weights[has_area]

    @property
    def decays(self) -> bool:
        """Whether the values may well decay to zero, and fast enough for a finite area."""
        return self.divergent <= const.MOST_DIVERGENT and self.chance_of_baseline < const.SURE_BASELINE

    @property
    def may_level_off(self) -> bool:
        return self.divergent > const.DOUBTFUL or self.chance_of_baseline > const.LIKELY_BASELINE

    @property
    def starts_slowly(self) -> bool:
        """Whether the curve falls more slowly at its first row than at its last, as it does after a rise."""
        return bool(np.median(self._slopes(0.0)) < const.SLOWER * np.median(self._slopes(1.0)))

    @property
    def is_slowing(self) -> bool:
        """Whether the decay has clearly slowed over the second half of the decline."""
        return bool(np.mean(self._slopes(1.0) > const.SLOWER * self._slopes(0.5)) < const.DOUBTFUL)

    def f(self, points: Array) -> Array:
        """Return each draw's values at the points, with shape (draws, points)."""
        return self._unit * self._values(self._standard(points))

    def areas(self, lower: float, points: Array) -> Array:
        """Return each draw's integral from `lower` up to each point, which may be infinite."""
        ends = self._standard(np.append(lower, points))
        near = np.minimum(ends, self._horizon)
        edges = np.union1d(self._edges[(near[0] < self._edges) & (self._edges < near.max())], near)
        halves = np.diff(edges)[:, None] / 2
        values = self._values((edges[:-1, None] + halves * (1 + _NODES)).ravel())
        parts = (values.reshape(len(values), -1, len(_NODES)) * halves) @ _WEIGHTS
        reached = np.cumulative_sum(parts, axis=1, include_initial=True)[:, np.searchsorted(edges, near)]
        left = self._areas_beyond(np.maximum(ends, self._horizon))
        return self._unit * self._span * (reached + left[:, :1] - left)[:, 1:]

    @cached_property
    def _edges(self) -> Array:
        """The ends of the cells of the Gauss rule. No cell holds much of a fall or of a transient."""
        return np.unique([*self._nodes, *np.linspace(0, 1, 13), *np.linspace(1, self._horizon, 4)])

    def _standard(self, x: Array) -> Array:
        return (x - self._origin) / self._span

    def _values(self, s: Array) -> Array:
        near, (level, slope) = np.minimum(s, self._horizon), self._weights.T[:2, :, None]
        # Before the first row, each term goes on along its tangent.
        inside, before = np.maximum(near, 0), np.minimum(near, 0)
        logs = level - slope * _scaled_trend(self._bends[:, None], inside)
        logs += self._weights[:, 2:] @ np.exp(-np.outer(self._rates, inside))
        logs -= np.outer(self._slopes(0.0), before)
        logs -= self._slopes(self._horizon)[:, None] * _trend(
            self._bends_at(self._horizon)[:, None], s - near
        )
        return np.exp(logs)

    def _areas_beyond(self, s: Array) -> Array:
        """Return each draw's integral to infinity, from points at or past the horizon."""
        slopes, bends = self._slopes(self._horizon)[:, None], self._bends_at(self._horizon)[:, None]
        finite = np.where(np.isfinite(s), s, self._horizon)
        return (
            np.isfinite(s) * self._values(finite) * (1 + bends * (finite - self._horizon)) / (slopes - bends)
        )

    def _slopes(self, s: float) -> Array:
        """Return how fast each draw's logarithm falls at s."""
        of_trend = self._weights[:, 1] / (1 + self._bends * s) / _trend(self._bends, np.ones(1))
        return of_trend + self._weights[:, 2:] @ (self._rates * np.exp(-self._rates * s))

    def _bends_at(self, s: float) -> Array:
        return self._bends / (1 + self._bends * s)

    def _draw(self, candidates: _Candidates) -> tuple[Array, Array]:
        """Return each draw's bend, and its weights: the level, the slope and those of the transients."""
        (bends, prior_stds, _), roots, scores = candidates
        # Systematic resampling and opposite pairs of draws keep the sampling error small.
        pairs, m = const.DRAWS // 2, prior_stds.shape[1]
        drawn = np.searchsorted(softmax(scores.ravel()).cumsum(), (np.arange(pairs) + 0.5) / pairs)
        shape, noise = np.unravel_index(drawn, scores.shape)
        normals = np.random.default_rng(0).standard_normal((pairs, m, 1)) * [const.WIDENING, -const.WIDENING]
        weights = np.linalg.solve(roots[shape, noise, :m, :m], roots[shape, noise, :m, m:] + normals)
        return np.repeat(bends[shape], 2), (weights.mT * prior_stds[shape, None]).reshape(-1, m)

    def _fit(self, shapes: _Shapes, y: Array, noises: Array, noise_priors: Array) -> _Candidates:
        """Condition each shape on positive values, under each row of deviations of their logarithms."""
        bends, prior_stds, shape_priors = shapes
        n, m = len(y), prior_stds.shape[1]
        basis = np.ones((len(bends), n, m))
        basis[..., 1] = -_scaled_trend(bends[:, None], self._nodes)
        basis[..., 2:] = np.exp(-np.outer(self._nodes, self._rates))
        # The prior adds rows to a least-squares problem. Exact values would defeat the normal equations.
        system = np.zeros((len(bends), len(noises), n + m, m + 1))
        system[..., :n, :m] = (basis * prior_stds[:, None])[:, None] / noises[..., None]
        system[..., :n, m] = np.log(y) / noises
        system[..., n:, :m] = np.eye(m)
        roots = np.asarray(np.linalg.qr(system, mode="r"))
        diagonals = np.abs(roots.diagonal(axis1=2, axis2=3))
        log_det = np.log(diagonals[..., :m]).sum(axis=2) + np.log(noises).sum(axis=1) + np.log(y).sum()
        scores = np.log(np.outer(shape_priors, noise_priors)) - log_det - diagonals[..., m] ** 2 / 2
        return _Candidates(shapes, roots, scores)

    def _chance_of_a_baseline(self, without: _Candidates, y: Array, errors: Array | None) -> float:
        """Return the probability that the values decay exponentially to a level above zero."""
        is_plain = (without.shapes.bends == 0) & (without.shapes.prior_stds[:, 2] == 0)
        shapes, scores = _Shapes(*(each[is_plain] for each in without.shapes)), []
        noises, priors = _noises(y, errors)
        for baseline in y.min() * np.array(const.BASELINES):
            above = y - baseline
            scores.append(logsumexp(self._fit(shapes, above, noises * y / above, priors).scores))
        log_prior_odds = logit(const.BASELINE_PRIOR) - np.log(len(scores))
        return float(expit(log_prior_odds + logsumexp(scores) - logsumexp(without.scores)))


def _trend(bends: Array, s: Array) -> Array:
    """Return log(1 + bend · s) / bend, which is s for a bend of 0. A power's bend is 1 / offset."""
    return s / exprel(np.log1p(bends * s))


def _scaled_trend(bends: Array, s: Array) -> Array:
    return _trend(bends, s) / _trend(bends, np.ones(1))


def _shapes(rates: Array) -> _Shapes:
    """Return the shapes whose transients have some of these rates."""
    transients = list(product(const.SLOWEST_RATES, const.AMPLITUDES))
    powers = list(product(const.POWER_OFFSETS, const.POWER_TRANSIENTS))
    free = const.FREE_AMPLITUDES
    rest = 1 - const.NO_TRANSIENT_PRIOR - const.POWER_PRIOR - const.FREE_PRIOR
    bends, slowest, amplitudes, priors = np.array(
        [
            (0, 0, 0, const.NO_TRANSIENT_PRIOR),
            *((0, *each, rest / len(transients)) for each in transients),
            *((0, -np.inf, each, const.FREE_PRIOR / len(free)) for each in free),
            *((1 / offset, *each, const.POWER_PRIOR / len(powers)) for offset, each in powers),
        ]
    ).T
    of_trend = np.tile([const.LEVEL_STD, const.SLOPE_STD], (len(bends), 1))
    return _Shapes(bends, np.hstack([of_trend, amplitudes[:, None] * (rates >= slowest[:, None])]), priors)


def _noises(y: Array, errors: Array | None) -> tuple[Array, Array]:
    """Return each candidate's deviations of log y, and its prior probability."""
    relative = np.outer(const.RELATIVE_NOISES, np.ones(len(y)))
    if errors is not None:  # what is added to them is the misfit of the law, which is more likely small
        return np.hypot(relative, _in_logs(errors / y)), softmax(-np.arange(len(relative)) / 2)
    absolute = _in_logs(np.outer(const.ABSOLUTE_NOISES, 1 / y))
    counts = np.array([len(relative), len(absolute)])
    return np.vstack([relative, absolute]), np.repeat(
        [1 - const.ABSOLUTE_PRIOR, const.ABSOLUTE_PRIOR] / counts, counts
    )


def _in_logs(relative_errors: Array) -> Array:
    """Return the errors of the logarithms. A value that is hardly above its error may be far above f."""
    errors = np.minimum(relative_errors, const.MOST_LOG_ERROR)
    return np.minimum(errors + (2 * errors) ** 3, const.MOST_LOG_ERROR)
