"""A change of variables that puts an integrand's bulk in the middle of the cube, where limits are infinite.

It is the quantile map of a distribution that resembles |f|. Each coordinate with an infinite limit follows
a Student-t distribution given the others before it, cut off at any finite limit. A coordinate with two finite
limits is uniform, and counts as coming first.

On a half-line, that holds for a power of the distance from the finite limit, which suits a skewed f such as
a gamma density. On any infinite axis, a sinh–arcsinh map then stretches one side against the other.
Coordinates after these maps are called *bent*.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from bqbench.core.arrays import Array, Indices, Mask
from bqbench.measures.base import Measure

_FARTHEST_EDGE = 25.0  # widths; a centre further outside its limit is moved in, lest the mass left underflow
_FARTHEST = 12.0  # the normal score beyond which a heavy tail's weight could overflow
_LONGEST = 1e100  # pivots from a finite limit; a frame for a divergent tail would place nodes at infinity


@dataclass(frozen=True, eq=False)
class Frame:
    """The parameters of that distribution. A finite axis has its middle and half its length."""

    limits: Array
    centre: Array
    widths: Array
    slopes: Array  # (d, d), of each conditional centre in the earlier coordinates, all in their widths
    tails: Array  # the reciprocal of each axis's degrees of freedom
    skews: Array
    powers: Array  # of the distance from a half-line's limit
    pivots: Array  # the distances at which bending changes neither a coordinate nor its slope
    coupling: float = 0.0  # how far large residuals widen the later axes, as in a multivariate t

    @cached_property
    def is_finite(self) -> Mask:
        return np.isfinite(np.diff(self.limits)[:, 0])

    @cached_property
    def infinite_axes(self) -> Indices:
        return np.flatnonzero(~self.is_finite)

    def offsets(self, x: Array) -> Array:
        """Return the bent coordinates' distances from the centre, in widths."""
        plain = self._unskewed_offsets(x)
        return plain + np.tanh(self.skews) * (np.hypot(1, plain) - 1)

    def log_density(self, x: Array) -> Array:
        """Return the log density at points (n, d) of the domain."""
        t, edge, log_scale = self._conditionals(x)
        dof = 1 / self.tails[self.infinite_axes]
        logs = -(dof + 1) / 2 * np.log1p(t * t / dof) - np.log(dof) / 2 - scipy.special.betaln(dof / 2, 0.5)
        is_cut = np.isfinite(self.limits[self.infinite_axes]).any(axis=1)
        logs[:, is_cut] -= np.log(scipy.special.stdtr(dof[is_cut], -edge[:, is_cut]))
        bending = scipy.special.xlogy(self.powers[self._half_lines] - 1, self._distances(x)).sum(axis=1)
        arcs = np.arcsinh(self._unskewed_offsets(x))
        bending += np.log1p(np.tanh(self.skews) * np.tanh(arcs)).sum(axis=1)
        return (logs - log_scale).sum(axis=1) + bending - np.log(np.diff(self.limits[self.is_finite])).sum()

    def from_scores(self, scores: Array) -> Array:
        """Map independent normal scores (n, d) to points of the domain."""
        offsets, spread = (2 * scipy.special.ndtr(scores) - 1) * self.is_finite, np.ones(len(scores))
        for axis in self.infinite_axes:
            sign, centre = self._origins[0][axis], offsets @ self.slopes[axis]
            scale = sign * np.sqrt(spread)
            edge = (self._edges[axis] - centre) / scale
            t = _quantile(1 / self.tails[axis], np.minimum(edge, _FARTHEST_EDGE), sign * scores[:, axis])
            t += np.maximum(edge - _FARTHEST_EDGE, 0)
            offsets[:, axis], spread = centre + scale * t, spread * (1 + self.coupling * t * t)
        return self._from_offsets(offsets)

    def to_scores(self, x: Array) -> Array:
        scores, (lower, upper) = np.empty(x.shape), self.limits[self.is_finite].T
        scores[:, self.is_finite] = scipy.special.ndtri((x[:, self.is_finite] - lower) / (upper - lower))
        t, edge, _ = self._conditionals(x)
        scores[:, self.infinite_axes] = self._origins[0][self.infinite_axes] * _score(
            1 / self.tails[self.infinite_axes], edge, t
        )
        return scores

    @cached_property
    def _half_lines(self) -> Indices:
        return np.flatnonzero(np.isfinite(self.limits).sum(axis=1) == 1)

    @cached_property
    def _origins(self) -> tuple[Array, Array]:
        """The direction in which each axis leaves its finite limit, and that limit or else −∞."""
        lower, upper = self.limits.T
        return np.where(np.isfinite(upper), -1.0, 1.0), np.where(np.isfinite(upper), upper, lower)

    @cached_property
    def _edges(self) -> Array:
        """The offset of the finite limit of each axis, or else −∞."""
        origins = self._origins[1]
        return np.where(
            np.isfinite(origins), self.offsets(np.nan_to_num(origins, neginf=0)[None])[0], -np.inf
        )

    def _distances(self, x: Array) -> Array:
        """Return the distances from the limits of the half-lines, in their pivots."""
        axes = self._half_lines
        return np.abs(x[:, axes] - self._origins[1][axes]) / self.pivots[axes]

    def _unskewed_offsets(self, x: Array) -> Array:
        axes, (signs, origins), bent = self._half_lines, self._origins, x.copy()
        moved = 1 + scipy.special.boxcox(self._distances(x), self.powers[axes])
        bent[:, axes] = origins[axes] + signs[axes] * self.pivots[axes] * moved
        return (bent - self.centre) / self.widths

    def _from_offsets(self, offsets: Array) -> Array:
        axes, (signs, origins) = self._half_lines, self._origins
        arcs = np.arcsinh(offsets * np.cosh(self.skews) + np.sinh(self.skews))
        unskewed = np.sinh(arcs - self.skews)
        x = self.centre + self.widths * unskewed
        edges = self._unskewed_offsets(origins[None])
        powered = np.abs(unskewed - edges)[:, axes] * (self.widths * self.powers / self.pivots)[axes]
        powered = np.minimum(powered, _LONGEST ** self.powers[axes])
        x[:, axes] = origins[axes] + signs[axes] * self.pivots[axes] * powered ** (1 / self.powers[axes])
        return strictly_within(self.limits, x)

    def _conditionals(self, x: Array) -> tuple[Array, Array, Array]:
        """Return the Student-t variables of the infinite axes, their least values, and their log scales."""
        axes, signs, offsets = self.infinite_axes, self._origins[0][self.infinite_axes], self.offsets(x)
        centres = (offsets @ self.slopes.T)[:, axes]
        residuals = offsets[:, axes] - centres
        squares = np.column_stack([np.zeros(len(x)), residuals[:, :-1] ** 2])
        stretch = np.sqrt(1 + self.coupling * squares.cumsum(axis=1))
        edges = signs * (self._edges[axes] - centres) / stretch
        excess = np.maximum(edges - _FARTHEST_EDGE, 0)
        return signs * residuals / stretch - excess, edges - excess, np.log(self.widths[axes] * stretch)


class Framed(Measure):
    """The Lebesgue measure between a frame's limits. Its standard coordinates are the frame's scores."""

    form, extent = "mixed", 4.0

    def __init__(self, frame: Frame) -> None:
        self.frame, self.widths = frame, frame.widths

    @property
    def limits(self) -> Array:
        return self.frame.limits

    @property
    def uniform_axes(self) -> Mask:
        return self.frame.is_finite

    def place(self, standard: Array) -> Array:
        return self.frame.from_scores(standard.reshape(-1, self.dim)).reshape(standard.shape)

    def standardise(self, x: Array) -> Array:
        return self.frame.to_scores(x).clip(-_FARTHEST, _FARTHEST)

    def from_cube(self, points: Array) -> Array:
        return scipy.special.ndtri(points)

    def to_cube(self, standard: Array) -> Array:
        return scipy.special.ndtr(standard)

    def weigh(self, values: Array, standard: Array) -> Array:
        logs = self.frame.log_density(self.place(standard).reshape(-1, self.dim))
        with np.errstate(over="ignore"):
            return values * np.exp(-logs).reshape(standard.shape[:-1])


def strictly_within(limits: Array, x: Array) -> Array:
    """Move in any coordinate that has been rounded to a limit or past it, where f may be undefined."""
    lower, upper = limits.T
    least = np.sqrt(np.finfo(float).tiny)  # a smaller distance would underflow in a ratio
    return x.clip(np.nextafter(lower + least, upper), np.nextafter(upper - least, lower))


def _quantile(dof: float, edge: Array, score: Array) -> Array:
    """Return the quantile, at a normal score, of a Student-t that is cut off below `edge`."""
    below, mass = scipy.special.stdtr(dof, edge), scipy.special.stdtr(dof, -edge)
    lower, upper = below + mass * scipy.special.ndtr(score), mass * scipy.special.ndtr(-score)
    return np.copysign(scipy.special.stdtrit(dof, np.minimum(lower, upper)), lower - upper)


def _score(dof: Array, edge: Array, t: Array) -> Array:
    """Invert `_quantile`. Each tail is computed from its own side, where it has all its digits."""
    below, mass, beyond = (scipy.special.stdtr(dof, each) for each in (edge, -edge, -t))
    before = np.abs(np.where(t < 0, scipy.special.stdtr(dof, t) - below, mass - beyond))
    return np.copysign(scipy.special.ndtri(np.minimum(before, beyond) / mass), before - beyond)
