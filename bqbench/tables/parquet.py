"""This module reads a Parquet file, with any pandas index that it holds, into a sheet of text cells."""

import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from bqbench.core.errors import InputError
from bqbench.tables import limits
from bqbench.tables.grid import CellGrid, Sheet
from bqbench.tables.times.base import DAY


def read_parquet(raw: bytes, mark: str) -> Sheet:
    """Read the columns, followed by the levels of the index. Numbers get the decimal mark `mark`."""
    try:
        file = pq.ParquetFile(pa.BufferReader(raw))
        rows, groups = file.metadata.num_rows, range(file.metadata.num_row_groups)
        limits.check_shape(rows, rows * file.metadata.num_columns)
        limits.check_unpacked_size(sum(file.metadata.row_group(at).total_byte_size for at in groups))
        table = file.read()
        described = (table.schema.pandas_metadata or {}).get("index_columns", [])
        named = [
            (name, column.combine_chunks())
            for name, column in zip(table.column_names, table.columns, strict=True)
            if name not in described
        ]
        levels = _index_levels(raw, rows) if described else []
        columns = [_column_as_text(column, mark).fill_null("") for _, column in named + levels]
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"this Parquet file is damaged: {error}") from None
    if not rows or not columns:
        raise InputError("the table has no rows")
    at = np.arange(rows)
    return Sheet(
        CellGrid(pa.concat_arrays(columns), at, np.full(rows, len(columns)), at + 1, rows),
        header=[name for name, _ in named + levels],
        index=tuple(range(len(named), len(columns))),
    )


def _index_levels(raw: bytes, rows: int) -> list[tuple[str, pa.Array]]:
    """Return the name and the values of each level of the index, unless it only counts the rows."""
    index = pd.read_parquet(io.BytesIO(raw), columns=[]).index
    is_default = isinstance(index, pd.RangeIndex) and index.name is None and index.equals(pd.RangeIndex(rows))
    if is_default or len(index) != rows:
        return []
    levels = []
    for level in map(index.get_level_values, range(index.nlevels)):
        values = pa.table({"level": level.to_timestamp() if isinstance(level, pd.PeriodIndex) else level})[0]
        fallback = "index" if pa.types.is_temporal(values.type) else ""
        name = fallback if level.name is None else str(level.name)
        levels.append((name, values.combine_chunks()))
    return levels


def _column_as_text(column: pa.Array, mark: str) -> pa.Array:
    """Convert a Parquet column to text that reads back as the same numbers or times."""
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        exact = column.cast(pa.float64()) if pa.types.is_floating(column.type) else column
        return pc.replace_substring(exact.cast(pa.string()), ".", mark)
    if pa.types.is_duration(column.type):
        days, rest = np.divmod(column.cast(pa.duration("ns")).cast(pa.int64()).fill_null(0), DAY * 10**9)
        clock = pa.array(rest, pa.time64("ns"), mask=np.asarray(column.is_null())).cast(pa.string())
        return pc.binary_join_element_wise(pa.array(days).cast(pa.string()), clock, " days ")
    try:
        return pc.utf8_trim_whitespace(column.cast(pa.string()))
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):  # lists, records and bytes
        return pa.repeat(f"a {column.type}", len(column))
