"""This module predicts, for a dry run, how often a study will call each of the user's integrands."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError, UnavailableError
from bqbench.core.seeds import Seeds
from bqbench.families.function import OwnIntegrand
from bqbench.methods.base import abandon
from bqbench.methods.stopping import Budget
from bqbench.study.config.study import Config
from bqbench.study.plan import Plan, ledger_keys
from bqbench.study.resume import stored_runs
from bqbench.study.store.evaluations import StudyJournals
from bqbench.study.store.shards import Shards
from bqbench.study.workers.task import Task, method_for

MAX_NODES_COMPARED = 2**21  # nodes of one integrand; further ones are taken to be new


@dataclass
class Forecast:
    """The counts of one integrand's evaluations that are stored, and that are still to come."""

    stored: int
    fixed: int = 0  # at new nodes that are known in advance
    chosen: int = 0  # at most, at nodes that depend on the values
    truth: int | None = None  # at least, if there is one to compute

    def __str__(self) -> str:
        parts = [f"{self.fixed:,} at nodes that are known now"]
        if self.chosen:
            parts.append(f"up to {self.chosen:,} at nodes that the methods choose")
        if self.truth is None:
            bound, total = "at most " if self.chosen else "", self.fixed + self.chosen
        else:
            bound, total = "at least ", self.fixed + self.truth
            parts.append(f"{self.truth:,} or more to compute the truth")
        details = f" ({', '.join(parts)})" if bound else ""
        return (
            f"{bound}{total:,} evaluation{'' if total == 1 else 's'} to come{details}; {self.stored:,} stored"
        )


class _KnownNodes:
    """The set of nodes at which one integrand has a value, or will have one."""

    def __init__(self, stored: Array) -> None:
        self.stored, self._compared = len(stored), 0
        self._hashes = {hash(node.tobytes()) for node in stored}

    def add(self, x: Array) -> int:
        """Add nodes of shape (n, d), and return how many of them are new."""
        if self._compared > MAX_NODES_COMPARED:
            return len(x)
        before, self._compared = len(self._hashes), self._compared + len(x)
        self._hashes.update(hash(node.tobytes()) for node in x)
        return len(self._hashes) - before


def evaluations_to_come(
    config: Config, folder: Path | None, warn: Callable[[str], None]
) -> dict[str, Forecast]:
    """Return a forecast for each user's family, by label. A node that two families need counts once."""
    plan, forecasts = Plan.of(config), {}

    def stored(key: str, dim: int) -> Array:
        return StudyJournals(folder, warn).open(key, dim).entries.nodes if folder else np.empty((0, dim))

    known_by_key: dict[str, _KnownNodes] = {}
    for label, problems in config.families.items():
        family = problems.family
        if not isinstance(family, OwnIntegrand):
            continue
        keys = ledger_keys(family)
        if keys.values not in known_by_key:
            known_by_key[keys.values] = _KnownNodes(stored(keys.values, family.measure.dim))
        known, will_run = known_by_key[keys.values], False
        forecast = forecasts[label] = Forecast(known.stored)
        for nodes, later in _nodes_of_each_start(_tasks_left(plan, label, folder)):
            forecast.fixed, forecast.chosen = forecast.fixed + known.add(nodes), forecast.chosen + later
            will_run = True
        if will_run and keys.truth and not len(stored(keys.truth, 0)):
            forecast.truth = sum(map(known.add, _fewest_nodes_for_truth(family)))
    return forecasts


def _tasks_left(plan: Plan, family: str, folder: Path | None) -> list[Task]:
    cells = [cell for cell in plan.cells if cell.family == family]
    shards = stored_runs(folder, cells) if folder else Shards(Path())
    return plan.tasks({cell: shards.missing(cell) for cell in cells})


def _nodes_of_each_start(tasks: list[Task]) -> Iterator[tuple[Array, int]]:
    """Yield, for each start of a method, its first nodes (n, d) and how many more it may choose."""
    for task in tasks:
        for integrands in task.settings.batches(task.integrands):
            for settings in task.settings.passes(task.method):
                budget = settings.budget(task.method, task.family.measure)
                try:
                    nodes = _first_nodes(task, task.seeds(integrands), budget)
                except UnavailableError:
                    continue
                except Exception:  # a fault in a user's sampler, which the run will report
                    nodes = np.empty((1, 0, task.dim))
                yield nodes.reshape(-1, task.dim), len(integrands) * (budget.most - nodes.shape[1])


def _first_nodes(task: Task, seeds: Seeds, budget: Budget) -> Array:
    """Return the nodes that a run asks for before it has any values. For a design, that is all of them."""
    run = method_for(task.family, task.method).start(task.family.measure, seeds, budget)
    try:
        return run.ask(budget.most).x
    finally:
        abandon(run)


@dataclass(frozen=True, kw_only=True)
class _Constant(OwnIntegrand):
    """A constant integrand that records the nodes at which it is called."""

    record: Callable[[Array], None]

    def call(self, x: Array, timeout: float | None = None) -> Array:
        self.record(x.copy())
        return np.ones(len(x))


def _fewest_nodes_for_truth(family: OwnIntegrand) -> list[Array]:
    """Return the nodes needed to compute the truth of a constant, the easiest of all integrands."""
    calls: list[Array] = []
    settings = {field.name: getattr(family, field.name) for field in fields(OwnIntegrand)}
    with suppress(InputError):
        _Constant(**settings, record=calls.append).integral(None)
    return calls
