"""This module notices numbers that may stand for something else: codes for gaps, and times without colons."""

import re

import numpy as np

from bqbench.core.arrays import Array
from bqbench.tables.listing import counted

_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999)
_USUAL_CODES = np.outer([-1, 1], [*_NINES, 999.25, 6999, 7999, 32767, 32768, 65535])
_MANY_CELLS = 3
_FAR = 10  # times the size or the spread of the other values
_STAMP = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d([0-5]\d){0,2}")
_STAMP_FORMATS = {10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_SAMPLE = 2000  # nodes


def code_warnings(y: Array, name: str, remedy: str) -> list[str]:
    """Return a warning for each likely code among a column's values. `remedy` has {} for the code."""
    return [
        f"{code:.15g} in {name!r} is read as a value, though it fills {counted(count, 'cell')} far from the "
        f"rest; if it marks a gap, {remedy.format(f'{code:.15g}')}"
        for code, count in likely_codes(y).items()
    ]


def likely_codes(y: Array) -> dict[float, int]:
    """Return the values that look like codes for a gap, each with the number of cells that it fills.

    A code that loggers often use need only lie twice as far out as the other values. Zero is never a code.
    """
    is_usual = np.isin(y, _USUAL_CODES)
    rest = y[~is_usual]
    found = {
        float(code): int(count)
        for code, count in zip(*np.unique(y[is_usual], return_counts=True), strict=True)
        if (count > 1 or code <= -999) and not (rest / code > 0.5).any()
    }
    rest = y[~np.isin(y, list(found))]
    for extreme in map(float, (rest.min(), rest.max()) if len(rest) else ()):
        others = rest[rest != extreme]
        if len(others) and len(rest) - len(others) >= _MANY_CELLS and _is_far(extreme, others):
            found[extreme] = len(rest) - len(others)
    return found


def _is_far(value: float, others: Array) -> bool:
    """Return whether a value dwarfs the others, or is negative and far below a band of positive ones."""
    low, high = float(others.min()), float(others.max())
    dwarfs = abs(value) > _FAR * max(-low, high) > 0
    return dwarfs or (value < 0 < low and low - value > _FAR * (high - low) > 0)


def likely_time_format(x: Array) -> str | None:
    """Return the format of the times that these nodes look like, such as %H%M for 850, 900 and 910."""
    nodes = np.unique(x[:_SAMPLE])
    if len(nodes) < 3 or nodes[0] < 0 or nodes[-1] > 1e14:
        return None
    stamps = [f"{node:.15g}" for node in nodes]
    if all(map(_STAMP.fullmatch, stamps)):
        return _STAMP_FORMATS[len(stamps[0])]
    if _is_regular_clock(nodes * 100, 2400):
        return "%H.%M"
    readings = [("%H%M", nodes, 2400), ("%H%M%S", nodes, 240_000), ("%H%M%S", nodes / 100, 2400)]
    for time_format, numbers, latest in readings:
        # Irregular nodes may avoid 60 to 99 by chance, unless many do so in several hundreds.
        hours = _telling_hours(numbers, latest)
        if _is_regular_clock(numbers, latest) or (np.count_nonzero(hours) >= 10 and len(set(hours)) >= 3):
            return time_format
    return None


def _telling_hours(numbers: Array, latest: int) -> Array:
    """Return the hundreds of the numbers that are not round, or none unless all could be on a clock."""
    hours, minutes = np.divmod(np.rint(numbers), 100)
    are_whole = np.allclose(numbers, np.rint(numbers), rtol=0, atol=1e-6)
    could_be_times = are_whole and numbers.max() <= latest and minutes.max() < 60
    return hours[could_be_times & (minutes % 50 != 0)]


def _is_regular_clock(numbers: Array, latest: int) -> bool:
    """Return whether these sorted numbers are evenly spaced once a hundred counts as sixty."""
    hours, minutes = np.divmod(np.rint(numbers), 100)
    steps = np.diff(60 * hours + minutes)
    return len(set(_telling_hours(numbers, latest))) >= 2 and bool(np.mean(steps == np.median(steps)) >= 0.8)
