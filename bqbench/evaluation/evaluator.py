"""Calling a user's function and putting what it returns into a store, so that nothing is lost if it stops."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.core.progress import Progress
from bqbench.core.sites import Sites
from bqbench.core.store import Entries, Row, Store
from bqbench.core.text import brief, printable
from bqbench.core.usercode import call_advice, cause_of, is_misfit, is_undefined
from bqbench.core.values import (
    SetupError,
    ShapeError,
    UndefinedError,
    masked_among,
    node_name,
    shaped_values,
)
from bqbench.evaluation.integrand import Integrand
from bqbench.evaluation.parallel import Call, side_by_side
from bqbench.evaluation.problem import Problem

_ONE_AT_A_TIME = "if f takes one point at a time, pass vectorized=False"
# What code for one point raises when it is given an array of one row, whichever node that holds.
_WANTS_A_POINT = re.compile(
    r"converted to Python scalars|truth value of an array"
    r"|for axis 0 with size 1$|unpack \(expected \d+, got 1\)"
)
_WANTS_ARGUMENTS = re.compile(r"missing \d+ required positional argument")


class Evaluations(NamedTuple):
    """Nodes and their values, as an exception carries them to the user."""

    nodes: Array
    values: Array


class _Raised(NamedTuple):
    """What a call returns in place of raising, when failures are skipped."""

    error: Exception


class Evaluator:
    """Evaluates an integrand at the sites that it is given, and adds an entry to the store for each.

    For a method that takes any value, they may be complex, and NaN where f is undefined.
    """

    def __init__(self, integrand: Integrand, problem: Problem, store: Store) -> None:
        self._integrand, self._problem, self._store = integrand, problem, store
        self._is_lenient = problem.method.takes_any_value
        self._may_be_several = problem.outputs != 1 or problem.method.takes_gradients
        self._start, self._has_returned, self._is_interrupted = len(store), False, False
        self._causes: dict[bytes, Exception | None] = {}  # of NaNs, by node: an exception, or a mask
        self._progress = Progress("evaluations of f")

    def __call__(self, sites: Sites) -> None:
        integrand, source = self._integrand, sites.channels.item(0)
        is_whole = integrand.is_vectorized and integrand.workers is None
        try:
            if is_whole and not (integrand.skips_failures or self._store.is_durable):
                self._all_at_once(integrand.functions[source], sites)
            else:
                self._one_at_a_time(integrand.functions[source], sites)
        except InputError as error:
            if self._problem.costs:
                error.args = (f"functions[{source}]: {error}",)
            raise

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Attach the evaluations so far to whatever exception ends the block early, Ctrl-C included."""
        try:
            # A lenient method looks for singular points, so f's warnings about them would be noise.
            with np.errstate(all="ignore") if self._is_lenient else nullcontext():
                yield
        except BaseException as error:
            if isinstance(error, UndefinedError) and error.node.tobytes() in self._causes:
                error.__cause__ = cause = self._causes[error.node.tobytes()]
                error.value = "masked" if cause is None else f"undefined ({cause_of(cause)})"
            self._attach_evaluations(error)
            raise
        finally:
            self._progress.close()

    def _all_at_once(self, f: Callable[..., Any], sites: Sites) -> None:
        x = sites.x[0]
        try:
            returned = f(x.copy(), *self._integrand.args)
        except Exception as error:
            self._advise_on(error)
            raise
        if len(x) == 1 and isinstance(returned, Number):  # as SciPy's multivariate densities give for one row
            returned = [returned]
        try:
            values = shaped_values(returned, x, self._is_lenient, self._may_be_several)
        except ShapeError as error:
            raise InputError(f"{error}; {_ONE_AT_A_TIME}") from None
        self._store.note_shape(values.shape[1:])
        self._store.add(Entries.at(sites, values.reshape(len(x), -1)))
        if hasattr(returned, "mask"):
            is_masked = masked_among(returned).reshape(len(x), -1).any(axis=1)
            self._causes |= {node.tobytes(): None for node in x[is_masked]}
        # A function for one point can take the rows of a square array for its coordinates.
        self._has_returned |= len(x) == 1 or len(x) != x.shape[1]
        self._progress.advance(len(x))

    def _one_at_a_time(self, f: Callable[..., Any], sites: Sites) -> None:
        """Call f for each node, so that a journal has each value before another call begins."""
        integrand, nodes = self._integrand, sites.x[0]
        if integrand.workers is not None and self._is_lenient:
            f = partial(_quietly, f)
        if integrand.skips_failures:
            f = partial(_attempt, f)
        calls = [partial(f, integrand.argument(node), *integrand.args) for node in nodes]
        held: dict[int, Any] = {}  # rows of one width, which a store in memory takes far faster together

        def release() -> None:
            indices, rows = list(held), np.array(list(held.values()))
            held.clear()
            if indices:
                self._store.add(Entries.at(sites.take(indices), rows))

        def finish(index: int, call: Call) -> None:
            row, layout = self._row(call, nodes[index]), self._store.layout
            is_usual = not isinstance(row, str) and layout.outputs and len(row) == layout.width
            if not is_usual:
                release()
            if not isinstance(row, str):
                held[index] = row
            elif not self._is_interrupted:  # a call that Ctrl-C has cut short has not failed
                self._add_failure(sites.take([index]), row)
            if self._store.is_durable or not is_usual:
                release()
            self._progress.advance(1)

        try:
            if integrand.workers is None:
                for index, call in enumerate(calls):
                    finish(index, call)
            else:
                side_by_side(calls, integrand.workers, finish, self._interrupt)
        finally:
            release()

    def _interrupt(self) -> None:
        self._is_interrupted = True
        if self._integrand.stop:
            self._integrand.stop()

    def _row(self, call: Call, node: Array) -> Row | str:
        """Return the row that a call gives, or the cause of a failure that is skipped."""
        try:
            value = call()
        except Exception as error:
            if not (self._is_lenient and is_undefined(error)):
                self._advise_on(error)
                if isinstance(error, InputError) and node_name(node) in str(error) and len(error.args) == 1:
                    error.args = (self._named(str(error), node),)
                raise
            value, self._causes[node.tobytes()] = math.nan, error
        if isinstance(value, _Raised):
            self._advise_on(value.error)
            return cause_of(value.error)
        self._has_returned = True
        if value is None and self._integrand.skips_failures:
            return "f returned None"
        row = [value] if isinstance(value, float) else self._numbers(value, node)
        if self._integrand.skips_failures:
            undefined = np.array(row)[~self._problem.is_value(np.array(row))]
            if len(undefined):
                return f"f is {undefined[0]}"
        return row

    def _add_failure(self, site: Sites, cause: str) -> None:
        entry = Entries.at(site, None)
        self._store.add(entry)
        node, cause = self._problem.measure.name_point(entry.nodes[0]), self._named(cause, entry.nodes[0])
        level = f" of level {entry.sources[0]}" if self._problem.costs else ""
        place = "" if node in cause else f" at the node {node}"
        self._integrand.report_failure(printable(f"skipping a failed evaluation{level}{place}: {cause}"))

    def _named(self, message: str, node: Array) -> str:
        """Put the inputs' names into the message of a program or a gradient, which do not know them."""
        return message.replace(node_name(node), self._problem.measure.name_point(node), 1)

    def _numbers(self, value: Any, node: Array) -> Row:
        try:
            shape = np.squeeze(value).shape
        except ValueError:  # it is ragged
            shape = (0,)
        if shape and not (self._may_be_several and all(shape)):
            expected = "one number, or one for each output" if self._may_be_several else "one number"
            where = self._problem.measure.name_point(node)
            raise InputError(f"f must return {expected}, but at {where} it returned {brief(value)}")
        if self._integrand.is_vectorized and np.shape(value)[:1] == (1,):
            self._store.note_shape(np.shape(value)[1:])
        elif len(shape) > 1:
            self._store.note_shape(np.shape(value))
        value = None if value is None else np.reshape(value, (1, -1))
        if hasattr(value, "mask") and masked_among(value).any():
            self._causes[node.tobytes()] = None
        return shaped_values(value, node[None], self._is_lenient, may_be_several=True).ravel().tolist()

    def _advise_on(self, error: Exception) -> None:
        """If the very first call fails, point out that f may not have been written for arrays.

        Where failures are skipped, that ends the run only if the error leaves no doubt.
        """
        if not self._has_returned and isinstance(error, TypeError) and _WANTS_ARGUMENTS.search(str(error)):
            raise call_advice(
                "f gets all the coordinates in its first argument, and then `args`", error
            ) from error
        may_be_the_node = self._integrand.skips_failures and not _WANTS_A_POINT.search(str(error))
        if is_misfit(error) and self._integrand.is_vectorized and not (self._has_returned or may_be_the_node):
            dim = self._problem.measure.dim
            advice = f"f gets many points at once, in an array of shape (n, {dim}); {_ONE_AT_A_TIME}"
            raise call_advice(advice, error) from error

    def _attach_evaluations(self, error: BaseException) -> None:
        made, layout = self._store.since(self._start), self._store.layout
        made = made.take(self._problem.is_value(made.rows).all(axis=1))
        values = made.rows if (layout.outputs or 1) > 1 else made.rows[:, 0]
        if layout.has_gradient and made.n:
            vars(error)["gradients"] = made.rows[:, 1:]
        if layout.levels:
            masks = [made.sources == level for level in range(layout.levels)]
            vars(error)["evaluations"] = [Evaluations(made.nodes[mask], values[mask]) for mask in masks]
        else:
            vars(error)["evaluations"] = Evaluations(made.nodes, values)
        if made.n:
            form = "by level" if layout.levels else "as nodes and values for bq.integrate_data or bq.evidence"
            error.add_note(
                f"The {made.n} evaluations of f made so far are in this exception's `evaluations`, {form}."
            )


def _attempt(f: Callable[..., Any], *arguments: Any) -> Any:
    """Catch f's errors where it runs, so that a fault of the executor is not taken for a failure of f."""
    try:
        return f(*arguments)
    except SetupError:
        raise
    except Exception as error:
        return _Raised(error)


def _quietly(f: Callable[..., Any], *arguments: Any) -> Any:
    """Call f without floating-point warnings in a thread or process, which does not share our settings."""
    with np.errstate(all="ignore"):
        return f(*arguments)
