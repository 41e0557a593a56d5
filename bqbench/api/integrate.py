"""Integrating a function."""

from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import closing
from os import PathLike
from typing import Any, Never

import numpy as np
from numpy.typing import ArrayLike

from bqbench.api.arguments import Entry
from bqbench.api.evaluations import Evaluations, Recorder
from bqbench.api.gradients import WithGradient
from bqbench.api.integral import Integral
from bqbench.api.integrand import Integrand, as_tuple, read_workers
from bqbench.api.journal import Journal
from bqbench.api.outputs import solve_for_outputs
from bqbench.api.problem import Problem, read_problem
from bqbench.api.record import Record
from bqbench.api.replay import Replay
from bqbench.core.arrays import Array
from bqbench.core.errors import CallError, Faults
from bqbench.core.sites import Sites
from bqbench.core.text import brief
from bqbench.core.values import SeveralOutputsError
from bqbench.methods.driver import drive


def integrate(
    f: Callable[..., Any],
    bounds: ArrayLike | None = None,
    *misplaced: Never,
    measure: Any = None,
    n: int | None = None,
    abs_tol: float | None = None,
    rel_tol: float | None = None,
    max_n: int | None = None,
    args: Any = (),
    vectorized: bool = True,
    points: ArrayLike | None = None,
    journal: str | PathLike[str] | None = None,
    workers: int | Executor | None = None,
    method: Entry | None = None,
    kernel: Entry | None = None,
    sampler: Entry | None = None,
    seed: int = 0,
    nugget: float | None = None,
    fit: str | None = None,
    noise: float | str | None = None,
    solver: str | None = None,
    log_values: bool = False,
    gradient: Callable[..., Any] | bool | None = None,
) -> Integral:
    """Integrate a function, with an error bar.

    The method is `adaptive` by default. Giving a `kernel`, a `sampler` or any of the options after `seed`
    selects one Gaussian process for the whole domain instead, whose kernel is "auto" unless it is named.

    If f raises or is interrupted, the exception's `evaluations` has the nodes and values so far.

    Args:
        f: Maps points of shape (n, d) to values of shape (n,), or (n, m) if it has m outputs.
        bounds: A pair of limits for each dimension, for ∫ f dx. They may be infinite, reversed or equal.
        measure: Or a distribution, for the mean of f under it: a `Uniform`, a `Gaussian`, a `Sphere`, a
            continuous distribution of scipy.stats, or a list of those with one for each dimension.
        n: The number of evaluations to spend.
        abs_tol: Or stop once the error is within max(abs_tol, rel_tol · |mean|).
        rel_tol: See `abs_tol`.
        max_n: With a tolerance, the number of evaluations at which to give up.
        args: Further arguments for f, after the points.
        vectorized: If false, f gets one point at a time: a float, or an array of shape (d,).
        points: On a line, where f is known to have a jump, a kink, a peak or a singularity.
        journal: A CSV file that keeps every evaluation. No node that it holds is evaluated again.
        workers: How many threads evaluate f at once, or an executor that does. With this or a journal, each
            call of f gets a single node.
        method: A method's name, or an entry as under `methods` in a config.
        kernel: A kernel's name, or an entry as in a config.
        sampler: A sampler's name, or an entry as in a config.
        seed: The source of every random choice.
        nugget: What is added to the Gram matrix's diagonal, relative to σ².
        fit: How the hyperparameters are found: "ml", "cv", "marginal" or "jackknife".
        noise: The variance of the errors in the values, or "fit".
        solver: How the Gram matrix is factorised; by default, by whatever suits the nodes.
        log_values: Whether f returns logarithms, which needs a kernel with `warp: exp`, or the
            method `vbmc` or `basq`.
        gradient: A function that is called like f and returns its gradient, with shape (n, d). Or true, if f
            returns the pair of its values and its gradient.

    Returns:
        The posterior over the integral. Its `converged` says whether a tolerance was met. For several
        outputs its numbers are arrays, and it has a `covariance`.

    Raises:
        InputError: If an argument is wrong, or f is undefined on more than isolated points.
    """
    if misplaced:
        raise CallError(
            f"the limits go in one pair for each dimension, as in bq.integrate(f, [({brief(bounds)}, "
            f"{brief(misplaced[0])})], rel_tol=1e-6), and all else by keyword; or use bq.quad(f, a, b)"
        )
    faults = Faults()
    if not callable(f):
        faults.add(("f",), f"expected a function, got {brief(f)}; for values at nodes use integrate_data")
    with faults.at("workers"):
        workers = read_workers(workers)
    if not (gradient is None or isinstance(gradient, bool) or callable(gradient)):
        faults.add(("gradient",), f"expected a function or True, got {brief(gradient)}")
    elif gradient:
        f = WithGradient(f, None if gradient is True else gradient)
        if journal is not None:
            faults.add(("journal",), "it has no columns for a gradient")
    problem = read_problem(
        bounds, faults, measure=measure, n=n, abs_tol=abs_tol, rel_tol=rel_tol, max_n=max_n, points=points,
        method=method, kernel=kernel, sampler=sampler, seed=seed, nugget=nugget, fit=fit, noise=noise,
        solver=solver, log_values=log_values, has_gradient=isinstance(f, WithGradient),
    )  # fmt: skip
    integrand = Integrand(f, as_tuple(args), vectorized, workers, may_have_several=journal is None)
    return solve(integrand, problem, journal)


def solve(
    integrand: Integrand,
    problem: Problem,
    journal: str | PathLike[str] | None = None,
    known: Evaluations | None = None,
    first: Array | None = None,
) -> Integral:
    """With arguments that have been checked. The method starts from what is `known` and the `first` nodes."""
    if result := problem.trivial_result:
        return result
    recorder = Recorder(integrand, problem)
    if journal is None and known is None and first is None:
        with recorder.watching():
            run = problem.start()
            try:
                *_, outcome = drive(
                    run, problem.budget, lambda sites: problem.for_method(recorder(sites), sites)
                )
            except SeveralOutputsError:
                outcome = None
            if outcome is None:
                return solve_for_outputs(problem, recorder)
        return problem.summarise(run, outcome, *recorder.evaluations)
    record = Record() if journal is None else Journal(journal, problem, integrand.description)
    with closing(record), record.pointing_out_faults(), recorder.watching():
        if known is not None:
            record.add_new(*known)
        replay = Replay(problem, record, takes_strays=not problem.method.has_a_design)
        starts = [] if first is None else map(tuple, first.tolist())
        lacking = [node for node in dict.fromkeys(starts) if node not in record.values]
        while lacking := lacking or replay.lacking():
            nodes, lacking = np.array(lacking), []
            if journal is None:
                record.add_new(nodes, recorder(Sites(nodes[None]))[0])
            else:
                recorder.one_at_a_time(nodes, record.add)
        return replay.result()
