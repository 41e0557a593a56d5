"""Regions whose limits depend on the earlier coordinates, such as a triangle, a disc or a ball.

A region is the image of a box. Along an axis with two finite limits, a coordinate lies a *share* of the way
from the first to the second. Beside one infinite limit it lies at a distance from the other. Methods work on
that box, and are told f times the map's Jacobian, which is negative where the limits have crossed.

A later limit may go like a root of the distance from a face, as √(1 − x²) does at x = ±1. The share then
leaves that face like a power of the box's coordinate, whose *order* undoes the root.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np
import scipy

from bqbench.core.arrays import Array, Mask, first_where
from bqbench.core.errors import InputError, NodeError, UnavailableError
from bqbench.core.text import brief
from bqbench.core.values import node_name
from bqbench.measures.base import check_dimension
from bqbench.measures.mapped import Mapped
from bqbench.measures.region_limits import Limit
from bqbench.measures.unbounded import between

_PROBES = 250  # points, at which the limits are checked and told from others; 2ᵏ − 1 would be symmetric
_LINES = 8  # at right angles to a face, along which a root is looked for
_NEAR, _RATIO = 1e-6, 4.0  # the first of three distances from a face, and the ratio of each to the last
_HIGHEST_ORDER = 4  # a higher power would crowd more nodes at a face than the root costs
_SAME_EXPONENT = 0.03  # is more than the smooth terms change an exponent by, so near a face
_INWARDS = (0.0, 1e-12, 1e-9, 1e-6)  # shares by which a point moves in, if rounding leaves a limit undefined
_ROUNDING = 1e-5  # relative; a node that has been through a table with six digits may lie so far outside


class Region(Mapped):
    """The Lebesgue measure between limits that may be functions of the earlier coordinates."""

    def __init__(self, bounds: Any) -> None:
        check_dimension(len(bounds))
        cube = scipy.stats.qmc.Halton(len(bounds), scramble=False).random(_PROBES + 1)[1:]
        self._pairs: list[tuple[Limit, Limit]] = []
        box, shares, x = [], np.empty((_PROBES, 0)), np.empty((_PROBES, 0))
        for axis, pair in enumerate(bounds):
            self._pairs.append(_read_pair(pair, axis, x))
            box.append(_latent_limits(*self._pairs[axis]))
            shares = between(np.array(box)).place(cube[:, : axis + 1])
            x = self._placed(shares)[0]
        self._is_finite: Mask = np.isfinite(np.diff(box)[:, 0])
        self._orders = np.array(
            [[self._order_at(axis, face, shares[:_LINES]) for face in (0, 1)] for axis in range(len(box))]
        )
        super().__init__(between(np.array(box)), np.where(self._is_finite, np.ptp(x, axis=0), 0))
        self.widths[self.widths == 0] = 1.0

    def __repr__(self) -> str:
        return f"Region({', '.join(self.describe_axes())})"

    @property
    def where(self) -> str:
        return "between limits that are functions"

    @property
    def is_empty(self) -> bool:
        """Whether the two limits of some axis are the same number."""
        return any(
            all(each.is_constant or each.is_infinite for each in pair) and str(pair[0]) == str(pair[1])
            for pair in self._pairs
        )

    @property
    def has_weight(self) -> bool:
        return True

    def check_distribution(self) -> None:
        raise UnavailableError(
            "limits that are functions give the inputs no distribution; use a measure, such as bq.Transformed"
        )

    def describe_axes(self) -> list[str]:
        return [f"from {start} to {stop}" for start, stop in self._pairs]

    def to_inputs(self, points: Array) -> Array:
        return self._placed(self._shares(points.reshape(-1, self.dim)))[0].reshape(points.shape)

    def weight(self, points: Array) -> Array:
        slopes = _slope(points[:, self._is_finite], *self._orders[self._is_finite].T)
        return self._placed(self._shares(points))[1] * slopes.prod(axis=1)

    def from_inputs(self, x: Array) -> Array:
        shares = np.zeros(x.shape)
        for axis, (lower, upper) in enumerate(self._latent.support):
            # The limits are taken inside the region, where they are sure to be defined.
            so_far = shares[:, : axis + 1]
            _, origin, length = self._walk(so_far)[..., -1]
            share = np.divide(x[:, axis] - origin, length, out=np.full(len(x), 0.5), where=length != 0)
            shares[:, axis] = share.clip(lower, upper)
            # Beside a root, the rounding of an earlier coordinate moves a limit by far more than itself.
            moved = self._walk(self._inwards(so_far, _ROUNDING))[1:, :, -1] - [origin, length]
            allowed = np.abs(moved).sum(axis=0) + _ROUNDING * (self.widths[axis] + np.abs(x[:, axis]))
            outside = first_where(np.abs(origin + length * shares[:, axis] - x[:, axis]) > allowed)
            if outside:
                raise NodeError(f"the node {self.name_point(x[outside])} lies outside the region", *outside)
        return self._eased(shares, _unease)

    def _shares(self, points: Array) -> Array:
        return self._eased(points, _ease)

    def _eased(self, points: Array, function: Any) -> Array:
        """Apply `_ease` or its inverse along the axes that have a root at a face."""
        points, axes = points.copy(), (self._orders > 1).any(axis=1)
        points[:, axes] = function(points[:, axes], *self._orders[axes].T)
        return points

    def _placed(self, shares: Array) -> tuple[Array, Array]:
        """Return the first coordinates for their shares (n, k), and the Jacobian of that map."""
        x, _, lengths = self._walk(shares)
        return x, lengths.prod(axis=1)

    def _walk(self, shares: Array) -> Array:
        """Return the coordinates, and the origin and the signed length of each one's range, stacked."""
        found, rows = np.empty((3, *shares.shape)), np.arange(len(shares))
        for step in _INWARDS:
            found[:, rows] = self._walk_while_defined(self._inwards(shares[rows], step))
            rows = rows[~np.isfinite(found[0, rows, -1])]
            if not len(rows):
                return found
        raise self._undefined(found[0, rows[0]])

    def _walk_while_defined(self, shares: Array) -> Array:
        """Do as `_walk` does, but leave NaN in a row after the first limit that is not finite."""
        found, rows = np.full((3, *shares.shape), np.nan), np.arange(len(shares))
        for axis in range(shares.shape[1]):
            if len(rows):
                with np.errstate(invalid="ignore"):
                    origin, length = _range(*self._pairs[axis], found[0, rows, :axis])
                    found[:, rows, axis] = origin + length * shares[rows, axis], origin, length
                rows = rows[np.isfinite(found[0, rows, axis])]
        return found

    def _inwards(self, shares: Array, step: float) -> Array:
        """Move shares towards the middle of each finite axis."""
        is_finite = [not (a.is_infinite or b.is_infinite) for a, b in self._pairs[: shares.shape[1]]]
        return shares + step * (1 - 2 * shares) * is_finite

    def _undefined(self, x: Array) -> InputError:
        """Return the error for a point whose coordinates are not finite from some axis on."""
        axis = int(np.isfinite(x).argmin())
        values = [(each, each(x[None, :axis]).item()) for each in self._pairs[axis] if not each.is_infinite]
        limit, value = next((each for each in values if not math.isfinite(each[1])), values[0])
        return InputError(
            f"{limit.name} is {value} at {node_name(x[:axis])}; it must be finite wherever the earlier "
            "coordinates go, or else infinite everywhere"
        )

    def _order_at(self, axis: int, face: int, lines: Array) -> int:
        """Return the power of the distance from a face in which the later limits are smooth there."""
        if not self._is_finite[axis]:
            return 1
        shares = np.tile(lines, (3, 1, 1))
        shares[..., axis] = np.abs(face - _NEAR * _RATIO ** np.arange(3))[:, None]
        ranges = self._walk(shares.reshape(-1, lines.shape[1]))[1:, :, axis + 1 :]
        ranges = ranges.reshape(2, 3, len(lines), -1)
        near, far = np.abs(np.diff(ranges, axis=1)).sum(axis=2).transpose(1, 0, 2)
        moves = near > np.spacing(np.abs(ranges).max(axis=(1, 2))) * len(lines) / _SAME_EXPONENT
        orders = [1]
        for exponent in np.log(far[moves & (far > 0)] / near[moves & (far > 0)]) / np.log(_RATIO):
            fraction = Fraction(exponent).limit_denominator(_HIGHEST_ORDER)
            orders += [fraction.denominator] if abs(fraction - exponent) < _SAME_EXPONENT else []
        return max(orders)


def _read_pair(pair: Any, axis: int, probes: Array) -> tuple[Limit, Limit]:
    try:
        start, stop = pair
    except (TypeError, ValueError):
        raise InputError(
            "bounds must be one (lower, upper) pair per dimension, as in [(0, 1), (0, lambda x: x)]; "
            f"got {brief(pair)} for dimension {axis + 1}"
        ) from None
    return (
        Limit(start, f"the lower limit of dimension {axis + 1}", probes),
        Limit(stop, f"the upper limit of dimension {axis + 1}", probes),
    )


def _latent_limits(start: Limit, stop: Limit) -> tuple[float, float]:
    """Return the range of an axis's share. Beside an infinite limit, the share is a signed distance."""
    if not (start.is_infinite or stop.is_infinite):
        return 0.0, 1.0
    return -math.inf if start.is_infinite else 0.0, math.inf if stop.is_infinite else 0.0


def _range(start: Limit, stop: Limit, earlier: Array) -> tuple[Array, Array]:
    """Return the coordinate at the share 0, and its signed change for each unit of the share."""
    first, second = start(earlier), stop(earlier)
    length = second - first
    if start.is_infinite and stop.is_infinite:
        return np.zeros(len(earlier)), np.sign(second)
    if start.is_infinite or stop.is_infinite:
        return second if start.is_infinite else first, np.sign(length)
    return first, length


def _ease(u: Array, first: Array, second: Array) -> Array:
    """Map [0, 1] to itself, leaving its ends like the powers `first` and `second`. Two squares give sin²."""
    lower = scipy.special.betainc(first / 2, second / 2, np.sin(np.pi / 2 * u) ** 2)
    upper = scipy.special.betaincc(second / 2, first / 2, np.sin(np.pi / 2 * (1 - u)) ** 2)
    return np.where(u < 0.5, lower, upper)


def _unease(share: Array, first: Array, second: Array) -> Array:
    sine = np.sqrt(scipy.special.betaincinv(first / 2, second / 2, share))
    cosine = np.sqrt(scipy.special.betainccinv(second / 2, first / 2, share))
    return np.arctan2(sine, cosine) / (np.pi / 2)


def _slope(u: Array, first: Array, second: Array) -> Array:
    """Return the derivative of `_ease`."""
    sine, cosine = np.sin(np.pi / 2 * u), np.sin(np.pi / 2 * (1 - u))
    return np.pi * sine ** (first - 1) * cosine ** (second - 1) / scipy.special.beta(first / 2, second / 2)
