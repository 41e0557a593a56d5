"""Bayesian quadrature on a design of any size, with a Gaussian process for each box of about 1,000 nodes."""

from dataclasses import dataclass, field

from bqbench.core.errors import UnavailableError
from bqbench.core.seeds import Seeds
from bqbench.designs.base import Design
from bqbench.designs.scattered import Random
from bqbench.measures.base import Measure
from bqbench.methods.base import METHODS, Method, Run
from bqbench.methods.stopping import Budget, Tolerance

MAX_NODES = 1_000_000  # which take minutes, and about a gigabyte


@METHODS.register("local_boxes")
@dataclass(frozen=True)
class LocalBoxes(Method):
    """The default model of scattered rows, on a design: its cost is linear, and the values may be noisy."""

    design: Design = field(default_factory=Random)

    def start(self, measure: Measure, seeds: Seeds, budget: Budget) -> Run:
        if isinstance(budget, Tolerance):
            raise UnavailableError(f"{self.name} needs a number of nodes; adaptive works to a tolerance")
        from bqbench.methods.adaptive.cube.design_run import DesignRun  # which is slow to import

        return DesignRun(self.design, measure, seeds)

    def check(self, measure: Measure) -> None:
        if measure.form not in ("uniform", "gaussian") or measure.dim == 1:
            raise UnavailableError(f"{self.name} needs two or more inputs, all of them continuous")

    def check_size(self, measure: Measure, n: int) -> None:
        if n > MAX_NODES:
            raise UnavailableError(f"{n:,} nodes are more than {self.name}'s limit of {MAX_NODES:,}")
        self.design.check(n, measure)
