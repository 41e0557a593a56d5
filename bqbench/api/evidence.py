"""Estimating the evidence of a statistical model."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike

from bqbench.api.arguments import OnFailure, Spending, read_integrand
from bqbench.api.earlier import read_evaluations, read_nodes
from bqbench.api.solve import solve
from bqbench.core.errors import Faults, InputError, UnavailableError
from bqbench.core.registry import Count, Positive, Seed
from bqbench.core.sites import Sites
from bqbench.core.store import distinct
from bqbench.core.text import brief
from bqbench.entries import Entry, build_method, construct, convert, given, read_fields
from bqbench.evaluation.problem import Domain, Problem
from bqbench.measures.base import Measure
from bqbench.measures.plausible import read_plausible
from bqbench.measures.reading import as_measure
from bqbench.measures.sphere import Sphere
from bqbench.methods.base import Method
from bqbench.methods.evidence import MOST_KNOWN, EvidenceMethod
from bqbench.methods.stopping import Counts
from bqbench.results.evidence import Evidence, evidence_of


def evidence(
    log_likelihood: Callable[..., Any],
    prior: Any = None,
    *,
    plausible: Any = None,
    bounds: Any = None,
    n: int | None = None,
    tol: float | None = None,
    max_n: int | None = None,
    batch: int | None = None,
    noise_std: float | None = None,
    exchangeable: Sequence[Sequence[int | str]] | None = None,
    periodic: Sequence[int | str] | None = None,
    start: ArrayLike | None = None,
    evaluations: tuple[ArrayLike, ArrayLike] | None = None,
    args: Any = (),
    vectorized: bool = True,
    journal: str | PathLike[str] | None = None,
    workers: int | Executor | None = None,
    on_failure: OnFailure = "raise",
    method: Entry | None = None,
    seed: int = 0,
) -> Evidence:
    """Estimate the log of a model's evidence, which is the mean of its likelihood under its prior.

    With `plausible` in place of `prior`, the function is a log joint density, which includes the prior. The
    evidence is then the integral of that density.

    If the likelihood raises or is interrupted, the exception's `evaluations` has the nodes and values so far.

    Args:
        log_likelihood: Maps points of shape (m, d) to values of shape (m,). A value may be −∞.
        prior: What `integrate` takes as its `measure`, if all its parameters are continuous or constant.
        plausible: For a log joint density, a pair (lower, upper) for each parameter, or a dict of them by
            name. They say roughly where the posterior lies, and do not confine it.
        bounds: For a log joint density, the pairs beyond which it is 0. A limit may be infinite or None,
            and a dict needs to name only the parameters that have one.
        n: The number of evaluations to spend, including those of `start` and `evaluations`.
        tol: Or stop once the error of the log evidence is within this.
        max_n: With a tolerance, the number of evaluations at which to give up. The default is 200(d + 2)
            new ones, up to 2,000.
        batch: How many nodes are evaluated at a time. The default is one.
        noise_std: The standard deviation of the errors in the log-likelihood, if it is estimated.
        exchangeable: Blocks of parameters that can be swapped without changing the likelihood or the prior,
            such as [[0, 2], [1, 3]] for the means and deviations of a mixture. Give numbers or names.
        periodic: The parameters whose prior spans one period, such as a phase.
        start: Points to evaluate first, with shape (m, d), such as a guess at the best parameters.
        evaluations: Nodes and their values of the log-likelihood that are known already, such as the draws
            of a Markov chain. With neither `n` nor `tol`, no further node is evaluated.
        args: Further arguments for the log-likelihood, after the points.
        vectorized: If false, it gets one point at a time: a float, or an array of shape (d,).
        journal: A CSV file that keeps every evaluation. No node that it holds is evaluated again.
        workers: How many threads evaluate a batch at once, or an executor that does.
        on_failure: "raise" stops at an evaluation that fails. "skip" records one that raises or gives NaN
            or +∞ as failed, and goes around it. Each call then gets a single node.
        method: "vbmc" or "basq". The default is "vbmc" for one node at a time, and "basq" for more.
        seed: The source of every random choice.

    Raises:
        InputError: If an argument is wrong, or the log-likelihood is NaN or +∞.
    """
    faults = Faults()
    if not callable(log_likelihood):
        faults.add(("log_likelihood",), f"expected a function, got {brief(log_likelihood)}")
    integrand = read_integrand([log_likelihood], faults, args, vectorized, workers, on_failure)
    options = given(batch=batch, noise_std=noise_std, exchangeable=exchangeable, periodic=periodic)
    has_budget = not _count(evaluations) or (n, tol) != (None, None)
    stated = (n, tol, max_n) if has_budget else (1, None, max_n)
    problem = read_evidence_problem(
        prior, plausible, bounds, faults, *stated, method, seed, _count(evaluations), **options
    )
    called = "log joint density" if prior is None else "prior"
    with faults.at("start"):
        first = None if start is None else Sites(read_nodes(start, problem.measure, called)[None])
        if has_budget and first is not None and first.n > problem.budget.most:
            raise InputError(f"its {first.n} points are more than the budget of {problem.budget.most}")
    with faults.at("evaluations"):
        known = read_evaluations(evaluations, problem, called, MOST_KNOWN)
    faults.raise_any()
    if known is not None and not has_budget:
        problem = replace(problem, budget=Counts((distinct(known.sites).n + (first.n if first else 0),)))
    return evidence_of(solve(integrand, problem, journal, known, first))


def _count(evaluations: Any) -> int:
    """Return the number of evaluations that are given, or 0 if they will be refused."""
    try:
        return len(evaluations[1])
    except (TypeError, LookupError):
        return 0


def read_evidence_problem(
    prior: Any,
    plausible: Any,
    bounds: Any,
    faults: Faults,
    n: int | None = None,
    tol: float | None = None,
    max_n: int | None = None,
    method: Entry | None = None,
    seed: int = 0,
    known: int = 0,
    **options: Any,
) -> Problem:
    """Read the arguments of `evidence`, and raise their faults with those that the caller has found."""
    if prior is None and plausible is not None:
        with faults.at():
            measure = read_plausible(plausible, bounds)
    else:
        with faults.at("prior"):
            measure = read_prior(prior)
        for name in given(plausible=plausible, bounds=bounds) if prior is not None else ():
            faults.add((name,), "is for a log joint density, and does not go with a prior")
    with faults.at():
        spending = construct(_Spending, given(n=n, tol=tol, max_n=max_n)).for_the_integral
    with faults.at("seed"):
        seed = convert(seed, Seed)
    with faults.at():
        chosen = _method(method, options)
    faults.raise_any()
    return spending.problem(Domain(measure, 1), chosen, seed, in_logs=True, known=known)


def read_prior(prior: Any) -> Measure:
    if prior is None:
        raise InputError(
            "an evidence needs one, such as bq.Gaussian(0) or a SciPy distribution; "
            "for a log joint density, give `plausible` instead"
        )
    try:
        measure = as_measure(prior)
    except InputError as error:
        raise InputError(str(error).replace("measure must be", "expected")) from None
    for axis in measure.latent.discrete_axes:
        raise UnavailableError(
            f"the parameter {brief(measure.latent.axis_names[axis])} is discrete, and the surrogate needs "
            "continuous ones; sum it out in the likelihood, weighting each value by its prior probability"
        )
    if isinstance(measure, Sphere):
        raise UnavailableError(
            "a sphere's three coordinates are not free; use a height from -1 to 1 and an angle, both uniform"
        )
    return measure


@dataclass(frozen=True)
class _Spending:
    n: Count | None = None
    tol: Positive | None = None
    max_n: Count | None = None

    def __post_init__(self) -> None:
        if self.n is None and self.tol is None:
            raise InputError("give the number of evaluations n, such as 50(d + 2), or a tolerance tol")

    @property
    def for_the_integral(self) -> Spending:
        """The same for the evidence itself: a relative error of 1 − exp(−tol) keeps its log within tol."""
        return Spending(self.n, None, self.tol and -math.expm1(-self.tol), self.max_n)


def _method(entry: Entry | None, options: dict[str, Any]) -> Method:
    options, faults = read_fields(EvidenceMethod, options), Faults()
    with faults.at("method"):
        method = build_method(entry or ("basq" if options.get("batch", 1) > 1 else "vbmc"))
        if not isinstance(method, EvidenceMethod):
            raise InputError(f"{method.name} does not estimate an evidence; use vbmc or basq")
    faults.raise_any()
    return replace(method, **options)
