"""The labels in a stored config, and the names that are made of them."""

from typing import Any

from bqbench.api.entries import build
from bqbench.api.registries import is_built_in
from bqbench.designs.base import SAMPLERS
from bqbench.families.base import FAMILIES, Sourced


def labels_in(config: dict[str, Any], key: str) -> list[str]:
    return [entry["label"] for entry in config.get(key, [])]


def budget_families(config: dict[str, Any]) -> list[str]:
    return [entry["label"] for entry in config["families"] if "budgets" in entry]


def tolerance_families(config: dict[str, Any]) -> list[str]:
    return [entry["label"] for entry in config["families"] if "budgets" not in entry]


def axis_labels(config: dict[str, Any]) -> dict[str, list[str]]:
    """The labels along each axis of the taxonomy, by the column that holds them."""
    keys = {"kernel": "kernels", "sampler": "samplers", "inference": "inference"}
    return {column: labels_in(config, key) for column, key in keys.items()}


def one_draw_samplers(config: dict[str, Any]) -> list[str]:
    """The labels of those whose random nodes are the same for all integrands. A user's code is not run."""
    entries = (entry for entry in config.get("samplers", []) if is_built_in("samplers", entry))
    return [entry["label"] for entry in entries if build(SAMPLERS, entry, ["label"]).is_one_draw]


def cost_families(config: dict[str, Any]) -> list[str]:
    """The labels of those whose budgets are costs, and not numbers of nodes."""
    sourced = [name for name, cls in FAMILIES.classes.items() if issubclass(cls, Sourced)]
    return [
        entry["label"] for entry in config["families"] if entry.get("name") in sourced and "budgets" in entry
    ]


def budget_label(config: dict[str, Any], family: str) -> str:
    return "cost" if family in cost_families(config) else "nodes, N"


def method_name(kernel: str, sampler: str, inference: str) -> str:
    """A whole method's label fills both of the first two."""
    return " + ".join(dict.fromkeys([kernel, sampler, *([inference] if inference != "default" else [])]))


def cell_name(family: str, kernel: str, sampler: str, inference: str) -> str:
    return f"{family}, {method_name(kernel, sampler, inference)}"
