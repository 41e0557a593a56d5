"""The run for an f with several outputs. It wraps a run for each, and these take turns to choose nodes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from bqbench.core.arrays import Array, Mask
from bqbench.core.errors import UnavailableError
from bqbench.core.sites import Sites
from bqbench.core.store import Entries, Layout
from bqbench.gp.belief import Belief, Diagnostics
from bqbench.measures.base import Measure
from bqbench.methods.base import Concluding, Model, Run
from bqbench.methods.driver import Driver, Outcome
from bqbench.methods.sequential import Asking, SequentialRun
from bqbench.methods.stopping import LEVEL, Budget, Counts, Tolerance, Verdict

GROWTH = 1.25  # of the number of nodes, in one turn at a fixed budget
SURPRISING = 5.0  # standard deviations from a model's prediction
ROUNDING = 1e-9  # of an output's largest value; a smaller miss is no surprise


@runtime_checkable
class Widened(Protocol):
    """A model whose band is widened to hold all of f at once, and so is too wide for judging one value."""

    def predict_narrowly(self, points: Array) -> tuple[Array, Array]: ...


class MultiOutputRun(SequentialRun):
    """To a tolerance, each output goes as far as it needs. At a fixed budget, the least sure goes next.

    A node that one output has asked for costs the others nothing. They adopt all such nodes or, if they are
    selective, only those that contradict their models.
    """

    def __init__(
        self, start: Callable[[], Run], count: int, measure: Measure, budget: Budget, is_selective: bool
    ) -> None:
        super().__init__(Layout(measure.dim, count))
        self.count, self.measure, self.budget, self.is_selective = count, measure, budget, is_selective
        self.start, self.runs = start, dict[int, OutputRun]()
        for index in self._first_outputs():
            self.runs[index] = self._new_run(index)

    @property
    def outputs(self) -> list["OutputRun"]:
        return list(self.runs.values())

    def work(self) -> Asking[None]:
        yield from self._adopt_foreign_nodes()
        yield from self.outputs[0].lead(until=1)
        yield from self._settle()

    def by_output(self) -> list[tuple[Outcome, Model | None]]:
        """Return the outcome and the model of each output."""
        return [(each.outcome(), each.driver.run.model()) for each in self.outputs]

    def _first_outputs(self) -> range:
        """Return the outputs that have a run from the start."""
        return range(self.count)

    def _add_outputs(self) -> None:
        """Start any further runs that the values call for."""

    def _new_run(self, index: int) -> "OutputRun":
        return OutputRun(self, index, Driver(self.start(), self.budget))

    def _settle(self) -> Asking[None]:
        taken = -1
        while taken < self._taken:  # one output's nodes may unsettle the others
            taken = self._taken
            for output in self.outputs:
                yield from output.catch_up()
                if not isinstance(self.budget, Counts):
                    yield from output.lead()
            self._add_outputs()
            if isinstance(self.budget, Counts):
                yield from self._take_a_turn()

    def adopt(self, sites: Sites, values: Array, failed: Sites) -> None:
        asked = set(map(tuple, self._asked.x[0].tolist())) if "_asked" in vars(self) else set()
        if not asked.issuperset(map(tuple, sites.followed_by(failed).x[0].tolist())):
            self.begin_again()
        super().adopt(sites, values, failed)

    def belief(self) -> Belief:
        parts = [outcome.belief for outcome, _ in self.by_output()]
        arrays: dict[str, Any] = {
            name: np.concatenate([np.ravel(getattr(part, name)) for part in parts])
            for name in ("mean", "variance", "unit", "log_unit", "log_size")
        }
        warnings = {index: part.warnings[0] for index, part in enumerate(parts) if part.warnings}
        return StackedBelief(**arrays, warnings=warnings, parts=parts)

    def verdict(self, tolerance: Tolerance) -> Verdict:
        if self._asked.n:
            return Verdict(False)
        return min(output.driver.run.verdict(tolerance) for output in self.outputs)

    def diagnostics(self) -> Diagnostics:
        """Report the first output's run."""
        return self.outputs[0].driver.run.diagnostics()

    def model(self) -> Model | None:
        models = [model for _, model in self.by_output()]
        return StackedModel(list(filter(None, models))) if all(models) else None

    @property
    def _taken(self) -> int:
        return sum(len(output.seen) for output in self.outputs)

    def _take_a_turn(self) -> Asking[None]:
        """Let the least sure output choose nodes. One that failures have halted passes its turn on."""
        taken, waiting = self._taken, list(self.outputs)
        while waiting and self._taken == taken:
            output = max(waiting, key=OutputRun.priority)
            waiting.remove(output)
            yield from output.lead(until=GROWTH * len(self.known) + 1)
            if len(self.known) >= self.budget.most:
                return

    def _adopt_foreign_nodes(self) -> Asking[None]:
        """Give every output the known nodes that none of them would ask for, such as a user's own."""
        if not len(self.known):
            return
        for output in self.outputs if self.is_selective else ():
            yield from output.lead(until=0)
        seen = set().union(*(output.seen for output in self.outputs))
        foreign = [position for position in range(len(self.known)) if position not in seen]
        for output in self.outputs:
            output.adopt(foreign)


class OutputRun:
    """One output's run, and the positions of the shared evaluations that it has been told."""

    def __init__(self, whole: MultiOutputRun, index: int, driver: Driver) -> None:
        self._whole, self._known, self._index = whole, whole.known, index
        self.driver, self.seen = driver, set[int]()

    def lead(self, until: float = np.inf) -> Asking[None]:
        """Take its next steps, while they need no new node or fewer than `until` nodes are known."""
        known = self._known
        while (sites := self.driver.ask()) is not None:
            allowed = self._whole.budget.most - len(known) if len(known) < until else 0
            count = int((np.cumsum(known.find(sites) < 0) <= allowed).sum())
            if count < sites.n and not (allowed and count):
                return
            sites = sites.take(slice(count))
            entries = yield from self._whole.obtain(sites)
            self.seen.update(known.find(sites).tolist())
            self.driver.answer(*self._own(entries))

    def catch_up(self) -> Asking[None]:
        """Adopt the other outputs' nodes. A selective run adopts only the one that contradicts it most."""
        if self._whole.is_selective:
            yield from self.lead(until=0)
        unseen = [position for position in range(len(self._known)) if position not in self.seen]
        self.adopt(self._most_surprising(unseen) if unseen and self._whole.is_selective else unseen)

    def adopt(self, positions: list[int]) -> None:
        if positions:
            self.seen.update(positions)
            self.driver.answer(*self._own(self._known.entries.take(positions)), was_asked=False)

    def priority(self) -> tuple[float, int]:
        """Rank it for the next turn. Among runs with no estimate yet, a search for a break comes first."""
        sites = self.driver.ask() if self._whole.is_selective else None
        return self._log_relative_width(), -sites.n if sites else 0  # such a search asks for few nodes

    def outcome(self) -> Outcome:
        run = self.driver.run
        if isinstance(run, Concluding) and self.driver.ask() is not None:  # the others have spent the rest
            run.conclude()
        return self.driver.outcome()

    def belief_so_far(self) -> Belief | None:
        """Return its belief without ending any step, or None if it has no estimate yet."""
        if self._known.entries.failed[list(self.seen)].all():
            return None
        try:
            return self.driver.run.belief()
        except UnavailableError:  # its first steps are not done
            return None

    def _log_relative_width(self) -> float:
        """Return the log of its interval's width over about ∫ |f|. An output of zeros comes last."""
        belief = self.belief_so_far()
        if belief is None:
            return np.inf
        lower, upper = belief.interval(LEVEL)
        with np.errstate(divide="ignore"):
            relative = (np.log((upper - lower).real) + belief.log_unit - belief.log_size).item()
        return relative if self.driver.run.diagnostics().values.any() else -np.inf

    def _most_surprising(self, positions: list[int]) -> list[int]:
        """Return the position whose value lies furthest outside the model's band, if any lies outside."""
        model = None if self._log_relative_width() == np.inf else self.driver.run.model()
        if model is None:
            return []
        entries = self._known.entries
        values = entries.rows[:, self._index]
        predict = model.predict_narrowly if isinstance(model, Widened) else model.predict
        found, (mean, std) = values[positions], predict(entries.nodes[positions])
        rounding = ROUNDING * np.abs(values[np.isfinite(values)]).max(initial=0)
        excess = np.where(np.isfinite(found), np.abs(found - mean) - SURPRISING * std - rounding, 0)
        return [positions[np.fmax(excess, 0).argmax()]] if (excess > 0).any() else []

    def _own(self, entries: Entries) -> tuple[Sites, Array, Mask]:
        return entries.sites, entries.rows[None, :, self._index], entries.failed


@dataclass(frozen=True, kw_only=True)
class StackedBelief(Belief):
    """The beliefs of several outputs, as one batch."""

    parts: list[Belief]

    def quantile(self, p: float) -> Array:
        return np.concatenate([part.quantile(p) for part in self.parts])

    def single(self, index: int) -> Belief:  # type: ignore[override]
        return self.parts[index]


@dataclass(frozen=True)
class StackedModel:
    """The models of several outputs, as one that predicts a column for each."""

    models: list[Model]

    def predict(self, points: Array) -> tuple[Array, Array]:
        means, stds = zip(*(model.predict(points) for model in self.models), strict=True)
        return np.column_stack(means), np.column_stack(stds)
