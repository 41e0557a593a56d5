"""An infinite tail in which f keeps its sign, but rises and falls without end, as sin²(x) / x² does.

The last few nodes meet such a *ripple* at chance phases, so its decay is read from its crests instead.
"""

from typing import Any, NamedTuple

import numpy as np

from bqbench.core.arrays import Array, Indices
from bqbench.methods.adaptive.line import constants as const


class Ripple(NamedTuple):
    """An integrand that lies under an envelope, which is an exponential in the depth."""

    rate: float  # of the envelope's decay
    top: float  # the envelope at the last node
    level: Any  # the integrand's average there


def find_ripple(distances: Array, g: Array) -> Ripple | None:
    """Return the ripple in the integrand g at these rising distances, if it lasts to the last of them."""
    sizes = np.abs(g)
    crests = _crests(sizes)
    if np.count_nonzero(sizes[crests] > const.LEAST_RIPPLE * sizes.max(initial=0)) < const.FEWEST_CRESTS:
        return None
    recent = distances[crests[-const.FEWEST_CRESTS :]]
    overdue = recent[-1] + const.OVERDUE_CREST * np.diff(recent).max()
    if np.count_nonzero(distances > overdue) >= const.QUIET_NODES:
        return None
    depths = np.log(distances / distances[-1])
    start = depths[crests[-const.FEWEST_CRESTS]] - const.ENVELOPE_DEPTH
    crests, is_recent = crests[depths[crests] >= start], depths >= max(start, depths[crests[0]])
    rate = -float(np.polyfit(depths[crests], np.log(sizes[crests]), 1)[0])
    levelled = g[is_recent] * np.exp(max(rate, 0) * depths[is_recent])
    return Ripple(rate, float(np.abs(levelled).max()), levelled.mean().item())


def _crests(sizes: Array) -> Indices:
    """Return the indices at which a rise gives way to a fall. Steps that may be rounding are passed over."""
    steps = np.diff(sizes)
    marked = np.flatnonzero(np.abs(steps) > const.LEAST_RIPPLE * sizes[1:])
    rises = steps[marked] > 0
    return marked[:-1][rises[:-1] & ~rises[1:]] + 1
