"""Journals: stores that append each entry to a CSV file, and read them all back in the next process."""

import os
import re
import warnings
from contextlib import ExitStack, suppress
from dataclasses import replace
from io import FileIO
from itertools import compress
from pathlib import Path

import numpy as np

from bqbench.core.arrays import Array, Indices
from bqbench.core.errors import InputError, NodeError, StorageError
from bqbench.core.files import replacing, user_path, writing_to
from bqbench.core.locks import locked
from bqbench.core.sites import Sites
from bqbench.core.store import Entries, Key, Layout, Row, Store, is_same_row, keys_of
from bqbench.core.text import brief, decode, squash
from bqbench.core.values import node_name
from bqbench.evaluation.journal_format import (
    Contents,
    axes_for,
    axes_in,
    columns_for,
    is_same_axis,
    layout_in,
    names_a_domain,
    read_contents,
)
from bqbench.measures.base import Measure

_SPREADSHEET_DIGITS = range(15, 7, -1)  # that a number may be left with, once a spreadsheet has saved it


class JournalWarning(UserWarning):
    """Something about a journal that its owner should know."""


class Journal(Store):
    """A store with a file. It reads the file at once, and changes it only when an entry is added.

    A subclass says what the header is, and what to do about a file that is not as it was written.
    """

    is_durable = True

    def __init__(self, path: Path, layout: Layout) -> None:
        super().__init__(layout)
        self.path, self._adoption_is_unwritten = path, False
        self._lines: dict[Key, int] = {}
        self._file_id: os.stat_result | None = None
        try:
            whole, torn = _complete_lines(path)
            ending = next((each for each in ("\r\n", "\r") if whole.endswith(each.encode())), "\n")
            self._file_size = len(whole)
            self._contents = read_contents(self.text_of(whole, torn), layout, ending, self.on_damage)
            self.check(self._contents)
            self._load(self._contents)
        except InputError as error:
            raise type(error)(f"the journal {path}: {error}") from None
        self._header_line = self._contents.header_line  # 0 if it has none
        if torn.strip(b"\0").strip():
            self.on_torn_line(whole.count(ending.encode()) + 1, torn.rstrip(b"\0").decode(errors="replace"))

    def header(self, layout: Layout) -> list[str]:
        raise NotImplementedError

    def text_of(self, whole: bytes, torn: bytes) -> str:
        """Decode the file's complete lines."""
        raise NotImplementedError

    def check(self, contents: Contents) -> None:
        """Refuse contents that belong to another integral."""

    def name_node(self, node: Array) -> str:
        return node_name(node)

    def on_damage(self, line: int, error: InputError) -> None:
        """Deal with a line that cannot be read. Unless this raises, the line is passed over."""
        raise InputError(f"line {line}: {error}") from None

    def on_torn_line(self, line: int, text: str) -> None:
        """Report a last line that has no end, which is dropped."""
        raise NotImplementedError

    def begin(self) -> None:
        """Prepare the file for new lines: drop a torn last line, and give an empty file its header."""
        with writing_to(self.path):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with FileIO(self.path, "a") as file:
                if file.tell() > self._file_size:
                    file.truncate(self._file_size)
                self._file_id = os.fstat(file.fileno())
        if not (self._header_line or self._contents.lines):
            self._header_line = len(self.path.read_bytes().splitlines()) + 1
            self._append(self._contents.style.line(self.header(self.layout)))

    def add(self, entries: Entries) -> None:
        layout, style = self.layout_with(entries), self._contents.style
        rows = np.broadcast_to(entries.rows, (entries.n, layout.width)).tolist()
        lines = [
            style.entry(key, None if failed else row, layout)
            for key, row, failed in zip(keys_of(entries.sites), rows, entries.failed, strict=True)
        ]
        if self._file_id is None:
            self.begin()
        if layout.width != self.layout.width:
            self._widen_header(layout)
        self._append(style.ending * self._adoption_is_unwritten + "".join(lines))
        self._adoption_is_unwritten = False
        super().add(entries)

    def note_adoption(self) -> None:
        self._adoption_is_unwritten = True
        super().note_adoption()

    def find_rounded(self, sites: Sites) -> Indices:
        found, keys = self.find(sites), keys_of(sites)
        for index in np.flatnonzero(found < 0) if self._shortened else ():
            source, node = keys[index]
            rounded = ((source, _rounded(node, digits)) for digits in _SPREADSHEET_DIGITS)
            found[index] = next((self.positions[key] for key in rounded if key in self._shortened), -1)
        return found

    def whereabouts(self, key: Key) -> str:
        line = f"line {self._lines[key]} of " if key in self._lines else ""
        return f"{line}the journal {self.path}" if key in self.positions else ""

    def _load(self, contents: Contents) -> None:
        rows: dict[Key, Row | None] = {}
        for line in contents.lines:
            earlier = rows.get(line.key)
            if earlier is not None and line.row is not None and not is_same_row(earlier, line.row):
                lines, node = f"lines {self._lines[line.key]} and {line.number}", np.array(line.key[1])
                raise InputError(f"{lines} give different values at {self.name_node(node)}; remove one")
            if line.follows_a_gap and len(rows) not in self.adoptions:
                self.adoptions.append(len(rows))
            if earlier is None:
                rows.pop(line.key, None)  # a failure that is made good counts from its new place
                rows[line.key], self._lines[line.key] = line.row, line.number
        if rows:
            super().add(Entries.of_rows(rows))
        self._shortened = {key for key in rows if _rounded(key[1], _SPREADSHEET_DIGITS[0]) == key[1]}

    def _widen_header(self, layout: Layout) -> None:
        """Give the header a column for each output, once the first value has shown that there are several."""
        with writing_to(self.path):
            lines = self.path.read_bytes()[: self._file_size].splitlines(keepends=True)
        header = self._contents.style.line(self.header(layout)).encode()
        lines[max(self._header_line - 1, 0) : self._header_line] = [header]
        with replacing(self.path) as temporary:
            self._file_size = temporary.write_bytes(b"".join(lines))
        self._file_id = self.path.stat()

    def _append(self, text: str) -> None:
        data = text.encode()
        try:
            with writing_to(self.path), FileIO(self.path, "a") as file:
                # An editor saves by replacing the file, and may have saved it without the latest lines.
                if not (self._file_id and os.path.samestat(os.fstat(file.fileno()), self._file_id)):
                    raise OSError("it was replaced while in use")
                _write_all_or_nothing(file, data)
        except StorageError as error:
            raise StorageError(f"{error} The line that is missing is: {text.strip()}") from None
        self._file_size += len(data)


class UserJournal(Journal):
    """A journal that a user names and may edit. Its header ties it to one domain and one kind of f."""

    def __init__(self, path: Path, measure: Measure, layout: Layout, description: str = "") -> None:
        self._measure, self._axes, self._description = measure, axes_for(measure), description
        super().__init__(path, layout)

    def header(self, layout: Layout) -> list[str]:
        return [*self._axes, *columns_for(layout, self._description)]

    def text_of(self, whole: bytes, torn: bytes) -> str:
        raw, start = whole + torn, ",".join(self._axes)
        if raw.startswith((b"PK\x03\x04", b"PAR1", b"\xff\xfe", b"\xfe\xff")) or 0 in raw.rstrip(b"\0"):
            raise InputError("it is not plain text; save it as CSV in UTF-8")
        text = torn.rstrip(b"\0").decode(errors="replace")
        if not whole.strip() and not start.startswith(text[: len(start)]):
            raise InputError(f"the file holds {brief(text)}, which is not a journal")
        return decode(whole)

    def check(self, contents: Contents) -> None:
        if contents.header is not None:
            self._check_header(contents.header)
        if contents.lines:
            try:
                self._measure.check_inputs(np.array([line.key[1] for line in contents.lines]))
            except NodeError as error:
                raise InputError(f"line {contents.lines[error.indices[0]].number}: {error}") from None

    def on_torn_line(self, line: int, text: str) -> None:
        self.warn(f"its last line is dropped, as it has no end and may be cut short: {text[:300]!r}")

    def name_node(self, node: Array) -> str:
        return self._measure.name_point(node)

    def warn(self, notice: str) -> None:
        warnings.warn(f"the journal {self.path}: {notice}", JournalWarning, stacklevel=2)

    def _check_axes(self, axes: list[str]) -> None:
        """Refuse a header for other inputs, and quote those that differ."""
        theirs, ours = axes, self._axes
        if len(theirs) == len(ours):
            differs = [not is_same_axis(*pair) for pair in zip(theirs, ours, strict=True)]
            theirs, ours = list(compress(theirs, differs)), list(compress(ours, differs))
        if ours:
            raise InputError(f"it is for {', '.join(theirs)}, not {', '.join(ours)}; use another file")

    def _check_header(self, found: list[str]) -> None:
        wrong_order = InputError(f"expected the node's columns and then f's, but found {brief(found)}")
        if not names_a_domain(found):
            is_f_first = squash(found[0]) in ("f", "fx", "value", "y")
            if sum(map(bool, found)) != len(self.header(self.layout)) or is_f_first:
                raise wrong_order
            return
        axes, theirs = axes_in(found), layout_in(found)
        self._check_axes(axes)
        start = len(axes) + bool(theirs.levels)
        if found[: len(axes)] != axes or len(found) <= start:
            raise wrong_order
        if self.layout.outputs is None and theirs.outputs != 1:
            self.layout = replace(self.layout, outputs=theirs.outputs)
        self.layout = replace(self.layout, shape=theirs.shape)
        ours = replace(self.layout, outputs=self.layout.outputs or 1)
        if replace(theirs, in_logs=ours.in_logs) != ours:
            raise InputError(f"it holds {_kind(theirs)}, and not {_kind(ours)}; use another file")
        header = self.header(ours)
        found_names, names = (_names(cells[start : len(header)]) for cells in (found, header))
        if ours.width > 1 and found_names != names:
            raise InputError(f"expected the columns {', '.join(names)}, but found {', '.join(found_names)}")
        self._check_function(found[start], header[start])

    def _check_function(self, theirs: str, ours: str) -> None:
        """Refuse other args, which make another f. Only warn of another command, which may be the same."""
        both = [re.sub(r"f(\[0\])+", "f", cell, count=1) for cell in _folded([theirs, ours])]
        if both[0] == both[1]:
            return
        have_args = all(each.removeprefix("log ").startswith("f with args") for each in both)
        if have_args or both[0].startswith("log f") != both[1].startswith("log f"):
            raise InputError(f"it holds {theirs}, and not {ours}; use another file")
        if all(each.removeprefix("log ").startswith("f from") for each in both):
            self.warn(f"it holds {theirs}, which is taken to be the same as {ours}")


class LockedJournal(UserJournal):
    """A user's journal that is open for writing. It has one writer, until that closes it or dies."""

    def __init__(
        self, path: str | os.PathLike[str], measure: Measure, layout: Layout, description: str = ""
    ) -> None:
        if not isinstance(path, str | os.PathLike) or not str(path) or "\0" in str(path):
            raise InputError(f"journal: expected the path of a file, got {brief(path)}")
        self.path = user_path(path).resolve()
        self._held: ExitStack | None = None
        self._lock()
        try:
            super().__init__(self.path, measure, layout, description)
            if len(self) and not names_a_domain(self._contents.header):
                self.warn("it names no domain; its rows are taken for evaluations of this f")
            self.begin()  # so that a file which cannot be written costs no evaluation
        except BaseException:
            self.close()
            raise

    def add(self, entries: Entries) -> None:
        if self._held is None:  # a session that was done is told more
            self._lock()
            if not self.path.is_file() or self.path.stat().st_size != self._file_size:
                self.close()
                raise StorageError(
                    f"the journal {self.path} has changed meanwhile; start a new Session on it"
                )
            self._file_id = None
        super().add(entries)

    def close(self) -> None:
        if self._held:
            self._held.close()
        self._held = None

    def _lock(self) -> None:
        if self.path.is_dir():
            raise InputError(f"the journal {self.path} is a folder; name a file")
        refusal = f"the journal {self.path} is in use by another call, or by a Session that is not closed"
        held = ExitStack()
        held.enter_context(locked(self.path.with_name(f".{self.path.name}.lock"), refusal))
        self._held = held


def _complete_lines(path: Path) -> tuple[bytes, bytes]:
    """Return the complete lines of a file, and any unfinished tail."""
    try:
        raw = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return b"", b""
    except OSError as error:
        raise StorageError(str(error.strerror)) from None
    end = max(raw.rfind(b"\n"), raw.rfind(b"\r")) + 1
    return raw[:end], raw[end:]


def _write_all_or_nothing(file: FileIO, data: bytes) -> None:
    """Append the data and wait until they are on disk. A full disk leaves no part of them behind."""
    size, written = file.seek(0, os.SEEK_END), 0
    try:
        while written < len(data):
            written += file.write(data[written:]) or 0
        os.fsync(file.fileno())
    except OSError:
        with suppress(OSError):
            file.truncate(size)
        raise


def _rounded(node: tuple[float, ...], digits: int) -> tuple[float, ...]:
    return tuple(float(f"{each:.{digits}g}") for each in node)


def _kind(layout: Layout) -> str:
    if layout.levels:
        return f"an f with {layout.levels} levels"
    if layout.has_gradient:
        return "an f with its gradient"
    return "an f with one output" if layout.outputs == 1 else f"an f with {layout.outputs} outputs"


def _names(columns: list[str]) -> list[str]:
    """Return what each of f's columns holds, such as f[1] or df/dx2, without the words around it."""
    return [column.removeprefix("log ").partition(" ")[0] for column in _folded(columns)]


def _folded(cells: list[str]) -> list[str]:
    return [cell.casefold() for cell in cells]
