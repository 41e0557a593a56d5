"""The run that fits the boxes to a design, as if it were a table."""

from bqbench.core.arrays import Array
from bqbench.core.seeds import Seeds
from bqbench.core.sites import Sites
from bqbench.core.values import require_finite
from bqbench.designs.base import Design, draw_nodes
from bqbench.gp.belief import Belief, Diagnostics
from bqbench.measures.base import Measure
from bqbench.methods.adaptive.cube.data import CubeData
from bqbench.methods.adaptive.cube.partition import BoxPartition
from bqbench.methods.adaptive.directions.choice import BestModel
from bqbench.methods.base import Model
from bqbench.methods.observations import Observations
from bqbench.methods.stopping import Tolerance, Verdict


class DesignRun:
    """A run that asks for its whole design at once."""

    def __init__(self, design: Design, measure: Measure, seeds: Seeds) -> None:
        self._design, self._seeds, self._observed = design, seeds, Observations(measure)
        self._fitted: BestModel | None = None

    def ask(self, most: int) -> Sites:
        seeds = self._seeds.for_design(self._design.is_shared)
        return self._observed.ask(draw_nodes(self._design, most, self._observed.measure, seeds))

    def tell(self, sites: Sites, values: Array) -> None:
        require_finite(values, sites.x)
        self._observed.tell(sites, values)
        self._fitted = None

    def belief(self) -> Belief:
        return self._best().belief()

    def verdict(self, tolerance: Tolerance) -> Verdict:
        return tolerance.verdict(self._observed.sites.n, self.belief())

    def diagnostics(self) -> Diagnostics:
        return self._observed.diagnostics()

    def model(self) -> Model:
        return self._best().model()

    def _best(self) -> BestModel:
        if self._fitted is None:
            measure = self._observed.measure
            x, values = measure.place(self._observed.sites.x)[0], self._observed.values[0]
            partition = BoxPartition(measure, Seeds(0))
            partition.add(CubeData.foreign(measure, x, values))
            self._fitted = BestModel(partition)
        return self._fitted
