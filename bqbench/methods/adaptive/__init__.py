"""Locally adaptive Bayesian quadrature, whose model of f may differ from place to place.

The package `line` serves one dimension, and `cube` serves two or more, or any that are discrete.
"""

import math
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

import numpy as np

from bqbench.core.errors import UnavailableError
from bqbench.core.seeds import Seeds
from bqbench.measures.base import Measure
from bqbench.methods.adaptive.line.constants import MAX_N
from bqbench.methods.adaptive.line.domain import LineDomain
from bqbench.methods.base import METHODS, Method, Run
from bqbench.methods.stopping import Budget


@METHODS.register("adaptive", "locally_adaptive")
@dataclass(frozen=True)
class Adaptive(Method):
    """Locally adaptive: it refines where it is least sure. The default of `bq.integrate`."""

    points: float | tuple[float, ...] | None = None  # on a line, where f is known to have a break

    def start(self, measure: Measure, seeds: Seeds, budget: Budget) -> Run:
        if LineDomain.serves(measure):
            return _run("line").LineRun(
                measure, budget, () if self.points is None else np.ravel(self.points).tolist()
            )
        if measure.combinations < math.inf:
            return _run("cube", "sums").SumRun(measure, seeds, budget)
        return _run("cube").CubeRun(measure, seeds, budget)

    def check(self, measure: Measure) -> None:
        if LineDomain.serves(measure):
            return
        if self.points not in (None, ()):
            raise UnavailableError("points are for an integral in one dimension")
        if measure.form not in ("uniform", "gaussian", "mixed"):
            raise UnavailableError(f"adaptive has no embeddings {measure.where}")

    def check_size(self, measure: Measure, n: int) -> None:
        if measure.combinations < math.inf:
            _run("cube", "sums").check_size(measure, n)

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


def _run(package: str, module: str = "run") -> ModuleType:
    """Import the run of `line` or `cube` on first use, so that other methods do not wait for SciPy."""
    return import_module(f"{__name__}.{package}.{module}")
