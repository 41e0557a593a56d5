"""Choosing and fitting the model of each column of given values."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError, NodeError
from bqbench.core.sites import Sites
from bqbench.core.values import left_out_remark, noise_remark
from bqbench.entries import Entry, construct
from bqbench.fitting.process import ProcessFit, distinct, fit_default, fit_process
from bqbench.gp.boxes import can_integrate_boxes
from bqbench.gp.options import Inference
from bqbench.measures.base import ALL_OUTSIDE, Measure
from bqbench.measures.box import Box, Uniform
from bqbench.measures.mixed import NO_PROCESS
from bqbench.methods.adaptive.cube.constants import MOST_IN_A_BOX
from bqbench.methods.local_boxes import MAX_NODES
from bqbench.results.data_integral import DataIntegral, DataModel, FittedColumn, between
from bqbench.tables.measurements import Column, Measurements

FEWEST_TO_JUDGE = 4  # nodes


def fit_column(
    data: Measurements,
    column: Column,
    domain: Measure,
    kernel: Entry | None,
    log_values: bool,
    inference: dict[str, Any],
) -> DataIntegral:
    """Fit the default model to a column, or one Gaussian process if any option asks for that."""
    noise = construct(Inference, inference).noise
    if noise is not None and column.errors is not None:
        raise InputError("give either y_error, which holds standard errors, or noise, which is a variance")
    is_default = kernel is None and not log_values and inference.keys() <= {"noise"}
    is_default &= column.gradients is None
    if domain.latent.discrete_axes and not is_default:
        raise InputError(f"a kernel, a gradient or an option of the fit {NO_PROCESS}")
    if domain.has_infinite_limits:
        if not is_default:
            raise InputError(
                "an infinite bound needs the default model, with no kernel, gradient or fit option"
            )
        return _with_tail(data, column, domain, noise).integral(domain.limits)
    is_uniform = domain.uniform_axes.all() and np.isfinite(domain.support).all()
    if is_default and is_uniform and domain.limits is None:
        domain = Uniform(domain.support).named(domain.names)  # as a box can use the rows around it
    latent = domain.latent
    column = _usable_rows(on_latent(column, domain), latent, is_default)
    if is_default:
        fitted = _by_default(data, column, latent, noise)
    else:
        fitted = _by_one_process(data, column, latent, kernel, log_values, inference)
    return on_inputs(fitted, domain).integral(domain.limits)


def on_latent(column: Column, measure: Measure) -> Column:
    """Return the column with its nodes as model points, and without the derivatives in constants."""
    slopes = (
        None if column.gradients is None else np.delete(column.gradients, list(measure.constants), axis=1)
    )
    return replace(column, x=measure.from_inputs(column.x), gradients=slopes)


def on_inputs(fitted: FittedColumn, measure: Measure) -> FittedColumn:
    """Return a column that was fitted on model points, with its nodes as f's inputs again."""
    if measure.latent is measure:
        return fitted
    return replace(
        fitted, column=replace(fitted.column, x=measure.to_inputs(fitted.column.x)), measure=measure
    )


def _usable_rows(column: Column, domain: Measure, is_default: bool) -> Column:
    """Leave out the rows beyond a distribution's support, except where the model goes on along that axis."""
    usable = domain.usable_nodes(column.x, goes_on=is_default and _suits_the_cube(column.x, domain))
    if usable.all():
        return column
    if not usable.any():
        raise InputError(ALL_OUTSIDE)
    return replace(column.take(usable), notices=(*column.notices, left_out_remark(int((~usable).sum()))))


def _suits_the_cube(nodes: Array, measure: Measure) -> bool:
    """Return whether the adaptive method's model serves. On a large grid, one process is far faster."""
    n, dim = nodes.shape
    if measure.discrete_axes:
        return True  # no other model sums over levels
    if dim == 1 or measure.form not in ("uniform", "gaussian"):
        return False
    return n <= MOST_IN_A_BOX or math.prod(len(np.unique(axis)) for axis in nodes.T) != n


def _by_default(
    data: Measurements, column: Column, domain: Measure, noise: float | str | None
) -> FittedColumn:
    if len(column.y) > MAX_NODES and _suits_the_cube(column.x, domain):
        raise InputError(
            f"{len(column.y):,} scattered rows are more than the limit of {MAX_NODES:,}; "
            "take a random sample of them, or integrate parts of the domain one by one"
        )
    if noise and not isinstance(noise, str):
        column = replace(column, errors=np.full(len(column.y), noise**0.5))
    if column.errors is not None and not column.errors.any():
        column, noise = replace(column, errors=None), 0
    is_given = column.errors is not None
    is_noisy: bool | None = True
    if noise == 0:
        column, is_noisy = distinct(column), False
    elif not is_given:
        with suppress(NodeError):  # values that differ at one node are replicates
            column, is_noisy = distinct(column), True if noise else None
    measure, density = _enclosing(column.x, domain)
    fit: DataModel
    if domain.dim == 1 and domain.limits is not None and np.ptp(column.x):
        from bqbench.gp.curve.fit import CurveFit

        fit, density = (
            CurveFit(column.x[:, 0], column.y, column.errors, is_noisy),
            domain.mass / domain.widths.item(),
        )
    elif _suits_the_cube(column.x, measure):
        from bqbench.fitting.cube import fit_cube

        fit = fit_cube(column, measure, is_noisy)
    else:
        fit = fit_default(column, measure, is_noisy)
    remarks = (
        [f"with {len(column.y)} values, the interval is a guess"] if len(column.y) < FEWEST_TO_JUDGE else []
    )
    step = getattr(fit, "display_step", 0)
    if step:
        remarks.append(f"the values seem rounded to steps of {step:.2g}, which the interval allows for")
    elif fit.noise and not is_given:
        remarks.append(noise_remark(fit.noise))
    if getattr(fit, "assumes_smooth_peaks", False):
        remarks.append("some peaks are only a few nodes wide, and the interval assumes that they are smooth")
    return FittedColumn(data, column, fit, measure, density, tuple(remarks))


def _with_tail(
    data: Measurements, column: Column, domain: Measure, noise: float | str | None
) -> FittedColumn:
    """Fit the default model over the range of the nodes, and continue the curve's decay to infinity."""
    from bqbench.gp.curve.fit import CurveFit
    from bqbench.gp.decay.decline import NoDecayError
    from bqbench.gp.decay.fit import DecayingCurve

    if not np.ptp(column.x):
        raise NoDecayError("there is only one node")
    fitted = _by_default(data, column, Box(_range_of(column.x)), noise)
    assert isinstance(fitted.fit, CurveFit)
    assert domain.limits is not None
    x, y, errors = fitted.column.x[:, 0], fitted.column.y, fitted.column.errors
    measure = between([(min(x.min(), np.min(domain.limits)), np.inf)])
    return replace(fitted, fit=DecayingCurve(fitted.fit, x, y, errors), measure=measure)


def _by_one_process(
    data: Measurements,
    column: Column,
    domain: Measure,
    kernel: Entry | None,
    in_logs: bool,
    inference: dict[str, Any],
) -> FittedColumn:
    if not (inference.get("noise") or (column.errors is not None and column.errors.any())):
        column = distinct(replace(column, errors=None))
    measure, density = _enclosing(column.x, domain)
    fit = fit_process(column, measure, kernel, in_logs, **inference)
    if not can_integrate_boxes(fit.fitted):
        domain.standardise(column.x)  # refuses a node outside
    return FittedColumn(data, column, fit, measure, density, _remark_on_a_forced_zero(fit, column), in_logs)


def _enclosing(nodes: Array, domain: Measure) -> tuple[Measure, float]:
    """Return the domain, or a box around it and any nodes outside it, and the domain's density there."""
    if domain.limits is None:
        return domain, 1.0
    hull = _range_of(np.vstack([nodes, domain.limits.T]))
    if np.array_equal(hull, domain.limits):
        return domain, 1.0
    return Box(hull).named(domain.names), domain.mass / domain.widths.prod()


def range_of_nodes(data: Measurements) -> Array:
    """Return a pair of limits for each dimension, around the nodes of all the columns."""
    return _range_of(np.vstack([column.x for column in data.columns]))


def _range_of(points: Array) -> Array:
    return np.column_stack([points.min(axis=0), points.max(axis=0)])


def _remark_on_a_forced_zero(fit: ProcessFit, column: Column) -> tuple[str, ...]:
    """Warn if the kernel starts from 0 at the lower bounds, as a Brownian one does, and the values do not."""
    likelihood, measure = fit.fitted.members[0].likelihood, fit.fitted.measure
    corner = np.zeros((1, 1, measure.dim))
    if likelihood.trend or not measure.is_bounded or likelihood.covariance.has_variance(Sites(corner)).all():
        return ()
    nearest = measure.standardise(column.x).min(axis=1).argmin()
    if abs(column.y[nearest]) <= np.abs(column.y).max() / 10:
        return ()
    where = measure.name_point(measure.place(corner)[0, 0])
    return (f"the kernel forces f to be 0 at {where}, which the values do not suggest; give it a `mean`",)
