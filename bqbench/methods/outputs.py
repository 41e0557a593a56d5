"""Choosing the run for an f with any number of outputs, and reading each output's result from it."""

from dataclasses import dataclass
from functools import partial

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.core.seeds import Seeds
from bqbench.gp.left_out import LeftOut, left_out_of
from bqbench.measures.base import Measure
from bqbench.methods.base import Adopting, Method, Model, Run, abandon
from bqbench.methods.driver import Driver, Outcome
from bqbench.methods.many_outputs import ManyOutputRun
from bqbench.methods.multi_output import MultiOutputRun
from bqbench.methods.output_basis import suits_a_basis
from bqbench.methods.stopping import Budget


def start_for_outputs(method: Method, measure: Measure, seeds: Seeds, budget: Budget, outputs: int) -> Run:
    """Start a run that is told a batch of `outputs` values at each node."""
    if outputs == 1:
        return method.start(measure, seeds, budget)
    tied = method.tied()
    if tied:
        return tied.start(measure, seeds, budget)
    start = partial(method.start, measure, seeds, budget)
    trial = start()
    abandon(trial)
    if not isinstance(trial, Adopting) or method.takes_zeros:
        raise InputError(f"{method.name} integrates one output at a time, and f has {outputs}")
    # A series on a line would take the nodes that crowd at another output's kink for proof of smoothness.
    is_selective = measure.dim == 1 and not method.has_a_design
    kind = ManyOutputRun if suits_a_basis(measure, outputs) and not method.takes_logs else MultiOutputRun
    return kind(start, outputs, measure, budget, is_selective)


def by_output(driver: Driver) -> list[tuple[Outcome, Model | None]]:
    """Return the outcome and the model of each output, whether they have a run each or share one."""
    if isinstance(driver.run, MultiOutputRun):
        return driver.run.by_output()
    outcome, model = driver.outcome(), driver.run.model()
    return [
        (outcome._replace(belief=outcome.belief.single(index)), ColumnModel(model, index) if model else None)
        for index in range(len(outcome.belief.mean))
    ]


@dataclass(frozen=True)
class ColumnModel:
    """One output of a model that predicts a column for each."""

    model: Model
    index: int

    def predict(self, points: Array) -> tuple[Array, Array]:
        mean, std = self.model.predict(points)
        return mean[:, self.index], std[:, self.index]

    def left_out(self) -> LeftOut:
        return LeftOut(*(each[:, self.index] for each in left_out_of(self.model)))
