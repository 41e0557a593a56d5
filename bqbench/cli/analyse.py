"""These commands read stored results: scores, claims, rates, check and merge."""

import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from bqbench.cli.terminal import FAILED, Share, csv_cell, note, say, say_table
from bqbench.core.errors import InputError
from bqbench.core.files import user_path

if TYPE_CHECKING:
    import pandas as pd

    from bqbench.study.store.results import Results

Folder = Annotated[
    Path | None,
    Argument(metavar="[DIR]", help="A results folder. [default: the newest under results/]"),
]
Jobs = Annotated[int | None, Option("--jobs", "-j", min=1, help="Worker processes. [default: all cores]")]
CONDITIONS_SHOWN = 6
SAMPLE = 500  # runs that a check recomputes


def scores(
    folder: Folder = None,
    n: Annotated[int | None, Option(help="Print only this budget.")] = None,
    csv: Annotated[bool, Option("--csv", help="Print every column as CSV.")] = False,
    latex: Annotated[
        bool,
        Option("--latex", help="Print LaTeX tables: at --n or the largest budget, or each tolerance."),
    ] = False,
) -> None:
    """Print the score table."""
    from bqbench.analysis.caveats import caption_suffix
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
        partial = caption_suffix(results.manifest)
        say(score_tables(table, ranking, partial, cost_families(results.manifest["config"])))
    elif csv:
        table = table.assign(mixed_numerics=True) if results.mixed_numerics else table
        inert = table.assign(**{name: table[name].map(csv_cell) for name in CELL})
        inert.to_csv(sys.stdout, index=False, lineterminator="\n")
    else:
        say_scores(table)


def open_results(folder: Path | None, columns: list[str] | None = None) -> "Results":
    """Read a results folder, by default the newest, and warn if its study is unfinished."""
    from bqbench.analysis.caveats import numerics_by_method
    from bqbench.study.store.results import newest_results, read_results

    if folder is None:
        folder = newest_results(Path("results"))
        note(f"Using the newest results, {folder}")
    results = read_results(folder, columns)
    if results.partial:
        note(f"warning: partial results; the study in {folder} has {len(results.runs):,} runs done so far")
    if results.mixed_numerics:
        note(f"warning: mixed numerics in {folder}: {numerics_by_method(results.manifest)}")
    return results


def say_scores(scores: "pd.DataFrame") -> None:
    """Print one table of the scores at budgets, and one of those at tolerances."""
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


def claims(
    folder: Folder = None,
    as_json: Annotated[bool, Option("--json", help="Print a list of objects.")] = False,
) -> None:
    """Say which of the survey's findings hold in the results."""
    from bqbench.analysis.bootstrap import BOOTSTRAP_COLUMNS
    from bqbench.analysis.survey.verdicts import small_study_warning
    from bqbench.study.store.results import verdicts_of

    verdicts = verdicts_of(open_results(folder, BOOTSTRAP_COLUMNS))
    warning = small_study_warning(verdicts)
    if warning:
        note(f"warning: {warning}")
    if as_json:
        say(json.dumps([asdict(verdict) for verdict in verdicts], indent=1))
        return
    say("A claim is a set of ratios that should be below 1. Shown: the largest, with its 95% interval.\n")
    for verdict in verdicts:
        say(f"{verdict.id:2}  {verdict.verdict:12}  On {verdict.family}, {verdict.claim}.")
        status = "broken" if verdict.verdict == "fails" else "in doubt"
        shown = verdict.cells if verdict.verdict == "fails" else verdict.cells[:CONDITIONS_SHOWN]
        details = [verdict.formatted_statistic, verdict.note, *(f"{status}: {cell}" for cell in shown)]
        if len(shown) < len(verdict.cells):
            details.append(f"and {len(verdict.cells) - len(shown)} more")
        for detail in filter(None, details):
            say(f"{'':18}{detail}")


def rates(folder: Folder = None) -> None:
    """Print each method's convergence rate, beside the guaranteed one."""
    from bqbench.analysis.bootstrap import BOOTSTRAP_COLUMNS, Bootstrap
    from bqbench.analysis.rates import SMALLEST_BUDGET, rate_table

    results = open_results(folder, BOOTSTRAP_COLUMNS)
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
        Path | None, Option(metavar="OTHER", help="Compare with these results instead.")
    ] = None,
    sample: Annotated[
        int | None,
        Option(min=1, help=f"About how many runs to recompute. [default: {SAMPLE}; all if strict]"),
    ] = None,
    user_code: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="Run the study's own code too, found from this folder."),
    ] = None,
    strict: Annotated[
        bool, Option("--strict", help="Fail on any difference beyond rounding, or any part left unchecked.")
    ] = False,
    jobs: Jobs = None,
) -> None:
    """Recompute a sample of the runs, or compare two result sets. Exits with 1 on drift."""
    from bqbench.study.check import check_against, check_sample

    results = open_results(folder)
    if against is None:
        size = sample or (None if strict else SAMPLE)
        note(f"Recomputing {'a sample' if size else 'all'} of {results.path}")
        comparison = check_sample(results, size, jobs, user_code, strict)
    else:
        comparison = check_against(results, open_results(against), jobs, user_code, strict)
    for line in comparison.summary:
        say(line)
    for line in comparison.notes:
        say(f"note: {line}")
    for line in comparison.drift:
        say(f"drift: {line}")
    if not comparison.drift:
        say("No drift in what was checked." if comparison.unchecked else "No drift.")
    for line in comparison.unchecked:
        say(f"not checked: {line}")
    if comparison.drift or (strict and comparison.unchecked):
        raise Exit(FAILED)


def merge(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="The results folders.")],
    out: Annotated[Path, Option(metavar="DIR", help="A new folder for the joined results.")],
    mixed_numerics: Annotated[
        bool, Option("--mixed-numerics", help="Join runs from different versions too, and label the results.")
    ] = False,
) -> None:
    """Join result sets. Refuses runs that conflict."""
    from bqbench.analysis.caveats import numerics_by_method
    from bqbench.study.merge import merge

    sources = [open_results(user_path(folder)) for folder in folders]
    merged = merge(sources, out, mixed_numerics)
    given, kept = sum(source.scores["runs"].sum() for source in sources), merged.scores["runs"].sum()
    repeats = f", leaving out {given - kept:,} that were there twice" * bool(given - kept)
    say(f"Wrote {kept:,} runs to {out}{repeats}.")
    if merged.mixed_numerics:
        say(f"They are labelled as of mixed numerics: {numerics_by_method(merged.manifest)}.")
