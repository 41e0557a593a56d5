"""The continuous distributions of scipy.stats as measures."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from bqbench.core.arrays import Array, Mask
from bqbench.core.errors import InputError
from bqbench.core.text import brief
from bqbench.measures.base import MEASURES, Measure
from bqbench.measures.gaussian import Gaussian

_FARTHEST = 38.0  # standard deviations; the normal tail underflows beyond
_PROBED_SHARES = (0.01, 0.2, 0.45, 0.7, 0.99)  # whose quantiles show whether a distribution is uniform
_SAME_SHARE = 1e-9  # allows for the rounding in a narrow range far from 0


class Univariate(NamedTuple):
    """A distribution's cdf, survival function and their inverses. Using 1 − cdf would lose digits."""

    lower_tail: Callable[[Array], Array]
    upper_tail: Callable[[Array], Array]
    from_lower_tail: Callable[[Array], Array]
    from_upper_tail: Callable[[Array], Array]


# The same four, as SciPy's classic distributions and its newer random variables name them.
_SPELLINGS = (("cdf", "sf", "ppf", "isf"), ("cdf", "ccdf", "icdf", "iccdf"))


@MEASURES.register("distributions")
class Distributions(Gaussian):
    """Independent scipy.stats distributions, one for each axis. Their standard form is N(0, I).

    A point's standard coordinate is the normal quantile of its probability. That map is smooth for all the
    usual distributions, even where the density is infinite at an end or the tails are heavy.
    """

    def __init__(self, marginals: Sequence[Univariate]) -> None:
        super().__init__(np.zeros(len(marginals)))
        self._marginals = marginals

    def __repr__(self) -> str:
        return f"Distributions({self.dim} independent)"

    @classmethod
    def adopt(cls, given: Any) -> Measure | None:
        if type(given).__name__ == "multivariate_normal_frozen":
            return Gaussian(given.mean, given.cov)
        each = given if isinstance(given, list | tuple) else [given]
        if not each or not all(hasattr(item, "cdf") for item in each):
            return None
        marginals = [_marginal(item, axis) for axis, item in enumerate(each, start=1)]
        if all(getattr(getattr(item, "dist", item), "name", None) == "norm" for item in each):
            return Gaussian([item.mean() for item in each], [item.var() for item in each])  # with no rounding
        return cls(marginals)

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
            found = (self.place(self.from_cube(shares)) - lower) / (upper - lower)
        return np.all(np.abs(found - shares) < _SAME_SHARE, axis=0)

    def is_beyond(self, x: Array) -> Mask:
        # So far out in a tail, the probability underflows.
        return (np.abs(self.standardise(x)) == _FARTHEST) & (x[..., None] != self.support).all(axis=-1)

    def place(self, standard: Array) -> Array:
        x, tails = np.empty(standard.shape), scipy.special.ndtr(-np.abs(standard))
        for axis, marginal in enumerate(self._marginals):
            is_upper, tail = standard[..., axis] > 0, tails[..., axis]
            for side, invert in ((~is_upper, marginal.from_lower_tail), (is_upper, marginal.from_upper_tail)):
                if side.any():
                    x[..., axis][side] = invert(tail[side])
        return x

    def standardise(self, x: Array) -> Array:
        standard = np.empty(x.shape)
        for axis, marginal in enumerate(self._marginals):
            below, above = marginal.lower_tail(x[..., axis]), marginal.upper_tail(x[..., axis])
            standard[..., axis] = np.where(
                below < above, scipy.special.ndtri(below), -scipy.special.ndtri(above)
            )
        # The support's own ends are at infinity, as are points beyond them, which have no weight.
        return np.clip(standard, -_FARTHEST, _FARTHEST)

    def _normal_score(self, number: int, value: float) -> float:
        x = np.full((1, self.dim), value)
        if self.is_beyond(x)[0, number]:
            raise InputError(f"{self._input(number)} has a probability that underflows at {value}")
        return self.standardise(x)[0, number]


def _marginal(given: Any, axis: int) -> Univariate:
    """Convert a SciPy distribution to a `Univariate`. Refuse it unless it is continuous and on the line."""
    names = next((names for names in _SPELLINGS if all(hasattr(given, name) for name in names)), None)
    if names is None:
        raise InputError(f"the distribution of dimension {axis} is not one on the line: {brief(given)}")
    marginal = Univariate(*(getattr(given, name) for name in names))
    try:
        median = np.asarray(marginal.from_lower_tail(np.array(0.5)), dtype=float)
        # A variable that is truncated far out in a tail keeps the digits of its quantiles only in logarithms.
        if hasattr(given, "ilogcdf") and not np.allclose(median, given.iccdf(0.5), rtol=1e-13, atol=1e-13):
            marginal = marginal._replace(
                from_lower_tail=partial(_at_logarithm, given.ilogcdf),
                from_upper_tail=partial(_at_logarithm, given.ilogccdf),
            )
            median = np.asarray(marginal.from_lower_tail(np.array(0.5)), dtype=float)
    except TypeError:
        raise InputError(
            f"the distribution of dimension {axis} needs its parameters, as in gamma(2)"
        ) from None
    if median.shape or not np.isfinite(median):
        raise InputError(
            f"the distribution of dimension {axis} has parameters that are invalid or not scalars"
        )
    # The newer random variables all have a `pmf`, which never returns for some continuous ones. But only a
    # discrete one has an infinite density wherever it has mass.
    if hasattr(getattr(given, "dist", given), "pmf") and (
        not hasattr(given, "pdf")
        or np.isinf(given.pdf(marginal.from_lower_tail(np.array([0.1, 0.5, 0.9])))).all()
    ):
        raise InputError(f"the distribution of dimension {axis} is discrete; its expectation is a sum")
    return marginal


def _at_logarithm(function: Callable[[Array], Array], p: Array) -> Array:
    with np.errstate(divide="ignore"):
        return function(np.log(p))
