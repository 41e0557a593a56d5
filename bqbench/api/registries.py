"""The registry behind each list in a config."""

from typing import Any

from bqbench.designs.base import SAMPLERS
from bqbench.families.base import FAMILIES
from bqbench.kernels.base import KERNELS
from bqbench.methods.base import METHODS
from bqbench.methods.baselines import BASELINES

REGISTRIES: dict[str, Any] = {
    "kernels": KERNELS,
    "samplers": SAMPLERS,
    "methods": METHODS,
    "baselines": BASELINES,
    "families": FAMILIES,
}


def is_built_in(axis: str, entry: dict[str, Any]) -> bool:
    """Whether an entry of a stored config can be built without running a user's code."""
    if not isinstance(entry, dict) or "function" in entry or entry.get("name") == "command":
        return False
    if axis in REGISTRIES and entry.get("name") not in REGISTRIES[axis].classes:
        return False
    terms = entry.get("of", [])
    nested = [
        *(terms if isinstance(terms, list) else [terms]),
        *([entry["initial"]] if "initial" in entry else []),
    ]
    return all(is_built_in(axis, each) for each in nested)
