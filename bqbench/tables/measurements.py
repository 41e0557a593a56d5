"""This module defines measured data as plain numbers, and reads them from arrays, lists or pandas objects."""

import sys
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from bqbench.core.arrays import Array, Indices, Mask
from bqbench.core.errors import InputError, NodeError
from bqbench.core.text import brief
from bqbench.core.values import UndefinedError, node_name
from bqbench.tables.disguises import code_warnings, likely_time_format
from bqbench.tables.listing import counted, listed_rows
from bqbench.tables.times.axis import TimeAxis, holds_times, make_time_axis, read_times, require_one_axis
from bqbench.tables.times.base import DateOrderError, read_time_unit

_HOW_TO_MASK = "to leave such entries out, mask them, as numpy.ma.masked_invalid does"


@dataclass(frozen=True)
class Column:
    """One integrand's nodes and values, in the order given, without the rows that were left out."""

    x: Array  # (n, d), finite
    y: Array  # (n,), finite
    errors: Array | None = None  # (n,): the standard error of each value, finite and not negative
    name: str = "f(x)"
    unit: str = ""
    notices: tuple[str, ...] = ()  # on what was left out
    rows: Indices | None = None  # (n,): each row's index among those given, or its line in the file
    gradients: Array | None = None  # (n, d)

    def take(self, index: Any) -> "Column":
        """Return the column with only some of its rows."""
        arrays: Any = {name: each[index] for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        return replace(self, **arrays)


@dataclass(frozen=True)
class Measurements:
    """One or more measured integrands, with the names and units of the nodes' coordinates."""

    columns: tuple[Column, ...]
    node_names: tuple[str, ...]
    node_units: tuple[str, ...]
    clock: TimeAxis | None = None  # if the nodes were dates, times or durations
    nodes: Array = field(default_factory=lambda: np.empty((0, 0)))  # of all the rows, if they came as arrays


class ArrayColumn(NamedTuple):
    """One column of a user's array or pandas object, with its name and its mask."""

    name: str | None
    values: Any  # an array, a Series or an Index, of one axis
    is_masked: Mask

    def numbers(self, requirement: str) -> Array:
        """Convert the column to floats, with NaN where it is masked. `requirement` starts any error."""
        present = np.asarray(self.values[~self.is_masked])
        numbers = np.full(len(self.is_masked), np.nan)
        try:
            if present.dtype.kind in "cMm" or (
                present.dtype == object and any(map(_is_complex_or_time, present))
            ):
                raise TypeError
            numbers[~self.is_masked] = present.astype(float)
        except (TypeError, ValueError, OverflowError):
            where = f" in {self.name!r}" if self.name else ""
            raise InputError(f"{requirement}, got {brief(present.tolist()[:20])}{where}") from None
        if present.dtype.kind in "iu" and np.abs(present).max(initial=0) > 2**53 > np.ptp(present) * 2**20:
            raise InputError(
                f"{requirement} that a float can tell apart; subtract {present.min()} from them all"
            )
        return numbers


def read_measurements(
    x: Any, y: Any, y_error: Any = None, time_unit: str | None = None, groups: Indices | None = None
) -> Measurements:
    """Read arrays, lists or pandas objects. Masked entries are left out, and all others must be finite."""
    axes = _array_columns(x, "the nodes x", "(n,) or (n, d)")
    n = len(axes[0].values)
    integrands = _array_columns(y, "the values y", f"({n},) or ({n}, m)")
    if len(integrands[0].values) != n:
        raise InputError(f"for {counted(n, 'node')} y must have shape ({n},) or ({n}, m), got {np.shape(y)}")
    if groups is not None and len(groups) != n:
        raise InputError(f"by must hold a label for each of the {counted(n, 'row')}, and has {len(groups)}")
    errors = _error_columns(y_error, n, len(integrands))
    require_same_order(x=x, y=y, y_error=y_error)
    masks = [
        np.any([each.is_masked for each in (*axes, values, error) if each is not None], axis=0)
        for values, error in zip(integrands, errors, strict=True)
    ]
    names = _names(integrands, "f(x)", "f")
    for name, is_masked in zip(names, masks, strict=True):
        if is_masked.all():
            raise InputError(f"every row of {name} is masked")
    used = np.flatnonzero(~np.all(masks, axis=0))
    nodes, clock = _nodes(axes, used, time_unit, groups)
    notices = _notices_on_nodes(nodes[used], clock)
    columns = tuple(
        _column(nodes, *each, notices) for each in zip(integrands, errors, masks, names, strict=True)
    )
    node_names = _names(axes, "time" if clock else "x", "x")
    return Measurements(columns, node_names, (clock.unit if clock else "",) * len(axes), clock, nodes)


def _names(columns: list[ArrayColumn], alone: str, stem: str) -> tuple[str, ...]:
    """Return the columns' names. A nameless one is `alone`, or among several `stem` and a number."""
    return tuple(
        column.name or (alone if len(columns) == 1 else f"{stem}{at}")
        for at, column in enumerate(columns, start=1)
    )


def _error_columns(y_error: Any, n: int, m: int) -> list[ArrayColumn | None]:
    """Return a column of standard errors, or None, for each of the m integrands."""
    if y_error is None:
        return [None] * m
    if np.isscalar(y_error) or getattr(y_error, "ndim", None) == 0:
        y_error = np.full(n, y_error)
    columns = _array_columns(y_error, "y_error", "(n,) or (n, m)")
    if len(columns[0].values) != n or len(columns) not in (1, m):
        raise InputError(f"y_error must be one number, or one for each value, got shape {np.shape(y_error)}")
    return [*columns] * (m // len(columns))


def _nodes(
    axes: list[ArrayColumn], used: Indices, time_unit: str | None, groups: Indices | None
) -> tuple[Array, TimeAxis | None]:
    """Return all the nodes as numbers, and their time axis if any. The rows `used` must be finite."""
    present = [axis.values.take(used) for axis in axes]
    if not any(map(holds_times, present)):
        if time_unit is not None:
            raise InputError("time_unit is for nodes that are dates, times or durations, and x holds numbers")
        nodes = np.column_stack(
            [axis.numbers("the nodes x must be an array of real numbers") for axis in axes]
        )
        wrong = used[~np.isfinite(nodes[used]).all(axis=1)]
        if len(wrong):
            raise _not_finite(wrong, node_name(nodes[wrong[0]]))
        return nodes, None
    require_one_axis(len(axes))
    try:
        times = read_times(present[0])
        wrong = used[np.isnan(times.seconds)]
        if len(wrong):
            raise _not_finite(wrong, "NaT")
        clock, numbers = make_time_axis(
            times, read_time_unit(time_unit), None if groups is None else groups[used]
        )
    except NodeError as error:
        advice = "; write dates as year-month-day" if isinstance(error, DateOrderError) else ""
        raise InputError(f"the nodes x, at index {used[error.indices[0]]}: {error}{advice}") from None
    nodes = np.full((len(axes[0].values), 1), np.nan)
    nodes[used, 0] = numbers
    return nodes, clock


def _notices_on_nodes(nodes: Array, clock: TimeAxis | None) -> tuple[str, ...]:
    if clock:
        return ("the times of day are taken to pass midnight",) if clock.passes_midnight else ()
    time_format = likely_time_format(nodes[:, 0]) if nodes.shape[1] == 1 else None
    if time_format is None:
        return ()
    return (f"the nodes look like clock times ({time_format}), and are read as numbers unless converted",)


def _not_finite(rows: Indices, first: str) -> InputError:
    others = f", nor at {listed_rows(rows[1:])}" if len(rows) > 1 else ""
    return InputError(f"the node at index {rows[0]}, {first}, is not finite{others}; {_HOW_TO_MASK}")


def _column(
    nodes: Array,
    values: ArrayColumn,
    errors: ArrayColumn | None,
    is_masked: Mask,
    name: str,
    notices: tuple[str, ...],
) -> Column:
    """Build one integrand's column from its unmasked rows, which must be finite."""
    rows = np.flatnonzero(~is_masked)
    y = values.numbers("the values of f must be real numbers")
    wrong = rows[~np.isfinite(y[rows])]
    if len(wrong):
        more = f"; {name} is not finite at {listed_rows(wrong)}; {_HOW_TO_MASK}"
        raise UndefinedError(y[wrong[0]], nodes[wrong[0]], more)
    sigma = None if errors is None else errors.numbers("y_error must be real numbers")[rows]
    wrong = rows[:0] if sigma is None else rows[~(np.isfinite(sigma) & (sigma >= 0))]
    if len(wrong):
        raise InputError(f"y_error must be finite and not negative, and is not so at {listed_rows(wrong)}")
    masked = np.flatnonzero(is_masked)
    if len(masked):
        notices = (
            *notices,
            f"left out {counted(len(masked), 'masked value')} of {name}, at {listed_rows(masked)}",
        )
    notices = (*notices, *code_warnings(y[rows], name, "mask it, as numpy.ma.masked_equal(y, {}) does"))
    return Column(nodes[rows], y[rows], sigma, name, notices=notices, rows=rows)


def _array_columns(given: Any, what: str, shapes: str) -> list[ArrayColumn]:
    """Split an array, a list or a pandas object into columns. `what` and `shapes` are for errors."""
    pandas = sys.modules.get("pandas")  # if it is not loaded, this is none of its objects
    if pandas and isinstance(given, pandas.MultiIndex):
        given = given.to_frame()
    if pandas and isinstance(given, pandas.DataFrame):
        columns = [_from_pandas(given.iloc[:, at]) for at in range(given.shape[1])]
    elif pandas and isinstance(given, pandas.Series | pandas.Index | pandas.api.extensions.ExtensionArray):
        columns = [_from_pandas(pandas.Series(given))]
    else:
        values, is_masked = _values_and_mask(given, what)
        if values.ndim not in (1, 2):
            raise InputError(f"{what} must have shape {shapes} with n ≥ 1, got {values.shape}")
        pairs = zip(np.atleast_2d(values.T), np.atleast_2d(is_masked.T), strict=True)
        columns = [ArrayColumn(None, *pair) for pair in pairs]
    if not columns or not len(columns[0].values):
        raise InputError(f"{what} must have shape {shapes} with n ≥ 1, got {np.shape(given)}")
    return columns


def require_same_order(**given: Any) -> None:
    """Refuse pandas objects with the same index in different orders, since rows are paired by position."""
    labelled = [(name, each.index) for name, each in given.items() if hasattr(each, "iloc")]
    for name, index in labelled[1:]:
        first_name, first = labelled[0]
        if not index.equals(first) and index.isin(first).all() and first.isin(index).all():
            raise InputError(
                f"{first_name} and {name} have the same index in different orders; align them, "
                "or pass arrays to pair the rows by position"
            )


def _from_pandas(series: Any) -> ArrayColumn:
    if getattr(series.dtype, "na_value", None) is sys.modules["pandas"].NA:
        is_masked = series.isna().to_numpy()
    else:
        is_masked = _missing_mask(series.to_numpy() if series.dtype == object else np.empty(len(series)))
    return ArrayColumn(None if series.name is None else str(series.name), series, is_masked)


def _values_and_mask(given: Any, what: str) -> tuple[Any, Mask]:
    if hasattr(given, "mask") and np.ma.isMaskedArray(given):  # np.ma is slow to import
        return np.ma.getdata(given, subok=False), np.ma.getmaskarray(given)
    if isinstance(given, list | tuple) and any(hasattr(each, "mask") for each in given):
        rows = [_values_and_mask(each, what) for each in given]  # NumPy would drop their masks
        values, is_masked = (_as_array(list(each), what) for each in zip(*rows, strict=True))
        return values, is_masked
    values = _as_array(given, what)
    return values, _missing_mask(values)


def _as_array(given: Any, what: str) -> Any:
    try:
        return np.asarray(given)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of real numbers, got {brief(given)}") from None


def _missing_mask(values: Any) -> Mask:
    """Return which entries of an object array are `pandas.NA` or `numpy.ma.masked`."""
    if values.dtype != object:
        return np.zeros(values.shape, dtype=bool)
    missing = getattr(sys.modules.get("pandas"), "NA", np.ma.masked)
    marks = [each is missing or each is np.ma.masked for each in values.flat]
    return np.array(marks, dtype=bool).reshape(values.shape)


def _is_complex_or_time(value: object) -> bool:
    return isinstance(value, np.complexfloating | np.datetime64 | np.timedelta64)
