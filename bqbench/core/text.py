"""Text: decoding files, matching misspelt names, escaping users' words, and formatting numbers."""

import codecs
import difflib
import hashlib
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

from bqbench.core.errors import InputError

_MOST_LISTED = 8  # outputs for one message, and messages for one result
_UTF_16_AND_32 = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]


def decode(raw: bytes) -> str:
    """Return the text of a file in UTF-8, -16, -32 or a Windows code page, with plain newlines."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or 0 in raw[:2]:
        from charset_normalizer import from_bytes

        # A table of numbers looks like noise to it, so it gets no threshold at which to give up.
        found = from_bytes(raw, cp_isolation=_UTF_16_AND_32, threshold=math.inf).best()
        if found is None:
            raise InputError("it is not valid UTF-16 or UTF-32; save the file as UTF-8")
        text = str(found)
    else:
        # charset_normalizer takes short UTF-8 such as "σ,Δt" for cp1252, and refuses other code pages.
        try:
            text = raw.decode("utf-8-sig")
        except UnicodeDecodeError:  # a wrong code page garbles only names, as digits are the same in all
            text = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def squash(name: str) -> str:
    """Return a name without case or punctuation, so that `Matern-3/2` matches `matern32`."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold().replace("é", "e"))


def match(word: object, names: Iterable[str], what: str) -> str:
    """Return the one of `names` that `word` spells, or raise an error that suggests the closest.

    `what` is the noun that the error uses for the word, such as "kernel".
    """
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
    """Return a value's repr, cut short for a message."""
    shown = repr(value)
    return shown if len(shown) <= 60 else shown[:57] + "..."


def some_of(names: Sequence[str], most: int = 3) -> str:
    """List the first few names, and count the rest."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def joined_remarks(*remarks: str | None) -> str:
    """Join the remarks that are not empty into one message."""
    return "; ".join(filter(None, remarks))


def warnings_in(message: str) -> str:
    """Return a message without the findings that are no cause for worry."""
    findings = ("time is counted", "the values seem")
    return joined_remarks(*(part for part in message.split("; ") if not part.startswith(findings)))


def remarks_by_output(messages: list[str]) -> str:
    """Join the first few messages of several outputs, each given once, after the outputs that have it."""
    outputs: dict[str, list[str]] = {}
    for index, message in enumerate(messages):
        outputs.setdefault(message, []).append(str(index))
    found = [f"output {some_of(each, _MOST_LISTED)}: {text}" for text, each in outputs.items() if text]
    rest = len(found) - _MOST_LISTED
    return joined_remarks(*found[:_MOST_LISTED], f"`columns` has {rest:,} more messages" if rest > 0 else "")


def printable(text: str) -> str:
    """Escape control characters, so that the text cannot drive a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def file_stem(label: str) -> str:
    """Return a harmless file name for a label. One that had to change gets a hash, to keep labels apart."""
    stem = re.sub(r"[^\w.-]", "_", label).strip(".-")[:48]
    if stem == label:
        return stem
    return f"{stem or '_'}-{hashlib.sha256(label.encode()).hexdigest()[:6]}"


def spreadsheet_text(cell: str) -> str:
    """Escape a CSV cell that a spreadsheet would take for a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def format_number(value: float, decimals: int | None = None) -> str:
    """Format a number with the decimals given, or else with two or three significant digits."""
    if math.isnan(value):
        return "-"
    if decimals is None and value and not 0.1 <= abs(value) < 1000:
        return f"{value:.2e}"
    return f"{value:.{2 if decimals is None else decimals}f}"


def format_short(value: float) -> str:
    """Format a number for a crowded table, as in 0.12, 34 or 5.6e-7."""
    if not math.isfinite(value) or value == 0:
        return "-" if math.isnan(value) else f"{value:g}"
    if 0.1 <= abs(value) < 1000:
        return f"{value:.{2 if abs(value) < 10 else 0}f}"
    mantissa, exponent = f"{value:.1e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def format_interval(ends: Iterable[float]) -> str:
    """Format an interval as "a to b", or as one number if both ends print alike."""
    return " to ".join(dict.fromkeys(map(format_number, ends)))


def format_share(share: float) -> str:
    """Format a share as a percentage with three digits, so that one in a thousand does not round to 0."""
    return "-" if math.isnan(share) else f"{100 * share:.3g}%"
