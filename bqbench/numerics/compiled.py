"""Compiling loops that allocate, which those in `loops` cannot. This imports Numba, so import them late."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Loop = TypeVar("Loop", bound=Callable[..., Any])


def compiled(loop: Loop) -> Loop:
    """It is compiled at its first call, and kept on disk if there is anywhere to write."""
    try:
        return cast(Loop, numba.njit(cache=True, error_model="numpy")(loop))
    except RuntimeError:
        return cast(Loop, numba.njit(error_model="numpy")(loop))


def inlined(step: Loop) -> Loop:
    """For a part of a compiled loop. A call would cost more than the part does."""
    return cast(Loop, numba.njit(error_model="numpy", forceinline=True)(step))
