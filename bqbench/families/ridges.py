"""Ridge functions under N(0, I): functions of a few random directions, none of which is an axis."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import numpy as np
import scipy
from annotated_types import Ge

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.families.base import FAMILIES, Family
from bqbench.measures.base import Dimension, Measure
from bqbench.measures.gaussian import Gaussian


class Shape(NamedTuple):
    """A function of a projection s and a parameter a, with its mean over a standard normal s."""

    value: Callable[[Array, Array], Array]
    mean: Callable[[float], float]


SHAPES = {
    "wave": Shape(lambda s, a: 1 + np.cos(a * s + a), lambda a: 1 + math.exp(-(a**2) / 2) * math.cos(a)),
    "exponential": Shape(lambda s, a: np.exp(a * s / 2), lambda a: math.exp(a**2 / 8)),
    "bump": Shape(lambda s, a: np.exp(-((a * s) ** 2) / 2), lambda a: 1 / math.hypot(1, a)),
    "kink": Shape(
        lambda s, a: np.maximum(s + 1 - a, 0),
        lambda a: scipy.stats.norm.pdf(1 - a) + (1 - a) * scipy.special.ndtr(1 - a),
    ),
    "step": Shape(lambda s, a: (s > a - 1).astype(float), lambda a: scipy.special.ndtr(1 - a)),
}


class Orientation(NamedTuple):
    directions: Array  # orthonormal columns
    parameters: Array  # one for each direction


@FAMILIES.register("ridge")
@dataclass(frozen=True)
class Ridge(Family):
    """The product of one `profile` along each of a few random, orthogonal `directions`."""

    dim: Dimension = 32
    directions: Annotated[int, Ge(1)] = 1
    profile: Literal["wave", "exponential", "bump", "kink", "step"] = "wave"

    def __post_init__(self) -> None:
        if self.directions > self.dim:
            raise InputError(f"directions must be at most dim, which is {self.dim}; got {self.directions}")

    @property
    def measure(self) -> Measure:
        return Gaussian(np.zeros(self.dim))

    def draw(self, rng: np.random.Generator) -> Orientation:
        directions, _ = scipy.linalg.polar(rng.standard_normal((self.dim, self.directions)))
        return Orientation(directions, rng.uniform(0.5, 1.5, self.directions))

    def evaluate(self, parameters: Orientation, x: Array) -> Array:
        projections = np.vecmat(x, parameters.directions)
        return SHAPES[self.profile].value(projections, parameters.parameters).prod(axis=1)

    def integral(self, parameters: Orientation) -> float:
        return float(math.prod(map(SHAPES[self.profile].mean, parameters.parameters)))
