"""This module reads delimited text, Parquet or a workbook into a sheet of text cells.

The format is detected from the file's first bytes, and its name is ignored.
"""

import csv
import os
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from bqbench.core.errors import InputError
from bqbench.core.text import decode
from bqbench.tables import limits
from bqbench.tables.cells import COMMENT_LINE, looks_numeric
from bqbench.tables.grid import CellGrid, Row, Sheet
from bqbench.tables.options import STANDARD_INPUT, TableOptions
from bqbench.tables.parquet import read_parquet
from bqbench.tables.times.text import is_time
from bqbench.tables.workbooks import read_workbook

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_COMPRESSED_SIGNATURES = (b"\x1f\x8b", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"BZh91AY")
DELIMITERS = ";\t|,"
_HEAD_LENGTH = 2**18  # characters, in which to find the delimiter and a commented header
_BLOCK_LENGTH = 2**20


def read_sheet(path: Path, options: TableOptions) -> Sheet:
    """Read a file, or standard input, as text cells."""
    raw, mark = _read_bytes(path), options.decimal or "."
    if raw.startswith(_WORKBOOK_SIGNATURES):
        return read_workbook(raw, options.sheet, mark)
    if options.sheet is not None:
        raise InputError("--sheet is for a workbook, and this is not one")
    if raw.startswith(b"PAR1"):
        if options.header_row:
            raise InputError("--header-row is for text and workbooks; a Parquet file names its own columns")
        return read_parquet(raw, mark)
    if raw.startswith(_COMPRESSED_SIGNATURES):
        raise InputError("the file is compressed; unpack it, or pipe it in and give - as the file")
    _check_text_size(raw)
    text = decode(raw)
    del raw
    return _read_text(_blank_above(text, options.header_row) if options.header_row else text)


def _read_bytes(path: Path) -> bytes:
    try:
        if path != STANDARD_INPUT:
            with path.open("rb") as file:
                limits.check_size(os.fstat(file.fileno()).st_size)
                raw = file.read(limits.MAX_BYTES + 1)
        elif sys.stdin is None or sys.stdin.isatty():
            raise InputError("nothing is piped in")
        else:
            raw = sys.stdin.buffer.read(limits.MAX_BYTES + 1)
    except OSError as error:
        raise InputError(str(error.strerror)) from None
    limits.check_size(len(raw))
    return raw


def _check_text_size(raw: bytes) -> None:
    """Refuse too many rows or cells, or too long a line, by counting bytes before the text is decoded."""
    symbols = f"\n\r{DELIMITERS}".encode()
    counts, size = np.zeros(len(symbols) + 1, dtype=int), limits.MAX_LINE_BYTES
    for start in range(0, len(raw), size):
        block = np.frombuffer(raw, np.uint8)[start : start + size]
        found = [np.count_nonzero(block == symbol) for symbol in symbols]
        if len(block) == size and not any(found[:2]):
            raise InputError(f"a line is longer than the limit of {size // limits.MIB} MiB")
        is_space = block == ord(" ")
        counts += [*found, np.count_nonzero(is_space[1:] > is_space[:-1])]
        rows = int(counts[:2].max())
        limits.check_shape(rows - 1, rows + int(counts[2:].max()))


def _blank_above(text: str, line: int) -> str:
    """Empty the lines above this one, so that their quotes and delimiters do not affect the table."""
    *above, rest = text.split("\n", min(line - 1, len(text)))
    return "\n" * len(above) + rest


def _read_text(text: str) -> Sheet:
    text = text.removesuffix("\x1a")  # the end-of-file mark of old Windows tools
    top = text[: text.find("\n", _HEAD_LENGTH) + 1 or None].split("\n")
    if "\0" in "".join(top).rstrip("\0"):
        raise InputError("this is not a text file, a Parquet file or a workbook")
    delimiter = _detect_delimiter(
        [line for line in top if line.strip() and not COMMENT_LINE.match(line)][:2000]
    )
    comments = [(at, line.strip()) for at, line in enumerate(top, start=1) if line.lstrip().startswith("#")]
    return Sheet(
        CellGrid.of(_split_rows(_lines(text), delimiter)),
        presumed_mark=None if delimiter == ";" else ".",
        row_word="line",
        comments=tuple((at, _comment_cells(line, delimiter)) for at, line in comments),
        is_spaced=delimiter is None,
    )


def _lines(text: str) -> Iterator[str]:
    """Yield the lines with comments made blank, splitting a block at a time to save memory."""
    start = 0
    while start < len(text):
        stop = text.find("\n", start + _BLOCK_LENGTH) + 1 or len(text)
        block = text[start:stop].removesuffix("\n")
        lines = block.split("\n")
        has_comments = "#" in block or "sep=" in block
        yield from ["" if COMMENT_LINE.match(line) else line for line in lines] if has_comments else lines
        start = stop


def _detect_delimiter(lines: list[str]) -> str | None:
    """Return the delimiter, judged on the lines that begin with a number if any do. None means spaces."""
    with_digits = [line for line in lines if re.search("[0-9]", line)]
    numeric = [line for line in with_digits if re.match(r"""[\s"',;|]*[-+−]?[.,]?[0-9]""", line)]
    judged = numeric if len(numeric) > 1 or 0 < len(with_digits) < 4 * len(numeric) else with_digits or lines
    for delimiter in DELIMITERS:
        # In "0,5 1,25" the commas are decimal, and a space divides the cells.
        found = [delimiter in line.strip() and not (delimiter == "," and _is_spaced(line)) for line in judged]
        if 2 * sum(found) >= len(found) and any(found):
            return delimiter
    return None


def _is_spaced(line: str) -> bool:
    """Return whether the line consists of numbers and times separated by spaces."""
    cells = line.split()
    return len(cells) > 1 and all(
        (looks_numeric(cell) and cell == cell.strip(",")) or (is_time(cell) and "," not in cell)
        for cell in cells
    )


def _split_rows(lines: Iterable[str], delimiter: str | None) -> Iterator[Row]:
    """Yield each row's line number and cells, refusing an unclosed quote that swallows rows of data."""
    ended = (f"{line}\n" for line in (lines if delimiter else map(" ".join, map(str.split, lines))))
    reader = csv.reader(ended, delimiter=delimiter or " ", skipinitialspace=True)
    swallowed = re.compile(r"\n\s*[-+]?[.,]?[0-9].*" + re.escape(delimiter or " "))
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and any(map(swallowed.search, cells)):
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        unclosed = (
            "a quote opens here and swallows the lines below; if it is above the table, give --header-row"
        )
        problem = unclosed if reader.line_num > line else error
        raise InputError(f"line {line}: {problem}") from None


def _comment_cells(line: str, delimiter: str | None) -> list[str]:
    """Split a comment into cells, in case it is the header."""
    words = re.sub(r"(?i)^#+\s*((columns|fields):)?", "", line)
    found = next((each for each in (delimiter or "") + DELIMITERS if each in words), None)
    return [cell.strip().strip('"') for cell in words.split(found)]
