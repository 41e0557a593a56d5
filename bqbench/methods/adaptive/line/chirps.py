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
    """Say whether the frequency's slope or curvature is negative and does not fade, so that it will reach 0.

    Both fade at least as fast as 1 / x if the frequency tends to a constant, or to a power of x.
    """
    x, derivative = _frequencies(zeros)
    least = const.LEAST_CHIRP * derivative[-1]
    for _ in ("slope", "curvature"):
        steps = np.diff(x)
        x, derivative, least = x[:-1] + steps / 2, np.diff(derivative) / steps, least / steps[-1]
        if (derivative[-3:] < -least).all() and derivative[-1] < const.UNFADED * derivative[-2]:
            return True
    return False


def _frequencies(zeros: Array) -> tuple[Array, Array]:
    """Return the middles of a few stretches that end at the last lobe, and their lobes per unit of length."""
    centres = (zeros[1:] + zeros[:-1]) / 2  # an offset in f moves the two ends of a lobe in opposite ways
    stride = len(centres) // const.CHIRP_POINTS
    ends = centres[::-stride][: const.CHIRP_POINTS][::-1]
    return (ends[1:] + ends[:-1]) / 2, stride / np.diff(ends)
