"""Fitting very many columns of a simulator's outputs, of which only a basis get models."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from bqbench.core.arrays import Array
from bqbench.gp.belief import Belief
from bqbench.methods.combinations import BasisModels, Combinations, DrawingModel
from bqbench.methods.output_basis import MANY_OUTPUTS, OutputBasis
from bqbench.results.data_integral import DataIntegral, DataModel, fitted_of
from bqbench.tables.measurements import Column

FitColumn = Callable[[Column], DataIntegral]


def fit_columns(columns: tuple[Column, ...], fit: FitColumn) -> list[DataIntegral]:
    """Fit each column, or only a basis of them if they are many exact outputs at the same scattered nodes."""
    own = cache(lambda index: fit(columns[index]))
    if not (_are_many_outputs(columns) and _suits_a_basis(own(0), columns[0])):
        return list(map(own, range(len(columns))))
    first, values = fitted_of(own(0)), np.column_stack([each.y for each in columns])
    mass = first.measure.mass
    basis = OutputBasis.find(values, [0], lambda index: own(index).std / first.density / mass)
    if not all(_suits_a_basis(own(index), columns[index]) for index in basis.outputs):
        return list(map(own, range(len(columns))))
    fits = [fitted_of(own(index)).fit for index in basis.outputs]
    shared = BasisFits(basis, fits, partial(_own_fit, columns, fit), mass)

    def combined(index: int) -> DataIntegral:
        column = replace(columns[index], notices=first.column.notices)
        return replace(first, column=column, fit=CombinedFit(shared, index)).integral(own(0).bounds)

    return [combined(at) if at and basis.is_combined[at] else own(at) for at in range(len(columns))]


@dataclass(frozen=True, eq=False)
class BasisFits(BasisModels):
    """The models of the basis's columns, with the combinations of their integrals over each box so far."""

    mass: float
    _by_box: dict[bytes, Combinations] = field(default_factory=dict)

    def over(self, box: Array | None) -> Combinations:
        key = b"" if box is None else box.tobytes()
        if key not in self._by_box:
            self._by_box[key] = Combinations(
                self.basis, [each.belief(box) for each in self.models], self.mass
            )
        return self._by_box[key]


@dataclass(frozen=True, eq=False)
class CombinedFit(DrawingModel):
    """The model of a column that is a combination of the basis."""

    shared: BasisFits
    noise: float = 0.0

    def belief(self, box: Array | None) -> Belief:
        return self.shared.over(box).belief(self.index)

    def cumulative(self, lower: float, points: Array) -> tuple[Array, Array]:
        return self.own.cumulative(lower, points)


def _are_many_outputs(columns: tuple[Column, ...]) -> bool:
    first = columns[0]
    if len(columns) <= MANY_OUTPUTS or first.x.shape[1] == 1:
        return False
    return all(each.errors is None and np.array_equal(each.x, first.x) for each in columns)


def _suits_a_basis(result: DataIntegral, given: Column) -> bool:
    """Return whether the default model of scattered rows has used all of a column, and found no noise."""
    from bqbench.fitting.cube import CubeFit

    return isinstance(fitted_of(result).fit, CubeFit) and result.n == len(given.y) and not result.noise


def _own_fit(columns: tuple[Column, ...], fit: FitColumn, index: int) -> DataModel:
    return fitted_of(fit(columns[index])).fit
