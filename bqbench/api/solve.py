"""What the public functions do with their arguments: open a store, run the loop and build the result."""

from contextlib import closing
from os import PathLike

from bqbench.core.sites import Sites
from bqbench.core.store import Entries, Store
from bqbench.evaluation.evaluator import Evaluator
from bqbench.evaluation.integrand import Integrand
from bqbench.evaluation.journal import LockedJournal
from bqbench.evaluation.loop import Loop
from bqbench.evaluation.problem import Problem
from bqbench.results.assembly import empty_integral, integral_of
from bqbench.results.integral import Integral


def open_store(problem: Problem, journal: str | PathLike[str] | None, description: str = "") -> Store:
    """Return the journal at that path, or a store in memory if there is none."""
    if journal is None or problem.is_empty:
        return Store(problem.layout)
    return LockedJournal(journal, problem.measure, problem.layout, description)


def solve(
    integrand: Integrand,
    problem: Problem,
    journal: str | PathLike[str] | None = None,
    known: Entries | None = None,
    first: Sites | None = None,
) -> Integral:
    """Integrate, starting from the evaluations that are `known` and from those at the `first` sites."""
    if problem.is_empty:
        return empty_integral(problem)
    with closing(open_store(problem, journal, integrand.description)) as store:
        if known is not None:
            store.add_new(known)
        evaluator = Evaluator(integrand, problem, store)
        with evaluator.watching():
            if first is not None and store.lacking(first).n:
                evaluator(store.lacking(first))
            skips = integrand.skips_failures
            may_repeat = problem.measure.repeats_nodes
            is_in_order = not (len(store) or store.is_durable or skips or integrand.workers or may_repeat)
            loop = Loop(problem, store, not problem.method.has_a_design, skips, is_in_order)
            loop.finish(evaluator)
            return integral_of(loop)
