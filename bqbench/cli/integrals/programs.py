"""Integrating a program, or the journal that it has left."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bqbench.api.integral import Integral, figure_of
from bqbench.api.integrand import Integrand
from bqbench.api.integrate import solve
from bqbench.api.journal import JournalWarning, ReadJournal
from bqbench.api.journal_format import axes_of
from bqbench.api.problem import Problem, read_problem
from bqbench.api.replay import Replay
from bqbench.cli.integrals.answer import Answer, Estimate
from bqbench.cli.integrals.domain import Domain
from bqbench.cli.terminal import note
from bqbench.core.errors import Faults, InputError
from bqbench.core.program import Program, ProgramError

_LIMITS = re.compile(r"x\d* from (\S+) to (\S+)", re.IGNORECASE)
_NORMAL = re.compile(r"x\d* normal with mean (\S+) and variance (\S+)", re.IGNORECASE)


def integrate_program(
    journal: Path, command: str, jobs: int | None, timeout: float | None, **arguments: Any
) -> Answer:
    if timeout is not None and not 0 < timeout < np.inf:
        raise InputError(f"--timeout takes a positive number of seconds, got {timeout}")
    problem = _problem(**arguments)
    program, runs = Program(command, problem.measure.dim, timeout), []

    def run(x: np.ndarray) -> float:
        value = program(x[0])
        runs.append(value)
        return value

    try:
        with _showing_notices():
            result = solve(Integrand(run, workers=jobs, stop=program.stop, source=command), problem, journal)
    except (ProgramError, KeyboardInterrupt):
        note(
            f"Stopped after {len(runs)} new evaluations. They are in {journal}, and the same command goes on."
        )
        raise
    note(f"Made {len(runs)} new evaluations; the journal is {journal}")
    return _answer(result)


def integrate_journal(path: Path, **domain: Any) -> Answer:
    """By the adaptive method, since its nodes crowd in a way that one process cannot follow."""
    problem = _problem(n=1, **domain)
    with _showing_notices():
        journal = ReadJournal(path, problem)
    note(f"Read {len(journal.values)} rows of the journal")
    with journal.pointing_out_faults(), np.errstate(all="ignore"):
        return _answer(Replay.estimate(problem, journal))


def domain_of_journal(path: Path) -> Domain:
    axes = axes_of(path)
    for pattern, is_gaussian in ((_LIMITS, False), (_NORMAL, True)):
        pairs = [list(found.groups()) for axis in axes if (found := pattern.fullmatch(axis))]
        if pairs and len(pairs) == len(axes):
            note(f"The domain is the journal's: {', '.join(axes)}")
            return Domain(pairs, is_gaussian)
    raise InputError(f"the journal {path} is for {', '.join(axes)}, which only Python can integrate over")


def _answer(result: Integral) -> Answer:
    return Answer([Estimate("f(x)", result)], partial(figure_of, result))


def _problem(**arguments: Any) -> Problem:
    try:
        return read_problem(faults=Faults(), **arguments)
    except InputError as error:
        flags = re.sub(
            r"\b(abs_tol|rel_tol|max_n|n)\b", lambda key: f"--{key[0].replace('_', '-')}", str(error)
        )
        raise InputError(flags) from None


@contextmanager
def _showing_notices() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("always", JournalWarning)
        warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
        yield
