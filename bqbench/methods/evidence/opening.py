"""The nodes that come before there are enough values for a surrogate."""

import numpy as np

from bqbench.core.arrays import Array
from bqbench.designs.scattered import Sobol
from bqbench.measures.gaussian import Gaussian
from bqbench.methods.evidence.joint import Data


def fewest_values(dim: int) -> int:
    return 3 * dim + 4


def opening_nodes(data: Data, drawn: int, count: int, seed: int) -> Array:
    """The next `count` of the prior's Sobol' points. If most fall outside the support, it is searched."""
    dim, is_inside = data.z.shape[1], np.isfinite(data.values)
    z = Sobol(scramble=True).nodes(drawn + count, Gaussian(np.zeros(dim)), seed)[drawn:]
    if not 0 < is_inside.sum() < (len(is_inside) - 1) / 3:
        return z
    centres = np.resize(data.z[is_inside][np.argsort(-data.values[is_inside])], z.shape)
    room = np.linalg.norm(centres[:, None] - data.z[~is_inside], axis=2).min(axis=1)
    return centres + room[:, None] / (2 * np.sqrt(dim)) * z
