"""The image of the unit cube under a user's function."""

from collections.abc import Callable
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import scipy

from bqbench.core.arrays import Array, Mask, first_where
from bqbench.core.errors import InputError, NodeError
from bqbench.core.text import brief
from bqbench.core.usercode import call_advice, is_misfit
from bqbench.core.values import ShapeError, node_name, real_numbers
from bqbench.measures.base import MAX_DIM, Group, check_dimension
from bqbench.measures.distributions import Distributions, Univariate
from bqbench.measures.mapped import Mapped

_PROBES = 1024  # points, which show the inputs' spread and which axes move them
_REPEATED = slice(_PROBES // 2, None)  # the probes that are given a second time, in other rows
_LINES = 8  # at right angles to a face, along which the slope there is probed
_NEAR, _FAR = 1e-7, 0.02  # distances from a face, at which the slopes are compared
_STEEPER = 3.0  # is more than a smooth function's slope grows between those, and less than any usual ppf's
_EDGE = 2.0**-53  # is the least distance from 1 that a float can have
_REACH = 8.3  # the normal score of that edge
_HIGHEST_SCORE = 7.0  # leaves 1 − u four digits
_STARTS, _STEPS, _DIFFERENCE = 8, 40, 1e-6  # of the search for a preimage
_FOUND = 1e-6  # of an input's spread, by which the image of a preimage may miss


class Transformed(Mapped):
    """The distribution of transform(u), for u uniform on the unit cube. The integral is the mean of f.

    Args:
        transform: Maps points of shape (n, dim), strictly inside the cube, to f's inputs, of shape (n, d).
        dim: The dimension of the cube.
        vectorized: If false, the transform gets one point at a time, as an array of shape (dim,). That is
            how a prior transform for dynesty is written.
    """

    _transform: Callable[[Array], Any]
    _is_vectorized: bool
    _columns: int  # 0 until the transform has shown how many it gives
    _probes: Array
    _images: Array
    _is_regular: Mask

    def __init__(self, transform: Callable[[Array], Any], dim: int, *, vectorized: bool = True) -> None:
        if not callable(transform):
            raise InputError(f"transform: expected a function, got {brief(transform)}")
        if isinstance(dim, bool) or not isinstance(dim, Integral) or not 1 <= dim <= MAX_DIM:
            raise InputError(f"dim: expected a whole number from 1 to {MAX_DIM:,}, got {brief(dim)}")
        self._transform, self._is_vectorized, self._columns = transform, vectorized, 0
        self._probes = np.random.default_rng(0).random((_PROBES, dim))
        self._images = self._probed()
        self._columns = self._images.shape[1]
        check_dimension(self._columns)
        spread = scipy.stats.iqr(self._images, axis=0)
        widths = np.where(spread > 0, spread, np.ptp(self._images, axis=0))
        self.widths = np.where(widths > 0, widths, 1.0)
        # A model point has u itself on a regular axis, and on any other the normal quantile of u.
        self._is_regular = np.array([self._is_regular_along(axis) for axis in range(dim)])
        kinds = [scipy.stats.uniform if each else scipy.stats.norm for each in self._is_regular]
        super().__init__(Distributions([Univariate(k.cdf, k.sf, k.ppf, k.isf) for k in kinds]), self.widths)
        self._latent.highest_score = _HIGHEST_SCORE

    def __repr__(self) -> str:
        return f"Transformed({brief(self._transform)}, {self.cube_dim})"

    @property
    def where(self) -> str:
        return "under a transformed measure"

    @property
    def repeats_nodes(self) -> bool:
        return len(np.unique(self._images, axis=0)) < len(self._images)

    def describe_axes(self) -> list[str]:
        quartiles = np.quantile(self._images, [0.25, 0.5, 0.75], axis=0).T
        return [f"with quartiles near {' '.join(f'{each + 0.0:.4g}' for each in own)}" for own in quartiles]

    def to_inputs(self, points: Array) -> Array:
        u = np.where(self._is_regular, points, scipy.special.ndtr(points)).reshape(-1, self.cube_dim)
        x = self._apply(u.clip(np.finfo(float).tiny, 1 - _EDGE)) if len(u) else u
        return x.reshape(*points.shape[:-1], self.dim)

    def from_inputs(self, x: Array) -> Array:
        points, is_found = self._preimages(x, np.ones(self.dim, dtype=bool))
        lost = first_where(~is_found)
        if lost:
            raise NodeError(
                f"no point of the cube was found that the transform maps to {self.name_point(x[lost])}; only "
                "such a node, or one that the method has chosen, can be used",
                *lost,
            )
        return points

    def check_inputs(self, x: Array) -> None:
        """Accept any nodes, since those that a run asks for again need no preimage."""

    def independent_groups(self) -> list[Group]:
        moves = self._moves
        count, labels = scipy.sparse.csgraph.connected_components(moves.T @ moves)
        groups = [np.flatnonzero(labels == label) for label in range(count)]
        return [
            (tuple(own.tolist()), tuple(np.flatnonzero(moves[:, own].any(axis=1)).tolist())) for own in groups
        ]

    def levels(self, number: int) -> list[Any] | None:
        return None if self._moves[:, number].any() else [float(self._images[0, number])]

    def from_cube_given(self, cube: Array, number: int, value: Any) -> Array:
        axes = np.flatnonzero(self._moves[:, number])
        steps = np.diff(self._images[self._probes[:, axes[0]].argsort(), number]) if len(axes) == 1 else None
        is_monotonic = steps is not None and ((steps > 0).all() or (steps < 0).all())
        if not (is_monotonic or self.is_independent(number)):
            raise self._lacks_conditional(number)
        wanted = np.full((1, self.dim), self._within_support(number, value))
        [found], is_found = self._preimages(wanted, np.arange(self.dim) == number)
        if not is_found.all():
            raise InputError(f"the transform was not found to give {self._input(number)} the value {value}")
        points = self.sample(cube)
        points[:, axes] = found[axes]
        return self._latent.standardise(points)

    def _probed(self) -> Array:
        """Return the probes' images. Refuse a transform that gives a point another image in another call.

        One that is written for a single point often runs on many, and takes their rows for its coordinates.
        """
        advice = (
            f"the transform gets many points at once, in an array of shape (n, {self._probes.shape[1]}); "
            "if it takes one point at a time, give bq.Transformed vectorized=False"
        )
        try:
            images, again = self._apply(self._probes), self._apply(self._probes[_REPEATED])
        except Exception as error:
            if self._is_vectorized and isinstance(error, ShapeError):
                raise InputError(f"{error}; {advice}") from None
            if self._is_vectorized and is_misfit(error):
                raise call_advice(advice, error) from error
            raise
        allowed = _FOUND * (np.abs(images[_REPEATED]) + scipy.stats.iqr(images, axis=0))
        if again.shape != allowed.shape or (np.abs(again - images[_REPEATED]) > allowed).any():
            cause = advice if self._is_vectorized else "it must not be random"
            raise InputError(f"the transform gave a point different images in two calls; {cause}")
        return images

    def _apply(self, u: Array) -> Array:
        """Call the transform, and check what it returns."""
        returned = self._transform(u.copy()) if self._is_vectorized else list(map(self._transform, u.copy()))
        x = real_numbers(returned)
        if x is None:
            raise InputError(f"the transform must return real numbers, got {brief(returned)}")
        shape, x = x.shape, x[:, None] if x.ndim == 1 else x
        if x.ndim != 2 or len(x) != len(u) or not x.size or x.shape[1] != (self._columns or x.shape[1]):
            raise ShapeError(
                f"for points of shape {u.shape} the transform must return the shape "
                f"({len(u)}, {self._columns or 'd'}), got {shape}"
            )
        wrong = first_where(~np.isfinite(x))
        if wrong:
            row, number = wrong
            name, where = self.names[number] if self.names else f"x{number + 1}", node_name(u[row])[1:]
            raise InputError(f"the transform gives {x[wrong]} for the input {brief(name)} at u{where}")
        return x

    def _is_regular_along(self, axis: int) -> bool:
        """Return whether the transform keeps a moderate slope up to both faces, as a + b u does."""
        distances = np.array([_NEAR, 2 * _NEAR, _FAR, 2 * _FAR])
        u = np.tile(self._probes[:_LINES], (2, 4, 1, 1))
        u[..., axis] = np.array([distances, 1 - distances])[..., None]
        x = self._apply(u.reshape(-1, u.shape[-1])).reshape(2, 2, 2, _LINES, -1)
        near, far = np.abs(x[:, :, 1] - x[:, :, 0]).max(axis=2).transpose(1, 0, 2)
        rounding = 8 * np.spacing(np.abs(x).max(axis=(0, 1, 2, 3)))
        return bool(((near - rounding) / _NEAR <= _STEEPER * far / _FAR).all())

    @cached_property
    def _moves(self) -> Mask:
        """A mask (dim, d) of the inputs that each axis of the cube was seen to move."""
        others, axes = np.roll(self._probes, 1, axis=0), np.eye(self.cube_dim, dtype=bool)
        moved = (self._apply(np.where(axis, others, self._probes)) for axis in axes)
        return np.array([(each != self._images).any(axis=0) for each in moved])

    def _preimages(self, x: Array, counted: Mask) -> tuple[Array, Mask]:
        """Search for model points whose `counted` inputs are those of x, and say where that has succeeded.

        Any preimage will do, since f has the same value at them all.
        """
        scale, points = counted / self.widths, np.zeros((len(x), self.cube_dim))
        starts = scipy.spatial.KDTree(self._images * scale).query(x * scale, k=_STARTS)[1]
        is_found = np.zeros(len(x), dtype=bool)
        for start in starts.T:
            left = np.flatnonzero(~is_found)
            if len(left):
                points[left] = self._descend(self.sample(self._probes[start[left]]), x[left], scale)
                misses = np.abs(self.to_inputs(points[left]) - x[left]) - 8 * np.spacing(np.abs(x[left]))
                is_found[left] = (misses * scale <= _FOUND).all(axis=1)
        return points, is_found

    def _descend(self, points: Array, x: Array, scale: Array) -> Array:
        """Take Gauss–Newton steps from all the points at once. A step that does not help is halved."""
        lower, upper = np.where(self._is_regular, [[0], [1]], [[-_REACH], [_REACH]])
        misses, lengths = (self.to_inputs(points) - x) * scale, np.ones((len(x), 1))
        for _ in range(_STEPS):
            inwards = np.where(points > (lower + upper) / 2, -_DIFFERENCE, _DIFFERENCE)
            moved = self.to_inputs(points[:, None] + inwards[:, None] * np.eye(self.cube_dim))
            slopes = ((moved - x[:, None]) * scale - misses[:, None]) / inwards[..., None]
            steps = np.matvec(np.linalg.pinv(slopes.mT, rtol=_DIFFERENCE**1.5), misses)
            trials = (points - lengths * steps).clip(lower, upper)
            if np.abs(trials - points).max() < _DIFFERENCE**2.5:
                break
            found = (self.to_inputs(trials) - x) * scale
            after, before = np.hypot.reduce(np.abs([found, misses]), axis=2, keepdims=True)
            is_better = after < before
            points, misses = np.where(is_better, trials, points), np.where(is_better, found, misses)
            lengths = np.where(is_better, np.minimum(2 * lengths, 1), lengths / 2)
        return points
