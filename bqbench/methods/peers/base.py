"""What one of SciPy's integrators provides, and what it is given."""

import math
from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.errors import UnavailableError
from bqbench.core.seeds import Seeds
from bqbench.measures.base import Measure
from bqbench.methods.base import Run
from bqbench.methods.baselines import Baseline
from bqbench.methods.stopping import Budget, Tolerance

Function = Callable[[Array], Array]  # from points (n, d) to values (n,)

MOST_NODES = 2**22  # by default; all of them are kept in memory


class Answer(NamedTuple):
    estimate: float
    error: float
    complaint: str = ""  # why it has not converged


class Cost(NamedTuple):
    """In evaluations."""

    first: int  # estimate
    split: int  # of a region


class Region:
    """What SciPy is given: a box as it is, or a Gaussian's standard coordinates with their density."""

    def __init__(self, measure: Measure) -> None:
        self.measure, self.is_box = measure, measure.limits is not None
        self.lower, self.upper = (
            np.full((measure.dim, 2), [-np.inf, np.inf]) if measure.limits is None else measure.limits
        ).T
        self._box_density = measure.mass / math.prod(measure.widths.tolist()) if self.is_box else np.nan

    def place(self, points: Array) -> Array:
        return points if self.is_box else self.measure.place(points)

    def standardise(self, points: Array) -> Array:
        return self.measure.standardise(points) if self.is_box else points

    def weigh(self, values: Array, points: Array) -> Array:
        if self.is_box:
            return self._box_density * values
        density = self.measure.density(points)
        return np.where(density > 0, density * values, 0)  # so far out, f may well overflow


class Peer(Baseline):
    """A routine that splits regions until it is content."""

    def solve(self, f: Function, region: Region, tolerance: Tolerance, splits: int) -> Answer:
        """SciPy's answer, after at most so many splits."""
        raise NotImplementedError

    def cost(self, measure: Measure) -> Cost:
        raise NotImplementedError

    @property
    def most_splits(self) -> int:
        raise NotImplementedError

    def check(self, measure: Measure) -> None:
        if measure.limits is None and measure.form != "gaussian":
            raise UnavailableError(f"{self.name} is for boxes and Gaussian measures")

    def start(self, measure: Measure, seeds: Seeds, budget: Budget) -> Run:
        from bqbench.methods.peers.run import PeerRun

        if not isinstance(budget, Tolerance):
            raise UnavailableError(f"{self.name} needs a tolerance, and cannot work to a number of nodes")
        if (first := self.cost(measure).first) > budget.most:
            needed = f"{first:,}" if first < 10**12 else "far more"
            raise UnavailableError(
                f"max_n is {budget.most:,}, but {self.name} needs {needed} nodes for its first estimate"
            )
        return PeerRun(self, Region(measure), budget)

    def default_max_n(self, measure: Measure) -> int:
        cost = self.cost(measure)
        return min(cost.first + self.most_splits * cost.split, MOST_NODES)

    @property
    def takes_any_value(self) -> bool:
        return True

    def load(self) -> None:
        import_module("scipy.integrate")
        import_module("bqbench.methods.peers.run")
