"""The cells' models of f, pieced together."""

from dataclasses import dataclass

import numpy as np

from bqbench.core.arrays import Array, Indices
from bqbench.gp.left_out import LeftOut, left_out_of
from bqbench.methods.adaptive.cells.layout import Cell, holds
from bqbench.methods.base import Model


@dataclass(frozen=True)
class CellsModel:
    """The model of f on the whole domain, which predicts at each point by the cell that holds it.

    It offers no draws of its own, as those of its models take the standard coordinates of their cells.
    """

    cells: Array  # (k, d, 2)
    models: list[Model]

    def predict(self, points: Array) -> tuple[Array, Array]:
        numbers = cell_numbers(self.cells, points)
        parts = [self.models[number].predict(points[numbers == number]) for number in np.unique(numbers)]
        places = np.argsort(np.argsort(numbers, kind="stable"))
        mean, std = (np.concatenate(each)[places] for each in zip(*parts, strict=True))
        return mean, std

    def left_out(self) -> LeftOut:
        return LeftOut(*map(np.concatenate, zip(*map(left_out_of, self.models), strict=True)))


@dataclass(frozen=True)
class ModelInACell:
    """The model of f in a cell, from that of f times the cell's weight."""

    cell: Cell
    model: Model

    def predict(self, points: Array) -> tuple[Array, Array]:
        latent = self.cell.from_inputs(points)
        (mean, std), weights = self.model.predict(latent), self.cell.weight(latent)
        return mean / weights, std / weights

    def left_out(self) -> LeftOut:
        return left_out_of(self.model)


def cell_numbers(cells: Array, x: Array) -> Indices:
    """Return the first cell that holds each of some points of the domain."""
    return np.array([holds(cell, x) for cell in cells]).argmax(axis=0)
