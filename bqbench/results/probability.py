"""The result of estimating a probability of failure."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.core.files import user_path
from bqbench.core.sites import Sites
from bqbench.core.store import Entries, Store
from bqbench.drawing.probability import FailureMap, Scores, probability_figure
from bqbench.evaluation.loop import Loop
from bqbench.evaluation.problem import Domain, Problem
from bqbench.measures.normalised import Normalised
from bqbench.methods.adaptive import Adaptive
from bqbench.methods.stopping import Counts
from bqbench.results.answers.emulator import Emulator
from bqbench.results.assembly import integral_of
from bqbench.results.integral import Integral, model_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bqbench.methods.probability.model import FailureModel

_GRID = 161  # points along each side of a map
_MARGIN = 0.5  # of a map beyond the furthest node, in normal scores


@dataclass(frozen=True, eq=False)
class Region:
    """A region of failure.

    Attributes:
        point: Its most likely point of failure, which is also called its design point.
        probability: The part of the probability that lies in it.
        reliability_index: The point's distance from the median inputs, in normal scores.
        output: The number of the output that fails there, from 0.
    """

    point: Array
    probability: float
    reliability_index: float
    output: int


@dataclass(frozen=True, eq=False)
class Probability(Integral):
    """A probability of failure. It is an `Integral`, whose `values` and `predict` are those of g."""

    @cached_property
    def regions(self) -> tuple[Region, ...]:
        """The regions that hold 1% of the probability or more, the largest first."""
        if self._model is None or not self._fitted().fails.any():
            return ()
        measure = self._model.measure
        return tuple(
            Region(
                measure.to_inputs(Normalised(measure.latent).place(each.z[None]))[0],
                each.share * self.mean,
                float(np.linalg.norm(each.z)),
                each.output,
            )
            for each in self._fitted().design_points
        )

    @cached_property
    def output(self) -> Integral:
        """The integral of g itself from the same evaluations, which answers the questions on g's output."""
        rows, domain = self.values.reshape(self.n, -1), Domain(self._domain(), 1)
        problem = Problem(domain, Adaptive(), Counts((self.n,)), outputs=rows.shape[1])
        store = Store(problem.layout)
        store.add(Entries.at(Sites(self.nodes[None]), rows))
        return integral_of(Loop.of_all_entries(problem, store))

    def plot(self) -> "Figure":
        """Draw where the system fails, and the estimate against the number of evaluations."""
        return failure_figure(self, in_pyplot=True)

    def report(self, path: str | PathLike[str]) -> None:
        """Write the report of `output`, with the probability and its figure at the top."""
        write_failure_report(self, user_path(path))

    def figures(self) -> dict[str, "Figure"]:
        """Return the figures of `output` by name. `plot` draws that of the probability."""
        return self.output.figures()

    def _emulator(self) -> Emulator:
        if self.values.ndim > 1:
            raise InputError("g has several outputs; put the question to this result's `output`")
        return self.output._emulator()

    def _fitted(self) -> "FailureModel":
        from bqbench.methods.probability.model import FailureModel

        model = model_of(self).model
        assert isinstance(model, FailureModel)
        return model


def probability_of(result: Integral) -> Probability:
    """Recast the result of a problem that is aimed at a probability."""
    return Probability(**{each.name: getattr(result, each.name) for each in fields(Integral)})


def write_failure_report(result: Probability, path: Path, source: str = "") -> None:
    from bqbench.results.report.page import Asked, write_report

    asked = Asked.of(result._fitted().failure.event("f"), result, failure_figure(result))
    write_report(result.output.columns or [result.output], path, source, [asked])


def failure_figure(result: Probability, in_pyplot: bool = False) -> "Figure":
    """Draw a map of the failures if two inputs vary, and otherwise the normal scores of each design point."""
    model, measure = result._fitted(), result._domain().latent
    lower, upper = result.interval()
    title = f"Probability {result.mean:.3g} (95%: {lower:.3g} to {upper:.3g})"
    points = model.design_points if result.regions else []
    scores = Scores(
        list(measure.axis_names),
        np.reshape([each.z for each in points], (-1, measure.dim)),
        [each.share for each in points],
    )
    if measure.dim == 2 and not measure.discrete_axes:
        scores = replace(scores, map=_failure_map(result))
    history = [(each.n, each.value, each.quantile(0.025), each.quantile(0.975)) for each in model.history]
    return probability_figure(
        scores, np.array(history), f"{title}: {result.message}" if result.message else title, in_pyplot
    )


def _failure_map(result: Probability) -> FailureMap:
    from bqbench.methods.probability.margins import log_chance_of_failure

    model = result._fitted()
    side = np.linspace(-1, 1, _GRID) * (np.abs(model.z).max() + _MARGIN)
    z = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    chances = np.exp(log_chance_of_failure(model.margins.safety(z))).reshape(_GRID, _GRID)
    return FailureMap(side, chances, model.z, model.fails)
