"""The result of integrating given values, of which more can be asked without fitting again."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.core.text import joined_remarks
from bqbench.drawing.posterior import Area, area_figure
from bqbench.gp.belief import Belief
from bqbench.gp.correlation import Correlation
from bqbench.measures.base import Measure, as_points
from bqbench.measures.box import Box, as_pairs
from bqbench.measures.region_limits import has_functions
from bqbench.measures.unbounded import Unbounded
from bqbench.methods.driver import Outcome
from bqbench.results.fitted_model import NO_MODEL, FittedModel, if_it_pickles
from bqbench.results.integral import Integral, model_of, stacked, title_of
from bqbench.tables.measurements import Column, Measurements

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FAR = 0.1  # of the data's range; with few nodes, two of their spacings
DRAWN_TAIL = 0.5  # of the data's range


class DataModel(Protocol):
    """A model of one column of values, which can be integrated over any part of its domain."""

    @property
    def noise(self) -> float: ...

    def belief(self, box: Any) -> Belief:
        """Return the belief about the integral over a box (d, 2), or over the whole measure without one."""

    def cumulative(self, lower: float, points: Array) -> tuple[Array, Array]: ...

    def predict(self, points: Array) -> tuple[Array, Array]: ...


@runtime_checkable
class ModelWithTail(Protocol):
    """A model that goes on past the last node, to infinity."""

    def extrapolation(self, box: Any) -> tuple[float, list[str]]: ...


def between(bounds: ArrayLike) -> Measure:
    """Return the domain of ∫ f dx for given values: a box or, on a line, all that lies above a bound."""
    if has_functions(bounds):
        raise InputError("for given values, a limit cannot be a function; a Session takes such limits")
    pairs = as_pairs(bounds)
    if not np.isinf(pairs).any():
        return Box(pairs)
    if len(pairs) > 1 or not np.isfinite(pairs[0, 0]) or pairs[0, 1] < 0:
        raise InputError(
            f"for given values, only the upper bound on a line may be infinite, got {pairs.tolist()}"
        )
    return Unbounded(pairs)


@dataclass(frozen=True)
class FittedColumn:
    """A column with its model. `density` is what the measure multiplies the fit's integrals by."""

    data: Measurements
    column: Column
    fit: DataModel
    measure: Measure  # that holds all the nodes, and the first bounds
    density: float = 1.0
    remarks: tuple[str, ...] = ()
    in_logs: bool = False

    def __reduce_ex__(self, protocol: Any) -> Any:
        return if_it_pickles((self.fit, self.measure), super().__reduce_ex__(protocol))

    def integral(self, box: Array | None) -> "DataIntegral":
        belief, column, clock = self.fit.belief(box), self.column, self.data.clock
        if self.density != 1:
            belief = replace(
                belief, unit=belief.unit * self.density, log_unit=belief.log_unit + np.log(self.density)
            )
        in_unit = f"time is counted in {clock.description}" if clock else ""
        extrapolated, of_reach = None, ["" if belief.warnings else self._remark_on_reach(box)]
        if isinstance(self.fit, ModelWithTail):
            extrapolated, of_reach = self.fit.extrapolation(box)
        remark = joined_remarks(*of_reach, *self.remarks, *column.notices, in_unit)
        outcome = Outcome(len(column.y), belief, remark=remark)
        return DataIntegral._of_outcome(
            outcome,
            column.x,
            column.y,
            FittedModel(self.measure, self.fit, self.in_logs),
            noise=self.fit.noise,
            time_unit=clock and clock.unit,
            bounds=box,
            extrapolated=extrapolated,
            _fitted=self,
        )

    def numbers(self, given: Any, what: str) -> Any:
        """Convert times to numbers, if the nodes are times."""
        return self.data.clock.numbers(given, what) if self.data.clock else given

    def _remark_on_reach(self, box: Array | None) -> str:
        nodes = self.column.x
        for axis, (lower, upper) in enumerate([] if box is None else box):
            first, last = nodes[:, axis].min(), nodes[:, axis].max()
            if max(first - lower, upper - last) > (last - first) * max(FAR, min(2 / len(nodes), 0.5)):
                name = self.data.node_names[axis]
                return (
                    f"the bounds reach far beyond the data, whose {name} runs from {first:.6g} to {last:.6g}"
                )
        return "" if box is not None else self.measure.doubt(self.measure.standardise(nodes))


@dataclass(frozen=True, eq=False)
class DataIntegral(Integral):
    """An `Integral` of given values. With several columns, each number is an array with an entry for each.

    Attributes:
        noise: The standard deviation of the noise in the values, as given or found. 0 if they seem exact.
        time_unit: The unit in which time is counted, if the nodes are dates, times or durations.
        bounds: The limits as numbers, with shape (d, 2). It is None under a distribution that has none.
        extrapolated: If the fit had an infinite bound, the share of the integral that lies past the data.
    """

    noise: float = 0.0
    time_unit: str | None = None
    bounds: Array | None = field(default=None, repr=False)
    extrapolated: float | None = field(default=None, repr=False, kw_only=True)
    _fitted: FittedColumn | None = field(default=None, repr=False, kw_only=True)

    def over(self, bounds: ArrayLike) -> "DataIntegral":
        """Return the integral over other bounds, from the same fit."""
        if self.columns:
            return joined_columns([each.over(bounds) for each in self.columns])
        fitted = fitted_of(self)
        domain = between(fitted.numbers(bounds, "bounds"))
        if domain.has_infinite_limits and self.extrapolated is None:
            raise InputError("this fit has no tail; give the infinite bound to integrate_data, not to over")
        box = domain.limits
        if box is None or self.bounds is None or len(box) != len(self.bounds):
            raise InputError("over needs an integral between bounds, and a pair for each of its dimensions")
        return fitted.integral(box)

    def cumulative(self, points: ArrayLike) -> tuple[Array, Array]:
        """Return the mean and standard deviation of the integral from the lower bound to each point."""
        if self.columns:
            return stacked([each.cumulative(points) for each in self.columns])
        fitted = fitted_of(self)
        if self.bounds is None or len(self.bounds) != 1:
            raise InputError("a cumulative integral needs bounds, in one dimension")
        x, lower = as_points(fitted.numbers(points, "the points"), 1, "the points")[:, 0], self.bounds.item(0)
        if (x < lower).any():
            raise InputError(f"the point {x.min()} lies below the lower bound, {lower}")
        mean, std = fitted.fit.cumulative(lower, x)
        return mean * fitted.density, std * fitted.density

    def plot(self) -> "Figure":
        """Draw the data, the fit and the area, in one dimension, as a Matplotlib figure."""
        return data_figure(self.columns or [self], in_pyplot=True)

    def _numbers(self, given: Any, what: str) -> Any:
        return fitted_of(self).numbers(given, what)

    def _domain(self) -> Measure:
        """Return the measure of the integral, which may be on other bounds than the model's."""
        measure, limits = model_of(self).measure, model_of(self).measure.limits
        if self.bounds is None or limits is None or np.array_equal(self.bounds, limits):
            return measure
        if ((self.bounds < limits[:, :1]) | (self.bounds > limits[:, 1:])).any():
            raise InputError("these bounds reach beyond the fit's; give them to integrate_data, not to over")
        part = between(self.bounds).named(measure.names)
        part.mass *= fitted_of(self).density
        return part


def joined_columns(columns: Sequence[DataIntegral], correlation: Correlation | None = None) -> DataIntegral:
    """Return the result for several columns. Its nodes and values are the rows that no column leaves out."""
    given = [fitted_of(each).column for each in columns]
    rows = [np.arange(len(each.y)) if each.rows is None else each.rows for each in given]
    shared = [np.isin(own, list(set(rows[0]).intersection(*rows))) for own in rows]
    values = np.column_stack([each.y[kept] for each, kept in zip(given, shared, strict=True)])
    messages = (
        f"{own.name}: {each.message}" for own, each in zip(given, columns, strict=True) if each.message
    )
    return DataIntegral._of_columns(
        columns,
        given[0].x[shared[0]],
        values,
        message="; ".join(messages),
        noise=np.array([each.noise for each in columns]),
        time_unit=columns[0].time_unit,
        bounds=columns[0].bounds,
        extrapolated=None
        if columns[0].extrapolated is None
        else np.array([each.extrapolated for each in columns]),
        _correlation=correlation,
    )


def fitted_of(result: DataIntegral) -> FittedColumn:
    if result._fitted is None:
        raise InputError(NO_MODEL)
    return result._fitted


def data_figure(results: Sequence[DataIntegral], in_pyplot: bool = False) -> "Figure":
    """Draw the data, the fit and the area of each result in a panel of its own."""
    areas, data = list(map(area_of, results)), fitted_of(results[0]).data
    axis = label_with_unit(data.node_names[0], data.clock.description if data.clock else data.node_units[0])
    return area_figure(areas, axis, in_pyplot)


def area_of(result: DataIntegral) -> Area:
    """Return the panel that shows one column's data, fit and area."""
    fitted, model = fitted_of(result), model_of(result)
    limits = None if result.bounds is None else tuple(result.bounds[0])
    if limits and model.measure.has_infinite_limits:
        first, last = min(limits[0], result.nodes.min()), max(limits[0], result.nodes.max())
        end = limits[1] if last < limits[1] < np.inf else last + DRAWN_TAIL * (last - first)
        model = replace(model, measure=Box([(first, end)]))
    curve = model.curve(result.nodes, result.values, also_at=limits or ())
    units = [fitted.column.unit, fitted.data.node_units[0]]
    unit = " · ".join(units) if all(units) and limits and fitted.density == 1 else ""
    title = title_of(result, unit)
    if result.extrapolated:
        title += f", of which {result.extrapolated:.1%} is extrapolated"
    return Area(curve, limits, label_with_unit(fitted.column.name, fitted.column.unit), title, result.message)


def label_with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit and unit not in name.replace("[", "(").partition("(")[2] else name
