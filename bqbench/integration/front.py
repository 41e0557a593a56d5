"""The two front doors: integrate a function, or a table of its values."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bqbench.entries import build, build_model, construct, convert
from bqbench.errors import Faults, InputError
from bqbench.integration.budget import Budget, climb, follow
from bqbench.integration.data import checked_data
from bqbench.integration.evaluations import Recorder
from bqbench.integration.integral import Integral, summarise
from bqbench.parts import SAMPLERS
from bqbench.quadrature import Array
from bqbench.quadrature.acquisitions import Acquisition
from bqbench.quadrature.fitter import Fitter, check_dense_size
from bqbench.quadrature.measures import Box, Measure
from bqbench.quadrature.mixture import Mixture
from bqbench.quadrature.model import Inference, Model
from bqbench.quadrature.samplers import Design
from bqbench.registry import Part, Seed
from bqbench.text import brief

Entry = str | Mapping[str, Any] | Part


def integrate(
    f: Callable[[Array], ArrayLike],
    bounds: ArrayLike | None = None,
    *,
    measure: Measure | None = None,
    n: int | None = None,
    abs_tol: float | None = None,
    rel_tol: float | None = None,
    max_n: int | None = None,
    kernel: Entry = "auto",
    sampler: Entry | None = None,
    seed: int = 0,
    nugget: float | None = None,
) -> Integral:
    """The posterior over ∫ f dx within `bounds`, or over ∫ f dP for a `measure`.

    f maps points of shape (n, d) to values of shape (n,) or (n, 1). It is evaluated at n nodes, or
    until both the 99% interval and the estimate's last move are within max(abs_tol, rel_tol·|mean|), or
    max_n is reached; the result's `converged` says which.
    `kernel` and `sampler` take what a config entry takes.

    If f raises or is interrupted, the exception's `evaluations` has the nodes and values so far.
    """
    measure, model, inference = _setup(bounds, measure, kernel, nugget=nugget)
    faults = Faults()
    if not callable(f):
        faults.add(("f",), f"expected a function, got {brief(f)}; for values at nodes use integrate_data")
    with faults.at():
        budget = construct(Budget, {"n": n, "abs_tol": abs_tol, "rel_tol": rel_tol, "max_n": max_n})
    with faults.at("sampler"):
        chooser = build(SAMPLERS, _default_sampler(measure, n) if sampler is None else sampler, ["label"])
    with faults.at("seed"):
        seed = convert(seed, Seed)
    faults.raise_any()
    check_dense_size(budget.most)
    fitter, recorder = (
        Fitter(model, inference, measure, isinstance(chooser, Acquisition)),
        Recorder(f, measure),
    )

    with recorder.kept_on_error():
        if isinstance(chooser, Acquisition):
            fits = follow(fitter, chooser, budget, recorder, seed)
        else:
            assert isinstance(chooser, Design)
            fits = climb(fitter, chooser, budget, recorder, seed)
        history = []
        for fitted in fits:
            size = float(np.abs(fitted.values).mean()) * measure.mass
            history.append(summarise(fitted, *recorder.evaluations))
            result = budget.judge(history, size)
            if result.converged:
                break
    return result


def integrate_data(
    x: ArrayLike,
    y: ArrayLike,
    bounds: ArrayLike | None = None,
    *,
    measure: Measure | None = None,
    kernel: Entry = "auto",
    nugget: float | None = None,
) -> Integral:
    """As `integrate`, for the values y (n,) of f at the nodes x, of shape (n, d) or, on a line, (n,)."""
    return fit_data(x, y, bounds, measure, kernel, nugget=nugget)[0]


def fit_data(
    x: ArrayLike,
    y: ArrayLike,
    bounds: ArrayLike | None,
    measure: Measure | None,
    kernel: Entry,
    **options: Any,
) -> tuple[Integral, Mixture]:
    measure, model, inference = _setup(bounds, measure, kernel, **options)
    nodes, values = checked_data(x, y, measure)
    order = np.lexsort(nodes.T[::-1])  # so that the order given has no say in the rounding
    fitted = Fitter(model, inference, measure)(measure.standardise(nodes[order])[None], values[order][None])
    return summarise(fitted, nodes, values), fitted


def _default_sampler(measure: Measure, n: int | None) -> Entry:
    if measure.dim > 1:
        return {"name": "sobol", "scramble": True}
    if isinstance(measure, Box):
        return "legendre" if n else "clenshaw_curtis"
    return "hermite" if n else "ivr"


def _setup(
    bounds: ArrayLike | None, measure: Any, kernel: Entry, **options: Any
) -> tuple[Measure, Model, Inference]:
    if (bounds is None) == (measure is None):
        raise InputError("give either bounds, for ∫ f dx, or a measure, for ∫ f dP")
    if bounds is not None:
        measure = Box(bounds)
    if not isinstance(measure, Measure):
        raise InputError(f"measure must be a bq.Uniform or a bq.Gaussian, got {brief(measure)}")
    faults = Faults()
    with faults.at("kernel"):
        model = build_model(kernel, ["label"])
        model.check_dimension(measure.dim)
    with faults.at():
        inference = construct(Inference, {key: value for key, value in options.items() if value is not None})
    faults.raise_any()
    return measure, model, inference
