"""The names and labels of inputs: writing them in messages, and matching a table's columns to them."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.core.text import brief, some_of

PLAIN_NAME = r"[^\W\d][\w.\[\]-]*(?: [\w.()\[\]/%°-]+)*"  # needs no quotes in a message, nor in a CSV

_MOST_LISTED = 20  # names in a message
_COORDINATES_SHOWN = 6  # of a rounded point, which keeps a message to about a line


def written(name: str) -> str:
    """Return a user's name as it is if it is plain, and otherwise as a Python string in quotes."""
    return name if re.fullmatch(PLAIN_NAME, name) else repr(name)


def point_name(
    point: Array, digits: int | None, names: Sequence[str] | None, labels: Mapping[int, Sequence[str]]
) -> str:
    """Write a point in full, or with some digits of its first coordinates."""
    shown = [str(each) if digits is None else f"{each:.{digits}g}" for each in point.tolist()]
    for at, own in labels.items():
        if point[at] in range(len(own)):
            shown[at] = repr(own[int(point[at])])
    if names:
        shown = [f"{written(name)} = {each}" for name, each in zip(names, shown, strict=True)]
    if digits and len(shown) > _COORDINATES_SHOWN:
        shown[_COORDINATES_SHOWN:] = ["…"]
    text = shown[0] if len(shown) == 1 else f"({', '.join(shown)})"
    return text if names else f"x = {text}"


def as_columns(
    given: Any,
    dim: int,
    names: Sequence[str] | None,
    labels: Mapping[int, Sequence[str]],
    constants: Mapping[int, float],
) -> Any:
    """Return the table with a column for each input, in their order, and with numbers in place of labels.

    A DataFrame or a dict is matched by name, and needs no column for a constant. Any other goes by position.
    """
    if names and isinstance(given, Mapping):
        import pandas

        try:
            given = pandas.DataFrame(given, index=None if any(map(np.ndim, given.values())) else [0])
        except ValueError:
            raise InputError(f"the columns must have one length, got {brief(given)}") from None
    if names and hasattr(given, "columns") and any(isinstance(each, str) for each in given.columns):
        given = _by_name(given, names, constants)
    if not labels:
        return given
    shown = {number: brief(names[number] if names else f"x{number + 1}") for number in labels}
    is_frame = hasattr(given, "columns")
    table: Any = given.copy() if is_frame else np.array(given, dtype=object, subok=True)
    if table.ndim < 2 and (dim == 1 or table.size == dim):  # one point, or several of one input
        table = table.reshape(-1, dim)
    if table.ndim != 2 or table.shape[1] != dim:
        return given  # whose reader says what is wrong
    for number, own in labels.items():
        if is_frame:
            table.isetitem(number, _numbers(table.iloc[:, number].to_numpy(dtype=object), own, shown[number]))
        else:
            table[:, number] = _numbers(table[:, number], own, shown[number])
    return table


def listed(names: Sequence[Any]) -> str:
    return some_of(list(map(brief, names)), _MOST_LISTED)


def _by_name(frame: Any, names: Sequence[str], constants: Mapping[int, float]) -> Any:
    found, frame = list(frame.columns), frame.copy()
    for number, name in enumerate(names):
        if name not in found and number in constants:
            frame[name] = constants[number]
        elif found.count(name) != 1:
            count = "several columns" if name in found else "no column"
            raise InputError(f"the table has {count} for the input {brief(name)}; it has {listed(found)}")
    return frame[list(names)]


def _numbers(cells: Any, labels: Sequence[str], name: str) -> Any:
    """Replace each label by its number. What is no text stays as it is."""
    numbers, column = {label: float(at) for at, label in enumerate(labels)}, cells.copy()
    for row, cell in enumerate(cells):
        if isinstance(cell, str):
            if cell not in numbers:
                raise InputError(f"the input {name} has no label {brief(cell)}; choose from {listed(labels)}")
            column[row] = numbers[cell]
    return column
