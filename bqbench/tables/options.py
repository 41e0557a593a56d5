"""This module holds the command line's options for reading a table."""

from dataclasses import dataclass
from pathlib import Path

from bqbench.core.errors import InputError
from bqbench.measures.base import Measure
from bqbench.tables.times.base import DateOrder, read_time_unit

STANDARD_INPUT = Path("-")


@dataclass(frozen=True)
class TableOptions:
    """The user's choices of columns, and what the user says about how the file is written."""

    dim: int | None = None  # the domain's dimension, if a domain is given
    measure: Measure | None = None  # whose inputs' names find their columns, and whose labels are read
    nodes: tuple[str, ...] = ()  # the columns of the nodes' coordinates, each by its name or number
    columns: tuple[str, ...] = ()  # the columns of the values to integrate
    errors: tuple[str, ...] = ()  # the columns of the values' measurement errors
    by: str | None = None  # the column whose labels divide the rows into groups
    sheet: str | None = None
    header_row: int | None = None  # counted from 1, as an editor or a spreadsheet shows it
    missing: tuple[str, ...] = ()  # further cells that mark a gap
    decimal: str | None = None
    date_order: DateOrder | None = None
    time_format: str | None = None  # in the codes of `strptime`
    time_unit: str | None = None
    skip_missing: bool = False

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError("--decimal takes . or ,")
        read_time_unit(self.time_unit)
        if self.header_row is not None and self.header_row < 1:
            raise InputError(f"--header-row counts from 1, got {self.header_row}")
        if self.time_format is None:
            return
        if "%" not in self.time_format:
            raise InputError("--time-format takes codes such as %Y-%m-%d for a date and %H:%M:%S for a time")
        if self.date_order:
            raise InputError(f"--time-format gives the order of day and month; leave out --{self.date_order}")
        if (self.dim or 1) > 1:
            raise InputError("--time-format is for times, which can be the nodes in one dimension only")

    @property
    def column_names(self) -> list[str]:
        """Return the names, but not the numbers, by which the user has chosen columns."""
        chosen = (*self.nodes, *self.columns, *self.errors, self.by)
        return [name for name in chosen if name and not name.isdecimal()]
