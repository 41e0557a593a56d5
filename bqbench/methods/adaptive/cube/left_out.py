"""Each value's prediction from the other values in its box."""

from typing import TYPE_CHECKING

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.errors import UnavailableError
from bqbench.gp.left_out import LeftOut
from bqbench.methods.adaptive.cube.data import weights_at

if TYPE_CHECKING:
    from bqbench.methods.adaptive.cube.model import BoxModel, CubeModel


def left_out_by_box(model: "CubeModel") -> LeftOut:
    """Return the leave-one-out predictions of f in all the boxes that have two nodes or more."""
    measure, parts = model.measure, []
    for box in model.models:
        if box.data.n > 1:
            weights = weights_at(measure, measure.from_cube(box.data.points))
            parts.append(np.array([box.data.values, *_predictions(box)]) / weights)
    if not parts:
        raise UnavailableError("there is no other node from which to predict a value")
    values, mean, std = np.hstack(parts)
    return LeftOut(values, mean, std.real)


def _predictions(box: "BoxModel") -> tuple[Array, Array]:
    """Return the means and deviations, by the process that predicts f and with the width of its band."""
    values, posterior = box.data.values, box.posterior
    if posterior is None:  # f is taken to be the average of the others
        errors = box.residuals * box.data.n / (box.data.n - 1)
        return values - errors, np.full(len(values), box.largest_residual)
    modelled = (np.log(values / box.unit) if box.is_logarithmic else values / box.unit) - posterior.residuals
    of_f = np.abs(1 / posterior.precisions - posterior.noise)  # rounding, of either sign, if noise is all
    deviation = np.sqrt(posterior.scale * (box.widening(modelled) ** 2 * of_f + posterior.noise))
    mean = box.in_units(modelled)
    return mean, np.abs(mean if box.is_logarithmic else box.unit) * deviation
