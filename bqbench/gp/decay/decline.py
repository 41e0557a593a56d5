"""The rows of a curve from its last peak onwards, which show how it decays."""

from dataclasses import dataclass

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.gp.decay import constants as const


class NoDecayError(InputError):
    """The error for values that cannot be continued to infinity."""

    def __init__(self, reason: str) -> None:
        super().__init__(
            f"an infinite bound needs values that decay to zero, but {reason}; give a finite bound"
        )


@dataclass(frozen=True)
class Decline:
    """Positive values at rising nodes. They stop before the first value that is zero or has crossed zero."""

    x: Array
    y: Array
    errors: Array | None
    sign: float  # of the curve's own values there
    is_whole: bool  # whether each later row is a zero, and no two nodes share a bin
    first_zero: float | None  # the node at which the values reach or cross zero
    follows_a_peak: bool  # whether the curve has fallen once before


def find_decline(x: Array, y: Array, errors: Array | None, fitted: Array, stds: Array) -> Decline:
    """Find the decline among rows in the order of x, given the fitted curve and its deviation at each."""
    sizes = np.abs(fitted)
    least_rise = const.LEAST_PEAK * sizes.max()
    sign = float(np.sign(fitted[sizes >= least_rise][-1])) or 1.0
    heights = sign * fitted
    ahead = np.maximum.accumulate(heights[::-1])[::-1]
    before_peak = np.flatnonzero((heights < const.FOOT * ahead) & (ahead - heights > least_rise))
    start = before_peak[-1] + 1 if len(before_peak) else 0
    follows_a_peak = bool((np.maximum.accumulate(sizes) - sizes > least_rise)[:start].any())

    nodes, node = np.unique(x[start:], return_inverse=True)
    is_binned = len(nodes) > const.MOST_ROWS
    bins = np.floor(const.MOST_ROWS * (node / len(nodes)) ** const.BIN_POWER) if is_binned else node
    _, bins, counts = np.unique(bins, return_inverse=True, return_counts=True)
    nodes = np.bincount(bins, x[start:]) / counts if is_binned else nodes
    means = np.bincount(bins, sign * y[start:]) / counts
    end, first_zero = len(means), None
    if (means <= 0).any():
        end = int(np.argmax(means <= 0))
        first_zero = float(nodes[end])
        is_far = sizes[-1] > const.SETTLED * sizes.max() + 2 * stds[-1]
        if is_far or _is_offset(y[start:][bins >= end], np.trapezoid(sizes, x) / np.ptp(x)):
            raise NoDecayError("they cross zero and do not return to it")
    if errors is not None:
        errors = (np.sqrt(np.bincount(bins, errors[start:] ** 2)) / counts)[:end]
    is_whole = not (is_binned or means[end:].any())
    return Decline(nodes[:end], means[:end], errors, sign, is_whole, first_zero, follows_a_peak)


def _is_offset(values: Array, mean_height: float) -> bool:
    """Return whether values that should scatter about zero have a level that is both clear and large."""
    if len(values) < const.OFFSET_ROWS or not values.any():
        return False
    shares = values / mean_height
    return bool(abs(shares.mean()) > const.SETTLED + 3 * shares.std(ddof=1) / np.sqrt(len(shares)))
