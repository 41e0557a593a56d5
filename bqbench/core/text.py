"""Users' text: reading it from a file, matching it to a name, and keeping it inert."""

import codecs
import difflib
import hashlib
import math
import re
import unicodedata
from collections.abc import Iterable

from bqbench.core.errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def decode(raw: bytes, fallback: str | None = None) -> str:
    """The text of a file, with plain newlines. `fallback` is the code page to try if it is not Unicode."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and 0 in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or not fallback:
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"line {line} is not valid {(encoding or 'utf-8').upper()}; save the file as UTF-8"
            ) from None
        text = raw.decode(fallback, errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def squash(name: str) -> str:
    """A name without case or punctuation, so that `Matern-3/2` matches `matern32`."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold().replace("é", "e"))


def match(word: object, names: Iterable[str], what: str) -> str:
    """The one of `names` that `word` spells."""
    known = {squash(name): name for name in names}
    spelling = squash(str(word))
    if spelling in known:
        return known[spelling]
    close = difflib.get_close_matches(spelling[:100], known, n=1)
    hint = (
        f"did you mean '{known[close[0]]}'?"
        if close
        else f"choose from {', '.join(known.values())}"
        if known
        else "there are none"
    )
    raise InputError(f"unknown {what} {brief(word)}; {hint}")


def brief(value: object) -> str:
    """A value quoted in a message."""
    shown = repr(value)
    return shown if len(shown) <= 60 else shown[:57] + "..."


def joined_remarks(*remarks: str | None) -> str:
    """Those that say something, as one message."""
    return "; ".join(filter(None, remarks))


def printable(text: str) -> str:
    """Text with control characters spelt out, so that it cannot drive a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def file_stem(label: str) -> str:
    """A harmless file name. A label that had to change gets a hash, so that two labels stay apart."""
    stem = re.sub(r"[^\w.-]", "_", label).strip(".-")[:48]
    if stem == label:
        return stem
    return f"{stem or '_'}-{hashlib.sha256(label.encode()).hexdigest()[:6]}"


def spreadsheet_text(cell: str) -> str:
    """A CSV cell that a spreadsheet will not evaluate."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def format_number(value: float, decimals: int | None = None) -> str:
    """A number for a table: with the decimals given, or else with two or three significant digits."""
    if math.isnan(value):
        return "-"
    if decimals is None and value and not 0.1 <= abs(value) < 1000:
        return f"{value:.2e}"
    return f"{value:.{2 if decimals is None else decimals}f}"


def format_interval(ends: Iterable[float]) -> str:
    return " to ".join(dict.fromkeys(map(format_number, ends)))


def format_share(share: float) -> str:
    """With three digits, as one false run in a thousand must not round to none."""
    return "-" if math.isnan(share) else f"{100 * share:.3g}%"
