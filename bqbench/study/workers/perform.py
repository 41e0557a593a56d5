"""This module carries out a task inside a worker process, and turns any error into failed rows."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from time import perf_counter
from typing import Any

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.errors import UnavailableError
from bqbench.core.sites import Sites
from bqbench.core.usercode import cause_of
from bqbench.families.base import Sourced, Spiked, Told
from bqbench.gp.belief import Diagnostics
from bqbench.measures.base import Measure
from bqbench.methods.base import Method
from bqbench.methods.driver import drive
from bqbench.numerics.compiler import clock_without_compiling
from bqbench.study.settings import CostBudgets, Settings
from bqbench.study.workers.rows import Rows, blank_rows, finished_rows, joined
from bqbench.study.workers.sharing import ALONE, Link, integrand_of
from bqbench.study.workers.task import SealedTask, Task, integrates_indicator, method_for

BUFFER_SECONDS = 10  # finished rows wait about this long, so that several share one shard


def open_and_perform(sealed: SealedTask, link: Link) -> Iterator[Rows]:
    """Unpickle a task and yield its rows, or failed rows if the code that it needs cannot be imported."""
    try:
        task = sealed.opened()
        task.method.load()  # a cluster's worker may lack a package
    except Exception as error:
        yield blank_rows(sealed, sealed.settings, "failed", cause_of(error))
    else:
        yield from perform_in_steps(task, link)


def perform_in_steps(task: Task, link: Link = ALONE) -> Iterator[Rows]:
    """Yield the task's rows. A user's integrand may be slow or crash, so its rows are never buffered."""
    task.method.load()
    buffered: list[Rows] = []
    since = perf_counter()
    for integrands in task.batches:
        blocks = _batch_rows(replace(task, integrands=integrands), link)
        if task.family.is_users:
            yield from blocks
            continue
        buffered += blocks
        if integrands[-1] == task.integrands[-1] or perf_counter() - since > BUFFER_SECONDS:
            yield joined(buffered)
            buffered, since = [], perf_counter()


def _batch_rows(task: Task, link: Link) -> Iterator[Rows]:
    """Yield one batch's rows at each setting. After an error, each integrand is retried alone."""
    batch = IntegrandBatch(task, link)
    for settings in task.settings.passes(task.method):
        remaining = settings
        try:
            for rows in batch.rows(settings):
                yield rows
                remaining = remaining.only(remaining.values[1:])
        except UnavailableError as error:
            yield blank_rows(task, remaining, "skipped", str(error), batch.spent)
        except (Exception, SystemExit) as error:
            if len(task.integrands) == 1:
                yield blank_rows(task, remaining, "failed", cause_of(error), batch.spent)
                continue
            # One integrand's fault must not fail the others in its batch.
            for index in task.integrands:
                yield from _batch_rows(replace(task, integrands=(index,), settings=remaining), link)


class IntegrandBatch:
    """A batch of integrands that a method runs together, with their truths and their latest values."""

    def __init__(self, task: Task, link: Link) -> None:
        self.task, self._integrand = task, integrand_of(task, link)
        self._seeds = task.seeds(task.integrands)
        self._by_source = Counter[int]()  # the evaluations of the latest pass
        self._last_nodes, self._last_values = np.empty((0, 0, 0)), np.empty((len(task.integrands), 0))

    @cached_property
    def method(self) -> Method:
        return method_for(self.task.family, self.task.method)

    @cached_property
    def measure(self) -> Measure:
        return self.task.family.measure

    @cached_property
    def members(self) -> Sequence[Any]:
        return self.task.family.member_batch(self.task.seed, self.task.integrands)

    @cached_property
    def truth(self) -> Array:
        return self._integrand.truths(self.members)

    @cached_property
    def truth_error(self) -> list[float]:
        return list(map(self.task.family.integral_error, self.members))

    @cached_property
    def told(self) -> Sites | None:
        """Return the nodes that come with the integrand, if its family has any."""
        family = self.task.family
        return (
            Sites(np.array(list(map(family.told_nodes, self.members)))) if isinstance(family, Told) else None
        )

    @property
    def spent(self) -> int:
        """Return what the latest pass has asked of each integrand, in the unit of its budget."""
        settings = self.task.settings
        if not isinstance(settings, CostBudgets):
            return self._by_source.total()
        return round(math.fsum(settings.costs[source] * count for source, count in self._by_source.items()))

    def rows(self, settings: Settings) -> Iterator[Rows]:
        """Start the method once, and yield its rows at each setting of one pass."""
        self._by_source.clear()
        started, budget = clock_without_compiling(), settings.budget(self.method, self.measure)
        run = self.method.start(self.measure, self._seeds, budget)
        evaluate = self._evaluate_perturbed if self.task.perturbation else self._evaluate
        for value, outcome in zip(settings.values, drive(run, budget, evaluate, self.told), strict=False):
            truth, details = self.truth, run.diagnostics()
            seconds = clock_without_compiling() - started
            rows = finished_rows(self.task, settings.only([value]), truth, outcome, details, seconds)
            if isinstance(settings, CostBudgets):
                rows["evaluations"][:] = self.spent
            rows["truth_error"][:] = self.truth_error
            yield rows | {"unseen_spike": self._unseen_spikes(details)}
            started = clock_without_compiling()

    def _unseen_spikes(self, details: Diagnostics) -> list[bool | None]:
        """Return whether each integrand has a spike that the nodes missed, or None if it has no spike."""
        family, count = self.task.family, len(self.members)
        if not isinstance(family, Spiked):
            return [None] * count
        designs = np.broadcast_to(details.measure.place(details.nodes), (count, *details.nodes.shape[1:]))
        return list(map(family.hides_spike, self.members, designs))

    @cached_property
    def _evaluator(self) -> Callable[[Sequence[Any], Array], Array]:
        """Return the family's function for the kind of values that the method takes."""
        family, method = self._integrand.family, self.task.method
        if integrates_indicator(family, method):
            return family.evaluate_indicators
        if method.takes_gradients:
            return family.evaluate_with_gradients
        if method.takes_logs:
            return family.log_evaluate_all
        return family.evaluate_unchecked if method.takes_any_value else family.evaluate_all

    @cached_property
    def _rng(self) -> np.random.Generator:
        return np.random.default_rng([self.task.perturbation, *self.task.integrands])

    def _evaluate_perturbed(self, sites: Sites) -> Array:
        """Return the values at the sites as another platform might round them."""
        values = self._evaluate(sites)
        return values * (1 + np.finfo(float).eps * self._rng.integers(-1, 2, values.shape))

    def _evaluate(self, sites: Sites) -> Array:
        """Return the values at the sites, evaluating only the new nodes if they extend the last ones."""
        family = self.task.family
        self._by_source[-1 if sites.channel is None else sites.channel.item(0)] += sites.n
        if sites.channel is not None and isinstance(family, Sourced):
            return family.evaluate_source(self.members, sites.channel.item(0), sites.x)
        known = self._last_nodes.shape[1]
        if known >= sites.n or not np.array_equal(sites.x[:, :known], self._last_nodes):
            known = 0
        with self._integrand.evaluating():
            new = self._evaluator(self.members, sites.x[:, known:])
        self._last_nodes = sites.x
        self._last_values = np.concatenate([self._last_values[:, :known], new], axis=1) if known else new
        return self._last_values
