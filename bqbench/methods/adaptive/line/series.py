"""The Gaussian process on one piece, in the coordinate t from −1 to 1.

The integrand is a Chebyshev series Σ aₖTₖ(t) with independent normal coefficients. The first half or more
have a flat prior, since they say nothing of how the series ends. The rest decay by one of several laws, each
with an unknown scale, and the laws are averaged by their marginal likelihoods. All is done by QR on the
series' terms and never on a Gram matrix, so there is no nugget, and no floor above rounding.
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dgeqrf, dorgqr, dtrtri, dtrtrs

from bqbench.core.arrays import Array
from bqbench.methods.adaptive.line import constants as const

_LAWS = const.DECAY_FACTORS, const.DECAY_POWERS, const.GROWING_FACTORS
_KINDS = [len(each) for each in _LAWS]
_LOG_PRIOR = -np.log(np.repeat(_KINDS, _KINDS))  # a third for each kind
_FASTEST, _KINK = _KINDS[0] - 1, _KINDS[0] + const.DECAY_POWERS.index(2)  # indices of two laws


class SeriesEstimate(NamedTuple):
    """A series' estimate of the integral over t, for values of order one."""

    mean: Any
    error: float  # the posterior's standard deviation; 0 if the series has sunk into rounding
    kink_error: float  # the same, if the last resolved coefficients were those of a kink
    decay: float  # the logarithm of the factor by which the coefficients fall there
    last: float  # their size
    law: int  # the index of the likeliest decay law


class SeriesBasis:
    """The factorisations for fitting a series at given nodes, which may lie anywhere.

    Let V hold the Tₖ at the nodes, with each row weighted by its node's share of the circle, and let V = QR.
    Then entry j of z = Qᵀg depends only on the coefficients from aⱼ on. The first `flat` entries are used up
    by the flat prior, and those up to `resolved` are what the decay laws must explain. Nodes in clusters give
    further entries, which serve as a check.
    """

    def __init__(self, t: Array, moments: Callable[[int], Array], mass: float | None = None) -> None:
        """`moments(k)` integrates the first k polynomials. A weight with both signs gives its `mass`."""
        self.root_weights, widest_gap = self._spacing(t)
        terms = self.root_weights * self.terms(t, len(_degrees(len(t))))
        packed, reflectors = dgeqrf(terms.T, overwrite_a=True)[:2]
        self.q, r = dorgqr(packed[:, : len(t)], reflectors)[0], packed * _upper_triangle(*packed.shape)
        inverse = dtrtri(r[:, : len(t)])[0]  # its columns are the polynomials that are orthonormal there
        is_resolved = np.abs(inverse).max(axis=0) < const.LARGEST_BETWEEN_NODES
        self.resolved = resolved = len(t) if is_resolved.all() else max(int(is_resolved.argmin()), 2)
        most_decaying = const.DECAYING_TERMS + resolved // const.DEGREES_PER_DECAYING_TERM
        self.flat = flat = max(resolved - min(resolved // 2 + 1, most_decaying), 1)
        self.unevenness = widest_gap * (resolved - 1)  # 1 for Chebyshev's own nodes
        self._r, self._inverse = r[:resolved, : len(_degrees(resolved))], inverse[:resolved, :resolved]
        self._deviations, self._decays = _decay_laws(flat, resolved)

        last = self.q[:, max(resolved - const.LAST_TERMS, 0) : resolved]
        self._sensitivity = np.vecdot(last, last) * (len(t) / last.shape[1])  # 1 on average

        integrals = moments(self._r.shape[1])
        self._mass = mass or abs(integrals[0])
        self._flat_weights, rest = self._split_functional(integrals)
        # For each law, a triangular root of the joint covariance of z and of the rest of the integral.
        joint = np.concatenate([self._r[flat:, flat:], rest[None]]) * self._deviations[:, None]
        roots = (
            np.linalg.qr(joint.mT, mode="raw")[0][:, :, : resolved - flat + 1]
            * _upper_triangle(resolved - flat + 1).T
        )
        pivots = np.abs(roots.diagonal(axis1=1, axis2=2))
        self._roots, self._gains = roots[:, :-1, :-1], roots[:, -1, :-1]
        self._log_det, self._errors = np.log(pivots[:, :-1]).sum(axis=1), pivots[:, -1]
        fastest = dtrtrs(self._roots[_FASTEST].T, self._gains[_FASTEST])[0]
        on_z = np.concatenate([self._flat_weights, fastest])
        self.noise_gain = math.hypot(*(self.root_weights * (self.q[:, :resolved] @ on_z)).tolist())

    @staticmethod
    def terms(t: Any, count: int) -> Array:
        """Return the first `count` polynomials at the points t, with a row for each."""
        return np.cos(np.multiply.outer(np.arange(float(count)), np.arccos(t)))

    @staticmethod
    def _spacing(t: Array) -> tuple[Array, float]:
        """Return the roots of the rows' weights, and the widest gap as a share of the half circle."""
        angles = np.arccos(t) / np.pi
        mirrored = np.concatenate([[2 - angles[0]], angles, [-angles[-1]]])
        gaps = mirrored[:-1] - mirrored[1:]
        return np.sqrt(gaps[:-1] + gaps[1:]), gaps.max()

    def project(self, g: Array) -> Array:
        """Return z, the coordinates of the values g in the basis that is orthonormal at the nodes."""
        return (g * self.root_weights) @ self.q

    def estimate(self, z: Array, noise: float) -> SeriesEstimate:
        """Average the integral over the decay laws. Rounding puts at most `noise` into an entry of z."""
        flat, decaying = self.flat, self.resolved - self.flat
        whitened = _forward_substitution(self._roots, z[flat : self.resolved])
        known, means = self._flat_weights @ z[:flat], np.vecdot(self._gains, whitened)
        sizes = np.abs(z[flat:]).tolist()
        if decaying >= 2 and max(sizes[max(decaying - const.LAST_TERMS, 0) :]) <= noise:
            return SeriesEstimate((known + means[_FASTEST]).item(), 0.0, 0.0, math.inf, noise, _FASTEST)

        scales = np.sqrt((np.vecdot(whitened, whitened).real + noise * noise) / decaying)
        log_odds = _LOG_PRIOR - const.TEMPERING * (decaying * np.log(scales) + self._log_det)
        law = int(log_odds.argmax())
        weights = np.exp(log_odds - log_odds[law])
        weights /= weights.sum()
        mean = weights @ means
        # The laws' errors differ by orders of magnitude, so the mean square would be that of an unlikely one.
        error = math.exp(weights @ np.log(np.hypot(scales * self._errors, np.abs(means - mean))))

        at_last = self._deviations[:, decaying - 1]
        expected, unexplained = float(weights @ (scales * at_last)), math.hypot(*sizes[decaying:])
        if unexplained > const.MISFIT_RATIO * expected:
            error = max(error, unexplained * self._mass / const.MISFIT_PER_ERROR)
        # Symmetry or aliasing can make a few coefficients small by chance, so the last is judged by several.
        judged = const.KINK_TERMS + self.resolved // const.DEGREES_PER_KINK_TERM
        last = max(expected, unexplained, *sizes[max(decaying - judged, int(decaying > 2)) : decaying])
        kink_error = last * float(self._errors[_KINK] / at_last[_KINK])
        decay = float(weights @ self._decays)
        return SeriesEstimate((known + mean).item(), error, kink_error, decay, last, law)

    def understatement(self, sizes: Array) -> float:
        """Return the factor by which the end of z understates roughness that is in proportion to `sizes`.

        Where the nodes are sparser than elsewhere, the last orthonormal polynomials all but vanish.
        """
        shares = (sizes * self.root_weights) ** 2
        return math.sqrt(shares.sum() / (shares @ self._sensitivity + const.TINY))

    def smooth_part(self, z: Array, count: int) -> Array:
        """Return the coefficients of the least-squares polynomial with `count` terms."""
        return self._inverse[:count, :count] @ z[:count]

    def predict(self, z: Array, law: int, t: Array) -> tuple[Array, Array]:
        """Return the mean and standard deviation of the series at the points t, under one law."""
        flat, deviations = self.flat, self._deviations[law]
        flat_weights, rest = self._split_functional(self.terms(t, len(_degrees(self.resolved))).T)
        whiten = dtrtri(self._roots[law], lower=True)[0]
        directions = whiten @ (self._r[flat:, flat:] * deviations)  # orthonormal
        whitened, gains = whiten @ z[flat : self.resolved], (rest * deviations) @ directions.T
        scale = np.linalg.norm(whitened) / math.sqrt(len(whitened))
        spread = np.linalg.norm(rest * deviations - gains @ directions, axis=1)
        return flat_weights @ z[:flat] + gains @ whitened, scale * spread

    def _split_functional(self, functional: Array) -> tuple[Array, Array]:
        """Split a functional into weights on the flat entries of z, and weights on the other aₖ."""
        flat = self.flat
        weights = functional[..., :flat] @ self._inverse[:flat, :flat]
        return weights, functional[..., flat:] - weights @ self._r[:flat, flat:]


@lru_cache(maxsize=512)
def unweighted_basis(t: bytes) -> SeriesBasis:
    """Return the basis for ∫ g dt. It is cached, as most integrals start from the same nodes."""
    return SeriesBasis(np.frombuffer(t), _chebyshev_integrals)


def series_at(coefficients: Array, t: Any) -> Any:
    return coefficients @ SeriesBasis.terms(t, len(coefficients))


def _forward_substitution(lower: Array, vector: Array) -> Array:
    """Solve a stack of lower triangular systems, reversed so that the solver does not pivot."""
    backwards: Any = np.linalg.solve(lower[:, ::-1, ::-1], vector[::-1])
    return backwards[:, ::-1]


@cache
def _upper_triangle(rows: int, columns: int | None = None) -> Array:
    """Return a cached mask, as making one takes as long as a factorisation this small."""
    return np.triu(np.ones((rows, columns or rows)))


@cache
def _degrees(n: int) -> Array:
    """Return the degrees of the terms that are modelled when there are n nodes."""
    return np.arange(2 * n + const.EXTRA_TERMS, dtype=float)


@cache
def _decay_laws(flat: int, resolved: int) -> tuple[Array, Array]:
    """Return each law's standard deviations from the degree `flat` on, and its decay at `resolved`."""
    k = _degrees(resolved)[flat:]
    factors, powers, growing = (np.array(each) for each in _LAWS)
    entire = np.cumprod(1 / (1 + (growing[:, None] - 1) * k / resolved), axis=1)
    deviations = [factors[:, None] ** (flat - k), (k / flat) ** -powers[:, None], entire / entire[:, :1]]
    return np.vstack(deviations), np.concatenate([np.log(factors), powers / resolved, np.log(growing)])


@cache
def _chebyshev_integrals(terms: int) -> Array:
    return np.array([0 if k % 2 else 2 / (1 - k * k) for k in range(terms)])
