"""A study as one HTML file that needs nothing else."""

from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from bqbench.analysis.caveats import numerics_by_method
from bqbench.analysis.labels import (
    axis_labels,
    budget_families,
    cost_families,
    evidence_families,
    method_name,
)
from bqbench.analysis.ranking import conclusion, ranking, shared_nodes_warning
from bqbench.analysis.rates import rate_table
from bqbench.analysis.report.figures import Figures
from bqbench.analysis.report.lines import whole_method_styles
from bqbench.analysis.scores import CELL, at_budgets, at_largest_budget, at_tolerances
from bqbench.analysis.survey.claims import SETTLED
from bqbench.analysis.survey.verdicts import all_verdicts, small_study_warning
from bqbench.core.text import format_interval, format_number, format_share
from bqbench.drawing.pages import inline_svg, load_template
from bqbench.drawing.style import line_styles

MAX_TROUBLES = 200  # kinds of message listed


def report_html(runs: pd.DataFrame, figures: Figures, progress: Callable[[str], None]) -> str:
    """Return the report's page. `progress` is called with a line of text as each step begins."""
    scores, manifest, config = figures.scores, figures.manifest, figures.manifest["config"]
    steps = count(1)

    def begin(step: str) -> None:
        progress(f"[{next(steps)}/{len(figures.names) + 3}] {step}")

    begin("Ranking the methods")
    ranked = ranking(runs, config)
    by_family = dict(list(ranked.groupby("family", sort=False)))
    begin("Testing the survey's claims")
    verdicts = [each for each in all_verdicts(figures.bootstrap) if each.verdict != "not_tested"]
    begin("Fitting the rates")
    rates = rate_table(figures.bootstrap)
    troubles, by_cost = _troubles(runs), cost_families(config)
    drawn = {}
    for name in figures.names:
        begin(f"Drawing {name}")
        drawn[name] = inline_svg(figures.draw(name))
    filters: dict[str, Any] = {"number": format_number, "interval": format_interval, "share": format_share}
    return load_template(Path(__file__).with_name("report.html.jinja"), **filters).render(
        figures=drawn,
        manifest=manifest,
        mixed_numerics=numerics_by_method(manifest),
        config=config,
        statuses=runs["status"].value_counts().to_dict(),
        styles={
            axis: line_styles(axis, labels) for axis, labels in axis_labels(config).items() if len(labels) > 1
        }
        | {kind: lines for kind, lines in whole_method_styles(config).items() if lines},
        conclusions=[conclusion(rows, by_cost) for rows in by_family.values()],
        by_cost=by_cost,
        evidences=evidence_families(config),
        method_name=method_name,
        shared_nodes_warning=shared_nodes_warning(ranked),
        rankings={family: rows.to_dict("records") for family, rows in by_family.items()},
        verdicts=verdicts,
        small_study_warning=small_study_warning(verdicts),
        rates=rates.to_dict("records"),
        scores=_final_scores(scores).to_dict("records"),
        has_budgets=bool(budget_families(config)),
        reliability=at_tolerances(scores).to_dict("records"),
        settled=SETTLED,
        troubles=troubles.head(MAX_TROUBLES).to_dict("records"),
        more_troubles=max(len(troubles) - MAX_TROUBLES, 0),
    )


def _final_scores(scores: pd.DataFrame) -> pd.DataFrame:
    """Return the scores at the largest budget, with the mean coverage over the larger budgets."""
    scores = at_budgets(scores)
    settled = scores[scores["n"] >= SETTLED].groupby(CELL)["coverage"].mean().rename("settled_coverage")
    return at_largest_budget(scores).merge(settled.reset_index(), on=CELL, how="left")


def _troubles(runs: pd.DataFrame) -> pd.DataFrame:
    """Count the runs that are not ok, by method and message, with the failures first."""
    groups = runs[runs["status"] != "ok"].groupby([*CELL, "status", "message"], sort=False)
    table = groups["n"].agg(["size", "min", "max"]).reset_index()
    return table.sort_values("status", key=lambda status: status != "failed", kind="stable")
