"""SIMD vectors of eight numbers, on which the processor works at once. Each place in one is a *lane*.

No operation mixes lanes, so a result never depends on what the other lanes hold. The functions here say in
NumPy what each operation means, and `vector_type.py` gives their machine instructions.
"""

import threading
from collections.abc import Callable
from ctypes import addressof, c_char
from math import factorial, log, prod
from typing import Any

import numpy as np

from bqbench.core.arrays import Array
from bqbench.numerics.compiled import inlined

WIDTH = 8
UNDERFLOW = 700.0  # exp(−x) is taken for 0 beyond this

Lanes = Any  # they have the arithmetic operators and `abs`, and a number stands for the same in every lane

_MOST_KEPT = 2**17  # vectors of scratch memory, which is 8 MB
_ROUNDER = 1.5 * 2.0**52  # adding it rounds to a whole number, which is left in the lowest bits
_LOG_2, _REST_OF_LOG_2 = 0.6931471803691238, 1.9082149292705877e-10  # whole multiples of the first are exact
_PER_LOG_2 = 1 / log(2)
_TAYLOR = tuple((1 / factorial(power), 1 / factorial(power + 1)) for power in range(12, 0, -2))


def workspace(*shape: int, fill: Callable[[int], Array] = np.zeros) -> Array:
    """Return an array with a last axis for the lanes, aligned so that no vector straddles two cache lines."""
    size = prod(shape) * WIDTH
    room = fill(size + WIDTH)
    start = -addressof(c_char.from_buffer(room.data)) // room.itemsize % WIDTH
    return room[start : start + size].reshape(*shape, WIDTH)


class _Scratch(threading.local):
    def __init__(self) -> None:
        self.room = workspace(0)


_scratch = _Scratch()


def scratch(*shape: int) -> Array:
    """Return a workspace with anything in it. The thread's next call gets the same memory, still cached."""
    size, room = prod(shape), _scratch.room
    if len(room) < size:
        room = workspace(size)
        if size <= _MOST_KEPT:
            _scratch.room = room
    return room[:size].reshape(*shape, WIDTH)


def as_lanes(array: Array) -> Any:
    """View a workspace as an array whose entries are vectors."""
    return array


def filled(number: float) -> Lanes:
    return np.full(WIDTH, number)


def load(row: Array, start: int) -> Lanes:
    """Return the eight entries from `start` on, with zeros beyond the row's end."""
    return np.append(row[start:], np.zeros(WIDTH))[:WIDTH]


def store(row: Array, start: int, lanes: Lanes) -> None:
    """Write the lanes into the row from `start` on, as far as the row's end."""
    row[start : start + WIDTH] = lanes[: len(row) - start]


def multiply_add(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    return a * b + c


def sqrt(a: Lanes) -> Lanes:
    return np.sqrt(a)


def zero_beyond(a: Lanes, limit: Lanes, value: Lanes) -> Lanes:
    """Return the value, or 0 in the lanes where a exceeds the limit."""
    return np.where(a > limit, 0.0, value)


def power_of_two(rounded: Lanes) -> Lanes:
    """Return 2ᵏ, given k + `_ROUNDER`."""
    return np.exp2(rounded - _ROUNDER)


@inlined
def damped(value: Lanes, exponent: Lanes) -> Lanes:
    """Return value · exp(−exponent), for an exponent ≥ 0. The C library has no exp for vectors."""
    rounded = multiply_add(exponent, -_PER_LOG_2, _ROUNDER)
    halvings = _ROUNDER - rounded
    rest = multiply_add(halvings, _REST_OF_LOG_2, multiply_add(halvings, _LOG_2, -exponent))
    # The even and the odd terms are summed side by side, as each sum must wait for its own last result.
    square, even, odd = rest * rest, filled(0.0), filled(0.0)
    for of_even, of_odd in _TAYLOR:
        even, odd = multiply_add(even, square, of_even), multiply_add(odd, square, of_odd)
    series = 1.0 + multiply_add(multiply_add(odd, rest, even), square, rest)
    return zero_beyond(exponent, UNDERFLOW, value * (series * power_of_two(rounded)))
