"""The model of f as a ridge function plus what the boxes make of the rest."""

from dataclasses import dataclass

import numpy as np

from bqbench.core.arrays import Array
from bqbench.gp.left_out import LeftOut
from bqbench.measures.base import Measure
from bqbench.methods.adaptive.cube.data import coordinates_of, coordinates_of_standard, off_the_ends
from bqbench.methods.adaptive.cube.model import CubeModel
from bqbench.methods.adaptive.directions import constants
from bqbench.methods.adaptive.directions.ridge import Ridge, normal_score


def normal_scores(measure: Measure, x: Array) -> Array:
    """Return the normal scores of the continuous axes, from the boxes' coordinates."""
    scores = x.copy()
    scores[:, measure.uniform_axes] = normal_score(x[:, measure.uniform_axes])
    return np.delete(scores, list(measure.discrete_axes), axis=1)


@dataclass(frozen=True, eq=False)
class Trend:
    """A ridge function in the boxes' coordinates and the units of f, with refits that show its error."""

    measure: Measure
    unit: float
    ridge: Ridge
    refits: list[Ridge]  # each without some of the nodes

    def __call__(self, x: Array) -> Array:
        parts = np.array_split(x, len(x) // constants.POINTS_AT_ONCE + 1)
        return self.unit * np.concatenate([self.ridge(normal_scores(self.measure, each)) for each in parts])

    def departures(self, x: Array) -> Array:
        """Return how far each refit moves the prediction, which by the jackknife gives its error."""
        scores = normal_scores(self.measure, x)
        return self.unit * (np.array([refit(scores) for refit in self.refits]) - self.ridge(scores))


@dataclass(frozen=True, eq=False)
class RidgeModel:
    """The model of f on the whole domain. Its measure has no weight, so the boxes model f itself."""

    trend: Trend
    rest: CubeModel
    surprises: Array  # what leaving a node out adds to its residual from the trend, in the order of the boxes

    def predict(self, points: Array) -> tuple[Array, Array]:
        """Return the mean and the standard deviation of f at points (m, d) of the domain."""
        measure = self.rest.measure
        x = coordinates_of(measure, off_the_ends(measure, points))
        mean, deviation = self.rest.predict(points)
        return self.trend(x) + mean, np.hypot.reduce([deviation, *self.trend.departures(x)])

    def draws(self, size: int, rng: np.random.Generator, anchors: Array) -> "RidgeDraws":
        return RidgeDraws(self, size, rng, anchors)

    def left_out(self) -> LeftOut:
        boxes, rest = self.rest.models, self.rest.left_out()
        has_others = np.concatenate([np.full(box.data.n, box.data.n > 1) for box in boxes])
        x = np.vstack([box.data.nodes for box in boxes])[has_others]
        trend, deviation = self.trend(x), np.hypot.reduce([rest.std, *self.trend.departures(x)])
        return LeftOut(trend + rest.values, trend - self.surprises[has_others] + rest.mean, deviation)


class RidgeDraws:
    """Draws of the rest, each added to the trend and to a random mixture of its departures."""

    def __init__(self, model: RidgeModel, size: int, rng: np.random.Generator, anchors: Array) -> None:
        self._trend, self._rest = model.trend, model.rest.draws(size, rng, anchors)
        self._normals = rng.standard_normal((size, len(model.trend.refits)))

    def __call__(self, standard: Array) -> Array:
        x = coordinates_of_standard(self._trend.measure, standard)
        return self._trend(x) + self._normals @ self._trend.departures(x) + self._rest(standard)

    def centre(self, standard: Array) -> Array:
        x = coordinates_of_standard(self._trend.measure, standard)
        return self._trend(x) + self._rest.centre(standard)
