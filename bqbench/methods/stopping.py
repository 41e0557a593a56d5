"""When to stop: after a given number of nodes, once a tolerance is met, or when a budget of cost is spent."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bqbench.core.errors import UnavailableError
from bqbench.gp.belief import Belief

LEVEL = 0.99  # of the interval that must fit in the tolerance; stopping at the first success costs coverage
ZERO = 1e-5  # an integral within this share of ∫ |f| of zero has no relative error to speak of
EARLIER = 0.8  # an estimate is compared with the last that had at most this share of its nodes


class Verdict(NamedTuple):
    """Whether a tolerance is met, with a remark for the result's message."""

    converged: bool
    remark: str = ""


class History:
    """A run's earlier beliefs, which show how far its estimate has moved."""

    def __init__(self) -> None:
        self._beliefs: dict[int, Belief] = {}

    def earlier_than(self, n: int, belief: Belief) -> Belief | None:
        """Record the belief at n nodes, and return the earlier one to compare it with."""
        self._beliefs[n] = belief
        return next((each for count, each in reversed(self._beliefs.items()) if count <= EARLIER * n), None)


@dataclass(frozen=True)
class Counts:
    """Stop at the last of some rising numbers of nodes, and read the belief at each."""

    counts: tuple[int, ...]

    @property
    def most(self) -> int:
        return self.counts[-1]

    def counts_within(self, start: int, stop: int) -> list[int]:
        """Return the counts at which to read the belief, as the nodes grow from `start` to `stop`."""
        return [n for n in self.counts if start < n <= stop]


@dataclass(frozen=True)
class Tolerance:
    """Stop once the error is within max(abs_tol, rel_tol · |mean|). It serves for one integrand."""

    abs_tol: float | None
    rel_tol: float | None
    most: int

    def counts_within(self, start: int, stop: int) -> list[int]:
        return []

    def allowed(self, mean: complex) -> float:
        """Return the error that an estimate may have."""
        return max(self.abs_tol or 0, (self.rel_tol or 0) * abs(mean))

    def verdict(self, n: int, belief: Belief, earlier: Belief | None = None) -> Verdict:
        """Say whether the interval, and the estimate's move since `earlier`, are within the tolerance.

        All is compared in units of about ∫ |f|, since the user's own may overflow.
        """
        if len(belief.mean) > 1:  # the outputs of one f
            each = [
                self.verdict(n, belief.single(at), earlier and earlier.single(at))
                for at in range(len(belief.mean))
            ]
            return min(each)
        if belief.warnings:
            return Verdict(False)
        with np.errstate(all="ignore"):
            earlier = earlier or belief
            unit, earlier_unit = (np.exp(each.log_unit - belief.log_size) for each in (belief, earlier))
            mean, lower, upper = ((unit * each).item() for each in (belief.mean, *belief.interval(LEVEL)))
            half_width = max((upper - mean).real, (mean - lower).real)
            moved = abs(mean - (earlier_unit * earlier.mean).item())
            error = max(half_width, moved)
            absolute = (self.abs_tol / np.exp(belief.log_size)).item() if self.abs_tol else 0
            allowed = max(absolute, (self.rel_tol or 0) * abs(mean))
            excess = f"{np.float64(error) / allowed:.2g} times the tolerance"
        if error <= allowed:
            return Verdict(True)
        if self.abs_tol is None and abs(mean) <= error <= ZERO:
            return Verdict(True, "the integral cannot be told from 0")
        cause = f"the {LEVEL:.0%} interval is" if half_width >= moved else "the estimate last moved by"
        return Verdict(False, f"not converged with {n} nodes: {cause} {excess}")


@dataclass(frozen=True)
class Allowance:
    """Stop once a `total` is spent on sources that have these `costs`. The run keeps the account."""

    total: float
    costs: tuple[float, ...]

    @property
    def most(self) -> int:
        return int(min(self.left_after([0] * len(self.costs)) / min(self.costs), sys.maxsize))

    def counts_within(self, start: int, stop: int) -> list[int]:
        return []

    def left_after(self, counts: Sequence[int]) -> float:
        """Return what these evaluations leave, with a margin so that 0.3 buys three of them at 0.1."""
        return self.total * (1 + 1e-12) - float(np.dot(counts, self.costs))

    def require_one_of_each(self) -> None:
        if self.left_after([1] * len(self.costs)) < 0:
            raise UnavailableError(
                f"a budget of {self.total:g} is too small; one value of each level costs {sum(self.costs):g}"
            )


Budget = Counts | Tolerance | Allowance
