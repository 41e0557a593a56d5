"""The adaptive method for ∫ f w dx with a known weight w, as `bq.quad` runs it."""

from dataclasses import dataclass

import numpy as np

from bqbench.core.seeds import Seeds
from bqbench.measures.base import Measure
from bqbench.methods.adaptive import Adaptive
from bqbench.methods.adaptive.line.run import LineRun
from bqbench.methods.adaptive.line.weights import Weight
from bqbench.methods.base import Run
from bqbench.methods.stopping import Budget


@dataclass(frozen=True)
class Weighted(Adaptive):
    """The adaptive method between two limits, whose segments integrate against a known weight."""

    weight: Weight | None = None

    def start(self, measure: Measure, seeds: Seeds, budget: Budget) -> Run:
        points = [] if self.points is None else np.ravel(self.points).tolist()
        # A break that is given gets no node, so a jump at a pole would pass for a principal value.
        breaks = [x for x in points if not self.weight or np.isfinite(self.weight(x))]
        return LineRun(measure, budget, breaks, self.weight)
