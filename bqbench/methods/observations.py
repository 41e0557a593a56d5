"""A run's record of its nodes, values and failures, in its measure's standard coordinates."""

from collections.abc import Callable

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.sites import Sites
from bqbench.gp.belief import Diagnostics
from bqbench.measures.base import Measure

Map = Callable[[Array], Array]


class Observations:
    def __init__(self, measure: Measure) -> None:
        self.measure = measure
        self.sites = self.failed = self._asked = Sites(np.empty((1, 0, measure.dim)))
        self.values = np.empty((1, 0))

    @property
    def spent(self) -> int:
        """The number of evaluations, with those that failed."""
        return self.sites.n + self.failed.n

    def ask(self, nodes: Array) -> Sites:
        """Return the standard nodes as sites of the domain. Keep them, as mapping back would round."""
        self._asked = Sites(nodes)
        return Sites(self.measure.place(nodes))

    def tell(self, sites: Sites, values: Array) -> None:
        told, self._asked = self._asked.take(slice(sites.n)), self._asked.take(slice(sites.n, None))
        self._add(told, values)

    def adopt(self, sites: Sites, values: Array, failed: Sites) -> Sites:
        """Record values and failures at any sites. Return those with values, in standard coordinates."""
        adopted = self._standard(sites)
        self.failed = self.failed.followed_by(self._standard(failed))
        self._add(adopted, values)
        return adopted

    def diagnostics(self) -> Diagnostics:
        return Diagnostics(self.measure, self.sites.x, self.values)

    def _standard(self, sites: Sites) -> Sites:
        asked = self._asked.x[0]
        return Sites(exact_preimages(sites.x[0], asked, self.measure.place, self.measure.standardise)[None])

    def _add(self, told: Sites, values: Array) -> None:
        if self.sites.n:
            told, values = self.sites.followed_by(told), np.hstack([self.values, values])
        self.sites, self.values = told, values


def exact_preimages(x: Array, asked: Array, place: Map, inverse: Map, at_once: bool = False) -> Array:
    """Return the points that `place` maps to x: exactly if they are among `asked`, else by `inverse`.

    That takes one node at a time, so that its rounding does not depend on the others, unless `at_once`.
    """
    known = dict(zip(map(tuple, place(asked).tolist()), asked, strict=True))
    nodes = list(map(tuple, x.tolist()))
    others = [node for node in nodes if node not in known]
    if others and at_once:
        known |= zip(others, inverse(np.array(others)), strict=True)
    points = [known[node] if node in known else inverse(np.array([node]))[0] for node in nodes]
    return np.reshape(points, (len(x), asked.shape[-1]))
