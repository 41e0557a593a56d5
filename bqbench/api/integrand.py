"""Getting one of a study's integrands, with its truth."""

from dataclasses import dataclass, field
from typing import Annotated, Any

from annotated_types import Ge
from numpy.typing import ArrayLike

from bqbench.core.aims import Failure, Optimum
from bqbench.core.arrays import Array
from bqbench.core.errors import Faults, InputError
from bqbench.core.registry import Seed
from bqbench.entries import build, convert
from bqbench.families.base import FAMILIES, Battery, Family
from bqbench.measures.base import Measure, as_points


@dataclass(frozen=True)
class ReferenceIntegrand:
    """An integrand whose integral is known.

    Attributes:
        measure: What `f` is integrated against, as `bq.integrate` takes it for its `measure`.
        truth: The integral. For a family that asks for a probability, it is that of f's falling below 0.
        truth_error: The standard error of `truth`, which is 0 if that is exact.
    """

    measure: Measure
    truth: float
    truth_error: float
    _family: Family = field(repr=False)
    _member: Any = field(repr=False)

    @property
    def dim(self) -> int:
        """The number of columns that `f` takes."""
        return self.measure.dim

    def f(self, x: ArrayLike) -> Array:
        """Return the values at points of shape (n, d), with shape (n,)."""
        return self._family.evaluate_unchecked([self._member], as_points(x, self.dim, "x")[None])[0]

    def on_cube(self, u: ArrayLike) -> Array:
        """Return the values of a function whose integral over the unit cube is `truth`."""
        measure = self.measure
        standard = measure.from_cube(as_points(u, measure.cube_dim, "u"))
        x = measure.place(standard)
        if isinstance(self._family.aim, Failure):
            return self._family.evaluate_indicators([self._member], x[None])[0] * measure.mass
        return measure.mass * measure.weigh(self.f(x), standard)


def integrand(family: str, /, *, index: int = 0, seed: int = 0, **parameters: Any) -> ReferenceIntegrand:
    """Return an integrand of a family, the same one that a study with this seed uses.

    Args:
        family: The family's name, such as "genz_gaussian". `bqbench list` shows them all.
        index: The integrand's number, as in the column `integrand` of a study's runs.
        seed: The study's seed.
        **parameters: The family's parameters, as in a config.

    Returns:
        An object with the function `f`, its `measure` and `dim`, its integral `truth`, and the standard error
        of that, `truth_error`. For other libraries, `on_cube` has the same integral over the unit cube.
    """
    faults = Faults()
    with faults.at():
        built = build(FAMILIES, {**parameters, "name": family})
    with faults.at("index"):
        index = convert(index, Annotated[int, Ge(0)])
    with faults.at("seed"):
        seed = convert(seed, Seed)
    faults.raise_any()
    if isinstance(built.aim, Optimum):
        raise InputError(f"{built.name} asks for an optimum, and has no integral; run it in a study")
    if isinstance(built, Battery) and index >= built.size:
        raise InputError(f"index: {built.name} has the integrands 0 to {built.size - 1}, got {index}")
    member = built.member(seed, index)
    truth, error = float(built.integral(member)), float(built.integral_error(member))
    return ReferenceIntegrand(built.measure, truth, error, built, member)
