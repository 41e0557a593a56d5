"""Calling an expensive function: each node once, and nothing lost if it stops."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bqbench.api.integrand import Integrand, quietly
from bqbench.api.parallel import Call, side_by_side
from bqbench.api.problem import Problem
from bqbench.api.progress import Progress
from bqbench.api.record import Node
from bqbench.core.arrays import Array
from bqbench.core.errors import CallError, InputError
from bqbench.core.sites import Sites
from bqbench.core.text import brief
from bqbench.core.usercode import cause_of
from bqbench.core.values import (
    ShapeError,
    UndefinedError,
    masked_among,
    node_name,
    shaped_values,
)

_ONE_AT_A_TIME = "if f takes one point at a time, pass vectorized=False"
# What NumPy says when code for one number is given an array.
_WANTS_A_SCALAR = ("converted to Python scalars", "truth value of an array")


class Evaluations(NamedTuple):
    nodes: Array
    values: Array


class Recorder:
    """Evaluates an integrand for a batch of one, and keeps every value.

    For a method that takes any value, they may be complex, and NaN where f is undefined.
    """

    def __init__(self, integrand: Integrand, problem: Problem) -> None:
        self._integrand, self._is_value = integrand, problem.is_value
        self._dim, self._lenient = problem.measure.dim, problem.method.takes_any_value
        self._made = [Evaluations(np.empty((0, self._dim)), np.empty(0))]
        self._causes: dict[bytes, Exception | None] = {}  # of NaNs, by node: an exception, or a mask
        self._progress = Progress()

    def __call__(self, sites: Sites) -> Array:
        x = sites.x[0]
        if self._integrand.is_vectorized and self._integrand.workers is None:
            self._at_once(x)
        else:
            self.one_at_a_time(x)
        return self._made[-1].values[None]

    def one_at_a_time(self, x: Array, keep: Callable[[Node, Any], None] | None = None) -> None:
        """A call of f for each node. `keep` gets each value before another call begins."""
        integrand, returned = self._integrand, dict[int, Any]()
        f = integrand.f if integrand.workers is None or not self._lenient else partial(quietly, integrand.f)
        calls = [partial(f, integrand.single(node), *integrand.args) for node in x]

        def finish(index: int, call: Call) -> None:
            returned[index] = value = self._value(call, x[index])
            if keep:
                keep(tuple(x[index].tolist()), value)
            self._progress.advance(1)

        try:
            if integrand.workers is None:
                for index, call in enumerate(calls):
                    finish(index, call)
            else:
                side_by_side(calls, integrand.workers, finish, integrand.stop)
        finally:
            done = sorted(returned)
            self._keep(x[done], [returned[index] for index in done])

    @property
    def evaluations(self) -> Evaluations:
        return Evaluations(*map(np.concatenate, zip(*self._made, strict=True)))

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Whatever ends the block early, Ctrl-C included, carries the evaluations out with it."""
        try:
            # A lenient method looks for singular points, so f's warnings about them would be noise.
            with np.errstate(all="ignore") if self._lenient else nullcontext():
                yield
        except BaseException as error:
            if isinstance(error, UndefinedError) and (node := error.node.tobytes()) in self._causes:
                error.__cause__ = cause = self._causes[node]
                error.value = "masked" if cause is None else f"undefined ({cause_of(cause)})"
            self._attach_evaluations(error)
            raise
        finally:
            self._progress.close()

    def _at_once(self, x: Array) -> None:
        try:
            returned = self._integrand.f(x.copy(), *self._integrand.args)
        except Exception as error:
            self._advise_on(error)
            raise
        try:
            self._keep(x, returned)
        except ShapeError as error:
            raise InputError(f"{error}; {_ONE_AT_A_TIME}") from None
        if hasattr(returned, "mask"):
            self._causes |= {node.tobytes(): None for node in x[masked_among(returned)]}
        self._progress.advance(len(x))

    def _value(self, call: Call, node: Array) -> Any:
        try:
            value = call()
        except Exception as error:
            if not (self._lenient and _is_undefined(error)):
                self._advise_on(error)
                raise
            value, self._causes[node.tobytes()] = math.nan, error
        return value if isinstance(value, float) else self._number(value, node)

    def _advise_on(self, error: Exception) -> None:
        """If the very first call fails, f may not have been written for arrays."""
        is_misfit = isinstance(error, TypeError | ValueError | IndexError)
        if is_misfit and self._integrand.is_vectorized and len(self._made) == 1:
            advice = f"f gets many points at once, in an array of shape (n, {self._dim}); {_ONE_AT_A_TIME}"
            if any(phrase in str(error) for phrase in _WANTS_A_SCALAR):
                raise CallError(f"{advice}. It raised {cause_of(error)}") from error
            error.add_note(advice)

    def _number(self, value: Any, node: Array) -> Any:
        if np.size(value) != 1:
            raise InputError(f"f must return one number, but at {node_name(node)} it returned {brief(value)}")
        if masked_among(value).any():
            self._causes[node.tobytes()] = None
            return math.nan
        return shaped_values(
            None if value is None else np.reshape(value, 1), node[None], self._lenient
        ).item()

    def _keep(self, x: Array, returned: Any) -> None:
        self._made.append(Evaluations(x, shaped_values(returned, x, self._lenient)))

    def _attach_evaluations(self, error: BaseException) -> None:
        nodes, values = self.evaluations
        finite = self._is_value(values)
        vars(error)["evaluations"] = Evaluations(nodes[finite], values[finite])
        if finite.any():
            error.add_note(
                f"The {finite.sum()} evaluations of f made so far are in this exception's "
                "`evaluations`, as nodes and values for bq.integrate_data or bq.evidence."
            )


def _is_undefined(error: Exception) -> bool:
    """Whether it is what Python raises where NumPy would return inf or NaN."""
    is_domain_error = type(error) is ValueError and str(error).startswith(("math domain", "expected a "))
    return is_domain_error or isinstance(error, ZeroDivisionError | OverflowError)
