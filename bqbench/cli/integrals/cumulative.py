"""Writing the cumulative integral as a CSV file."""

import csv
import math
from pathlib import Path

import numpy as np

from bqbench.cli.terminal import note
from bqbench.core.errors import InputError
from bqbench.core.files import replacing
from bqbench.core.text import printable, spreadsheet_text
from bqbench.results.data_integral import DataIntegral
from bqbench.tables.measurements import Measurements

_NORMAL_ENDS = np.array([-1.96, 1.96])
_ROWS_AT_ONCE = 10_000


def write_cumulative(path: Path, data: Measurements, results: list[DataIntegral]) -> None:
    """Write a row for each finite bound, and for each node between the bounds."""
    bounds, clock = results[0].bounds, data.clock
    if bounds is None or len(bounds) != 1:
        raise InputError("--cumulative needs bounds, in one dimension")
    points = np.unique(np.concatenate([bounds[0], *(each.x[:, 0].clip(*bounds[0]) for each in data.columns)]))
    points = points[np.isfinite(points)]
    [axis] = data.node_names
    has_labels = clock is not None and clock.has_labels
    labels = clock.labels(points) if clock and has_labels else []
    header = [axis] * has_labels + [f"{axis} ({clock.description})" if clock else axis]
    for column in data.columns:
        prefix = f"{column.name} " * (len(results) > 1)
        header += [prefix + part for part in ("mean", "std", "lower", "upper")]
    numbers = np.column_stack([points, *(_band(result, points) for result in results)])
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(spreadsheet_text(printable(name)) for name in header)
        for start in range(0, len(points), _ROWS_AT_ONCE):
            rows = enumerate(numbers[start : start + _ROWS_AT_ONCE].tolist(), start)
            writer.writerows(labels[at : at + 1] + row for at, row in rows)
    note(f"Wrote {path}")


def _band(result: DataIntegral, points: np.ndarray) -> np.ndarray:
    """Return the mean, the deviation and a band as many deviations wide as the whole integral's interval."""
    mean, std = result.cumulative(points)
    ends = _NORMAL_ENDS
    if 0 < result.std < math.inf and not result.extrapolated:  # a tail skews only the whole
        ends = (np.array(result.interval(0.95)) - result.mean) / result.std
    return np.column_stack([mean, std, mean[:, None] + np.outer(std, ends)])
