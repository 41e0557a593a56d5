"""This module holds a file's cells as text, in rows that keep their line numbers."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bqbench.core.arrays import Indices, Mask

Row = tuple[int, list[str]]  # a line's number and its cells

_BLANKS = " \t\n\u00a0\u2009\u202f\u3000\u200b\ufeff"
_ROWS_AT_ONCE = 500  # so that Python's strings are freed while they are young


@dataclass(frozen=True)
class CellGrid:
    """Rows of text cells, which may differ in width.

    All the cells lie in one Arrow array, which takes a tenth of the memory of lists.
    """

    cells: pa.Array
    starts: Indices  # of each row among the cells
    widths: Indices  # up to each row's last cell that is not empty
    lines: Indices
    stride: int = 1  # from a cell to the next in its row

    @classmethod
    def of(cls, rows: Iterable[Row]) -> Self:
        """Build a grid from numbered rows, trimming the cells and dropping empty rows."""
        remaining, kind = iter(rows), pa.list_(pa.string())
        blocks, lines = [pa.array([], kind)], [np.empty(0, np.intp)]
        while block := list(islice(remaining, _ROWS_AT_ONCE)):
            numbers, cells = zip(*block, strict=True)
            blocks.append(pa.array(cells, kind))
            lines.append(np.array(numbers, np.intp))
        nested = pa.concat_arrays(blocks)
        del blocks
        flat, offsets = pc.utf8_trim(nested.values, _BLANKS), nested.offsets.to_numpy().astype(np.intp)
        filled = np.flatnonzero(np.append(True, pc.binary_length(flat).to_numpy() > 0))  # counted from 1
        widths = filled[np.searchsorted(filled, offsets[1:], side="right") - 1] - offsets[:-1]
        return cls(flat, offsets[:-1], widths, np.concatenate(lines))[widths > 0]

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: slice | np.ndarray) -> Self:
        return replace(self, starts=self.starts[rows], widths=self.widths[rows], lines=self.lines[rows])

    def row(self, at: int) -> list[str]:
        return self.cells.take(self.starts[at] + self.stride * np.arange(self.widths[at])).to_pylist()

    def rows(self) -> list[list[str]]:
        return [self.row(at) for at in range(len(self))]

    def column(self, at: int) -> pa.Array:
        """Return one column's cells, with an empty cell where a row is too short."""
        return self.cells.take(pa.array(self.starts + self.stride * at, mask=self.widths <= at)).fill_null("")


@dataclass(frozen=True)
class Sheet:
    """A grid of cells, with what the file's format says about how to read them."""

    grid: CellGrid
    presumed_mark: str | None = "."  # the decimal mark that the format suggests
    row_word: str = "row"
    name: str | None = None  # in a workbook
    header: list[str] | None = None  # where the format holds it apart from the rows
    comments: tuple[Row, ...] = ()  # near the top, each split as a header would be
    is_spaced: bool = False  # spaces part the cells, so that none can be empty
    index: tuple[int, ...] = ()  # the columns that were a pandas index
    unclear_rows: tuple[int, ...] = ()  # which may be blank, or hold errors that the format does not show


def matches(cells: pa.Array, pattern: str) -> Mask:
    """Return which cells contain a match of the pattern."""
    return pc.match_substring_regex(cells, pattern).fill_null(False).to_numpy(zero_copy_only=False)
