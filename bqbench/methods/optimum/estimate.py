"""The best setting with the belief about its mean, and the model that a result keeps."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from bqbench.core.arrays import Array
from bqbench.gp.belief import Belief
from bqbench.gp.draws import covariance_root
from bqbench.measures.base import Measure
from bqbench.methods.adaptive.cube.data import coordinates_of_standard
from bqbench.methods.optimum import constants
from bqbench.methods.optimum.contenders import contenders
from bqbench.methods.optimum.means import Means

T_975 = float(scipy.special.stdtrit(constants.DOF, 0.975))  # scales, from the centre to the end of a 95% band


@dataclass(frozen=True, kw_only=True)
class TwoSidedBelief(Belief):
    """A Student-t belief with a scale for each side of its mean."""

    below: float
    above: float

    def quantile(self, p: float) -> Array:
        return self.mean + scipy.special.stdtrit(constants.DOF, p) * (self.below if p < 0.5 else self.above)


def two_sided_belief(mean: float, below: float, above: float, warning: str = "") -> Belief:
    """Return the belief with these scales. Its variance is the mean square distance from `mean`."""
    size = max(each for each in (abs(mean), below, above) if each < math.inf)
    unit = math.ldexp(0.5, math.frexp(size)[1])  # a power of two changes no digit
    below, above = below / unit, above / unit
    return TwoSidedBelief(
        mean=np.array([mean / unit]),
        variance=np.array([(below**2 + above**2) / 2 * constants.DOF / (constants.DOF - 2)]),
        unit=unit,
        log_unit=math.log(unit),
        log_size=math.log(unit),
        warnings={0: warning} if warning else {},
        below=below,
        above=above,
    )


class Scaling(NamedTuple):
    """f is centre + unit · y, where y is what the process models. The unit is negative for a maximum."""

    centre: float
    unit: float


@dataclass(frozen=True, eq=False)
class OptimumModel:
    """The process for f and for its means, with the best setting in the unit cube."""

    measure: Measure
    means: Means
    scaling: Scaling
    best: Array
    widening: float  # of the process's deviations
    reach: float  # the scale of the belief towards better means, in the process's units
    typical: float  # the median of the expected means at all settings, in those units

    @classmethod
    def of(cls, measure: Measure, means: Means, scaling: Scaling, rng: np.random.Generator) -> "OptimumModel":
        x = contenders(means, rng)
        widening = max(_local_misfit(means, x[0]), 1.0)
        typical = np.median(means.expected(rng.random((constants.GRID, means.settings))))
        return cls(measure, means, scaling, x[0], widening, _reach(means, x, widening, rng), float(typical))

    @property
    def is_settled(self) -> bool:
        """Whether the best setting leads a typical one by more than either side of its 95% interval."""
        [mean] = self.means.expected(self.best[None])
        return bool(abs(self.scaling.unit) * (self.typical - mean) > T_975 * max(self._scales))

    @property
    def half_width(self) -> float:
        """Half the width of the 95% interval."""
        return T_975 * sum(self._scales) / 2

    @property
    def _scales(self) -> tuple[float, float]:
        """The belief's scales towards better and towards worse means."""
        _, [scale] = self.means_at(self.best[None])
        better = max(abs(self.scaling.unit) * self.reach, scale)
        return float(better), float(constants.SELECTED_WIDENING * scale)

    def predict(self, points: Array) -> tuple[Array, Array]:
        posterior, (centre, unit) = self.means.posterior, self.scaling
        x = coordinates_of_standard(self.measure, self.measure.standardise(points))
        deviations = np.sqrt(posterior.variance_at(x))
        return centre + unit * posterior.mean_at(x), abs(unit) * self.widening * deviations

    def means_at(self, x: Array) -> tuple[Array, Array]:
        """Return the centre and the scale of the Student-t for the mean at each setting of the unit cube."""
        means, (centre, unit) = self.means, self.scaling
        deviations = np.sqrt(means.posterior.scale * means.variance(x))
        return centre + unit * means.expected(x), abs(unit) * self.widening * deviations

    def belief(self, warning: str) -> Belief:
        """Return a belief whose worse side is that of the mean at `best`, and whose other is the best mean's.

        The best mean cannot be worse than that at `best`, so an interval of it holds both.
        """
        [mean], _ = self.means_at(self.best[None])
        below, above = self._scales if self.scaling.unit > 0 else self._scales[::-1]
        return two_sided_belief(float(mean), below, above, warning)


def _local_misfit(means: Means, x: Array) -> float:
    """Return the size of the standardised residuals, weighted by what their nodes add to one mean's error."""
    posterior = means.posterior
    squares = means.weights(x) ** 2
    return math.sqrt(squares @ posterior.residuals**2 / (squares @ (posterior.scale / posterior.precisions)))


def _reach(means: Means, x: Array, widening: float, rng: np.random.Generator) -> float:
    """Return the scale of the Student-t that has the 2.5% quantile of the least mean at any contender."""
    root = covariance_root(means.posterior.scale * means.covariance(x, x))
    errors = rng.standard_normal((constants.DRAWS, len(x))) @ root.T
    expected = means.expected(x)
    least = (expected - expected[0] + widening * errors).min(axis=1)
    return float(-np.quantile(least, 0.025) / T_975)
