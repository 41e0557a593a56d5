"""A ranking in words."""

from collections.abc import Collection
from typing import Any

import pandas as pd

from bqbench.analysis.resampling import MIN_INTEGRANDS
from bqbench.api.entries import build
from bqbench.api.registries import is_built_in
from bqbench.designs.base import SAMPLERS
from bqbench.families.base import FAMILIES, Sourced

_NAMED = 4  # of the methods that are tied


def one_draw_samplers(config: dict[str, Any]) -> list[str]:
    """The labels of those whose random nodes are the same for all integrands. A user's code is not run."""
    entries = (entry for entry in config.get("samplers", []) if is_built_in("samplers", entry))
    return [entry["label"] for entry in entries if build(SAMPLERS, entry, ["label"]).is_one_draw]


def method_name(kernel: str, sampler: str, inference: str) -> str:
    """A whole method's label fills both of the first two."""
    return " + ".join(dict.fromkeys([kernel, sampler, *([inference] if inference != "default" else [])]))


def cost_families(config: dict[str, Any]) -> list[str]:
    """The labels of those whose budgets are costs, and not numbers of nodes."""
    sourced = [name for name, cls in FAMILIES.classes.items() if issubclass(cls, Sourced)]
    return [
        entry["label"] for entry in config["families"] if entry.get("name") in sourced and "budgets" in entry
    ]


def budget_label(config: dict[str, Any], family: str) -> str:
    return "cost" if family in cost_families(config) else "nodes, N"


def setting_name(rows: pd.DataFrame, by_cost: Collection[str]) -> str:
    if pd.notna(tolerance := rows["tolerance"].iloc[0]):
        return f"tolerance {tolerance:g}"
    return f"{'a cost of' if rows['family'].iloc[0] in by_cost else 'N ='} {rows['n'].max()}"


def conclusion(rows: pd.DataFrame, by_cost: Collection[str] = ()) -> str:
    """Of one family's ranking."""
    tied = rows[rows["tied_with_best"]]
    names = [method_name(row.kernel, row.sampler, row.inference) for row in tied.itertuples()]
    opening = f"On {rows['family'].iloc[0]} at {setting_name(rows, by_cost)}"
    if not names:
        return f"{opening}, no method {'has a result' if rows['tolerance'].isna().all() else 'meets it'}."
    if len(rows) == 1:
        return f"{opening}, {names[0]} is the only method."
    if pd.isna(tied["interval"].iloc[0][0]):
        return (
            f"{opening}, {names[0]} leads, but it takes {MIN_INTEGRANDS} integrands to tell that from chance."
        )
    failures = tied["runs_failed"].iloc[0]
    caveat = f" Its score leaves out the {failures} runs in which it failed." if failures else ""
    if len(names) == 1:
        return f"{opening}, {names[0]} is best.{caveat}"
    rivals = ", ".join(names[1 : _NAMED + 1]) + (
        f" and {len(names) - 1 - _NAMED} more" * (len(names) > _NAMED + 1)
    )
    return f"{opening}, {names[0]} leads, but cannot be told from {rivals}.{caveat}"


def on_shared_draws(table: pd.DataFrame) -> str:
    labels = table.loc[table["one_draw"].astype(bool), "sampler"].unique()
    if not len(labels):
        return ""
    return (
        f"All integrands share the random nodes of {', '.join(labels)}, so this result holds for that one "
        "draw, and another seed may reverse it. To compare the samplers themselves, give each "
        "`shared: false`, or give that to an acquisition's initial design."
    )
