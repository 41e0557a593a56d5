"""The registries, with everything built in registered, in the order that `bqbench list` shows."""

# isort: skip_file
from bqbench.quadrature import designs, acquisitions  # noqa: F401
from bqbench.families import series  # noqa: F401
from bqbench.families.family import FAMILIES
from bqbench.quadrature.kernels import KERNELS
from bqbench.quadrature.samplers import SAMPLERS

__all__ = ["FAMILIES", "KERNELS", "SAMPLERS"]
