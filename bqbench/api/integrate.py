"""Integrating a function."""

from collections.abc import Callable
from concurrent.futures import Executor
from os import PathLike
from typing import Any, Never

from numpy.typing import ArrayLike

from bqbench.api.arguments import Bounds, OnFailure, read_integrand, read_problem
from bqbench.api.solve import solve
from bqbench.core.errors import CallError, Faults
from bqbench.core.text import brief
from bqbench.entries import Entry, MethodEntry
from bqbench.evaluation.integrand import WithGradient
from bqbench.results.integral import Integral


def integrate(
    f: Callable[..., Any],
    bounds: Bounds | None = None,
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
    on_failure: OnFailure = "raise",
    method: MethodEntry | None = None,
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
        f: Maps points of shape (n, d) to values of shape (n,), or (n, ...) if it has several outputs.
        bounds: A pair of limits for each dimension, for ∫ f dx. They may be infinite, reversed or equal.
            A limit may also be a function of the earlier coordinates, which gets an array for each.
        measure: Or a distribution, for the mean of f under it: a `Uniform`, a `Gaussian`, a `Sphere`, a
            `Copula`, a `Transformed` or a distribution of scipy.stats. Or f's columns as a list, or as a dict
            by name, of distributions, blocks, constants, lists of labels and dicts of probabilities.
        n: The number of evaluations to spend.
        abs_tol: Or stop once the error is within max(abs_tol, rel_tol · |mean|).
        rel_tol: See `abs_tol`.
        max_n: With a tolerance, the number of evaluations at which to give up.
        args: Further arguments for f, after the points.
        vectorized: If false, f gets one point at a time: a float, or an array of shape (d,).
        points: Where f is known to have a jump, a kink, a peak or a singularity. In several dimensions each
            is a row of coordinates, at which the domain is cut along every axis.
        journal: A CSV file that keeps every evaluation. No node that it holds is evaluated again.
        workers: How many threads evaluate f at once, or an executor that does. With this or a journal, each
            call of f gets a single node.
        on_failure: "raise" stops at an evaluation that fails. "skip" records one that raises or is not
            finite as failed, and goes around it. Each call then gets a single node.
        method: A method's name, an entry as under `methods` in a config, or a method of your own.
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
    if not (gradient is None or isinstance(gradient, bool) or callable(gradient)):
        faults.add(("gradient",), f"expected a function or True, got {brief(gradient)}")
    elif gradient:
        f = WithGradient(f, None if gradient is True else gradient)
    integrand = read_integrand([f], faults, args, vectorized, workers, on_failure)
    problem = read_problem(
        bounds, faults, measure=measure, n=n, abs_tol=abs_tol, rel_tol=rel_tol, max_n=max_n, points=points,
        method=method, kernel=kernel, sampler=sampler, seed=seed, nugget=nugget, fit=fit, noise=noise,
        solver=solver, log_values=log_values, has_gradient=isinstance(f, WithGradient),
    )  # fmt: skip
    return solve(integrand, problem, journal)
