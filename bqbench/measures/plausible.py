"""The domain of a log joint density: dx within any bounds, with a region in which to look for the mass."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy

from bqbench.core.arrays import Array
from bqbench.core.errors import Faults, InputError
from bqbench.core.text import brief
from bqbench.measures.base import Measure
from bqbench.measures.box import named_pairs
from bqbench.measures.distributions import Distributions, Univariate
from bqbench.measures.names import listed

BEND = 3.0  # the normal score beyond which the reference's quantiles grow exponentially
_EDGE = float(np.sinh(1 / BEND))  # puts the ends of the plausible range at the normal scores ±1


class Reference(NamedTuple):
    """Johnson's S_U distribution, cut off at the bounds. It is nearly normal within the plausible range.

    Its tails are those of a log-normal, so a posterior far outside that range is still within reach.
    """

    centre: float
    half_width: float
    lower: float
    upper: float

    def log_density(self, x: Array) -> Array:
        unit = self.half_width / _EDGE
        log_slope = np.log(BEND / np.hypot(unit, x - self.centre))
        return log_slope - (self._score(x) ** 2 + np.log(2 * np.pi)) / 2 - np.log(self._mass)

    def cdf(self, x: Array) -> Array:
        return (self._below(x.clip(self.lower, self.upper)) - self._below(self.lower)) / self._mass

    def quantile(self, p: Array) -> Array:
        score = scipy.special.ndtri(self._below(self.lower) + p * self._mass)
        x = self.centre + self.half_width / _EDGE * np.sinh(score / BEND)
        if self.lower == -np.inf:
            return x
        # A density is often undefined on a bound, and a quantile that is any nearer has no correct digit.
        return np.maximum(x, self.lower + np.spacing(max(abs(self.lower), self.half_width)))

    def marginal(self) -> Univariate:
        """Return the distribution with its upper tail mirrored, which keeps the digits there."""
        mirror = Reference(-self.centre, self.half_width, -self.upper, -self.lower)
        return Univariate(self.cdf, mirror._mirrored_cdf, self.quantile, mirror._mirrored_quantile)

    def _mirrored_cdf(self, x: Array) -> Array:
        return self.cdf(-x)

    def _mirrored_quantile(self, p: Array) -> Array:
        return -self.quantile(p)

    def _score(self, x: Any) -> Any:
        return BEND * np.arcsinh(_EDGE * (x - self.centre) / self.half_width)

    def _below(self, x: Any) -> Any:
        return scipy.special.ndtr(self._score(x))

    @property
    def _mass(self) -> float:
        return self._below(self.upper) - self._below(self.lower)


class Plausible(Distributions):
    """The measure dx, as a reference distribution times a weight. The weight is 1 over its density."""

    def __init__(self, ranges: Array, bounds: Array) -> None:
        self._pairs = np.hstack([bounds, ranges]) + 0.0
        self._references = [Reference(a / 2 + b / 2, b / 2 - a / 2, *ends) for *ends, a, b in self._pairs]
        super().__init__([each.marginal() for each in self._references])

    def __repr__(self) -> str:
        return f"Plausible({self._pairs[:, 2:].tolist()}, {self._pairs[:, :2].tolist()})"

    def describe_axes(self) -> list[str]:
        return [
            "from {!r} to {!r} and plausibly from {!r} to {!r}".format(*row) for row in self._pairs.tolist()
        ]

    def log_weight(self, x: Array) -> Any:
        return -sum(each.log_density(x[..., axis]) for axis, each in enumerate(self._references))


def read_plausible(plausible: Any, bounds: Any) -> Measure:
    """Return the measure for a plausible range of each parameter, and for the bounds of any of them."""
    faults = Faults()
    with faults.at("plausible"):
        names, ranges = named_pairs(plausible, "parameter")
    faults.raise_any()
    with faults.at("bounds"):
        limits = _read_bounds(bounds, names, len(ranges))
    faults.raise_any()
    for number, (a, b, lower, upper) in enumerate(np.hstack([ranges, limits]).tolist()):
        which = brief(names[number]) if names else f"parameter {number + 1}"
        if not 0 < b - a < np.inf:
            faults.add(("plausible",), f"the range of {which} must be finite with lower < upper, got {a, b}")
        elif not lower < upper:
            faults.add(("bounds",), f"those of {which} must have lower < upper, got {lower, upper}")
        elif a < lower or upper < b:
            faults.add(("plausible",), f"the range {a, b} of {which} goes beyond its bounds {lower, upper}")
    faults.raise_any()
    return Plausible(ranges, limits).named(names)


def _read_bounds(bounds: Any, names: list[str] | None, dim: int) -> Array:
    """Read a pair for each parameter, or a dict of them for some. None stands for no bound, as in SciPy."""
    unbounded = (-np.inf, np.inf)
    if isinstance(bounds, Mapping):
        for name in bounds:
            if name not in (names or ()):
                known = f"choose from {listed(names)}" if names else "`plausible` must be a dict too"
                raise InputError(f"there is no parameter {brief(name)}; {known}")
        bounds = [bounds.get(name, unbounded) for name in names] if names else None
    if bounds is None:
        return np.tile(unbounded, (dim, 1))
    _, limits = named_pairs(bounds, "parameter")
    if len(limits) != dim:
        raise InputError(f"expected a pair for each of the {dim} parameters, got {len(limits)}")
    return np.where(np.equal(np.array(bounds, dtype=object), np.array(None)), unbounded, limits)
