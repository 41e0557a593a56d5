"""This module looks in a cheap source for narrow features that an expensive one's few nodes would miss.

A source is one fidelity of the integrand in multi-fidelity quadrature.
"""

from typing import NamedTuple

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.sites import Sites
from bqbench.gp.options import Inference, ModelOptions
from bqbench.gp.process import Process
from bqbench.gp.regression import Regression
from bqbench.kernels.stationary import Matern52
from bqbench.measures.base import Measure
from bqbench.measures.gaussian import Gaussian

SURPRISING = 3.0  # standard deviations
MOST_SUSPECTS = 2


class Features(NamedTuple):
    """This summarises a source's narrow features, such as a jump or a bump, by its leave-one-out residuals.

    `suspects` are the worst outliers among the nodes. `height` estimates the largest jump times the measure's
    mass. `contribution` estimates how much the outliers add to the integral.
    """

    suspects: Array  # the nodes that stand out most, if any do. A front has one on either side.
    height: float  # twice the largest miss, which is about the height of a jump, times the measure's mass
    contribution: float  # the part of the integral that the nodes which stand out account for

    def scaled(self, factor: float) -> "Features":
        """Return the features that the source would have if its values were multiplied by `factor`."""
        return Features(self.suspects, self.height * abs(factor), self.contribution * abs(factor))


def find_features(measure: Measure, nodes: Array, values: Array) -> Features:
    """Predict each value from the others, and report those that the prediction misses by far."""
    # Residuals need no embeddings, which a kernel does not have over a discrete input.
    stand_in = Gaussian(np.zeros(measure.dim)) if measure.discrete_axes else measure
    process = Process(ModelOptions(Matern52(), mean="constant"), Inference(solver="dense"), stand_in)
    fitted = Regression(process)(Sites(measure.standardise(nodes)[None]), values[None])
    [posterior] = fitted.members
    alpha, precision, _ = posterior.leave_one_out
    surprises = (alpha**2 / precision).ravel() / posterior.nonzero_scale
    heights = 2 * np.abs(alpha / precision).ravel() * fitted.latent.unit[0] * measure.mass
    stands_out = surprises > SURPRISING**2
    suspects = np.argsort(-surprises, kind="stable")[: min(stands_out.sum(), MOST_SUSPECTS)]
    return Features(nodes[suspects], heights.max(), np.mean(heights * stands_out))
