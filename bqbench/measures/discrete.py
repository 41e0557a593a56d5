"""The distribution of one input that takes separate values, which may stand for labels."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from bqbench.core.arrays import Array, Indices
from bqbench.core.errors import InputError
from bqbench.core.text import brief

RAREST = 1e-14  # probability of a level that is kept, since a point of the unit cube can still reach it
MOST_LEVELS = 2**21  # are listed in a fraction of a second
WIDTH = 4.0  # of the bulk in standard coordinates, like that of a normal variable
WITH_LABELS = "with labels "  # starts a categorical input's description
_LIGHT_REACH = 32  # widths of the bulk, which is three times what an exponential tail needs to reach RAREST
_BULK_SHARE = 0.95
_LEFT_OUT = 1e-4  # of the mass, at each end of the levels that an answer lists
_ROUNDING = 1e-6  # in the sum of probabilities that a user gives, such as three of 0.333333
# These are not taken for labels, although {"mean": 0, "std": 1} has probabilities that sum to 1.
_PARAMETERS = {"mean", "std", "sd", "variance", "mu", "sigma", "loc", "scale"}
_BINS = 128  # many levels are cut into this many bins of equal count, and again into as many of equal mass


class Discrete:
    """Rising values with their probabilities. Those of a categorical input are its labels' numbers from 0.

    A value's standard coordinate is the value itself, shifted and scaled, and in a heavy tail its logarithm.
    Levels rarer than `RAREST` are dropped, and `cut` has the mass of those beyond each end.
    """

    def __init__(self, values: Array, probabilities: Array, labels: tuple[str, ...] = ()) -> None:
        kept = np.flatnonzero(probabilities >= RAREST)
        self.cut = np.array([probabilities[: kept[0]].sum(), probabilities[kept[-1] + 1 :].sum()])
        self.values, self.labels = values[kept], labels
        self.probabilities = probabilities[kept] / probabilities[kept].sum()
        # Each half is summed from its own end, so that rounding cannot close a rare level's interval.
        below, above = self.probabilities.cumsum()[:-1], self.probabilities[::-1].cumsum()[-2::-1]
        self.edges = np.r_[0, np.where(below < 0.5, below, 1 - above[: len(below)]), 1]
        low, middle, high = self.values[self.index_at(0.5 + _BULK_SHARE * np.array([-0.5, 0, 0.5]))]
        self._centre = middle
        steps = np.abs(self.values[self.values != middle] - middle)
        self._unit = (high - low or (steps.min() if len(steps) else 1.0)) / WIDTH
        self._is_heavy = self.cut.any() and np.ptp(self.values) > _LIGHT_REACH * WIDTH * self._unit
        self.coordinates = self.standardise(self.values)

    @classmethod
    def of_labels(cls, labels: Sequence[str]) -> "Discrete":
        """Return the categorical input whose labels are equally likely."""
        if len(set(labels)) < len(labels):
            raise InputError(f"has a label twice: {brief(labels)}")
        return cls.of_table(dict.fromkeys(labels, 1 / len(labels)))

    @classmethod
    def of_table(cls, table: Mapping[Any, Any]) -> "Discrete":
        """Return the input that takes each label, or each number, with its probability."""
        are_labels = all(isinstance(level, str) for level in table)
        if not (are_labels or all(isinstance(level, Real) and np.isfinite(float(level)) for level in table)):
            raise InputError(
                f"must have levels that are all text or all finite numbers, got {brief(list(table))}"
            )
        if are_labels and _PARAMETERS.issuperset(table):
            raise InputError(
                f"has the labels {brief(list(table))}, which look like a distribution's parameters"
            )
        for level, probability in table.items():
            if not (isinstance(probability, Real) and 0 <= float(probability) <= 1):
                raise InputError(
                    f"needs a probability for its level {brief(level)}, got {brief(probability)}"
                )
        probabilities = np.array(list(table.values()), dtype=float)
        if abs(probabilities.sum() - 1) > _ROUNDING * len(table):
            raise InputError(f"has probabilities that sum to {probabilities.sum():.6g}, and not to 1")
        if are_labels:
            return cls(np.arange(len(table), dtype=float), probabilities, tuple(map(str, table)))
        values = np.array(list(table), dtype=float)
        return cls(np.sort(values), probabilities[values.argsort()])

    @classmethod
    def on_integers(cls, pmf: Callable[[Array], Array], median: float, shift: float = 0.0) -> "Discrete":
        """List the integers around the median until they hold all the mass, and add `shift` to each."""
        reach = 32
        while 2 * reach <= MOST_LEVELS:
            integers = median + np.arange(-reach, reach + 1.0)
            probabilities = np.asarray(pmf(integers), dtype=float)
            outer = probabilities[np.abs(integers - median) > reach / 2]
            if outer.max() < RAREST and abs(probabilities.sum() - 1) < _ROUNDING:
                return cls(integers + shift, probabilities)
            reach *= 2
        raise InputError("spreads over too many values to be summed; give a continuous distribution instead")

    def __len__(self) -> int:
        return len(self.values)

    @property
    def bulk(self) -> list[Any]:
        """The labels, or the values without those far out in a long tail."""
        first, last = np.where(
            self.cut, self.index_at(np.array([_LEFT_OUT, 1 - _LEFT_OUT])), [0, len(self) - 1]
        )
        return list(map(self.level, range(len(self)) if self.labels else range(first, last + 1)))

    def level(self, index: int) -> Any:
        """Return a level's label, or else its value."""
        value = float(self.values[index])
        return self.labels[int(value)] if self.labels else int(value) if value.is_integer() else value

    @property
    def middles(self) -> Array:
        """The middle of each level's part of the unit interval."""
        return (self.edges[:-1] + self.edges[1:]) / 2

    def standardise(self, x: Array) -> Array:
        linear = (x - self._centre) / self._unit
        return WIDTH * np.arcsinh(linear / WIDTH) if self._is_heavy else linear

    def index_at(self, shares: Array) -> Indices:
        """Return the level that each point of the unit interval stands for."""
        return np.searchsorted(self.edges[1:-1], shares, side="right")

    def nearest(self, standard: Array) -> Indices:
        """Return the level that is nearest to each standard coordinate."""
        return np.searchsorted((self.coordinates[:-1] + self.coordinates[1:]) / 2, standard)

    def holds(self, x: Array) -> Any:
        """Return a mask of the numbers that are levels, but for the rounding in a table."""
        standard = self.standardise(x)
        return np.isclose(self.values[self.nearest(standard)], x, rtol=1e-14, atol=1e-12 * self._unit)

    @cached_property
    def rule(self) -> tuple[Array, Array]:
        """Coordinates and weights for sums over the levels. Among many, a bin gets Gauss's two points."""
        x, p = self.coordinates, self.probabilities
        if len(self) <= 4 * _BINS or self.labels:
            return x, p
        shares = np.arange(_BINS) / _BINS
        by_count, by_mass = (shares * len(self)).astype(int), self.index_at(shares)
        starts = np.unique(np.r_[by_count, by_mass, by_mass + 1].clip(0, len(self) - 1))
        counts, mass = np.diff(starts, append=len(self)), np.add.reduceat(p, starts)
        mean = np.where(counts > 1, np.add.reduceat(p * x, starts) / mass, x[starts])
        second, third = (np.add.reduceat(p * (x - mean.repeat(counts)) ** k, starts) / mass for k in (2, 3))
        skew = np.divide(third, 2 * second, out=np.zeros(len(starts)), where=counts > 1)
        half = np.sqrt(skew**2 + second)
        tilt = np.divide(skew, half, out=np.zeros(len(starts)), where=counts > 1)
        return np.r_[mean + skew - half, mean + skew + half], np.r_[mass * (1 + tilt), mass * (1 - tilt)] / 2

    def describe(self) -> str:
        """Return the words for a journal's header. The labels stand in the order of their numbers."""
        if self.labels:
            return WITH_LABELS + " ".join(f"{at}={label!r}" for at, label in enumerate(self.labels))
        mean = self.probabilities @ self.values
        deviation = np.sqrt(self.probabilities @ (self.values - mean) ** 2)
        # In deviations, the mean of a symmetric distribution rounds alike on every machine.
        mean = round(mean / deviation, 9) * deviation + 0.0 if deviation else mean
        return f"discrete with mean {mean:.6g} and deviation {deviation:.6g}"
