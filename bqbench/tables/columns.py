"""This module splits a table's body into columns, and chooses their roles.

A column's role is to hold the nodes, the values of f or their standard errors. If the table leaves the roles
ambiguous, the error asks the user to name the columns.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np
import pyarrow as pa

from bqbench.core.arrays import Array, Mask
from bqbench.core.errors import InputError
from bqbench.core.text import squash
from bqbench.measures.base import Measure
from bqbench.tables.cells import (
    EMPTY_OR_ERROR,
    MISSING,
    MISSING_LABEL,
    looks_numeric,
    split_heading,
    strip_unit,
)
from bqbench.tables.grid import CellGrid, Sheet, matches
from bqbench.tables.layout import TableLayout
from bqbench.tables.listing import find_by_name, join_names
from bqbench.tables.options import TableOptions
from bqbench.tables.series import by_option, names_a_series
from bqbench.tables.times.formats import parse_with_format
from bqbench.tables.times.text import is_day, is_time, is_time_of_day

_SAMPLE = 25  # cells that tell times from numbers
_NUMBER_LIKE = r"(?i)^[^\pL\d]*\d[^\pL]*\S*$|^[-+]?inf(inity)?$"
_VALUE_NAMES = ("f", "fx", "value", "values")
_ERROR_NAME = re.compile(r"(?i)(.*[_ ])?y?(sigma|σ|err|errors?|std|stdev|stderr|sd|se|sem|uncertainty)")


@dataclass(frozen=True, eq=False)
class TextColumn:
    """One column of a table's body, still as text, with its name and unit."""

    heading: str  # as it is written, and empty if there is none
    name: str
    unit: str
    body: CellGrid
    at: int
    labels: tuple[str, ...] = ()  # that its cells hold, if it is a categorical input
    missing: str = MISSING  # the pattern of a missing cell
    missing_codes: tuple[str, ...] = ()  # which the user adds
    time_format: str | None = None
    is_index: bool = False  # of a pandas table, and so the nodes rather than f

    @cached_property
    def cells(self) -> pa.Array:
        return self.body.column(self.at)

    @cached_property
    def is_missing(self) -> Mask:
        is_missing = matches(self.cells, self.missing)
        if self.missing_codes:
            is_missing = is_missing | self.cells.to_pandas().isin(self.missing_codes).to_numpy()
        # A word such as "none" may be a label.
        return is_missing & np.isnan(self.label_numbers) if self.labels else is_missing

    @cached_property
    def filled_cells(self) -> np.ndarray:
        """The cells as Python strings with composed accents, and an empty one for each that is missing."""
        composed = [unicodedata.normalize("NFC", cell) for cell in self.cells.to_pylist()]
        return np.where(self.is_missing, "", np.array(composed, dtype=object))

    @cached_property
    def label_numbers(self) -> Array:
        """The number of each cell's label, or NaN. Case and spacing count only if they tell labels apart."""
        is_clear = len(set(map(_plain_label, self.labels))) == len(self.labels)
        spelling: Callable[[str], str] = _plain_label if is_clear else str
        numbers = {spelling(label): float(number) for number, label in enumerate(self.labels)}
        return np.array([numbers.get(spelling(cell), np.nan) for cell in self.cells.to_pylist()])

    @cached_property
    def sample(self) -> list[str]:
        """Return the first few cells that are not missing."""
        return self.cells.take(np.flatnonzero(~self.is_missing)[:_SAMPLE]).to_pylist()

    @cached_property
    def kind(self) -> Literal["numbers", "times", "text"]:
        """Classify the column. One number makes it numeric, so that typos are reported and not skipped."""
        are_times = np.array([is_time(cell) for cell in self.sample], dtype=bool)
        if self.time_format and not all(map(looks_numeric, self.sample)):
            are_times |= np.isfinite(parse_with_format([pa.array(self.sample)], self.time_format).seconds)
        if 2 * are_times.sum() > len(self.sample):
            return "times"
        return "text" if self.sample and not matches(self.cells, _NUMBER_LIKE).any() else "numbers"

    @property
    def is_row_counter(self) -> bool:
        """Return whether this is a nameless index, or the nameless row numbers that pandas and R write."""
        if self.is_index:
            return not self.heading
        return (
            self.at == 0
            and self.heading in ("", "#", "Unnamed: 0")
            and bool(matches(self.cells, r"^\d+$").all())
        )


def _plain_label(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).casefold().split())


def text_columns(sheet: Sheet, layout: TableLayout, options: TableOptions) -> list[TextColumn]:
    """Return the table's columns, without the wholly empty ones that stray delimiters make."""
    header, body = layout.header or [], layout.body
    columns: list[TextColumn] = []
    for at in range(max(len(header), body.widths.max())):
        heading = " ".join(header[at].split()) if at < len(header) else ""
        if not heading and matches(body[body.widths > at].column(at), EMPTY_OR_ERROR).all():
            continue
        name, unit = split_heading(heading)
        unit = strip_unit(layout.units[at]) or unit if at < len(layout.units) else unit
        is_index = at in sheet.index
        name = name or ("index" if is_index else f"column {len(columns) + 1}")
        column = TextColumn(heading, name, unit, body, at, is_index=is_index)
        columns.append(replace(column, missing_codes=options.missing, time_format=options.time_format))
    uses = Counter(column.name for column in columns)  # "mass (g)" and "mass (%)" keep their whole headings
    return [
        replace(each, name=each.heading or each.name) if uses[each.name] > 1 else each for each in columns
    ]


@dataclass(frozen=True)
class ColumnRoles:
    """The columns that hold the nodes, the values, their errors and the groups, and those left unused."""

    nodes: list[TextColumn]
    values: list[TextColumn]
    errors: list[TextColumn]  # none, or one for each of the values
    groups: TextColumn | None
    time_parts: list[TextColumn]  # which complete the nodes, as times of day complete dates
    unused: list[TextColumn]
    constants: dict[int, float]  # the inputs that have no column, by their numbers


def choose_columns(
    columns: list[TextColumn], options: TableOptions, has_header: bool, row_word: str
) -> ColumnRoles:
    """Assign the columns their roles: as the options say, and otherwise by their contents and order."""
    nodes, values, errors = (
        _find_columns(each, columns) for each in (options.nodes, options.columns, options.errors)
    )
    groups = None
    if options.by is not None:
        [by] = _find_columns((options.by,), columns)
        if by in (*nodes, *values, *errors):
            raise InputError(f"the column {by.name!r} cannot be both for --by and for the nodes or values")
        groups = replace(by, missing=MISSING_LABEL, missing_codes=())
        columns = [each for each in columns if each is not by]
    constants: dict[int, float] = {}
    if options.measure and options.measure.has_names and has_header and not nodes:
        nodes, constants = _columns_of_inputs(options.measure, columns)
    elif options.measure and len(nodes) == options.measure.dim - len(options.measure.constants):
        constants = options.measure.constants
    _check_roles(nodes, values, errors)
    if options.time_format and len(nodes) > 1:
        days = dict.fromkeys(nodes[1:], nodes[0])
    else:
        days = _date_time_pairs(columns) if options.dim in (None, 1) else {}
    nodes = list(dict.fromkeys(days.get(column, column) for column in nodes))
    dim = (options.dim or len(nodes) or 1) - len(constants)
    labels = options.measure.labels if options.measure else {}
    if nodes and len(nodes) != dim:
        raise InputError(f"--nodes names {len(nodes)} of the columns, but the domain's dimension is {dim}")
    if not (nodes and values):
        spare = [each for each in columns if each not in (*nodes, *values, *errors, *days)]
        kinds: tuple[str, ...] = ("numbers", "times") if not nodes and dim == 1 else ("numbers",)
        kinds += ("text",) if labels and not nodes else ()
        usable = [each for each in spare if each.kind in kinds]
        if has_header and len(columns) > 2:
            usable = [each for each in usable if not each.is_row_counter]
        if values and options.dim and len(usable) > dim:
            usable = [each for each in usable if not looks_like_errors(each)]
        if len(usable) != (not values) + dim * (not nodes):
            error = _ambiguity_error(usable, spare, nodes, values, dim, has_header, row_word)
            may_be_groups = has_header and not groups and len(usable) > dim
            raise InputError(f"{error}{advice_on_groups(usable) if may_be_groups else ''}")
        if not nodes and not values:
            usable = _nodes_then_values(usable)
        nodes, values = nodes or usable[:dim], values or usable[-1:]
    time_parts = [time for time, day in days.items() if day in nodes]
    unused = [each for each in columns if each not in (*nodes, *values, *errors, *time_parts)]
    numbers = [number for number in range(dim + len(constants)) if number not in constants]
    nodes = [
        replace(column, labels=labels[number]) if number in labels else column
        for number, column in zip(numbers, nodes, strict=True)
    ]
    errors = errors * len(values) if len(errors) == 1 else errors
    return ColumnRoles(nodes, values, errors, groups, time_parts, unused, constants)


def _columns_of_inputs(
    measure: Measure, columns: list[TextColumn]
) -> tuple[list[TextColumn], dict[int, float]]:
    """Return the column of each named input, and the values of the constant inputs that have none."""
    found, constants, lacking = [], {}, []
    for number, name in enumerate(measure.input_names):
        own = _columns_called(name, columns)
        if len(own) > 1:
            raise InputError(f"several columns could be the input {name!r}; choose with --nodes")
        found += own
        if not own and number in measure.constants:
            constants[number] = measure.constants[number]
        elif not own:
            lacking.append(repr(name))
    if lacking:
        names = join_names([repr(each.name) for each in columns])
        raise InputError(
            f"there is no column for the input{'s' * (len(lacking) > 1)} {join_names(lacking)}; "
            f"the columns are {names}. Rename them, or give --nodes once for each input"
        )
    return found, constants


def _columns_called(name: str, columns: list[TextColumn]) -> list[TextColumn]:
    """Return the columns with this name or heading. If none has it, ignore case and punctuation."""
    exact = [each for each in columns if name in (each.name, each.heading)]
    loose = [each for each in columns if squash(name) in {squash(each.name), squash(each.heading)} - {""}]
    return exact or loose


def looks_like_errors(column: TextColumn) -> bool:
    """Return whether the column's name suggests standard errors, as "sigma" or "y_err" does."""
    return bool(_ERROR_NAME.fullmatch(column.name))


def _find_columns(wanted: tuple[str, ...], columns: list[TextColumn]) -> list[TextColumn]:
    names, headings = [each.name for each in columns], [each.heading for each in columns]
    units = [each.unit for each in columns]  # a header such as "s, m" under a title is taken for units
    try:
        return [columns[find_by_name(each, "column", names, headings, units)] for each in wanted]
    except InputError as error:
        advice = "" if any(headings) else ". No header was found; if there is one, give --header-row"
        raise InputError(f"{error}{advice}") from None


def _check_roles(nodes: list[TextColumn], values: list[TextColumn], errors: list[TextColumn]) -> None:
    """Refuse a column that is named for two roles, or the wrong number of error columns."""
    named = [*nodes, *values, *dict.fromkeys(errors)]
    twice = [each for each in named if named.count(each) > 1]
    if twice:
        raise InputError(f"the column {twice[0].name!r} is named twice among --nodes, --column and --errors")
    if len(errors) > 1 and len(errors) != len(values):
        raise InputError("give --errors once, or once for each --column")


def _date_time_pairs(columns: list[TextColumn]) -> dict[TextColumn, TextColumn]:
    """Map each column of times of day to the column of dates just before it."""
    return {
        time: day
        for day, time in pairwise(columns)
        if any(map(is_day, day.body[:5].column(day.at).to_pylist()))
        and all(map(is_day, day.sample))
        and any(map(is_time_of_day, time.sample))
    }


def _nodes_then_values(usable: list[TextColumn]) -> list[TextColumn]:
    """Put times and indexes first and f last, refusing names that contradict that order."""
    *nodes, last = sorted(usable, key=lambda column: (column.kind != "times", not column.is_index))
    if squash(last.name) == "x" or any(squash(each.name) in _VALUE_NAMES for each in nodes):
        raise InputError(f"the last column, {last.name!r}, does not look like f; name f's with --column")
    return [*nodes, last]


def _ambiguity_error(
    usable: list[TextColumn],
    spare: list[TextColumn],
    nodes: list[TextColumn],
    values: list[TextColumn],
    dim: int,
    has_header: bool,
    row_word: str,
) -> InputError:
    """Build the error for a table with too many or too few usable columns."""
    names, needed = join_names([each.name for each in usable]), (not values) + dim * (not nodes)
    text = [each for each in spare if each.kind == "text"]
    if len(usable) < needed and text:
        first = int(np.argmin(text[-1].is_missing))
        return InputError(
            f"too few columns hold numbers; {text[-1].name!r} holds text, such as {text[-1].sample[0]!r} "
            f"in {row_word} {text[-1].body.lines[first]}"
            + ("" if nodes else ". For times, say how they are written with --time-format")
        )
    if not usable:
        return InputError(f"no column is left for {'the nodes' if values else 'f'}")
    if nodes:
        return InputError(
            f"f could be any of: {names}. Name it with --column, and any standard errors with --errors"
        )
    if values:
        return InputError(
            f"expected {dim} of the columns for the node, but found {len(usable)} ({names}). "
            "Choose with --nodes, or give --bounds once for each dimension"
        )
    return InputError(
        f"{row_word} {_first_ragged_line(usable)}: expected {dim + 1} columns, {dim} for the node and one "
        f"for f, but found {len(usable)} ({names}). Choose columns with --nodes, --column and --errors, or "
        "give --bounds once for each dimension"
        + ("" if has_header else ". Decimal commas need ; between cells")
    )


def advice_on_groups(columns: list[TextColumn]) -> str:
    """Return a sentence that offers --by for the likeliest column whose cells repeat, or else nothing."""
    counts = {column: len(column.cells.unique()) for column in columns}
    repeating = [column for column, count in counts.items() if 2 <= count <= len(column.cells) / 2]
    if not repeating:
        return ""
    column = min(repeating, key=lambda each: (not names_a_series(each.name), counts[each]))
    return f". If {column.name!r} tells several series apart, give {by_option(column.name)}"


def _first_ragged_line(columns: list[TextColumn]) -> int:
    """Return the line of the first row whose width differs from most, or else of the first row."""
    body = columns[0].body
    return int(body.lines[np.argmax(body.widths != np.bincount(body.widths).argmax())])
