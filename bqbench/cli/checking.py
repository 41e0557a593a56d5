"""The verbs that pass judgement on results."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from bqbench.cli.analyse import Folder, open_results
from bqbench.cli.study import Jobs
from bqbench.cli.terminal import FAILED, note, say, say_table

CELLS_SHOWN = 6


def claims(
    folder: Folder = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a list of objects.")] = False,
) -> None:
    """Say which of the survey's findings hold in the results."""
    from bqbench.analysis.bootstrap import RESAMPLED
    from bqbench.analysis.survey.verdicts import on_size
    from bqbench.study.store.results import verdicts_of

    verdicts = verdicts_of(open_results(folder, RESAMPLED))
    if warning := on_size(verdicts):
        note(f"warning: {warning}")
    if as_json:
        say(json.dumps([asdict(verdict) for verdict in verdicts], indent=1))
        return
    say("A claim is a set of ratios that should be below 1. Shown: the largest, with its 95% interval.\n")
    for verdict in verdicts:
        say(f"{verdict.id:2}  {verdict.verdict:12}  On {verdict.family}, {verdict.claim}.")
        blame = "broken" if verdict.verdict == "fails" else "in doubt"
        shown = verdict.cells if verdict.verdict == "fails" else verdict.cells[:CELLS_SHOWN]
        details = [verdict.figures, verdict.note, *(f"{blame}: {cell}" for cell in shown)]
        if len(shown) < len(verdict.cells):
            details.append(f"and {len(verdict.cells) - len(shown)} more")
        for detail in filter(None, details):
            say(f"{'':18}{detail}")


def rates(folder: Folder = None) -> None:
    """Print each method's convergence rate, beside the guaranteed one."""
    from bqbench.analysis.bootstrap import RESAMPLED, Bootstrap
    from bqbench.analysis.rates import SMALLEST_BUDGET, rate_table

    results = open_results(folder, RESAMPLED)
    table = rate_table(Bootstrap(results.runs, results.manifest["config"]))
    if table.empty:
        note(f"No rates: a slope needs three budgets of {SMALLEST_BUDGET} nodes or more.")
        return
    if table["inference"].nunique() == 1:
        table = table.drop(columns="inference")
    say_table(list(table), table.itertuples(index=False), decimals=2)


def check(
    folder: Folder = None,
    against: Annotated[
        Path | None, typer.Option(metavar="OTHER", help="Compare with these results instead.")
    ] = None,
    sample: Annotated[int, typer.Option(min=1, help="About how many runs to recompute.")] = 500,
    user_code: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Run the study's own code too, found from this folder."),
    ] = None,
    jobs: Jobs = None,
) -> None:
    """Recompute a sample of the runs, or compare two result sets. Exits with 1 on drift."""
    from bqbench.study.check import check_against, check_sample

    results = open_results(folder)
    if against is None:
        note(f"Recomputing a sample of {results.path} on the {results.manifest['engine']} engine")
        comparison = check_sample(results, sample, jobs, user_code)
    else:
        comparison = check_against(results, open_results(against))
    for line in comparison.summary:
        say(line)
    for line in comparison.drift:
        say(f"drift: {line}")
    if comparison.drift:
        raise typer.Exit(FAILED)
    say("No drift.")
