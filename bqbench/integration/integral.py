"""The result of an integration."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from bqbench.errors import InputError
from bqbench.quadrature import Array
from bqbench.quadrature.mixture import Mixture


@dataclass(frozen=True, eq=False)
class Integral:
    """The posterior over an integral, and the evaluations that it rests on."""

    mean: float
    std: float
    n: int
    nodes: Array = field(repr=False)  # (n, d)
    values: Array = field(repr=False)  # (n,)
    converged: bool | None = None  # None if no tolerance was asked for
    message: str = ""  # why not to trust the result, if there is a reason

    @property
    def variance(self) -> float:
        return self.std * self.std

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The central credible interval that has probability `level`."""
        if not 0 < level < 1:
            raise InputError(f"level must lie between 0 and 1, as 0.95 does; got {level}")
        half_width = -float(ndtri((1 - level) / 2)) * self.std
        return self.mean - half_width, self.mean + half_width


def summarise(fitted: Mixture, nodes: Array, values: Array) -> Integral:
    """Of a batch of one."""
    size = float(fitted.unit[0]) * fitted.measure.mass
    mean, std = float(fitted.mean[0]) * size, float(np.sqrt(fitted.variance[0])) * size
    return Integral(mean, std, len(values), nodes, values, message=fitted.doubts.get(0, ""))
