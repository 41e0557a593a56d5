"""A user's function, and the ways of calling it."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from bqbench.api.entries import convert
from bqbench.core.arrays import Array
from bqbench.core.registry import Count


@dataclass(frozen=True)
class Integrand:
    f: Callable[..., Any]
    args: tuple[Any, ...] = ()
    is_vectorized: bool = True
    workers: int | Executor | None = None
    stop: Callable[[], None] | None = None  # ends the calls that are under way
    source: str = ""  # what f stands for, if it is not Python's
    may_have_several: bool = False  # outputs

    @property
    def description(self) -> str:
        """What can be said of f that is the same in the next process, and tells it from other functions."""
        if self.source:
            return f"from {self.source}"
        if self.args and all(isinstance(each, Real) for each in self.args):
            return f"with args {' '.join(repr(float(each)) for each in self.args)}"
        return ""

    def single(self, node: Array) -> Any:
        """One node as f's first argument."""
        if self.is_vectorized:
            return node[None].copy()
        return node.item() if len(node) == 1 else node.copy()


def read_workers(workers: Any) -> int | Executor | None:
    return workers if workers is None or hasattr(workers, "submit") else convert(workers, Count)


def as_tuple(args: Any) -> tuple[Any, ...]:
    """As in SciPy, anything but a tuple is a single argument."""
    return args if isinstance(args, tuple) else (args,)


def quietly(f: Callable[..., Any], *arguments: Any) -> Any:
    """For another thread or process, which does not share our handling of floating-point errors."""
    with np.errstate(all="ignore"):
        return f(*arguments)
