"""The result of an integration."""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bqbench.api.surface import NO_MODEL, Surface
from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.core.text import joined_remarks
from bqbench.drawing.posterior import posterior_figure
from bqbench.gp.belief import Belief, StudentBelief
from bqbench.methods.driver import Outcome

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Integral:
    """The posterior over an integral, and the evaluations that it rests on.

    Attributes:
        mean: The estimate. It is complex if the values are.
        std: The posterior's standard deviation.
        n: The number of nodes.
        nodes: The points at which f was evaluated, with shape (n, d).
        values: The values of f there, with shape (n,). One at which f was undefined is not finite.
        log_mean: The logarithm of the mean, which survives where that underflows. NaN if it is negative.
        log_std: The logarithm of the standard deviation.
        dof: The degrees of freedom, if the posterior is a Student-t throughout.
        converged: Whether the tolerance was met, or None if none was asked for.
        message: A reason to be careful with the result. It is usually empty.
    """

    mean: float
    std: float
    n: int
    nodes: Array = field(repr=False)
    values: Array = field(repr=False)
    log_mean: float = field(repr=False)
    log_std: float = field(repr=False)
    dof: float | None = field(default=None, repr=False)
    converged: bool | None = None
    message: str = ""

    @property
    def variance(self) -> float:
        """The square of `std`."""
        return self.std * self.std

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The central credible interval that has probability `level`.

        For a complex integral, its ends are the corners of the intervals for the two parts.
        """
        unit = float(np.ravel(self._belief.unit)[0])
        lower, upper = (_times(end.item(), unit) for end in self._belief.interval(level))
        return (lower, upper) if math.copysign(1, unit) > 0 else (upper, lower)

    def predict(self, points: ArrayLike) -> tuple[Array, Array]:
        """The posterior mean and standard deviation of f itself.

        Args:
            points: Where, with shape (m, d) or, on a line, (m,).
        """
        return self._model().predict(points)

    def plot(self) -> "Figure":
        """Draw the nodes and the posterior over f, in one dimension, as a Matplotlib figure."""
        return figure_of(self, in_pyplot=True)

    @cached_property
    def _belief(self) -> Belief:
        """What the fields imply, unless `summarise` has put the method's own belief here."""
        unit, dof = self.std if 0 < self.std < math.inf else 1.0, np.array([self.dof or np.inf])
        mean, variance = np.array([self.mean / unit]), np.array([(self.std / unit) ** 2])
        return StudentBelief(mean=mean, variance=variance, unit=unit, dof=dof)

    def _drawn(self) -> tuple[Array, Array]:
        """The nodes and values that a figure of f shows."""
        return self.nodes, self.values

    def _model(self) -> Surface:
        if (surface := vars(self).get("_surface")) is None:
            raise InputError(NO_MODEL)
        return surface


def summarise(
    outcome: Outcome,
    nodes: Array,
    values: Array,
    surface: Surface | None = None,
    sign: int = 1,
    kind: Callable[..., Any] = Integral,
    **extras: Any,
) -> Any:
    """Of a batch of one. `sign` is −1 for reversed limits, and `extras` are a subclass's fields."""
    belief = outcome.belief if sign > 0 else replace(outcome.belief, unit=-outcome.belief.unit)
    unit, log_unit = (float(np.ravel(each)[0]) for each in (belief.unit, belief.log_unit))
    mean, variance = belief.mean.item(), belief.variance.item()
    std = math.sqrt(variance) if variance >= 0 else math.nan
    result = kind(
        mean=_times(mean, unit),
        std=std * abs(unit),
        n=len(values),
        nodes=nodes,
        values=values,
        log_mean=_log(sign * mean) + log_unit,
        log_std=_log(std) + log_unit,
        dof=None if belief.dof is None else float(belief.dof[0]),
        converged=outcome.converged,
        message=outcome.message,
        **extras,
    )
    vars(result).update(_belief=belief, _surface=surface)
    return result


def with_remark(result: Integral, remark: str, is_unfinished: bool = False) -> Integral:
    """A copy, whose message starts with the remark."""
    changed = copy(result)  # which unlike `replace` keeps its belief and its model
    vars(changed).update(message=joined_remarks(remark, result.message))
    vars(changed).update({"converged": False} if is_unfinished else {})
    return changed


def figure_of(result: Integral, in_pyplot: bool = False) -> "Figure":
    title, curve = title_of(result), result._model().curve(*result._drawn())
    return posterior_figure(
        curve, ["x", "f(x)"], f"{title}: {result.message}" if result.message else title, in_pyplot
    )


def title_of(result: Integral, unit: str = "") -> str:
    lower, upper = result.interval(0.95)
    return f"Integral {result.mean:.6g} ± {(upper.real - lower.real) / 2:.2g} {unit}".strip() + " (95%)"


def _times(value: Any, unit: float) -> Any:
    """Part by part, since a complex product would mix an infinite part into the other."""
    return complex(value.real * unit, value.imag * unit) if isinstance(value, complex) else value * unit


def _log(value: Any) -> float:
    if isinstance(value, complex) or not value >= 0:
        return math.nan
    return math.log(value) if value else -math.inf
