"""The result of `bq.quad`, in the forms in which SciPy's quad returns its own."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bqbench.core.arrays import Array
from bqbench.methods.adaptive.line.run import LineModel
from bqbench.methods.stopping import LEVEL
from bqbench.results.integral import Integral, model_of

SCIPYS_LIMIT = 50  # its default, which is the length of its lists
MOMENTS = 25  # the rows of its table of Chebyshev moments
EXPLANATIONS = {1: "The tolerance was not met, and this subinterval has the largest error."}

Info = dict[str, Any]


class QuadOutput:
    """An integral as SciPy's tuples. The run's segments stand for SciPy's subintervals and cycles."""

    def __init__(self, result: Integral, sign: int, is_complex: bool) -> None:
        lower, upper = result.interval(LEVEL)
        error = (upper.real - lower.real) / 2
        self.value = complex(result.mean) if is_complex else result.mean
        self.error = complex(error, error) if is_complex else error
        is_blank = result.n and not result.values.any()
        self.message = result.message if is_blank or not result.converged else ""
        self._n, self._is_complex = result.n, is_complex
        model = model_of(result).model if sign else None
        self._segments = model.segments if isinstance(model, LineModel) else []
        self._means = np.array([each.mean for each in self._segments])
        self._errors = np.array([each.bound for each in self._segments])

    def with_subintervals(
        self, limit: int | None, points: Sequence[float] | None, columns: int | None
    ) -> tuple[Any, ...]:
        """Return the full output, with entries on any `points` and on any `columns` of stored moments."""
        length = max(limit or SCIPYS_LIMIT, len(self._segments))
        lower, upper = np.reshape([(each.lower, each.upper) for each in self._segments], (-1, 2)).T
        info: Info = {
            "neval": self._n,
            "last": len(self._segments),
            "alist": _padded(lower, length, np.nan),
            "blist": _padded(upper, length, np.nan),
            "elist": _padded(self._errors, length),
            "iord": _padded(np.argsort(-self._errors).astype(np.int32), length),
        }
        if points is not None:
            levels = _padded(_levels(lower, upper, np.array(points)), length)
            info |= {"pts": np.array(points), "level": levels, "ndin": np.zeros(len(points), np.int32)}
        if columns:  # no moments are stored, so passing these back as `wopts` is harmless
            levels = _padded(_levels(lower, upper, np.append(lower[:1], upper[-1:])), length)
            info |= {"momcom": 0, "nnlog": levels, "chebmo": np.zeros((MOMENTS, columns))}
        return self._full(lambda means: info | {"rlist": _padded(means, length)})

    def with_cycles(self, limlst: int) -> tuple[Any, ...]:
        """Return the full output of a Fourier integral over an infinite range."""
        length, flags = max(limlst, len(self._segments)), np.zeros(len(self._segments), np.int32)
        if self.message:
            flags[self._errors.argmax()] = 1
        info: Info = {
            "neval": self._n,
            "lst": len(self._segments),
            "erlst": _padded(self._errors, length),
            "ierlst": _padded(flags, length),
        }
        return self._full(lambda means: info | {"rslst": _padded(means, length)}, dict(EXPLANATIONS))

    def _full(self, info_with: Callable[[Array], Info], *explanations: Any) -> tuple[Any, ...]:
        """Add the dict and any message to the value and its error, or those of each part if it is complex."""
        remarks = (self.message, *explanations) if self.message else ()
        if not self._is_complex:
            return self.value, self.error, info_with(self._means), *remarks
        parts = {"real": info_with(self._means.real), "imag": info_with(self._means.imag)}
        if not self._segments:  # between equal limits, SciPy gives the dicts bare
            return self.value, self.error, parts
        return self.value, self.error, {name: (info, *remarks) for name, info in parts.items()}


def _padded(entries: ArrayLike, length: int, filler: float = 0) -> Array:
    return np.pad(entries, (0, length - np.size(entries)), constant_values=filler)


def _levels(lower: Array, upper: Array, points: Array) -> Array:
    """Return about how many halvings of the stretch between two points would give each subinterval."""
    stretches = np.diff(points)[np.searchsorted(points, lower, side="right") - 1]
    with np.errstate(all="ignore"):  # an infinite stretch has no levels
        halvings = np.log2(stretches) - np.log2(upper - lower)
    return np.rint(np.where(np.isfinite(halvings), halvings, 0)).astype(np.int32)
