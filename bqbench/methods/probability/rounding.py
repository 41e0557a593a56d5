"""Thresholds for values that are rounded to some decimal place, as a program's printed ones often are."""

from dataclasses import replace

import numpy as np

from bqbench.core.aims import Failure
from bqbench.core.arrays import Array

_NEAREST = 8  # different values, as those further from the threshold may be rounded otherwise
_MOST_DIGITS = 7  # beyond which rounding does no harm, and a value could look rounded by chance


def between_rounded_values(failure: Failure, values: Array) -> Failure:
    """Move each threshold to halfway between the two rounded values that it parts.

    The same values then fail. A smooth model of values that are rounded to integers, say, passes from 300 to
    301 at 300.5, so that is where it must fail if `above` is 300.
    """
    thresholds = np.broadcast_to(failure.thresholds, len(values)).tolist()
    for at, (threshold, own) in enumerate(zip(thresholds, values, strict=True)):
        distinct = np.unique(own)
        step = (
            _step(distinct[np.argsort(np.abs(distinct - threshold))[:_NEAREST]]) if len(distinct) > 1 else 0
        )
        if step:
            steps = np.round(-failure.sign * threshold / step, _MOST_DIGITS)
            thresholds[at] = -failure.sign * (np.floor(steps) + 0.5) * step
    return replace(failure, thresholds=tuple(thresholds))


def _step(values: Array) -> float:
    """Return the largest power of 10 of which all the values are multiples, or 0 if there is none."""
    first = np.floor(np.log10(np.abs(values).max()))
    for step in 10.0 ** (first - np.arange(_MOST_DIGITS)):
        if np.allclose(values / step, np.round(values / step), rtol=0, atol=10.0**-_MOST_DIGITS):
            return float(step)
    return 0.0
