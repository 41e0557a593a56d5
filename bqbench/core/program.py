"""An external program as an integrand: it gets a node as arguments, and prints the value."""

import math
import os
import re
import shlex
import signal
import subprocess
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import IO

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.core.text import brief, printable
from bqbench.core.values import node_name

_PLACEHOLDER = re.compile(r"\{x(\d*)\}")
_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
# Not the 2 of "x2", "m^2" or "s-2". Fortran writes 1.5D+03, and 1.5-103 when the exponent has three digits.
_NUMBER = re.compile(
    r"(?<![\w.^])(?<![\w^][-+])[-+]?(?:(?:nan|inf|infinity)\b|\d+,\d+(?:e[-+]?\d+)?(?![\d.])"
    r"|\d{1,3}(?:,\d{3})+\.\d+|\d*\.\d+[-+]\d{3}\b|(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?)",
    re.IGNORECASE | re.ASCII,
)
_READ = 2**16  # bytes, from the end of its output
_SHOWN = 8  # lines, from the end of its standard error


class ProgramError(InputError):
    """A program gave no value at a node."""


class Program:
    """`{x}` in the command stands for the node's coordinates, and `{x1}`, `{x2}`, … for one each.

    No shell is involved. Several threads may call it at once.
    """

    def __init__(
        self, command: str, dim: int, timeout: float | None = None, folder: Path | None = None
    ) -> None:
        self._words, self._timeout, self._folder = _words(command, dim), timeout, folder
        self._running: set[subprocess.Popen[bytes]] = set()
        self._lock, self._is_stopped = threading.Lock(), False

    def __call__(self, node: Array) -> float:
        """The last number that it prints at a node of shape (d,). That may be inf or NaN."""
        # Files, since a pipe would be kept open by any process that the program leaves behind.
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            try:
                self._run(self._arguments(node), output, errors)
                return _last_number(_end_of(output))
            except ProgramError as error:
                said = "".join(f"\n  {line[-300:]}" for line in _end_of(errors).splitlines()[-_SHOWN:])
                ending = f"; its standard error ends with:{said}" if said else ""
                message = f"at the node {node_name(node)}, {self._words[0]} {error}{ending}"
                raise ProgramError(printable(message)) from None

    def stop(self) -> None:
        """End the calls that other threads have under way, and start no more."""
        with self._lock:
            self._is_stopped = True
            for process in self._running:
                self._kill(process)

    def _arguments(self, node: Array) -> list[str]:
        """As a word of its own, `{x}` is an argument for each coordinate. Inside a word they get commas."""
        coordinates = list(map(repr, node.tolist()))

        def filled(found: re.Match[str]) -> str:
            return coordinates[int(found[1]) - 1] if found[1] else ",".join(coordinates)

        groups = (coordinates if word == "{x}" else [_PLACEHOLDER.sub(filled, word)] for word in self._words)
        return [argument for group in groups for argument in group]

    def _run(self, arguments: list[str], output: IO[bytes], errors: IO[bytes]) -> None:
        with self._lock:
            if self._is_stopped:
                raise ProgramError("was stopped")
            try:
                process = subprocess.Popen(
                    arguments,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=errors,
                    cwd=self._folder,
                    start_new_session=self._has_own_group,
                )
            except OSError as error:
                raise ProgramError(f"could not be started: {error.strerror}") from None
            self._running.add(process)
        try:
            with _ending_with_us(process.pid) if self._has_own_group else nullcontext():
                status = process.wait(self._timeout)
        except subprocess.TimeoutExpired:
            raise ProgramError(f"did not finish within {self._timeout:g} s") from None
        finally:
            with self._lock:
                self._running.discard(process)
                self._kill(process)
            process.wait()
        if status:
            raise ProgramError(f"exited with status {status}" if status > 0 else f"died of signal {-status}")

    @property
    def _has_own_group(self) -> bool:
        """A timeout must end its children too. Otherwise it stays in ours, and so ends when we are killed."""
        return self._timeout is not None and os.name == "posix"

    def _kill(self, process: subprocess.Popen[bytes]) -> None:
        if process.poll() is None:
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL) if self._has_own_group else process.kill()


@contextmanager
def _ending_with_us(group: int) -> Iterator[None]:
    """If we are killed meanwhile, a pipe closes, and its reader ends the process group."""
    command = ["/bin/sh", "-c", f"read line; kill -s KILL -- -{group}"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as reader:
        try:
            yield
        finally:
            reader.kill()


def split_command(command: str) -> list[str]:
    """As a shell would, with ~/ for the home folder."""
    try:
        words = shlex.split(command if os.name == "posix" else command.replace("\\", "\\\\"))
    except ValueError as error:
        raise InputError(f"the command {brief(command)} cannot be split into words: {error}") from None
    if "\0" in command:
        raise InputError("the command holds a NUL character")
    return [os.path.expanduser(word) if word.startswith("~/") else word for word in words]  # noqa: PTH111


def _words(command: str, dim: int) -> list[str]:
    words = split_command(command)
    if operators := [
        word for word in command.split() if word in words and word in ("|", "&&", ">", "<", ";")
    ]:
        raise InputError(f"the command is run without a shell, so {operators[0]} has no effect; use a script")
    named = {int(axis) if axis else None for axis in _PLACEHOLDER.findall(command)}
    if beyond := sorted(axis for axis in named if axis is not None and not 1 <= axis <= dim):
        raise InputError(
            f"the command has {{x{beyond[0]}}}, but the coordinates are numbered from 1 to {dim}"
        )
    if None not in named and len(named) < dim:
        missing = f"{{x{min(set(range(1, dim + 1)) - named)}}}" if named else "{x}"
        raise InputError(
            f'the command must say where the node goes, as in "./simulate {{x}}"; it lacks {missing}'
        )
    return words


def _end_of(file: IO[bytes]) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - _READ, 0))
    return _COLOUR.sub("", file.read().decode(errors="replace")).strip()


def _last_number(output: str) -> float:
    numbers = _NUMBER.findall(output.replace("−", "-"))
    if not numbers:
        raise ProgramError(f"printed no number, only {brief(output[-50:])}" if output else "printed nothing")
    last = numbers[-1].lower()
    if "," in last:
        raise ProgramError(f"printed {brief(last)}, which may be one number or two; print it without a comma")
    return math.nan if "nan" in last else float(re.sub(r"(?<=[\d.])d|(?<=\d)(?=[-+])", "e", last))
