"""The result of integrating each group of rows on its own."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.core.text import brief, joined_remarks, warnings_in
from bqbench.drawing.posterior import area_figure
from bqbench.results.data_integral import (
    DataIntegral,
    area_of,
    fitted_of,
    joined_columns,
    label_with_unit,
)
from bqbench.tables.listing import join_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

MOST_PANELS = 24


class Cell(NamedTuple):
    """One column of one group, with its integral or the reason why it has none."""

    label: Any
    column: str
    title: str  # by which a message or a figure names it
    result: DataIntegral | None
    message: str


@dataclass(frozen=True, eq=False, repr=False)
class GroupedIntegrals:
    """An integral for each group of rows. `result[label]` is that group's own `Integral`.

    Each number is an array with an entry for each group, or for m columns a row of m entries. Where a group
    could not be integrated the entry is NaN, and `message` says why.

    Attributes:
        labels: The groups' labels, in the order in which they first appear.
    """

    labels: tuple[Any, ...]
    _name: str
    _column_names: tuple[str, ...]
    _results: tuple[tuple[DataIntegral | str, ...], ...]  # by group and column; a str is why there is none
    _notices: tuple[str, ...]  # on all the rows

    def __repr__(self) -> str:
        return f"{type(self).__name__} for each {self._name}:\n{self.to_frame()}"

    def __len__(self) -> int:
        return len(self.labels)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.labels)

    def __getitem__(self, label: Any) -> DataIntegral:
        if label not in self.labels:
            raise InputError(
                f"no group is called {brief(label)}; they are {join_names(list(map(repr, self)))}"
            )
        results = []
        for each in self._results[self.labels.index(label)]:
            if isinstance(each, str):
                raise InputError(f"{self._name} {label} has no integral: {each}")
            results.append(each)
        return results[0] if len(results) == 1 else joined_columns(results)

    @property
    def mean(self) -> Array:
        """The estimates."""
        return self._collected(lambda result: result.mean)

    @property
    def std(self) -> Array:
        """The posteriors' standard deviations."""
        return self._collected(lambda result: result.std)

    @property
    def n(self) -> Array:
        """The numbers of nodes, which are 0 where there is no integral."""
        return np.nan_to_num(self._collected(lambda result: result.n)).astype(int)

    @property
    def noise(self) -> Array:
        """The standard deviations of the noise in the values, as given or found."""
        return self._collected(lambda result: result.noise)

    @property
    def extrapolated(self) -> Array | None:
        """With an infinite bound, the share of each integral that lies past the group's data."""
        shares = self._collected(lambda result: result.extrapolated)
        return None if np.isnan(shares).all() else shares

    @property
    def message(self) -> str:
        """The groups that have no integral or that call for care, each with the reason."""
        return joined_remarks(*remarks_on_groups(self))

    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """Return the lower and the upper ends of the central credible intervals."""
        lower, upper = (self._collected(lambda result, at=at: result.interval(level)[at]) for at in (0, 1))
        return lower, upper

    def to_frame(self, level: float = 0.95) -> "DataFrame":
        """Return a pandas table with a row for each group, or for each column of each group."""
        import pandas as pd

        cells, (lower, upper) = cells_of(self), self.interval(level)
        numbers = {"mean": self.mean, "std": self.std, "lower": lower, "upper": upper, "n": self.n}
        numbers |= {} if self.extrapolated is None else {"extrapolated": self.extrapolated}
        numbers |= {"noise": self.noise, "message": np.array([cell.message for cell in cells], dtype=object)}
        index = pd.Index([cell.label for cell in cells], name=self._name, tupleize_cols=False)
        if len(self._column_names) > 1:
            index = pd.MultiIndex.from_arrays(
                [index, pd.Index([each.column for each in cells], name="column")]
            )
        return pd.DataFrame({name: each.ravel() for name, each in numbers.items()}, index=index)

    def plot(self) -> "Figure":
        """Draw each group's data, fit and area in a panel of its own, as a Matplotlib figure."""
        return groups_figure(self, in_pyplot=True)

    def _collected(self, number_of: Callable[..., Any]) -> Array:
        rows = [
            [np.nan if isinstance(each, str) else number_of(each) for each in row] for row in self._results
        ]
        numbers = np.array(rows, dtype=float)
        return numbers if len(self._column_names) > 1 else numbers[:, 0]


def cells_of(groups: GroupedIntegrals) -> list[Cell]:
    """Return a cell for each column of each group, group by group."""
    cells, names = [], groups._column_names
    for label, row in zip(groups.labels, groups._results, strict=True):
        for column, each in zip(names, row, strict=True):
            title = f"{groups._name} {label}" + f" ({column})" * (len(names) > 1)
            outcome = (None, f"not integrated: {each}") if isinstance(each, str) else (each, each.message)
            cells.append(Cell(label, column, title, *outcome))
    return cells


def remarks_on_groups(groups: GroupedIntegrals) -> list[str]:
    """Return each failure and then each warning once, after the groups that have it, and then the notices."""
    titles: dict[str, list[str]] = {}
    for cell in sorted(cells_of(groups), key=lambda cell: cell.result is not None):
        warning = warnings_in(cell.message)
        titles.setdefault(warning, []).append(cell.title)
    return [*(f"{join_names(each)}: {text}" for text, each in titles.items() if text), *groups._notices]


def check_panels(count: int) -> None:
    if count > MOST_PANELS:
        raise InputError(
            f"a plot has a panel for each integral, and holds at most {MOST_PANELS}, not {count}"
        )


def groups_figure(groups: GroupedIntegrals, in_pyplot: bool = False) -> "Figure":
    """Draw a panel for each integral, under the name of its group."""
    drawn = [(cell.title, cell.result) for cell in cells_of(groups) if cell.result]
    check_panels(len(drawn))
    areas = [(title, area_of(result)) for title, result in drawn]
    data = fitted_of(drawn[0][1]).data
    unit = f"{data.clock.unit} since the group's first" if data.clock and data.clock.has_labels else ""
    axis = label_with_unit(data.node_names[0], unit or data.node_units[0])
    return area_figure(
        [area._replace(title=f"{title}: {area.title}") for title, area in areas], axis, in_pyplot
    )
