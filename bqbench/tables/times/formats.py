"""This module parses times whose format the user states, with pandas."""

import datetime as dt
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bqbench.core.errors import InputError
from bqbench.tables.cells import looks_numeric
from bqbench.tables.times.base import DAY, SEVERAL_ZONES, DateOrder, TimeKind, Times

_END_OF_DAY = r"(^|\D|\d{8})24(:?00(?::?00)?)$"
_ONLY_DIGITS = re.compile(r"(%[YymdjHMS])+")


def parse_with_format(parts: list[pa.Array], time_format: str) -> Times:
    """Parse times that are spread over one or more columns, with NaN where they do not have the format.

    The format covers the cells of a row, joined by spaces.
    """
    pieces = time_format.split(" ")
    if len(pieces) == len(parts):
        parts = list(map(_with_lost_zeros, parts, pieces))
    cells = pc.binary_join_element_wise(*parts, " ")
    times = _parse(cells, time_format)
    if "%H" in time_format and np.isnan(times.seconds).any():  # loggers write midnight as 24:00
        midnights = _parse(pc.replace_substring_regex(cells, _END_OF_DAY, r"\100\2"), time_format)
        is_midnight = np.isnan(times.seconds) & (midnights.seconds % DAY == 0)
        seconds = np.where(is_midnight, midnights.seconds + DAY, times.seconds)
        times = replace(times, seconds=seconds, nanoseconds=np.where(is_midnight, 0, times.nanoseconds))
    if re.search("%[YyGmbBdjcx]", time_format):
        return replace(times, order=_date_order(time_format))
    since_midnight = times.seconds - dt.datetime(1900, 1, 1, tzinfo=dt.UTC).timestamp()  # pandas' default day
    kind: TimeKind = "times of day" if re.search("%[HIX]", time_format) else "durations"
    return Times(kind, since_midnight, times.nanoseconds)


def lacks_year(time_format: str) -> bool:
    """Return whether the format has a month or a day, but no year."""
    return bool(re.search("%[mbBdj]", time_format)) and not re.search("%[YyG]", time_format)


def refuse_unclear_bounds(bounds: list[str], time_format: str) -> None:
    """Refuse a bound such as 830, which may be a time in this format or a count of time units."""
    for bound in bounds:
        is_like_a_cell = len(bound) > 2 and looks_numeric(bound)
        if is_like_a_cell and np.isfinite(parse_with_format([pa.array([bound])], time_format).seconds[0]):
            raise InputError(
                f"the bound {bound} may be a time or a count of time units; write a time as 08:30 or "
                f"2024-03-14T08:30, and a count as {bound}e0"
            )


def _with_lost_zeros(cells: pa.Array, time_format: str) -> pa.Array:
    """Restore the zeros that a time loses as a number. pandas would read 130 as 13:00, and 8.3 as 8:03."""
    if _ONLY_DIGITS.fullmatch(time_format):
        width = len(dt.datetime(2000, 1, 1).strftime(time_format))
        return pc.utf8_lpad(pc.replace_substring_regex(cells, r"\.0$", ""), width, "0")
    if time_format in ("%H.%M", "%M.%S"):
        cells = pc.replace_substring_regex(cells, r"^(\d+)$", r"\1.00")
        return pc.replace_substring_regex(cells, r"(\.\d)$", r"\10")
    return cells


def _parse(cells: pa.Array, time_format: str) -> Times:
    texts = cells.to_pandas()
    try:
        stamps = pd.to_datetime(texts, format=time_format, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise InputError(f"--time-format {time_format!r} is not a format of times: {error}") from None
    # pandas reads these words as the present moment, whatever the format.
    stamps = stamps.mask(texts.isin(["now", "today"]))
    zone = SEVERAL_ZONES if re.search("%[zZ]", time_format) else None
    return Times.from_numpy(stamps.dt.tz_localize(None).to_numpy(), zone)


def _date_order(time_format: str) -> DateOrder | None:
    """Return the order of day and month, which also holds for bounds."""
    codes = "".join(re.findall("%([dm])", time_format))
    return "day-first" if codes == "dm" else "month-first" if codes == "md" else None
