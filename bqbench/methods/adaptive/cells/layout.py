"""How the user's points divide a domain into cells.

On an infinite axis, f is expected near a point or near an origin of the search. Such places that lie far
apart are first parted half-way, since one frame serves only one peak. Each point then cuts its own part.
"""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from bqbench.core.arrays import Array, Mask
from bqbench.core.errors import UnavailableError
from bqbench.measures.base import Measure
from bqbench.measures.mapped import Mapped
from bqbench.measures.unbounded import between
from bqbench.methods.adaptive.cells import constants


class Cell(Mapped):
    """A box of the domain, whose latent measure has an infinite limit in place of each distant one.

    A frame can thus fit a peak that is narrow beside the box. The map to the box leaves `middle` (d, 2) as
    it is, and squeezes what lies beyond.
    """

    def __init__(self, box: Array, middle: Array, whole: Measure) -> None:
        self.box, self._middle = box, middle
        rooms = (box - middle) * [-1, 1]
        self._rooms = np.where(rooms > constants.DISTANT, rooms, np.inf)
        limits = np.where(np.isfinite(self._rooms), [-np.inf, np.inf], box)
        super().__init__(between(limits), np.ones(len(box)))
        self.names, self.image = whole.names, whole.image

    def to_inputs(self, points: Array) -> Array:
        start, share = self._beyond_the_middle(points)
        return np.where(share == 0, points, start + (points - start) / np.hypot(1, share))

    def from_inputs(self, x: Array) -> Array:
        start, share = self._beyond_the_middle(x)
        left = np.maximum(1 - share**2, np.finfo(float).eps)  # a node on a distant limit stays finite
        return np.where(share == 0, x, start + (x - start) / np.sqrt(left))

    def weight(self, points: Array) -> Array:
        return np.prod(np.hypot(1, self._beyond_the_middle(points)[1]) ** -3, axis=-1)

    def _beyond_the_middle(self, x: Array) -> tuple[Array, Array]:
        """Return the nearest point of the middle, and the distance from it as a share of the limit's."""
        start = x.clip(*self._middle.T)
        return start, (x - start) / np.where(x < start, *self._rooms.T)


def cells_of(measure: Measure, points: Array) -> list[Cell]:
    """Return the cells. A point cuts, along every axis, each cell that holds it."""
    cells: list[Cell] = []
    limits = measure.support
    is_infinite = np.isinf(limits).any(axis=1)
    places = np.vstack([points[holds(limits, points)], origins_of(limits)])
    for part, own in _parted(limits, np.where(is_infinite, places, 0)):
        middle, boxes = limits.copy(), [part]
        if len(own):
            middle[is_infinite] = np.column_stack([own.min(axis=0), own.max(axis=0)])[is_infinite]
        for point in points:
            boxes = [each for box in boxes for each in (_cut(box, point) if holds(box, point) else [box])]
            _check_count(len(cells) + len(boxes))
        cells += [Cell(box, middle, measure) for box in boxes]
    return cells


def origins_of(limits: Array) -> Array:
    """Return the places from which a domain is searched: 0, and the finite ends of its half-lines.

    They have NaN on each axis with two finite limits.
    """
    is_finite = np.isfinite(limits)
    if is_finite.all():
        return np.empty((0, len(limits)))
    places = np.array([np.clip(0, *limits.T), np.where(is_finite, limits, 0).sum(axis=1)])
    places[:, is_finite.all(axis=1)] = np.nan
    return places[:1] if np.array_equal(places[0], places[1], equal_nan=True) else places


def holds(box: Array, x: Array) -> Mask:
    """Say whether a box holds some points. A coordinate that is NaN may be anywhere."""
    return ~np.any((x < box[:, 0]) | (box[:, 1] < x), axis=-1)


def _parted(box: Array, places: Array) -> Iterator[tuple[Array, Array]]:
    """Yield the parts of a box, each with its places, after halving every wide gap between those."""
    ordered = np.sort(places, axis=0)
    gaps = np.diff(ordered, axis=0)
    if gaps.max(initial=0) <= 2 * constants.DISTANT:
        yield box, places
        return
    row, axis = np.unravel_index(gaps.argmax(), gaps.shape)
    lower, upper, half_way = box.copy(), box.copy(), ordered[row, axis] + gaps[row, axis] / 2
    lower[axis, 1] = upper[axis, 0] = half_way
    yield from _parted(lower, places[places[:, axis] < half_way])
    yield from _parted(upper, places[places[:, axis] > half_way])


def _cut(box: Array, point: Array) -> list[Array]:
    sides = [[(a, at), (at, b)] if a < at < b else [(a, b)] for (a, b), at in zip(box, point, strict=True)]
    _check_count(math.prod(map(len, sides)))
    return list(map(np.array, product(*sides)))


def _check_count(cells: int) -> None:
    if cells > constants.MOST_CELLS:
        raise UnavailableError(
            f"the points cut the domain into more than the limit of {constants.MOST_CELLS} parts"
        )
