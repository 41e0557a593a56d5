"""This module reads times from NumPy, pandas and Python objects, and maps them to numbers on a time axis."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bqbench.core.arrays import Array, Indices
from bqbench.core.errors import InputError, NodeError
from bqbench.core.text import brief
from bqbench.tables.series import rows_of_groups
from bqbench.tables.times.base import (
    DAY,
    NANOSECONDS,
    SEVERAL_ZONES,
    ClockGoesBackError,
    DateOrder,
    TimeKind,
    Times,
)

_TYPES = (dt.date, dt.time, dt.timedelta, np.datetime64, np.timedelta64)


@dataclass(frozen=True)
class TimeAxis:
    """An origin and a unit, by which each time is a number of units since the origin."""

    unit: str
    origin: Times  # one time
    span: float  # the seconds from the origin to the latest node

    @property
    def kind(self) -> TimeKind:
        return self.origin.kind

    @property
    def has_labels(self) -> bool:
        """Return whether `labels` gives dates or times of day, and not just the numbers."""
        return self.kind != "durations"

    @property
    def description(self) -> str:
        """Return the unit and the origin, as in "h since 2024-03-01"."""
        return self.unit if self.kind == "durations" else f"{self.unit} since {self.labels(np.zeros(1))[0]}"

    @property
    def passes_midnight(self) -> bool:
        return self.kind == "times of day" and bool(self.origin.seconds[0] + self.span >= DAY)

    def count(self, times: Times) -> Array:
        """Return the number of units from the origin to each time."""
        whole, rest = times.seconds - self.origin.seconds, times.nanoseconds - self.origin.nanoseconds
        return (whole * 1e9 + rest) / float(NANOSECONDS[self.unit])

    def as_written(self, numbers: Array) -> Array:
        """Return the numbers without the days that were added to times of day at each midnight."""
        if not self.passes_midnight:
            return numbers
        seconds = np.round(numbers * NANOSECONDS[self.unit] / 1e9, 6)
        return (seconds + self.origin.seconds[0]) % DAY * 1e9 / NANOSECONDS[self.unit]

    def restarted(self, numbers: Array) -> tuple["TimeAxis", Array]:
        """Return the axis that some of the nodes would have on their own, and their numbers on it."""
        if self.kind == "durations":
            return self, numbers
        stamps = Times.from_numpy(self._stamps(numbers))
        return _axis_of(
            replace(self.origin, seconds=stamps.seconds, nanoseconds=stamps.nanoseconds), self.unit
        )

    def numbers(self, given: Any, what: str) -> Array:
        """Convert bounds or points, given as times or already as numbers, to numbers of the same shape."""
        try:
            values = given if hasattr(given, "dtype") and np.ndim(given) else _as_array(given)
            flat = values if values.ndim == 1 else values.reshape(-1)
            if flat.dtype.kind in "iuf":
                return np.array(values, dtype=float)
            if flat.dtype.kind in "Mm":
                return self._from_times(flat).reshape(values.shape)
            flat = np.asarray(flat, dtype=object)
            numbers, are_times = (
                np.empty(len(flat)),
                np.array([is_time_like(each) for each in flat], dtype=bool),
            )
            numbers[~are_times] = flat[~are_times]
            if are_times.any():
                numbers[are_times] = self._from_times(flat[are_times])
            return numbers.reshape(values.shape)
        except InputError as error:
            raise InputError(f"{what}: {error}") from None
        except (TypeError, ValueError):
            raise InputError(
                f"{what} must be {self.kind} or numbers of {self.unit}, got {brief(given)}"
            ) from None

    def times(self, numbers: Array) -> Any:
        """Convert numbers back to times: a NumPy array, or a pandas index if it is a vector with a zone.

        Times of day fall on the days from 1970-01-01.
        """
        if self.kind == "durations":
            return self._stamps(numbers) - np.datetime64(0, "s")
        if self.origin.zone is None or np.ndim(numbers) != 1:
            return self._stamps(numbers)
        import pandas as pd

        return pd.DatetimeIndex(self._stamps(numbers), tz="UTC").tz_convert(self.origin.zone)

    def labels(self, numbers: Array) -> list[str]:
        """Format numbers as ISO 8601 times, or as plain numbers if the axis holds durations."""
        if self.kind == "durations":
            return list(map(repr, numbers.tolist()))
        stamps, suffixes = self._stamps(numbers), np.array("")
        if self.origin.zone is not None:
            local = self.times(numbers).tz_localize(None).to_numpy()
            minutes, places = np.unique((local - stamps) // np.timedelta64(1, "m"), return_inverse=True)
            offsets = [
                f"{'+-'[each < 0]}{abs(each) // 60:02}:{abs(each) % 60:02}" for each in minutes.tolist()
            ]
            stamps, suffixes = local, np.array(offsets)[places]
        is_dated = self.kind == "dates"
        units = ("D", "s", "ms", "us", "ns")[not is_dated or self.origin.zone is not None :]
        unit = next(unit for unit in units if (stamps.astype(f"M8[{unit}]") == stamps).all())
        texts = np.char.add(np.datetime_as_string(stamps.astype(f"M8[{unit}]")), suffixes).tolist()
        return texts if is_dated else [text.partition("T")[2] for text in texts]

    def _stamps(self, numbers: Array) -> Any:
        """Convert numbers to NumPy datetimes without a zone."""
        since = np.asarray(numbers, dtype=float) * NANOSECONDS[self.unit] + self.origin.nanoseconds[0]
        # Beyond a few days, a float no longer holds the nanoseconds.
        is_short = np.abs(since).max(initial=0) < 1e15 and abs(self.origin.seconds[0]) < 9e9
        unit = "ns" if is_short else "us"
        elapsed = np.rint(since / NANOSECONDS[unit]).astype(np.int64).astype(f"m8[{unit}]")
        return np.datetime64(int(self.origin.seconds[0]), "s") + elapsed

    def _from_times(self, values: Any) -> Array:
        times = read_times(values, self.origin.order)
        if np.isnan(times.seconds).any():
            raise InputError("NaT is not a time")
        is_text = isinstance(next(iter(values), None), str)
        if is_text and "dates" not in (self.kind, times.kind):
            times = replace(times, kind=self.kind)  # 01:30 is written alike as either
        if times.kind == "durations":
            return (times.seconds * 1e9 + times.nanoseconds) / float(NANOSECONDS[self.unit])
        if self.kind == "times of day" and times.kind == "dates" and (abs(times.seconds) < 365 * DAY).all():
            return self.count(times)  # as `times` gives them
        if times.kind != self.kind:
            raise InputError(f"the nodes are {self.kind}, and these are {times.kind}")
        return self.count(self._on_nearest_day(times) if self.passes_midnight else self._in_zone(times))

    def _on_nearest_day(self, times: Times) -> Times:
        """Move each time of day to the day on which it is nearest to the nodes."""
        start = self.origin.seconds[0]
        seconds = times.seconds + DAY * np.ceil((start - times.seconds) / DAY)
        if (seconds + DAY <= start + self.span).any():
            raise InputError(f"the nodes pass that time of day twice; give a number of {self.description}")
        is_nearer_before = start - (seconds - DAY) < seconds - (start + self.span)
        return replace(times, seconds=seconds - DAY * is_nearer_before)

    def _in_zone(self, times: Times) -> Times:
        """Interpret times that have no zone in the zone of the nodes."""
        zone = self.origin.zone
        if (zone is None) == (times.zone is None):
            return times
        if zone is None:
            raise InputError("the nodes have no time zone, so give these times without one too")
        if zone is not SEVERAL_ZONES:
            import pandas as pd

            local = pd.DatetimeIndex(times.seconds.astype(np.int64).astype("M8[s]"))
            zoned = local.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
            if not zoned.hasnans:
                return replace(times, seconds=read_times(zoned).seconds)
        raise InputError("the nodes' offset from UTC changes, so give these times with one, such as +01:00")


def make_time_axis(times: Times, unit: str, groups: np.ndarray | None = None) -> tuple[TimeAxis, Array]:
    """Return the axis for these nodes, none of which may be missing, and their numbers on it.

    If `groups` gives each node a label, the times of day of each group start on the first day.
    """
    if times.kind == "times of day":
        days = np.zeros(len(times.seconds))
        for rows in rows_of_groups(np.zeros(len(days)) if groups is None else groups):
            days[rows] = _midnights_passed(times, rows)
        times = replace(times, seconds=times.seconds + DAY * days)
    return _axis_of(times, unit)


def _axis_of(times: Times, unit: str) -> tuple[TimeAxis, Array]:
    if times.kind == "durations":
        origin = replace(times, seconds=np.zeros(1), nanoseconds=np.zeros(1))
    else:
        earliest = np.flatnonzero(times.seconds == times.seconds.min())
        origin = times[earliest[[times.nanoseconds[earliest].argmin()]]]
    axis = TimeAxis(unit, origin, float(times.seconds.max() - origin.seconds[0]))
    return axis, axis.count(times)


def _midnights_passed(times: Times, rows: Indices) -> Array:
    """Count the midnights before each of these rows from their order, refusing an unclear order."""
    steps = np.diff(times.seconds[rows] + times.nanoseconds[rows] / 1e9)
    is_midnight = steps <= -DAY / 2
    unclear = np.flatnonzero((steps < 0) & ~is_midnight)
    if not len(unclear):
        return np.concatenate([[0.0], np.cumsum(is_midnight)])
    if (steps <= 0).all() and not is_midnight.any():  # the newest first
        return np.zeros(len(rows))
    raise ClockGoesBackError(
        "the time of day goes back, which may be the next day or a row out of order; "
        "add the dates, or sort the rows",
        int(rows[unclear[0] + 1]),
    )


def _as_array(given: Any) -> Any:
    """Convert to an array without letting NumPy turn numbers into text or durations."""
    return np.asarray(given) if hasattr(given, "shape") else np.array(_nested_lists(given), dtype=object)


def _nested_lists(given: Any) -> Any:
    """Convert to nested lists, since an object array would turn nanosecond times into integers."""
    is_nested = isinstance(given, list | tuple) or np.ndim(given) > 0
    return [_nested_lists(each) for each in given] if is_nested else given


def is_time_like(value: object) -> bool:
    """Return whether the value is a date, time or duration, or is text that is not a number."""
    if not isinstance(value, str):
        return isinstance(value, _TYPES) or hasattr(value, "to_timestamp")
    try:
        float(value)
    except ValueError:
        return True
    return False


def holds_times(values: Any) -> bool:
    kind = values.dtype.kind
    return kind in "Mm" or (kind in "OUT" and any(map(is_time_like, values)))


def read_times(values: Any, order: DateOrder | None = None) -> Times:
    """Convert a one-dimensional array or Series to times. A `NodeError` points to an entry that is none."""
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "Mm":
        return Times.from_numpy(np.asarray(values))
    zone = getattr(values.dtype, "tz", None)
    if zone:
        return Times.from_numpy(values.to_numpy(dtype=f"M8[{values.dtype.unit}]"), zone)
    import pandas as pd

    objects = np.asarray(values, dtype=object)
    is_present = ~pd.isna(objects)
    rows = np.flatnonzero(is_present)
    try:
        found = _from_objects(objects[rows].tolist(), order)
    except NodeError as error:
        raise type(error)(str(error), *rows[list(error.indices)].tolist()) from None
    seconds, nanoseconds = np.full(len(objects), np.nan), np.zeros(len(objects))
    seconds[rows], nanoseconds[rows] = found.seconds, found.nanoseconds
    return replace(found, seconds=seconds, nanoseconds=nanoseconds)


def _from_objects(objects: list[Any], order: DateOrder | None) -> Times:
    import pandas as pd

    if all(isinstance(each, dt.timedelta | np.timedelta64) for each in objects):
        return Times.from_numpy(pd.to_timedelta(objects).to_numpy())
    objects = [each.to_timestamp() if isinstance(each, pd.Period) else each for each in objects]
    if all(isinstance(each, dt.date | np.datetime64) for each in objects):
        zones = [getattr(each, "tzinfo", None) for each in objects]
        if len({zone is None for zone in zones}) == 1:
            zone = zones[0] if len(set(map(str, zones))) == 1 else SEVERAL_ZONES
            return Times.from_numpy(pd.to_datetime(objects, utc=True).tz_localize(None).to_numpy(), zone)
    return _from_text(objects, order)  # which also names what is wrong with a mixture


def _from_text(objects: list[Any], order: DateOrder | None) -> Times:
    import pyarrow as pa

    from bqbench.tables.times.text import parse_times

    texts = [str(each).strip() for each in objects]
    times = parse_times(pa.array(texts, pa.string()), order)
    unread = np.flatnonzero(np.isnan(times.seconds))
    if len(unread):
        like = "a number, a date or a time" if len(unread) == len(texts) else f"like the other {times.kind}"
        raise NodeError(f"{brief(texts[unread[0]])} is not {like}", int(unread[0]))
    return times


def require_one_axis(dim: int) -> None:
    if dim > 1:
        raise InputError("dates and times can be the nodes in one dimension only; convert them to numbers")
