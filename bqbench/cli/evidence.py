"""The command that estimates the evidence of a program that prints a log-likelihood."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from bqbench.cli.integrals.answer import draw, image_format
from bqbench.cli.terminal import FAILED, refuse
from bqbench.core.errors import InputError

MAX_JOBS = 256  # the largest batch

Texts = list[str] | None


def evidence(
    journal: Annotated[Path, Argument(help="The CSV file that keeps every run of the program.")],
    image: Annotated[
        Path | None, Argument(help="Where --plot draws. [default: JOURNAL-posterior.png]")
    ] = None,
    command: Annotated[
        str | None, Option(help="The program that prints the log-likelihood, with {x} or {NAME} for inputs.")
    ] = None,
    measure: Annotated[
        Path | None, Option(metavar="FILE", help="The parameters' names and priors, in YAML.")
    ] = None,
    plausible: Annotated[
        Texts, Option(metavar="A B", help="Or, for a log joint density, each parameter's rough range.")
    ] = None,
    bounds: Annotated[
        Texts, Option(metavar="A B", help="With --plausible, each parameter's limits; they may be inf.")
    ] = None,
    n: Annotated[int | None, Option(help="Run the program this often.")] = None,
    tol: Annotated[float | None, Option(help="Or stop at this error in the log evidence.")] = None,
    max_n: Annotated[int | None, Option(help="Give up on the tolerance after so many runs.")] = None,
    noise_std: Annotated[
        float | None, Option(help="The standard deviation of the errors in what the program prints.")
    ] = None,
    exchangeable: Annotated[
        Texts, Option(metavar="A,B", help="A block of parameters that may be swapped; once for each block.")
    ] = None,
    periodic: Annotated[
        Texts, Option(metavar="NAME", help="A parameter whose prior spans one period.")
    ] = None,
    jobs: Annotated[int | None, Option(help="How many runs at once.", min=1, max=MAX_JOBS)] = None,
    timeout: Annotated[float | None, Option(help="The seconds that one run may take.")] = None,
    skip_failed: Annotated[bool, Option("--skip-failed", help="Record a run that fails, and go on.")] = False,
    plot: Annotated[bool, Option("--plot", help="Draw the posterior of each parameter and pair.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print a JSON object.")] = False,
) -> None:
    """Estimate a model's evidence, from a program that prints its log-likelihood."""
    from bqbench.cli.integrals.evidences import (
        evidence_of_journal,
        evidence_of_program,
        read_model_arguments,
        say_evidence,
    )
    from bqbench.cli.integrals.programs import ProgramOptions

    if image and not plot:
        raise InputError(f"one JOURNAL is read at a time; what is {image} for? An image needs --plot")
    if str(journal) == "-":
        raise InputError("the journal must be a file, and - is standard input")
    image = image or journal.parent / f"{journal.stem}-posterior.png"
    image_format(image)  # refuses a wrong one before any run is paid for
    spending = {"n": n, "tol": tol, "max_n": max_n}
    if command is None:
        refuse(spending | {"jobs": jobs, "timeout": timeout, "skip_failed": skip_failed}, "needs --command")
    model = read_model_arguments(journal, measure, plausible, bounds, has_program=command is not None)
    blocks = [
        [model.parameter(name.strip()) for name in each.split(",")] for each in exchangeable or ()
    ] or None
    phases = list(map(model.parameter, periodic or ())) or None
    options: dict[str, Any] = {"noise_std": noise_std, "exchangeable": blocks, "periodic": phases}
    if command is None:
        result = evidence_of_journal(journal, model, **options)
    else:
        program = ProgramOptions([command], jobs, timeout, skip_failed=skip_failed)
        result = evidence_of_program(journal, program, model, **(options | spending))
    say_evidence(result, as_json)
    if plot:
        draw(result.plot, image)
    if result.converged is False:
        raise typer.Exit(FAILED)
