"""Signs that the mean at the best setting depends on an input's tail, beyond the outermost node."""

import numpy as np
import scipy

from bqbench.measures.names import written
from bqbench.methods.optimum import constants
from bqbench.methods.optimum.estimate import OptimumModel


def warning_of_tails(model: OptimumModel) -> str:
    """Return a warning about the first tail of a continuous input that shows a sign, or an empty string."""
    measure, nodes = model.measure, model.means.posterior.nodes
    for axis in range(model.means.settings, measure.dim):
        if axis in measure.discrete_axes:
            continue
        is_uniform, name = measure.uniform_axes[axis], written(measure.axis_names[axis])
        scores = scipy.special.ndtri(nodes[:, axis]) if is_uniform else nodes[:, axis]
        ends = [
            (scipy.special.ndtr(scores.min()), scores.min()),
            (scipy.special.ndtr(-scores.max()), scores.max()),
        ]
        for mass, score in sorted(ends, reverse=True):
            if _may_hide_a_jump(model, mass):
                return (
                    f"f may jump, and has no value in a tail that holds {mass:.0%} of {name}, "
                    "so the mean may be far off"
                )
            if not is_uniform and _is_heavy(model, axis, score, mass):
                return f"f seems to have a heavy tail along {name}, so the mean may lie outside the interval"
    return ""


def _may_hide_a_jump(model: OptimumModel, mass: float) -> bool:
    """Return whether some value looks like a jump, and another such in this tail would move the mean far."""
    surprise = np.abs(model.means.posterior.residuals).max()  # in halves of the values' range
    shift = mass * surprise * abs(model.scaling.unit)
    is_jump = surprise / 2 > constants.JUMP
    return bool(is_jump and mass > constants.WIDE_TAIL and shift > constants.FAR_SHIFT * model.half_width)


def _is_heavy(model: OptimumModel, axis: int, score: float, mass: float) -> bool:
    """Return whether f grows towards the outermost node as if it had no variance, and by enough to matter.

    The model is followed along one input, at the best setting and the medians of the other inputs.
    If f grows as the tail's mass to the power −ξ, its variance is finite only for ξ < ½.
    """
    if mass > scipy.special.ndtr(-constants.FAR_SCORE):
        return False
    posterior, shares = model.means.posterior, np.linspace(0, 1, constants.TAIL_POINTS)
    line = posterior.measure.from_cube(np.full((len(shares), model.measure.dim), 0.5))
    line[:, : model.means.settings], line[:, axis] = model.best, shares * score
    values = posterior.mean_at(line)
    changes = abs(model.scaling.unit) * np.abs(values - values[0])
    inner, outer = changes[shares <= constants.TAIL_START].max(), changes.max()
    inner_mass = scipy.special.ndtr(-constants.TAIL_START * abs(score))
    has_no_variance = outer * np.sqrt(mass) > inner * np.sqrt(inner_mass)
    return bool(has_no_variance and outer * mass > constants.NOTABLE_SHIFT * model.half_width)
