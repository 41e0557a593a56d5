"""The values of users' integrands: a CSV file for each, named by its key, that grows call by call."""

import math
import os
import re
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import BinaryIO

from bqbench.core.errors import StorageError
from bqbench.core.files import writing_to
from bqbench.core.sites import Node
from bqbench.study.store.schema import EVALUATIONS

_FILE_NAME = re.compile(r"[0-9a-f]{20}\.csv")


class Evaluations:
    def __init__(self, folder: Path, warn: Callable[[str], None]) -> None:
        self.folder, self._warn = folder / EVALUATIONS, warn

    def read(self, key: str) -> dict[Node, float]:
        path = self.folder / f"{key}.csv"
        try:
            *lines, torn = path.read_bytes().split(b"\n")
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except OSError as error:
            raise StorageError(f"cannot read {path}: {error.strerror}") from None
        values, damaged = {}, [len(lines) + 1] if torn else []
        for number, line in enumerate(lines[1:], start=2):
            try:
                *node, value = map(float, line.split(b","))
                if len(node) != lines[0].count(b","):
                    raise ValueError
                values[tuple(node)] = value
            except ValueError:
                damaged.append(number)
        if damaged:
            more = f" and {len(damaged) - 1} more" if len(damaged) > 1 else ""
            self._warn(f"{path} is damaged at line {min(damaged)}{more}; what stood there is not used")
        return values

    def add(self, key: str, nodes: list[Node], values: list[float]) -> None:
        """A NaN is left out, so that resuming retries it like any other failure."""
        rows = [(*node, value) for node, value in zip(nodes, values, strict=True) if not math.isnan(value)]
        text, path = "".join(",".join(map(str, row)) + "\n" for row in rows), self.folder / f"{key}.csv"
        with writing_to(path):
            self.folder.mkdir(exist_ok=True)
            with path.open("a+b") as file:
                if not _keep_whole_lines(file):
                    axes = [f"x{axis + 1}" for axis in range(len(nodes[0]))]
                    text = ",".join([*axes, "f" if axes else "truth"]) + "\n" + text
                file.write(text.encode())

    def set_aside(self) -> None:
        """They may be stale, through a file that no key covers; but they were too expensive to delete."""
        paths = [path for path in self.folder.glob("*.csv") if _FILE_NAME.fullmatch(path.name)]
        if not paths:
            return
        aside = next(path for n in count(1) if not (path := self.folder / f"set-aside-{n}").exists())
        with writing_to(aside):
            aside.mkdir()
            for path in paths:
                path.rename(aside / path.name)
        self._warn(f"the stored evaluations will not be used again; they are kept in {aside}")


def _keep_whole_lines(file: BinaryIO) -> int:
    """Cut off a last line that an interruption tore, and return the size that is left."""
    size = file.seek(0, os.SEEK_END)
    file.seek(max(size - 1, 0))
    if file.read(1) in (b"", b"\n"):
        return size
    file.seek(0)
    return file.truncate(file.read().rfind(b"\n") + 1)
