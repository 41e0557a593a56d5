"""Increasing maps of the margins that keep 0 in place, through which a margin may be easier to model."""

from dataclasses import dataclass

import numpy as np

from bqbench.core.arrays import Array
from bqbench.methods.probability import constants


@dataclass(frozen=True)
class Warp:
    """The map y → y / scale, and the base of the maps that bend at about that scale."""

    scale: float

    def __call__(self, margins: Array) -> Array:
        return margins / self.scale

    def inverse(self, warped: Array) -> Array:
        return warped * self.scale

    def log_slope(self, margins: Array) -> Array:
        return np.full(len(margins), -np.log(self.scale))


class Arcsinh(Warp):
    """Compresses large margins of either sign."""

    def __call__(self, margins: Array) -> Array:
        return np.arcsinh(margins / self.scale)

    def inverse(self, warped: Array) -> Array:
        return np.sinh(warped) * self.scale

    def log_slope(self, margins: Array) -> Array:
        return -np.log(np.hypot(self.scale, margins))


class Logarithm(Warp):
    """Takes the logarithm of the distance from −scale, which is a bound below the margins or above them."""

    def __call__(self, margins: Array) -> Array:
        return np.sign(self.scale) * np.log1p(margins / self.scale)

    def inverse(self, warped: Array) -> Array:
        return np.expm1(np.sign(self.scale) * warped) * self.scale

    def log_slope(self, margins: Array) -> Array:
        return -np.log(np.abs(margins + self.scale))


def warps_for(margins: Array, at_zero: float) -> list[Warp]:
    """Return the warps to try on some margins, the linear one first. `at_zero` is the margin of f = 0."""
    typical = np.median(np.abs(margins[margins != 0]))
    scales = (typical * np.logspace(*constants.WARP_SCALES, base=2)).tolist()
    lowest, highest = min(margins.min(), 0), max(margins.max(), 0)
    bounds = [lowest - each for each in scales] + [highest + each for each in scales]
    # Margins that crowd towards one end, as those of a limit less a lognormal load do, have a bound close by.
    ranked, shares = np.unique(margins), np.logspace(*constants.BOUND_SHARES, base=2)
    bounds += (lowest - np.ptp(ranked[:3]) * shares).tolist()
    bounds += (highest + np.ptp(ranked[-3:]) * shares).tolist()
    if not lowest <= at_zero <= highest:  # which gives log f itself
        bounds.append(at_zero)
    outside = [each for each in bounds if not lowest <= each <= highest]  # a huge margin absorbs a scale
    return [Warp(np.abs(margins).max()), *map(Arcsinh, scales), *(Logarithm(-each) for each in outside)]
