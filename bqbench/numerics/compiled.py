"""The decorators that compile a function.

Numba is slow to import, so `compiler.py` is loaded only when a compiled function is first called.
"""

import hashlib
import pickle
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numpy as np

from bqbench.core.errors import StorageError
from bqbench.core.garbage import collector_paused

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

_SOURCES = sorted(Path(__file__).parent.rglob("*.py"))
_SOURCE_DIGEST = hashlib.sha256(b"".join(map(Path.read_bytes, _SOURCES))).hexdigest()[:8]
_FLOAT = np.dtype(float)

_inlined: list[Callable[..., Any]] = []


def compiled(function: Callable[..., Result]) -> Callable[..., Result]:
    """Compile a function at its first call, and cache the machine code on disk."""
    # Numba's cache sees edits only to the function's own file, and not to those of the functions that it
    # inlines. Its files are named after the function, so a digest in that name keeps stale code out.
    function.__qualname__ += f"_{_SOURCE_DIGEST}"
    dispatcher: Any = None

    @wraps(function)
    def call(*arguments: Any) -> Result:
        nonlocal dispatcher
        try:
            if dispatcher is not None:
                return dispatcher(*arguments)
            with collector_paused():
                dispatcher = _compiler().dispatcher_for(function, _inlined)
                return dispatcher(*arguments)
        except SystemError as error:
            # Numba runs Python code to return each array of a tuple, and wraps a Ctrl-C that arrives there.
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__:
                cause = cause.__cause__
            raise cause from None
        except (EOFError, pickle.UnpicklingError) as error:
            raise StorageError(
                f"the cache of compiled code is damaged ({error}); "
                f"delete the folder {dispatcher.stats.cache_path}, and bqbench will compile it again"
            ) from None
        except OSError:  # the cache's disk is full, or its files are another user's
            dispatcher = _compiler().without_cache(function)
            return dispatcher(*arguments)

    return call


def inlined(function: Function) -> Function:
    """Let compiled functions call this one, at no cost for the call. From Python it runs uncompiled."""
    _inlined.append(function)
    return function


def contiguous(*arrays: Any) -> list[Any]:
    """Return contiguous, writable arrays of floats, as Numba would compile again for any other kind."""
    return [
        each
        if each.dtype is _FLOAT and each.flags.carray and each.ndim
        else np.array(each, dtype=float, order="C", ndmin=1)
        for each in map(np.asarray, arrays)
    ]


def _compiler() -> ModuleType:
    from bqbench.numerics import compiler

    return compiler
