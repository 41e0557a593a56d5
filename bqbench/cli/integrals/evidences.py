"""The evidence of a program, or of the journal that it has left, and how that is printed."""

import json
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from bqbench.api.evidence import read_evidence_problem
from bqbench.cli.integrals.domain import read_measure_file, split_pair
from bqbench.cli.integrals.programs import ProgramOptions, as_flags, read_journal, solve_program
from bqbench.cli.terminal import Written, jsonable, note, say, say_table
from bqbench.core.errors import Faults, InputError
from bqbench.entries import given
from bqbench.evaluation.journal_format import axes_in, described_axes, header_of
from bqbench.evaluation.loop import Loop
from bqbench.measures.box import Uniform
from bqbench.measures.gaussian import Gaussian
from bqbench.methods.stopping import Counts
from bqbench.results.assembly import integral_of
from bqbench.results.evidence import Evidence, evidence_of

_NUMBER = r"([-+]?(?:inf|\d+\.\d+(?:e[-+]\d+)?|\de[-+]\d+))"  # as Python writes it
_UNIFORM = re.compile(f"from {_NUMBER} to {_NUMBER}")
_NORMAL = re.compile(f"normal with mean {_NUMBER} and variance {_NUMBER}")
_JOINT = re.compile(f"{_UNIFORM.pattern} and plausibly {_UNIFORM.pattern}")


class ModelArguments(NamedTuple):
    """The arguments of `bq.evidence` that give the prior, or else the domain of a log joint density."""

    prior: Any = None
    plausible: Any = None
    bounds: Any = None

    def parameter(self, word: str) -> int | str:
        """Return a parameter's name as it is, and any other whole number as the parameter's number."""
        names = self.prior.input_names if self.prior else self.plausible
        return int(word) if word.isdecimal() and word not in names else word


def read_model_arguments(
    journal: Path,
    measure: Path | None,
    plausible: list[str] | None,
    bounds: list[str] | None,
    has_program: bool,
) -> ModelArguments:
    """Read the options that describe the parameters, or without any the journal's header."""
    if measure and (plausible or bounds):
        raise InputError(
            "give --measure for a log-likelihood, or --plausible for a log joint density, not both"
        )
    if bounds and not plausible:
        raise InputError("--bounds needs --plausible; for a uniform prior, give --measure FILE")
    header = header_of(journal)
    if not (header or has_program):
        raise InputError(f"{journal} is no journal; to write one, give --command")
    if measure:
        return ModelArguments(read_measure_file(measure))
    if plausible:
        return ModelArguments(None, _pairs(plausible, "--plausible"), bounds and _pairs(bounds, "--bounds"))
    if not header:
        raise InputError("give the prior with --measure FILE, or --plausible A B for a log joint density")
    return _model_in(header, journal)


def evidence_of_program(
    journal: Path, options: ProgramOptions, model: ModelArguments, **arguments: Any
) -> Evidence:
    """Estimate the evidence from what the program prints. Each job gets one node of a batch."""
    with as_flags():
        problem = read_evidence_problem(*model, Faults(), **given(batch=options.jobs, **arguments))
    return evidence_of(solve_program(journal, options, problem))


def evidence_of_journal(path: Path, model: ModelArguments, **options: Any) -> Evidence:
    """Estimate the evidence from a journal's lines alone. The run retraces its steps as far as it can."""
    with as_flags():
        problem = read_evidence_problem(*model, Faults(), n=1, **given(**options))
    journal = read_journal(path, problem.measure, problem.layout)
    problem.method.check_size(problem.measure.latent, len(journal))
    if not len(journal):
        raise InputError(f"the journal {path} has no rows yet")
    loop = Loop(replace(problem, budget=Counts((len(journal.positions),))), journal, adopts=True)
    if loop.lacking().n:
        loop = Loop.of_all_entries(problem, journal)
    return evidence_of(integral_of(loop))


def say_evidence(result: Evidence, as_json: bool) -> None:
    """Print the log evidence, and the posterior's summary if any mass was found."""
    if result.message:
        note(f"warning: {result.message}")
    lower, upper = result.interval()
    summary = result.summary().to_dict("index") if result._posterior else {}
    if as_json:
        fields = {"log_evidence": result.log_evidence, "interval": [lower, upper], "n": result.n}
        remarks = {"converged": result.converged, "message": result.message}
        peaks = [{"point": each.point.tolist(), "share": each.share} for each in result.peaks]
        fields |= {"peaks": peaks, "searches": result.searches}
        say(json.dumps(jsonable(fields | remarks | {"parameters": summary})))
        return
    say(f"log evidence  {result.log_evidence:.3f}")
    say(f"95% interval  [{lower:.3f}, {upper:.3f}]")
    say(f"nodes         {result.n}")
    if summary:
        say(f"peaks         {len(result.peaks)}, from {result.searches} search{'es' * (result.searches > 1)}")
        say()
        rows = [
            [name, *(_written(each, row["std"]) for each in row.values())] for name, row in summary.items()
        ]
        say_table(["parameter", "mean", "std", "2.5%", "median", "97.5%"], rows)


def _written(value: float, std: float) -> Written:
    """Write a number down to the third digit of a standard deviation, or a constant in full."""
    if not (std and value):
        return Written(f"{value:.12g}")
    digits = 3 + max(math.floor(math.log10(abs(value))) - math.floor(math.log10(std)), 0)
    return Written(f"{value:#.{digits}g}".rstrip("."))


def _pairs(texts: list[str], flag: str) -> list[tuple[float, float]]:
    pairs = []
    for words in map(split_pair, texts):
        try:
            lower, upper = map(float, words)
        except ValueError:
            raise InputError(f"{flag} takes two numbers, got {' '.join(words)!r}") from None
        pairs.append((lower, upper))
    return pairs


def _model_in(header: list[str], path: Path) -> ModelArguments:
    """Return the model that a header describes in full, which it does only for a few kinds of prior."""
    names, descriptions = described_axes(header)
    for pattern in (_UNIFORM, _NORMAL, _JOINT):
        rows = [list(map(float, found.groups())) for found in map(pattern.fullmatch, descriptions) if found]
        if len(rows) < len(descriptions):
            continue
        shown = ", ".join(axes_in(header))
        if pattern is _JOINT:
            note(f"The journal holds a log joint density, for {shown}")
            ranges = [row[2:] for row in rows]
            plausible = dict(zip(names, ranges, strict=True)) if names else ranges
            return ModelArguments(None, plausible, [row[:2] for row in rows])
        note(f"The prior is the journal's: {'uniform, with ' * (pattern is _UNIFORM)}{shown}")
        prior = Uniform(rows) if pattern is _UNIFORM else Gaussian(*zip(*rows, strict=True))
        return ModelArguments(prior.named(names))
    raise InputError(
        f"the journal {path} is for {', '.join(axes_in(header))}; give its prior with --measure FILE"
    )
