"""Integrating a function that bqbench cannot call."""

import weakref
from os import PathLike
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bqbench.api.arguments import Entry
from bqbench.api.entries import convert
from bqbench.api.evidence_result import Evidence, evidence_of
from bqbench.api.integral import Integral, with_remark
from bqbench.api.journal import Journal
from bqbench.api.problem import read_problem
from bqbench.api.record import Record
from bqbench.api.replay import Replay
from bqbench.core.arrays import Array
from bqbench.core.errors import Faults, InputError
from bqbench.core.registry import Count
from bqbench.core.sites import Node, Sites
from bqbench.core.values import node_name, shaped_values
from bqbench.measures.base import as_points
from bqbench.methods.stopping import Tolerance

ROUNDING = 1e-5  # relative; a pending node that comes back with six digits is still recognised
COARSEST = 0.01  # of the domain's width: the furthest that rounding to some decimals is taken to move a node


class Session:
    """An integral whose evaluations are made elsewhere, such as on a cluster or in a laboratory.

    It takes the arguments of `integrate`, except for f and those that say how to call it.
    """

    def __init__(
        self,
        bounds: ArrayLike | None = None,
        *,
        measure: Any = None,
        n: int | None = None,
        abs_tol: float | None = None,
        rel_tol: float | None = None,
        max_n: int | None = None,
        points: ArrayLike | None = None,
        journal: str | PathLike[str] | None = None,
        method: Entry | None = None,
        kernel: Entry | None = None,
        sampler: Entry | None = None,
        seed: int = 0,
        nugget: float | None = None,
        fit: str | None = None,
        noise: float | str | None = None,
        solver: str | None = None,
        log_values: bool = False,
    ) -> None:
        self._problem = problem = read_problem(
            bounds, Faults(), measure=measure, n=n, abs_tol=abs_tol, rel_tol=rel_tol, max_n=max_n,
            points=points, method=method, kernel=kernel, sampler=sampler, seed=seed, nugget=nugget, fit=fit,
            noise=noise, solver=solver, log_values=log_values,
        )  # fmt: skip
        self._pending: dict[Node, None] = {}
        self._rounded: set[Node] = set()  # those that came back as another node
        self._record = Record() if journal is None or problem.trivial_result else Journal(journal, problem)
        weakref.finalize(self, self._record.close)
        self._replay: Replay | None = None
        try:
            self._lacking()
        except BaseException:
            self.close()
            raise

    def ask(self, k: int = 1) -> Array:
        """The nodes to evaluate next.

        Args:
            k: The most that are wanted.

        Returns:
            An array of shape (m, d), with m ≤ k. It is empty once the session is done, and also while the
            method must wait for pending values before it can choose more.
        """
        faults = Faults()
        with faults.at("k"):
            k = convert(k, Count)
        faults.raise_any()
        nodes = [node for node in self._lacking() if node not in self._pending and node not in self._rounded][
            :k
        ]
        self._pending |= dict.fromkeys(nodes)
        return self._array(nodes)

    def tell(self, x: ArrayLike, y: Any) -> None:
        """Give values of f, in any order. The nodes need not have been asked for.

        Args:
            x: The nodes, with shape (m, d) or, on a line, (m,).
            y: Their values. One that is None, masked or not finite stands for a failed evaluation. For
                an evidence, a log-likelihood of −∞ is a value.

        Raises:
            InputError: If a node is outside the domain, or has another value already. Nothing is then kept.
        """
        nodes = as_points(x, self._problem.measure.dim, "the nodes x")
        told, known = self._checked(nodes, y), self._record.values
        for node in sorted(map(tuple, nodes.tolist()), key=lambda node: node not in self._pending):
            if node in self._pending:
                del self._pending[node]
            elif (asked := self._pending_near(node, nodes)) is not None:
                del self._pending[asked]
                self._rounded.add(asked)
        for node, value in told.items():
            if node not in known:
                self._record.add(node, value)
            elif known[node] is None and value is not None:  # the method has gone around it, and starts again
                self._record.add(node, value)
                self._replay = None
        if told:
            self._lacking()

    @property
    def pending(self) -> Array:
        """The nodes that were asked for and have not been told, with shape (m, d)."""
        return self._array(list(self._pending))

    @property
    def done(self) -> bool:
        """Whether the tolerance is met or the budget is spent."""
        return not (self._pending or self._lacking())

    @property
    def result(self) -> Integral:
        """The integral. Before the session is done, it is a preliminary one from the values so far."""
        if result := self._problem.trivial_result:
            return result
        if self.done and self._replay:
            return self._replay.result()
        result = Replay.estimate(self._problem, self._record)
        return with_remark(result, "the session is not done", isinstance(self._problem.budget, Tolerance))

    @property
    def evidence(self) -> Evidence:
        """The result as `bq.evidence` would give it, if the method is `vbmc` or `basq`."""
        return evidence_of(self.result)

    def close(self) -> None:
        """Let go of the journal, so that another call can use it. A session that is done has let go."""
        self._record.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _lacking(self) -> list[Node]:
        if self._problem.trivial_result:
            return []
        # An error or Ctrl-C can leave the method halfway through a step, so it would have to start again.
        replay, self._replay = self._replay or Replay(self._problem, self._record, takes_strays=True), None
        with self._record.pointing_out_faults():
            lacking = replay.lacking(may_turn=not self._pending)
            while not self._pending and (insisted := [node for node in lacking if node in self._rounded]):
                for node in insisted:  # the rounded one will not do, and f cannot be had any nearer
                    self._record.add(node, None)
                lacking = replay.lacking()
        self._replay = replay
        if not (lacking or self._pending):
            self.close()
        return lacking

    def _checked(self, nodes: Array, y: Any) -> dict[Node, Any]:
        problem = self._problem
        problem.measure.standardise(nodes)  # refuses a node outside the domain
        given = np.full(len(nodes), np.nan) if y is None else y if np.ndim(y) else np.ma.atleast_1d(y)
        values = shaped_values(given, nodes, problem.method.takes_any_value)
        is_value = problem.is_value(values)
        problem.for_method(values[None, is_value], Sites(nodes[None, is_value]))
        told: dict[Node, Any] = {}
        for node, value, counts in zip(map(tuple, nodes.tolist()), values.tolist(), is_value, strict=True):
            earlier = told.get(node, self._record.values.get(node))
            if earlier is not None and counts and value != earlier:
                raise InputError(
                    f"at {node_name(np.array(node))}, f was told as {earlier} and now as {value}"
                )
            told[node] = value if counts else earlier
        return told

    def _pending_near(self, node: Node, told: Array) -> Node | None:
        """The one that it may have been, before rounding to six digits or to the decimals of all `told`."""
        widths = self._problem.measure.widths
        decimals = next((count for count in range(-6, 6) if np.array_equal(told.round(count), told)), 6)
        half_unit = 0.5000001 * 10.0**-decimals
        reach = np.maximum(ROUNDING * (widths + np.abs(node)), np.minimum(half_unit, COARSEST * widths))
        distances = (np.abs(self.pending - node) / reach).max(axis=1)
        return list(self._pending)[distances.argmin()] if (distances <= 1).any() else None

    def _array(self, nodes: list[Node]) -> Array:
        return np.array(nodes, dtype=float).reshape(len(nodes), self._problem.measure.dim)
