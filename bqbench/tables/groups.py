"""This module reads the labels of groups of rows, and divides measurements among those groups."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bqbench.core.arrays import Indices
from bqbench.core.errors import InputError
from bqbench.core.text import brief
from bqbench.tables.listing import listed_rows
from bqbench.tables.measurements import Column, Measurements
from bqbench.tables.series import restarts


@dataclass(frozen=True)
class Grouping:
    """The groups' labels, in the order in which they first appear, and the group of each row."""

    name: str
    labels: tuple[Any, ...]
    numbers: Indices  # of the groups, indexed as a column's `rows` are
    row_word: str = "index"


def read_grouping(by: Any) -> Grouping:
    """Read a label for each row from a list, an array or a pandas object."""
    import pandas as pd

    try:
        series = pd.Series(by) if pd.api.types.is_list_like(by, allow_sets=False) else None
        numbers, labels = pd.factorize(series)
    except (TypeError, ValueError):
        raise InputError(f"by must hold one label for each row, got {brief(by)}") from None
    if (numbers < 0).any():
        raise InputError(f"by has no label at {listed_rows(np.flatnonzero(numbers < 0))}")
    name = getattr(by, "name", None)
    return Grouping("group" if name is None else str(name), tuple(labels.tolist()), numbers)


def split_measurements(data: Measurements, grouping: Grouping) -> list[Measurements]:
    """Return each group's rows as measurements of their own, in which a column may be empty."""
    by_column = [_split_column(column, grouping) for column in data.columns]
    return [_on_own_clock(replace(data, columns=columns)) for columns in zip(*by_column, strict=True)]


def _split_column(column: Column, grouping: Grouping) -> list[Column]:
    numbers, bare = grouping.numbers[column.rows], replace(column, notices=())
    counts = np.bincount(numbers, minlength=len(grouping.labels))
    return [bare.take(rows) for rows in np.split(np.argsort(numbers, kind="stable"), np.cumsum(counts)[:-1])]


def _on_own_clock(data: Measurements) -> Measurements:
    """Count dates and times of day from the group's own first one."""
    nodes = np.vstack([column.x for column in data.columns])
    data = replace(data, nodes=nodes[:0])
    if data.clock is None or not len(nodes):
        return data
    clock, nodes = data.clock.restarted(nodes[:, 0])
    parts = np.split(nodes[:, None], np.cumsum([len(column.y) for column in data.columns])[:-1])
    columns = tuple(replace(column, x=x) for column, x in zip(data.columns, parts, strict=True))
    return replace(data, columns=columns, clock=clock)


def with_pooling_notices(data: Measurements, grouping: Grouping | None) -> Measurements:
    """Add a notice to each column on a line whose rows look like several series, one after another."""

    def noticed(column: Column) -> Column:
        assert column.rows is not None
        x = data.clock.as_written(column.x[:, 0]) if data.clock else column.x[:, 0]
        rows = column.rows[restarts(x, column.y, grouping.numbers[column.rows] if grouping else None)]
        if not len(rows):
            return column
        notice = (
            f"the nodes start over at index {rows[0]}, and the rows are read as replicates; "
            "if they are several series, give each a label with by="
        )
        return replace(column, notices=(*column.notices, notice))

    return data if len(data.node_names) > 1 else replace(data, columns=tuple(map(noticed, data.columns)))
