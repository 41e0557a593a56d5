"""The command that integrates a table, or a program whose evaluations go into one."""

import math
import os
from contextlib import suppress
from itertools import filterfalse
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from bqbench.cli.integrals.answer import draw, say_answer, write_page
from bqbench.cli.integrals.domain import DomainOptions
from bqbench.cli.terminal import FAILED, refuse
from bqbench.core.errors import InputError

MAX_SUGGESTIONS, MAX_OUTPUTS = 1000, 10_000

Text = str | None
Texts = list[str] | None


def integrate(
    file: Annotated[
        Path, Argument(help="Text, a workbook, Parquet, or - for standard input; for --command, its journal.")
    ],
    image: Annotated[Path | None, Argument(help="Where --plot draws. [default: FILE-posterior.png]")] = None,
    bounds: Annotated[
        Texts, Option(metavar="A B", help="The domain; once for each dimension. [default: the data's range]")
    ] = None,
    gaussian: Annotated[
        Texts, Option(metavar="MEAN VARIANCE", help="Or a Gaussian; once for each dimension.")
    ] = None,
    measure: Annotated[
        Path | None, Option(metavar="FILE", help="Or the inputs' names and distributions, in YAML.")
    ] = None,
    below: Annotated[
        list[float] | None,
        Option(metavar="T", help="Estimate the probability that f is below T, and not its mean."),
    ] = None,
    above: Annotated[
        list[float] | None,
        Option(metavar="T", help="Or that f is above T. Either may be given for each output."),
    ] = None,
    column: Annotated[Texts, Option(help="The name or number of f's column; repeat it for several.")] = None,
    nodes: Annotated[Texts, Option(help="A column of the nodes; once for each dimension.")] = None,
    errors: Annotated[Texts, Option(metavar="COLUMN", help="The column of f's standard errors.")] = None,
    by: Annotated[
        Text, Option(metavar="COLUMN", help="Integrate the rows of each label in this column on their own.")
    ] = None,
    sheet: Annotated[Text, Option(help="The name or number of a workbook's sheet.")] = None,
    header_row: Annotated[
        int | None, Option(metavar="N", help="The line or row of the columns' names, counted from 1.")
    ] = None,
    missing: Annotated[
        Texts, Option(metavar="CODE", help="A cell that marks a gap, such as -999; repeat it for several.")
    ] = None,
    skip_missing: Annotated[
        bool, Option("--skip-missing", help="Leave out rows with a missing cell.")
    ] = False,
    time_unit: Annotated[Text, Option(help="For dates and times: ms, s, min, h, d, ... [default: s]")] = None,
    time_format: Annotated[
        Text, Option(metavar="FORMAT", help="How the times are written, such as %H%M or %d.%m.%Y.")
    ] = None,
    day_first: Annotated[bool, Option("--day-first", help="Read 01/02/2024 as 1 February.")] = False,
    month_first: Annotated[bool, Option("--month-first", help="Read 01/02/2024 as January 2.")] = False,
    decimal: Annotated[Text, Option(help="The decimal mark, where the file leaves it open.")] = None,
    kernel: Annotated[Text, Option(help="A kernel's name, or an entry as in a config.")] = None,
    noise: Annotated[Text, Option(help="The variance of the values' errors, or `fit`.")] = None,
    fit: Annotated[Text, Option(help="How to fit: ml, cv, marginal or jackknife. [default: ml]")] = None,
    suggest: Annotated[
        int, Option(min=0, max=MAX_SUGGESTIONS, metavar="K", help="Propose K more nodes.")
    ] = 0,
    cumulative: Annotated[
        Path | None, Option(metavar="OUT", help="Write the cumulative integral and its band as CSV.")
    ] = None,
    plot: Annotated[bool, Option("--plot", help="Draw the posterior on a line, or where f fails.")] = False,
    report: Annotated[
        Path | None, Option(metavar="OUT.html", help="Write a page on the output's spread and its causes.")
    ] = None,
    command: Annotated[
        Texts, Option(help="The program that prints f, with {x} or {NAME} for inputs; once for each level.")
    ] = None,
    outputs: Annotated[
        int | None, Option(metavar="M", min=1, max=MAX_OUTPUTS, help="Integrate the last M numbers printed.")
    ] = None,
    gradient: Annotated[
        bool, Option("--gradient", help="The program prints f and then its gradient.")
    ] = False,
    cost: Annotated[list[float] | None, Option(help="What one run costs; once for each level.")] = None,
    budget: Annotated[float | None, Option(help="The most that the runs of all levels may cost.")] = None,
    skip_failed: Annotated[bool, Option("--skip-failed", help="Record a run that fails, and go on.")] = False,
    rel_tol: Annotated[float | None, Option(help="Stop at this relative error.")] = None,
    abs_tol: Annotated[float | None, Option(help="Stop at this absolute error.")] = None,
    max_n: Annotated[int | None, Option(help="Give up on the tolerance after so many runs.")] = None,
    n: Annotated[int | None, Option(help="Or run the program this often.")] = None,
    jobs: Annotated[int | None, Option(help="How many runs, or groups, at once.", min=1)] = None,
    timeout: Annotated[float | None, Option(help="The seconds that one run may take.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print a JSON object.")] = False,
    as_csv: Annotated[bool, Option("--csv", help="Print the table of --by as CSV.")] = False,
) -> None:
    """Integrate a table of nodes and values, or a program."""
    from bqbench.cli.integrals.programs import (
        ProgramOptions,
        domain_of_journal,
        integrate_journal,
        integrate_program,
    )
    from bqbench.evaluation.journal_format import header_of
    from bqbench.study.config.document import read_value
    from bqbench.tables.options import STANDARD_INPUT, TableOptions

    is_piped, domain = file == STANDARD_INPUT, DomainOptions.given(bounds, gaussian, measure)
    header = [] if is_piped else header_of(file)
    if header and not domain.dim:
        domain = domain_of_journal(file, header)
    if image and not plot:
        raise InputError(f"one FILE is integrated at a time; what is {image} for? An image needs --plot")
    if day_first and month_first:
        raise InputError("give --day-first or --month-first, but not both")
    if suggest and len(column or ()) > 1:
        raise InputError("--suggest is for one --column at a time")
    threshold = _read_threshold(below, above)
    if (cumulative or (plot and not (threshold and (command or header)))) and domain.dim > 1:
        raise InputError(f"--{'cumulative' if cumulative else 'plot'} is for problems of one dimension only")
    _check_cumulative(cumulative, file, measure)
    _check_report(report, file, measure, cumulative)
    if by is not None:
        asked = threshold | {"suggest": suggest or None, "report": report}
        refuse(asked, "is for one series, and does not go with --by")
    if as_csv and (by is None or as_json):
        raise InputError("--csv needs --by, and does not go with --json")
    if plot and not image:
        image = Path("posterior.png") if is_piped else file.with_name(f"{file.stem}-posterior.png")
    model: dict[str, Any] = {"kernel": kernel and read_value(kernel, "--kernel"), "noise": noise, "fit": fit}
    spending = {"n": n, "abs_tol": abs_tol, "rel_tol": rel_tol, "max_n": max_n}
    reading: dict[str, Any] = {
        "by": by,
        "sheet": sheet,
        "header_row": header_row,
        "decimal": decimal,
        "time_format": time_format,
        "time_unit": time_unit,
        "skip_missing": skip_missing,
    }
    for_tables = reading | {"column": column, "nodes": nodes, "errors": errors, "cumulative": cumulative}
    for_tables |= {"day_first": day_first, "month_first": month_first, "suggest": suggest or None}
    for_tables |= {"missing": missing}
    if not command:
        running = {"jobs": None if by else jobs, "timeout": timeout, "outputs": outputs, "gradient": gradient}
        refuse(
            spending | running | {"skip_failed": skip_failed, "cost": cost, "budget": budget},
            "needs --command",
        )
    if command:
        refuse(for_tables, "is for a table, and does not go with --command")
        if is_piped:
            raise InputError("--command needs a file for its journal, and - is standard input")
        if not domain.dim:
            raise InputError(
                "give --bounds A B, or else --gaussian MEAN VARIANCE, once for each dimension; "
                "or give --measure FILE"
            )
        programs = ProgramOptions(command, jobs, timeout, outputs, gradient, skip_failed, cost, budget)
        if programs.has_levels:
            refuse(spending | model, "does not go with levels, whose runs are limited by --budget")
        if threshold:
            refuse(model, "does not go with --below or --above")
        answer = integrate_program(file, programs, **domain.arguments(), **spending, **(threshold or model))
    elif header and not any((for_tables | model).values()):
        answer = integrate_journal(file, header, **domain.arguments(), **threshold)
    else:
        from bqbench.cli.integrals.tables import integrate_table, with_probabilities
        from bqbench.tables.times.formats import refuse_unclear_bounds

        if threshold:
            refuse({"suggest": suggest or None}, "proposes nodes for the mean, and not for a probability")
        options = TableOptions(
            dim=domain.dim or None,
            measure=None if header else domain.measure,  # a journal has the inputs in order, as numbers
            nodes=tuple(nodes or ()),
            columns=tuple(column or ()),
            errors=tuple(errors or ()),
            missing=tuple(missing or ()),
            date_order="day-first" if day_first else "month-first" if month_first else None,
            **reading,
        )
        if time_format and bounds:
            refuse_unclear_bounds(domain.pairs[0], time_format)
        if by is not None:
            from bqbench.cli.integrals.groups import integrate_groups

            output: dict[str, Any] = {"image": image, "as_json": as_json, "as_csv": as_csv}
            integrate_groups(file, options, domain, jobs=jobs, cumulative=cumulative, **output, **model)
            return
        answer = integrate_table(file, options, domain, suggest, cumulative, **model)
        answer = with_probabilities(answer, threshold) if threshold else answer
    say_answer(answer, as_json)
    if image:
        draw(answer.figure, image)
    if report:
        write_page(answer, report, "standard input" if is_piped else file.name)
    if any(named.result.converged is False for named in answer.results):
        raise typer.Exit(FAILED)


def _read_threshold(below: list[float] | None, above: list[float] | None) -> dict[str, list[float]]:
    """Return the one of --below and --above that is given, if any, as an argument of `bq.probability`."""
    threshold = {name: value for name, value in {"below": below, "above": above}.items() if value}
    if len(threshold) > 1:
        raise InputError("give --below or --above, but not both")
    for name, values in threshold.items():
        for value in filterfalse(math.isfinite, values):
            raise InputError(f"--{name} takes a finite number, got {value}")
    return threshold


def _check_cumulative(cumulative: Path | None, *others: Path | None) -> None:
    if cumulative is None:
        return
    if cumulative.name in ("", "-"):
        raise InputError("--cumulative takes the name of a file")
    _refuse_overwriting("--cumulative", cumulative, others)


def _check_report(report: Path | None, *others: Path | None) -> None:
    """Refuse a report that cannot be written, before any run of a program is paid for."""
    if report is None:
        return
    from bqbench.results.report.page import check_report_path

    _refuse_overwriting("--report", report, others)
    check_report_path(report)


def _refuse_overwriting(flag: str, output: Path, others: tuple[Path | None, ...]) -> None:
    for other in filter(None, others):
        is_same = os.path.realpath(output) == os.path.realpath(other)  # a journal may not exist yet
        with suppress(OSError):
            is_same = is_same or output.samefile(other)
        if is_same:
            raise InputError(f"{flag} would overwrite {other}; name another file")
