"""Integrating nodes and values that a user brings."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bqbench.api.arguments import read_measure
from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.core.values import shaped_gradients
from bqbench.entries import Entry, given
from bqbench.fitting.columns import fit_column, range_of_nodes
from bqbench.fitting.groups import fit_groups
from bqbench.fitting.many_columns import fit_columns
from bqbench.fitting.related import coupled_columns, under_samples
from bqbench.measures.base import Measure
from bqbench.results.data_integral import DataIntegral, between, joined_columns
from bqbench.tables.groups import read_grouping, with_pooling_notices
from bqbench.tables.measurements import Column, Measurements, read_measurements, require_same_order


def integrate_data(
    x: ArrayLike,
    y: ArrayLike,
    bounds: ArrayLike | None = None,
    *,
    measure: Any = None,
    y_error: ArrayLike | None = None,
    time_unit: str | None = None,
    noise: float | str | None = None,
    kernel: Entry | None = None,
    nugget: float | None = None,
    fit: str | None = None,
    solver: str | None = None,
    log_values: bool = False,
    gradient: ArrayLike | None = None,
    score: ArrayLike | None = None,
    coupled: bool = False,
    by: ArrayLike | None = None,
) -> Any:
    """Integrate a function of which only some values are known.

    The default model finds out whether the values are noisy. Giving a `kernel`, or any of the options after
    it, selects one Gaussian process instead, whose kernel is "auto" unless it is named.

    Args:
        x: The nodes, with shape (n, d) or, on a line, (n,). On a line they may be dates, times or durations.
            If the measure's inputs have names, a DataFrame's columns are matched to them.
        y: The values of f there, with shape (n,), or (n, m) for m columns. Masked values are left out.
        bounds: A pair (lower, upper) for each dimension, for ∫ f dx. The default is the range of the nodes.
            On a line, an infinite upper bound extrapolates values that decay.
        measure: Or a distribution, as for `integrate`, for the mean of f under it.
        y_error: The standard error of each value, or one for all.
        time_unit: The unit in which times are counted, such as "h". The default is seconds.
        noise: Or the variance of the errors in the values; or "fit"; or 0 if the values are exact.
        kernel: A kernel's name, or an entry as in a config.
        nugget: What is added to the Gram matrix's diagonal, relative to σ².
        fit: How the hyperparameters are found: "ml", "cv", "marginal" or "jackknife".
        solver: How the Gram matrix is factorised; by default, by whatever suits the nodes.
        log_values: Whether y holds logarithms, which needs a kernel with `warp: exp`.
        gradient: The gradient of f at each node, with shape (n, d).
        score: If the nodes are samples of a distribution, the gradient of its log density at each, with
            shape (n, d). The result is then the mean of f under that distribution, by the kernel "stein".
            `bounds` then gives the support of a density that does not vanish at its edge.
        coupled: Whether the columns of y inform each other, through a fitted covariance between them.
        by: A label for each row, such as its subject. Each label's rows are then integrated on their own.

    Returns:
        The posterior over the integral, as an `Integral` that also has `over`, `cumulative` and `noise`.
        With `by`, the integrals of all the groups, as `GroupedIntegrals`.

    Raises:
        InputError: If an argument is wrong, or a value is not finite.
    """
    if measure is not None and score is None:
        measure = read_measure(bounds, measure)
        x = measure.as_columns(x)
    grouping = None if by is None else read_grouping(by)
    require_same_order(x=x, y=y, by=by)
    data = read_measurements(x, y, y_error, time_unit, grouping.numbers if grouping else None)
    data = with_pooling_notices(data, grouping) if score is None else data
    options = {"nugget": nugget, "fit": fit, "noise": noise, "solver": solver}
    extras = given(gradient=gradient, score=score, coupled=coupled or None)
    if len(extras) > 1:
        raise InputError(f"{' and '.join(extras)} cannot be combined")
    if grouping and (coupled or score is not None):
        raise InputError(
            f"by does not go with {next(iter(extras))}; integrate each group in a call of its own"
        )
    data = data if gradient is None else _with_gradients(data, gradient)
    model = {"bounds": bounds, "measure": measure, "kernel": kernel, "log_values": log_values, **options}
    if grouping:
        return fit_groups(data, grouping, partial(integrate_column, **model))
    if coupled:
        clash = given(**options, y_error=y_error, log_values=log_values or None)
        if clash:
            raise InputError(
                f"coupled columns are taken as exact, with a fit of their own; leave out {', '.join(clash)}"
            )
        domain = _domain(data, bounds, measure)
        if domain.has_infinite_limits:
            raise InputError("coupled columns need finite bounds")
        return coupled_columns(data, domain, kernel)
    if score is not None:
        clash = given(measure=measure, log_values=log_values or None)
        if clash:
            raise InputError(
                f"the samples and their score give the distribution; leave out {', '.join(clash)}"
            )
        scores = _vectors(data, score, "the score")
        results = [under_samples(data, column, scores, bounds, kernel, **options) for column in data.columns]
    else:
        results = fit_columns(data.columns, partial(integrate_column, data, **model))
    return results[0] if len(results) == 1 else joined_columns(results)


def _vectors(data: Measurements, vectors: ArrayLike, what: str) -> Array:
    """Read a vector for each row that was given. A row that every column leaves out may have any."""
    used = np.zeros(len(data.nodes), dtype=bool)
    for column in data.columns:
        used[column.rows] = True
    return shaped_gradients(vectors, data.nodes, what, used)


def _with_gradients(data: Measurements, gradient: ArrayLike) -> Measurements:
    if len(data.columns) > 1:
        raise InputError("a gradient is for one column of values")
    [column], gradients = data.columns, _vectors(data, gradient, "the gradient")
    return replace(data, columns=(replace(column, gradients=gradients[column.rows]),))


def integrate_column(
    data: Measurements,
    column: Column,
    bounds: ArrayLike | None = None,
    measure: Any = None,
    kernel: Entry | None = None,
    log_values: bool = False,
    **inference: Any,
) -> DataIntegral:
    """Integrate one of the columns. Without a domain, the bounds are the range of all the columns' nodes.

    An option of `inference` that is None is left to its default.
    """
    return fit_column(data, column, _domain(data, bounds, measure), kernel, log_values, given(**inference))


def _domain(data: Measurements, bounds: ArrayLike | None, measure: Any) -> Measure:
    dim = data.columns[0].x.shape[1]
    if bounds is None and measure is None:
        bounds = range_of_nodes(data)
        flat = [name for name, (a, b) in zip(data.node_names, bounds, strict=True) if a == b]
        if flat:
            raise InputError(f"all the nodes have the same {flat[0]}, so they have no range; give bounds")
    elif bounds is not None and data.clock:
        bounds = data.clock.numbers(bounds, "bounds")
    domain = between(bounds) if bounds is not None and measure is None else read_measure(bounds, measure)
    if domain.dim != dim:
        shape = data.columns[0].x.shape
        raise InputError(f"the nodes x must have shape (n, {domain.dim}) with n ≥ 1, got {shape}")
    return domain
