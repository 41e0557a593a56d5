"""Locally adaptive Bayesian quadrature, whose model of f may differ from place to place.

The package `line` serves one dimension, and `cube` serves two or more, or any that are discrete. With
infinite limits or `points`, `cells` prepares the domain for `cube`.
"""

import math
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

from bqbench.core.arrays import Array
from bqbench.core.errors import UnavailableError
from bqbench.core.seeds import Seeds
from bqbench.measures.base import Measure, as_numbers, as_points
from bqbench.methods.adaptive.line.constants import MAX_N
from bqbench.methods.adaptive.line.domain import LineDomain
from bqbench.methods.base import METHODS, Method, Run
from bqbench.methods.stopping import Budget


@METHODS.register("adaptive", "locally_adaptive")
@dataclass(frozen=True)
class Adaptive(Method):
    """Locally adaptive: it refines where it is least sure. The default of `bq.integrate`."""

    # Where f is known to have a break: numbers on a line, and otherwise one point or several.
    points: float | tuple[float | tuple[float, ...], ...] | None = None

    def start(self, measure: Measure, seeds: Seeds, budget: Budget) -> Run:
        if LineDomain.serves(measure):
            return _run("line").LineRun(
                measure,
                budget,
                () if self.points is None else as_numbers(self.points, "points").ravel().tolist(),
            )
        if measure.combinations < math.inf:
            return _run("cube", "sums").SumRun(measure, seeds, budget)
        if self._has_points:
            return _run("cells", "split").SplitRun(measure, seeds, budget, self._points_in(measure))
        if measure.has_infinite_limits:
            return _run("cells").CellRun(measure, seeds, budget)
        return _run("cube").CubeRun(measure, seeds, budget)

    def check(self, measure: Measure) -> None:
        if LineDomain.serves(measure):
            return
        if self._has_points and measure.limits is None:
            raise UnavailableError("in several dimensions, points are for an integral between bounds")
        if measure.form not in ("uniform", "gaussian", "mixed"):
            raise UnavailableError(f"adaptive has no embeddings {measure.where}")

    def check_size(self, measure: Measure, n: int) -> None:
        if measure.combinations < math.inf:
            _run("cube", "sums").check_size(measure, n)
        elif self._has_points and not LineDomain.serves(measure):
            _run("cells", "split").check_size(measure, self._points_in(measure), n)

    def default_max_n(self, measure: Measure) -> int:
        if measure.combinations < math.inf:
            return _run("cube", "sums").default_max_n(measure)
        return MAX_N if LineDomain.serves(measure) else _run("cube").default_max_n(measure)

    def load(self) -> None:
        _run("line")
        _run("cube")

    @property
    def takes_any_value(self) -> bool:
        return True

    @property
    def has_a_design(self) -> bool:
        return False

    @property
    def _has_points(self) -> bool:
        return self.points not in (None, ())

    def _points_in(self, measure: Measure) -> Array:
        """Return the points, which have f's columns, as those of a measure in several dimensions."""
        inputs = measure.of_inputs
        return inputs.from_inputs(as_points(self.points or (), inputs.dim, "points"))


def _run(package: str, module: str = "run") -> ModuleType:
    """Import the run of a package on first use, so that other methods do not wait for SciPy."""
    return import_module(f"{__name__}.{package}.{module}")
