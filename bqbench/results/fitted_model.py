"""The model of f that a result keeps, which checks users' points and can be drawn."""

import pickle
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from bqbench.core.arrays import Array, Mask
from bqbench.core.errors import InputError
from bqbench.drawing.posterior import Curve
from bqbench.measures.base import Measure
from bqbench.methods.base import Model

NO_MODEL = "this result has no model of f"

_DRAWN, _MOST_DRAWN = 600, 5000  # points
_LEFT_OUT = 5e-4  # of the mass, at each end of a domain that has none


@dataclass(frozen=True)
class Unweighted:
    """A model of f, from that of f times the measure's weight. Where the weight is 0, it knows nothing."""

    measure: Measure
    model: Model

    def predict(self, points: Array) -> tuple[Array, Array]:
        (mean, std), weights = self.model.predict(points), self.measure.weight(points)
        divisors = np.where(weights == 0, np.nan, weights)
        return mean / divisors, np.where(weights == 0, np.inf, std / np.abs(divisors))


@runtime_checkable
class Following(Protocol):
    """A model that may follow f only so far, and has further nodes that are not worth drawing."""

    def followed(self, x: Array) -> Mask: ...


@dataclass(frozen=True)
class FittedModel:
    """A run's model of f, with the measure that gives its domain."""

    measure: Measure
    model: Model
    in_logs: bool = False  # whether the result's values are logarithms

    def __reduce_ex__(self, protocol: Any) -> Any:
        return if_it_pickles((self.measure, self.model), super().__reduce_ex__(protocol))

    def predict(self, points: ArrayLike) -> tuple[Array, Array]:
        return self.model.predict(self.measure.model_points(points))

    def curve(self, nodes: Array, values: Array, also_at: Sequence[float] = ()) -> Curve:
        """Return the curve to draw on a line, over the domain or the bulk of an infinite one."""
        if self.measure.dim != 1:
            raise InputError("a plot is drawn for one dimension only")
        order = np.argsort(nodes[:, 0])
        x, y = nodes[order, 0], np.exp(values[order]) if self.in_logs else values[order]
        x, y = x[np.isfinite(y)], y[np.isfinite(y)]
        followed = self.model.followed(x) if isinstance(self.model, Following) else slice(None)
        lower, upper = self._range(x[followed], y[followed])
        shown = (lower <= x) & (x <= upper)
        # Between the nodes too, as they crowd where f changes fast.
        between = np.interp(np.arange(0, len(x) - 1, 0.25), np.arange(len(x)), x) if len(x) < _DRAWN else x
        between = np.append(between[:: len(between) // _MOST_DRAWN + 1], also_at)
        points = np.union1d(
            np.linspace(lower, upper, _DRAWN)[1:-1], between[(lower <= between) & (between <= upper)]
        )
        return Curve(points, *self.predict(points), x[shown], y[shown])

    def _range(self, x: Array, y: Array) -> tuple[float, float]:
        limits, ends = self.measure.limits, np.array([_LEFT_OUT, 1 - _LEFT_OUT])
        if limits is None:
            found = self.measure.place(self.measure.from_cube(ends[:, None]))[:, 0]
        else:
            mass = np.concatenate([[0], np.cumsum(np.diff(x) * (np.abs(y[1:]) + np.abs(y[:-1])))])
            bulk = np.interp(ends * mass[-1], mass, x) if mass[-1] else x[[0, -1]]
            found = np.where(np.isfinite(limits[0]), limits[0], bulk)
        return float(found[0]), float(found[1])


def if_it_pickles(parts: Any, reduced: Any) -> Any:
    """Return `reduced`, or pickle as None if a part cannot be pickled, as a user's kernel may not be."""
    try:
        pickle.dumps(parts)
    except (pickle.PicklingError, AttributeError, TypeError):
        return type(None), ()
    return reduced
