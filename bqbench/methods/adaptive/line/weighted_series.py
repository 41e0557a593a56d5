"""What a known weight changes in the series of a piece: its moments, its rounding and its error."""

import math

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from bqbench.core.arrays import Array
from bqbench.methods.adaptive.line import constants as const
from bqbench.methods.adaptive.line.domain import Transform
from bqbench.methods.adaptive.line.series import SeriesBasis, SeriesEstimate
from bqbench.methods.adaptive.line.weights import Weight


class WeightedSeries:
    """The product rule for a piece with `count` nodes, in its coordinate t. No panel straddles the `cuts`."""

    def __init__(
        self,
        weight: Weight,
        transform: Transform,
        lower: float,
        upper: float,
        count: int,
        cuts: ArrayLike = (),
    ) -> None:
        half_length = transform.half_length(lower, upper)
        edges = np.cos(np.linspace(0, np.pi, (count + const.EXTRA_TERMS) // const.NODES_PER_PANEL + 1))
        if transform.origin is not None:  # no panel may more than double the distance from the origin
            edges = np.append(edges, np.linspace(-1, 1, math.ceil(2 * half_length / math.log(2)) + 1))
        inner = np.append(transform.from_unit(edges[np.abs(edges) < 1], lower, upper), cuts)
        rule = weight.rule(np.unique(np.clip([lower, *inner, upper], lower, upper)))
        dx_by_dt = half_length * transform.jacobian(rule.x)
        self._t = np.clip(transform.to_unit(rule.x, lower, upper), -1, 1)
        self._weights, self._masses = rule.weights / dx_by_dt, rule.masses / dx_by_dt
        self._x, self._cuts, self._weight = rule.x, np.asarray(cuts), weight
        # These are the degrees of the terms that keep step with the weight, somewhere in the piece.
        self._resonant = sorted(
            weight.frequency * half_length * transform.jacobian(x) for x in (lower, upper)
        )
        self.mass = float(self._masses.sum())

    def moments(self, terms: int) -> Array:
        """Return the integrals of the Chebyshev polynomials against the weight."""
        return SeriesBasis.terms(self._t, terms) @ self._weights

    def between_cuts(self, series: Array) -> Array:
        """Return a Chebyshev series' integrals against the weight, from the lower end to the upper."""
        running = np.append(0, np.cumsum(self._weights * chebyshev.chebval(self._t, series)))
        return np.diff(running[[0, *np.searchsorted(self._x, self._cuts), -1]])

    def size(self, t: Array, g: Array) -> float:
        """Return about ∫ |g w| dt, from the values g at the nodes t."""
        return float(self._masses @ np.interp(self._t, t, np.abs(g)))

    def rounding(self, t: Array, g: Array) -> float:
        """Return the error that rounding puts into the integral, through the moments and the phase."""
        shifts = self._weight.frequency * self._x * self._weights * np.interp(self._t, t, np.abs(g))
        by_panel = shifts.reshape(-1, const.PANEL_NODES).sum(axis=1)  # each has one rounded phase
        return float(
            self._weight.rounding * np.abs(self._weights).sum() + const.EPSILON * np.linalg.norm(by_panel)
        )

    def resonance(self, estimate: SeriesEstimate, degree: int) -> tuple[float, float]:
        """Return the error from terms beyond a smooth series' end, and the same if f has an unseen kink.

        A fast wave cancels all the terms that are modelled, but not those that keep step with it.
        """
        ratio = degree / max(self._resonant[0], 2 * degree)
        return estimate.last * ratio ** (estimate.decay * degree), estimate.last * ratio**2

    def outruns(self, degree: int) -> bool:
        """Say whether the weight oscillates faster than any term that a series of this degree models."""
        return bool(self._resonant[1] >= 2 * degree)
