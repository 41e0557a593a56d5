"""The public methods by which a result is asked questions."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.core.registry import Count, Seed
from bqbench.core.text import brief, remarks_by_output
from bqbench.entries import converted
from bqbench.measures.base import as_numbers
from bqbench.measures.reading import as_measure
from bqbench.results.answers import means, sensitivity
from bqbench.results.answers.answer import Answer, joined_outputs, over_outputs
from bqbench.results.answers.distribution import OutputDistribution
from bqbench.results.answers.emulator import Emulator

if TYPE_CHECKING:
    from pandas import DataFrame


class Questions(ABC):
    """What a result with a model can be asked. No question evaluates f again."""

    mean: Any
    columns: tuple[Any, ...]

    def output_std(self) -> Answer:
        """Return the standard deviation of f's output, as its inputs vary."""
        return self._for_each_output(lambda each: _distribution(each).std())

    def output_quantile(self, q: ArrayLike) -> Answer:
        """Return the value that the output stays below with probability q, which may be an array."""
        levels = _finite_numbers(q, "q")
        if not ((levels > 0) & (levels < 1)).all():
            raise InputError(f"q must lie between 0 and 1, as 0.95 does; got {brief(q)}")
        return self._for_each_output(lambda each: _distribution(each).quantile(levels))

    def probability(self, *, below: ArrayLike | None = None, above: ArrayLike | None = None) -> Answer:
        """Return the probability that the output is below, or above, a threshold or each of several."""
        if (below is None) == (above is None):
            raise InputError("give one of below and above, as in probability(above=3)")
        is_below = above is None
        thresholds = _finite_numbers(below, "below") if is_below else _finite_numbers(above, "above")
        return self._for_each_output(lambda each: _distribution(each).probability(thresholds, is_below))

    def given(self, input: str | int, values: Any) -> Answer:
        """Return the mean of f given that one input has a value, or each of several.

        Args:
            input: The input's name, or its number from 0.
            values: Its values. Inputs that depend on it follow their conditional distribution.
        """

        def answer(each: "Questions") -> Answer:
            emulator = each._emulator()
            listed = np.array(each._numbers(values, "the values"), dtype=object)
            if not listed.size:
                raise InputError("values: expected at least one value of the input")
            return means.conditional_mean(emulator, emulator.measure.input_number(input), listed)

        return self._for_each_output(answer)

    def under(self, measure: Any) -> Answer:
        """Return the mean of f under another distribution of its inputs.

        Args:
            measure: As for `integrate`. A dict may name only the inputs that change.
        """
        other = as_measure(measure)
        return self._for_each_output(lambda each: means.mean_under(each._emulator(), other))

    def sobol_indices(self) -> "DataFrame":
        """Return the share of the output's variance that each input causes, with 95% intervals.

        Returns:
            A table with a row for each input, or for each group of inputs that depend on one another. The
            column `first` is the share that it causes alone, and `total` includes its interactions. Each has
            a `_lower` and an `_upper` column. Several outputs add a level to the index. The table's
            `attrs["message"]` has any reason to be careful.
        """
        import pandas as pd

        if not self.columns:
            return sensitivity.sobol_indices(self._emulator(), _distribution(self))
        tables = [each.sobol_indices() for each in self.columns]
        table = pd.concat(dict(enumerate(tables)), names=["output"])
        table.attrs["message"] = remarks_by_output([each.attrs["message"] for each in tables])
        return table

    def draws(self, points: ArrayLike, size: int, seed: int = 0) -> Array:
        """Draw functions from the model of f, and return their values at some points.

        The same size and seed give the same functions, whatever the points.

        Args:
            points: Where, as for `predict`.
            size: How many functions.
            seed: The source of the randomness.

        Returns:
            An array of shape (size, m). Several outputs are drawn independently, along a last axis.
        """
        size, seed = converted(size=(size, Count), seed=(seed, Seed))
        results = self.columns or (self,)
        generators = np.random.default_rng(seed).spawn(len(results))
        drawn = [
            each._emulator().draws_at(each._numbers(points, "the points"), size, rng)
            for each, rng in zip(results, generators, strict=True)
        ]
        return over_outputs(drawn, np.shape(self.mean)) if self.columns else drawn[0]

    def _for_each_output(self, answer: Callable[[Self], Answer]) -> Answer:
        return (
            joined_outputs(list(map(answer, self.columns)), np.shape(self.mean))
            if self.columns
            else answer(self)
        )

    @abstractmethod
    def _emulator(self) -> Emulator:
        """Return the emulator of a result that has one output."""

    def _numbers(self, given: Any, what: str) -> Any:
        """Convert a user's values of the inputs to those of the model."""
        return given


@lru_cache(maxsize=2)  # several questions share it, and it is too large to keep with every result
def _distribution(result: Questions) -> OutputDistribution:
    return OutputDistribution(result._emulator())


def _finite_numbers(given: Any, what: str) -> Array:
    numbers = as_numbers(given, what)
    if not (numbers.size and np.isfinite(numbers).all()):
        raise InputError(f"{what} must be a finite number or several, got {brief(given)}")
    return numbers
