"""The command `compare` ranks a study's methods, on each family or in one table of all families."""

import json
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

from typer import Option

from bqbench.cli.analyse import Folder, open_results
from bqbench.cli.terminal import Share, jsonable, note, say, say_csv, say_table
from bqbench.core.errors import InputError
from bqbench.core.text import format_interval

if TYPE_CHECKING:
    import pandas as pd

PROFILE_FACTORS = (1, 2, 10, 100)


class ScoreChoice(StrEnum):
    trimmed = "trimmed"
    mean = "mean"
    median = "median"
    rmse = "rmse"


def compare(
    folder: Folder = None,
    n: Annotated[int | None, Option(help="The budget. [default: the largest]")] = None,
    tolerance: Annotated[float | None, Option(help="Or the tolerance. [default: the tightest]")] = None,
    family: Annotated[str | None, Option(help="One family's label. [default: all]")] = None,
    score: Annotated[
        ScoreChoice, Option(case_sensitive=False, help="What sums up a method's errors.")
    ] = ScoreChoice.trimmed,
    table: Annotated[bool, Option("--table", help="Print one table of all methods by all families.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print a JSON list.")] = False,
    csv: Annotated[bool, Option("--csv", help="Print that one table as CSV.")] = False,
    latex: Annotated[bool, Option("--latex", help="Print LaTeX tables.")] = False,
) -> None:
    """Rank the methods, and say which are tied with the best."""
    from bqbench.analysis.caveats import caption_suffix
    from bqbench.analysis.labels import cost_families
    from bqbench.analysis.ranking import compared_runs, conclusion, shared_nodes_warning
    from bqbench.analysis.report.latex import leaderboard_tables, ranking_tables

    if as_json + csv + latex > 1:
        raise InputError("choose one of --json, --csv and --latex")
    if as_json and table:
        raise InputError("--table has no JSON form; use --csv, or --json alone, which has the same numbers")
    results = open_results(folder)
    ranking, config = (
        results.compare(n, family, tolerance=tolerance, score=score.value),
        results.manifest["config"],
    )
    caveat, by_cost = shared_nodes_warning(ranking), cost_families(config)
    if ranking.empty and (table or not (as_json or latex)):
        raise InputError("there are no runs to compare yet")
    partial = caption_suffix(results.manifest)
    if results.mixed_numerics and not (as_json or csv or latex):
        say("These results are of mixed numerics.\n")
    if as_json:
        say(json.dumps(jsonable(ranking.to_dict("records"))))
    elif csv:
        _say_as_csv(ranking)
    elif latex:
        say((leaderboard_tables if table else ranking_tables)(ranking, partial, by_cost))
    elif table:
        _say_leaderboard(ranking, by_cost)
    else:
        for _, rows in ranking.groupby("family", sort=False):
            say(conclusion(rows, by_cost))
            _say_ranking(rows)
            say()
        _say_profile(list(compared_runs(results.runs, config, n, tolerance, family)))
    if caveat and (as_json or csv or latex):
        note(f"warning: {caveat}")
    elif caveat:
        say(f"\n{caveat}")


def _say_ranking(rows: "pd.DataFrame") -> None:
    from bqbench.analysis.labels import method_names
    from bqbench.analysis.ranking import error_name

    columns = {"rank": rows["rank"], "method": method_names(rows), "error": rows["error_score"]}
    if rows["score"].iloc[0] == "trimmed":
        columns["trimmed"] = rows["error_trimmed"]
    columns["evaluations"] = rows["evaluations"].fillna(0).round().astype(int)
    if rows["tolerance"].notna().any():
        columns["met"] = rows["share_met"].map(Share)
    columns |= {
        "ratio": rows["ratio"],
        "interval": rows["interval"].map(format_interval),
        "tied": rows["tied_with_best"].map({True: "yes", False: "no"}),
        "coverage": rows["coverage"].map(Share),
        "seconds": rows["seconds"],
    }
    if rows["runs_failed"].any():
        columns["failed"] = rows["runs_failed"]
    say_table(list(columns), zip(*(column.tolist() for column in columns.values()), strict=True))
    runs = (rows["error_used"] + rows["error_trimmed"] + rows["runs_failed"]).max()
    say(f"The error is {error_name(rows)}, over {runs} run{'s' * bool(runs != 1)}.")


def _say_leaderboard(ranking: "pd.DataFrame", by_cost: list[str]) -> None:
    from bqbench.analysis.leaderboard import Leaderboard

    board = Leaderboard(ranking, by_cost)
    header, *lines = board.text()
    say_table(header, lines)
    say(f"\n{board.explanation(best='A star', failed='An exclamation mark')}")


def _say_as_csv(ranking: "pd.DataFrame") -> None:
    from bqbench.analysis.leaderboard import Leaderboard

    header, *body = Leaderboard(ranking).numbers()
    if "mixed_numerics" in ranking:
        header, body = [*header, "mixed_numerics"], [[*row, True] for row in body]
    say_csv([header, *body])


def _say_profile(families: list["pd.DataFrame"]) -> None:
    import numpy as np

    from bqbench.analysis.labels import method_name
    from bqbench.analysis.ranking import performance_profile

    profile = performance_profile(families, np.array(PROFILE_FACTORS)).sort_values(
        list(PROFILE_FACTORS[1:]), ascending=False
    )
    say("The share of all integrands on which a method is within a factor of the best:")
    rows = ([method_name(*method), *map(Share, shares)] for method, shares in profile.iterrows())
    say_table(["method", *(f"x{factor}" for factor in PROFILE_FACTORS)], rows)
