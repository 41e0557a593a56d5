"""This module reads a user's file as measurements. Anything unclear is refused, with its line number."""

import shlex
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from bqbench.core.arrays import Indices, Mask
from bqbench.core.errors import InputError, NodeError
from bqbench.core.text import brief
from bqbench.tables.cells import UNSAVED_FORMULA
from bqbench.tables.columns import (
    ColumnRoles,
    NumericColumn,
    TextColumn,
    choose_columns,
    equals_a_code,
    looks_like_errors,
    read_numbers,
    text_columns,
)
from bqbench.tables.files import read_sheet
from bqbench.tables.grid import Sheet, matches
from bqbench.tables.layout import TableLayout, find_layout, header_advice
from bqbench.tables.listing import counted, join_names, listed
from bqbench.tables.measurements import Column, Measurements
from bqbench.tables.misreadings import misreading_warnings, pooling_warnings
from bqbench.tables.options import STANDARD_INPUT, TableOptions
from bqbench.tables.series import by_option, names_a_series
from bqbench.tables.times.axis import TimeAxis, make_time_axis
from bqbench.tables.times.base import ClockGoesBackError, DateOrderError, Times, read_time_unit
from bqbench.tables.times.formats import lacks_year, parse_with_format
from bqbench.tables.times.text import is_time, parse_times

_COMPACT_DATE = r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)$"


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
    sheet = layout = None
    try:
        sheet = read_sheet(path, options)
        source += f", sheet {sheet.name!r}" if sheet.name else ""
        layout = find_layout(sheet, options)
        columns = text_columns(sheet, layout, options)
        roles = choose_columns(columns, options, layout.header is not None, sheet.row_word)
        data = _Converter(sheet, layout, roles, options).measurements()
    except InputError as error:
        problems = [*str(error).split("\n"), header_advice(sheet, layout) if sheet else ""]
        raise InputError("\n".join(f"{source}: {line}" for line in problems if line)) from None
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
        self._axes = [*roles.nodes, *roles.time_parts]
        self._keys = [*self._axes, *filter(None, [roles.groups])]  # which every integrand needs
        self._used = list(dict.fromkeys([*self._axes, *roles.values, *roles.errors]))
        self._missing = {column: column.is_missing for column in (*self._keys, *self._used)}
        first, *others = roles.nodes
        self._may_be_dates = not (others or options.time_format) and bool(
            (matches(first.cells, _COMPACT_DATE) | first.is_missing).all()
        )
        self._is_timed = not (others or first.labels or roles.constants) and (
            first.kind == "times"
            or bool(options.time_format)
            or (self._may_be_dates and bool(options.time_unit))
        )

    def measurements(self) -> Measurements:
        """Parse the chosen columns, and return each integrand's nodes and values."""
        roles, options = self._roles, self._options
        if not self._is_timed and options.time_format:
            raise InputError("--time-format is for times, which can be the nodes in one dimension only")
        if not self._is_timed and (options.time_unit or options.date_order):
            flag = "--time-unit" if options.time_unit else f"--{options.date_order}"
            raise InputError(
                f"{flag} is for nodes that are dates or times, and {roles.nodes[0].name!r} holds numbers; "
                "if they stand for times, say how with --time-format"
            )
        numeric = self._used[len(self._axes) if self._is_timed else 0 :]
        numbers = read_numbers(numeric, options.decimal, self._sheet.presumed_mark)
        for column in (each for each in numeric if not each.labels):
            self._missing[column] = column.is_missing | equals_a_code(numbers[column].values, options.missing)
        self._check_cells(numbers)
        time_axis, names = None, [column.name for column in roles.nodes]
        if self._is_timed:
            time_axis, numbers[roles.nodes[0]] = self._times()
            names = [" ".join([*names, *(column.heading for column in self._axes[1:])]).strip()]
        notices = self._shared_notices(time_axis)
        errors: list[TextColumn | None] = [*roles.errors] or [None] * len(roles.values)
        columns = [self._column(numbers, *each, notices) for each in zip(roles.values, errors, strict=True)]
        columns = [self._with_warnings(each, time_axis) for each in columns]
        units = tuple(numbers[column].unit for column in roles.nodes)
        data = Measurements(tuple(columns), tuple(names), units, time_axis)
        if options.measure:
            return _with_constants(data, roles.constants, options.measure.input_names)
        return data

    def _with_warnings(self, column: Column, time_axis: TimeAxis | None) -> Column:
        assert column.rows is not None
        kept = np.isin(self._lines, column.rows)
        warnings = misreading_warnings(column, self._roles, self._options)
        warnings += pooling_warnings(column, kept, self._roles, time_axis, self._sheet.row_word)
        return replace(column, notices=(*column.notices, *warnings))

    def _line_list(self, rows: Mask) -> str:
        return listed(self._lines[rows], self._sheet.row_word, f"{self._sheet.row_word}s")

    def _cell_error(self, column: TextColumn, rows: Mask, problem: str) -> str:
        """Describe the first bad cell among `rows`, and list the lines of the others."""
        first = int(np.argmax(rows))
        cell, others = column.cells[first].as_py(), rows & (self._lines != self._lines[first])
        fault = f"{brief(cell)} {problem}" if cell else "the cell is empty"
        if cell == UNSAVED_FORMULA:
            fault = "the formula has no saved value, which it gets when a spreadsheet program saves the file"
        likewise = f"; likewise {self._line_list(others)}" if others.any() else ""
        return f"{self._sheet.row_word} {self._lines[first]}, {column.name}: {fault}{likewise}"

    def _check_cells(self, numbers: dict[TextColumn, NumericColumn]) -> None:
        """Raise one error that lists every invalid or missing cell."""
        problems = []
        for column, (values, _) in numbers.items():
            wrong = ~np.isfinite(values) & ~self._missing[column]
            if wrong.any():
                labels = join_names(list(map(repr, column.labels)))
                fault = f"is none of the labels {labels}" if labels else "is not a finite number"
                problems.append(self._cell_error(column, wrong, fault) + self._advice_on_cells(column, wrong))
            negative = (values < 0) & ~self._missing[column]
            if column in self._roles.errors and negative.any():
                problem = self._cell_error(column, negative, "is negative, and so no standard error")
                problems.append(problem + self._advice_on_cells(column, negative))
        gaps = (
            {} if self._options.skip_missing else {c: rows for c, rows in self._missing.items() if rows.any()}
        )
        problems += [self._cell_error(column, rows, "marks a missing value") for column, rows in gaps.items()]
        if gaps:
            problems.append("fill in what is missing, or leave those rows out with --skip-missing")
        if problems:
            raise InputError("\n".join(problems))

    def _advice_on_cells(self, column: TextColumn, wrong: Mask) -> str:
        """Name the option that would settle these unreadable cells."""
        spellings = column.cells.filter(wrong).unique()
        if 2 * len(spellings) > max(2, (~self._missing[column]).sum()) and not column.labels:
            return "; if these are times, name their column with --nodes and their form with --time-format"
        code = spellings[0].as_py()
        return f"; if it marks a gap, give --missing {shlex.quote(code) if len(code) < 30 else 'CODE'}"

    def _parse_times(self, is_given: Mask) -> Times:
        """Parse the times in these rows, and refuse any that cannot be read."""
        column, time_format = self._roles.nodes[0], self._options.time_format
        parts = [each.cells.filter(is_given) for each in self._axes]
        cells = pc.binary_join_element_wise(*parts, " ")
        if self._may_be_dates:
            cells = pc.replace_substring_regex(cells, _COMPACT_DATE, r"\1-\2-\3")
        if time_format:
            times = parse_with_format(parts, time_format)
        else:
            times = parse_times(cells, self._options.date_order)
        is_unread = np.isnan(times.seconds)
        if not is_unread.any():
            return times
        first, wrong = cells[int(np.argmax(is_unread))].as_py(), is_given.copy()
        wrong[is_given] = is_unread
        if time_format:
            fault = f"does not match --time-format {time_format!r}"
            fault += "; try without that option" * bool(is_unread.all() and is_time(first))
        else:
            kind = f"{times.order or ''} {times.kind}".strip()
            fault = (
                f"cannot be read as one of the column's {kind}; give --time-format, or --missing for a gap"
            )
        raise InputError(f"{self._line_list(wrong)}, {column.name}: {brief(first)} {fault}")

    def _advice_on_times(self, error: NodeError) -> str:
        """Name the option that would settle the order of day and month, or a clock that goes back."""
        if isinstance(error, DateOrderError):
            return "; say which with --day-first or --month-first"
        if not isinstance(error, ClockGoesBackError) or self._roles.groups:
            return ""
        repeating = [
            each.name for each in self._roles.unused if 1 < len(each.cells.unique()) <= len(each.cells) / 2
        ]
        names = sorted(repeating, key=lambda name: not names_a_series(name))
        return f"; if the rows are several series, give {by_option(names[0])}" if names else ""

    def _times(self) -> tuple[TimeAxis, NumericColumn]:
        """Parse the nodes as times, and return their axis and their positions on it."""
        column = self._roles.nodes[0]
        is_given = ~np.any([self._missing[each] for each in self._keys], axis=0)
        rows = np.flatnonzero(is_given)
        if not len(rows):
            raise InputError(f"no row has a time in {column.name!r}")
        values = np.full(len(is_given), np.nan)
        try:
            times = self._parse_times(is_given)
            groups = _group_labels(self._roles.groups)[rows] if self._roles.groups else None
            time_axis, values[rows] = make_time_axis(times, read_time_unit(self._options.time_unit), groups)
        except NodeError as error:
            advice = self._advice_on_times(error)
            line = self._lines[rows[error.indices[0]]]
            raise InputError(f"{self._sheet.row_word} {line}, {column.name}: {error}{advice}") from None
        return time_axis, NumericColumn(values, time_axis.unit)

    def _shared_notices(self, time_axis: TimeAxis | None) -> list[str]:
        """Return the notices that apply to every column of values."""
        notices, footer, word = [], self._layout.footer, self._sheet.row_word
        if len(footer):
            start = brief(" ".join(filter(None, footer.row(0))))
            notices.append(f"left out the footer in {listed(footer.lines, word, f'{word}s')}: {start}")
        unclear = np.array(
            [row for row in self._sheet.unclear_rows if row >= self._lines[0] - 1], dtype=np.intp
        )
        if len(unclear):
            notices.append(
                f"left out {listed(unclear, 'row', 'rows')}, with only blanks or errors such as #REF!"
            )
        if lacks_year(self._options.time_format or ""):
            notices.append("--time-format has no year, so all the dates are taken to lie in 1900")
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
        is_missing = np.any([self._missing[each] for each in (*self._keys, column, errors) if each], axis=0)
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
