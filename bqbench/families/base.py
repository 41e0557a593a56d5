"""The base classes and the registry of families. A member of a family is one integrand's parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from bqbench.core.aims import Aim, Failure
from bqbench.core.arrays import Array
from bqbench.core.errors import UnavailableError
from bqbench.core.registry import Part, Registry
from bqbench.core.seeds import derive_seed
from bqbench.core.values import (
    checked_logarithms,
    checked_values,
    logarithms,
    shaped_gradients,
    shaped_values,
)
from bqbench.measures.base import Measure
from bqbench.measures.box import Box


@dataclass(frozen=True)
class Family(Part):
    """The base class of a family: integrands that differ only in randomly drawn parameters.

    A subclass defines `draw`, `evaluate` and `integral`, and also `measure` unless it is uniform on [0, 1].
    """

    is_smooth: ClassVar[bool] = False  # whether the integrands lie in every Sobolev space
    packages: ClassVar[tuple[str, ...]] = ()  # the optional ones that it computes with

    @property
    def measure(self) -> Measure:
        """The measure that the integrands are integrated against."""
        return Box([(0, 1)])

    @property
    def aim(self) -> Aim:
        """What is asked of each integrand. `integral` gives the true answer, whichever that is."""
        return Aim()

    @property
    def is_users(self) -> bool:
        """Whether evaluating it runs a user's code."""
        return self.origin is not None

    def draw(self, rng: np.random.Generator) -> Any:
        """Draw the parameters of one integrand."""
        raise NotImplementedError

    def evaluate(self, parameters: Any, x: Array) -> Array:
        """Return the values of the integrand with these parameters at `x` (n, d), with shape (n,)."""
        raise NotImplementedError

    def integral(self, parameters: Any) -> float:
        """Return the exact integral against `measure` of the integrand with these parameters."""
        raise NotImplementedError

    def integral_error(self, parameters: Any) -> float:
        """Return the standard error of `integral`. It is 0 if that is exact, and NaN if it is not known."""
        return 0.0

    def gradient(self, parameters: Any, x: Array) -> Array:
        """Return the integrand's gradient at `x`, with shape (n, d). Only `gradient: true` needs it."""
        raise UnavailableError(f"the family {self.name} has no gradient")

    def member(self, seed: int, index: int) -> Any:
        """Return the parameters of integrand number `index`, whichever others are drawn."""
        return self.draw(np.random.default_rng(derive_seed(seed, "integrand", self.name, index)))

    def member_batch(self, seed: int, indices: tuple[int, ...]) -> Sequence[Any]:
        return [self.member(seed, index) for index in indices]

    def log_evaluate(self, parameters: Any, x: Array) -> Array:
        """Return log f at `x`. A family whose values underflow should compute it directly."""
        values = checked_values(self.evaluate(parameters, x.copy()), x)
        return logarithms(values[None], x[None], may_be_zero=True)[0]

    def evaluate_all(self, members: Sequence[Any], x: Array) -> Array:
        """Evaluate several integrands at `x` (members or 1, n, d), giving the shape (members, n)."""
        return _evaluate_each(self.evaluate, members, x)

    def evaluate_unchecked(self, members: Sequence[Any], x: Array) -> Array:
        """Evaluate like `evaluate_all`, but let values that are not finite through."""
        with np.errstate(all="ignore"):
            if type(self).evaluate_all is not Family.evaluate_all:
                return self.evaluate_all(members, x)
            return _evaluate_each(self.evaluate, members, x, shaped_values)

    def evaluate_with_gradients(self, members: Sequence[Any], x: Array) -> Array:
        """Evaluate like `evaluate_all`, with a last axis for the value and then each derivative."""
        gradients = _evaluate_each(self.gradient, members, x, partial(shaped_gradients, what="the gradient"))
        return np.concatenate([self.evaluate_all(members, x)[..., None], gradients], axis=-1)

    def evaluate_indicators(self, members: Sequence[Any], x: Array) -> Array:
        """Evaluate like `evaluate_all` the functions whose integrals are the probabilities of failure."""
        assert isinstance(self.aim, Failure)
        return (self.aim.margins(self.evaluate_all(members, x)) < 0) / self.measure.mass

    def log_evaluate_all(self, members: Sequence[Any], x: Array) -> Array:
        return _evaluate_each(self.log_evaluate, members, x, checked_logarithms)


def _evaluate_each(
    evaluate: Callable[[Any, Array], Array],
    members: Sequence[Any],
    x: Array,
    check: Callable[[Array, Array], Array] = checked_values,
) -> Array:
    designs = x if len(x) == len(members) else np.broadcast_to(x, (len(members), *x.shape[1:]))
    return np.array(
        [
            check(evaluate(member, points.copy()), points)
            for member, points in zip(members, designs, strict=True)
        ]
    )


class Single(Family):
    """A family of one integrand. A count above 1 repeats it, for designs that are not shared."""

    def draw(self, rng: np.random.Generator) -> None:
        return None


class Battery(Family):
    """A fixed list of integrands, each of which has its index as its parameter."""

    size: ClassVar[int]

    def member(self, seed: int, index: int) -> int:
        return index


class Sourced(Family):
    """A family whose integrand is the last of several sources with `costs`. Its budgets are costs too."""

    costs: tuple[float, ...]

    def source(self, parameters: Any, index: int, x: Array) -> Array:
        raise NotImplementedError

    def evaluate(self, parameters: Any, x: Array) -> Array:
        return self.source(parameters, len(self.costs) - 1, x)

    def evaluate_source(self, members: Sequence[Any], index: int, x: Array) -> Array:
        return _evaluate_each(lambda parameters, points: self.source(parameters, index, points), members, x)


class Told(Family):
    """A family whose integrands each come with `told` nodes, whose values a method adopts before its own.

    They count against the budget, as a journal's do.
    """

    told: int

    def told_nodes(self, parameters: Any) -> Array:
        """Return the nodes that come with this integrand, with shape (told, d)."""
        raise NotImplementedError


class Spiked(Family):
    """A family with spikes so narrow that they can fall between all the nodes."""

    def spike(self, parameters: Any, x: Array) -> Array | None:
        """Return the term of `evaluate` that is the spike, or None if this integrand has none."""
        raise NotImplementedError

    def hides_spike(self, parameters: Any, x: Array) -> bool | None:
        """Return whether the spike is lost in the rounding of every value at `x`."""
        spike = self.spike(parameters, x)
        if spike is None:
            return None
        return bool((np.abs(spike) <= np.finfo(float).eps * np.abs(self.evaluate(parameters, x))).all())


FAMILIES = Registry("family", Family, ["bqbench.families"], group="bqbench.families")
