"""The belief about the integral: the sum over the boxes, widened by what the nodes may have missed."""

from dataclasses import replace

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.text import joined_remarks
from bqbench.gp.belief import Belief, StudentBelief
from bqbench.methods.adaptive.cube import constants
from bqbench.methods.adaptive.cube.estimates import StudentT, independent_sum
from bqbench.methods.adaptive.cube.many_boxes import common_error
from bqbench.methods.adaptive.cube.partition import BoxPartition
from bqbench.methods.adaptive.cube.unresolved import (
    absolute_integral,
    cut_tails,
    equal_values,
    find_unresolved,
    missing_levels,
    unvisited,
)


def belief_of(
    partition: BoxPartition,
    part: Array | None = None,
    trusts_a_constant: bool = False,
    integral: StudentT | None = None,
) -> Belief:
    """Return a Student-t belief about the whole integral, or that over a part (d, 2) of the unit cube.

    A better model's `integral` may take the place of the sum over the boxes.
    """
    measure, integrals = partition.measure, [partition.integral(box) for box in partition.boxes]
    equal, gap = equal_values(partition, part), unvisited(partition, part)
    if equal and trusts_a_constant:  # zeros keep their error, but lose their warning
        equal = None if partition.data.values.any() else equal._replace(message="")
    features = [each for each in (gap, equal or find_unresolved(partition, integrals)) if each]
    size = absolute_integral(partition) or 1.0
    if measure.discrete_axes:
        tails = cut_tails(measure, partition.mean_at, partition.probes[: constants.FEWEST_TO_STOP], size)
        features += filter(None, [missing_levels(partition), tails])
    messages = [each.message for each in features if each.message]
    integral = integral or summed(partition, part)
    unseen = max((each.scale for each in features), default=0)
    if unseen > integral.scale:
        integral = replace(integral, scale=unseen, dof=constants.UNSEEN_ERROR_DOF)
    return as_belief(measure.mass, integral, size, messages)


def summed(partition: BoxPartition, part: Array | None = None) -> StudentT:
    """Return the sum of the boxes' integrals, with the errors that belong to no single box."""
    integrals = [partition.integral(box, part) for box in partition.boxes]
    is_many = partition.data.has_foreign and partition.n > constants.MANY_NODES
    common = [common_error(partition.boxes, integrals)] if is_many else []
    return independent_sum([*integrals, partition.hidden(part), *common])


def as_belief(mass: float, integral: StudentT, size: float, messages: list[str]) -> Belief:
    """Express an integral over the unit cube, times `mass`, in units of `size`, which is about ∫ |f|."""
    dof = integral.dof + 2  # a variance needs more than 2
    with np.errstate(over="ignore", divide="ignore"):
        unit = size * np.array([mass])
        log_unit = np.log([size]) + np.log(mass)
        variance = np.square([integral.scale / size]) * dof / (dof - 2)
    return StudentBelief(
        mean=np.array([integral.mean / size]),
        variance=variance,
        unit=unit,
        log_unit=log_unit,
        log_size=log_unit,
        dof=np.array([dof]),
        warnings={0: joined_remarks(*messages)} if messages else {},
    )


def as_student(belief: Belief) -> StudentT:
    """Return the integral that a belief of `as_belief` is about, in the user's units."""
    assert belief.dof is not None
    unit, dof = np.ravel(belief.unit).item(), belief.dof.item()
    return StudentT(
        unit * belief.mean.item(), unit * np.sqrt(belief.variance.item() * (dof - 2) / dof), dof - 2
    )
