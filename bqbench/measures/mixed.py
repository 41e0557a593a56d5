"""Distributions of which some or all are discrete."""

from collections.abc import Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from bqbench.core.arrays import Array, Mask
from bqbench.core.errors import InputError
from bqbench.core.text import brief
from bqbench.measures.base import Group, Measure
from bqbench.measures.discrete import Discrete
from bqbench.measures.distributions import Distributions, Univariate
from bqbench.measures.names import listed

NO_PROCESS = "selects one Gaussian process, whose kernel has no sums over a discrete input; leave it out"


class Mixed(Measure):
    """Discrete inputs, each independent of all others, beside any continuous ones.

    A continuous axis is as in `Distributions`. A discrete one has its level's coordinate, so `from_cube` is a
    step function there, and `place` gives a level whatever the coordinate.
    """

    form, extent = "mixed", 4.0

    def __init__(self, marginals: Sequence[Univariate | Discrete], correlation: ArrayLike) -> None:
        self.widths = np.ones(len(marginals))
        self.discrete_axes = {at: each for at, each in enumerate(marginals) if isinstance(each, Discrete)}
        # A normal variable holds the place of each discrete one, so that the axes keep their numbers.
        normal = scipy.stats.norm
        stand_in = Univariate(normal.cdf, normal.sf, normal.ppf, normal.isf)
        continuous = [stand_in if isinstance(each, Discrete) else each for each in marginals]
        self._continuous = Distributions(continuous, correlation)

    def __repr__(self) -> str:
        return f"Mixed({len(self.discrete_axes)} discrete of {self.dim})"

    @property
    def where(self) -> str:
        return "with a discrete input"

    @cached_property
    def support(self) -> Array:
        ends = self._continuous.support.copy()
        for axis, each in self.discrete_axes.items():
            ends[axis] = each.values[[0, -1]]
        return ends

    @property
    def uniform_axes(self) -> Mask:
        return self._continuous.uniform_axes

    def describe_axes(self) -> list[str]:
        found = enumerate(self._continuous.describe_axes())
        return [self.discrete_axes[at].describe() if at in self.discrete_axes else own for at, own in found]

    def place(self, standard: Array) -> Array:
        x = self._continuous.place(standard)
        for axis, each in self.discrete_axes.items():
            x[..., axis] = each.values[each.nearest(standard[..., axis])]
        return x

    def standardise(self, x: Array) -> Array:
        standard = self._continuous.standardise(x)
        for axis, each in self.discrete_axes.items():
            standard[..., axis] = each.coordinates[each.nearest(each.standardise(x[..., axis]))]
        return standard

    def from_cube(self, points: Array) -> Array:
        standard = self._continuous.from_cube(points)
        for axis, each in self.discrete_axes.items():
            standard[..., axis] = each.coordinates[each.index_at(points[..., axis])]
        return standard

    def to_cube(self, standard: Array) -> Array:
        points = self._continuous.to_cube(standard)
        for axis, each in self.discrete_axes.items():
            points[..., axis] = each.middles[each.nearest(standard[..., axis])]
        return points

    def is_beyond(self, x: Array) -> Mask:
        beyond = self._continuous.is_beyond(x)
        for axis, each in self.discrete_axes.items():
            beyond[..., axis] = ~each.holds(x[..., axis])
        return beyond

    def independent_groups(self) -> list[Group]:
        return self._continuous.independent_groups()

    def from_cube_given(self, cube: Array, number: int, value: Any) -> Array:
        standard = self.from_cube(cube)
        if number in self.discrete_axes:
            standard[:, number] = self._coordinate(number, value)
        else:
            moved = [axis for axis in range(self.dim) if axis not in self.discrete_axes]
            conditional = self._continuous.named(self.names).from_cube_given(cube, number, value)
            standard[:, moved] = conditional[:, moved]
        return standard

    def _coordinate(self, number: int, given: Any) -> float:
        """Return the standard coordinate of a level, which is given by its value or by its label."""
        own = self.discrete_axes[number]
        value = own.labels.index(given) if isinstance(given, str) and given in own.labels else given
        if not (isinstance(value, Real) and own.holds(np.array(value, dtype=float))):
            raise InputError(
                f"{self._input(number)} has no level {brief(given)}; it takes {listed(own.bulk)}"
            )
        return float(own.coordinates[own.nearest(own.standardise(np.array(value, dtype=float)))])
