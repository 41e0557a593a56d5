"""Whether a warped model has resolved a peak.

Where all values lie far down a peak's side, the standard deviation is in proportion to them, and not to the
mass that is missing. So one of a tenth of the integral can hide an error of any size.
"""

import numpy as np

from bqbench.core.arrays import Array

# Depths below the highest value, in the logarithm of f.
TOP, FLANK, FOOT = 3, 5, 10
WIDEST = 0.05  # the standard deviation over the integral
WIDEST_FROM_AFAR = 1e-3  # the same with few nodes on the peak, as only an exact model of log f can have it


def unresolved_peak(values: Array, dim: int, mean: float, variance: float) -> str:
    """A warning, or nothing."""
    if not values.any():
        return ""  # any model says so itself
    if values.min() == values.max():
        return "the values are all equal, so a peak may lie unseen between the nodes"
    top, flank, foot = (np.sum(values > np.exp(-depth) * values.max()) for depth in (TOP, FLANK, FOOT))
    is_from_afar = top < min(dim + 1, len(values) / 4) or foot < min(2 * (dim + 1), len(values))
    is_peak = is_from_afar or flank < len(values)
    if not is_peak or variance <= ((WIDEST_FROM_AFAR if is_from_afar else WIDEST) * mean) ** 2:
        return ""
    return "the peak of f is not resolved, so the error may be far larger than it seems; try bq.evidence"
