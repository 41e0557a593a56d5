"""Fits to values that come with scores, or with the values of related functions."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.entries import Entry, read_model
from bqbench.fitting.columns import on_inputs, on_latent
from bqbench.fitting.process import distinct, fit_process
from bqbench.gp.belief import Belief, StudentBelief
from bqbench.gp.correlation import Correlation
from bqbench.measures.base import Measure
from bqbench.measures.mixed import NO_PROCESS
from bqbench.measures.sampled import Sampled
from bqbench.measures.score_checks import BATCHES, mean_with_error
from bqbench.results.data_integral import DataIntegral, DataModel, FittedColumn, joined_columns
from bqbench.tables.measurements import Column, Measurements

if TYPE_CHECKING:  # fitting one brings in SciPy's optimisers
    from bqbench.gp.coupled.posterior import CoupledFit

_WHOLE_DOMAIN = "coupled columns are integrated only over the whole of their domain"


def under_samples(
    data: Measurements,
    column: Column,
    scores: Array,
    bounds: ArrayLike | None,
    kernel: Entry | None,
    **inference: Any,
) -> DataIntegral:
    """Estimate f's mean under the distribution of the nodes. `scores` includes those of masked rows."""
    measure = Sampled(column.x, scores[column.rows], bounds)
    exact = column if inference.get("noise") or column.errors is not None else distinct(column)
    fit: DataModel = fit_process(exact, measure, "stein" if kernel is None else kernel, False, **inference)
    if measure.is_contradicted:
        fit = PlainAverage(fit, column.y)
    return FittedColumn(data, exact, fit, measure).integral(None)


@dataclass(frozen=True)
class PlainAverage:
    """A fit whose integral gives way to the average of a chain's values, with an error from batch means."""

    fit: DataModel
    values: Array  # in the chain's order, with its repeats

    @property
    def noise(self) -> float:
        return self.fit.noise

    def belief(self, box: Array | None) -> Belief:
        size, dof = float(np.abs(self.values).max()) or 1.0, BATCHES - 1
        mean, error = mean_with_error(self.values[:, None] / size)
        return StudentBelief(
            mean=mean,
            variance=error**2 * dof / (dof - 2),
            unit=size,
            log_unit=np.log(size),
            log_size=np.log(size),
            dof=np.array([float(dof)]),
        )

    def cumulative(self, lower: float, points: Array) -> tuple[Array, Array]:
        return self.fit.cumulative(lower, points)

    def predict(self, points: Array) -> tuple[Array, Array]:
        return self.fit.predict(points)


@dataclass(frozen=True)
class CoupledColumn:
    """One column's share of a coupled fit."""

    fit: "CoupledFit"
    output: int
    noise: float = 0.0

    def belief(self, box: Array | None) -> Belief:
        if box is not None and (box != self.fit.covariance.measure.limits).any():
            raise InputError(_WHOLE_DOMAIN)
        return self.fit.belief().single(self.output)

    def cumulative(self, lower: float, points: Array) -> tuple[Array, Array]:
        raise InputError(_WHOLE_DOMAIN)

    def predict(self, points: Array) -> tuple[Array, Array]:
        return self.fit.predict(self.output, points)


def coupled_columns(data: Measurements, domain: Measure, kernel: Entry | None) -> DataIntegral:
    """Fit one process whose outputs are the columns, so that each column informs the others."""
    from bqbench.gp.coupled.fit import check_coupling, fit_coupled

    if len(data.columns) < 2:
        raise InputError("coupled needs y with a column for each of several outputs; mask what is not known")
    measure = domain.latent
    if measure.discrete_axes:
        raise InputError(f"coupled {NO_PROCESS}")
    model, _ = read_model(kernel, measure.dim, False)
    model = replace(model, periodise=model.periodise or "none")
    check_coupling(model, measure, len(data.columns))
    columns = [distinct(on_latent(column, domain)) for column in data.columns]
    order = np.argsort([-len(each.y) for each in columns], kind="stable")
    fit = fit_coupled(
        model, measure, [measure.standardise(columns[at].x) for at in order], [columns[at].y for at in order]
    )
    outputs, correlation = np.argsort(order), fit.belief().correlation
    assert correlation is not None
    results = [
        on_inputs(FittedColumn(data, column, CoupledColumn(fit, output), measure), domain).integral(
            measure.limits
        )
        for column, output in zip(columns, outputs.tolist(), strict=True)
    ]
    return joined_columns(results, Correlation(correlation.matrix[np.ix_(outputs, outputs)]))
