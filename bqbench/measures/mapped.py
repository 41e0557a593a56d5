"""Measures whose inputs are a function of a latent measure's points, as when some inputs are constant."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np

from bqbench.core.arrays import Array, first_where
from bqbench.core.errors import InputError, NodeError
from bqbench.core.text import brief
from bqbench.measures.base import Group, Measure

_SAME = 1e-5  # relative; a constant may have been through a table with six digits


class Mapped(Measure):
    """The image of a latent measure under `to_inputs`. The two share their standard coordinates."""

    def __init__(self, latent: Measure, widths: Array) -> None:
        self._latent, self.widths = latent, widths

    @cached_property
    def latent(self) -> Measure:
        latent = copy(self._latent)
        latent.image = self
        return latent

    def named(self, names: Sequence[str] | None) -> Self:
        twin = super().named(names)
        vars(twin).pop("latent", None)
        return twin

    @property
    def cube_dim(self) -> int:
        return self._latent.cube_dim

    def place(self, standard: Array) -> Array:
        return self.to_inputs(self._latent.place(standard))

    def standardise(self, x: Array) -> Array:
        return self._latent.standardise(self.from_inputs(x))

    def from_cube(self, points: Array) -> Array:
        return self._latent.from_cube(points)

    def sample(self, cube: Array) -> Array:
        return self._latent.sample(cube)

    def inputs_at(self, cube: Array) -> Array:
        return self.to_inputs(self.sample(cube))


class WithConstants(Mapped):
    """Inputs of which some are constant. The latent measure is that of the others."""

    def __init__(self, latent: Measure, constants: dict[int, float]) -> None:
        self._constants = constants
        dim = latent.dim + len(self.derived)
        self.varying = sorted(set(range(dim)) - self.derived)
        super().__init__(latent, np.ones(dim))
        self.widths[self.varying] = latent.widths

    def __repr__(self) -> str:
        return f"WithConstants({self._latent!r}, {self._constants})"

    @property
    def where(self) -> str:
        return "with a constant input"

    @property
    def constants(self) -> dict[int, float]:
        return self._constants

    @property
    def labels(self) -> dict[int, tuple[str, ...]]:
        return {self.varying[axis]: own for axis, own in self._latent.labels.items()}

    @property
    def support(self) -> Array:
        return self.to_inputs(self._latent.support.T).T

    def describe_axes(self) -> list[str]:
        found = dict(zip(self.varying, self._latent.describe_axes(), strict=True))
        found |= {at: f"constant at {value!r}" for at, value in self._constants.items()}
        return [found.get(at, "") for at in range(self.dim)]

    def to_inputs(self, points: Array) -> Array:
        x = np.zeros((*points.shape[:-1], self.dim))
        x[..., self.varying], x[..., list(self._constants)] = points, list(self._constants.values())
        return x

    def from_inputs(self, x: Array) -> Array:
        for number, value in self._constants.items():
            other = first_where(~np.isclose(x[:, number], value, rtol=_SAME, atol=0))
            if other:
                raise NodeError(
                    f"{self._input(number)} is constant at {value}, got {x[other][number]}", *other
                )
        return x[:, self.varying]

    def levels(self, number: int) -> list[Any] | None:
        if number in self._constants:
            return [self._constants[number]]
        return self._latent.levels(self.varying.index(number))

    def independent_groups(self) -> list[Group]:
        groups = [
            (tuple(self.varying[at] for at in own), axes) for own, axes in self._latent.independent_groups()
        ]
        return sorted([*groups, *(((number,), ()) for number in self._constants)])

    def from_cube_given(self, cube: Array, number: int, value: Any) -> Array:
        if number not in self._constants:
            latent = self._latent.named([self.input_names[at] for at in self.varying])
            return latent.from_cube_given(cube, self.varying.index(number), value)
        if not (isinstance(value, Real) and value == self._constants[number]):
            raise InputError(
                f"{self._input(number)} is constant at {self._constants[number]}, got {brief(value)}"
            )
        return self.from_cube(cube)
