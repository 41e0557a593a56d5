"""This module defines `Times`, the common form of all dates and durations, and the units of time."""

from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo
from typing import Any, Literal, Self

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError, NodeError
from bqbench.core.text import brief, squash

TimeKind = Literal["dates", "times of day", "durations"]
DateOrder = Literal["day-first", "month-first"]

DAY = 86_400
SEVERAL_ZONES = timezone(timedelta(), "UTC")  # shown as UTC, but no guide to a time that names no zone
NANOSECONDS = {
    "ns": 1,
    "us": 10**3,
    "ms": 10**6,
    "s": 10**9,
    "min": 60 * 10**9,
    "h": 3600 * 10**9,
    "d": DAY * 10**9,
    "wk": 7 * DAY * 10**9,
    "yr": 36525 * DAY * 10**7,
}
_SPELLINGS = {
    "ns": "nanosecond nsec",
    "us": "microsecond usec μs μsec",
    "ms": "millisecond msec",
    "s": "second sec",
    "min": "minute",
    "h": "hour hr",
    "d": "day",
    "wk": "week w",
    "yr": "year y",
}
_UNITS = {
    spelling: unit
    for unit, words in _SPELLINGS.items()
    for word in (unit, *words.split())
    for spelling in (word, f"{word}s")
}
_TICKS_IN_A_SECOND = {unit: 1000**at for at, unit in enumerate(("s", "ms", "us", "ns", "ps", "fs", "as"))}


class DateOrderError(NodeError):
    """The dates can be read with the day first and with the month first."""


class ClockGoesBackError(NodeError):
    """A time of day is earlier than the one before it, and midnight does not explain that."""


def read_time_unit(given: object) -> str:
    """Return the short name of a unit of time, such as "h" for "hours". The default is seconds."""
    if given is None:
        return "s"
    unit = _UNITS.get(squash(str(given)))
    if unit is None or not str(given).strip().isalpha():
        raise InputError(f"unknown time unit {brief(given)}; choose from {', '.join(NANOSECONDS)}")
    return unit


@dataclass(frozen=True)
class Times:
    """An array of times, counted from 1970 for dates, from midnight for times of day, or else from zero.

    Seconds and nanoseconds are kept apart, as one float would lose a date's nanoseconds.
    """

    kind: TimeKind
    seconds: Array  # whole numbers, and NaN where there is no time
    nanoseconds: Array
    zone: tzinfo | None = None  # with a zone, the seconds are those of UTC
    order: DateOrder | None = None  # how the text wrote its dates

    @classmethod
    def from_numpy(cls, values: Any, zone: tzinfo | None = None) -> Self:
        is_date, (unit, _) = values.dtype.kind == "M", np.datetime_data(values.dtype)
        if not is_date and unit in ("Y", "M", "generic"):
            raise InputError(f"a {values.dtype} has no fixed length; give durations in days or finer")
        unit = unit if unit in _TICKS_IN_A_SECOND else "s"
        ticks = values.astype(f"{values.dtype.kind}8[{unit}]").astype(np.int64)
        rest = np.fmod(ticks, _TICKS_IN_A_SECOND[unit])
        seconds = np.where(np.isnat(values), np.nan, (ticks - rest) // _TICKS_IN_A_SECOND[unit])
        return cls(
            "dates" if is_date else "durations", seconds, rest * (1e9 / _TICKS_IN_A_SECOND[unit]), zone
        )

    def __getitem__(self, rows: Any) -> Self:
        return replace(self, seconds=self.seconds[rows], nanoseconds=self.nanoseconds[rows])
