"""Fitting each group of rows on its own, so that one which cannot be integrated does not lose the others."""

from collections.abc import Callable
from functools import partial
from typing import Any

from bqbench.core.errors import InputError, NodeError
from bqbench.results.data_integral import DataIntegral
from bqbench.results.groups import GroupedIntegrals
from bqbench.tables.groups import Grouping, split_measurements
from bqbench.tables.measurements import Column, Measurements

Integrator = Callable[[Measurements, Column], DataIntegral]


def fit_groups(
    data: Measurements, grouping: Grouping, integrate: Integrator, map_groups: Callable[..., Any] = map
) -> GroupedIntegrals:
    """Integrate each column of each group. If none can be integrated, that is an error."""
    groups = split_measurements(data, grouping)
    cells = tuple(map_groups(partial(_fit_group, integrate, grouping.row_word), groups))
    notices = tuple(dict.fromkeys(notice for column in data.columns for notice in column.notices))
    names = tuple(column.name for column in data.columns)
    result = GroupedIntegrals(grouping.labels, grouping.name, names, cells, notices)
    if not any(isinstance(cell, DataIntegral) for row in cells for cell in row):
        raise InputError(f"no group can be integrated: {result.message}")
    return result


def _fit_group(integrate: Integrator, row_word: str, group: Measurements) -> tuple[DataIntegral | str, ...]:
    """Return each column's integral, or the reason why it has none."""

    def fit(column: Column) -> DataIntegral | str:
        assert column.rows is not None
        try:
            return integrate(group, column) if len(column.y) else "no row has a value"
        except NodeError as error:
            return " and ".join(f"{row_word} {column.rows[at]}" for at in error.indices) + f": {error}"
        except InputError as error:
            return str(error)

    return tuple(map(fit, group.columns))
