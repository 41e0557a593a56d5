"""Writing the cumulative integral as a CSV file."""

import csv
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bqbench.cli.terminal import csv_cell, note
from bqbench.core.errors import InputError
from bqbench.core.files import replacing
from bqbench.results.data_integral import DataIntegral, fitted_of
from bqbench.results.groups import GroupedIntegrals, cells_of
from bqbench.tables.measurements import Measurements

_NORMAL_ENDS = np.array([-1.96, 1.96])
_ROWS_AT_ONCE = 10_000
_PARTS = ("mean", "std", "lower", "upper")


def write_cumulative(path: Path, data: Measurements, results: list[DataIntegral]) -> None:
    """Write a row for each finite bound, and for each node between the bounds."""
    header = _axis_header(data, data.clock.description if data.clock else "")
    for column in data.columns:
        header += [f"{column.name} " * (len(results) > 1) + part for part in _PARTS]
    _write(path, header, _rows(data, results))


def write_cumulative_by_group(path: Path, name: str, groups: GroupedIntegrals) -> None:
    """Write those rows for each group in turn, after its label and, among several, the column's name."""
    cells = [(cell.label, cell.column, cell.result) for cell in cells_of(groups) if cell.result]
    data, keys = fitted_of(cells[0][2]).data, slice(groups.mean.ndim)
    header = [*[name, "column"][keys], *_axis_header(data, data.clock.unit if data.clock else ""), *_PARTS]
    rows = (
        [*map(csv_cell, [label, column][keys]), *row]
        for label, column, result in cells
        for row in _rows(fitted_of(result).data, [result])
    )
    _write(path, header, rows)


def _axis_header(data: Measurements, unit: str) -> list[str]:
    axis, has_labels = data.node_names[0], data.clock is not None and data.clock.has_labels
    return [axis] * has_labels + [f"{axis} ({unit})" if unit else axis]


def _rows(data: Measurements, results: list[DataIntegral]) -> Iterator[list[Any]]:
    bounds, clock = results[0].bounds, data.clock
    if bounds is None or len(bounds) != 1:
        raise InputError("--cumulative needs bounds, in one dimension")
    points = np.unique(np.concatenate([bounds[0], *(each.x[:, 0].clip(*bounds[0]) for each in data.columns)]))
    points = points[np.isfinite(points)]
    labels = clock.labels(points) if clock and clock.has_labels else []
    numbers = np.column_stack([points, *(_band(result, points) for result in results)])
    for start in range(0, len(points), _ROWS_AT_ONCE):
        for at, row in enumerate(numbers[start : start + _ROWS_AT_ONCE].tolist(), start):
            yield labels[at : at + 1] + row


def _write(path: Path, header: list[str], rows: Iterable[list[Any]]) -> None:
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(csv_cell, header))
        writer.writerows(rows)
    note(f"Wrote {path}")


def _band(result: DataIntegral, points: np.ndarray) -> np.ndarray:
    """Return the mean, the deviation and a band as many deviations wide as the whole integral's interval."""
    mean, std = result.cumulative(points)
    ends = _NORMAL_ENDS
    if 0 < result.std < math.inf and not result.extrapolated:  # a tail skews only the whole
        ends = (np.array(result.interval(0.95)) - result.mean) / result.std
    return np.column_stack([mean, std, mean[:, None] + np.outer(std, ends)])
