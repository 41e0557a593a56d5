"""The interface and the registry of measures.

Each measure is the image of a standard one, such as the unit cube or N(0, I). Designs and kernels work in
those standard coordinates, which makes results equivariant under shifting and scaling of the domain.

The *inputs* are f's columns. Methods work on a measure's `latent` one, whose points are the *model points*.
The two are the same unless the measure is `Mapped`.
"""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from numbers import Integral, Real
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from annotated_types import Ge, Le
from numpy.typing import ArrayLike

from bqbench.core.arrays import Array, Mask, first_where
from bqbench.core.errors import InputError, UnavailableError
from bqbench.core.registry import Named, Registry
from bqbench.core.text import brief
from bqbench.measures.discrete import Discrete
from bqbench.measures.names import as_columns, listed, point_name

ALL_OUTSIDE = "all the nodes lie outside the measure's support"

MAX_DIM = 1000
Dimension = Annotated[int, Ge(1), Le(MAX_DIM)]
Group = tuple[tuple[int, ...], tuple[int, ...]]  # some inputs' numbers, and the cube's axes that move them


class Measure(Named):
    """The base class of a measure. A method that a subclass does not define raises `UnavailableError`."""

    # The distribution in standard coordinates. A kernel serves if it has `<form>_mean` and `<form>_variance`.
    form: ClassVar[str | None] = None
    is_bounded: ClassVar[bool] = False  # whether the standard domain is the unit cube
    extent: ClassVar[float]  # the standard domain's width, or that of its bulk
    widths: Array  # the length, along each axis, of one unit of the standard coordinates
    mass: float = 1.0  # the integral of 1
    names: tuple[str, ...] | None = None  # of the inputs, if the user gave any
    discrete_axes: Mapping[int, Discrete] = {}
    highest_score: float = math.inf  # the normal score beyond which the inputs have too few digits to differ
    image: "Measure | None" = None  # the mapped measure whose latent one this is

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # Another distribution must not inherit its parent's embeddings.
        if "form" not in vars(cls) and {"from_cube", "density"} & set(vars(cls)):
            cls.form = None

    @property
    def dim(self) -> int:
        return len(self.widths)

    @property
    def cube_dim(self) -> int:
        """The number of coordinates that `from_cube` takes."""
        return self.dim

    @property
    def jacobian(self) -> Array | None:
        """The derivative of `place`, if that is one matrix everywhere."""
        return None

    @property
    def has_score(self) -> bool:
        return self.form == "gaussian"

    @property
    def limits(self) -> Array | None:
        """A pair (lower, upper) for each axis if the measure is a multiple of dx between them, else None."""
        return None

    @property
    def support(self) -> Array:
        """A pair (lower, upper) for each axis, beyond which there is no mass."""
        return np.tile([-np.inf, np.inf], (self.dim, 1)) if self.limits is None else self.limits

    @property
    def uniform_axes(self) -> Mask:
        """A mask of the axes that are best modelled as the unit interval, which `to_cube` maps them to."""
        return np.full(self.dim, self.form == "uniform")

    @property
    def combinations(self) -> float:
        """The number of points that have mass, which is infinite if any axis is continuous."""
        counts = [len(each) for each in self.discrete_axes.values()]
        return math.prod(counts) if len(counts) == self.dim else math.inf

    @property
    def repeats_nodes(self) -> bool:
        """Whether distinct points of the cube often give f the same inputs."""
        return self.latent.combinations < math.inf

    @property
    def has_infinite_limits(self) -> bool:
        return self.limits is not None and not np.isfinite(self.limits).all()

    def check_distribution(self) -> None:
        """Refuse a measure from which `sample` cannot draw inputs."""
        if self.has_infinite_limits:
            raise UnavailableError("infinite bounds give the inputs no distribution; use a measure instead")

    @property
    def where(self) -> str:
        """The phrase by which a message refers to the measure, such as "on a box"."""
        return f"under the measure {self.name}"

    def describe_axes(self) -> list[str]:
        """Return a description of each axis. Journals hold these words, so they must not change."""
        if self.limits is not None:
            return [f"from {lower!r} to {upper!r}" for lower, upper in (self.limits + 0.0).tolist()]
        quartiles = self.place(self.from_cube(np.outer([0.25, 0.5, 0.75], np.ones(self.dim))))
        return ["with quartiles " + " ".join(f"{each + 0.0:.6g}" for each in axis) for axis in quartiles.T]

    @property
    def is_correlated(self) -> bool:
        """Whether the standard axes differ from the domain's own."""
        return False

    def place(self, standard: Array) -> Array:
        """Map standard coordinates to points of the domain."""
        raise self._lacks("place")

    def standardise(self, x: Array) -> Array:
        """Map points of the domain to standard coordinates. Refuse a point outside the domain."""
        raise self._lacks("standardise")

    def from_cube(self, points: Array) -> Array:
        """Map uniform points in [0, 1]ᵈ to draws from the standard measure."""
        raise self._lacks("from_cube")

    def to_cube(self, standard: Array) -> Array:
        raise self._lacks("to_cube")

    def density(self, standard: Array) -> Array:
        raise self._lacks("density")

    def score(self, standard: Array) -> Array:
        """Return the gradient of the log density, in standard coordinates."""
        raise self._lacks("score")

    def mirror(self, standard: Array) -> Array:
        """Reflect points about the centre of a symmetric measure."""
        raise self._lacks("mirror")

    def z_scores(self, standard: Array) -> Array:
        """Return the coordinates, shifted and scaled to have mean 0 and variance 1."""
        raise self._lacks("z_scores")

    def bulk(self, deviations: float) -> tuple[float, float]:
        """Return the range of a standard coordinate, cut at so many standard deviations if unbounded."""
        raise self._lacks("bulk")

    def reaches(self, standard: Array) -> Any:
        """Return a mask of the standard points that map to finite points of the domain."""
        return np.isfinite(standard).all(axis=-1)

    def is_beyond(self, x: Array) -> Mask:
        """Return a mask of the coordinates (n, d) that `standardise` accepts, although they have no mass."""
        return np.zeros(x.shape, dtype=bool)

    def weigh(self, values: Array, standard: Array) -> Array:
        """Multiply values of f by the Jacobian, if any, that the integrand has in standard coordinates."""
        return values

    def log_weight(self, x: Array) -> Any:
        """Return what is added to log f at points of the domain, before a method is told it."""
        return 0.0

    @property
    def has_weight(self) -> bool:
        """Whether f is multiplied by `weight` before a method is told it."""
        return False

    def weight(self, points: Array) -> Array:
        """Return the Jacobian of `to_inputs` at model points (m, d), if the integral is over its image."""
        raise self._lacks("weight")

    def doubt(self, standard: Array) -> str:
        """Return a warning if data at these nodes may say less of the integral than they seem to, or ""."""
        return ""

    def check_noise(self) -> None:
        """Refuse noisy values if `weigh` would not leave their noise the same at every node."""

    @property
    def latent(self) -> "Measure":
        """The measure that methods and models work on."""
        return self

    @property
    def of_inputs(self) -> "Measure":
        """The measure of f's own columns, which has their names and any constants. This undoes `latent`."""
        return self.image or self

    def interior(self) -> Self:
        """Return the same measure, but with no quantile that has been rounded to an end of the support."""
        return self

    def to_inputs(self, points: Array) -> Array:
        """Map model points to f's columns."""
        return points

    def from_inputs(self, x: Array) -> Array:
        """Map f's columns (m, d) to model points. Raise `NodeError` for a row that has none."""
        return x

    def check_inputs(self, x: Array) -> None:
        """Refuse nodes (m, d) that are plainly outside the domain."""
        self.standardise(x)

    def named(self, names: Sequence[str] | None) -> Self:
        """Return the same measure with these names for its inputs."""
        twin = copy(self)
        twin.names = None if names is None else tuple(names)
        return twin

    def named_like(self, whole: "Measure") -> Self:
        """Return the same measure, with its points written in messages as those of another are."""
        twin = self.named(whole.names)
        twin.image = whole.image
        return twin

    def name_point(self, x: Array, digits: int | None = None) -> str:
        """Write a point of the domain for a message, by the inputs' names and labels if they have any."""
        if self.image:
            return self.image.name_point(self.image.to_inputs(x[None])[0], digits)
        return point_name(x, digits, self.names, self.labels)

    @property
    def labels(self) -> dict[int, tuple[str, ...]]:
        """The labels of each categorical input, by its number."""
        return {axis: each.labels for axis, each in self.discrete_axes.items() if each.labels}

    @property
    def constants(self) -> dict[int, float]:
        """The value of each constant input, by its number."""
        return {}

    @property
    def derived(self) -> set[int]:
        """The numbers of the inputs that have no latent axis, as they are constant or follow from others."""
        return set(self.constants)

    def as_columns(self, given: Any) -> Any:
        """Put a user's table in the order of f's columns, with each label replaced by its number."""
        return as_columns(given, self.dim, self.names, self.labels, self.constants)

    @property
    def has_names(self) -> bool:
        return self.names is not None

    @property
    def input_names(self) -> tuple[str, ...]:
        """A name for each of f's columns."""
        return self.names or tuple(f"x{number}" for number in range(1, self.dim + 1))

    @property
    def axis_names(self) -> tuple[str, ...]:
        """The names of a latent measure's own axes: those of the inputs that are not derived."""
        whole = self.of_inputs
        return tuple(name for at, name in enumerate(whole.input_names) if at not in whole.derived)

    def input_number(self, given: Any) -> int:
        """Return the number, from 0, of the input that has this name or number."""
        names = self.input_names
        if isinstance(given, str) and given in names:
            return names.index(given)
        if isinstance(given, Integral) and not isinstance(given, bool) and 0 <= int(given) < len(names):
            return int(given)
        raise InputError(
            f"there is no input {brief(given)}; choose from {listed(names)}, "
            f"or give a number from 0 to {len(names) - 1}"
        )

    def levels(self, number: int) -> list[Any] | None:
        """Return the values or labels with nearly all of an input's mass, or None if it is continuous."""
        return self.discrete_axes[number].bulk if number in self.discrete_axes else None

    def independent_groups(self) -> list[Group]:
        """Return the groups of inputs that are independent of one another."""
        if self.limits is None:
            return [(tuple(range(self.dim)), tuple(range(self.cube_dim)))]
        return [((axis,), (axis,)) for axis in range(self.dim)]

    def sample(self, cube: Array) -> Array:
        """Map uniform points (m, cube_dim) inside the unit cube to draws, as a model takes them."""
        return self.place(self.from_cube(cube))

    def inputs_at(self, cube: Array) -> Array:
        """Return the draws of `sample` as f takes them."""
        return self.sample(cube)

    def is_independent(self, number: int) -> bool:
        """Return whether an input is independent of all the others."""
        return any(inputs == (number,) for inputs, _ in self.independent_groups())

    def from_cube_given(self, cube: Array, number: int, value: Any) -> Array:
        """Return draws as `from_cube` does, from the conditional measure given the value of one input."""
        if not self.is_independent(number):
            raise self._lacks_conditional(number)
        x = self.sample(cube).copy()
        x[:, number] = self._within_support(number, value)
        return self.standardise(x)

    def model_points(self, points: ArrayLike) -> Array:
        """Check a user's points, which have f's columns, and return them as a model takes them."""
        x = as_points(self.as_columns(points), self.dim, "the points")
        if not len(x):
            raise InputError("the points are empty")
        x, latent = self.from_inputs(x), self.latent
        beyond = first_where(latent.is_beyond(x).any(axis=1))
        if beyond:
            raise InputError(
                f"the point {latent.name_point(x[beyond])} lies outside the measure's support, "
                "or so far out in a tail that its probability underflows"
            )
        return x

    def usable_nodes(self, x: Array, goes_on: bool = True) -> Mask:
        """Return a mask of the nodes in the support. If the model `goes_on`, a uniform axis has no ends."""
        return np.all(~self.is_beyond(x) | (self.uniform_axes & goes_on), axis=1)

    def _within_support(self, number: int, value: Any) -> float:
        """Return a value of one input as a number, and refuse one that the input cannot have."""
        if not (isinstance(value, Real) and math.isfinite(value)):
            raise InputError(f"{self._input(number)} takes finite numbers, got {brief(value)}")
        lower, upper = self.support[number]
        if not lower <= value <= upper:
            raise InputError(f"{self._input(number)} lies between {lower:g} and {upper:g}, got {value}")
        return float(value)

    def _input(self, number: int) -> str:
        return f"the input {brief(self.input_names[number])}"

    def _lacks(self, method: str) -> UnavailableError:
        return UnavailableError(f"this is not offered {self.where}, which has no `{method}`")

    def _lacks_conditional(self, number: int) -> UnavailableError:
        return UnavailableError(
            f"the other inputs' distribution given {self._input(number)} is not known {self.where}"
        )


MEASURES = Registry("measure", Measure, ["bqbench.measures"])


def as_numbers(given: ArrayLike, what: str) -> Array:
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of numbers, got {brief(given)}") from None


def check_dimension(dim: int) -> None:
    if dim > MAX_DIM:
        raise InputError(f"{dim:,} dimensions are more than the limit of {MAX_DIM:,}")


def as_points(given: ArrayLike, dim: int, what: str) -> Array:
    """Return the points with shape (m, d). One point, or several on a line, may be given as a vector."""
    x = as_numbers(given, what)
    if x.ndim < 2 and (dim == 1 or x.size in (0, dim)):
        x = x.reshape(-1, dim)
    if x.ndim != 2 or x.shape[1] != dim:
        raise InputError(f"{what} must be finite numbers of shape (m, {dim}), got the shape {x.shape}")
    if not np.isfinite(x).all():
        raise InputError(f"{what} must be finite numbers of shape (m, {dim}), got {brief(given)}")
    return x
