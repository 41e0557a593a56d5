"""Detecting that f grows like a power towards a point (a *pole*), or towards a face of the cube.

The residuals understate what lies nearer to a singularity than any node, as the model levels off there.
Near a face, f is taken to be a + b t^−γ at the distance t. A *rise* is f's increase towards the face.
"""

from typing import NamedTuple

import numpy as np
import scipy

from bqbench.core.arrays import Array
from bqbench.methods.adaptive.cube import constants
from bqbench.methods.adaptive.cube.model import BoxModel
from bqbench.methods.adaptive.cube.sobol_in_box import SobolInBox


class SingularFace(NamedTuple):
    """A face of the cube towards which f seems to grow without bound."""

    exponent: float  # γ
    error: float  # by how much it may change the average of f over the box
    nearest: Array  # the node that is nearest to it, in the unit cube


def has_pole(model: BoxModel, sequence: SobolInBox, values: Array) -> bool:
    """Return whether a small box's largest values are badly predicted and have a heavy tail."""
    if sequence.depth.sum() < constants.POLE_HALVINGS or len(values) < constants.TAIL_VALUES:
        return False
    order = np.argsort(np.abs(values))
    top = np.abs(values[order[-min(constants.TAIL_VALUES, len(values) // 2) - 1 :]])
    miss = np.abs(model.residuals[order[-constants.PEAK_VALUES :]]).max()
    if top[0] == 0 or miss < constants.WELL_PREDICTED * top[-1]:
        return False
    ranks = np.arange(len(top) - 1, 0, -1)
    gaps = ranks * np.diff(np.log(top))  # each is exponential with mean γ, which gives Hill's estimate
    # The widest is left out, as a jump makes one by itself. It is expected to be γ (1 + ½ + ⅓ + …).
    tail_index = (gaps.sum() - gaps.max()) / (len(gaps) - (1 / ranks).sum())
    return bool(tail_index > constants.POLE_INDEX)


def singular_faces(model: BoxModel, sequence: SobolInBox, points: Array) -> list[SingularFace]:
    """Find a box's singular faces. An unbounded box has none, as on the cube any growth looks singular."""
    if model.posterior is None or not model.measure.is_bounded:
        return []
    lower, widths, needed = sequence.lower, sequence.widths, constants.FACE_DISTANCES
    within, lines, found = (points - lower) / widths, sequence.points(constants.FACE_LINES), []
    largest_residual = model.largest_residual / abs(model.unit)
    for axis, side in np.argwhere(np.column_stack([lower == 0, lower + widths == 1])):
        if axis in model.measure.whole.discrete_axes:
            continue
        distances = np.abs(within[:, axis] - side)
        chosen = _ever_farther(distances)  # the model is reliable only at distances where it has nodes
        if len(chosen) < needed:
            continue
        probes = np.tile(lines, (len(chosen), 1))
        probes[:, axis] = points[chosen, axis].repeat(len(lines))
        predicted = model.mean_at(model.measure.from_cube(probes)) / model.unit
        rises = -np.diff(predicted.reshape(-1, len(lines)).mean(axis=1))
        # The nearest node may lie where the singular term happens to be small, so the next is tried too.
        for first in range(len(chosen) - needed + 1):
            used, rise = distances[chosen[first : first + needed]], abs(rises[first])
            exponent = _exponent(used, rises[first : first + needed - 1])
            if exponent > constants.SINGULAR_EXPONENT and largest_residual > constants.FACE_RESOLVED * rise:
                error = abs(model.unit) * (rise * _error_per_rise(used[:2], exponent))
                found.append(SingularFace(exponent, error, points[chosen[0]]))
                break
    return found


def _ever_farther(distances: Array) -> list[int]:
    """Return the node nearest to a face, and a few more at geometrically growing distances from it."""
    order, at = np.argsort(distances), 0
    chosen: list[int] = []
    while at < len(order) and len(chosen) <= constants.FACE_DISTANCES:
        chosen.append(int(order[at]))
        at = int(np.searchsorted(distances[order], constants.FACE_DISTANCE_RATIO * distances[order[at]]))
    return chosen


def _exponent(distances: Array, rises: Array) -> float:
    """Return the least γ that a ratio of successive rises implies, as one near a maximum of f can be huge."""
    with np.errstate(all="ignore"):
        ratios = (rises[:-1] / rises[1:]).real
    if not np.isfinite(ratios).all():
        return -np.inf
    exponents = np.linspace(*constants.EXPONENT_GRID)
    expected = _power_rises(distances, exponents[:, None])
    curves = (expected[:, :-1] / expected[:, 1:]).T
    return min(float(np.interp(*each, exponents)) for each in zip(ratios, curves, strict=True))


def _error_per_rise(distances: Array, exponent: float) -> float:
    """Return the error in the box's average, if f rises by 1 from the second distance to the first."""
    (near, far), exponent = distances, min(exponent, constants.STEEPEST_EXPONENT)
    # Nearer to the face than any node, the model is level and misses all of the growth.
    beyond = near / (1 - exponent) / _power_rises(distances / near, exponent)[0]
    between = (far - near) / 4  # half of the triangle that a straight line would add to a sharp bend
    return float(max(beyond, between))


def _power_rises(distances: Array, exponents: Array | float) -> Array:
    """Return the rises of t^−γ / γ, or at γ = 0 of −log t, to each distance from the next."""
    logs = np.log(distances)
    return np.diff(logs * scipy.special.exprel(-exponents * logs))
