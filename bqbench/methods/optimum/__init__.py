"""The method for the setting whose mean is least or greatest. One model covers the settings and the inputs.

f's first columns are the *settings*, and the *mean* at a setting is that of f over the other columns. The
method always minimises, so for a maximum it models −f. After an even first design, `run` repeats a round:

1. `fit` conditions a Gaussian process, with the adaptive method's prior, on the values.
2. `means` integrates it over the inputs, which gives a process for the mean as a function of the setting.
3. `contenders` finds the setting whose expected mean is least, and others that may yet prove better.
4. `knowledge` chooses the nodes whose values are expected to lower that least mean the most.

At the end, `estimate` gives an interval that holds both the mean at the chosen setting and the least mean,
and `tails` looks for signs that it misses what lies beyond the nodes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from bqbench.core.aims import Optimum
from bqbench.core.errors import InputError, UnavailableError
from bqbench.core.seeds import Seeds
from bqbench.measures.base import Measure
from bqbench.measures.settings import WithSettings
from bqbench.methods.base import METHODS, Batch, Method, Run
from bqbench.methods.stopping import Budget, Counts

MOST_SETTINGS, MOST_INPUTS, MOST_NODES = 10, 20, 1000


@METHODS.register("knowledge_gradient")
@dataclass(frozen=True)
class KnowledgeGradient(Method):
    """The best mean over some settings, from nodes that teach most about it. The method of `bq.optimum`."""

    batch: Batch = 1  # the number of nodes that are asked for at a time

    aim: ClassVar[Optimum] = Optimum()

    def start(self, measure: Measure, seeds: Seeds, budget: Budget) -> Run:
        from bqbench.methods.optimum.run import OptimumRun

        if not isinstance(budget, Counts):
            raise UnavailableError("an optimum takes a number of nodes, and no tolerance")
        return OptimumRun(measure, seeds, self.aim, self.batch)

    def check(self, measure: Measure) -> None:
        assert isinstance(measure, WithSettings) and measure.settings.dim == self.aim.settings
        inputs = measure.inputs
        if inputs.form not in ("uniform", "gaussian", "mixed") or inputs.mass != 1:
            raise UnavailableError(
                f"an optimum needs the inputs' distribution, and is not offered {inputs.where}"
            )
        if self.aim.settings > MOST_SETTINGS:
            raise UnavailableError(
                f"an optimum takes at most {MOST_SETTINGS} settings, not {self.aim.settings}"
            )
        if inputs.dim > MOST_INPUTS:
            raise UnavailableError(f"an optimum takes at most {MOST_INPUTS} random inputs, not {inputs.dim}")

    def check_size(self, measure: Measure, n: int) -> None:
        if n > MOST_NODES:
            raise InputError(f"an optimum takes at most {MOST_NODES:,} nodes, not {n:,}")

    def tied(self) -> Method:
        raise UnavailableError("an optimum is that of one output, and f has several; combine them into one")

    def trajectory(self, budgets: Sequence[int]) -> tuple[int, ...]:
        return tuple(budgets)

    def load(self) -> None:
        import bqbench.methods.optimum.run  # noqa: F401

    @property
    def has_a_design(self) -> bool:
        return False
