"""The domain of an optimum: some settings within bounds, followed by the inputs of any measure."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from bqbench.core.arrays import Array, Mask
from bqbench.core.errors import InputError
from bqbench.core.text import brief
from bqbench.measures.base import Measure
from bqbench.measures.box import Uniform, named_pairs

Map = Callable[[Array], Any]


class WithSettings(Measure):
    """Settings, which count as uniform within their bounds, beside some independent random inputs.

    Each part keeps its own standard coordinates.
    """

    def __init__(self, settings: Uniform, inputs: Measure) -> None:
        self.settings, self.inputs = settings, inputs
        self.widths, self.discrete_axes = (
            np.append(settings.widths, inputs.widths),
            self._after(inputs.discrete_axes),
        )
        if settings.has_names or inputs.has_names:
            given = [*(settings.names or [""] * settings.dim), *(inputs.names or [""] * inputs.dim)]
            self.names = tuple(name or f"x{number}" for number, name in enumerate(given, start=1))
            for name in set(self.names[: settings.dim]).intersection(self.names[settings.dim :]):
                raise InputError(f"a setting and an input both have the name {brief(name)}")

    def __repr__(self) -> str:
        return f"WithSettings({self.settings!r}, {self.inputs!r})"

    @property
    def where(self) -> str:
        return "with settings"

    @cached_property
    def latent(self) -> Measure:
        if self.inputs.latent is self.inputs:
            return self
        latent = WithSettings(self.settings, self.inputs.latent)
        latent.image = self
        return latent

    @property
    def cube_dim(self) -> int:
        return self.settings.dim + self.inputs.cube_dim

    @property
    def support(self) -> Array:
        return np.vstack([self.settings.support, self.inputs.support])

    @property
    def uniform_axes(self) -> Mask:
        return np.append(self.settings.uniform_axes, self.inputs.uniform_axes)

    @property
    def labels(self) -> dict[int, tuple[str, ...]]:
        return self._after(self.inputs.labels)

    @property
    def constants(self) -> dict[int, float]:
        return self._after(self.inputs.constants)

    @property
    def derived(self) -> set[int]:
        return {self.settings.dim + number for number in self.inputs.derived}

    def describe_axes(self) -> list[str]:
        return [*self.settings.describe_axes(), *self.inputs.describe_axes()]

    def place(self, standard: Array) -> Array:
        return self._by_parts(standard, self.settings.place, self.inputs.place)

    def standardise(self, x: Array) -> Array:
        return self._by_parts(x, self.settings.standardise, self.inputs.standardise)

    def from_cube(self, points: Array) -> Array:
        return self._by_parts(points, self.settings.from_cube, self.inputs.from_cube)

    def to_cube(self, standard: Array) -> Array:
        return self._by_parts(standard, self.settings.to_cube, self.inputs.to_cube)

    def is_beyond(self, x: Array) -> Mask:
        return self._by_parts(x, self.settings.is_beyond, self.inputs.is_beyond)

    def to_inputs(self, points: Array) -> Array:
        return self._by_parts(points, self.settings.to_inputs, self.inputs.to_inputs)

    def from_inputs(self, x: Array) -> Array:
        return self._by_parts(x, self.settings.from_inputs, self.inputs.from_inputs)

    def check_inputs(self, x: Array) -> None:
        self.settings.check_inputs(x[:, : self.settings.dim])
        self.inputs.check_inputs(x[:, self.settings.dim :])

    def _by_parts(self, x: Array, of_settings: Map, of_inputs: Map) -> Any:
        count = self.settings.dim
        return np.concatenate([of_settings(x[..., :count]), of_inputs(x[..., count:])], axis=-1)

    def _after(self, by_input: Mapping[int, Any]) -> dict[int, Any]:
        """Renumber the inputs as columns of f."""
        return {self.settings.dim + number: each for number, each in by_input.items()}


def read_settings(over: Any) -> Uniform:
    """Return the box that a list or a dict of bounds gives."""
    names, pairs = named_pairs(over, "setting")
    for number, (lower, upper) in enumerate(pairs.tolist()):
        which = f"the bounds of {brief(names[number]) if names else f'setting {number + 1}'}"
        if not np.isfinite(upper - lower):
            raise InputError(f"{which} must be finite, got ({lower}, {upper})")
        if lower > upper:
            raise InputError(f"{which} are reversed; write ({upper}, {lower})")
        if lower == upper:
            raise InputError(f"{which} are both {lower}; a fixed value goes in the measure, as a constant")
    return Uniform(pairs).named(names)
