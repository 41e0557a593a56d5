"""Taking charge of a results folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from bqbench.analysis.names import derived_files
from bqbench.errors import StorageError
from bqbench.study.files import TEMPORARY, writing_to
from bqbench.study.manifest import read_manifest
from bqbench.study.parts import PART_NAME
from bqbench.study.schema import LOCK, MANIFEST, NODES, PARTS, RUNS, SCORES


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold the folder against other runs. The system lets go of the lock when a process dies."""
    lock = FileLock(folder / LOCK, blocking=False)
    with writing_to(folder):
        check_ours(folder)
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise StorageError(
                f"another run is writing to {folder}; wait for it, or choose another --out"
            ) from None
    try:
        yield
    finally:
        lock.release()


def check_ours(folder: Path) -> None:
    """Refuse a folder in which we would overwrite a stranger's files, or a newer format's."""
    if (folder / MANIFEST).exists():
        read_manifest(folder)
    elif not (folder / LOCK).exists():
        for name in (RUNS, SCORES, NODES):
            if (folder / name).exists():
                raise StorageError(f"{folder / name} is not from bqbench; choose another --out")


def clear(folder: Path) -> None:
    """Remove what bqbench wrote, and nothing else."""
    ours = [
        path for path in (folder / PARTS).glob("*") if PART_NAME.fullmatch(path.name.removesuffix(TEMPORARY))
    ]
    if (folder / MANIFEST).exists():
        ours += [folder / name for name in derived_files(read_manifest(folder)["config"])]
    with writing_to(folder):
        for path in [*ours, *(folder / name for name in (RUNS, SCORES, NODES, MANIFEST))]:
            path.unlink(missing_ok=True)
