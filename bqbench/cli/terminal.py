"""This module prints for the commands: results to standard output, and all else to standard error."""

import csv
import functools
import math
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import typer

from bqbench.core.errors import InputError
from bqbench.core.files import user_path
from bqbench.core.text import format_number, format_share, printable, spreadsheet_text

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


@dataclass(frozen=True)
class Share:
    """A table's cell that is shown as a percentage."""

    value: float

    def __str__(self) -> str:
        return format_share(self.value)


class Written(str):
    """A table's cell that is a number which has been written out already."""


def say(message: str = "") -> None:
    """Print a result to standard output, with control characters escaped."""
    print(printable(message))


def note(message: str) -> None:
    """Print a message to standard error, with control characters escaped."""
    print(printable(message), file=sys.stderr, flush=True)


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that ~ is expanded in paths, and bad input or Ctrl-C gives an exit status."""

    @functools.wraps(command)
    def call(*args: Any, **kwargs: Any) -> None:
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(errors="backslashreplace")  # a console that lacks σ still gets its table
        try:
            command(*args, **{name: _expanded(value) for name, value in kwargs.items()})
        except InputError as error:
            note("\n".join(f"error: {line}" for line in str(error).splitlines()))
            raise typer.Exit(BAD_INPUT) from None
        except KeyboardInterrupt:
            raise typer.Exit(INTERRUPTED) from None

    return call


def refuse(options: dict[str, Any], reason: str) -> None:
    """Raise an error for the first of these options that was given."""
    for name, value in options.items():
        if value is not None and value is not False:
            raise InputError(f"--{name.replace('_', '-')} {reason}")


def _expanded(argument: object) -> object:
    return user_path(argument) if isinstance(argument, Path) else argument


def say_table(header: Sequence[str], rows: Iterable[Sequence[object]], decimals: int | None = None) -> None:
    """Print aligned columns, with numbers to the right. No cell is ever cut or wrapped."""
    from rich.cells import cell_len

    rows = list(rows)
    numeric = [
        any(isinstance(row[at], int | float | Share | Written) for row in rows) for at in range(len(header))
    ]
    lines = [list(header), *([_cell(value, decimals) for value in row] for row in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        padding = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = [
            pad + cell if right else cell + pad
            for cell, pad, right in zip(line, padding, numeric, strict=True)
        ]
        say("  ".join(cells).rstrip())


def _cell(value: object, decimals: int | None) -> str:
    return format_number(value, decimals) if isinstance(value, float) else printable(str(value))


def say_csv(rows: Iterable[Iterable[object]]) -> None:
    """Print rows as CSV."""
    csv.writer(sys.stdout, lineterminator="\n").writerows(map(csv_cell, row) for row in rows)


def csv_cell(value: object) -> object:
    """Escape a cell's text, so that it can neither drive a terminal nor be a spreadsheet's formula."""
    return spreadsheet_text(printable(value)) if isinstance(value, str) else value


def jsonable(value: Any) -> Any:
    """Prepare a value for JSON: a complex number becomes a pair, and NaN or infinity becomes null."""
    if isinstance(value, dict):
        return {key: jsonable(each) for key, each in value.items()}
    if isinstance(value, list | tuple | complex):
        return list(map(jsonable, (value.real, value.imag) if isinstance(value, complex) else value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
