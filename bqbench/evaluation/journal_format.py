"""A journal as text: a header that names the domain and the layout, and a line for each evaluation.

It is a plain CSV with no comments, so that any program can read it and a spreadsheet can save it again. The
columns are the node's coordinates, then the level if there are levels, and then the row of numbers.
"""

import ast
import cmath
import csv
import io
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product, takewhile
from pathlib import Path
from typing import Any, NamedTuple

from bqbench.core.errors import InputError
from bqbench.core.store import Key, Layout, Row
from bqbench.core.text import brief, decode, printable
from bqbench.measures.base import Measure
from bqbench.measures.discrete import WITH_LABELS
from bqbench.measures.names import PLAIN_NAME, written
from bqbench.tables.cells import COMMENT_LINE, decimal_mark, looks_numeric, parse_number

FAILED = "failed"
_AXIS = re.compile(
    rf"""(?:x\d*|(?P<name>{PLAIN_NAME}|'(?:[^'\\]|\\.)*'|"[^"]*"):) (?P<description>(?:from \S+ to """
    r"|normal with mean |with quartiles |on the unit sphere|weight \d+ of \d+ with concentration "
    rf"|discrete with mean |{WITH_LABELS}|constant at ).*)",
    re.IGNORECASE,
)
_LEVEL = re.compile(r"level from 0 to (\d{1,3})", re.IGNORECASE)
_OUTPUT = re.compile(r"(log )?f(?P<indices>(\[\d+\])+)", re.IGNORECASE)
_DERIVATIVE = re.compile(r"df/dx\d*", re.IGNORECASE)


class Line(NamedTuple):
    """One evaluation, as it was read."""

    number: int
    key: Key
    row: Row | None  # None for a failure
    follows_a_gap: bool  # an empty line marks where a run adopted foreign entries


@dataclass(frozen=True)
class Style:
    """How the lines are written, which a spreadsheet may have changed."""

    delimiter: str = ","
    mark: str = "."
    ending: str = "\n"

    def line(self, cells: list[str]) -> str:
        text = io.StringIO()
        # A reader would take a name's semicolon for the delimiter, unless it stands in quotes.
        quoting: Any = csv.QUOTE_ALL if ";" in cells[0] else csv.QUOTE_MINIMAL
        writer = csv.writer(text, delimiter=self.delimiter, lineterminator=self.ending, quoting=quoting)
        writer.writerow(cells)
        return text.getvalue()

    def entry(self, key: Key, row: Row | None, layout: Layout) -> str:
        source, node = key
        values = [FAILED] * layout.width if row is None else [str(value).strip("()") for value in row]
        cells = [*map(repr, node), *[str(source)] * bool(layout.levels), *values]
        return self.line([cell.replace(".", self.mark) for cell in cells])


@dataclass(frozen=True)
class Contents:
    """All that a journal's text holds."""

    header: list[str] | None = None
    header_line: int = 0
    lines: list[Line] = field(default_factory=list)
    style: Style = Style()


def axes_for(measure: Measure) -> list[str]:
    """Return the cells of a header that name the domain."""
    names = (
        [f"{written(name)}:" for name in measure.names] if measure.names else _coordinate_names(measure.dim)
    )
    return [
        " ".join(f"{name} {axis}".split()) for name, axis in zip(names, measure.describe_axes(), strict=True)
    ]


def is_same_axis(one: str, other: str) -> bool:
    """Return whether two cells of a header describe the same input. Names count only if both have one."""
    first, second = _AXIS.match(one), _AXIS.match(other)
    if not (first and second):
        return one.casefold() == other.casefold()
    if first["name"] and second["name"] and first["name"] != second["name"]:
        return False
    descriptions = [first["description"], second["description"]]
    has_labels = descriptions[0].startswith(WITH_LABELS)  # which may differ by their case alone
    return len(set(descriptions if has_labels else map(str.casefold, descriptions))) == 1


def columns_for(layout: Layout, description: str = "") -> list[str]:
    """Return the cells of a header that follow those of the node."""
    name, outputs = "log f" if layout.in_logs else "f", layout.outputs or 1
    indices = product(*map(range, layout.shape or [outputs])) if outputs > 1 else [()]
    first, *others = [name + "".join(f"[{each}]" for each in index) for index in indices]
    if layout.has_gradient:
        others = [f"df/d{axis}" for axis in _coordinate_names(layout.dim)]
    level = [f"level from 0 to {layout.levels - 1}"] if layout.levels else []
    return [*level, f"{first} {printable(' '.join(description.split()))}".strip(), *others]


def names_a_domain(header: list[str] | None) -> bool:
    return any(_AXIS.match(cell) for cell in header or [])


def axes_in(header: list[str]) -> list[str]:
    return [cell for cell in header if _AXIS.match(cell)]


def described_axes(header: list[str]) -> tuple[list[str] | None, list[str]]:
    """Return the names of a header's inputs, if all have one, and their descriptions."""
    found = list(filter(None, map(_AXIS.match, header)))
    names = [each["name"] or "" for each in found]
    try:
        names = [ast.literal_eval(name) if name.startswith(("'", '"')) else name for name in names]
    except (SyntaxError, ValueError):
        raise InputError(f"the header has a name that cannot be read, among {', '.join(names)}") from None
    return names if all(names) else None, [each["description"] for each in found]


def layout_in(header: list[str]) -> Layout:
    """Return the layout that a header which names a domain stands for. Any further columns are notes."""
    dim = len(axes_in(header))
    level = _LEVEL.fullmatch(header[dim]) if len(header) > dim else None
    first, *others = header[dim + bool(level) :] or [""]
    outputs = list(takewhile(bool, map(_OUTPUT.match, [first, *others])))
    last = re.findall(r"\d+", outputs[-1]["indices"]) if outputs and outputs[-1] else []
    shape = tuple(int(index) + 1 for index in last) if len(last) > 1 else ()
    if shape and math.prod(shape) != len(outputs):
        raise InputError(
            f"its {len(outputs)} columns for f do not fill the shape {shape} that the last one names"
        )
    has_gradient = len(list(takewhile(_DERIVATIVE.fullmatch, others))) == dim
    in_logs, levels = first.casefold().startswith("log f"), int(level[1]) + 1 if level else 0
    return Layout(dim, len(outputs) or 1, has_gradient, in_logs, levels, shape)


def header_of(path: Path) -> list[str]:
    """Return the header of a journal. What is no journal, or cannot be read, has an empty one."""
    try:
        if not path.is_file():  # a pipe can be read only once
            return []
        with path.open("rb") as file:
            start = decode(b"".join(file.readlines(2**16)))
        first = next(
            (line for line in start.split("\n") if line.strip() and not COMMENT_LINE.match(line)), ""
        )
        cells = _cells(first, _delimiter(first))
    except (OSError, InputError):
        return []
    return cells if cells and _AXIS.match(cells[0]) else []


def read_contents(
    text: str, expected: Layout, ending: str, on_damage: Callable[[int, InputError], None]
) -> Contents:
    """Read the lines in their header's layout, or else the expected one. A line with # first is a note.

    `on_damage` is given the number of each line that cannot be read, and the reason.
    """
    lines = [(at, line) for at, line in enumerate(text.split("\n"), start=1) if not COMMENT_LINE.match(line)]
    delimiter = _delimiter(next((line for _, line in lines if line.strip()), ""))
    filled, gaps = [], set()
    for at, line in lines:
        try:
            cells = _cells(line, delimiter)
        except InputError as error:
            on_damage(at, error)
            continue
        if any(cells):
            filled.append((at, cells))
        else:
            gaps.add(at)
    has_header = filled and not any(map(looks_numeric, filled[0][1]))
    header_line, header = filled.pop(0) if has_header else (0, None)
    has_domain = header is not None and names_a_domain(header)
    layout = layout_in(header) if header and has_domain else expected  # the caller compares the two
    count = layout.dim + bool(layout.levels) + layout.width
    spellings = [(at, cell) for at, cells in filled for cell in cells[:count]]
    mark = "." if delimiter == "," else decimal_mark(spellings, None)
    found = []
    for at, cells in filled:
        try:
            key, row = _entry(cells, layout, mark, len(header) if header and has_domain else count)
            found.append(Line(at, key, row, at - 1 in gaps))
        except InputError as error:
            on_damage(at, error)
    return Contents(header, header_line, found, Style(delimiter, mark, ending))


def _coordinate_names(dim: int) -> list[str]:
    return ["x"] if dim == 1 else [f"x{axis + 1}" for axis in range(dim)]


def _delimiter(first_line: str) -> str:
    if ";" in first_line and looks_numeric(first_line.split(";")[0].strip('" ')):
        return ";"
    return next(iter(re.findall("[,;\t]", re.sub('"[^"]*"', "", first_line))), ",")


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        [cells] = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    except csv.Error as error:
        raise InputError(str(error)) from None
    return [" ".join(cell.split()) for cell in cells]


def _entry(cells: list[str], layout: Layout, mark: str, most_cells: int) -> tuple[Key, Row | None]:
    start = layout.dim + bool(layout.levels)
    values = cells[start : start + layout.width]
    # A failure or a NaN needs only one cell, as it may have come before the number of outputs was known.
    if values and values[0].casefold() in (FAILED, "nan") and not any(values[1:]):
        values = values[:1] * layout.width
    if len(values) < layout.width or any(cells[most_cells:]):
        level, width = (
            ", one for the level" * bool(layout.levels),
            "one" if layout.width == 1 else layout.width,
        )
        raise InputError(
            f"expected {start + layout.width} cells, {layout.dim} for the node{level} and {width} for f"
        )
    node = tuple(_coordinate(cell, mark) for cell in cells[: layout.dim])
    source = parse_number(cells[layout.dim], mark) if layout.levels else 0
    if source is None or source not in range(layout.levels or 1):
        raise InputError(
            f"expected a level from 0 to {layout.levels - 1}, but found {brief(cells[layout.dim])}"
        )
    has_failed = any(cell.casefold() == FAILED for cell in values)
    return (int(source), node), None if has_failed else [_value(cell, mark) for cell in values]


def _coordinate(cell: str, mark: str) -> float:
    number = parse_number(cell, mark)
    if number is None or not cmath.isfinite(number):
        raise InputError(f"{brief(cell)} is not a finite number")
    return number


def _value(cell: str, mark: str) -> Any:
    number = parse_number(cell, mark)
    if number is not None:
        return number
    try:
        value = complex(cell.replace(mark, "."))  # also nan and inf
    except ValueError:
        found = brief(cell) if cell else "nothing"
        raise InputError(f"expected a number or `{FAILED}` for f, but found {found}") from None
    return value if "j" in cell.casefold() else value.real
