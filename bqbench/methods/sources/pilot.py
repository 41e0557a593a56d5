"""Trying the cheaper sources at little risk."""

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.seeds import Seeds
from bqbench.measures.base import Measure
from bqbench.methods.base import Method, Run
from bqbench.methods.driver import Driver
from bqbench.methods.sources.run import Asking, SourcesRun
from bqbench.methods.stopping import Allowance, Counts

PILOT_SHARE = 0.4  # of the budget
RISKED_SHARE = 0.05  # of the budget: what the cheaper sources may take, beyond the few nodes that they must
MOST_PER_AXIS = 16
ON_A_LINE = (5, 33)  # the fewest and most nodes of a first step there, which must be taken whole


class PilotedRun(SourcesRun):
    """It begins as `method` would on the last source alone, and evaluates the others at those first nodes.

    If they turn out not to help, that method goes on, and only their few cheap evaluations are lost.
    """

    def __init__(self, measure: Measure, seeds: Seeds, allowance: Allowance, method: Method) -> None:
        super().__init__(measure, seeds, allowance)
        self.method, self.most = method, method.default_max_n(measure)
        self.last = len(self.costs) - 1
        self._size = self._pilot_size()
        count = int((self.left - self._size * self.costs[:-1].sum()) / self.costs[-1])
        self._alone = self.driver(min(max(count, self._size), self.most))

    def driver(self, count: int) -> Driver:
        budget = Counts((count,))
        return Driver(self.method.start(self.measure, self.seeds, budget), budget)

    def pilot(self) -> Asking[Array]:
        """The nodes at which every source is then known."""
        enough, driver = self._size if self.measure.dim > 1 else min(ON_A_LINE[0], self._size), self._alone
        while driver.n < enough and (sites := driver.run.ask(self._size - driver.n)).n:
            driver.tell(sites, (yield from self.values(self.last, sites.x[0]))[None])
        nodes, _ = self.evaluations(self.last)
        for source in range(self.last):
            yield from self.values(source, nodes)
        return nodes

    def without_the_others(self) -> Asking[Run]:
        while (sites := self._alone.ask()) is not None:
            self._alone.tell(sites, (yield from self.values(self.last, sites.x[0]))[None])
        return self._alone.run

    def _pilot_size(self) -> int:
        dim, everywhere = self.measure.dim, self.affordable(range(len(self.costs)))
        if dim == 1:
            return int(min(PILOT_SHARE * self.affordable([self.last]) + 1, ON_A_LINE[1], everywhere))
        cheap = max(RISKED_SHARE * self.left / (self.costs[:-1].sum() or np.inf), 2 * dim + 3)
        return int(min(max(min(PILOT_SHARE * everywhere, cheap, MOST_PER_AXIS * dim), dim + 5), everywhere))
