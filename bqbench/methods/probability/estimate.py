"""An estimate of a probability with its interval, and the belief that it gives a run."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from bqbench.core.arrays import Array, Mask
from bqbench.gp.belief import Belief
from bqbench.methods.probability import constants

_DEVIATIONS = 1.96  # in half of a 95% interval


@dataclass(frozen=True)
class ProbabilityEstimate:
    """A probability after n evaluations, with how far its 95% interval reaches below it and above it."""

    n: int
    value: float
    below: float
    above: float

    def widened(self, below: float = 0.0, above: float = 0.0) -> "ProbabilityEstimate":
        """Return the estimate with a further, independent error."""
        return replace(self, below=math.hypot(self.below, below), above=math.hypot(self.above, above))

    def reaching(self, other: "ProbabilityEstimate") -> "ProbabilityEstimate":
        """Widen the interval to take in another estimate, if the two are too far apart both to be right."""
        rise = other.value - self.value
        if rise > self.above + other.below:
            return replace(self, above=rise + other.above)
        return replace(self, below=other.below - rise) if -rise > self.below + other.above else self

    def quantile(self, p: float) -> float:
        """Return a quantile. The lower ones fall geometrically, and so are positive if the 2.5% one is."""
        reaches = scipy.special.stdtrit(constants.DOF, p) / scipy.special.stdtrit(constants.DOF, 0.975)
        if p >= 0.5:
            return min(self.value + reaches * self.above, 1.0)
        return self.value * (1 - self.below / self.value) ** -reaches if self.below < self.value else 0.0

    def ends_within(self, ratio: float) -> bool:
        """Say whether the interval's upper end is at most so many times its lower one."""
        return self.value + self.above <= ratio * (self.value - self.below)

    def belief(self, warning: str = "") -> "ProbabilityBelief":
        size = self.value + self.above or 1.0
        return ProbabilityBelief(
            mean=np.array([self.value]),
            variance=np.array([((self.below + self.above) / 2 / _DEVIATIONS) ** 2]),
            log_size=math.log(size),
            warnings={0: warning} if warning else {},
            estimate=self,
        )


@dataclass(frozen=True, kw_only=True)
class ProbabilityBelief(Belief):
    estimate: ProbabilityEstimate

    def quantile(self, p: float) -> Array:
        return np.array([self.estimate.quantile(p)])


def sampled_probability(masses: Array, fails: Mask) -> tuple[float, float]:
    """Return the mass that fails in a sample, and the half-width of its 95% interval.

    Near 1 it is taken from the mass that does not, if that is known better.
    """
    failing, safe = masses * fails, masses * ~fails
    errors = [_DEVIATIONS * math.sqrt(len(masses)) * float(each.std()) for each in (failing, safe)]
    if errors[1] < errors[0] and safe.sum() < 0.5:
        return 1 - float(safe.sum()), errors[1]
    return float(failing.sum()), errors[0]
