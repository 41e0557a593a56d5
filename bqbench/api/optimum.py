"""Finding the setting whose mean is least or greatest."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike

from bqbench.api.arguments import OnFailure, Spending, read_integrand
from bqbench.api.earlier import read_distinct_evaluations
from bqbench.api.solve import solve
from bqbench.core.aims import Optimum
from bqbench.core.errors import Faults
from bqbench.core.registry import Count, Seed
from bqbench.core.text import brief
from bqbench.entries import construct, convert, given
from bqbench.evaluation.problem import Domain, Problem
from bqbench.measures.reading import as_measure
from bqbench.measures.settings import WithSettings, read_settings
from bqbench.methods.optimum import KnowledgeGradient
from bqbench.results.optimum import BestSetting, optimum_of

USUAL_N = 60


def optimum(
    f: Callable[..., Any],
    over: ArrayLike | Mapping[str, tuple[float, float]],
    measure: Any,
    *,
    n: int = USUAL_N,
    maximum: bool = False,
    batch: int | None = None,
    evaluations: tuple[ArrayLike, ArrayLike] | None = None,
    args: Any = (),
    vectorized: bool = True,
    journal: str | PathLike[str] | None = None,
    workers: int | Executor | None = None,
    on_failure: OnFailure = "raise",
    seed: int = 0,
) -> BestSetting:
    """Find the setting at which the mean of f over some random inputs is least, from few evaluations.

    If f raises or is interrupted, the exception's `evaluations` has the nodes and values so far.

    Args:
        f: Maps points of shape (m, d) to values of shape (m,), which may be noisy. Its columns are the
            settings, and then the measure's inputs.
        over: A pair (lower, upper) for each setting, in a list or in a dict by name.
        measure: The distribution of the random inputs, as for `integrate`.
        n: The number of evaluations to spend, including those of `evaluations`. About 20 d often serve.
        maximum: Whether to find the greatest mean instead.
        batch: How many nodes are evaluated at a time. The default is one.
        evaluations: Nodes and their values of f that are known already, with one value for each node.
        args: Further arguments for f, after the points.
        vectorized: If false, f gets one point at a time, as an array of shape (d,).
        journal: A CSV file that keeps every evaluation. No node that it holds is evaluated again.
        workers: How many threads evaluate a batch at once, or an executor that does.
        on_failure: "raise" stops at an evaluation that raises or is not finite. "skip" records it and goes
            around it.
        seed: The source of every random choice.

    Returns:
        The best setting `x`, with the `mean` of f there and its `interval()`.

    Raises:
        InputError: If an argument is wrong, or f is not finite.
    """
    faults = Faults()
    if not callable(f):
        faults.add(("f",), f"expected a function, got {brief(f)}")
    integrand = read_integrand([f], faults, args, vectorized, workers, on_failure)
    problem = read_optimum_problem(
        over, measure, faults, n=n, maximum=maximum, batch=batch, seed=seed, outputs=None
    )
    with faults.at("evaluations"):
        known = read_distinct_evaluations(evaluations, problem)
    faults.raise_any()
    return optimum_of(solve(integrand, problem, journal, known), problem)


def read_optimum_problem(
    over: Any,
    measure: Any,
    faults: Faults,
    *,
    n: int | None = None,
    maximum: bool = False,
    batch: int | None = None,
    seed: int = 0,
    outputs: int | None = 1,
) -> Problem:
    """Read the arguments of `optimum`, and raise their faults with those that the caller has found.

    With `outputs=None`, the method is left to refuse several outputs, and gives its reason.
    """
    with faults.at("over"):
        settings = read_settings(over)
    with faults.at():
        inputs = as_measure(measure)
    with faults.at("n"):
        spending = Spending(convert(USUAL_N if n is None else n, Count))
    with faults.at("maximum"):
        maximum = convert(maximum, bool)
    with faults.at():
        method = construct(KnowledgeGradient, given(batch=batch))
    with faults.at("seed"):
        seed = convert(seed, Seed)
    faults.raise_any()
    domain = Domain(WithSettings(settings, inputs), 1)
    return spending.problem(domain, method.aimed_at(Optimum(settings.dim, maximum)), seed, outputs=outputs)
