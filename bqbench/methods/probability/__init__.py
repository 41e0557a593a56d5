"""The method for a probability of failure, which models f itself and not the indicator of failure.

It works in the coordinates z in which the measure is N(0, I). A value's *margin* is how far it lies on the
safe side of the threshold, so a failure has a negative one. After a wide first design, `run` repeats a round:

1. `margins` fits each output's margins by a Gaussian `process`, or by the least of several `pieces`.
2. `importance` draws a weighted sample of the places where that model fails, or may fail.
3. `doubt` turns the places whose sign is uncertain into an interval, and chooses the next nodes among them.
4. `region_search` chooses other nodes, which rule out regions of failure that the model does not expect.

At the end, `regions` finds the most likely point of failure in each region.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from bqbench.core.aims import Failure
from bqbench.core.errors import InputError, UnavailableError
from bqbench.core.seeds import Seeds
from bqbench.measures.base import Measure
from bqbench.methods.base import METHODS, Batch, Method, Run
from bqbench.methods.stopping import Budget

MOST_DIMENSIONS, MOST_NODES = 50, 2000


@METHODS.register("active_kriging")
@dataclass(frozen=True)
class ActiveKriging(Method):
    """A probability of failure, from nodes where f's sign is in doubt. The method of `bq.probability`."""

    batch: Batch | None = None  # of nodes at a time; by default, as many as are planned from one fit

    aim: ClassVar[Failure] = Failure()

    def start(self, measure: Measure, seeds: Seeds, budget: Budget) -> Run:
        from bqbench.methods.probability.run import ProbabilityRun

        return ProbabilityRun(measure, seeds, budget, self.aim, self.batch)

    def check(self, measure: Measure) -> None:
        if measure.form not in ("uniform", "gaussian", "mixed") or measure.has_infinite_limits:
            raise UnavailableError(
                f"a probability needs distributions or finite limits, and is not offered {measure.where}"
            )
        if len(measure.discrete_axes) == measure.dim:
            raise UnavailableError(
                "a probability needs a continuous input; if all are discrete, integrate the indicator"
            )
        if measure.dim > MOST_DIMENSIONS:
            raise UnavailableError(f"a probability takes at most {MOST_DIMENSIONS} inputs, not {measure.dim}")

    def check_size(self, measure: Measure, n: int) -> None:
        if n > MOST_NODES:
            raise InputError(f"a probability takes at most {MOST_NODES:,} nodes, not {n:,}")

    def default_max_n(self, measure: Measure) -> int:
        return min(200 + 40 * measure.dim, MOST_NODES)

    def tied(self) -> Method:
        return self

    def trajectory(self, budgets: Sequence[int]) -> tuple[int, ...]:
        return tuple(budgets)

    def load(self) -> None:
        import bqbench.methods.probability.run  # noqa: F401

    @property
    def has_a_design(self) -> bool:
        return False
