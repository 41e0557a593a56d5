"""Reading the arguments of the public functions into a problem and an integrand."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from bqbench.api.defaults import default_for_levels, default_inference, default_sampler
from bqbench.core.aims import Aim
from bqbench.core.errors import Faults, InputError
from bqbench.core.registry import Count, NonNegative, Positive, Seed
from bqbench.designs.base import SAMPLERS
from bqbench.engines.native import Native
from bqbench.entries import (
    Entry,
    MethodEntry,
    build,
    build_method,
    construct,
    convert,
    given,
    read_fields,
    read_model,
)
from bqbench.evaluation.integrand import Integrand
from bqbench.evaluation.problem import Domain, Problem
from bqbench.gp.options import Inference, ModelOptions
from bqbench.gp.process import Process
from bqbench.measures.base import Measure
from bqbench.measures.box import Box, as_pairs
from bqbench.measures.dirichlet import WithWeights
from bqbench.measures.mixed import NO_PROCESS
from bqbench.measures.reading import as_measure
from bqbench.measures.region import Region
from bqbench.measures.region_limits import has_functions
from bqbench.measures.transformed import Transformed
from bqbench.measures.unbounded import between
from bqbench.methods.adaptive import Adaptive
from bqbench.methods.base import Method
from bqbench.methods.composed import Composed
from bqbench.methods.stopping import Allowance, Counts, Tolerance

MOST_LEVELS = 16

Bounds = ArrayLike | Sequence[Sequence[float | Callable[..., Any]]]
OnFailure = Literal["raise", "skip"]


def read_measure(bounds: Any, measure: Any) -> Measure:
    if (bounds is None) == (measure is None):
        raise InputError("give either bounds, for ∫ f dx, or a measure, for ∫ f dP")
    if has_functions(bounds):
        raise InputError("bounds: a limit may be a function only in an integral of a function; give numbers")
    return as_measure(measure) if bounds is None else Box(bounds)


def read_domain(bounds: Any, measure: Any) -> Domain:
    """Read a measure, or bounds whose limits may be infinite, reversed, equal or functions."""
    if bounds is None or measure is not None:
        return Domain(read_measure(bounds, measure), 1)
    if has_functions(bounds):
        region = Region([bounds] if callable(bounds) else bounds)
        return Domain(region, 0 if region.is_empty else 1)
    sign, limits = 1, []
    for axis, (start, stop) in enumerate(as_pairs(bounds).tolist(), start=1):
        if math.isnan(start) or math.isnan(stop):
            raise InputError(f"bounds of dimension {axis} must be numbers, got ({start}, {stop})")
        sign *= (start < stop) - (start > stop)
        limits.append((0, 1) if start == stop else (min(start, stop), max(start, stop)))
    return Domain(between(np.array(limits, dtype=float)), sign)


def read_method(entry: MethodEntry, points: ArrayLike | None) -> Method:
    method = build_method(entry).aimed_at(Aim())
    if points is None:
        return method
    if not hasattr(method, "points"):
        raise InputError(f"{method.name} takes no points")
    return replace(method, **read_fields(type(method), {"points": points}))


@dataclass(frozen=True)
class Spending:
    """The arguments that say when to stop: a number of nodes, or a tolerance."""

    n: Count | None = None
    abs_tol: NonNegative | None = None
    rel_tol: NonNegative | None = None
    max_n: Count | None = None

    def __post_init__(self) -> None:
        if self.n is None and not (self.abs_tol or self.rel_tol):
            raise InputError("give the number of nodes n, or a positive abs_tol or rel_tol")
        if self.n is not None and (self.abs_tol, self.rel_tol, self.max_n) != (None, None, None):
            raise InputError("n fixes the budget; with a tolerance, limit it by max_n instead")

    def problem(
        self,
        domain: Domain,
        method: Method,
        seed: int = 0,
        in_logs: bool = False,
        outputs: int | None = 1,
        known: int = 0,
    ) -> Problem:
        """Return the problem with this budget, once the method has accepted its domain and its size.

        So many evaluations as are `known` count towards no limit but the user's own.
        """
        latent = domain.measure.latent
        has_points = getattr(method, "points", None) not in (None, ())
        if has_points and isinstance(domain.measure, Transformed | WithWeights):
            raise InputError(f"points: there is no line to mark them on {domain.measure.where}")
        method.check(latent)
        most = self.n or self.max_n or method.default_max_n(latent) + known
        method.check_size(latent, most - known)
        budget = Counts((most,)) if self.n else Tolerance(self.abs_tol, self.rel_tol, most)
        return Problem(domain, method, budget, seed, in_logs, outputs)


def read_problem(
    bounds: Bounds | None,
    faults: Faults,
    *,
    measure: Any = None,
    n: int | None = None,
    abs_tol: float | None = None,
    rel_tol: float | None = None,
    max_n: int | None = None,
    points: ArrayLike | None = None,
    method: MethodEntry | None = None,
    kernel: Entry | None = None,
    sampler: Entry | None = None,
    seed: int = 0,
    log_values: bool = False,
    has_gradient: bool = False,
    outputs: int | None = None,
    **inference: Any,
) -> Problem:
    """Read the arguments of `integrate`, and raise their faults with those that the caller has found."""
    domain, inference = read_domain(bounds, measure), given(**inference)
    with faults.at():
        spending = construct(Spending, given(n=n, abs_tol=abs_tol, rel_tol=rel_tol, max_n=max_n))
    with faults.at("seed"):
        seed = convert(seed, Seed)
    logs_select = (log_values and method is None) or None
    for_a_process = given(
        kernel=kernel, sampler=sampler, log_values=logs_select, gradient=has_gradient or None, **inference
    )
    for_a_method = given(method=method, points=points)
    if not (for_a_process or for_a_method):
        for_a_process = inference = default_inference(domain.measure)
    if for_a_process:
        selector = next(iter(for_a_process))
        for key in for_a_method:
            faults.add((key,), f"does not go with `{selector}`, which selects one Gaussian process instead")
        for key in ("gradient", "noise") if domain.measure.has_weight else ():
            if for_a_process.get(key):
                faults.add(
                    (key,),
                    f"is not offered {domain.measure.where}, as the model is of f times their Jacobian",
                )
        if domain.measure.latent.discrete_axes:
            faults.add((selector,), NO_PROCESS)
            faults.raise_any()
        with faults.at():
            options = read_model(kernel, domain.measure.latent.dim, log_values, has_gradient, **inference)
            chosen = _composed(domain.measure.latent, *options, sampler, is_fixed=n is not None)
    else:
        with faults.at("method"):
            chosen = read_method(method or Adaptive(), points)
            if log_values and not chosen.takes_logs:
                raise InputError("does not go with `log_values`, unless it is vbmc or basq")
    faults.raise_any()
    return spending.problem(domain, chosen, seed, log_values, 1 if has_gradient else outputs)


def _composed(
    measure: Measure, model: ModelOptions, inference: Inference, sampler: Entry | None, is_fixed: bool
) -> Method:
    if sampler is None:
        sampler = default_sampler(Process(model, inference, model.working_measure(measure)), is_fixed)
    faults = Faults()
    with faults.at("sampler"):
        chooser = build(SAMPLERS, sampler, ["label"])
    faults.raise_any()
    return Composed(model, chooser, inference, Native())


def read_levels_problem(
    bounds: Bounds | None,
    faults: Faults,
    *,
    measure: Any,
    costs: Any,
    budget: Any,
    method: MethodEntry | None = None,
    seed: int = 0,
    functions: int | None = None,
) -> Problem:
    """Read the arguments of `integrate_levels`. `functions` is their number, if the caller has any."""
    domain = read_domain(bounds, measure)
    with faults.at("costs"):
        costs = _read_costs(costs, functions)
    with faults.at("budget"):
        budget = convert(budget, Positive)
    with faults.at("seed"):
        seed = convert(seed, Seed)
    faults.raise_any()
    allowance = Allowance(budget, costs)
    with faults.at("method"):
        entry = default_for_levels(domain.measure.latent, allowance) if method is None else method
        chosen = build_method(entry)
        if not chosen.takes_sources:
            raise InputError(f"{chosen.name} takes one function; use multilevel or multi_source")
        chosen.check(domain.measure.latent)
    faults.raise_any()
    allowance.require_one_of_each()
    return Problem(domain, chosen, allowance, seed)


def _read_costs(costs: Any, functions: int | None) -> tuple[float, ...]:
    prices, faults = [], Faults()
    for level, cost in enumerate(convert(costs, tuple[Any, ...])):
        with faults.at(level):
            prices.append(convert(cost, Positive))
    faults.raise_any()
    if functions is not None and len(prices) != functions:
        raise InputError(f"expected one for each of the {functions} functions, got {len(prices)}")
    if not prices:
        raise InputError("expected one for each level, got none")
    if len(prices) > MOST_LEVELS:
        raise InputError(f"{len(prices)} levels are more than the limit of {MOST_LEVELS}")
    return tuple(prices)


def read_integrand(
    functions: Sequence[Callable[..., Any]],
    faults: Faults,
    args: Any,
    vectorized: bool,
    workers: Any,
    on_failure: Any,
) -> Integrand:
    """Read the arguments that say how to call f. The result is not to be used if any fault is added."""
    with faults.at("workers"):
        workers = workers if workers is None or hasattr(workers, "submit") else convert(workers, Count)
    with faults.at("on_failure"):
        on_failure = convert(on_failure, OnFailure)
    return Integrand(tuple(functions), as_tuple(args), vectorized, workers, on_failure == "skip")


def as_tuple(args: Any) -> tuple[Any, ...]:
    """Take anything but a tuple for a single argument, as SciPy does."""
    return args if isinstance(args, tuple) else (args,)
