"""What the spacing of a wave's zeros says about its frequency further out.

A wave that slows to a halt has a *stationary point*. The lobes do not cancel there, and no extrapolation of
earlier lobes can foresee what it adds to the integral. Zeros are given as rising distances along the tail.
"""

import numpy as np

from bqbench.core.arrays import Array
from bqbench.methods.adaptive.line import constants as const


def may_halt(zeros: Array) -> bool:
    """Say whether a stationary point seems to lie ahead, or among the zeros that are extrapolated from."""
    spacings, first = np.diff(zeros), len(zeros) // 3 - 1
    widest = first + int(spacings[first:].argmax())
    if widest < const.CHIRP_POINTS:  # too few zeros come before it to show a trend
        has_halted = spacings[widest] > const.HALT_SPACING * spacings[-2:].max()
    else:
        has_halted = _keeps_slowing(zeros[: widest + 1])
    return bool(has_halted) or _keeps_slowing(zeros)


def is_gathering_speed(zeros: Array) -> bool:
    """Say whether the frequency rises as an ever higher power, so that far lobes are shorter than it says."""
    middles, frequencies = _frequencies(zeros)
    rises = np.diff(np.log(frequencies))
    powers = rises / np.diff(np.log(middles))
    return bool((rises > const.LEAST_CHIRP).all() and const.UNFADED * powers[-1] > powers[-2])


def _keeps_slowing(zeros: Array) -> bool:
    """Say whether the frequency, or the power of x that it follows, falls at a pace that does not fade.

    Both paces fade if the frequency tends to a constant or to a fixed power.
    """
    x, frequencies = _frequencies(zeros)
    falls = -np.diff(np.log(frequencies))
    paces = -np.diff(frequencies) / np.diff(x)
    if (falls[-3:] > const.LEAST_CHIRP).all() and paces[-1] > const.UNFADED * paces[-2]:
        return True
    x, frequencies = _frequencies(zeros, lobes=2)  # an average over more would bend even an exact power
    steps = np.diff(np.log(x))
    falls = -np.diff(np.diff(np.log(frequencies)) / steps)
    paces = falls / (steps[1:] + steps[:-1])
    return bool((falls[-2:] * steps[-2:] > const.LEAST_CHIRP).all() and paces[-1] > paces[-2])


def _frequencies(zeros: Array, lobes: float = np.inf) -> tuple[Array, Array]:
    """Return a few places up to the last lobe, and the frequency at each over at most so many `lobes`."""
    centres = (zeros[1:] + zeros[:-1]) / 2  # an offset in f moves the two ends of a lobe in opposite ways
    stride = len(centres) // const.CHIRP_POINTS
    width = int(min(stride, lobes))
    picked = len(centres) - 1 - stride * np.arange(const.CHIRP_POINTS - 1)[::-1]
    starts, ends = centres[picked - width], centres[picked]
    return (starts + ends) / 2, width / (ends - starts)
