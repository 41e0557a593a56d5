"""Two of scipy.special's functions, as importing it takes longer than many an integral.

They are not compiled, since a family's true integral runs under the integrand's timeout.
"""

import math

import numpy as np

from bqbench.core.arrays import Array

erf = np.vectorize(math.erf)


def exprel(x: Array) -> Array:
    """(exp(x) − 1) / x, which is 1 at 0."""
    return np.divide(np.expm1(x), x, out=np.ones(np.shape(x)), where=x != 0)
