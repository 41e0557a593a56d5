"""Taking charge of a results folder."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from bqbench.analysis.report.names import derived_files
from bqbench.core.errors import InputError, StorageError
from bqbench.core.files import TEMPORARY, writing_to
from bqbench.core.locks import locked
from bqbench.study.store.manifest import (
    Manifest,
    NewerFormatError,
    cells_of,
    encoded,
    read_manifest,
    write_manifest,
)
from bqbench.study.store.schema import LOCK, MANIFEST, NODES, RUNS, SCORES, SHARDS, Cell
from bqbench.study.store.shards import SHARD_NAME


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold the folder against other runs."""
    with writing_to(folder):
        if folder.is_file():
            raise StorageError(f"{folder} is a file; --out takes a folder")
        check_ours(folder)
        folder.mkdir(parents=True, exist_ok=True)
    with locked(folder / LOCK, f"another run is writing to {folder}; wait for it, or choose another --out"):
        with writing_to(folder):
            for path in [*folder.glob(f"*{TEMPORARY}"), *folder.glob(f"{SHARDS}/*{TEMPORARY}")]:
                path.unlink()  # left by a run that was killed
        yield


@contextmanager
def under_way(folder: Path, manifest: Manifest) -> Iterator[None]:
    """Mark the folder as holding this unfinished study. If the disk or the cluster fails, unmark it.

    The earlier tables are untouched until the end, so putting their manifest back makes them whole.
    """
    spare = folder / f"earlier-{MANIFEST}{TEMPORARY}"
    try:
        if was_complete := _stored_manifest(folder).get("complete", False):
            with writing_to(spare):
                shutil.copyfile(folder / MANIFEST, spare)  # now, since a rename needs no space later
        write_manifest(folder, manifest)
        try:
            yield
        except InputError:
            if was_complete:
                with suppress(OSError):
                    spare.replace(folder / MANIFEST)
            raise
    finally:
        with suppress(OSError):
            spare.unlink()


def check_ours(folder: Path) -> None:
    """Refuse a folder in which we would overwrite a stranger's files, or a newer format's."""
    if not _stored_manifest(folder) and not _shard_files(folder):
        for name in (MANIFEST, RUNS, SCORES, NODES):
            if (folder / name).exists():
                raise StorageError(
                    f"{folder / name} is damaged or not from bqbench; move it, or choose another --out"
                )


def methods_left_out(folder: Path, cells: list[Cell]) -> int:
    """How many of the stored study's pairs of method and family are not among `cells`."""
    stored = _stored_manifest(folder)
    if not stored:
        return 0
    labels, keys = {cell[:4] for cell in cells}, {cell.key for cell in cells}
    return sum(cell[:4] not in labels and cell.key not in keys for cell in cells_of(stored))


def clear(folder: Path) -> None:
    """Remove what bqbench wrote, and nothing else."""
    remove_figures(folder)
    _remove(folder, [*(folder / name for name in (RUNS, SCORES, NODES, MANIFEST)), *_shard_files(folder)])


def remove_figures(folder: Path, unless_of: dict[str, Any] | None = None) -> None:
    """And the report. They stay if the stored study has the config `unless_of`."""
    manifest = _stored_manifest(folder)
    if manifest and encoded(manifest["config"]) != encoded(unless_of or {}):
        _remove(folder, [folder / name for name in derived_files(manifest["config"])])


def _remove(folder: Path, paths: list[Path]) -> None:
    with writing_to(folder):
        for path in paths:
            path.unlink(missing_ok=True)


def _stored_manifest(folder: Path) -> Manifest:
    """Empty if there is none that can be read."""
    try:
        return read_manifest(folder)
    except NewerFormatError:
        raise
    except StorageError:
        return {}


def _shard_files(folder: Path) -> list[Path]:
    return [
        path
        for path in (folder / SHARDS).glob("*")
        if SHARD_NAME.fullmatch(path.name.removesuffix(TEMPORARY))
    ]
