"""Estimating a probability of failure."""

from collections.abc import Callable
from concurrent.futures import Executor
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bqbench.api.arguments import OnFailure, Spending, read_integrand, read_measure
from bqbench.api.earlier import read_distinct_evaluations
from bqbench.api.solve import solve
from bqbench.core.aims import Failure
from bqbench.core.errors import Faults
from bqbench.core.registry import Seed
from bqbench.core.text import brief
from bqbench.entries import construct, convert, given
from bqbench.evaluation.problem import Domain, Problem
from bqbench.measures.reading import as_measure
from bqbench.methods.probability import ActiveKriging
from bqbench.results.probability import Probability, probability_of

USUAL_REL_TOL = 0.1


def probability(
    g: Callable[..., Any],
    measure: Any,
    *,
    below: ArrayLike | None = None,
    above: ArrayLike | None = None,
    n: int | None = None,
    abs_tol: float | None = None,
    rel_tol: float | None = None,
    max_n: int | None = None,
    batch: int | None = None,
    evaluations: tuple[ArrayLike, ArrayLike] | None = None,
    args: Any = (),
    vectorized: bool = True,
    journal: str | PathLike[str] | None = None,
    workers: int | Executor | None = None,
    on_failure: OnFailure = "raise",
    seed: int = 0,
) -> Probability:
    """Estimate the probability that g falls below a threshold, or above it, from few evaluations.

    If g raises or is interrupted, the exception's `evaluations` has the nodes and values so far.

    Args:
        g: Maps points of shape (m, d) to values of shape (m,). A series system, which fails if any of its
            k components does, may return those with shape (m, k).
        measure: The distribution of the inputs, as for `integrate`.
        below: The threshold that g fails below. With components, it may have an entry for each.
        above: Or the threshold that g fails above.
        n: The number of evaluations to spend, including those of `evaluations`.
        abs_tol: Or stop once the error is within max(abs_tol, rel_tol · probability).
        rel_tol: See `abs_tol`. It is 0.1 if neither `n` nor a tolerance is given.
        max_n: With a tolerance, the number of evaluations at which to give up. The default is 200 + 40 d.
        batch: How many nodes are evaluated at a time. By default that grows from one as the run goes on.
        evaluations: Nodes and their values of g that are known already.
        args: Further arguments for g, after the points.
        vectorized: If false, g gets one point at a time: a float, or an array of shape (d,).
        journal: A CSV file that keeps every evaluation. No node that it holds is evaluated again.
        workers: How many threads evaluate a batch at once, or an executor that does.
        on_failure: "raise" stops at an evaluation that raises or is not finite. "skip" records it and goes
            around it. The model then assumes that g is ordinary there.
        seed: The source of every random choice.

    Returns:
        An `Integral` whose `mean` is the probability. It also has the `regions` of failure.

    Raises:
        InputError: If an argument is wrong, or g is not finite.
    """
    faults = Faults()
    if not callable(g):
        faults.add(("g",), f"expected a function, got {brief(g)}")
    integrand = read_integrand([g], faults, args, vectorized, workers, on_failure)
    spending = given(n=n, abs_tol=abs_tol, rel_tol=rel_tol, max_n=max_n)
    problem = read_probability_problem(
        None, measure, faults, below=below, above=above, batch=batch, seed=seed, **spending
    )
    with faults.at("evaluations"):
        known = read_distinct_evaluations(evaluations, problem)
    faults.raise_any()
    return probability_of(solve(integrand, problem, journal, known))


def read_probability_problem(
    bounds: ArrayLike | None,
    measure: Any,
    faults: Faults,
    *,
    below: ArrayLike | None = None,
    above: ArrayLike | None = None,
    batch: int | None = None,
    seed: int = 0,
    outputs: int | None = None,
    **spending: Any,
) -> Problem:
    """Read the arguments of `probability`, and raise their faults with those that the caller has found."""
    with faults.at():
        domain = Domain(as_measure(measure) if bounds is None else read_measure(bounds, measure), 1)
    with faults.at():
        failure = Failure.read(below, above)
        if outputs:
            failure.margins(np.zeros((outputs, 0)))  # refuses another number of thresholds before any run
    with faults.at():
        is_stated = spending.keys() - {"max_n"}
        budget = construct(Spending, spending if is_stated else spending | {"rel_tol": USUAL_REL_TOL})
    with faults.at():
        method = construct(ActiveKriging, given(batch=batch))
    with faults.at("seed"):
        seed = convert(seed, Seed)
    faults.raise_any()
    return budget.problem(domain, method.aimed_at(failure), seed, outputs=outputs)
