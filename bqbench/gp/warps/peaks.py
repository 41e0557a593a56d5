"""Whether a warped model has resolved a peak.

Where all values lie far down a peak's side, the standard deviation is in proportion to them, and not to the
mass that is missing. So one of a tenth of the integral can hide an error of any size.
"""

import numpy as np

from bqbench.core.arrays import Array

PEAKED = np.exp(-10)  # the lowest value over the highest, below which f is a peak
WIDEST = 0.05  # the standard deviation over the integral
WIDEST_FROM_AFAR = 1e-3  # the same with few nodes on the peak, as only an exact model of log f can have it


def unresolved_peak(values: Array, dim: int, mean: float, variance: float) -> str:
    """A warning, or nothing."""
    on_the_peak = np.sum(values > PEAKED * values.max())
    widest = WIDEST if on_the_peak >= 2 * (dim + 1) else WIDEST_FROM_AFAR
    if on_the_peak in (0, len(values)) or variance <= (widest * mean) ** 2:
        return ""
    return "the peak of f is not resolved, so the error may be far larger than it seems; try bq.evidence"
