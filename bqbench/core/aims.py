"""The questions at which a run's nodes can be aimed: an integral, a probability or an optimum."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.core.text import brief


@dataclass(frozen=True)
class Aim:
    """The integral of f. Each other aim is a subclass."""

    what: ClassVar[str] = "an integral"  # for messages


@dataclass(frozen=True)
class Failure(Aim):
    """The probability that f falls below a threshold, or above it. Of several outputs, any one may."""

    thresholds: tuple[float, ...] = (0.0,)  # one for all the outputs, or one for each
    is_below: bool = True

    what = "a probability"

    @classmethod
    def read(cls, below: Any, above: Any) -> "Failure":
        """Return the aim that a user's `below` or `above` states."""
        if (below is None) == (above is None):
            raise InputError("give one of below and above, as in below=0")
        name, given = ("below", below) if above is None else ("above", above)
        try:
            numbers = np.array(given, dtype=float, ndmin=1)
        except (TypeError, ValueError):
            numbers = np.array([math.nan])
        if (
            isinstance(given, bool | str)
            or numbers.ndim > 1
            or not (numbers.size and np.isfinite(numbers).all())
        ):
            raise InputError(f"{name} must be a finite number, or one for each output; got {brief(given)}")
        return cls(tuple(numbers.tolist()), above is None)

    def margins(self, values: Array) -> Array:
        """Return how far values (outputs, n) lie on the safe side. A failure's margin is negative."""
        if len(self.thresholds) not in (1, len(values)):
            raise InputError(f"there are {len(self.thresholds)} thresholds, and {len(values)} outputs")
        return (values - np.array(self.thresholds)[:, None]) * self.sign

    def event(self, name: str) -> str:
        """Say in words when the function of this name fails."""
        side = "below" if self.is_below else "above"
        limits = ", ".join(f"{each:.10g}" for each in self.thresholds)
        if len(self.thresholds) == 1:
            return f"{name} is {side} {limits}"
        return f"any output is {side} its limit of {limits}"

    @property
    def sign(self) -> int:
        """The derivative of a margin with respect to its value."""
        return 1 if self.is_below else -1


@dataclass(frozen=True)
class Optimum(Aim):
    """The least or the greatest mean of f. Its first columns are settings, and the mean is over the rest."""

    settings: int = 1  # their number
    maximum: bool = False

    what = "an optimum"
