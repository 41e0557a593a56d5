"""These functions classify and parse the text of a single cell.

A cell may be a number with a decimal point or a decimal comma (its "mark"), a marker of a missing value, a
label or a unit.
"""

import functools
import re
from collections.abc import Iterable

from bqbench.core.errors import InputError

COMMENT_LINE = re.compile(r'\s*(#(?![A-Z/]+[!?0A])|"?sep=."?\s*$)')  # but not a spreadsheet's #N/A or #DIV/0!
MISSING = (
    r"(?i)^(?:|n[./]?[ad]\.?|<na>|[-+]?nan|nat|null|none|missing|failed|[-–—.?*]+|#[a-z/0]+[!?]?"
    r"|blq|bql|bloq|bdl|<? ?l?lo[dq]|< ?[0-9.,]+)$"
)
# Words such as "none" and "ND" mark a missing number, but may well name a group.
MISSING_LABEL = r"(?i)^(?:|n/?a|<na>|nan|null|\.|#n/a|#[a-z/0]+[!?])$"
EMPTY_OR_ERROR = r"^(?:|#[A-Z/0]+[!?]?)$"
UNSAVED_FORMULA = "#UNSAVED!"  # stands in a workbook's cell whose formula has no saved value
UNIT_AFTER_A_NUMBER = r"(?:[%‰°µμΩÅ]|[a-zA-Z])[^\s,;]*"

_SUMMARY = re.compile(r"((grand )?total|totals|sum|mean|average|median|minimum|maximum|count|auc)\W*$", re.I)
_IN_BRACKETS = re.compile(r"\((.*)\)|\[(.*)\]")
# Without a space, f(x) and log10(y) are names, and Time(s) has a unit.
_NAME_AND_UNIT = re.compile(r"(.*\S)(?:\s*\[(.+)\]|\s+\((.+)\)|(?<=[^\W\d]{3})\((?![xyzt]\))(.+)\))")
_UNIT_SYMBOL = re.compile(
    r"[pnuµμmcdhkMG]?(?:[smglLAVWJNKΩ]|Hz|Pa|Wh|Ah|VA|mol|bar|eV|M|Bq|Gy|Sv)|°?[CF]|[%‰°Åhd]"
    r"|(?i:(?:sec|second|min|minute|hr|hour|day|week|year|count|volt|amp|watt|deg|degree|met(?:er|re))s?"
    r"|deg[cf]|rad|rpm|pp[mb]|psi|db|au|ft|lb|gal|cfs|gpm|utc)"
)
_SPACES = "\u00a0\u202f\u2009'’ "  # may group thousands in any locale
_LOOKS_NUMERIC = re.compile(
    rf"[+-]?(?=[.,]?[0-9])[0-9.,{_SPACES}]+([ed][+-]?[0-9]+)?|[+-]?(nan|inf|infinity)", re.I
)


def is_missing(cell: str) -> bool:
    return bool(re.match(MISSING, cell))


def is_label(cell: str) -> bool:
    """Return whether the cell holds words, as opposed to a mistyped number such as l.5."""
    return not is_missing(cell) and bool(
        re.match(r"\W*[^\W\d]{2}|[^\W\d]\s*[=:]|\D+$|.*[^\W\d]{3} [^\W\d]{3}", cell)
    )


def is_summary(cell: str) -> bool:
    """Return whether the cell labels a summary row, as "Total" or "Mean" does."""
    return bool(_SUMMARY.match(cell))


def is_bracketed(cell: str) -> bool:
    return bool(_IN_BRACKETS.fullmatch(cell))


def is_unit(cell: str) -> bool:
    """Return whether the cell is in brackets, or is made of known unit symbols."""
    symbols = re.findall(r"[^-\s/*·^.\d²³⁻¹]+", cell)
    return is_bracketed(cell) or (bool(symbols) and all(map(_UNIT_SYMBOL.fullmatch, symbols)))


def strip_unit(cell: str) -> str:
    """Return a unit without its brackets. A dash, which means no unit, becomes empty."""
    return (cell[1:-1] if is_bracketed(cell) else cell).strip("- ")


def split_heading(heading: str) -> tuple[str, str]:
    """Split a heading such as "mass (g)" into its name and its unit, which may be empty."""
    found = _NAME_AND_UNIT.fullmatch(heading)
    return (found[1], found[found.lastindex or 0].strip()) if found else (heading, "")


def looks_numeric(cell: str) -> bool:
    return bool(_LOOKS_NUMERIC.fullmatch(cell.replace("−", "-")))


def number_pattern(mark: str) -> str:
    """Return a regular expression for numbers whose decimal mark is `mark`."""
    grouped = "|".join(f"(?:[{separator}][0-9]{{3}})+" for separator in thousands_separators(mark))
    plain = rf"(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eEdD][-+−]?[0-9]+)?"
    return rf"^[-+−]?(?:{plain}|[1-9][0-9]{{0,2}}(?:{grouped})(?:[{mark}][0-9]*)?)$"


def thousands_separators(mark: str) -> str:
    return _SPACES + ("," if mark == "." else ".")


def normalising_replacements(mark: str) -> dict[str, str]:
    """Return the replacements that, applied in order, turn a number into one that Python reads."""
    return dict.fromkeys(thousands_separators(mark), "") | {
        ",": "." * (mark == ","),
        "−": "-",
        "d": "e",
        "D": "e",
    }


def parse_number(cell: str, mark: str) -> float | None:
    """Return the number in a cell whose decimal mark is `mark`, or None if it holds none."""
    pattern, table = _number_parser(mark)
    return float(cell.translate(table)) if pattern.fullmatch(cell) else None


@functools.cache
def _number_parser(mark: str) -> tuple[re.Pattern[str], dict[int, str]]:
    return re.compile(number_pattern(mark)), str.maketrans(normalising_replacements(mark))


def decimal_mark(cells: Iterable[tuple[int, str]], presumed: str | None) -> str:
    """Infer the decimal mark from (line, cell) pairs, using `presumed` if no cell decides it.

    Cells that contradict each other, or that could still be read in two ways, raise an `InputError`.
    """
    decisive: dict[str, tuple[int, str]] = {}
    ambiguous: dict[str, tuple[int, str]] = {}
    for line, cell in cells:
        with_point, with_comma = parse_number(cell, "."), parse_number(cell, ",")
        if (with_point is None) != (with_comma is None):
            decisive.setdefault("." if with_comma is None else ",", (line, cell))
        elif with_point != with_comma:
            ambiguous.setdefault("." if "." in cell else ",", (line, cell))
    if len(decisive) == 2:
        (first, one), (second, other) = sorted(decisive.values())
        raise InputError(f"line {second}: {other!r} and {one!r} on line {first} have different decimal marks")
    mark = next(iter(decisive), presumed)
    # Beside 0,5 a 1.234 may still be a column that was pasted from elsewhere.
    for line, cell in (found for symbol, found in ambiguous.items() if symbol != mark):
        raise InputError(
            f"line {line}: {cell!r} may be {parse_number(cell, '.'):g} or {parse_number(cell, ','):g}; "
            "say which with --decimal . or --decimal ,"
        )
    return mark or "."
