"""Checks on what an integrand returns."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bqbench.core.arrays import Array, Mask, first_where
from bqbench.core.errors import InputError
from bqbench.core.text import brief


class SetupError(InputError):
    """f is written or called in a way that would fail at every node, so skipping this one would not help."""


class ShapeError(SetupError):
    """f did not return one value for each node."""


class UndefinedError(InputError):
    """f has no value at a node that the method can use."""

    level: int | None = None  # of the function, if the integral has levels

    def __init__(self, value: object, node: Array, more: str = "") -> None:
        super().__init__(value, node, more)
        self.value, self.node, self.more = value, node, more

    def __str__(self) -> str:
        place = "" if self.level is None else f"functions[{self.level}]: "
        return f"{place}f is {self.value} at the node {node_name(self.node)}{self.more}"


def checked_values(returned: ArrayLike, x: Array) -> Array:
    """Return one finite real number for each of the points `x` (n, d), with shape (n,)."""
    values = shaped_values(returned, x)
    masked = first_where(masked_among(returned))
    if masked:
        raise UndefinedError("masked", x[masked])
    require_finite(values[None], x[None])
    return values


def shaped_values(
    returned: Any, x: Array, may_be_complex: bool = False, may_be_several: bool = False
) -> Array:
    """Return the values with shape (n,), or (n, ...) for several outputs. A masked one becomes NaN."""
    n = len(x)
    try:
        is_complex = np.iscomplexobj(returned)
        if returned is None or (is_complex and not may_be_complex):
            raise TypeError
        values = np.array(returned, dtype=complex if is_complex else float)
    except (TypeError, ValueError) as error:
        if "inhomogeneous" in str(error):
            raise InputError(
                f"the values of f are ragged, with rows of unequal lengths: {brief(returned)}"
            ) from None
        kind = "numbers" if may_be_complex else "real numbers"
        raise InputError(f"the values of f must be {kind}, got {brief(returned)}") from None
    if values.shape in ((n,), (n, 1)):
        values = values.reshape(n)
    elif not (may_be_several and values.ndim >= 2 and len(values) == n and values.size):
        raise ShapeError(
            f"for nodes of shape {x.shape} the values of f must have shape ({n},) or "
            f"({n}, {'m' if may_be_several else 1}), got {values.shape}"
        )
    if hasattr(returned, "mask"):
        values[masked_among(returned).reshape(values.shape)] = np.nan
    return values


def shaped_gradients(returned: Any, x: Array, what: str, used: Any = True) -> Array:
    """Return a vector for each of the points `x` (n, d), which must be finite where it is `used`.

    On a line they may come without their axis. A masked number becomes NaN.
    """
    gradients = real_numbers(returned)
    if gradients is None:
        raise SetupError(f"{what} must be real numbers of shape {x.shape}, got {brief(returned)}")
    if gradients.shape != x.shape and (*gradients.shape, 1) != x.shape:
        raise SetupError(
            f"{what} must have shape {x.shape}, with a row for each node and a column for each dimension, "
            f"got {gradients.shape}"
        )
    gradients = gradients.reshape(x.shape)
    wrong = first_where(used & ~np.isfinite(gradients).all(axis=1))
    if wrong:
        raise InputError(f"{what} is not finite at the node {node_name(x[wrong])}")
    return gradients


def real_numbers(returned: Any) -> Array | None:
    """Return what a user's function gave as floats, with NaN for a masked one, or None if it is not real."""
    try:
        if returned is None or np.iscomplexobj(returned):
            return None
        numbers = np.array(returned, dtype=float)
    except (TypeError, ValueError):
        return None
    if hasattr(returned, "mask"):
        numbers[masked_among(returned).reshape(numbers.shape)] = np.nan
    return numbers


def masked_among(returned: Any) -> Mask:
    """Say which values NumPy's masked arrays hide. What lies under a mask is not a value of f."""
    is_masked = hasattr(returned, "mask") and np.ma.isMaskedArray(returned)  # np.ma is slow to import
    return np.ma.getmaskarray(returned).reshape(-1) if is_masked else np.zeros(np.size(returned), dtype=bool)


def require_finite(values: Array, x: Array) -> None:
    """Refuse `values` at the nodes `x` unless all are finite."""
    refuse_where(~np.isfinite(values), values, x)


def logarithms(values: Array, x: Array, may_be_zero: bool = False) -> Array:
    """Return log f for a method that takes logarithms, and refuse values that have none."""
    if may_be_zero:
        refuse_where(
            values < 0, values, x, "; a method that takes logarithms needs values that are not negative"
        )
    else:
        refuse_where(
            values <= 0, values, x, "; warp: exp needs positive values, or their logarithms as log_values"
        )
    with np.errstate(divide="ignore"):
        return np.log(values)


def checked_logarithms(returned: ArrayLike, x: Array) -> Array:
    """Return one real number for each of the points `x` (n, d), which must be finite or −∞."""
    values = shaped_values(returned, x)
    require_finite(np.where(values == -np.inf, 0, values)[None], x[None])
    return values


def refuse_where(is_wrong: Mask, values: Array, x: Array, reason: str = "") -> None:
    """Raise an error that names the first wrong value of a batch, and its node."""
    found = first_where(is_wrong)
    if found:
        row, column, *_ = found
        raise UndefinedError(values[found], x[row % len(x), column], reason)


def node_name(point: Array) -> str:
    return f"x = {point[0]}" if len(point) == 1 else f"x = {tuple(point.tolist())}"


def left_out_remark(count: int) -> str:
    nodes = "a node" if count == 1 else f"{count:,} nodes"
    return f"{nodes} outside the measure's support could not be used" if count else ""


def noise_remark(noise: float) -> str:
    return f"the values seem noisy, with a standard deviation of about {noise:.2g}" if noise else ""
