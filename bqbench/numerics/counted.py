"""Statistics of many samples of the same values, given as counts with shape (values, samples).

`order` lists the values that take part, from the lowest up.
"""

from typing import Any

import numpy as np

from bqbench.core.arrays import Array, Indices
from bqbench.numerics.compiled import compiled


@compiled
def places_of_ranks(counts: Any, order: Indices, ranks: Any) -> Any:
    """Where in `order` each sample has the value of its rank, counted from 0."""
    left, places = ranks.copy(), np.zeros_like(ranks)
    for value in order:
        row, passing = counts[value], np.int32(0)
        for sample in range(len(left)):
            remaining = np.int32(left[sample] - row[sample])
            left[sample] = remaining
            places[sample] += np.int32(remaining >= 0)
            passing = np.int32(passing | (remaining >= 0))
        if not passing:
            break
    return places


@compiled
def means_between(counts: Any, order: Indices, values: Array, low: Array, high: Array) -> Array:
    """Each sample's mean over its values from `low` to `high`, or NaN if there are none."""
    totals, sizes = np.zeros(len(low)), np.zeros(len(low), np.int32)
    kept_from, kept_to = low.max(), high.min()  # by every sample
    for place in order:
        row, value = counts[place], values[place]
        if kept_from <= value <= kept_to:  # most are, and this loop is several times as fast
            for sample in range(len(low)):
                totals[sample] += row[sample] * value
                sizes[sample] += row[sample]
        else:
            for sample in range(len(low)):
                weight = row[sample] * ((low[sample] <= value) & (value <= high[sample]))
                totals[sample] += weight * value
                sizes[sample] += weight
    return totals / sizes
