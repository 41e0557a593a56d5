"""This module warns that a table may not mean what it has been read as, and names the option to give."""

import numpy as np

from bqbench.core.arrays import Mask
from bqbench.core.text import squash
from bqbench.tables.columns import ColumnRoles, TextColumn
from bqbench.tables.disguises import code_warnings, likely_time_format
from bqbench.tables.measurements import Column
from bqbench.tables.options import TableOptions
from bqbench.tables.series import by_option, names_a_series, restarts, separates_series
from bqbench.tables.times.axis import TimeAxis


def misreading_warnings(column: Column, roles: ColumnRoles, options: TableOptions) -> list[str]:
    """Return warnings that the nodes and values may be swapped, or that numbers may be times or gaps."""
    found = []
    *rising_nodes, rising_values = ((np.diff(each) > 0).all() for each in (*column.x.T, column.y))
    are_inputs_named = options.measure is not None and options.measure.has_names
    are_numbers = roles.nodes[0].kind == "numbers" and not options.time_format
    is_guessed = are_numbers and not (options.columns or are_inputs_named)
    if is_guessed and not roles.groups and len(column.y) > 3 and rising_values and not any(rising_nodes):
        found.append(f"{column.name!r} is in order and the nodes are not; if they are swapped, use --column")
    elif is_guessed and squash(column.name) in ("time", "date"):
        found.append(f"the last column, {column.name!r}, is taken for f; if it holds the nodes, use --column")
    name = roles.nodes[0].name
    is_date = "date" in name.casefold() or squash(name) in ("time", "timestamp")
    if is_date and are_numbers and ((column.x > 36_500) & (column.x < 55_000)).all():
        found.append("if the nodes are a spreadsheet's serial numbers for dates, time is counted in days")
    time_format = are_numbers and len(roles.nodes) == 1 and likely_time_format(column.x[:, 0])
    if time_format:
        found.append(
            "the nodes look like clock times, but are read as numbers; "
            f"if they are times, give --time-format {time_format}"
        )
    return found + code_warnings(column.y, column.name, "give --missing {} --skip-missing")


def pooling_warnings(
    column: Column, kept: Mask, roles: ColumnRoles, clock: TimeAxis | None, row_word: str
) -> list[str]:
    """Return a warning if the rows look like several series. `kept` says which of the body's were used."""
    if column.x.shape[1] > 1:
        return []
    assert column.rows is not None
    x = column.x[:, 0]
    if roles.groups is None:
        written = clock.as_written(x) if clock else x
        for each in sorted(roles.unused, key=lambda each: not names_a_series(each.name)):
            if separates_series(each.name, _label_numbers(each)[kept], written, column.y):
                return [
                    f"the rows look like several series, one for each {each.name!r}, and are read as "
                    f"replicates of one; for an integral of each, give {by_option(each.name)}"
                ]
    rows = restarts(x, column.y, _label_numbers(roles.groups)[kept] if roles.groups else None)
    if not len(rows):
        return []
    within = f" within one {roles.groups.name!r}" if roles.groups else ""
    return [
        f"the nodes start over{within} at {row_word} {column.rows[rows[0]]}, and the rows are read as "
        "replicates; if they are several series, give each a label in a column, and name it with --by"
    ]


def _label_numbers(column: TextColumn) -> np.ndarray:
    """Number a column's distinct cells, and return the number of each row's."""
    return column.cells.dictionary_encode().indices.to_numpy()
