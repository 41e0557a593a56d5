"""What a known weight changes in the series of a piece: its moments, its rounding and its error."""

import math

import numpy as np

from bqbench.core.arrays import Array
from bqbench.methods.adaptive.line import constants as const
from bqbench.methods.adaptive.line.domain import Transform
from bqbench.methods.adaptive.line.series import SeriesBasis, SeriesEstimate
from bqbench.methods.adaptive.line.weights import Weight


class WeightedSeries:
    """The product rule for a piece with `count` nodes, in the piece's coordinate t."""

    def __init__(self, weight: Weight, transform: Transform, lower: float, upper: float, count: int) -> None:
        half_length = transform.half_length(lower, upper)
        cuts = np.cos(np.linspace(0, np.pi, (count + const.EXTRA_TERMS) // const.NODES_PER_PANEL + 1))
        if transform.origin is not None:  # no panel may more than double the distance from the origin
            cuts = np.append(cuts, np.linspace(-1, 1, math.ceil(2 * half_length / math.log(2)) + 1))
        inner = transform.from_unit(cuts[np.abs(cuts) < 1], lower, upper)
        rule = weight.rule(np.unique(np.clip([lower, *inner, upper], lower, upper)))
        dx_by_dt = half_length * transform.jacobian(rule.x)
        self._t = np.clip(transform.to_unit(rule.x, lower, upper), -1, 1)
        self._weights, self._masses = rule.weights / dx_by_dt, rule.masses / dx_by_dt
        self._phases = weight.frequency * rule.x
        # These are the degrees of the terms that keep step with the weight, somewhere in the piece.
        self._resonant = sorted(
            weight.frequency * half_length * transform.jacobian(x) for x in (lower, upper)
        )
        self.mass = float(self._masses.sum())

    def moments(self, terms: int) -> Array:
        """Return the integrals of the Chebyshev polynomials against the weight."""
        return SeriesBasis.terms(self._t, terms) @ self._weights

    def size(self, t: Array, g: Array) -> float:
        """Return about ∫ |g w| dt, from the values g at the nodes t."""
        return float(self._masses @ np.interp(self._t, t, np.abs(g)))

    def rounding(self, t: Array, g: Array) -> float:
        """Return the error that rounding puts into the integral, through the moments and through the phase."""
        shifts = self._phases * self._weights * np.interp(self._t, t, np.abs(g))
        return const.RULE_ROUNDING * float(np.abs(self._weights).sum() + np.linalg.norm(shifts) / 2)

    def resonance(self, estimate: SeriesEstimate, degree: int, is_converging: bool) -> tuple[float, float]:
        """Return the error from terms beyond the series' end, and the same if f has a kink too small to see.

        A fast wave cancels all the terms that are modelled, but not those that keep step with it. They are
        as large as the last coefficient if f is unresolved, and otherwise fall as a power of the degree.
        """
        lowest, highest = self._resonant
        if highest < 2 * degree or not estimate.error:
            return 0.0, 0.0
        if not is_converging:
            return estimate.last, estimate.last
        ratio = degree / max(lowest, 2 * degree)
        return estimate.last * ratio ** (estimate.decay * degree), estimate.last * ratio**2
