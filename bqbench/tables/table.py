"""This module reads a user's file as measurements. Anything unclear is refused, with its line number."""

import shlex
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bqbench.core.arrays import Indices, Mask
from bqbench.core.errors import InputError
from bqbench.core.text import brief
from bqbench.tables.cells import UNSAVED_FORMULA
from bqbench.tables.columns import ColumnRoles, TextColumn, choose_columns, looks_like_errors, text_columns
from bqbench.tables.files import read_sheet
from bqbench.tables.grid import Sheet
from bqbench.tables.layout import TableLayout, find_layout, header_advice
from bqbench.tables.listing import counted, join_names, listed_rows
from bqbench.tables.measurements import Column, Measurements
from bqbench.tables.misreadings import misreading_warnings, pooling_warnings
from bqbench.tables.number_columns import NumericColumn, equals_a_code, read_numbers
from bqbench.tables.options import STANDARD_INPUT, TableOptions
from bqbench.tables.time_columns import holds_compact_dates, read_time_columns
from bqbench.tables.times.axis import TimeAxis
from bqbench.tables.times.formats import lacks_year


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
    labels = np.concatenate([roles.groups.filled_cells, np.full(len(layout.footer), "", dtype=object)])
    return replace(table, group_name=roles.groups.name, groups=labels)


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
        self._may_be_dates = not (others or options.time_format) and holds_compact_dates(first)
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
            is_given = ~np.any([self._missing[each] for each in self._keys], axis=0)
            time_axis, positions = read_time_columns(roles, is_given, options, self._sheet.row_word)
            numbers[roles.nodes[0]] = NumericColumn(positions, time_axis.unit)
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
        return listed_rows(self._lines[rows], self._sheet.row_word)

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
        needed = [] if self._options.skip_missing else list(self._missing)
        gaps = [column for column in needed if self._missing[column].any()]
        problems += [self._cell_error(each, self._missing[each], "marks a missing value") for each in gaps]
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

    def _shared_notices(self, time_axis: TimeAxis | None) -> list[str]:
        """Return the notices that apply to every column of values."""
        notices, footer, word = [], self._layout.footer, self._sheet.row_word
        if len(footer):
            start = brief(" ".join(filter(None, footer.row(0))))
            notices.append(f"left out the footer in {listed_rows(footer.lines, word)}: {start}")
        above = self._sheet.grid.lines[self._sheet.grid.lines < self._lines[0]].max(initial=0)
        unclear = np.array([row for row in self._sheet.unclear_rows if row > above])
        if len(unclear):
            notices.append(
                f"left out {listed_rows(unclear, 'row')}, with only blanks or errors such as #REF!"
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
        remarks.append(f"Passed over {listed_rows(layout.titles, row_word)} above the table")
    if roles.unused:
        errors = [] if roles.errors else [each.name for each in roles.unused if looks_like_errors(each)]
        advice = f"; if {errors[0]!r} holds standard errors, name it with --errors" if errors else ""
        remarks.append(f"Columns not used: {join_names([repr(each.name) for each in roles.unused])}{advice}")
    return tuple(remarks)
