"""A method that is fed from a record of evaluations, and says which ones it lacks.

A method is deterministic, so on a record of its own making it retraces its steps. That is all there is to
resuming: no state is ever stored.
"""

from dataclasses import replace
from itertools import islice

import numpy as np

from bqbench.api.integral import Integral, with_remark
from bqbench.api.problem import Problem
from bqbench.api.record import Record
from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.core.sites import Node, Sites
from bqbench.core.values import node_name
from bqbench.methods.base import Adopting
from bqbench.methods.driver import Driver
from bqbench.methods.stopping import Counts

FEWEST_TO_GIVE_UP = 16  # failures, once they are most of the evaluations


class Replay:
    def __init__(self, problem: Problem, record: Record, takes_strays: bool) -> None:
        """A stray is an evaluation in the record that the method has not asked for."""
        self._problem, self._record = problem, record
        self._driver = Driver(problem.start(), problem.budget)
        self._takes_strays = takes_strays and isinstance(self._driver.run, Adopting)
        self._turns = list(record.turns) if self._takes_strays else []
        self._used: set[Node] = set()
        self._valued: list[Node] = []  # in the order in which the method got them
        self._failed: list[Node] = []
        self._request: list[Node] | None = None

    @classmethod
    def estimate(cls, problem: Problem, record: Record) -> Integral:
        """From all that the record holds and nothing more, whatever the problem's budget."""
        if all(value is None for value in record.values.values()):
            raise InputError("there is no value yet to estimate the integral from")
        replay = cls(replace(problem, budget=Counts((len(record.values),))), record, takes_strays=True)
        replay._adopt(list(record.values))
        return replay.result()

    def lacking(self, may_turn: bool = True) -> list[Node]:
        """Go as far as the record allows, and give the nodes that are needed next: none at the end.

        A turn is the taking in of strays, after which the method may want other nodes than before.
        """
        values, budget = self._record.values, self._problem.budget
        while True:
            known = dict(islice(values.items(), self._turns[0])) if self._turns else values
            request = self._requested()
            lacking = [node for node in dict.fromkeys(request) if node not in known]
            if not self._takes_strays:
                lacking = [node for node in lacking if not self._record.restore(node)]
            if request and not lacking:
                self._answer(request)
                continue
            if not self._takes_strays or (not request and isinstance(budget, Counts)):
                return lacking
            unused = [node for node in known if node not in self._used]
            has_strays = not set(request).issuperset(unused)
            if self._turns:
                del self._turns[0]
            elif has_strays and may_turn:
                self._record.turn()
            else:
                return lacking[: max(budget.most - self._driver.n - len(unused), 0)]
            if has_strays:
                self._adopt(unused)

    def result(self) -> Integral:
        if not self._valued:
            raise InputError(self._on_failures())
        driver = self._driver
        if self._has_given_up and driver.n < self._problem.budget.most:  # it is halfway through a step
            return with_remark(self.estimate(self._problem, self._record), "given up", is_unfinished=True)
        result = self._problem.summarise(driver.run, driver.outcome(), *self._arrays(self._valued))
        if not self._failed:
            return result
        return with_remark(
            result, f"{self._on_failures()}, and the estimate assumes that f is ordinary there"
        )

    @property
    def _has_given_up(self) -> bool:
        return len(self._failed) >= max(FEWEST_TO_GIVE_UP, len(self._valued) + 1)

    def _on_failures(self) -> str:
        count, first = f"{len(self._failed)} of {len(self._used)}", np.array(self._failed[0])
        return f"{count} evaluations failed, the first at {node_name(first)}"

    def _requested(self) -> list[Node]:
        if self._request is None:
            sites = None if self._has_given_up else self._driver.ask()
            self._request = [] if sites is None else list(map(tuple, sites.x[0].tolist()))
        return self._request

    def _answer(self, request: list[Node]) -> None:
        if any(self._record.values[node] is None for node in request):
            self._adopt(request)
        else:
            self._driver.tell(*self._hand_over(request))

    def _adopt(self, nodes: list[Node]) -> None:
        if not isinstance(self._driver.run, Adopting):
            raise InputError(f"{self._problem.method.name} can only use the very nodes that it asks for")
        failed = [node for node in nodes if self._record.values[node] is None]
        self._failed += failed
        self._used.update(failed)
        valued = [node for node in nodes if self._record.values[node] is not None]
        self._driver.adopt(*self._hand_over(valued), self._sites(failed))

    def _hand_over(self, nodes: list[Node]) -> tuple[Sites, Array]:
        self._used.update(nodes)
        self._valued += nodes
        self._request = None
        sites = self._sites(nodes)
        return sites, self._problem.for_method(self._arrays(nodes)[1][None], sites)

    def _arrays(self, nodes: list[Node]) -> tuple[Array, Array]:
        return self._sites(nodes).x[0], np.array([self._record.values[node] for node in nodes])

    def _sites(self, nodes: list[Node]) -> Sites:
        return Sites(np.array(nodes, dtype=float).reshape(1, len(nodes), self._problem.measure.dim))
