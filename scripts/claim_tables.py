"""The tables of verdicts in docs/findings/survey.md, which findings.py writes."""

from functools import cache

import pandas as pd
from decide_claims import ROOT, paper_shared

import bqbench as bq
from bqbench.analysis.bootstrap import Bootstrap
from bqbench.analysis.survey.verdicts import all_verdicts
from bqbench.study.store.results import verdicts_of

DECIDED = ("holds", "fails")


def sizes():
    """What disjoint parts of one large study decide."""
    results = paper_shared()
    runs, whole, rows = results.runs, verdicts_of(results), {}
    for size in (20, 50, 100, 300, 1000):
        decided, unconfirmed = [], 0
        for first in range(0, 1000 - size + 1, size):
            part = runs[runs["integrand"].between(first, first + size - 1)]
            part = part.assign(integrand=part["integrand"] - first)
            pairs = zip(all_verdicts(Bootstrap(part, results.manifest["config"])), whole, strict=True)
            agree = [ours.verdict == truer.verdict for ours, truer in pairs if ours.verdict in DECIDED]
            decided.append(len(agree))
            unconfirmed += agree.count(False)
        rows[f"{size:,}"] = {
            "Studies": len(decided),
            "Claims decided, on average": f"{sum(decided) / len(decided):.1f}",
            "Verdicts that all 1,000 do not confirm": f"{unconfirmed} of {sum(decided)}",
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Integrands")
