"""The registries, with everything built in registered, in the order that `bqbench list` shows."""

# isort: skip_file
from typing import Any

from bqbench.quadrature import designs, grids, acquisitions  # noqa: F401
from bqbench.families import series, genz, keister, peaks, function  # noqa: F401
from bqbench.families.family import FAMILIES
from bqbench.quadrature.baselines import BASELINES
from bqbench.quadrature.kernels import KERNELS
from bqbench.quadrature.samplers import SAMPLERS

REGISTRIES: dict[str, Any] = {
    "kernels": KERNELS,
    "samplers": SAMPLERS,
    "baselines": BASELINES,
    "families": FAMILIES,
}


def is_built_in(axis: str, entry: dict[str, Any]) -> bool:
    """Whether an entry of a stored config can be built without running a user's code."""
    if not isinstance(entry, dict) or "function" in entry:
        return False
    if axis in REGISTRIES and entry.get("name") not in REGISTRIES[axis].classes:
        return False
    return "initial" not in entry or is_built_in(axis, entry["initial"])
