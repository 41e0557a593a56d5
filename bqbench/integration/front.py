"""The two front doors: integrate a function, or a table of its values."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bqbench.entries import build, build_model, construct, convert
from bqbench.errors import Faults, InputError
from bqbench.integration.data import checked_data
from bqbench.integration.integral import Integral, summarise
from bqbench.parts import SAMPLERS
from bqbench.quadrature import Array
from bqbench.quadrature.acquisitions import Acquisition
from bqbench.quadrature.active import trajectory
from bqbench.quadrature.measures import Box, Measure
from bqbench.quadrature.mixture import Fitter
from bqbench.quadrature.model import Inference, Model
from bqbench.quadrature.samplers import Design
from bqbench.quadrature.values import checked_values
from bqbench.registry import Count, Seed
from bqbench.text import brief

Entry = str | Mapping[str, Any]


def integrate(
    f: Callable[[Array], ArrayLike],
    bounds: ArrayLike | None = None,
    *,
    measure: Measure | None = None,
    n: int,
    kernel: Entry = "auto",
    sampler: Entry = "legendre",
    seed: int = 0,
    nugget: float | None = None,
) -> Integral:
    """The posterior over ∫ f dx within `bounds`, or over ∫ f dP for a `measure`, from n evaluations.

    f maps points of shape (n, d) to values of shape (n,) or (n, 1). `kernel` and `sampler` take what
    a config entry takes.
    """
    measure, model, inference = _setup(bounds, measure, kernel, nugget=nugget)
    faults = Faults()
    if not callable(f):
        faults.add(("f",), f"expected a function, got {brief(f)}; for values at nodes use integrate_data")
    with faults.at("sampler"):
        chooser = build(SAMPLERS, sampler, ["label"])
    with faults.at("n"):
        n = convert(n, Count)
    with faults.at("seed"):
        seed = convert(seed, Seed)
    faults.raise_any()

    def evaluate(nodes: Array) -> Array:
        x = measure.place(nodes[0])
        return checked_values(f(x.copy()), x)[None]

    if isinstance(chooser, Design):
        nodes = chooser.nodes(n, measure, seed)[None]
        fitted = Fitter(model, inference, measure)(nodes, evaluate(nodes))
    else:
        assert isinstance(chooser, Acquisition)
        nodes = chooser.initial.nodes(min(n, chooser.initial_n), measure, seed)[None]
        fits = trajectory(
            Fitter(model, inference, measure, growing=True), chooser, nodes, evaluate(nodes), evaluate
        )
        fitted = next(fit for fit in fits if fit.values.shape[1] == n)
    return summarise(fitted, measure.place(fitted.nodes[0]), fitted.values[0])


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
    measure, model, inference = _setup(bounds, measure, kernel, nugget=nugget)
    nodes, values = checked_data(x, y, measure.dim)
    order = np.lexsort(nodes.T[::-1])  # so that the order given has no say in the rounding
    fitted = Fitter(model, inference, measure)(measure.standardise(nodes[order])[None], values[order][None])
    return summarise(fitted, nodes, values)


def _setup(
    bounds: ArrayLike | None, measure: Any, kernel: Entry, **options: Any
) -> tuple[Measure, Model, Inference]:
    if (bounds is None) == (measure is None):
        raise InputError("give either bounds, for ∫ f dx, or a measure, for ∫ f dP")
    if bounds is not None:
        measure = Box(bounds)
    if not isinstance(measure, Measure):
        raise InputError(f"measure must be a bq.Uniform, got {brief(measure)}")
    if measure.dim != 1:
        raise InputError("only one-dimensional problems are supported")
    faults = Faults()
    with faults.at("kernel"):
        model = build_model(kernel, ["label"])
        model.check_dimension(measure.dim)
    with faults.at():
        inference = construct(Inference, {key: value for key, value in options.items() if value is not None})
    faults.raise_any()
    return measure, model, inference
