"""This module reads the one or more columns of a file that hold the nodes as times."""

import numpy as np
import pyarrow.compute as pc

from bqbench.core.arrays import Array, Indices, Mask
from bqbench.core.errors import InputError, NodeError
from bqbench.core.text import brief
from bqbench.tables.columns import ColumnRoles, TextColumn, advice_on_groups
from bqbench.tables.grid import matches
from bqbench.tables.listing import listed_rows
from bqbench.tables.options import TableOptions
from bqbench.tables.times.axis import TimeAxis, make_time_axis
from bqbench.tables.times.base import ClockGoesBackError, DateOrderError, Times, read_time_unit
from bqbench.tables.times.formats import parse_with_format
from bqbench.tables.times.text import is_time, parse_times

_COMPACT_DATE = r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)$"


def holds_compact_dates(column: TextColumn) -> bool:
    """Return whether every cell could be a date such as 20240314."""
    return bool((matches(column.cells, _COMPACT_DATE) | column.is_missing).all())


def read_time_columns(
    roles: ColumnRoles, is_given: Mask, options: TableOptions, row_word: str
) -> tuple[TimeAxis, Array]:
    """Return the nodes' time axis and their positions on it, with NaN in the rows that are not given."""
    column, rows = roles.nodes[0], np.flatnonzero(is_given)
    if not len(rows):
        raise InputError(f"no row has a time in {column.name!r}")
    positions = np.full(len(is_given), np.nan)
    try:
        times = _parse(roles, rows, options, row_word)
        groups = roles.groups.filled_cells[rows] if roles.groups else None
        axis, positions[rows] = make_time_axis(times, read_time_unit(options.time_unit), groups)
    except NodeError as error:
        line = column.body.lines[rows[error.indices[0]]]
        raise InputError(f"{row_word} {line}, {column.name}: {error}{_advice(error, roles)}") from None
    return axis, positions


def _parse(roles: ColumnRoles, rows: Indices, options: TableOptions, row_word: str) -> Times:
    """Parse the times in these rows, and refuse any that cannot be read."""
    column = roles.nodes[0]
    parts = [each.cells.take(rows) for each in (column, *roles.time_parts)]
    cells = pc.binary_join_element_wise(*parts, " ")
    if options.time_format:
        times = parse_with_format(parts, options.time_format)
    elif column.kind == "times":
        times = parse_times(cells, options.date_order)
    else:
        times = parse_times(pc.replace_substring_regex(cells, _COMPACT_DATE, r"\1-\2-\3"), options.date_order)
    unread = np.flatnonzero(np.isnan(times.seconds))
    if not len(unread):
        return times
    first = cells[int(unread[0])].as_py()
    if options.time_format:
        is_needless = len(unread) == len(rows) and is_time(first)
        fault = f"does not match --time-format {options.time_format!r}"
        advice = "try without that option" if is_needless else "mend the format, or give --missing for a gap"
    else:
        fault = "cannot be read as one of the column's " + f"{times.order or ''} {times.kind}".strip()
        advice = "give --time-format, or --missing for a gap"
    places = listed_rows(column.body.lines[rows[unread]], row_word)
    raise InputError(f"{places}, {column.name}: {brief(first)} {fault}; {advice}")


def _advice(error: NodeError, roles: ColumnRoles) -> str:
    """Name the option that would settle the order of day and month, or a clock that goes back."""
    if isinstance(error, DateOrderError):
        return "; say which with --day-first or --month-first"
    may_be_groups = isinstance(error, ClockGoesBackError) and not roles.groups
    return advice_on_groups(roles.unused) if may_be_groups else ""
