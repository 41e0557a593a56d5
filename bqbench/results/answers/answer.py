"""The answer to one question, with its interval."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy

from bqbench.core.arrays import Array
from bqbench.core.text import remarks_by_output
from bqbench.gp.belief import tails_of
from bqbench.results.answers import constants


@dataclass(frozen=True, eq=False)
class Answer:
    """An estimate with its uncertainty.

    Its numbers are arrays if several values were asked for, and have a last axis for several outputs.

    Attributes:
        mean: The estimate.
        std: The standard deviation of its error.
        message: A reason to be careful with the answer. It is usually empty.
    """

    mean: Any
    std: Any = field(init=False)
    _below: Array = field(repr=False)  # the scale of a Student-t on each side of the estimate
    _above: Array = field(repr=False)
    _range: tuple[float, float] = field(default=(-np.inf, np.inf), repr=False)  # of the possible values
    message: str = ""

    def __post_init__(self) -> None:
        std = (self._below + self._above) / 2 * np.sqrt(constants.DOF / (constants.DOF - 2))
        object.__setattr__(self, "mean", _plain(self.mean))
        object.__setattr__(self, "std", _plain(std))

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """Return the central credible interval that has probability `level`. It need not be symmetric."""
        scales = scipy.special.stdtrit(constants.DOF, tails_of(level)[1])
        lower, upper = self.mean - scales * self._below, self.mean + scales * self._above
        return _plain(np.fmax(lower, self._range[0])), _plain(np.fmin(upper, self._range[1]))


def scale_of(reach: Any) -> Any:
    """Return the scale of the Student-t whose 95% interval reaches so far."""
    return reach / scipy.special.stdtrit(constants.DOF, 0.975)


def from_samples(estimate: Array, replicates: Array, departures: Array) -> Answer:
    """Return the answer whose interval holds both the sampling error and the model's doubt.

    Args:
        estimate: The functional of the prediction.
        replicates: The same from each of several independent parts of the sample, along the first axis.
        departures: By how much the functional of each draw exceeds that of the prediction.
    """
    count = len(replicates)
    error = np.hypot.reduce(replicates - replicates.mean(axis=0)) / np.sqrt(count * (count - 1))
    sampling = scale_of(error * scipy.special.stdtrit(count - 1, 0.975))
    levels = [1 - constants.SCALE_QUANTILE, 0.5, constants.SCALE_QUANTILE]
    low, bias, high = np.quantile(departures, levels, axis=0, method="closest_observation")
    # The draws are rougher than the prediction, which biases a spread. The bias may or may not be real.
    deviations = scipy.special.ndtri(constants.SCALE_QUANTILE)
    below = (bias - low) / deviations + scale_of(np.maximum(-bias, 0))
    above = (high - bias) / deviations + scale_of(np.maximum(bias, 0))
    below, above = (np.where(np.isnan(each), np.inf, np.hypot(each, sampling)) for each in (below, above))
    return Answer(estimate, below, above)


def widened(answer: Answer, below: Any = 0.0, above: Any = 0.0) -> Answer:
    """Return the answer with a further, independent error, whose 95% interval reaches so far each way."""
    return replace(
        answer,
        _below=np.hypot(answer._below, scale_of(below)),
        _above=np.hypot(answer._above, scale_of(above)),
    )


def within(answer: Answer, lower: float, upper: float) -> Answer:
    """Return the answer for a quantity that cannot lie outside a range, such as a share.

    An estimate that the sampling error has put outside moves to the nearer end, with its interval.
    """
    return replace(answer, mean=np.clip(answer.mean, lower, upper), _range=(lower, upper))


def scaled(answer: Answer, factor: float, shape: tuple[int, ...]) -> Answer:
    """Return the answer in another unit and shape."""
    mean, below, above = (
        np.reshape(each, shape) * factor for each in (answer.mean, answer._below, answer._above)
    )
    return replace(answer, mean=mean, _below=below, _above=above)


def half_width(answer: Answer) -> Array:
    lower, upper = answer.interval()
    return np.subtract(upper, lower) / 2


def over_outputs(parts: Sequence[Any], shape: tuple[int, ...]) -> Array:
    """Join an array for each output into one, whose last axes have the outputs' shape."""
    return np.stack(parts, axis=-1).reshape(*np.shape(parts[0]), *shape)


def joined_outputs(answers: Sequence[Answer], shape: tuple[int, ...]) -> Answer:
    """Return one answer whose last axes have the outputs' shape."""
    mean, below, above = over_outputs([(each.mean, each._below, each._above) for each in answers], shape)
    return Answer(
        mean, below, above, answers[0]._range, remarks_by_output([each.message for each in answers])
    )


def _plain(values: Any) -> Any:
    return values if np.ndim(values) else float(values)
