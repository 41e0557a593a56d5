"""This module holds the command line's options for reading a table."""

from dataclasses import dataclass
from pathlib import Path

from bqbench.core.errors import InputError
from bqbench.measures.base import Measure
from bqbench.tables.times.base import DateOrder, read_time_unit

STANDARD_INPUT = Path("-")


@dataclass(frozen=True)
class TableOptions:
    """The user's choices of columns, sheet, decimal mark, date order and time unit."""

    dim: int | None = None  # the domain's dimension, if a domain is given
    measure: Measure | None = None  # whose inputs' names find their columns, and whose labels are read
    nodes: tuple[str, ...] = ()  # the columns of the nodes' coordinates, each by its name or number
    columns: tuple[str, ...] = ()  # the columns of the values to integrate
    errors: tuple[str, ...] = ()  # the columns of the values' measurement errors
    by: str | None = None  # the column whose labels divide the rows into groups
    sheet: str | None = None
    decimal: str | None = None
    date_order: DateOrder | None = None
    time_unit: str | None = None
    skip_missing: bool = False

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError("--decimal takes . or ,")
        read_time_unit(self.time_unit)
