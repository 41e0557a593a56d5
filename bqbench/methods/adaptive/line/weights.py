"""Known weights. For ∫ f w dx, the segments model f alone and integrate their models against w.

They do so with a product rule. A stretch is cut into *panels*, on each of which the model is as good as a
polynomial of low degree, and that polynomial is integrated against w exactly. The rule never calls f.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.polynomial import legendre

from bqbench.core.arrays import Array
from bqbench.methods.adaptive.line import constants as const

_DEGREES = np.arange(const.PANEL_NODES)


class Rule(NamedTuple):
    """A quadrature rule against a weight."""

    x: Array
    weights: Array
    masses: Array  # are positive, and integrate against the size of w with no credit for cancellation


class Weight:
    """A factor of the integrand that is known everywhere, and may oscillate or be singular."""

    @property
    def frequency(self) -> float:
        """The rate of its oscillation, in radians for each unit of x."""
        return 0.0

    @property
    def rounding(self) -> float:
        """The relative error of its rule's weights."""
        return const.RULE_ROUNDING

    def __call__(self, x: float) -> float:
        raise NotImplementedError

    def rule(self, edges: Array) -> Rule:
        """Return a rule for functions that are polynomials of low degree between the rising edges."""
        raise NotImplementedError

    def mean_size(self, lower: float, upper: float) -> float:
        """Return the factor by which the weight can magnify an error in f between two points."""
        return float(self.rule(np.array([lower, upper])).masses.sum()) / (upper - lower)


@dataclass(frozen=True)
class Fourier(Weight):
    """The weight cos(ωx) or sin(ωx). Its rule is Filon's, whose cost does not depend on ω."""

    omega: float
    is_sine: bool

    @property
    def frequency(self) -> float:
        return abs(self.omega)

    def __call__(self, x: float) -> float:
        return float(self.phasor(x).real)

    def phasor(self, x: Any) -> Any:
        """Return the multiple of exp(i · frequency · x) whose real part is the weight."""
        factor = -1j * math.copysign(1, self.omega) if self.is_sine else 1
        return factor * np.exp(1j * self.frequency * x)

    def rule(self, edges: Array) -> Rule:
        x, half = _panel_nodes(edges), np.diff(edges)[:, None] / 2
        # ∫ Pₙ(u) exp(izu) du = 2 iⁿ jₙ(z), with the spherical Bessel function jₙ.
        bessel = scipy.special.spherical_jn(_DEGREES, self.frequency * half)
        turned = self.phasor(edges[:-1, None] + half) * np.array([1, 1j, -1, -1j])[_DEGREES % 4]
        weights = _product_weights(2 * half * bessel * turned.real)
        return Rule(x.ravel(), weights.ravel(), (half * _gauss_rule()[1]).ravel())

    def mean_size(self, lower: float, upper: float) -> float:
        return min(self.frequency * max(-lower, upper), 1.0) if self.is_sine else 1.0


class Singularity(NamedTuple):
    """The factor |x − point|^power, perhaps times log |x − point|. The power −1 stands for 1/(x − point)."""

    point: float
    power: float
    has_log: bool = False

    def at(self, start: Any, step: Any = 0.0) -> Any:
        """Return the factor at start + step. That sum is never formed, as it could round to the point."""
        offset = (start - self.point) + step
        if self.power == -1:
            return np.reciprocal(offset)
        value = np.abs(offset) ** self.power
        if not self.has_log:
            return value
        # At a distance near 1 the logarithm vanishes, and a singular f would magnify its rounding.
        side = np.sign(offset)
        excess = side * ((start - (self.point + side)) + step)
        return value * np.where(excess > -0.5, np.log1p(np.maximum(excess, -0.5)), np.log(np.abs(offset)))

    def moments(self, width: float, side: int) -> Array:
        """Return the factor's integrals against the Legendre polynomials of a panel that ends at the point.

        At a pole they are finite parts, whose sum over the two sides is the principal value.
        """
        if self.power == -1:
            harmonic = np.append(0, np.cumsum(1 / _DEGREES[1:]))
            return side * (-side) ** _DEGREES * (math.log(width) - 2 * harmonic)
        # These are the integrals of u^power over (0, 1). Their slopes in the power give the logarithm.
        values, slopes = [1 / (self.power + 1)], [-1 / (self.power + 1) ** 2]
        for n in range(1, const.PANEL_NODES):
            above, below = self.power - n + 1, self.power + n + 1
            slopes.append(slopes[-1] * above / below + values[-1] * 2 * n / below**2)
            values.append(values[-1] * above / below)
        moments = math.log(width) * np.array(values) + slopes if self.has_log else np.array(values)
        return side**_DEGREES * width ** (self.power + 1) * moments


@dataclass(frozen=True)
class Singular(Weight):
    """A product of singular factors: an algebraic or logarithmic one at each end, or Cauchy's pole."""

    factors: tuple[Singularity, ...]

    @property
    def rounding(self) -> float:
        """A power multiplies the rounding of the distance."""
        return const.RULE_ROUNDING + const.EPSILON / 2 * sum(max(each.power, 0) for each in self.factors)

    def __call__(self, x: float) -> float:
        with np.errstate(all="ignore"):
            return float(math.prod(each.at(x) for each in self.factors))

    def rule(self, edges: Array) -> Rule:
        edges = self._graded(edges)
        widths, (nodes, gauss) = np.diff(edges), _gauss_rule()
        weights = widths[:, None] / 2 * gauss
        values = []
        for factor in self.factors:
            at_nodes = factor.at(edges[:-1, None], widths[:, None] * (1 + nodes) / 2)
            for side, ends in ((1, edges[:-1]), (-1, edges[1:])):
                for panel in np.flatnonzero(ends == factor.point):
                    weights[panel], at_nodes[panel] = _product_weights(factor.moments(widths[panel], side)), 1
            values.append(at_nodes)
        weights = (weights * np.prod(values, axis=0)).ravel()
        return Rule(_panel_nodes(edges).ravel(), weights, np.abs(weights))

    def _graded(self, edges: Array) -> Array:
        """Add edges until each panel either ends at a singular point or is its own width away from it."""
        points = [each.point for each in self.factors]
        parts = 2 * math.ceil(max(1, *(each.power / const.POWER_PER_PANEL for each in self.factors)))
        cuts = np.append(edges, np.linspace(points[0], points[-1], parts + 1))
        reach = (points[-1] - points[0]) / 2 or np.abs(edges - points[0]).max()
        for point in points:
            nearest = np.abs(cuts[cuts != point] - point).min()
            distances = np.geomspace(nearest, reach, math.ceil(math.log2(reach) - math.log2(nearest)) + 1)
            cuts = np.concatenate([cuts, point - distances[:-1], point + distances[:-1]])
        return np.unique(np.clip(cuts, edges[0], edges[-1]))


@cache
def _gauss_rule() -> tuple[Array, Array]:
    return legendre.leggauss(const.PANEL_NODES)


@cache
def _legendre_coefficients() -> Array:
    """Return the matrix that takes values at Gauss's nodes to the coefficients of their Legendre series."""
    return np.linalg.inv(legendre.legvander(_gauss_rule()[0], const.PANEL_NODES - 1)).astype(float)


def _product_weights(moments: Array) -> Array:
    """Return the weights at Gauss's nodes that give the Legendre polynomials these integrals."""
    return moments @ _legendre_coefficients()


def _panel_nodes(edges: Array) -> Array:
    """Return Gauss's nodes, with a row for each panel."""
    return edges[:-1, None] + np.diff(edges)[:, None] * (1 + _gauss_rule()[0]) / 2
