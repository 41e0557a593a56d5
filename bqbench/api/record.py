"""The evaluations of one function that are known, in the order in which they came."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from bqbench.core.arrays import Array
from bqbench.core.sites import Node

_SPREADSHEET_DIGITS = range(15, 7, -1)


class Record:
    """A value may be complex, NaN or infinite, as f returned it. None stands for a failed evaluation."""

    def __init__(self) -> None:
        self.values: dict[Node, Any] = {}
        # After so many evaluations, a method took in some that it had not asked for. A replay does the same.
        self.turns: list[int] = []
        self.shortened: set[Node] = set()  # the nodes that may have lost digits

    def add(self, node: Node, value: Any) -> None:
        self.values.pop(node, None)  # a failure that is made good
        self.values[node] = value

    def add_new(self, nodes: Array, values: Array) -> None:
        """A node that has a value keeps it."""
        for node, value in zip(map(tuple, nodes.tolist()), values.tolist(), strict=True):
            if self.values.get(node) is None:
                self.add(node, value)

    def restore(self, node: Node) -> bool:
        """Whether it was read with fewer digits, as a spreadsheet saves them. If so, it has them again."""
        for digits in _SPREADSHEET_DIGITS if self.shortened else ():
            if (rounded := tuple(float(f"{each:.{digits}g}") for each in node)) in self.shortened:
                self.values[node] = self.values[rounded]
                return True
        return False

    def turn(self) -> None:
        if len(self.values) not in self.turns:
            self.turns.append(len(self.values))

    @contextmanager
    def pointing_out_faults(self) -> Iterator[None]:
        """Have an error about a value say where that value is kept."""
        yield

    def close(self) -> None:
        """Let others write."""


def is_same(value: Any, other: Any) -> bool:
    """Unlike ==, it takes NaN for itself."""
    return bool(value == other or (value != value and other != other))
