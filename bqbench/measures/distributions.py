"""The distributions of scipy.stats as measures."""

from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from bqbench.core.arrays import Array, Mask
from bqbench.core.errors import InputError
from bqbench.core.text import brief
from bqbench.measures.base import MEASURES
from bqbench.measures.discrete import Discrete
from bqbench.measures.gaussian import Gaussian

_FARTHEST = 38.0  # standard deviations; the normal tail underflows beyond
_PROBED_SHARES = (0.01, 0.2, 0.45, 0.7, 0.99)  # whose quantiles show whether a distribution is uniform
_SAME_SHARE = 1e-9  # allows for the rounding in a narrow range far from 0
_RARE = 1e-9  # a probability; an end of the support that takes less is as good as never drawn
_SMALLEST = 1e-150  # stands for 0, and its inverse for ∞, so that a square of either is still a number


class Univariate(NamedTuple):
    """A distribution's cdf, survival function and their inverses. Using 1 − cdf would lose digits."""

    lower_tail: Callable[[Array], Array]
    upper_tail: Callable[[Array], Array]
    from_lower_tail: Callable[[Array], Array]
    from_upper_tail: Callable[[Array], Array]

    def normal_scores(self, x: Array) -> Array:
        below, above = self.lower_tail(x), self.upper_tail(x)
        scores = np.where(below < above, scipy.special.ndtri(below), -scipy.special.ndtri(above))
        # The support's own ends are at infinity, as are points beyond them, which have no weight.
        return np.clip(scores, -_FARTHEST, _FARTHEST)

    def interior(self) -> "Univariate":
        """Keep the quantiles off an end to which they round, as half of those of gamma(0.001) do to 0."""
        tails, limits = np.array([0, _RARE]), []
        with np.errstate(all="ignore"):
            ends = [(*self.from_lower_tail(tails), 1), (*self.from_upper_tail(tails), -1)]
        for end, near, inwards in ends:
            if end != near:
                limits.append(-inwards * np.inf)
            elif np.isinf(end):
                limits.append(-inwards / _SMALLEST)
            else:
                limits.append(end + inwards * max(np.spacing(abs(end)), _SMALLEST))
        lower, upper = limits
        if (lower, upper) == (-np.inf, np.inf):
            return self
        return self._replace(
            from_lower_tail=partial(_within, self.from_lower_tail, lower, upper),
            from_upper_tail=partial(_within, self.from_upper_tail, lower, upper),
        )


# The same four, as SciPy's classic distributions and its newer random variables name them.
_SPELLINGS = (("cdf", "sf", "ppf", "isf"), ("cdf", "ccdf", "icdf", "iccdf"))


@MEASURES.register("distributions")
class Distributions(Gaussian):
    """Continuous scipy.stats distributions, one for each axis. Their standard form is N(0, I).

    A coordinate's *normal score* is the normal quantile of its probability. That map is smooth for all the
    usual distributions, even where the density is infinite at an end or the tails are heavy. The scores are
    the standard coordinates, unless they have a `correlation`, which makes a Gaussian copula.
    """

    def __init__(self, marginals: Sequence[Univariate], correlation: ArrayLike = 1.0) -> None:
        super().__init__(np.zeros(len(marginals)), correlation)
        self._marginals = marginals

    def __repr__(self) -> str:
        return f"Distributions({self.dim} {'dependent' if self.is_correlated else 'independent'})"

    @property
    def where(self) -> str:
        return "under a copula" if self.is_correlated else "under SciPy's distributions"

    @cached_property
    def support(self) -> Array:
        zero = np.zeros(1)
        with np.errstate(all="ignore"):
            ends = [(*each.from_lower_tail(zero), *each.from_upper_tail(zero)) for each in self._marginals]
        return np.array(ends, dtype=float)

    @cached_property
    def uniform_axes(self) -> Mask:
        lower, upper = self.support.T
        shares = np.outer(_PROBED_SHARES, np.ones(self.dim))
        with np.errstate(all="ignore"):
            found = (self._quantiles(shares) - lower) / (upper - lower)
        return np.all(np.abs(found - shares) < _SAME_SHARE, axis=0) & ~self._is_dependent

    def describe_axes(self) -> list[str]:
        with np.errstate(over="ignore", divide="ignore"):  # a very vague distribution's may be infinite
            quartiles = self._quantiles(np.outer([0.25, 0.5, 0.75], np.ones(self.dim)))
        return [
            f"with quartiles {_rounded(own)}" + f" and correlations {_rounded(row)}" * bool(is_dependent)
            for own, row, is_dependent in zip(quartiles.T, self.covariance, self._is_dependent, strict=True)
        ]

    def is_beyond(self, x: Array) -> Mask:
        # So far out in a tail, the probability underflows.
        return (np.abs(self._to_scores(x)) == _FARTHEST) & (x[..., None] != self.support).all(axis=-1)

    def interior(self) -> Self:
        twin = copy(self)
        twin._marginals = [each.interior() for each in self._marginals]
        return twin

    def place(self, standard: Array) -> Array:
        return self._from_scores(self.correlate(standard))

    def standardise(self, x: Array) -> Array:
        return self._decorrelate(self._to_scores(x))

    @property
    def _is_dependent(self) -> Mask:
        return np.count_nonzero(self.covariance, axis=0) > 1

    def _quantiles(self, shares: Array) -> Array:
        return self._from_scores(scipy.special.ndtri(shares))

    def _from_scores(self, scores: Array) -> Array:
        x, tails = np.empty(scores.shape), scipy.special.ndtr(-np.abs(scores))
        for axis, marginal in enumerate(self._marginals):
            is_upper, tail = scores[..., axis] > 0, tails[..., axis]
            for side, invert in ((~is_upper, marginal.from_lower_tail), (is_upper, marginal.from_upper_tail)):
                if side.any():
                    x[..., axis][side] = invert(tail[side])
        return x

    def _to_scores(self, x: Array) -> Array:
        scores = np.empty(x.shape)
        for axis, marginal in enumerate(self._marginals):
            scores[..., axis] = marginal.normal_scores(x[..., axis])
        return scores

    def _normal_score(self, number: int, value: float) -> float:
        [score] = self._marginals[number].normal_scores(np.array([value]))
        if abs(score) == _FARTHEST and value not in self.support[number]:
            raise InputError(f"{self._input(number)} has a probability that underflows at {value}")
        if abs(score) == _FARTHEST and self._is_dependent[number]:
            raise InputError(f"the other inputs have no distribution given {self._input(number)} at its end")
        return score


def read_marginal(given: Any) -> Univariate | Discrete:
    """Convert a SciPy distribution on the line. An error's message is to follow the input's name."""
    names = next((names for names in _SPELLINGS if all(hasattr(given, name) for name in names)), None)
    if names is None:
        raise InputError(f"is not one on the line: {brief(given)}")
    marginal = Univariate(*(getattr(given, name) for name in names))
    try:
        median = np.asarray(marginal.from_lower_tail(np.array(0.5)), dtype=float)
        if not median.shape and np.isfinite(median) and _is_discrete(given, marginal):
            return _discrete(given, float(median))
        # A variable that is truncated far out in a tail keeps the digits of its quantiles only in logarithms.
        if hasattr(given, "ilogcdf") and not np.allclose(median, given.iccdf(0.5), rtol=1e-13, atol=1e-13):
            marginal = marginal._replace(
                from_lower_tail=partial(_at_logarithm, given.ilogcdf),
                from_upper_tail=partial(_at_logarithm, given.ilogccdf),
            )
            median = np.asarray(marginal.from_lower_tail(np.array(0.5)), dtype=float)
    except TypeError:
        raise InputError("needs its parameters, as in gamma(2)") from None
    if median.shape or not np.isfinite(median):
        raise InputError("has parameters that are invalid or not scalars")
    return marginal


def _is_discrete(given: Any, marginal: Univariate) -> bool:
    # The newer random variables all have a `pmf`, which never returns for some continuous ones. But only a
    # discrete one has an infinite density wherever it has mass.
    return hasattr(getattr(given, "dist", given), "pmf") and (
        not hasattr(given, "pdf")
        or bool(np.isinf(given.pdf(marginal.from_lower_tail(np.array([0.1, 0.5, 0.9])))).all())
    )


def _discrete(given: Any, median: float) -> Discrete:
    family, pmf, shift = getattr(given, "dist", given), given.pmf, 0.0
    if family is not given:  # SciPy's own subtraction of a `loc` such as 0.1 can miss the integers
        shapes, keywords = given.args[: family.numargs], dict(given.kwds)
        shift = keywords.pop("loc", sum(given.args[family.numargs :]))
        pmf = family(*shapes, **keywords).pmf
    if hasattr(family, "xk"):  # it was made with `values`
        return Discrete(np.asarray(family.xk, dtype=float) + shift, np.asarray(family.pk, dtype=float))
    return Discrete.on_integers(pmf, round(median - shift), shift)


def _rounded(numbers: Array) -> str:
    return " ".join(f"{each + 0.0:.6g}" for each in numbers)


def _within(function: Callable[[Array], Array], lower: float, upper: float, p: Array) -> Array:
    with np.errstate(over="ignore", divide="ignore"):
        return np.clip(function(p), lower, upper)


def _at_logarithm(function: Callable[[Array], Array], p: Array) -> Array:
    with np.errstate(divide="ignore"):
        return function(np.log(p))
