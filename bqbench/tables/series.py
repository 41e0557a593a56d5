"""This module divides rows into series, such as one for each subject or day."""

import numpy as np

from bqbench.core.arrays import Indices


def rows_of_groups(labels: np.ndarray) -> list[Indices]:
    """Return the rows that have each label, in the order in which the labels first appear."""
    _, firsts, numbers, counts = np.unique(labels, return_index=True, return_inverse=True, return_counts=True)
    rows = np.split(np.argsort(numbers, kind="stable"), np.cumsum(counts)[:-1])
    return [rows[at] for at in np.argsort(firsts)]
