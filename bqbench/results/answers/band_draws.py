"""Draws from a model that gives a band around its prediction, but no covariance."""

import numpy as np
import scipy

from bqbench.core.arrays import Array
from bqbench.gp.draws import Field
from bqbench.measures.base import Measure
from bqbench.methods.base import Model

_LENGTHS = 2.0 ** np.arange(-8, 0.1, 0.25)  # in the typical distance between two points of the measure


class BandDraws:
    """The prediction plus its deviation times a field, which is correlated over one standard `length`."""

    def __init__(
        self, model: Model, measure: Measure, length: float, size: int, rng: np.random.Generator
    ) -> None:
        self._model, self._measure = model, measure
        self._field = Field(np.full(measure.dim, length), size, rng)

    def __call__(self, standard: Array) -> Array:
        mean, std = self._model.predict(self._measure.place(standard))
        return mean + std * self._field(standard)

    def centre(self, standard: Array) -> Array:
        return self._model.predict(self._measure.place(standard))[0]


def length_for_average(model: Model, measure: Measure, sample: Array, std: float) -> float:
    """Return the shortest length at which a draw's average over a standard sample has the deviation `std`.

    Noise makes a model's errors go together over many nodes, which shows in the error of its integral.
    """
    band = model.predict(measure.place(sample))[1]
    distances = scipy.spatial.distance.cdist(sample, sample)
    lengths = _LENGTHS * np.median(distances)
    with np.errstate(all="ignore"):
        weights = band / std / len(sample)
        is_enough = [weights @ np.exp(-0.5 * (distances / each) ** 2) @ weights >= 1 for each in lengths]
    return float(lengths[np.argmax(is_enough)] if any(is_enough) else lengths[-1])
