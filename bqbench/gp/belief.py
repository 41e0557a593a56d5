"""A method's distribution over an integral (its belief), and the diagnostics that a study stores with it."""

import math
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import Any, Self

import numpy as np
import scipy

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.gp.correlation import Correlation
from bqbench.measures.base import Measure


@dataclass(frozen=True, kw_only=True)
class Belief:
    """A distribution over each integral of a batch, in multiples of `unit`.

    The moments only summarise it. Intervals, stopping and coverage go by `quantile`. Where the mean is
    complex, the variance and the quantiles hold for its real and its imaginary part alike.
    """

    mean: Array
    variance: Array  # NaN if the method has no estimate of its error
    unit: Array | float = 1.0
    log_unit: Array | float = 0.0  # which survives where the unit overflows or underflows
    log_size: Array | float = 0.0  # of about ∫ |f|, in the user's units
    dof: Array | None = None  # if it is a Student-t
    warnings: dict[int, str] = field(default_factory=dict)  # why not to trust it, by place in the batch
    correlation: Correlation | None = None  # between the integrals, if they are those of one f's outputs

    def quantile(self, p: float) -> Array:
        """Return the p-quantile of each integral."""
        raise NotImplementedError

    def single(self, index: int) -> Self:
        """Return the belief over one integral of the batch."""
        arrays = {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        own: Any = {name: each[index, None] for name, each in arrays.items()} | {"correlation": None}
        return replace(self, **own, warnings={0: self.warnings[index]} if index in self.warnings else {})

    def interval(self, level: float) -> tuple[Array, Array]:
        """Return the ends of the central credible interval that has the probability `level`."""
        lower, upper = tails_of(level)
        return self.quantile(lower), self.quantile(upper)


def tails_of(level: float) -> tuple[float, float]:
    """Return the probabilities below the two ends of a central interval."""
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, as 0.95 does; got {level}")
    return (1 - level) / 2, (1 + level) / 2


class StudentBelief(Belief):
    """A Student-t belief with the given mean and variance, or a Gaussian one if `dof` is None."""

    def quantile(self, p: float) -> Array:
        deviations = (
            _normal_quantile(p)
            if self.dof is None
            else scipy.special.stdtrit(self.dof, p) * np.sqrt(1 - 2 / self.dof)
        )
        with np.errstate(invalid="ignore"):
            # The stock numerics can give a negative variance. It claims certainty, and is stored as it is.
            std = np.where(self.variance < 0, 0, np.sqrt(self.variance))
            return self.mean + along_both_parts(self.mean, deviations * std)


def gaussian_belief(mean: float, std: float, warning: str = "") -> Belief:
    """Return the Gaussian belief over one integral that has these moments."""
    # A power of two changes no digit, and keeps the variance from overflowing.
    unit = math.ldexp(0.5, math.frexp(max(abs(mean), std))[1])
    return StudentBelief(
        mean=np.array([mean / unit]),
        variance=np.array([(std / unit) ** 2]),
        unit=unit,
        log_unit=math.log(unit),
        log_size=math.log(unit),
        warnings={0: warning} if warning else {},
    )


def _normal_quantile(p: float) -> float:
    """Return a standard normal quantile, without the slow import of scipy.special."""
    return NormalDist().inv_cdf(p) if p < 1 else np.inf


def along_both_parts(mean: Array, offset: Array | float) -> Any:
    """Return the offset as it is for a real mean, and as offset · (1 + i) for a complex one."""
    if mean.dtype.kind != "c":
        return offset
    both = np.empty(mean.shape, dtype=complex)
    both.real = both.imag = offset  # multiplying by 1 + i would turn an infinite offset into NaN
    return both


@dataclass(frozen=True)
class Diagnostics:
    """The nodes, values and fitted hyperparameters of a run. What a method does not have is None."""

    measure: Measure
    nodes: Array  # in that measure's standard coordinates
    values: Array
    scale: Array | None = None  # this and the rest are in the user's units
    lengthscale: Array | None = None
    nugget: Array | None = None
    log_likelihood: Array | None = None
