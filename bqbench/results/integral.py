"""The result of an integration."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bqbench.core.arrays import Array, Indices
from bqbench.core.errors import InputError
from bqbench.core.files import user_path
from bqbench.core.text import joined_remarks
from bqbench.drawing.posterior import Area, area_figure, posterior_figure
from bqbench.gp.belief import Belief, StudentBelief
from bqbench.gp.correlation import Correlation
from bqbench.measures.base import Measure
from bqbench.methods.driver import Outcome
from bqbench.results.answers.answer import over_outputs
from bqbench.results.answers.emulator import Emulator
from bqbench.results.answers.questions import Questions
from bqbench.results.fitted_model import NO_MODEL, FittedModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_IN_A_COVARIANCE = 20_000  # outputs, whose matrix takes 3.2 GB


@dataclass(frozen=True, eq=False)
class Integral(Questions):
    """The posterior over an integral, and the evaluations that it rests on.

    If f has several outputs, each number is an array in the shape of one value of f.

    Attributes:
        mean: The estimate. It is complex if the values are.
        std: The posterior's standard deviation.
        n: The number of nodes.
        nodes: The points at which f was evaluated, with shape (n, d).
        values: The values of f there, with shape (n,) or (n, ...). Where f was undefined it is not finite.
        log_mean: The logarithm of the mean, which survives where that underflows. NaN if it is negative.
        log_std: The logarithm of the standard deviation.
        dof: The degrees of freedom, if the posterior is a Student-t throughout.
        converged: Whether the tolerance was met, or None if none was asked for.
        message: A reason to be careful with the result. It is usually empty.
        columns: With several outputs, the result for each of them, in the order of `mean.ravel()`.
        cost: With levels, what the evaluations cost in all.
        counts: With levels, the number of evaluations at each.
        levels: With levels, the level of each node, counted from 0.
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
    _: KW_ONLY
    columns: tuple[Any, ...] = field(default=(), repr=False)
    cost: float | None = field(default=None, repr=False)
    counts: tuple[int, ...] = field(default=(), repr=False)
    levels: Indices | None = field(default=None, repr=False)
    _belief: Belief | None = field(
        default=None, repr=False
    )  # without one, a Student-t with the moments above
    _model: FittedModel | None = field(default=None, repr=False)
    _correlation: Correlation | None = field(default=None, repr=False)  # between outputs; None if independent

    @property
    def variance(self) -> float:
        """The square of `std`."""
        return self.std * self.std

    @property
    def covariance(self) -> Array:
        """The covariance matrix of the outputs' integrals, in the order of `columns`."""
        if len(self.columns) > MOST_IN_A_COVARIANCE:
            raise InputError(
                f"the covariance of {len(self.columns):,} outputs is past the limit of "
                f"{MOST_IN_A_COVARIANCE:,}; let f return fewer, or the sums of them that you need"
            )
        if self._correlation is None:
            return np.diag(np.ravel(self.variance))
        correlation = self._correlation.matrix
        with np.errstate(over="ignore", invalid="ignore"):  # an infinite variance
            return np.where(correlation == 0, 0, correlation * np.outer(self.std, self.std))

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """Return the central credible interval that has probability `level`.

        For a complex integral, its ends are the corners of the intervals for the two parts.
        """
        if self.columns:
            moments = zip(
                self.columns, np.ravel(self.mean).tolist(), np.ravel(self.std).tolist(), strict=True
            )
            intervals = [replace(each, mean=mean, std=std).interval(level) for each, mean, std in moments]
            return stacked(intervals, np.shape(self.mean))
        belief = self._belief or self._student()
        mean, std = _moments(belief)
        if np.array_equal([mean, std], [self.mean, self.std], equal_nan=True):
            return _interval(belief, level)
        # A copy with another mean or std keeps the posterior's shape, where that can be moved and stretched.
        if not (0 < std < math.inf and np.isfinite(mean)):
            return _interval(self._student(), level)
        lower, upper = (self.mean + (end - mean) * (self.std / std) for end in _interval(belief, level))
        return lower, upper

    def predict(self, points: ArrayLike) -> tuple[Array, Array]:
        """Return the posterior mean and standard deviation of f itself.

        Args:
            points: Where, with shape (m, d) or, on a line, (m,).
        """
        if self.columns:
            return stacked([each.predict(points) for each in self.columns], np.shape(self.mean))
        return model_of(self).predict(self._numbers(points, "the points"))

    def plot(self) -> "Figure":
        """Draw the nodes and the posterior over f, in one dimension, as a Matplotlib figure."""
        return figure_of(self, in_pyplot=True)

    def _emulator(self) -> Emulator:
        model, domain = model_of(self), self._domain()
        has_average = 0 < domain.mass < math.inf and not (domain.has_infinite_limits or domain.has_weight)
        lower, upper = self.interval()
        doubt = abs(upper - lower) / 2 / domain.mass if has_average else 0.0
        return Emulator.of_evaluations(model, domain, self.nodes, self.values, doubt, self.message)

    def _domain(self) -> Measure:
        return model_of(self).measure

    def report(self, path: str | PathLike[str]) -> None:
        """Write one offline web page on the output's mean and distribution, and on the inputs that matter."""
        from bqbench.results.report.page import write_report

        write_report(self.columns or [self], user_path(path))

    def figures(self) -> dict[str, "Figure"]:
        """Return the figures of `report` by name, as Matplotlib figures."""
        from bqbench.results.report.page import report_figures

        return report_figures(self.columns or [self])

    def _student(self) -> Belief:
        unit, dof = self.std if 0 < self.std < math.inf else 1.0, np.array([self.dof or np.inf])
        mean, variance = np.array([self.mean / unit]), np.array([(self.std / unit) ** 2])
        return StudentBelief(mean=mean, variance=variance, unit=unit, dof=dof)

    @classmethod
    def _of_outcome(
        cls,
        outcome: Outcome,
        nodes: Array,
        values: Array,
        model: FittedModel | None = None,
        sign: int = 1,
        **others: Any,
    ) -> Self:
        """Build the result from one integrand's outcome. `sign` is −1 for reversed limits."""
        belief = outcome.belief if sign > 0 else replace(outcome.belief, unit=-outcome.belief.unit)
        (mean, std), log_unit = _moments(belief), float(np.ravel(belief.log_unit)[0])
        return cls(
            mean=mean,
            std=std,
            n=len(values),
            nodes=nodes,
            values=values,
            log_mean=_log(sign * belief.mean.item()) + log_unit,
            log_std=_log(_root(belief.variance.item())) + log_unit,
            dof=None if belief.dof is None else float(belief.dof[0]),
            converged=outcome.converged,
            message=outcome.message,
            _belief=belief,
            _model=model,
            **others,
        )

    @classmethod
    def _of_columns(cls, columns: Sequence[Self], nodes: Array, values: Array, **others: Any) -> Self:
        """Build the result for several outputs from that for each."""
        names = ("mean", "std", "log_mean", "log_std")
        arrays: dict[str, Any] = {
            name: np.reshape([getattr(each, name) for each in columns], values.shape[1:] or -1)
            for name in names
        }
        return cls(**arrays, n=len(nodes), nodes=nodes, values=values, columns=tuple(columns), **others)


def with_remark(result: Integral, remark: str, is_unfinished: bool = False) -> Integral:
    """Return a copy whose message starts with the remark, as does that of each of its outputs."""
    columns = tuple(with_remark(each, remark, is_unfinished) for each in result.columns)
    converged = False if is_unfinished else result.converged
    return replace(
        result, message=joined_remarks(remark, result.message), converged=converged, columns=columns
    )


def model_of(result: Integral) -> FittedModel:
    if result._model is None:
        raise InputError(NO_MODEL)
    return result._model


def stacked(pairs: Sequence[Any], shape: tuple[int, ...] = (-1,)) -> Any:
    """Turn a pair for each output into a pair of arrays, whose last axes have the outputs' shape."""
    first, second = over_outputs(pairs, shape)
    return first, second


def figure_of(result: Integral, in_pyplot: bool = False) -> "Figure":
    """Draw the posterior over f, with a panel for each output. Of several levels it shows the finest."""
    if result.columns:
        if np.iscomplexobj(result.mean):
            raise InputError("a plot of several outputs needs real values")
        areas = [
            Area(
                model_of(each).curve(each.nodes, each.values),
                None,
                f"output {at}",
                title_of(each),
                each.message,
            )
            for at, each in enumerate(result.columns)
        ]
        return area_figure(areas, "x", in_pyplot)
    shown = slice(None) if result.levels is None else result.levels == len(result.counts) - 1
    title, curve = title_of(result), model_of(result).curve(result.nodes[shown], result.values[shown])
    return posterior_figure(
        curve, ["x", "f(x)"], f"{title}: {result.message}" if result.message else title, in_pyplot
    )


def title_of(result: Integral, unit: str = "") -> str:
    lower, upper = result.interval(0.95)
    return f"Integral {result.mean:.6g} ± {(upper.real - lower.real) / 2:.2g} {unit}".strip() + " (95%)"


def _moments(belief: Belief) -> tuple[Any, float]:
    """Return the mean and the standard deviation in the user's units."""
    unit = float(np.ravel(belief.unit)[0])
    return _times(belief.mean.item(), unit), _root(belief.variance.item()) * abs(unit)


def _interval(belief: Belief, level: float) -> tuple[float, float]:
    unit = float(np.ravel(belief.unit)[0])
    lower, upper = (_times(end.item(), unit) for end in belief.interval(level))
    return (lower, upper) if math.copysign(1, unit) > 0 else (upper, lower)


def _times(value: Any, unit: float) -> Any:
    """Multiply part by part, since a complex product would mix an infinite part into the other."""
    return complex(value.real * unit, value.imag * unit) if isinstance(value, complex) else value * unit


def _root(variance: float) -> float:
    return math.sqrt(variance) if variance >= 0 else math.nan


def _log(value: Any) -> float:
    if isinstance(value, complex) or not value >= 0:
        return math.nan
    return math.log(value) if value else -math.inf
