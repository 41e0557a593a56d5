"""The verb that ranks the methods."""

import json
from typing import TYPE_CHECKING, Annotated

from typer import Option

from bqbench.cli.analyse import Folder, open_results
from bqbench.cli.terminal import Share, jsonable, note, say, say_table
from bqbench.core.errors import InputError
from bqbench.core.text import format_interval

if TYPE_CHECKING:
    import pandas as pd

FACTORS = (1, 2, 10, 100)


def compare(
    folder: Folder = None,
    n: Annotated[int | None, Option(help="The budget. [default: the largest]")] = None,
    tolerance: Annotated[float | None, Option(help="Or the tolerance. [default: the tightest]")] = None,
    family: Annotated[str | None, Option(help="One family's label. [default: all]")] = None,
    as_json: Annotated[bool, Option("--json", help="Print a JSON list.")] = False,
    latex: Annotated[bool, Option("--latex", help="Print LaTeX tables.")] = False,
) -> None:
    """Rank the methods, and say which are tied with the best."""
    from bqbench.analysis.conclusions import conclusion, on_shared_draws
    from bqbench.analysis.labels import cost_families
    from bqbench.analysis.ranking import compared_runs
    from bqbench.analysis.report.latex import ranking_tables

    if as_json and latex:
        raise InputError("choose one of --json and --latex")
    results = open_results(folder)
    ranking = results.compare(n, family, tolerance=tolerance)
    caveat, by_cost = on_shared_draws(ranking), cost_families(results.manifest["config"])
    if as_json or latex:
        partial = " (partial results)" * results.partial
        say(
            json.dumps(jsonable(ranking.to_dict("records")))
            if as_json
            else ranking_tables(ranking, partial, by_cost)
        )
        if caveat:
            note(f"warning: {caveat}")
        return
    if ranking.empty:
        raise InputError("there are no runs to compare yet")
    for _, rows in ranking.groupby("family", sort=False):
        say(conclusion(rows, by_cost))
        _say_ranking(rows)
        say()
    _say_profile(list(compared_runs(results.runs, n, tolerance, family)))
    if caveat:
        say(f"\n{caveat}")


def _say_ranking(rows: "pd.DataFrame") -> None:
    from bqbench.analysis.scores import label_columns

    columns = {name: rows[name] for name in ("rank", *label_columns(rows))}
    columns |= {"error": rows["error_score"], "evaluations": rows["n"]}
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


def _say_profile(families: list["pd.DataFrame"]) -> None:
    import numpy as np

    from bqbench.analysis.labels import method_name
    from bqbench.analysis.profile import performance_profile

    profile = performance_profile(families, np.array(FACTORS)).sort_values(list(FACTORS[1:]), ascending=False)
    say("The share of all integrands on which a method is within a factor of the best:")
    rows = ([method_name(*method), *map(Share, shares)] for method, shares in profile.iterrows())
    say_table(["method", *(f"x{factor}" for factor in FACTORS)], rows)
