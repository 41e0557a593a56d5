"""The belief and the model of an output that is a combination of a basis of other outputs.

Its error has a term from each output of the basis, and one from its remainder. Their squares are added.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from statistics import NormalDist
from typing import Any

import numpy as np

from bqbench.core.arrays import Array
from bqbench.gp.belief import Belief, along_both_parts
from bqbench.gp.draws import Draws
from bqbench.gp.left_out import LeftOut, left_out_of
from bqbench.methods.base import Drawing, Model
from bqbench.methods.output_basis import OutputBasis


def moments(belief: Belief) -> tuple[complex, float]:
    """Return the mean and the standard deviation of one integral, in the user's units."""
    unit = np.ravel(belief.unit)[0]
    return belief.mean.item() * unit, np.sqrt(belief.variance.item()) * unit


@dataclass(frozen=True, eq=False)
class Combinations:
    """The integrals of all the outputs, in the user's units, from the beliefs over those of the basis."""

    basis: OutputBasis
    parts: Sequence[Belief]
    mass: float  # of the measure
    _offsets: dict[float, Array] = field(default_factory=dict)

    @cached_property
    def means(self) -> Array:
        return self.basis.coefficients @ np.array([moments(part)[0] for part in self.parts])

    @cached_property
    def sizes(self) -> Array:
        """About ∫ |f| for each output, or 1 where that is 0."""
        sizes = np.abs(self.basis.coefficients) @ [np.exp(np.ravel(part.log_size)[0]) for part in self.parts]
        return np.where(sizes > 0, sizes, 1)

    @cached_property
    def stds(self) -> Array:
        return self._combined(self._stds, 1)

    @cached_property
    def leading(self) -> list[int]:
        """The place in the basis of the output that adds most to each output's error."""
        return self._terms(self._stds).argmax(axis=1).tolist()

    def offsets(self, p: float) -> Array:
        """Return how far each integral's p-quantile lies from its mean."""
        if p not in self._offsets:
            own = [((each.quantile(p) - each.mean).real * each.unit).item() for each in self.parts]
            deviations = NormalDist().inv_cdf(p)
            self._offsets[p] = np.sign(deviations) * self._combined(np.abs(own), deviations)
        return self._offsets[p]

    def belief(self, index: int) -> Belief:
        unit = self.sizes[index]
        return CombinedBelief(
            mean=self.means[index, None] / unit,
            variance=(self.stds[index, None] / unit) ** 2,
            unit=unit,
            log_unit=np.log(unit),
            log_size=np.log(unit),
            warnings=self.parts[self.leading[index]].warnings,
            whole=self,
            index=index,
        )

    @property
    def _stds(self) -> Array:
        return np.array([moments(part)[1] for part in self.parts])

    def _combined(self, errors: Array, deviations: float) -> Array:
        return np.hypot(
            np.hypot.reduce(self._terms(errors), axis=1), deviations * self.mass * self.basis.remainders
        )

    def _terms(self, errors: Array) -> Array:
        sizes = np.abs(self.basis.coefficients)
        return sizes * np.where(sizes > 0, errors, 0)  # an error may be infinite


@dataclass(frozen=True, kw_only=True)
class CombinedBelief(Belief):
    """The belief over one of the combinations."""

    whole: Combinations
    index: int

    def quantile(self, p: float) -> Array:
        return self.mean + along_both_parts(
            self.mean, self.whole.offsets(p)[self.index] / self.whole.sizes[self.index]
        )


@dataclass(frozen=True, eq=False)
class BasisModels:
    """The models of the basis's outputs, which all the combinations share."""

    basis: OutputBasis
    models: Sequence[Any]
    fit_alone: Callable[[int], Any]  # gives any output a model of its own

    def model(self, index: int) -> Model:
        """Return the model of one of the combinations."""
        return (DrawingModel if isinstance(self.models[0], Drawing) else CombinedModel)(self, index)


@dataclass(frozen=True, eq=False)
class CombinedModel:
    """The model of one of the combinations."""

    shared: BasisModels
    index: int

    def predict(self, points: Array) -> tuple[Array, Array]:
        basis, x = self.shared.basis, np.ascontiguousarray(points, dtype=float)
        coefficients = basis.coefficients[self.index]
        is_used = coefficients != 0
        means, stds = _predictions(self.shared, x.tobytes(), x.shape)[:, is_used]
        terms, remainder = np.abs(coefficients[is_used, None] * stds), basis.remainders[self.index]
        return coefficients[is_used] @ means, np.hypot.reduce(terms, initial=remainder)


class DrawingModel(CombinedModel):
    """A combination that fits its own model for the answers, which is quicker than drawing the basis."""

    def draws(self, size: int, rng: np.random.Generator, anchors: Array) -> Draws:
        return self.own.draws(size, rng, anchors)

    def left_out(self) -> LeftOut:
        return left_out_of(self.own)

    @cached_property
    def own(self) -> Any:
        return self.shared.fit_alone(self.index)


@lru_cache(maxsize=16)  # every output is asked about the same points in turn
def _predictions(shared: BasisModels, points: bytes, shape: tuple[int, ...]) -> Array:
    """Return the basis's means and deviations, with shape (2, basis, m)."""
    x = np.frombuffer(points).reshape(shape).copy()
    return np.stack([model.predict(x) for model in shared.models], axis=1)
