"""Looking in a cheap source for narrow features, which the few nodes of a dear one would miss."""

from typing import NamedTuple

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.sites import Sites
from bqbench.gp.options import Inference, Model
from bqbench.gp.process import Process
from bqbench.gp.regression import Regression
from bqbench.kernels.stationary import Matern52
from bqbench.measures.base import Measure

SURPRISING = 3.0  # standard deviations


class Search(NamedTuple):
    """What comes of predicting each value from the others."""

    suspects: Array  # the node that stands out most, or no node if none does
    roughness: float  # twice the largest miss, which is about the height of a jump, times the measure's mass


def search(measure: Measure, nodes: Array, values: Array) -> Search:
    process = Process(Model(Matern52(), mean="constant"), Inference(solver="dense"), measure)
    fitted = Regression(process)(Sites(measure.standardise(nodes)[None]), values[None])
    [posterior] = fitted.members
    alpha, precision, _ = posterior.left_out
    surprises = (alpha**2 / precision).ravel() / posterior.working_scale
    return Search(
        nodes[[surprises.argmax()] if surprises.max() > SURPRISING**2 else []],
        2 * np.abs(alpha / precision).max() * fitted.latent.unit[0] * measure.mass,
    )
