"""Integrating a program, or the journal that it has left."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bqbench.api.arguments import read_levels_problem, read_problem
from bqbench.api.probability import read_probability_problem
from bqbench.api.solve import solve
from bqbench.cli.integrals.answer import NamedResult, Printout
from bqbench.cli.integrals.domain import DomainOptions
from bqbench.cli.terminal import note
from bqbench.core.aims import Failure
from bqbench.core.errors import Faults, InputError
from bqbench.core.store import Layout
from bqbench.entries import given
from bqbench.evaluation.integrand import Integrand
from bqbench.evaluation.journal import JournalWarning, UserJournal
from bqbench.evaluation.journal_format import axes_in, layout_in
from bqbench.evaluation.loop import Loop
from bqbench.evaluation.problem import Problem
from bqbench.evaluation.program import Program, ProgramError, StartError, spelled_inputs
from bqbench.measures.base import Measure
from bqbench.results.assembly import integral_of
from bqbench.results.integral import Integral, figure_of
from bqbench.results.probability import Probability, failure_figure, probability_of

_LIMITS = re.compile(r"x\d* from (\S+) to (\S+)", re.IGNORECASE)
_NORMAL = re.compile(r"x\d* normal with mean (\S+) and variance (\S+)", re.IGNORECASE)
_WORD = re.compile(r"\B'[^']*'|\w+")  # a user's name in quotes counts as one, and so is no option
_FLAGS = {"costs": "--cost"} | {
    name: f"--{name.replace('_', '-')}" for name in ("abs_tol", "rel_tol", "tol", "max_n", "n", "noise_std")
}


@dataclass(frozen=True)
class ProgramOptions:
    """The options that say how to run the programs, and what they print. Levels have a command each."""

    commands: list[str]
    jobs: int | None = None
    timeout: float | None = None
    outputs: int | None = None
    gradient: bool = False
    skip_failed: bool = False
    costs: list[float] | None = None
    budget: float | None = None

    def __post_init__(self) -> None:
        if self.timeout is not None and not 0 < self.timeout < np.inf:
            raise InputError(f"--timeout takes a positive number of seconds, got {self.timeout}")
        if self.has_levels and (len(self.costs or ()) != len(self.commands) or self.budget is None):
            raise InputError("for levels, give a --cost for each --command, and a --budget")
        if sum([(self.outputs or 1) > 1, self.gradient, self.has_levels]) > 1:
            raise InputError("several --outputs, --gradient and levels cannot be combined with each other")

    @property
    def has_levels(self) -> bool:
        return len(self.commands) > 1 or bool(self.costs) or self.budget is not None


def integrate_program(journal: Path, options: ProgramOptions, **arguments: Any) -> Printout:
    """Integrate what the programs print. The `arguments` are those of `bq.integrate`."""
    problem = _problem_of(options, **arguments)
    return _answer(solve_program(journal, options, problem), problem)


def solve_program(journal: Path, options: ProgramOptions, problem: Problem) -> Integral:
    """Run the programs at the nodes that the journal lacks, and say how many those were."""
    measure, width, started, runs = problem.measure, problem.layout.width, [], []
    programs = [Program(command, measure, options.timeout, outputs=width) for command in options.commands]

    def run(program: Program, x: np.ndarray) -> Any:
        started.append(x)
        row = program(x[0])
        runs.append(row)
        return row

    def stop() -> None:
        for program in programs:
            program.stop()

    integrand = Integrand(
        tuple(partial(run, program) for program in programs),
        workers=options.jobs,
        skips_failures=options.skip_failed,
        report_failure=lambda cause: note(f"warning: {cause}"),
        stop=stop,
        command=" | ".join(options.commands),
    )
    try:
        with _in_the_terminals_words():
            result = solve(integrand, problem, journal)
    except (ProgramError, KeyboardInterrupt) as error:
        note(
            f"Stopped after {len(runs)} new evaluations. They are in {journal}, and the same command goes on."
        )
        if isinstance(error, ProgramError) and not isinstance(error, StartError):
            note("To go around a node at which the program fails, add --skip-failed.")
        raise
    note(f"Made {len(started)} new evaluations; the journal is {journal}")
    return result


def integrate_journal(path: Path, header: list[str], **domain: Any) -> Printout:
    """Estimate the integral from a journal's lines alone.

    This takes the adaptive method, since a journal's nodes may crowd in a way that one process cannot follow.
    """
    layout = layout_in(header)
    if layout.levels:
        raise InputError(
            f"the journal {path} has levels; repeat the command that wrote it, which runs nothing twice"
        )
    problem = _problem_of(
        ProgramOptions([], outputs=layout.outputs, gradient=layout.has_gradient), n=1, **domain
    )
    journal = read_journal(path, problem.measure, replace(problem.layout, outputs=layout.outputs))
    with np.errstate(all="ignore"):
        return _answer(integral_of(Loop.of_all_entries(problem, journal)), problem)


def read_journal(path: Path, measure: Measure, layout: Layout) -> UserJournal:
    """Read a journal without locking it, as its program may still be running."""
    with _in_the_terminals_words():
        journal = UserJournal(path, measure, layout)
    note(f"Read {len(journal)} rows of the journal")
    return journal


def domain_of_journal(path: Path, header: list[str]) -> DomainOptions:
    axes = axes_in(header)
    for pattern, is_gaussian in ((_LIMITS, False), (_NORMAL, True)):
        pairs = [list(found.groups()) for found in map(pattern.fullmatch, axes) if found]
        if len(pairs) == len(axes):
            note(f"The domain is the journal's: {', '.join(axes)}")
            return DomainOptions(pairs, is_gaussian)
    raise InputError(f"the journal {path} is for {', '.join(axes)}; give its inputs with --measure FILE")


def _answer(result: Integral, problem: Problem) -> Printout:
    """Show each output as a column of its own, unless together they give a probability."""
    if isinstance(problem.method.aim, Failure):
        return _with_regions(probability_of(result), problem.measure)
    if not result.columns:
        facts = {"cost": result.cost, "counts": list(result.counts)} if result.counts else {}
        return Printout([NamedResult("f(x)", result)], partial(figure_of, result), facts)
    results = [NamedResult(f"f[{index}]", column) for index, column in enumerate(result.columns)]
    return Printout(results, partial(figure_of, result), {"covariance": result.covariance.tolist()})


def _with_regions(result: Probability, measure: Measure) -> Printout:
    facts = {"regions": [vars(each) | {"point": each.point.tolist()} for each in result.regions]}
    shown = slice(result.values.ndim)  # a single output needs no number
    rows = [
        [f"{each.probability:.3g}", str(each.output)][shown]
        + spelled_inputs(measure, each.point, "{:.4g}".format)
        for each in result.regions
    ]
    table = [[*["probability", "output"][shown], *measure.input_names], *rows] if rows else []
    named = NamedResult("f(x)", result, probability=result)
    return Printout([named], partial(failure_figure, result), facts, regions=table)


def _problem_of(options: ProgramOptions, bounds: Any, measure: Any, **arguments: Any) -> Problem:
    with as_flags():
        if arguments.keys() & {"below", "above"}:
            if options.gradient or options.has_levels:
                raise InputError("a probability takes neither a gradient nor levels")
            outputs = options.outputs or 1
            return read_probability_problem(bounds, measure, Faults(), outputs=outputs, **given(**arguments))
        if not options.has_levels:
            layout: dict[str, Any] = {"has_gradient": options.gradient, "outputs": options.outputs or 1}
            return read_problem(bounds, Faults(), measure=measure, **layout, **arguments)
        return read_levels_problem(
            bounds, Faults(), measure=measure, costs=options.costs, budget=options.budget
        )


@contextmanager
def as_flags() -> Iterator[None]:
    """Name the options of the command line in an error about the arguments of a function."""
    try:
        yield
    except InputError as error:
        raise InputError(_WORD.sub(lambda word: _FLAGS.get(word[0], word[0]), str(error))) from None


@contextmanager
def _in_the_terminals_words() -> Iterator[None]:
    """Show a journal's warnings as notes, and name a level by its number in an error."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", JournalWarning)
        warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
        try:
            yield
        except InputError as error:
            message = re.sub(r"^functions\[(\d+)\]", r"level \1", str(error))
            raise (type(error) if isinstance(error, ProgramError) else InputError)(message) from None
