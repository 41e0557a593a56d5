"""One limit of a region: a number, or a user's function of the earlier coordinates."""

import inspect
from contextlib import suppress
from typing import Any

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.core.text import brief
from bqbench.core.usercode import is_undefined

_HUGE = 1e150  # a limit that passes this on its way to having no finite value has overflowed
_LARGEST = 1e300  # stands for such a limit, as hardly any number lies beyond it
_BISECTIONS = 128  # find where that happens, even from the farthest node


class Limit:
    """A limit that gives a number for each row of the earlier coordinates, or NaN where it has none.

    Args:
        given: A number or a function.
        name: What a message calls it.
        probes: Rows of the earlier coordinates. They show whether the function takes arrays.
    """

    def __init__(self, given: Any, name: str, probes: Array) -> None:
        self.name, self.is_constant = name, not callable(given)
        self._given: Any = self._numbers([given], 1).item() if self.is_constant else given
        if not self.is_constant:
            self._check_arguments(probes.shape[1])
        self._takes_arrays = not self.is_constant and self._works_on_arrays(probes)
        self._sound = probes[np.isfinite(self._evaluate(probes))][:1]  # a row with a finite limit, if any
        self.probed = self(probes)
        is_infinite = np.isinf(self.probed)
        self.is_infinite = bool(is_infinite.all()) and len(set(self.probed.tolist())) == 1
        if self.is_constant and np.isnan(self._given):
            raise InputError(f"{name} must be a number or a function, got {brief(given)}")

    def __call__(self, earlier: Array) -> Array:
        values = self._evaluate(earlier)
        rows = np.flatnonzero(~np.isfinite(values))
        if len(rows) and len(self._sound):
            last = self._last_finite(earlier[rows])
            values[rows] = np.where(np.abs(last) > _HUGE, np.copysign(_LARGEST, last), values[rows])
        return values

    def __str__(self) -> str:
        """Return one word that tells this limit from others. Journals hold it, so it must not change."""
        if self.is_constant or self.is_infinite:
            return repr(self.probed.item(0) + 0.0)
        return f"function(mean={self.probed.mean() + 0.0:.9g})"

    def _evaluate(self, earlier: Array) -> Array:
        if self.is_constant:
            return np.full(len(earlier), self._given)
        if self._takes_arrays:
            return self._on_arrays(earlier)
        with np.errstate(all="ignore"):
            return self._numbers([self._at(row) for row in earlier.tolist()], len(earlier))

    def _last_finite(self, beyond: Array) -> Array:
        """Return the limit's last finite value on the way to each of some rows where it has none."""
        within = np.repeat(self._sound, len(beyond), axis=0)
        for _ in range(_BISECTIONS):
            middle = (within + beyond) / 2
            is_finite = np.isfinite(self._evaluate(middle))[:, None]
            within, beyond = np.where(is_finite, middle, within), np.where(is_finite, beyond, middle)
        return self._evaluate(within)

    def _check_arguments(self, count: int) -> None:
        if not count:
            raise InputError(
                f"{self.name} must be a number, as no coordinate comes before it; the outermost limits go "
                "first, as in [(0, 1), (0, lambda x: x)]"
            )
        try:
            if isinstance(self._given, np.ufunc) and self._given.nin != count:
                raise TypeError  # it would write its result into the next coordinate
            with suppress(ValueError):  # a compiled function may have no signature
                inspect.signature(self._given).bind(*range(count))
        except TypeError:
            arguments = ", ".join(f"x{number + 1}" for number in range(count))
            raise InputError(
                f"{self.name} must take each of the earlier coordinates, as in lambda {arguments}: ..."
            ) from None

    def _works_on_arrays(self, probes: Array) -> bool:
        """Say whether the function treats each row of arrays by itself, as one for single numbers may not."""
        try:
            together, apart = self._on_arrays(probes), self._on_arrays(probes[:2])
        except (TypeError, ValueError, InputError):
            return False
        return np.allclose(together[:2], apart, atol=0, equal_nan=True)

    def _on_arrays(self, earlier: Array) -> Array:
        with np.errstate(all="ignore"):
            return self._numbers(self._given(*earlier.T.copy()), len(earlier))

    def _at(self, row: list[float]) -> Any:
        try:
            value = self._given(*row)
        except Exception as error:
            if not is_undefined(error):
                raise
            return np.nan
        return np.nan if isinstance(value, complex) else value  # as Python's root of a negative number is

    def _numbers(self, returned: Any, count: int) -> Array:
        with suppress(TypeError, ValueError):
            if not np.iscomplexobj(returned) and None not in np.ravel(returned):
                return np.array(returned, dtype=float).reshape(count)
        first = returned[0] if isinstance(returned, list) and returned else returned
        raise InputError(
            f"{self.name} must be a real number, or a function that gives one; got {brief(first)}"
        )


def has_functions(bounds: Any) -> bool:
    """Say whether any limit among some bounds is a function."""
    is_nested = isinstance(bounds, list | tuple) or getattr(bounds, "dtype", None) == np.dtype(object)
    return callable(bounds) or (is_nested and any(map(has_functions, bounds)))
