"""The square warp, for integrands that are not negative."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.values import refuse_where
from bqbench.gp.warps.base import WARPS, Identity, Latent
from bqbench.gp.warps.nonlinear import ClosedForm, Marginal, NonlinearWarp
from bqbench.measures.base import Measure

if TYPE_CHECKING:
    from bqbench.gp.posterior import Posterior

OFFSET_SHARE = 0.8  # of the smallest value, as in WSABI


@WARPS.register("square")
class Square(NonlinearWarp):
    """f = α + g²/2, with α just below the smallest value (Gunter et al., 2014).

    Matched moments are f's true ones (WSABI-M); otherwise f is linearised about g's mean (WSABI-L).
    """

    @property
    def _matched(self) -> bool:
        return self.moments == "matched"

    def latent(self, values: Array, nodes: Array, measure: Measure) -> Latent:
        refuse_where(
            values < 0, values, measure.place(nodes), "; warp: square needs values that are not negative"
        )
        scaled = Identity().latent(values, nodes, measure)
        offset = OFFSET_SHARE * scaled.g.min(axis=1, keepdims=True)
        return replace(scaled, g=np.sqrt(2 * (scaled.g - offset)), g_unit=np.sqrt(scaled.unit), offset=offset)

    def mean(self, offset: Array, g: Marginal) -> Array:
        return offset + (g.mean * g.mean + self._matched * g.variance) / 2

    def covariance(self, offset: Array, first: Marginal, second: Marginal, between: Array) -> Array:
        return between * (first.mean * second.mean + self._matched * between / 2)

    def closed_form(self, posterior: "Posterior") -> ClosedForm | None:
        from bqbench.gp.warps.integration.wsabi import SquareMoments

        return SquareMoments.of(posterior, self._matched)
