"""The adaptive method's model in several dimensions, fitted to given nodes and values."""

from copy import copy
from dataclasses import dataclass

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.core.seeds import Seeds
from bqbench.gp.belief import Belief
from bqbench.gp.draws import Draws
from bqbench.gp.left_out import LeftOut
from bqbench.gp.solvers.dense import MAX_DENSE_NODES
from bqbench.measures.base import Measure
from bqbench.methods.adaptive.cube import constants
from bqbench.methods.adaptive.cube.belief import belief_of
from bqbench.methods.adaptive.cube.data import CubeData
from bqbench.methods.adaptive.cube.many_boxes import with_replicates_merged
from bqbench.methods.adaptive.cube.partition import BoxPartition
from bqbench.methods.adaptive.cube.sums import ExactSum
from bqbench.methods.adaptive.directions.choice import BestModel
from bqbench.tables.measurements import Column


@dataclass(frozen=True)
class CubeFit:
    """The model that a `Session` would make of a column."""

    partition: BoxPartition
    best: BestModel
    noise: float  # of a single row

    def belief(self, box: Array | None) -> Belief:
        """Return the belief about the integral under the whole measure, or about ∫ f dx over a box."""
        measure = self.partition.measure
        if box is None or (box == measure.limits).all():
            return self.best.belief()
        return belief_of(self.partition, measure.standardise(box.T).T)

    def left_out(self) -> LeftOut:
        return self.best.model().left_out()

    def cumulative(self, lower: float, points: Array) -> tuple[Array, Array]:
        raise NotImplementedError("a cumulative integral is on a line")

    def predict(self, points: Array) -> tuple[Array, Array]:
        return self.best.model().predict(points)

    def draws(self, size: int, rng: np.random.Generator, anchors: Array) -> Draws:
        return self.best.model().draws(size, rng, anchors)

    def next_nodes(self, count: int) -> Array:
        """Return the nodes that a `Session` would ask for next."""
        partition = copy(self.partition)  # refining splits its boxes
        taken = partition.data.points
        points = partition.uncovered(taken)[:count]
        if len(points) < count:
            points = np.vstack([points, partition.refine(count - len(points), np.vstack([taken, points]))])
        rest = partition.sequence.next_points(count - len(points), points, np.vstack([taken, points]))
        return partition.place(np.vstack([points, rest]))


@dataclass(frozen=True)
class SumFit:
    """The exact sum over a column that has every combination of discrete inputs."""

    exact: ExactSum
    noise: float = 0.0

    def belief(self, box: Array | None) -> Belief:
        return self.exact.belief()

    def cumulative(self, lower: float, points: Array) -> tuple[Array, Array]:
        raise NotImplementedError("a cumulative integral is between bounds")

    def predict(self, points: Array) -> tuple[Array, Array]:
        return self.exact.predict(points)

    def draws(self, size: int, rng: np.random.Generator, anchors: Array) -> Draws:
        return self.exact.draws(size, rng, anchors)


def fit_cube(column: Column, measure: Measure, is_noisy: bool | None) -> CubeFit | SumFit:
    column = column.take(np.lexsort([column.y, *column.x.T[::-1]]))  # so that their order has no say
    data = CubeData.foreign(measure, column.x, column.y, column.errors, is_noisy)
    exact = ExactSum.of(measure, data)
    if exact:
        return SumFit(exact)
    if measure.combinations < np.inf and data.n > MAX_DENSE_NODES:
        raise InputError(
            f"if all inputs are discrete, a table may have {MAX_DENSE_NODES:,} rows, "
            "or one for each combination"
        )
    partition, noise = BoxPartition(measure, Seeds(0)), 0.0
    if data.n > constants.MANY_NODES:
        data, noise = with_replicates_merged(data)
    partition.add(data)
    best = BestModel(partition)
    return CubeFit(partition, best, noise or best.noise)
