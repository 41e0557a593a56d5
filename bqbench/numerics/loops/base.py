"""Marking a function as a compiled loop, and calling it."""

import os
import struct
from collections.abc import Callable
from functools import update_wrapper
from typing import Any, TypeVar

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
Kind = tuple[str, int | None]  # NumPy's letter for an argument's type, and its axes if it is an array

ABSENT = "V"  # stands for None, which spares compiling the branches that it rules out
STEPS: list[Callable[..., Any]] = []


def loop(body: Callable[..., None]) -> Callable[..., None]:
    """It takes numbers and contiguous arrays, writes into some of those, and allocates nothing."""
    return body if os.environ.get("NUMBA_DISABLE_JIT") == "1" else Loop(body)


def step(body: Function) -> Function:
    """For a part of some loops. Outside them it stays a plain function."""
    STEPS.append(body)
    return body


def contiguous(*arrays: Any) -> list[Any]:
    return [np.ascontiguousarray(each, dtype=float) for each in arrays]


class Loop:
    """The arguments travel as one record: each number, and the address of each array object."""

    def __init__(self, body: Callable[..., None]) -> None:
        self.body = body
        self._versions: dict[tuple[Kind, ...], tuple[Callable[[bytes], None], struct.Struct]] = {}
        update_wrapper(self, body)

    def __call__(self, *arguments: Any) -> None:
        kinds: list[Kind] = []
        words: list[Any] = []
        for each in arguments:
            if isinstance(each, np.ndarray):
                if not each.flags.c_contiguous:
                    raise ValueError(f"{self.body.__name__} takes only contiguous arrays")
                kinds.append((each.dtype.char, each.ndim))
                words.append(id(each))  # the address of its data takes longer to ask for than many a loop
            else:
                kinds.append((ABSENT if each is None else "d" if isinstance(each, float) else "q", None))
                words.append(each or 0)
        run, record = self._versions.get(tuple(kinds)) or self._version(tuple(kinds))
        run(record.pack(*words))

    def _version(self, kinds: tuple[Kind, ...]) -> tuple[Callable[[bytes], None], struct.Struct]:
        from bqbench.numerics.loops.machine_code import machine_code

        layout = "".join("d" if letter == "d" and axes is None else "q" for letter, axes in kinds)
        return self._versions.setdefault(kinds, (machine_code(self.body, kinds), struct.Struct(layout)))
