"""Drawing whole functions from the boxes' models.

A draw has the posterior's own covariance among some *anchors*, and is interpolated between them as f is
between the nodes. What variance is left at a point comes from a fine field, so each point has the whole band.
"""

from typing import TYPE_CHECKING

import numpy as np
import scipy

from bqbench.core.arrays import Array
from bqbench.gp.draws import Field, typical_distance
from bqbench.methods.adaptive.cube import constants
from bqbench.methods.adaptive.cube.data import coordinates_of_standard, weights_at
from bqbench.methods.adaptive.cube.posterior import BoxPosterior
from bqbench.methods.adaptive.cube.prior import cholesky

if TYPE_CHECKING:
    from bqbench.methods.adaptive.cube.model import BoxModel, CubeModel


class PosteriorErrors:
    """Draws of a process less its posterior mean, for σ² = 1."""

    def __init__(self, posterior: BoxPosterior, size: int, rng: np.random.Generator, anchors: Array) -> None:
        self._posterior, n = posterior, len(posterior.nodes)
        self._known = np.vstack([posterior.nodes, anchors])
        gram = posterior.prior.covariance(posterior.measure, self._known, self._known)
        self._factor = cholesky(gram, np.append(np.broadcast_to(posterior.noise, n), np.zeros(len(anchors))))
        self._of_one = scipy.linalg.solve_triangular(self._factor[:n, :n], np.ones(n), lower=True)
        self._normals = rng.standard_normal((size, len(anchors) + 1))
        lengths = posterior.measure.widths * posterior.prior.lengthscales
        scaled = self._known / lengths
        self._field = Field(lengths * typical_distance(scaled, scaled), size, rng)

    def __call__(self, x: Array) -> Array:
        posterior, n = self._posterior, len(self._of_one)
        covariances = posterior.prior.covariance(posterior.measure, x, self._known).T
        cross = scipy.linalg.solve_triangular(self._factor, covariances, lower=True, check_finite=False)
        of_mean = (1 - self._of_one @ cross[:n]) / np.linalg.norm(self._of_one)  # as it is unknown
        left = np.abs(1 - np.einsum("ij,ij->j", cross, cross))  # at a node it is rounding, of either sign
        return self._normals @ np.vstack([cross[n:], of_mean]) + np.sqrt(left) * self._field(x)


class BoxDraws:
    """Draws of f in one box, at the coordinates of `data`."""

    def __init__(self, model: "BoxModel", size: int, rng: np.random.Generator, anchors: Array) -> None:
        self._model, posterior = model, model.posterior
        self._errors = (
            PosteriorErrors(posterior, size, rng, anchors)
            if posterior
            else Field(model.measure.widths, size, rng)
        )

    def __call__(self, x: Array) -> Array:
        model, posterior = self._model, self._model.posterior
        if posterior is None:
            return model.mean_at(x) + model.deviation_at(x) * self._errors(x)
        mean = posterior.mean_at(x)
        return model.in_units(mean + model.widening(mean) * np.sqrt(posterior.scale) * self._errors(x))


class RoughBoxDraws:
    """Draws of f in one of very many boxes, whose error has one size and changes slowly across the box."""

    def __init__(self, model: "BoxModel", size: int, rng: np.random.Generator, anchors: Array) -> None:
        self._model, self._errors = model, Field(model.measure.widths, size, rng)
        # A residual of a noisy value is mostly noise, and only the rest is an error of the model.
        posterior, squares = model.posterior, np.abs(model.residuals / (abs(model.unit) or 1)) ** 2
        shares = 1 if posterior is None else np.abs(1 - posterior.noise * posterior.precisions)
        self._deviation = constants.BAND_FACTOR * abs(model.unit) * np.sqrt(np.mean(shares * squares))

    def __call__(self, x: Array) -> Array:
        return self._model.mean_at(x) + self._deviation * self._errors(x)


class CubeDraws:
    """Draws of f on the whole domain. They are independent from one box to the next."""

    def __init__(self, model: "CubeModel", size: int, rng: np.random.Generator, anchors: Array) -> None:
        self._model, self._size = model, size
        x = coordinates_of_standard(model.measure, anchors)
        is_large = sum(each.data.n**2 for each in model.models) > constants.MOST_DRAWN_ENTRIES
        kind = RoughBoxDraws if is_large else BoxDraws
        self._boxes = [kind(each, size, rng, x[each.measure.holds(x)]) for each in model.models]
        self._in_gaps = Field(np.full(model.measure.dim, model.measure.extent), size, rng)

    def __call__(self, standard: Array) -> Array:
        model, values = self._model, np.full((self._size, len(standard)), np.nan)
        x = coordinates_of_standard(model.measure, standard)
        for box, draws in zip(model.models, self._boxes, strict=True):
            inside = box.measure.holds(x)
            if inside.any():
                values[:, inside] = draws(x[inside])
        if model.gaps:
            is_remote = model.gaps.hold_coordinates(x)
            remote = x[is_remote]
            values[:, is_remote] += model.gaps.error_of(model.mean_at(remote)) * self._in_gaps(remote)
        return values / weights_at(model.measure, standard)

    def centre(self, standard: Array) -> Array:
        measure = self._model.measure
        return self._model.mean_at(coordinates_of_standard(measure, standard)) / weights_at(measure, standard)
