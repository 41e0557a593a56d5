"""The verbs that read results."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bqbench.cli.terminal import Share, note, say, say_table
from bqbench.core.errors import InputError
from bqbench.core.text import spreadsheet_text

if TYPE_CHECKING:
    import pandas as pd

    from bqbench.study.store.results import Results

Folder = Annotated[
    Path | None,
    typer.Argument(metavar="[DIR]", help="A results folder. [default: the newest under results/]"),
]


def scores(
    folder: Folder = None,
    n: Annotated[int | None, typer.Option(help="Print only this budget.")] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print every column as CSV.")] = False,
    latex: Annotated[
        bool,
        typer.Option("--latex", help="Print LaTeX tables: at --n or the largest budget, or each tolerance."),
    ] = False,
) -> None:
    """Print the score table."""
    from bqbench.analysis.labels import cost_families
    from bqbench.analysis.ranking import at_setting
    from bqbench.analysis.report.latex import score_tables
    from bqbench.analysis.scores import CELL
    from bqbench.study.store.results import has_runs

    if csv and latex:
        raise InputError("choose one of --csv and --latex")
    results = open_results(folder)
    table = at_setting(results.scores, n)
    if latex:
        ranking = results.compare(n) if has_runs(results) else None
        partial = " (partial results)" if results.partial else ""
        say(score_tables(table, ranking, partial, cost_families(results.manifest["config"])))
    elif csv:
        inert = table.assign(**{name: table[name].map(spreadsheet_text) for name in CELL})
        inert.to_csv(sys.stdout, index=False, lineterminator="\n")
    else:
        say_scores(table)


def open_results(folder: Path | None, columns: list[str] | None = None) -> "Results":
    from bqbench.study.store.results import newest_results, read_results

    if folder is None:
        folder = newest_results(Path("results"))
        note(f"Using the newest results, {folder}")
    results = read_results(folder, columns)
    if results.partial:
        note(f"warning: partial results; the study in {folder} has {len(results.runs):,} runs done so far")
    return results


def say_scores(scores: "pd.DataFrame") -> None:
    """A table of the rows at budgets, and one of those at tolerances."""
    from bqbench.analysis.scores import at_budgets, at_tolerances, label_columns

    labels = ["family", *label_columns(scores)]
    budgets, tolerances = at_budgets(scores), at_tolerances(scores)
    if len(budgets) or tolerances.empty:
        _say_columns(budgets, [*labels, "n", "error_score", "calibration_score", "coverage"])
    if len(budgets) and len(tolerances):
        say()
    if len(tolerances):
        shares = ["share_met", "share_converged", "share_false"]
        shares += ["share_false_unseen"] if tolerances["share_false_unseen"].any() else []
        shown = tolerances.assign(
            evaluations=tolerances["n"], **{name: tolerances[name].map(Share) for name in shares}
        )
        _say_columns(shown, [*labels, "tolerance", "evaluations", "error_score", *shares])


def _say_columns(scores: "pd.DataFrame", columns: list[str]) -> None:
    columns = columns + [name for name in ("runs_failed", "runs_skipped") if scores[name].any()]
    header = [name.removesuffix("_score").removeprefix("runs_").removeprefix("share_") for name in columns]
    say_table(header, scores[columns].itertuples(index=False))
