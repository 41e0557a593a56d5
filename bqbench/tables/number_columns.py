"""This module reads the columns of a file that hold numbers. They all share one decimal mark."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bqbench.core.arrays import Array, Mask
from bqbench.tables.cells import (
    UNIT_AFTER_A_NUMBER,
    decimal_mark,
    looks_numeric,
    normalising_replacements,
    number_pattern,
    parse_number,
)
from bqbench.tables.columns import TextColumn
from bqbench.tables.grid import matches

_ENDS_IN_A_UNIT = re.compile(rf"[-+−]?[0-9.,]+(?:[eE][-+]?[0-9]+)?\s?({UNIT_AFTER_A_NUMBER})")


class NumericColumn(NamedTuple):
    """A column's parsed numbers, and their unit."""

    values: Array  # NaN where a cell is no number
    unit: str


def read_numbers(
    columns: list[TextColumn], decimal: str | None, presumed: str | None
) -> dict[TextColumn, NumericColumn]:
    """Parse the columns with one decimal mark: `decimal` if it is given, and otherwise an inferred one."""
    labelled = {column: NumericColumn(column.label_numbers, "") for column in columns if column.labels}
    bare = {column: _without_unit(column) for column in columns if not column.labels}
    bare = {
        column: (pc.if_else(column.is_missing, "", cells), unit) for column, (cells, unit) in bare.items()
    }
    examples = [each for column, (cells, _) in bare.items() for each in _decimal_mark_examples(cells, column)]
    mark = decimal or decimal_mark(sorted(examples), presumed)
    parsed = {
        column: NumericColumn(parse_column(cells, mark), unit) for column, (cells, unit) in bare.items()
    }
    return parsed | labelled


def equals_a_code(values: Array, codes: tuple[str, ...]) -> Mask:
    """Return which numbers equal a code for a gap, so that -999 also finds -999.00."""
    numbers = [parse_number(code.replace(",", "."), ".") for code in codes]
    exact = np.array([number for number in numbers if number is not None])
    with np.errstate(over="ignore"):
        single = exact.astype(np.float32)  # as Parquet may hold a code
    return np.isfinite(values) & np.isin(values, [*exact, *single])


def parse_column(cells: pa.Array, mark: str) -> Array:
    """Parse a whole column as `parse_number` parses a cell, with NaN where there is no number."""
    cells = pc.if_else(matches(cells, number_pattern(mark)), cells, "nan")
    spelling = cells.buffers()[2].to_pybytes()
    for old, new in normalising_replacements(mark).items():
        if old.encode() in spelling:
            cells = pc.replace_substring(cells, old, new)
    return cells.cast(pa.float64()).to_numpy()


def _without_unit(column: TextColumn) -> tuple[pa.Array, str]:
    """Return the cells without a trailing unit, and the unit.

    It is removed only if the heading names it or every cell has it, since 5 mV among volts is not 5.
    """
    first = next(iter(column.sample), "")
    found = None if looks_numeric(first) else _ENDS_IN_A_UNIT.fullmatch(first)
    unit = column.unit or (found[1] if found else "")
    if not unit or unit[0].isdigit():
        return column.cells, column.unit
    ending = rf"([0-9.])[\s\x{{a0}}\x{{202f}}]?\Q{unit.replace(chr(92), '')}\E$"
    has_unit = matches(column.cells, ending)
    if not has_unit.any() or not (column.unit or (has_unit | column.is_missing).all()):
        return column.cells, column.unit
    return pc.replace_substring_regex(column.cells, ending, r"\1"), unit


def _decimal_mark_examples(cells: pa.Array, column: TextColumn) -> list[tuple[int, str]]:
    """Return the first (line, cell) that needs a point, that needs a comma, and that allows either."""
    with_point, with_comma = (matches(cells, number_pattern(mark)) for mark in ".,")
    kinds = [with_point & ~with_comma, with_comma & ~with_point]
    kinds += [with_point & with_comma & np.asarray(pc.match_substring(cells, mark)) for mark in ".,"]
    firsts = [int(np.argmax(kind)) for kind in kinds if kind.any()]
    return [(int(column.body.lines[at]), cells[at].as_py()) for at in firsts]
