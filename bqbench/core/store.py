"""The store of evaluations, which maps a source and a node to a row of numbers or to a failure.

A source is one of the functions that an integral draws on. An ordinary integral has only source 0, and one
with levels has a source for each level.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bqbench.core.arrays import Array, Indices, Mask
from bqbench.core.errors import InputError
from bqbench.core.sites import Node, Sites
from bqbench.core.values import node_name

Key = tuple[int, Node]  # a source and a node
Row = Sequence[Any]  # its numbers may be complex, NaN or infinite, as f returned them


class FailuresError(InputError):
    """So many evaluations have failed that a run cannot go on."""


@dataclass(frozen=True)
class Layout:
    """What a store's rows hold: a value for each output, or one value and then its gradient."""

    dim: int
    outputs: int | None = 1  # None until a value shows how many there are
    has_gradient: bool = False
    in_logs: bool = False
    levels: int = 0  # 0 for an integral without levels
    shape: tuple[int, ...] = ()  # of f's value at a node, if that has several axes; a row holds it flat

    def with_shape(self, shape: tuple[int, ...]) -> "Layout":
        """Return the layout once a value has had this shape. A flat row of the right length always fits."""
        if len(shape) < 2 or math.prod(shape) == 1 or shape == self.shape:
            return self
        if self.shape:
            raise InputError(f"f has ragged outputs: a value of shape {shape}, and {self.shape} before")
        is_flat = math.prod(shape) == max(shape)  # as a single row or column is
        return self if self.outputs or is_flat else replace(self, shape=shape)

    @property
    def width(self) -> int:
        """The length of a row."""
        return 1 + self.dim if self.has_gradient else self.outputs or 1


class Entries(NamedTuple):
    """Some evaluations, as arrays whose first axis has an item for each."""

    sources: Indices
    nodes: Array
    rows: Array  # NaN for a failure
    failed: Mask

    @classmethod
    def at(cls, sites: Sites, rows: Array | None) -> "Entries":
        """Pair the sites of one integrand with their rows (n, width), or with failures if there are none."""
        failed = np.full(sites.n, rows is None)
        rows = np.full((sites.n, 1), np.nan) if rows is None else rows
        return cls(sites.channels[0, :, 0], sites.x[0], rows, failed)

    @classmethod
    def of_rows(cls, rows: Mapping[Key, Row | None]) -> "Entries":
        """Gather one or more rows by their keys, where None stands for a failure."""
        sources, nodes = zip(*rows, strict=True)
        width = max((len(row) for row in rows.values() if row is not None), default=1)
        table = np.array([[np.nan] * width if row is None else row for row in rows.values()])
        failed = np.array([row is None for row in rows.values()])
        return cls(np.array(sources), np.array(nodes, dtype=float), table, failed)

    @property
    def n(self) -> int:
        return len(self.nodes)

    @property
    def sites(self) -> Sites:
        return Sites(self.nodes[None], self.sources[None, :, None] if self.sources.any() else None)

    def take(self, which: Any) -> "Entries":
        """Return the entries that a slice, a mask or some indices pick."""
        return Entries(*(array[which] for array in self))


class Store:
    """Evaluations in the order in which they came. An entry's position is its place in that order.

    Nothing is ever removed, but a later entry for the same key hides the earlier one.
    """

    is_durable = False  # whether an entry outlives the process, so that each is best added by itself

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        # The store's size each time a run adopted entries that it had not asked for, so that a replay can.
        self.adoptions: list[int] = []
        self._blocks = [Entries.at(Sites(np.empty((1, 0, layout.dim))), None)]
        self._size = 0
        self._positions: dict[Key, int] = {}
        self._unindexed: list[tuple[int, Entries]] = []  # a cheap f's millions of nodes are never looked up

    def __len__(self) -> int:
        return self._size

    def add(self, entries: Entries) -> None:
        self.layout = self.layout_with(entries)
        self._blocks.append(entries)
        self._unindexed.append((self._size, entries))
        self._size += entries.n

    def note_shape(self, shape: tuple[int, ...]) -> None:
        """Record the shape of a value of f, before its row is added."""
        self.layout = self.layout.with_shape(shape)

    def add_new(self, entries: Entries) -> None:
        """Add the entries whose keys have no value yet. A key that has one keeps it."""
        rows: dict[Key, Row | None] = {}
        for key, row in zip(keys_of(entries.sites), entries.rows.tolist(), strict=True):
            if self.row(key) is None:
                rows.setdefault(key, row)
        if rows:
            self.add(Entries.of_rows(rows))

    def note_adoption(self) -> None:
        """Record that a run now adopts the entries that it has not asked for."""
        if len(self) not in self.adoptions:
            self.adoptions.append(len(self))

    def layout_with(self, entries: Entries) -> Layout:
        """Return the layout that holds these entries too, or refuse rows of another length."""
        width, layout = entries.rows.shape[1], self.layout
        if width == layout.width and layout.outputs:
            return layout
        if width == 1 and np.isnan(entries.rows).all():  # an undefined f does not show its number of outputs
            return layout
        if layout.outputs or (layout.shape and width != math.prod(layout.shape)):
            node = node_name(entries.nodes[entries.failed.argmin()])
            raise InputError(
                f"f has ragged outputs: {width} at {node}, and {layout.shape or layout.width} before"
            )
        return replace(layout, outputs=width)

    @property
    def entries(self) -> Entries:
        """All the entries by position, hidden ones included."""
        width = self.layout.width
        if len(self._blocks) > 1 or self._blocks[0].rows.shape[1] != width:
            blocks = [
                each if each.rows.shape[1] == width else each._replace(rows=each.rows.repeat(width, axis=1))
                for each in self._blocks
            ]
            self._blocks = [Entries(*map(np.concatenate, zip(*blocks, strict=True)))]
        return self._blocks[0]

    @property
    def positions(self) -> Mapping[Key, int]:
        """The position of the latest entry for each key, in rising order."""
        for start, entries in self._unindexed:
            for position, key in enumerate(keys_of(entries.sites), start):
                self._positions.pop(key, None)
                self._positions[key] = position
        self._unindexed.clear()
        return self._positions

    def since(self, position: int) -> Entries:
        """Return the entries from a position on. Those that were added together come back uncopied."""
        latest = self._blocks[-1]
        if position + latest.n == len(self) and latest.rows.shape[1] == self.layout.width:
            return latest
        return self.entries.take(slice(position, None))

    def row(self, key: Key) -> Row | None:
        """Return the row of a key, or None if it has failed or is not known."""
        position, entries = self.positions.get(key), self.entries
        return None if position is None or entries.failed[position] else entries.rows[position].tolist()

    def find(self, sites: Sites) -> Indices:
        """Return the position of each site's entry, or −1 if it has none."""
        positions = self.positions
        return np.array([positions.get(key, -1) for key in keys_of(sites)], dtype=np.intp)

    def find_rounded(self, sites: Sites) -> Indices:
        """Find the sites, also where their nodes have lost digits. Only a store with a file can lose any."""
        return self.find(sites)

    def lacking(self, sites: Sites) -> Sites:
        """Return the sites that have no entry, each of them once."""
        return distinct(sites.take(self.find(sites) < 0))

    def whereabouts(self, key: Key) -> str:
        """Say where a user can edit an entry, if anywhere."""
        return ""

    def close(self) -> None:
        """Release whatever keeps others from writing to the same place."""


def keys_of(sites: Sites) -> list[Key]:
    """Return the key of each site of one integrand."""
    return list(zip(sites.channels[0, :, 0].tolist(), map(tuple, sites.x[0].tolist()), strict=True))


def distinct(sites: Sites) -> Sites:
    """Drop each site that repeats an earlier one."""
    first: dict[Key, int] = {}
    for index, key in enumerate(keys_of(sites)):
        first.setdefault(key, index)
    return sites if len(first) == sites.n else sites.take(list(first.values()))


def is_same_row(row: Row, other: Row) -> bool:
    """Compare two rows, taking NaN to equal itself."""
    return np.array_equal(row, other, equal_nan=True)
