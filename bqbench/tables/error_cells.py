"""This module finds a workbook's error cells and its formulas with no saved value.

calamine gives both as empty cells, so a row of them would pass for a blank row. They are found in the XML of
an xlsx or ods file instead.
"""

import io
import posixpath
import re
import zipfile
from collections import defaultdict
from itertools import product
from xml.etree import ElementTree

from bqbench.tables.cells import UNSAVED_FORMULA

ErrorCells = dict[int, dict[int, str]]  # their text, by row and then by column, both counted from 1

_MAY_HAVE_ERRORS = re.compile(rb"""t=["']e["']|<(\w+:)?f[ >/]""")
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"


def find_error_cells(raw: bytes, sheet: str) -> ErrorCells:
    """Return the error cells and the unsaved formulas in one sheet of an xlsx or ods workbook."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if "content.xml" in archive.namelist():
            return _in_ods(archive.read("content.xml"), sheet)
        return _in_xlsx(archive.read(_xlsx_member(archive, sheet)))


def column_number(letters: bytes) -> int:
    """Convert a column's letters to its number, so that A is 1 and AA is 27."""
    return sum((letter - ord("@")) * 26**at for at, letter in enumerate(reversed(letters)))


def _xlsx_member(archive: zipfile.ZipFile, sheet: str) -> str:
    """Return the name of the file in the archive that holds this sheet."""
    book, links = (
        ElementTree.fromstring(archive.read(name))
        for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    entry = {each.get("name"): each for each in book.iterfind(".//{*}sheet")}[sheet]
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    [link] = (value for key, value in entry.items() if key.endswith("}id"))
    return posixpath.normpath(posixpath.join("/xl", targets[link])).lstrip("/")


def _in_xlsx(xml: bytes) -> ErrorCells:
    found: ErrorCells = defaultdict(dict)
    if not _MAY_HAVE_ERRORS.search(xml):  # which is much quicker than parsing
        return found
    row = 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if not element.tag.endswith("}row"):
            continue
        row, column, space = int(element.get("r", row + 1)), 0, element.tag.removesuffix("row")
        for cell in element:
            column = column_number(cell.get("r", "").rstrip("0123456789").encode()) or column + 1
            value, kind = cell.findtext(f"{space}v"), cell.get("t")
            is_saved = value or (kind == "str" and value is not None)  # a formula may give empty text
            if kind == "e":
                found[row][column] = value or "#N/A"
            elif not is_saved and cell.find(f"{space}f") is not None:
                found[row][column] = UNSAVED_FORMULA
        element.clear()
    return found


def _in_ods(xml: bytes, sheet: str) -> ErrorCells:
    found: ErrorCells = defaultdict(dict)
    if b":formula=" not in xml:
        return found
    rows, name = range(1, 1), None
    for event, element in ElementTree.iterparse(io.BytesIO(xml), ("start", "end")):
        if (event, element.tag) == ("start", f"{_TABLE}table"):
            rows, name = range(1, 1), element.get(f"{_TABLE}name")
        elif (event, element.tag) == ("end", f"{_TABLE}table-row"):
            rows, columns = _next_span(rows, element, "rows"), range(1, 1)
            for cell in element if name == sheet else ():
                columns, text = _next_span(columns, cell, "columns"), _ods_error(cell)
                for row, column in product(rows, columns) if text else ():
                    found[row][column] = text
            element.clear()
    return found


def _next_span(previous: range, element: ElementTree.Element, what: str) -> range:
    """Return the rows or columns that an element fills, which may stand for several alike."""
    return range(previous.stop, previous.stop + int(element.get(f"{_TABLE}number-{what}-repeated", 1)))


def _ods_error(cell: ElementTree.Element) -> str:
    """Return the text for a cell with an error or an unsaved formula, and nothing for any other."""
    shown = "".join(cell.itertext()).strip()
    if cell.get(f"{_CALC}value-type") == "error":
        return shown if shown.startswith("#") else "#VALUE!"  # such as Err:502
    is_unsaved = cell.get(f"{_TABLE}formula") and not cell.get(f"{_OFFICE}value-type") and not len(cell)
    return UNSAVED_FORMULA if is_unsaved else ""
