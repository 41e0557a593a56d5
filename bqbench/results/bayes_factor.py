"""The ratio of two models' evidences."""

import math
from dataclasses import dataclass, field

from bqbench.core.errors import Faults
from bqbench.core.text import brief, joined_remarks
from bqbench.results.evidence import Evidence


@dataclass(frozen=True, eq=False)
class BayesFactor:
    """How much more probable the data are under one model than under another.

    Attributes:
        log_bayes_factor: The natural logarithm of that ratio. It is positive if the first model is favoured.
        message: A reason not to trust either evidence. It is usually empty.
    """

    log_bayes_factor: float
    message: str
    _first: Evidence = field(repr=False)
    _second: Evidence = field(repr=False)

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """Return the central credible interval for the log Bayes factor that has probability `level`."""
        first, second = (
            [end - each.log_evidence for end in each.interval(level)] for each in (self._first, self._second)
        )
        if not math.isfinite(self.log_bayes_factor):
            return -math.inf, math.inf
        # The two errors are independent, and the second evidence counts the other way round.
        below, above = math.hypot(first[0], second[1]), math.hypot(first[1], second[0])
        return self.log_bayes_factor - below, self.log_bayes_factor + above


def bayes_factor(first: Evidence, second: Evidence) -> BayesFactor:
    """Compare two models of the same data by the ratio of their evidences.

    Args:
        first: The result of `evidence` for the model in the numerator.
        second: The same for the model in the denominator.
    """
    faults, both = Faults(), {"first": first, "second": second}
    for name, each in both.items():
        if not isinstance(each, Evidence):
            faults.add((name,), f"expected a result of bq.evidence, got {brief(each)}")
    faults.raise_any()
    remarks = [f"for the {name} model, {each.message}" for name, each in both.items() if each.message]
    return BayesFactor(first.log_evidence - second.log_evidence, joined_remarks(*remarks), first, second)
