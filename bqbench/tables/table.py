"""This module reads a user's file as measurements. Anything unclear is refused, with its line number."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from bqbench.core.arrays import Indices, Mask
from bqbench.core.errors import InputError, NodeError
from bqbench.core.text import brief, squash
from bqbench.tables.columns import (
    ColumnRoles,
    NumericColumn,
    TextColumn,
    choose_columns,
    looks_like_errors,
    read_numbers,
    text_columns,
)
from bqbench.tables.files import read_sheet
from bqbench.tables.grid import Sheet, matches
from bqbench.tables.layout import TableLayout, find_layout
from bqbench.tables.listing import counted, join_names, listed
from bqbench.tables.measurements import Column, Measurements
from bqbench.tables.options import STANDARD_INPUT, TableOptions
from bqbench.tables.times.axis import TimeAxis, make_time_axis
from bqbench.tables.times.base import DateOrderError, read_time_unit
from bqbench.tables.times.text import parse_times

_COMPACT_DATE = r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)$"
_PLACEHOLDERS = (-999, -9999, -99999, -999.9, -999.25)


@dataclass(frozen=True)
class Table:
    """The measurements in a file, with where they came from and what was not used."""

    data: Measurements  # each column's `rows` are its lines in the file
    source: str
    sheet: str | None
    row_word: str
    error_names: tuple[str, ...]  # none, or one for each column
    lines: Indices  # of the body and the footer
    remarks: tuple[str, ...]  # on titles and columns that are not used
    group_name: str | None = None  # of the column that --by names
    groups: np.ndarray | None = None  # the label of each of `lines` as a str, which is empty if it has none


def read_table(path: Path, options: TableOptions) -> Table:
    """Read a file as measurements, starting each line of any error with the file's name."""
    source = "standard input" if path == STANDARD_INPUT else str(path)
    try:
        sheet = read_sheet(path, options.sheet, options.decimal)
        source += f", sheet {sheet.name!r}" if sheet.name else ""
        layout = find_layout(sheet)
        roles = choose_columns(text_columns(layout), options, layout.header is not None, sheet.row_word)
        data = _Converter(sheet, layout, roles, options).measurements()
    except InputError as error:
        raise InputError("\n".join(f"{source}: {line}" for line in str(error).split("\n"))) from None
    lines = np.concatenate([layout.body.lines, layout.footer.lines])
    error_names = tuple(column.name for column in roles.errors)
    remarks = _unused_parts(layout, roles, sheet.row_word)
    table = Table(data, source, sheet.name, sheet.row_word, error_names, lines, remarks)
    if roles.groups is None:
        return table
    labels = np.concatenate([_group_labels(roles.groups), np.full(len(layout.footer), "", dtype=object)])
    return replace(table, group_name=roles.groups.name, groups=labels)


def _group_labels(column: TextColumn) -> np.ndarray:
    return np.where(column.is_missing, "", column.cells.to_numpy(zero_copy_only=False))


class _Converter:
    """A converter of the chosen columns from text to `Measurements`."""

    def __init__(self, sheet: Sheet, layout: TableLayout, roles: ColumnRoles, options: TableOptions) -> None:
        self._sheet, self._layout, self._roles, self._options = sheet, layout, roles, options
        self._lines = layout.body.lines
        self._axes = [*roles.nodes, *filter(None, [roles.time_of_day])]
        self._keys = [*self._axes, *filter(None, [roles.groups])]  # which every integrand needs
        self._used = list(dict.fromkeys([*self._axes, *roles.values, *roles.errors]))
        first, *others = roles.nodes
        self._may_be_dates = not others and bool(
            (matches(first.cells, _COMPACT_DATE) | first.is_missing).all()
        )
        self._is_timed = not (others or first.labels or roles.constants) and (
            first.kind == "times" or (self._may_be_dates and bool(options.time_unit))
        )

    def measurements(self) -> Measurements:
        """Parse the chosen columns, and return each integrand's nodes and values."""
        roles, options = self._roles, self._options
        if not self._is_timed and (options.time_unit or options.date_order):
            flag = "--time-unit" if options.time_unit else f"--{options.date_order}"
            raise InputError(
                f"{flag} is for nodes that are dates or times, and {roles.nodes[0].name!r} holds numbers"
            )
        numeric = self._used[len(self._axes) if self._is_timed else 0 :]
        numbers = read_numbers(numeric, options.decimal, self._sheet.presumed_mark)
        self._check_cells(numbers)
        time_axis, names = None, [column.name for column in roles.nodes]
        if self._is_timed:
            time_axis, numbers[roles.nodes[0]] = self._times()
            names = [" ".join([*names, *(column.heading for column in self._axes[1:])]).strip()]
        notices = self._shared_notices(time_axis)
        errors: list[TextColumn | None] = [*roles.errors] or [None] * len(roles.values)
        columns = [self._column(numbers, *each, notices) for each in zip(roles.values, errors, strict=True)]
        columns = [
            replace(each, notices=(*each.notices, *_misreading_warnings(each, roles, options)))
            for each in columns
        ]
        units = tuple(numbers[column].unit for column in roles.nodes)
        data = Measurements(tuple(columns), tuple(names), units, time_axis)
        if options.measure:
            return _with_constants(data, roles.constants, options.measure.input_names)
        return data

    def _line_list(self, rows: Mask) -> str:
        return listed(self._lines[rows], self._sheet.row_word, f"{self._sheet.row_word}s")

    def _cell_error(self, column: TextColumn, rows: Mask, problem: str) -> str:
        """Describe the first bad cell among `rows`, and list the lines of the others."""
        first = int(np.argmax(rows))
        cell, others = column.cells[first].as_py(), rows & (self._lines != self._lines[first])
        fault = f"{brief(cell)} {problem}" if cell else "the cell is empty"
        likewise = f"; likewise {self._line_list(others)}" if others.any() else ""
        return f"{self._sheet.row_word} {self._lines[first]}, {column.name}: {fault}{likewise}"

    def _check_cells(self, numbers: dict[TextColumn, NumericColumn]) -> None:
        """Raise one error that lists every invalid or missing cell."""
        problems = []
        for column, (values, _) in numbers.items():
            wrong = ~np.isfinite(values) & ~column.is_missing
            if wrong.any():
                labels = join_names(list(map(repr, column.labels)))
                fault = f"is none of the labels {labels}" if labels else "is not a finite number"
                problems.append(self._cell_error(column, wrong, fault))
            if column in self._roles.errors and (values < 0).any():
                problems.append(self._cell_error(column, values < 0, "is negative, and so no standard error"))
        needed = [] if self._options.skip_missing else dict.fromkeys([*self._keys, *self._used])
        gaps = [each for each in needed if each.is_missing.any()]
        problems += [self._cell_error(column, column.is_missing, "marks a missing value") for column in gaps]
        if gaps:
            problems.append("fill in what is missing, or leave those rows out with --skip-missing")
        if problems:
            raise InputError("\n".join(problems))

    def _times(self) -> tuple[TimeAxis, NumericColumn]:
        """Parse the nodes as times, and return their axis and their positions on it."""
        column = self._roles.nodes[0]
        is_given = ~np.any([each.is_missing for each in self._keys], axis=0)
        rows = np.flatnonzero(is_given)
        if not len(rows):
            raise InputError(f"no row has a time in {column.name!r}")
        cells = pc.binary_join_element_wise(*(each.cells.filter(is_given) for each in self._axes), " ")
        if self._may_be_dates:
            cells = pc.replace_substring_regex(cells, _COMPACT_DATE, r"\1-\2-\3")
        values = np.full(len(is_given), np.nan)
        try:
            times = parse_times(cells, self._options.date_order)
            unread = rows[np.isnan(times.seconds)]
            if len(unread):
                kind = f"{times.order or ''} {times.kind}".strip()
                first = brief(cells[int(np.searchsorted(rows, unread[0]))].as_py())
                places = self._line_list(np.isin(np.arange(len(values)), unread))
                raise InputError(
                    f"{places}, {column.name}: {first} cannot be read as one of the column's {kind}"
                )
            groups = _group_labels(self._roles.groups)[rows] if self._roles.groups else None
            time_axis, values[rows] = make_time_axis(times, read_time_unit(self._options.time_unit), groups)
        except NodeError as error:
            advice = "; say which with --day-first or --month-first" * isinstance(error, DateOrderError)
            line = self._lines[rows[error.indices[0]]]
            raise InputError(f"{self._sheet.row_word} {line}, {column.name}: {error}{advice}") from None
        return time_axis, NumericColumn(values, time_axis.unit)

    def _shared_notices(self, time_axis: TimeAxis | None) -> list[str]:
        """Return the notices that apply to every column of values."""
        notices, footer, word = [], self._layout.footer, self._sheet.row_word
        if len(footer):
            start = brief(" ".join(filter(None, footer.row(0))))
            notices.append(f"left out the footer in {listed(footer.lines, word, f'{word}s')}: {start}")
        if time_axis and time_axis.passes_midnight:
            notices.append("the times of day are taken to pass midnight")
        if self._may_be_dates and not time_axis:
            notices.append("the nodes are read as numbers; if they are dates, give --time-unit")
        return notices

    def _column(
        self,
        numbers: dict[TextColumn, NumericColumn],
        column: TextColumn,
        errors: TextColumn | None,
        notices: list[str],
    ) -> Column:
        """Build one integrand's column, leaving out the rows that have a missing cell."""
        is_missing = np.any([each.is_missing for each in (*self._keys, column, errors) if each], axis=0)
        if is_missing.all():
            raise InputError(f"no row is left for {column.name!r}, as every one has a missing cell")
        if is_missing.any():
            count = counted(int(is_missing.sum()), "row")
            notices = [
                *notices,
                f"left out {count} of {column.name} with a missing cell: {self._line_list(is_missing)}",
            ]
        kept = ~is_missing
        x = np.column_stack([numbers[each].values[kept] for each in self._roles.nodes])
        sigma = numbers[errors].values[kept] if errors else None
        y, unit = numbers[column]
        if errors and numbers[errors].unit not in ("", unit) and (unit or numbers[errors].unit == "%"):
            raise InputError(
                f"{errors.name!r} is in {numbers[errors].unit}; give errors in the unit of {column.name!r}"
            )
        return Column(x, y[kept], sigma, column.name, unit, tuple(notices), self._lines[kept])


def _with_constants(data: Measurements, constants: dict[int, float], inputs: tuple[str, ...]) -> Measurements:
    """Add a coordinate for each constant input that the table has no column for."""
    names, units, columns = list(data.node_names), list(data.node_units), data.columns
    for number, value in sorted(constants.items()):
        names.insert(number, inputs[number])
        units.insert(number, "")
        columns = tuple(replace(each, x=np.insert(each.x, number, value, axis=1)) for each in columns)
    return replace(data, columns=columns, node_names=tuple(names), node_units=tuple(units))


def _unused_parts(layout: TableLayout, roles: ColumnRoles, row_word: str) -> tuple[str, ...]:
    """Return remarks on the title rows and the columns that were not used."""
    remarks = []
    if len(layout.titles):
        remarks.append(f"Passed over {listed(layout.titles, row_word, f'{row_word}s')} above the table")
    if roles.unused:
        errors = [] if roles.errors else [each.name for each in roles.unused if looks_like_errors(each)]
        advice = f"; if {errors[0]!r} holds standard errors, name it with --errors" if errors else ""
        remarks.append(f"Columns not used: {join_names([repr(each.name) for each in roles.unused])}{advice}")
    return tuple(remarks)


def _misreading_warnings(column: Column, roles: ColumnRoles, options: TableOptions) -> list[str]:
    """Return warnings that the table may not mean what it has been read as."""
    found = []
    *rising_nodes, rising_values = ((np.diff(each) > 0).all() for each in (*column.x.T, column.y))
    are_inputs_named = options.measure is not None and options.measure.has_names
    is_guessed = not (options.columns or are_inputs_named) and roles.nodes[0].kind == "numbers"
    if is_guessed and not roles.groups and len(column.y) > 3 and rising_values and not any(rising_nodes):
        found.append(f"{column.name!r} is in order and the nodes are not; if they are swapped, use --column")
    elif is_guessed and squash(column.name) in ("time", "date"):
        found.append(f"the last column, {column.name!r}, is taken for f; if it holds the nodes, use --column")
    is_date = "date" in roles.nodes[0].name.casefold() or squash(roles.nodes[0].name) in (
        "time",
        "timestamp",
    )
    if is_date and roles.nodes[0].kind == "numbers" and ((column.x > 36_500) & (column.x < 55_000)).all():
        found.append("if the nodes are a spreadsheet's serial numbers for dates, time is counted in days")
    placeholders = column.y[np.isin(column.y, _PLACEHOLDERS)]
    if len(placeholders) and not (column.y[~np.isin(column.y, _PLACEHOLDERS)] < -500).any():
        found.append(
            f"{placeholders[0]:g} in {column.name!r} is read as a value; if it marks a gap, write NA instead"
        )
    is_pooled = column.x.shape[1] == 1 and roles.unused and not roles.groups
    if is_pooled and 2 * len(np.unique(column.x)) <= len(column.x):
        found.append("rows with the same node are read as replicates, whatever the other columns say")
    return found
