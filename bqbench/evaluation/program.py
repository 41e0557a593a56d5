"""An external program as an integrand: it gets a node as arguments, and prints the value."""

import math
import os
import re
import shlex
import signal
import subprocess
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import IO

import numpy as np
import psutil

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.core.text import brief, printable
from bqbench.core.values import SetupError
from bqbench.measures.base import Measure

_PLACEHOLDER = re.compile(r"\{x(\d*)\}")
_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
# Not the 2 of "x2", "m^2" or "s-2". Fortran writes 1.5D+03, and 1.5-103 when the exponent has three digits.
_NUMBER = re.compile(
    r"(?<![\w.^])(?<![\w^][-+])[-+]?(?:(?:nan|inf|infinity)\b|\d+,\d+(?:e[-+]?\d+)?(?![\d.])"
    r"|\d{1,3}(?:,\d{3})+\.\d+|\d*\.\d+[-+]\d{3}\b|(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?)",
    re.IGNORECASE | re.ASCII,
)
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])d|(?<=\d)(?=[-+])")
_TIGHT_LIST = re.compile(r"\[[^\s;\[\]]*\]")  # as in [1,2], where a comma can only be a separator
_READ = 2**16  # bytes that are read from the end of a program's output, for each number
_SHOWN = 8  # lines that are shown from the end of its standard error


class ProgramError(InputError):
    """A program gave no value at a node."""


class StartError(ProgramError, SetupError):
    """A program could not be started, which is no fault of the node."""


class Program:
    """A command that is run at one node after another, with no shell. Several threads may call it at once.

    `{x}` in the command stands for the node's coordinates, and `{x1}`, `{x2}`, … for one each. So does the
    name of one of the measure's inputs, as in `{load}`, and such a name takes precedence.
    """

    def __init__(
        self,
        command: str,
        measure: Measure,
        timeout: float | None = None,
        folder: Path | None = None,
        outputs: int = 1,
    ) -> None:
        self._words, self._timeout, self._folder = _checked_words(command, measure), timeout, folder
        self._measure, self._outputs = measure, outputs
        self._running: set[subprocess.Popen[bytes]] = set()
        self._lock, self._is_stopped = threading.Lock(), False

    def __call__(self, node: Array) -> float | Array:
        """Return the last number printed at a node (d,), or an array of the last `outputs` numbers.

        They may be inf or NaN.
        """
        # Files, since a pipe would be kept open by any process that the program leaves behind.
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            try:
                self._run(self._arguments(node), output, errors)
                numbers = _last_numbers(_end_of(output, _READ * self._outputs), self._outputs)
            except ProgramError as error:
                said = "".join(f"\n  {line[-300:]}" for line in _end_of(errors, _READ).splitlines()[-_SHOWN:])
                ending = f"; its standard error ends with:{said}" if said else ""
                message = f"at the node {self._measure.name_point(node)}, {self._words[0]} {error}{ending}"
                raise type(error)(printable(message)) from None
        return numbers[0] if self._outputs == 1 else np.array(numbers)

    def stop(self) -> None:
        """Kill the programs that are running, with their children, and start no more."""
        with self._lock:
            self._is_stopped = True
            for process in self._running:
                _kill_with_descendants(process)

    def _arguments(self, node: Array) -> list[str]:
        """Fill in the node. `{x}` gives an argument for each coordinate; inside a word, commas join them."""
        coordinates = spelled_inputs(self._measure, node)

        def filled(found: re.Match[str]) -> str:
            return coordinates[int(found[1]) - 1] if found[1] else ",".join(coordinates)

        groups = (coordinates if word == "{x}" else [_PLACEHOLDER.sub(filled, word)] for word in self._words)
        program, *arguments = (argument for group in groups for argument in group)
        if self._folder and Path(program).name != program:  # Windows would look in our folder, not in `cwd`
            program = str(self._folder.absolute() / program)
        return [program, *arguments]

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
                    start_new_session=True,
                )
            except OSError as error:
                raise StartError(f"could not be started: {error.strerror}") from None
            self._running.add(process)
        try:
            with _killed_if_we_die(process.pid) if os.name == "posix" else nullcontext():
                status = process.wait(self._timeout)
        except subprocess.TimeoutExpired:
            raise ProgramError(f"did not finish within {self._timeout:g} s") from None
        finally:
            with self._lock:
                self._running.discard(process)
                _kill_with_descendants(process)
            process.wait()
        if status:
            raise ProgramError(f"exited with status {status}" if status > 0 else f"died of signal {-status}")


def spelled_inputs(measure: Measure, node: Array, spell: Callable[[float], str] = repr) -> list[str]:
    """Write a node's coordinates. A categorical input gives its label, and a count has no decimal point."""
    texts, labels = [], measure.labels
    for number, value in enumerate(node.tolist()):
        if number in labels:
            texts.append(labels[number][round(value)])
        elif value.is_integer() and abs(value) < 2**53 and measure.levels(number) is not None:
            texts.append(str(int(value)))
        else:
            texts.append(spell(value))
    return texts


def _kill_with_descendants(process: subprocess.Popen[bytes]) -> None:
    """Kill a program that is still running, with all the processes that it has started."""
    if process.poll() is not None:
        return
    with suppress(psutil.Error):
        for descendant in psutil.Process(process.pid).children(recursive=True):
            with suppress(psutil.Error):
                descendant.kill()
    with suppress(OSError):
        if os.name == "posix":
            os.killpg(process.pid, signal.SIGKILL)  # the group also holds those whose parents have ended
        process.kill()


@contextmanager
def _killed_if_we_die(group: int) -> Iterator[None]:
    """Watch over a process group. If we die in the block, a pipe closes, and its reader kills the group."""
    command = ["/bin/sh", "-c", f"read line; kill -s KILL -- -{group}"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as reader:
        try:
            yield
        finally:
            reader.kill()


def split_command(command: str) -> list[str]:
    """Split a command into words as a shell would, and expand ~/ to the home folder."""
    try:
        words = shlex.split(command if os.name == "posix" else command.replace("\\", "\\\\"))
    except ValueError as error:
        raise InputError(f"the command {brief(command)} cannot be split into words: {error}") from None
    if "\0" in command:
        raise InputError("the command holds a NUL character")
    return [os.path.expanduser(word) if word.startswith("~/") else word for word in words]  # noqa: PTH111


def _with_numbers_for_names(command: str, measure: Measure) -> str:
    """Replace the placeholder of each named input, such as `{load}`, by that of its number."""
    if not measure.has_names:
        return command
    numbered = {f"{{{name}}}": f"{{x{number}}}" for number, name in enumerate(measure.input_names, start=1)}
    return re.sub("|".join(map(re.escape, numbered)), lambda found: numbered[found[0]], command)


def _checked_words(command: str, measure: Measure) -> list[str]:
    """Split a command, and refuse one that needs a shell or does not take every input that varies."""
    command, dim = _with_numbers_for_names(command, measure), measure.dim
    words = split_command(command)
    operators = [word for word in command.split() if word in words and word in ("|", "&&", ">", "<", ";")]
    if operators:
        raise InputError(f"the command is run without a shell, so {operators[0]} has no effect; use a script")
    named = {int(axis) if axis else None for axis in _PLACEHOLDER.findall(command)}
    beyond = sorted(axis for axis in named if axis is not None and not 1 <= axis <= dim)
    if beyond:
        raise InputError(
            f"the command has {{x{beyond[0]}}}, but the coordinates are numbered from 1 to {dim}"
        )
    lacking = [number for number in range(dim) if number + 1 not in named and number not in measure.constants]
    if None not in named and lacking:
        missing = f"{{{measure.input_names[lacking[0]]}}}" if named or measure.has_names else "{x}"
        raise InputError(
            f'the command must say where the node goes, as in "./simulate {{x}}"; it lacks {missing}'
        )
    return words


def _end_of(file: IO[bytes], size: int) -> str:
    """Return the text of the file's last `size` bytes, without colour codes."""
    file.seek(max(file.seek(0, os.SEEK_END) - size, 0))
    return _COLOUR.sub("", file.read().decode(errors="replace")).strip()


def _last_numbers(output: str, count: int) -> list[float]:
    """Return the last `count` numbers in a program's output. A comma that may be a decimal one is refused."""
    if count > 1:
        output = _TIGHT_LIST.sub(lambda found: found[0].replace(",", ", "), output)
    numbers = [each.lower() for each in _NUMBER.findall(output.replace("−", "-"))[-count:]]
    if not numbers:
        raise ProgramError(f"printed no number, only {brief(output[-50:])}" if output else "printed nothing")
    for number in numbers:
        if "," in number:
            advice = "print it without a comma" if count == 1 else "print no comma between two digits"
            raise ProgramError(f"printed {brief(number)}, which may be one number or two; {advice}")
    if len(numbers) < count:
        raise ProgramError(f"printed only {len(numbers)} of the {count} numbers that were expected")
    return [math.nan if "nan" in each else float(_FORTRAN_EXPONENT.sub("e", each)) for each in numbers]
