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
from bqbench.core.arrays import Array
from bqbench.core.errors import CallError, InputError
from bqbench.core.sites import Node, Sites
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
    If f has several outputs, they lie along a last axis.
    """

    def __init__(self, integrand: Integrand, problem: Problem) -> None:
        self._integrand, self._is_value = integrand, problem.is_value
        self._has_gradients = problem.method.takes_gradients
        self._outputs: int | None = None  # how many, once that is known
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
            undefined = np.full(self._outputs or 1, np.nan).squeeze()
            self._keep(
                x[done], [undefined if _is_nan(returned[index]) else returned[index] for index in done]
            )

    @property
    def evaluations(self) -> Evaluations:
        made = self._made[1:] or self._made  # the first is empty, and has no axis for outputs
        return Evaluations(*map(np.concatenate, zip(*made, strict=True)))

    @property
    def usable_evaluations(self) -> Evaluations:
        """Those that are values of f, in every output."""
        nodes, values = self.evaluations
        usable = self._is_value(values).all(axis=tuple(range(1, values.ndim)))
        return Evaluations(nodes[usable], values[usable])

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
            self.close()

    def close(self) -> None:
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
            self._causes |= {
                node.tobytes(): None for node in x[masked_among(returned).reshape(len(x), -1).any(axis=1)]
            }
        self._progress.advance(len(x))

    def _value(self, call: Call, node: Array) -> Any:
        try:
            value = call()
        except Exception as error:
            if not (self._lenient and _is_undefined(error)):
                self._advise_on(error)
                raise
            value, self._causes[node.tobytes()] = math.nan, error
        if not isinstance(value, float):
            value = self._numbers(value, node)
        if not _is_nan(value):
            self._count_outputs(1 if isinstance(value, float) else np.size(value), node)
        return value

    def _advise_on(self, error: Exception) -> None:
        """If the very first call fails, f may not have been written for arrays."""
        is_misfit = isinstance(error, TypeError | ValueError | IndexError)
        if is_misfit and self._integrand.is_vectorized and len(self._made) == 1:
            advice = f"f gets many points at once, in an array of shape (n, {self._dim}); {_ONE_AT_A_TIME}"
            if any(phrase in str(error) for phrase in _WANTS_A_SCALAR):
                raise CallError(f"{advice}. It raised {cause_of(error)}") from error
            error.add_note(advice)

    def _numbers(self, value: Any, node: Array) -> Any:
        """One, or an array of the outputs."""
        try:
            shape = np.squeeze(value).shape
        except ValueError:  # it is ragged
            shape = (0,)
        if shape and not (self._integrand.may_have_several and len(shape) == 1 and shape[0]):
            raise InputError(
                f"f must return {self._expected}, but at {node_name(node)} it returned {brief(value)}"
            )
        value = None if value is None else np.reshape(value, (1, -1))
        if hasattr(value, "mask") and masked_among(value).any():
            self._causes[node.tobytes()] = None
        [numbers] = shaped_values(value, node[None], self._lenient, may_be_several=True)
        return numbers if numbers.ndim else numbers.item()

    @property
    def _expected(self) -> str:
        return "one number, or one for each output" if self._integrand.may_have_several else "one number"

    def _count_outputs(self, count: int, node: Array) -> None:
        if self._outputs not in (None, count):
            raise InputError(
                f"f has ragged outputs: {count} at {node_name(node)}, and {self._outputs} before"
            )
        self._outputs = count

    def _keep(self, x: Array, returned: Any) -> None:
        if len(x):
            values = shaped_values(returned, x, self._lenient, self._integrand.may_have_several)
            self._count_outputs(values[0].size, x[0])
            self._made.append(Evaluations(x, values))

    def _attach_evaluations(self, error: BaseException) -> None:
        nodes, values = self.usable_evaluations
        if self._has_gradients and len(nodes):
            values, vars(error)["gradients"] = values[:, 0], values[:, 1:]
        vars(error)["evaluations"] = Evaluations(nodes, values)
        if len(nodes):
            error.add_note(
                f"The {len(nodes)} evaluations of f made so far are in this exception's "
                "`evaluations`, as nodes and values for bq.integrate_data or bq.evidence."
            )


def _is_nan(value: Any) -> bool:
    return isinstance(value, float) and math.isnan(value)


def _is_undefined(error: Exception) -> bool:
    """Whether it is what Python raises where NumPy would return inf or NaN."""
    is_domain_error = type(error) is ValueError and str(error).startswith(("math domain", "expected a "))
    return is_domain_error or isinstance(error, ZeroDivisionError | OverflowError)
