"""Choosing between the boxes alone and a ridge function with boxes for the rest, by their errors."""

from dataclasses import dataclass

import numpy as np

from bqbench.gp.belief import Belief
from bqbench.methods.adaptive.cube.belief import belief_of, summed
from bqbench.methods.adaptive.cube.constants import UNSEEN_ERROR_DOF
from bqbench.methods.adaptive.cube.data import weights_at
from bqbench.methods.adaptive.cube.estimates import StudentT, effective_count, independent_sum
from bqbench.methods.adaptive.cube.model import CubeModel
from bqbench.methods.adaptive.cube.partition import BoxPartition
from bqbench.methods.adaptive.directions import constants
from bqbench.methods.adaptive.directions.model import RidgeModel, Trend, normal_scores
from bqbench.methods.adaptive.directions.ridge import Ridge, RidgeFit
from bqbench.methods.adaptive.directions.search import search


@dataclass(frozen=True, eq=False)
class RidgeEstimate:
    """The integral by a ridge function and the boxes for the rest, with the model that gives it."""

    integral: StudentT
    model: RidgeModel
    noise: float


class BestModel:
    """What is known of f from a partition's present nodes, with directions if they help."""

    def __init__(self, partition: BoxPartition) -> None:
        self._partition, self._tried_at = partition, 0
        self._found: RidgeEstimate | None = None

    @property
    def noise(self) -> float:
        """The standard deviation of the noise in the values."""
        return (self._estimate() or self._partition).noise

    def belief(self, trusts_a_constant: bool = False) -> Belief:
        """Return the belief about the whole integral. The boxes' warnings hold for either model."""
        found = self._estimate()
        return belief_of(self._partition, None, trusts_a_constant, found.integral if found else None)

    def model(self) -> CubeModel | RidgeModel:
        found = self._estimate()
        return found.model if found else self._partition.model()

    def _estimate(self) -> RidgeEstimate | None:
        if self._tried_at != self._partition.n:
            self._found, self._tried_at = _estimate_if_better(self._partition), self._partition.n
        return self._found


def _estimate_if_better(partition: BoxPartition) -> RidgeEstimate | None:
    """Search for directions, and return their estimate if its error is clearly below the boxes' own."""
    measure, boxes = partition.measure, partition.boxes
    if not _may_have_directions(partition):
        return None
    x, values = np.vstack([box.data.nodes for box in boxes]), np.concatenate([box.values for box in boxes])
    volumes = partition.node_volumes
    unit, chosen = np.abs(values).max(), np.random.default_rng(0).permutation(len(x))[: constants.MOST_NODES]
    of_boxes = independent_sum([partition.integral(box) for box in boxes]).scale
    in_a_value = constants.CLEAR_GAIN * of_boxes / unit / np.linalg.norm(volumes)
    found = search(normal_scores(measure, x[chosen]), values[chosen] / unit, in_a_value)
    if found is None or found.residuals.std() > in_a_value:
        return None

    ridge, extrapolating = found.whole.ridge, _without_the_outermost(found.whole)
    trend = Trend(measure, unit, ridge, [fit.ridge for fit in found.fits] + extrapolating)
    rest = partition.less(trend)
    # The boxes see residuals that the fit has made too small. The left-out ones show by how much.
    left_out, fitted = (volumes[chosen] * each for each in (found.residuals, found.whole.residuals))
    from_fitting = np.sqrt(max(float(left_out @ left_out - fitted @ fitted), 0))
    of_trend = StudentT(unit * ridge.profile.mean, unit * from_fitting, effective_count(left_out))
    among_nodes = independent_sum([of_trend, summed(rest)])
    # No residual shows how well the profile goes on beyond the last nodes, where the boxes know no more.
    from_tails = np.hypot.reduce([each.profile.mean - ridge.profile.mean for each in extrapolating])
    integral = independent_sum([among_nodes, StudentT(0.0, unit * from_tails, UNSEEN_ERROR_DOF)])
    if not (among_nodes.scale < constants.CLEAR_GAIN * of_boxes and integral.scale < of_boxes):
        return None
    # The boxes' error has no such term, so it must not count against the directions.
    overshoot = constants.OVERSHOOT_SHARE * ridge.profile.overshoot(values.min() / unit, values.max() / unit)
    integral = independent_sum([integral, StudentT(0.0, unit * abs(overshoot), UNSEEN_ERROR_DOF)])
    surprises = np.zeros(len(x))
    surprises[chosen] = unit * (found.residuals - found.whole.residuals)
    return RidgeEstimate(integral, RidgeModel(trend, rest.model(), surprises), rest.noise)


def _may_have_directions(partition: BoxPartition) -> bool:
    """Return whether f has real values that are not all 0, on many continuous axes with no Jacobian."""
    measure, data = partition.measure, partition.data
    if measure.dim - len(measure.discrete_axes) < constants.FEWEST_AXES:
        return False
    weights = weights_at(measure, measure.from_cube(data.points))
    return bool(np.isrealobj(data.values) and data.values.any() and (weights == 1).all())


def _without_the_outermost(fit: RidgeFit) -> list[Ridge]:
    """Refit the profile without the outermost nodes, at each end of each projection in turn."""
    order, count = np.argsort(fit.projections, axis=0).T, constants.OUTERMOST_NODES
    return [fit.without(nodes).ridge for nodes in (*order[:, :count], *order[:, -count:])]
