"""Gradients that a user gives beside the values."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.core.text import brief
from bqbench.core.values import ShapeError, shaped_gradients, shaped_values


@dataclass(frozen=True)
class WithGradient:
    """A function whose outputs are f and then its derivatives. Without `gradient`, f returns the pair."""

    f: Callable[..., Any]
    gradient: Callable[..., Any] | None

    def __call__(self, x: Any, *args: Any) -> Array:
        is_single = np.ndim(x) < 2
        nodes = np.array(x, ndmin=2)
        if self.gradient:  # it goes first, so that a wrong shape wastes no value of f
            gradients = _checked(self.gradient(np.copy(x) if np.ndim(x) else x, *args), nodes, is_single)
            values = self.f(x, *args)
        else:
            pair = self.f(x, *args)
            if not isinstance(pair, tuple) or len(pair) != 2:
                raise InputError(f"with gradient=True, f must return (values, gradients), got {brief(pair)}")
            values, gradients = pair[0], _checked(pair[1], nodes, is_single)
        try:
            return np.column_stack(
                [shaped_values(np.ravel(values) if is_single else values, nodes), gradients]
            )
        except ShapeError as error:
            raise InputError(f"{error}; a gradient is for an f with one output") from None


def _checked(returned: Any, nodes: Array, is_single: bool) -> Array:
    return shaped_gradients([returned] if is_single else returned, nodes, "the gradient")
