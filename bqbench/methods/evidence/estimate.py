"""The log evidence with its interval, and the belief that it gives a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from bqbench.core.arrays import Array
from bqbench.gp.belief import Belief, tails_of
from bqbench.methods.evidence import constants as const
from bqbench.numerics.gaussian_mixture import log_sum, shares


class EvidenceEstimate(NamedTuple):
    """The log evidence from n nodes: `value` plus a Student-t with the scales `below` and `above`."""

    n: int
    value: float
    below: float
    above: float

    def offset(self, p: float) -> float:
        """Return the p-quantile of the log evidence, less `value`."""
        return 0.0 if p == 0.5 else float(stdtrit(const.DOF, p)) * (self.below if p < 0.5 else self.above)

    def interval(self, level: float) -> tuple[float, float]:
        """Return the equal-tailed credible interval of the log evidence at this level."""
        lower, upper = map(self.offset, tails_of(level))
        return (self.value + lower, self.value + upper) if self.value > -np.inf else (-np.inf, np.inf)

    def widened(self, std: float) -> "EvidenceEstimate":
        """Return the estimate with an independent error `std` added in quadrature to both scales."""
        below, above = np.hypot([self.below, self.above], std).tolist()
        return self._replace(below=below, above=above)

    def belief(self, warning: str = "") -> "EvidenceBelief":
        logs = np.array([self.value])
        variance = np.array([self.below * self.above * const.DOF / (const.DOF - 2)])
        with np.errstate(over="ignore"):
            return EvidenceBelief(
                mean=np.ones(1), variance=variance, unit=np.exp(logs), log_unit=logs, log_size=logs,
                warnings={0: warning} if warning else {}, estimate=self,
            )  # fmt: skip


def summed(parts: Sequence[EvidenceEstimate], n: int) -> EvidenceEstimate:
    """Return the estimate for the sum of several peaks' evidences, whose errors are independent."""
    if len(parts) == 1:
        return parts[0]._replace(n=n)
    _, values, below, above = np.transpose(parts)
    weights, reach = shares(values), stdtrit(const.DOF, 0.975)
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        gain, loss = (
            np.hypot.reduce(np.nan_to_num(weights * np.expm1(reach * each), posinf=np.inf))
            for each in (above, -below)
        )
        return EvidenceEstimate(
            n, float(log_sum(values)), -np.log1p(-min(loss, 1)) / reach, np.log1p(gain) / reach
        )


@dataclass(frozen=True, kw_only=True)
class EvidenceBelief(Belief):
    """A belief about the evidence itself. A log-t variable has no moments, so it gives linearised ones."""

    estimate: EvidenceEstimate

    def quantile(self, p: float) -> Array:
        with np.errstate(over="ignore"):
            return np.exp([self.estimate.offset(p)])


def largest_shares(parts: Sequence[EvidenceEstimate]) -> Array:
    """Return each part's share of the evidence, at the most that its interval allows."""
    return shares(np.array([each.value + min(each.offset(0.975), const.LOWEST_PEAK) for each in parts]))
