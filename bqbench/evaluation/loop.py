"""The one loop behind every integral of a user's function: ask, look up or evaluate, store, tell, stop.

A run is deterministic, so on a store of its own making it retraces its steps. That is all there is to
resuming, and no run's state is ever saved. An entry of the store is foreign if the run has not asked for it,
as when it comes from another call or from the user. A run that can adopt such entries does so.

The store holds f's inputs, and the run works on model points. The loop converts between the two.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from bqbench.core.errors import InputError
from bqbench.core.sites import Sites
from bqbench.core.store import Entries, FailuresError, Key, Store, distinct, keys_of
from bqbench.core.values import UndefinedError
from bqbench.evaluation.problem import Problem, UndefinedAtInputs
from bqbench.methods.base import Adopting, abandon
from bqbench.methods.driver import Driver
from bqbench.methods.observations import exact_preimages
from bqbench.methods.stopping import Counts

FEWEST_TO_GIVE_UP = 16  # failures, once they are most of the evaluations


class Loop:
    """Feeds a run from a store, and says which sites the store lacks.

    Args:
        adopts: Whether the run is to adopt foreign entries, if it can.
        skips: Whether a row that is not finite counts as a failure, which the run goes around.
        is_in_order: Whether the store starts empty, and gets just what is lacking, in that order. Nothing
            then needs to be looked up, so a cheap f's arrays pass through with no work for each node.
    """

    def __init__(
        self, problem: Problem, store: Store, adopts: bool, skips: bool = False, is_in_order: bool = False
    ) -> None:
        self.problem, self.store, self.skips, self._is_in_order = problem, store, skips, is_in_order
        self._start()
        self._adopts = adopts and self._can_adopt and not (problem.costs or is_in_order)
        if skips and not self._can_adopt:
            abandon(self.driver.run)
            raise InputError(f"{problem.method.name} needs every one of its nodes, so it cannot skip any")

    @classmethod
    def of_all_entries(cls, problem: Problem, store: Store, skips: bool = False) -> "Loop":
        """Return a loop that has adopted all that a store holds, and is done whatever the budget."""
        if problem.costs:
            raise InputError("an integral with levels has no estimate until its budget is spent")
        if store.entries.failed.all():
            raise InputError("there is no value yet to estimate the integral from")
        loop = cls(replace(problem, budget=Counts((len(store.positions),))), store, adopts=True, skips=skips)
        with loop._locating_faults():
            loop._use(list(store.positions.values()))
        return loop

    def finish(self, evaluate: Callable[[Sites], None]) -> None:
        """Run to the end. `evaluate` must add an entry to the store for each site that it is given."""
        try:
            while (sites := self.lacking()).n:
                evaluate(sites)
        except BaseException:
            abandon(self.driver.run)  # or the traceback would keep it alive
            raise

    def lacking(self, may_adopt: bool = True) -> Sites:
        """Go as far as the store allows, and return the sites that are needed next, or none at the end."""
        if self._outputs != (self.store.layout.outputs or 1):
            # The first values have shown several outputs, so the first request passes to the run for those.
            abandon(self.driver.run)
            self._is_in_order = False
            self._start()
        with self._locating_faults():
            return self._advance_in_order() if self._is_in_order else self._advance(may_adopt)

    @property
    def has_given_up(self) -> bool:
        return self._failures >= max(FEWEST_TO_GIVE_UP, len(self.told) - self._failures + 1)

    @property
    def failure_remark(self) -> str:
        """A sentence that counts the failed evaluations, or nothing if there are none."""
        if not self._failures:
            return ""
        first = self.told.entries.take(self.told.entries.failed.argmax())
        level = f" of level {first.sources}" if self.problem.costs else ""
        count = f"{self._failures} of {len(self.told)}"
        return (
            f"{count} evaluations failed, the first at {self.problem.measure.name_point(first.nodes)}{level}"
        )

    @property
    def retry_advice(self) -> str:
        """The end of a message, which says how to have failed evaluations tried again if they are kept."""
        failed = self.told.entries.take(self.told.entries.failed)
        place = self.store.whereabouts(keys_of(failed.sites)[0])
        return f"; to try them again, remove such rows, as in {place}" if place else ""

    def _start(self) -> None:
        self._outputs = self.store.layout.outputs or 1
        self.driver = Driver(self.problem.start(self._outputs), self.problem.budget)
        self.told = Store(replace(self.store.layout, outputs=self._outputs))  # in the run's own order
        self._adoptions = list(self.store.adoptions)
        self._used: set[int] = set()  # positions in the store
        self._request: Sites | None = None
        self._model_points = np.empty((0, self.problem.measure.latent.dim))  # of the request
        self._failures = 0

    @property
    def _can_adopt(self) -> bool:
        return isinstance(self.driver.run, Adopting)

    def _advance(self, may_adopt: bool) -> Sites:
        store, budget = self.store, self.problem.budget
        while True:
            # Entries that came after an earlier call's adoption stay hidden until that has been repeated.
            visible = self._adoptions[0] if self._adopts and self._adoptions else len(store)
            request = self._requested()
            positions = store.find(request) if self._adopts else store.find_rounded(request)
            is_lacking = (positions < 0) | (positions >= visible)
            if request.n and not is_lacking.any():
                self._use(positions.tolist(), request)
                continue
            lacking = distinct(request.take(is_lacking))
            if not self._adopts or (not request.n and isinstance(budget, Counts)):
                return lacking
            unused = [each for each in store.positions.values() if each < visible and each not in self._used]
            if unused and not request.n and self._go_further(unused):
                continue
            has_foreign = not set(positions.tolist()).issuperset(unused)
            if self._adoptions:
                del self._adoptions[0]
            elif has_foreign and may_adopt:
                store.note_adoption()
            else:
                return lacking.take(slice(max(budget.most - self.driver.n - len(unused), 0)))
            if has_foreign:
                self._use(unused)

    def _go_further(self, unused: list[int]) -> bool:
        """Retrace a step of an earlier call that had a tighter tolerance, and say whether there was one."""
        request = self._as_request(None if self.has_given_up else self.driver.ask(past_tolerance=True))
        positions = self.store.find(request).tolist()
        if not (positions and set(unused).issuperset(positions)):
            return False
        self._use(positions, request)
        return True

    def _requested(self) -> Sites:
        if self._request is None:
            sites = None if self.has_given_up else self.driver.ask()
            self._request = self._as_request(sites)
        return self._request

    def _as_request(self, sites: Sites | None) -> Sites:
        """Return the run's sites as f's inputs. Keep its own points, as mapping back would round."""
        measure = self.problem.measure
        if sites is None:
            return Sites(np.empty((1, 0, measure.dim)))
        self._model_points = sites.x[0]
        return sites._replace(x=measure.to_inputs(sites.x))

    def _for_run(self, sites: Sites, was_asked: bool) -> Sites:
        """Return the sites of some entries as model points."""
        measure = self.problem.measure
        if measure.latent is measure:
            return sites
        if was_asked:
            return sites._replace(x=self._model_points[None])
        points = exact_preimages(
            sites.x[0], self._model_points, measure.to_inputs, measure.from_inputs, at_once=True
        )
        return sites._replace(x=points[None])

    def _advance_in_order(self) -> Sites:
        """Tell the run the store's newest entries, which answer its last request, and return its next."""
        if len(self.store) > len(self.told):
            self._feed(self.store.since(len(self.told)), self._requested())
        return self._requested()

    def _use(self, positions: list[int], request: Sites | None = None) -> None:
        self._used.update(positions)
        entries = self.store.entries.take(positions)
        # The stored nodes may have lost digits.
        self._feed(entries if request is None else entries._replace(nodes=request.x[0]), request)

    def _feed(self, entries: Entries, request: Sites | None) -> None:
        """Give the run some entries, as the answer to its request or else to adopt."""
        if self.skips:
            entries = self.problem.failing_where_undefined(entries)
        failures = int(entries.failed.sum())
        if (request is None or failures) and not self._can_adopt:
            raise InputError(f"{self.problem.method.name} can only use the very nodes that it asks for")
        self.told.add(entries)
        self._failures += failures
        values = self.problem.for_method(entries)
        self._request = None
        if not (self.has_given_up and self.problem.costs):  # a run on levels could not cope with so many
            sites = self._for_run(request or entries.sites, request is not None)
            values = self.problem.weighted(values, sites.x[0])
            self.driver.answer(sites, values, entries.failed, request is not None)

    @contextmanager
    def _locating_faults(self) -> Iterator[None]:
        """Have an error about a value name its level, and say where that value or a failure is kept."""
        try:
            yield
        except FailuresError as failures:
            raise InputError(f"{failures}; {self.failure_remark}{self.retry_advice}") from None
        except UndefinedError as raised:
            measure, error = self.problem.measure, raised
            if not isinstance(raised, UndefinedAtInputs):  # it comes from the run
                error = UndefinedAtInputs.of(raised, measure.to_inputs(raised.node[None])[0], measure)
            level = self._request.channels.item(0) if self._request and self.problem.costs else None
            key: Key = (level or 0, tuple(error.node.tolist()))
            error.level, place = level, self.store.whereabouts(key)
            if place:
                error.more += f"; once f is mended, remove such rows, as in {place}"
            raise error from None
