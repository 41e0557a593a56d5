"""This module finds which rows of a sheet are its titles, header, units, body and footer.

A "value" is a cell that holds a number, with or without a unit, or a time. A "heading" is a row of words that
could be the header. A sheet is "spaced" if runs of spaces separate its cells.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain

import numpy as np

from bqbench.core.arrays import Indices
from bqbench.core.errors import InputError
from bqbench.core.text import squash
from bqbench.tables.cells import (
    UNIT_AFTER_A_NUMBER,
    is_bracketed,
    is_label,
    is_missing,
    is_summary,
    is_unit,
    looks_numeric,
    split_heading,
    strip_unit,
)
from bqbench.tables.grid import CellGrid, Row, Sheet
from bqbench.tables.listing import listed_rows
from bqbench.tables.options import TableOptions
from bqbench.tables.times.text import is_day, is_time, is_time_of_day

MAX_TOP_ROWS = 1000  # above the first row of numbers
MAX_FOOTER_ROWS = 50

_WITH_UNIT = re.compile(rf"[-+−]?[.,]?[0-9][0-9.,]*\s?{UNIT_AFTER_A_NUMBER}")

Cells = list[str]


@dataclass(frozen=True)
class TableLayout:
    """A sheet divided into its header, units, body (the rows of data), titles and footer."""

    header: Cells | None
    units: Cells
    body: CellGrid
    titles: Indices  # the lines above the body that are neither the header nor the units
    footer: CellGrid


def find_layout(sheet: Sheet, options: TableOptions) -> TableLayout:
    """Divide a sheet into its parts. The header is the row that the user states, or that has their names."""
    grid, names = sheet.grid, options.column_names
    if sheet.header is not None:
        return TableLayout(sheet.header, [], grid, grid.lines[:0], grid[:0])
    if options.header_row:
        return _layout_below(sheet, options.header_row, options)
    with suppress(InputError):  # it is raised again below, unless the names show another header
        layout = _layout_around_data(sheet, options)
        if _has_names([*(layout.header or []), *layout.units], names):
            return layout
    lines = _lines_with_names(sheet, names) if names else []
    if len(lines) > 1:
        places = listed_rows(np.array(lines), sheet.row_word)
        raise InputError(f"{places} could each be the header; choose one with --header-row")
    return _layout_below(sheet, lines[0], options) if lines else _layout_around_data(sheet, options)


def header_advice(sheet: Sheet, layout: TableLayout | None) -> str:
    """Return advice to give --header-row if a row of words stands among the data, or else nothing."""
    top = (layout.body if layout else sheet.grid)[:MAX_TOP_ROWS]
    rows = top.rows() if sheet.header is None else []
    found = [at for at in range(1, len(rows) - 1) if _is_heading(rows, at) and _is_data(rows[at + 1])]
    if not found or not any(map(_is_data, rows[: found[-1]])):
        return ""
    line = top.lines[found[-1]]
    return f"if the table's header is {sheet.row_word} {line}, give --header-row {line}"


def _top_rows(sheet: Sheet) -> list[Row]:
    """Return the first rows and the comments, which are the places where a header may be."""
    top = sheet.grid[:MAX_TOP_ROWS]
    rows = sorted([*zip(top.lines.tolist(), top.rows(), strict=True), *sheet.comments[:MAX_TOP_ROWS]])
    return [(line, _with_brackets_joined(row) if sheet.is_spaced else row) for line, row in rows]


def _spellings(heading: str) -> set[str]:
    """Return the forms in which a user may name the column with this heading."""
    name, unit = split_heading(heading)
    return {squash(each) or each for each in (heading, name, unit, strip_unit(heading)) if each}


def _has_names(row: Cells, names: list[str]) -> bool:
    return {squash(name) or name for name in names} <= set().union(*map(_spellings, row))


def _lines_with_names(sheet: Sheet, names: list[str]) -> list[int]:
    """Return the lines that have all the names. Settings such as "Time, 30" count only if no others do."""
    found = [(line, row) for line, row in _top_rows(sheet) if len(row) > 1 and _has_names(row, names)]
    return [line for line, row in found if _is_row_of_words(row)] or [line for line, _ in found]


def _layout_below(sheet: Sheet, line: int, options: TableOptions) -> TableLayout:
    """Divide a sheet whose header is on this line. Rows of words right below it are units or titles."""
    grid, place = sheet.grid, f"{sheet.row_word} {line}"
    own = grid[grid.lines == line].rows() or [cells for at, cells in sheet.comments if at == line]
    if not own:
        raise InputError(f"--header-row names {place}, which is empty or past the end")
    below = grid[grid.lines > line]
    top = below[:MAX_TOP_ROWS].rows()
    start = next((at for at, row in enumerate(top) if any(map(_is_value, row))), None)
    if start is None:
        raise InputError(f"there is no row of numbers below the header in {place}; check --header-row")
    begin = next(at for at, row in enumerate(top) if at == start or _has_a_gap(row))
    first_row = next(filter(_is_data, top[start:]), top[start])
    names, *remarks = (_with_brackets_joined(row) if sheet.is_spaced else row for row in own + top[:begin])
    header = _aligned_names(names, first_row, sheet.is_spaced)
    if header is None:
        raise InputError(
            f"the header in {place} has {len(names)} names, and the rows have {len(first_row)} cells; "
            "put quotes around a name with spaces, or give another --header-row"
        )
    has_units = bool(remarks) and _are_units(remarks[0])
    units = _aligned_names(remarks[0], first_row, sheet.is_spaced) or [] if has_units else []
    titles = np.concatenate([grid.lines[grid.lines < line], below.lines[int(has_units) : begin]])
    end = _footer_start(below, start, _without_label(first_row, header, options.by))
    layout = TableLayout(header, units, below[begin:end], titles, below[end:])
    _check_widths(layout, sheet, first_row, has_own_header=True)
    return layout


def _has_a_gap(row: Cells) -> bool:
    """Return whether a cell marks a missing value. A dash may also stand for no unit."""
    return any(is_missing(cell) for cell in row if cell.strip("-"))


def _without_label(row: Cells, header: Cells | None, by: str | None) -> Cells:
    """Return the row without its group's label, since that may be a number here and a word further down."""
    labels = [at for at, cell in enumerate(header or []) if by and _has_names([cell], [by])]
    labels = labels or [at for at in range(len(row)) if str(at + 1) == by]
    rest = ["" if at in labels else cell for at, cell in enumerate(row)]
    return rest if any(map(_is_value, rest)) else row


def _layout_around_data(sheet: Sheet, options: TableOptions) -> TableLayout:
    """Divide a sheet into its parts, working outwards from the first row of data."""
    grid = sheet.grid
    top = grid[:MAX_TOP_ROWS].rows()
    start = _first_data_row(top, sheet, has_time_format=bool(options.time_format))
    first_row = top[start]
    while start and _has_time_in_same_column(top[start - 1], first_row):
        start -= 1
    above = [_with_brackets_joined(row) if sheet.is_spaced else row for row in top[:start]]
    header_at, units_at = _header_and_units(above)
    # Only rows of words are passed over. Any other row above `start` is data, with gaps or mistakes.
    begin = max((at + 1 for at in range(start) if at == units_at or _is_heading(above, at)), default=0)
    while header_at is None and begin < start and _is_title(top[begin], first_row, sheet.is_spaced):
        begin += 1
    header = None if header_at is None else _aligned_names(above[header_at], first_row, sheet.is_spaced)
    units = [] if units_at is None else _aligned_names(above[units_at], first_row, sheet.is_spaced) or []
    taken = (header_at, units_at) if header else ()
    if header is None:
        header, units = _commented_header(sheet, grid.lines[begin], first_row)
    end = _footer_start(grid, start, _without_label(first_row, header, options.by))
    layout = TableLayout(
        header, units, grid[begin:end], grid.lines[[at for at in range(begin) if at not in taken]], grid[end:]
    )
    _check_widths(layout, sheet, first_row, has_own_header=bool(taken))
    return layout


def _is_number(cell: str) -> bool:
    return looks_numeric(cell) and not is_time(cell)


def _is_value(cell: str) -> bool:
    return looks_numeric(cell) or is_time(cell) or bool(_WITH_UNIT.fullmatch(cell))


def _first_filled(row: Cells) -> str:
    return next(filter(None, row), "")


def _is_data(row: Cells) -> bool:
    """Return whether the row has at least two values, not all of them times, and is no row of names."""
    values = list(filter(_is_value, row))
    return len(values) >= 2 and not all(map(is_time, values)) and not _is_row_of_words(row)


def _has_time_in_same_column(row: Cells, other: Cells) -> bool:
    """Return whether both rows have a time in the same column, which makes both of them data."""
    return any(is_time(one) and is_time(two) for one, two in zip(row, other, strict=False))


def _is_row_of_words(row: Cells) -> bool:
    """Return whether the row could be names. Some may be quantities or dates, as in "time, 400 nm"."""
    filled = [cell for cell in row if cell]
    has_a_word = any(not _is_value(cell) and not is_missing(cell) for cell in filled)
    return len(filled) >= 2 and has_a_word and not is_time(row[0]) and not any(map(looks_numeric, filled))


def _is_heading(rows: list[Cells], at: int) -> bool:
    """Return whether row `at` could be the header.

    Below a header, "predose, BLQ" and "A, 0 s" are data. With none above it, "time, Na" is the header.
    """
    row = rows[at]
    is_unnamed_index = len(row) == 2 and not row[0]  # as pandas writes a Series
    if not is_unnamed_index and not any(_is_value(cell) or is_missing(cell) for cell in row if cell):
        return _is_row_of_words(row)
    is_below_header = any(len(other) >= len(row) and _is_row_of_words(other) for other in rows[:at])
    return _is_row_of_words([row[0] or "index", *row[1:]]) and not is_below_header


def _is_title(row: Cells, first_row: Cells, is_spaced: bool) -> bool:
    """Return whether the row is a title: a lone cell of words, a date, or spaced words such as "Run 3"."""
    first = _first_filled(row)
    if _is_value(first):  # it may be a node whose value is missing
        is_unlike = all(map(_is_number, filter(None, first_row))) and not any(map(_is_number, row))
        return is_unlike and (is_time(first) or len(row) == 1)
    return sum(map(bool, row)) == 1 or (is_spaced and first.rstrip(":").isalpha())


def _first_data_row(top: list[Cells], sheet: Sheet, has_time_format: bool) -> int:
    """Return the index of the first row of data."""
    data = (at for at, row in enumerate(top) if _is_data(row))
    first = next(data, None)
    if first is None:
        return _first_sparse_row(top, sheet, has_time_format)
    if _is_value(_first_filled(top[first])):
        return first
    # Settings such as "Range, 0, 10" may stand above the header.
    later = next((at for at in data if _is_value(top[at][0])), None)
    return later if later and _is_row_of_words(top[later - 1]) else first


def _first_sparse_row(top: list[Cells], sheet: Sheet, has_time_format: bool) -> int:
    """Return where the data start when no row has two numbers, or raise an error that says what is wrong.

    Under a header the rows are still read, so that a later error can name each bad cell.
    """
    if not top:
        raise InputError("there is nothing but comments" if sheet.comments else "the file is empty")
    first = next((at for at, row in enumerate(top) if any(map(_is_value, row))), None)
    if first is None and len(top) <= 2 and len(sheet.grid) == len(top):
        raise InputError("there is a header, but no row of numbers below it")
    if first is None:
        raise InputError(
            f"there is no number in the first {len(top):,} {sheet.row_word}s; "
            "if the table starts further down, give --header-row"
        )
    if any(map(_is_row_of_words, top[:first])) and not sheet.is_spaced:
        return first
    if all(sum(map(bool, row)) == 1 for row in top[first:]):
        advice = "; separate columns by commas, semicolons, tabs or spaces" * sheet.is_spaced
        raise InputError(f"there is only one column, and a table needs nodes and values{advice}")
    if has_time_format:
        return first
    raise InputError(
        f"no {sheet.row_word} has both a node and a value; for unusual times, give --time-format"
    )


def _header_and_units(rows: list[Cells]) -> tuple[int | None, int | None]:
    """Return the indices of the header and the units. The header is the last heading that is not units."""
    headings = [at for at in range(len(rows)) if _is_heading(rows, at)]
    for at in headings[-3:]:
        between = rows[at + 1 : headings[-1]]
        if len(between) > 1 and len(between[0]) == 1 and any(map(looks_numeric, chain(*between))):
            continue  # a lone "[Trace]" above settings opens a section, and is no unit
        if at + 1 < len(rows) and len(rows[at + 1]) <= len(rows[at]) and _are_units(rows[at + 1]):
            return at, at + 1
    return (headings[-1] if headings else None), None


def _are_units(row: Cells) -> bool:
    """Return whether the row has no values, and at least half of its filled cells are known units."""
    named = [cell for cell in row if cell.strip("-")]
    return len(named) <= 2 * sum(map(is_unit, named)) and not any(map(_is_value, named))


def _with_brackets_joined(row: Cells) -> Cells:
    """Rejoin a name and its unit, such as "flow (l/s)", that splitting at spaces has separated."""
    joined: Cells = []
    for cell in row:
        if joined and is_bracketed(cell) and not joined[-1].endswith((")", "]")):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def _aligned_names(names: Cells, first_row: Cells, is_spaced: bool) -> Cells | None:
    """Return the names aligned with the columns, or None if a spaced row has the wrong number of them."""
    if not is_spaced or len(names) == len(first_row):
        return names
    for at in range(len(first_row) - 1):
        if len(names) + 1 == len(first_row) and is_day(first_row[at]) and is_time_of_day(first_row[at + 1]):
            return [*names[: at + 1], "", *names[at + 1 :]]
    return None


def _commented_header(sheet: Sheet, below: int, first_row: Cells) -> tuple[Cells | None, Cells]:
    """Return the header and the units found in the comments above line `below`."""
    comments = [_with_brackets_joined(cells) for line, cells in sheet.comments if line < below]
    aligned = [_aligned_names(cells, first_row, is_spaced=True) for cells in comments[-MAX_TOP_ROWS:]]
    rows = [row for row in aligned if row]
    header_at, units_at = _header_and_units(rows)
    return None if header_at is None else rows[header_at], [] if units_at is None else rows[units_at]


def _footer_start(grid: CellGrid, start: int, first_row: Cells) -> int:
    """Return the footer's first row, which has words in place of the first value, or a word such as Total."""
    values = [at for at, cell in enumerate(first_row) if _is_value(cell)]
    second_row = next(filter(_is_data, grid[start + 1 : start + 2].rows()), [])
    words = [at for at, cell in enumerate(second_row) if is_label(cell) and not _is_value(cell)]
    anchor = min(values, key=lambda at: at in words)
    end = len(grid)
    for at in range(len(grid) - 1, max(start, len(grid) - 1 - MAX_FOOTER_ROWS), -1):
        row = grid.row(at)
        cell, first = row[anchor] if anchor < len(row) else "", _first_filled(row)
        is_sum = is_summary(first) and not is_summary(_first_filled(first_row))
        if _is_value(cell) and not is_sum:
            break
        if is_label(cell) or is_sum or (len(row) == 1 and is_label(first)):
            end = at
    return end


def _check_widths(layout: TableLayout, sheet: Sheet, first_row: Cells, has_own_header: bool) -> None:
    """Refuse rows with too many or too few cells, whose values may have shifted to another column."""
    body = layout.body
    is_text = sheet.row_word == "line"  # in a workbook, a remark beside the table shifts nothing
    wide = body.lines[body.widths > len(layout.header or [])]
    if is_text and has_own_header and len(wide):
        raise InputError(
            f"line {wide[0]} has more cells than the header; name the right header with --header-row, "
            "or put ; between cells that have a decimal comma"
        )
    needed = max(at for at, cell in enumerate(first_row, start=1) if _is_value(cell))
    short = np.flatnonzero((body.widths > 1) & (body.widths < needed))
    if sheet.is_spaced and len(short):
        raise InputError(
            f"line {body.lines[short[0]]} has fewer cells than the others, and spaces do not show which "
            "is missing; write NA in its place"
        )
