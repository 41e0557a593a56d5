"""Statistics of many samples of the same values, given as counts with shape (values, samples)."""

from typing import Any

import numpy as np

from bqbench.core.arrays import Array, Indices
from bqbench.numerics.compiled import compiled


@compiled
def fenced_means(
    counts: Any, ordered: Array, orders: Indices, fence: float, tallies: Any, limits: Array, means: Array
) -> None:
    """For each row of `ordered` and each sample, the mean of the values within Tukey's fences, or else NaN.

    A row of `ordered` rises and has its NaNs last, and `orders` says which row of `counts` each value has.
    `tallies` (int32, 4 by samples) and `limits` (2 by samples) are scratch. Each inner loop runs along the
    samples and does little, so that it is vectorised.
    """
    samples = counts.shape[1]
    size, left, below, above = 0, 1, 2, 3  # the rows of `tallies`
    for row in range(ordered.shape[0]):
        known = ordered.shape[1]
        for sample in range(samples):
            tallies[size, sample] = known
        while known and ordered[row, known - 1] != ordered[row, known - 1]:
            known -= 1
            missing = orders[row, known]
            for sample in range(samples):
                tallies[size, sample] -= counts[missing, sample]

        for side in range(2):
            level = 0.25 + 0.5 * side
            for sample in range(samples):
                tallies[left, sample] = np.int32(level * (tallies[size, sample] - 1))
                tallies[below, sample] = 0
                tallies[above, sample] = 0
            for place in range(known - 1):
                source, passing = orders[row, place], np.int32(0)
                for sample in range(samples):
                    remaining = np.int32(tallies[left, sample] - counts[source, sample])
                    tallies[left, sample] = remaining
                    tallies[below, sample] += np.int32(remaining >= 0)
                    tallies[above, sample] += np.int32(remaining >= -1)
                    passing = np.int32(passing | (remaining >= -1))
                if not passing:
                    break
            for sample in range(samples):
                rank = level * (tallies[size, sample] - 1)
                low, high = ordered[row, tallies[below, sample]], ordered[row, tallies[above, sample]]
                limits[side, sample] = low + (rank - np.int32(rank)) * (high - low)

        kept_from, kept_to = -np.inf, np.inf  # by every sample
        for sample in range(samples):
            reach = fence * (limits[1, sample] - limits[0, sample])
            limits[0, sample] -= reach
            limits[1, sample] += reach
            kept_from, kept_to = max(kept_from, limits[0, sample]), min(kept_to, limits[1, sample])
            means[row, sample] = 0.0
            tallies[size, sample] = 0
        for place in range(known):
            source, value = orders[row, place], ordered[row, place]
            if kept_from <= value <= kept_to:  # most are, and this loop is several times as fast
                for sample in range(samples):
                    means[row, sample] += counts[source, sample] * value
                    tallies[size, sample] += counts[source, sample]
            else:
                for sample in range(samples):
                    is_kept = (limits[0, sample] <= value) & (value <= limits[1, sample])
                    weight = np.int32(counts[source, sample] * is_kept)
                    means[row, sample] += weight * value
                    tallies[size, sample] += weight
        for sample in range(samples):
            means[row, sample] /= tallies[size, sample]
