"""The cells' models of f, pieced together."""

from dataclasses import dataclass

import numpy as np

from bqbench.core.arrays import Array, Indices
from bqbench.gp.left_out import LeftOut, left_out_of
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


def holds(cell: Array, x: Array) -> Array:
    return np.all((cell[:, 0] <= x) & (x <= cell[:, 1]), axis=-1)


def cell_numbers(cells: Array, x: Array) -> Indices:
    """Return the first cell that holds each of some points of the domain."""
    return np.array([holds(cell, x) for cell in cells]).argmax(axis=0)
