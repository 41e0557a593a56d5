"""Parquet files. PyArrow is never given a path, since it takes one such as run-05:09 for a URI."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq


def read_parquet(path: Path, columns: Sequence[str] | None = None, labels: Sequence[str] = ()) -> pa.Table:
    """Those of the `columns` that it has. `labels` stay encoded, and so become categories in pandas."""
    content = pa.BufferReader(path.read_bytes())
    with pq.ParquetFile(content, page_checksum_verification=True, read_dictionary=labels) as file:
        return file.read(columns, use_threads=False)


def write_parquet(table: pa.Table, path: Path, **options: Any) -> None:
    with path.open("wb") as file:
        pq.write_table(table, file, **options)
