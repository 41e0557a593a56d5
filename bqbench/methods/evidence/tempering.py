"""How the likelihood is flattened at first, so that the nodes close in on its mass from all sides."""

from typing import NamedTuple

import numpy as np

from bqbench.core.arrays import Array
from bqbench.methods.evidence.joint import Data, mass_depth

SLOWEST, FASTEST = 1.6, 10.0  # growth of the power from one stage to the next
TRUSTED_ERROR = 0.7  # of the surrogate, in the log density: the power grows as far as keeps it there
WILD = 300.0  # the lower quartile's depth over the upper's; a quadratic stays far below this
SOFT_LIMIT = 100.0  # about where compression sets in


class Tempering(NamedTuple):
    """The likelihood is raised to a power. If its logarithm has exponential walls, that is compressed too."""

    power: float
    is_compressed: bool = False

    @classmethod
    def first(cls, data: Data) -> "Tempering":
        depths = _depths(data)
        is_wild = depths[3 * len(depths) // 4] > max(WILD * depths[len(depths) // 4], SOFT_LIMIT**2)
        return cls(min(_within_reach(cls(1, is_wild).applied(data)), 1), bool(is_wild))

    @property
    def is_over(self) -> bool:
        return self == (1, False)

    def applied(self, data: Data) -> Data:
        """Without the power, which the surrogate applies itself."""
        compressed = SOFT_LIMIT * np.arcsinh(data.values / SOFT_LIMIT)
        return data._replace(values=compressed) if self.is_compressed else data

    def following(self, data: Data, error: float) -> "Tempering":
        """`error` is that of the last surrogate."""
        if self.is_compressed and (self.power == 1 or _within_reach(data) > self.power):
            # The same slope at the best node.
            return Tempering(float(self.power / np.hypot(1, data.values.max() / SOFT_LIMIT)))
        by_error = self.power * np.clip(TRUSTED_ERROR / max(error, 1e-9), SLOWEST, FASTEST)
        by_nodes = min(_within_reach(self.applied(data)), FASTEST * self.power)
        return self._replace(power=float(min(max(by_error, by_nodes), 1)))


def _depths(data: Data) -> Array:
    values = data.values[np.isfinite(data.values)]
    return np.sort(values.max() - values)


def _within_reach(data: Data) -> float:
    """The power at which enough nodes have mass."""
    depths, dim = _depths(data), data.z.shape[1]
    depth = depths[min(len(depths) // 2, 4 * (dim + 1))]
    return float(mass_depth(dim) / 2 / depth) if depth > 0 else 1.0
