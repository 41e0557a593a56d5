"""Numba's side of `compiled.py`: its cache, a notice while it compiles, and a clock that leaves it out."""

import logging
import sys
import threading
import time
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba.core import event
from numba.extending import register_jitable

from bqbench.numerics.loops import vector_type  # noqa: F401 (importing it registers the type with Numba)

NOTICE = "bqbench: compiling its inner loops, which later runs will reuse"

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True}

_ours: set[Callable[..., Any]] = set()  # a user's f may be compiled by Numba too
_lock = threading.Lock()


def dispatcher_for(function: Callable[..., Any], inlined: list[Callable[..., Any]]) -> Any:
    """Return Numba's dispatcher for a function, which may call any of the `inlined` ones."""
    with _lock:
        _ours.add(function)
        for each in inlined:
            _register(each)
    try:
        return numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError:  # Numba found no folder that it can write to
        return without_cache(function)


def without_cache(function: Callable[..., Any]) -> Any:
    """Return a dispatcher that keeps nothing on disk, and warn of that."""
    _warn_of_no_cache()
    return numba.njit(function, **_OPTIONS)


def clock_without_compiling() -> float:
    """Return `time.perf_counter()`, less the seconds that Numba has spent compiling and loading code."""
    return time.perf_counter() - (_timer.duration if _timer.done else 0.0)


@cache
def _register(function: Callable[..., Any]) -> None:
    register_jitable(error_model="numpy", forceinline=True)(function)


@cache
def _warn_of_no_cache() -> None:
    """Log the warning once. A `warnings.warn` would stop a program that turns warnings into errors."""
    logging.getLogger("bqbench").warning(
        "warning: bqbench has nowhere to keep its compiled code, so every process compiles it again; "
        "set NUMBA_CACHE_DIR to a folder that you can write to"
    )


class _Notice(event.Listener):
    """Shows a line on a terminal while one of our loops compiles, and erases it afterwards."""

    def on_start(self, started: event.Event) -> None:
        self._show(started, f"\r{NOTICE}")

    def on_end(self, ended: event.Event) -> None:
        self._show(ended, f"\r{' ' * len(NOTICE)}\r")

    def _show(self, compiling: event.Event, text: str) -> None:
        is_ours = compiling.data["dispatcher"].py_func in _ours
        if is_ours and sys.stderr and sys.stderr.isatty():
            print(text, end="", file=sys.stderr, flush=True)


_timer = event.TimingListener()
event.register("numba:compiler_lock", _timer)
event.register("numba:compile", _Notice())
