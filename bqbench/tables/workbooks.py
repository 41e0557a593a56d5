"""This module reads a sheet of an xlsx, xls or ods workbook, with calamine.

calamine holds a sheet as a full rectangle, so one stray cell in a far corner of a small file would take
hundreds of gigabytes and end the process. Each sheet's extent is therefore checked before it is opened.
"""

import datetime as dt
import io
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import zip_longest
from typing import IO, Any
from xml.etree.ElementTree import ParseError
from xml.parsers import expat

import numpy as np
from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from bqbench.core.errors import InputError
from bqbench.tables.error_cells import ErrorCells, column_number, find_error_cells
from bqbench.tables.grid import CellGrid, Row, Sheet
from bqbench.tables.limits import MIB, check_sheet, check_unpacked_size
from bqbench.tables.listing import find_by_name

_FILLED_CELL = rb' r="(%s)(\d+)"[^>]*+(?<!/)>(?!</)'
_XLS_DIMENSIONS = re.compile(rb"\x00\x02\x0e\x00..\0\0(..[\0\1]\0).\0(.[\0\1])\0\0", re.S)


def read_workbook(raw: bytes, wanted: str | None, mark: str) -> Sheet:
    """Read the sheet `wanted`, or else the only one with data. Numbers get the decimal mark `mark`."""
    _check_workbook_size(raw)
    with _workbook_errors(), CalamineWorkbook.from_filelike(io.BytesIO(raw)) as workbook:
        names = workbook.sheet_names
        sheet = (
            _only_sheet(workbook)
            if wanted is None
            else workbook.get_sheet_by_index(find_by_name(wanted, "sheet", names))
        )
        if sheet.start is None or sheet.end is None:
            raise InputError(f"the sheet {sheet.name!r} is empty")
        rows = ([_as_text(cell, mark) for cell in row] for row in sheet.iter_rows())
        if raw.startswith(b"PK"):
            errors = find_error_cells(raw, sheet.name)
            return Sheet(CellGrid.of(_with_errors(rows, errors, sheet.start[1])), name=sheet.name)
        grid = CellGrid.of(enumerate(rows, start=1))
        blank = np.setdiff1d(np.arange(sheet.start[0], sheet.end[0] + 1) + 1, grid.lines)
        return Sheet(grid, name=sheet.name, unclear_rows=tuple(blank.tolist()))


def _with_errors(rows: Iterator[list[str]], errors: ErrorCells, skipped_columns: int) -> Iterator[Row]:
    """Yield the numbered rows with the text of their errors. calamine skips empty columns on the left."""
    padded = zip_longest(rows, range(max(errors, default=0)))  # its last rows may hold nothing else
    for number, (found, _) in enumerate(padded, start=1):
        cells = found or []
        for column, text in errors.get(number, {}).items():
            at = column - 1 - skipped_columns
            cells += [""] * (at + 1 - len(cells))
            if at >= 0:
                cells[at] = cells[at] or text
        yield number, cells


def _only_sheet(workbook: CalamineWorkbook) -> CalamineSheet:
    """Return the one visible sheet that is not empty, or raise if there are none or several."""
    shown = [
        each.name
        for each in workbook.sheets_metadata
        if each.typ == SheetTypeEnum.WorkSheet and each.visible == SheetVisibleEnum.Visible
    ]
    filled = (sheet for sheet in map(workbook.get_sheet_by_name, shown) if sheet.start is not None)
    first = next(filled, None)
    if first is None:
        raise InputError("the workbook is empty")
    if next(filled, None) is not None:
        raise InputError(f"the workbook has several sheets; choose with --sheet from: {', '.join(shown)}")
    return first


def _as_text(cell: Any, mark: str) -> str:
    """Convert a cell to text that reads back as the same number or time."""
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", mark)
    if isinstance(cell, dt.timedelta):
        return f"{cell.days} days {cell % dt.timedelta(days=1)}"
    return str(cell)


@contextmanager
def _workbook_errors() -> Iterator[None]:
    """Turn calamine's errors into an `InputError`."""
    try:
        yield
    except PasswordError:
        raise InputError("the workbook has a password; save a copy without one") from None
    except BaseException as error:
        # A panic in calamine's Rust is no Exception, and its class cannot be imported.
        if (
            isinstance(error, CalamineError | OSError | ParseError | KeyError)
            or type(error).__name__ == "PanicException"
        ):
            raise InputError(f"this workbook is damaged, or is not xlsx, xls or ods: {error}") from None
        raise


def _check_workbook_size(raw: bytes) -> None:
    if not raw.startswith(b"PK"):
        for found in _XLS_DIMENSIONS.finditer(raw):
            check_sheet(*struct.unpack("<IH", found[1] + found[2]))
        return
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            _check_archive(archive)
    except (zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, RuntimeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"this workbook is damaged: {error}") from None


def _check_archive(archive: zipfile.ZipFile) -> None:
    if not {"xl/workbook.xml", "content.xml"} & set(archive.namelist()):
        raise InputError("this archive is not an xlsx or ods workbook; unpack it, or save the table as CSV")
    check_unpacked_size(sum(member.file_size for member in archive.infolist()))
    # Reading each member to its end also shows that it is no larger than it says.
    for member in archive.infolist():
        with archive.open(member) as file:
            if member.filename == "content.xml":
                _OdsExtent().check(file)
            else:
                _check_xlsx(file)


def _check_xlsx(file: IO[bytes]) -> None:
    """Check the extent of the filled cells in one XML file of an xlsx archive."""
    rows = columns = 0
    known: set[bytes] = set()
    any_cell = re.compile(_FILLED_CELL % b"[A-Z]+")
    for block in _overlapping_blocks(file):
        # Cells come row by row, so it is enough to see those in new columns and the last.
        unseen = b"(?!(?:%s)\\d)[A-Z]+" % b"|".join(sorted(known)[:30])
        found = re.findall(_FILLED_CELL % unseen, block)
        found += any_cell.findall(block[-2000:]) or any_cell.findall(block)
        known |= {letters for letters, _ in found}
        rows = max([rows, *(int(row) for _, row in found)])
        columns = max([columns, *map(column_number, known)])
        check_sheet(rows, columns)


def _overlapping_blocks(file: IO[bytes]) -> Iterator[bytes]:
    """Yield the file in blocks that overlap, so that every cell's tag is whole in one of them."""
    block = b""
    while more := file.read(MIB if block else 2**14):
        block = block[-500:] + more
        yield block


class _OdsExtent:
    """A check of an ods sheet's extent, which adds up the repeat counts of its rows and cells."""

    def __init__(self) -> None:
        self._row = self._column = self._widest = 0

    def check(self, file: IO[bytes]) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._enter
        parser.ParseFile(file)

    def _enter(self, tag: str, attributes: dict[str, str]) -> None:
        """Advance the current row or column at the start of an XML element."""
        if tag == "table:table":
            self._row = self._widest = 0
        elif tag == "table:table-row":
            self._row += int(attributes.get("table:number-rows-repeated", 1))
            self._column = 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self._column += int(attributes.get("table:number-columns-repeated", 1))
            if "office:value-type" in attributes or "table:formula" in attributes:
                self._widest = max(self._widest, self._column)
                check_sheet(self._row, self._widest)
