"""The atoms of an output: the values that it takes with positive probability, as a payoff does with 0.

A smooth model ripples about such a value, and so puts half of its mass on either side, as do all its draws.
"""

import numpy as np

from bqbench.core.arrays import Array
from bqbench.results.answers import constants


def snapped(predicted: Array, reaches: Array, values: Array) -> Array:
    """Move each prediction to the nearest atom of f's `values` if that is within its reach.

    If all the values are whole numbers, any whole number is an atom. No prediction passes an outermost one.
    """
    distinct, counts = np.unique(values, return_counts=True)
    atoms = distinct[counts >= constants.FEWEST_IN_AN_ATOM]
    if (distinct % 1 == 0).all():
        nearest = np.round(predicted)
    elif len(atoms):
        nearest = atoms[np.searchsorted((atoms[1:] + atoms[:-1]) / 2, predicted)]
    else:
        return predicted
    lowest = distinct[0] if distinct[0] in atoms else -np.inf
    highest = distinct[-1] if distinct[-1] in atoms else np.inf
    return np.where(np.abs(predicted - nearest) <= reaches, nearest, predicted).clip(lowest, highest)
