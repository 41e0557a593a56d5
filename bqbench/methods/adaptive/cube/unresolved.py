"""Signs that f is not resolved: a gap, equal values, a divergence, a spike or an oscillation."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.text import some_of
from bqbench.measures.base import Measure
from bqbench.measures.names import written
from bqbench.methods.adaptive.cube import constants, levels
from bqbench.methods.adaptive.cube.box import DyadicBox
from bqbench.methods.adaptive.cube.estimates import StudentT
from bqbench.methods.adaptive.cube.model import are_equal
from bqbench.methods.adaptive.cube.partition import BoxPartition


class UnresolvedFeature(NamedTuple):
    """A reason to think that the residuals understate the error."""

    message: str
    scale: float  # of the error that it may cause


def find_unresolved(partition: BoxPartition, integrals: list[StudentT]) -> UnresolvedFeature | None:
    """Return the gravest sign that f is not resolved, if there is one, given the integral over each box."""
    if partition.n < constants.FEWEST_TO_WARN:
        return None
    least_sure, integral = max(zip(partition.boxes, integrals, strict=True), key=lambda pair: pair[1].scale)
    return (
        _divergence_at_a_point(partition)
        or _divergence_at_a_face(least_sure)
        or _spike(partition, integral)
        or _oscillation(partition, least_sure, integral)
    )


def unvisited(partition: BoxPartition, part: Array | None) -> UnresolvedFeature | None:
    """Warn of the gaps that foreign nodes leave in the domain, or in a part (d, 2) of the unit cube."""
    if not partition.gaps:
        return None
    lower, upper = (0.0, 1.0) if part is None else part.T
    probes = lower + (upper - lower) * partition.probes
    remote = probes[partition.gaps.hold(probes)]
    if not len(remote):
        return None
    share = len(remote) / len(probes)
    scale = share * np.prod(upper - lower) * partition.gaps.error_of(partition.mean_at(remote).mean())
    middle = remote[np.linalg.norm(remote - remote.mean(axis=0), axis=1).argmin()]
    where = _describe(partition.measure, middle)
    percent = f"{100 * share:.2g}" if share < 0.99 else "over 99"
    message = f"the nodes leave {percent}% of the measure unvisited, as around {where}, where f is a guess"
    return UnresolvedFeature(message, scale)


def missing_levels(partition: BoxPartition) -> UnresolvedFeature | None:
    """Warn of the levels that no node has, where f may differ as much as it does anywhere."""
    measure, data = partition.measure, partition.data
    found = [(axis, measure.discrete_axes[axis], at) for axis, at in levels.missing(measure, data.nodes)]
    if not found:
        return None
    share = min(sum(own.probabilities[at] for _, own, at in found), 1.0)
    shown = [f"{written(measure.axis_names[axis])} = {own.level(at)!r}" for axis, own, at in found]
    departure = np.abs(data.values - data.values.mean()).max() or abs(data.values[0])
    return UnresolvedFeature(f"no node has {some_of(shown)}, where f is a guess", share * departure)


def cut_tails(measure: Measure, f: Callable[[Array], Array], probes: Array, size: float) -> UnresolvedFeature:
    """Return the part of a sum beyond the levels that are kept, if f stays as it is at the last of them.

    `f` takes points of the cube, and `size` is ∫ |f|. Only a part that is large gets a message.
    """
    parts = np.zeros(measure.dim)
    for axis, own in measure.discrete_axes.items():
        for mass, end in zip(own.cut, own.middles[[0, -1]], strict=True):
            if mass:
                parts[axis] += mass * np.abs(f(np.where(np.arange(measure.dim) == axis, end, probes))).mean()
    if parts.sum() <= constants.HEAVY_TAIL * size:
        return UnresolvedFeature("", parts.sum())
    name = written(measure.axis_names[parts.argmax()])
    return UnresolvedFeature(f"f grows so fast in the tail of {name} that the sum may diverge", size)


def equal_values(partition: BoxPartition, part: Array | None) -> UnresolvedFeature | None:
    """Warn if all the values are equal. Zeros give no scale, so f is then taken to be like an indicator."""
    n, values = partition.n, partition.data.values
    if not are_equal(values) or partition.data.errors is not None:
        return None
    if n == 1:
        return UnresolvedFeature("one value says nothing of how f varies", np.inf)
    hidden = min(1 / n, 1 if part is None else np.diff(part).prod())
    if values.any():
        message = f"f is taken for a constant, as it is the same at all {n} nodes"
        return UnresolvedFeature(message, hidden * abs(values[0]))
    if partition.measure.has_infinite_limits:
        return UnresolvedFeature(
            f"f is zero at all {n} nodes, which says nothing of what lies between them", np.inf
        )
    share = -np.expm1(np.log(0.05) / n)  # that n random nodes miss once in twenty times
    return UnresolvedFeature(
        f"f is zero at all {n} nodes, but may differ on {100 * share:.2g}% of the measure; "
        "the interval assumes that it is at most 1 in size there",
        hidden,
    )


def absolute_integral(partition: BoxPartition) -> float:
    """Return a rough estimate of ∫ |f|."""
    return sum(box.contributions(0).sum() for box in partition.boxes)


def _divergence_at_a_point(partition: BoxPartition) -> UnresolvedFeature | None:
    """Warn of a pole where |f| exceeds t on a volume of about t^(−1/γ), with γ near or above 1."""
    box = max(partition.boxes, key=lambda each: np.abs(each.values).max())
    if not box.has_pole:
        return None
    sizes = np.concatenate([np.abs(each.values) for each in partition.boxes])
    order, near = np.argsort(-sizes, kind="stable"), constants.DIVERGENCE_RANK
    sizes, volumes = sizes[order], partition.node_volumes[order].cumsum()
    far = min(np.searchsorted(volumes, constants.DIVERGENCE_VOLUME_RATIO * volumes[near]), partition.n - 1)
    if sizes[near] <= sizes[far] * (volumes[far] / volumes[near]) ** constants.DIVERGENT_INDEX:
        return None
    where = _describe(box.measure, box.points[np.abs(box.values).argmax()])
    message = f"f keeps growing as the nodes close in on {where}: it has a sharp peak there, or may diverge"
    return UnresolvedFeature(message, absolute_integral(partition))


def _divergence_at_a_face(box: DyadicBox) -> UnresolvedFeature | None:
    """Warn if the box's worst singular face may be too steep to have an integral."""
    face = max(box.singular_faces, key=lambda each: each.error, default=None)
    if face is None or face.exponent <= constants.STEEPEST_EXPONENT:
        return None
    where = _describe(box.measure, face.nearest)
    message = f"f grows so fast towards the boundary near {where} that the integral may diverge"
    return UnresolvedFeature(message, box.sequence.volume * face.error)


def _spike(partition: BoxPartition, least_sure: StudentT) -> UnresolvedFeature | None:
    """Warn if a few nodes carry nearly all of the variation, as they may be on a far higher peak's flanks."""
    level = np.median(partition.data.values.real) + 1j * np.median(partition.data.values.imag)
    parts = np.concatenate([box.contributions(level) for box in partition.boxes])
    few = partition.n.bit_length() - constants.FEWEST_TO_WARN.bit_length() + 1  # one more for each doubling
    is_resolved = least_sure.scale < constants.SPIKE_RESOLVED * parts.max()
    if is_resolved or np.sort(parts)[-few:].sum() <= constants.SPIKE_SHARE * parts.sum():
        return None
    where = _describe(partition.measure, np.vstack([box.points for box in partition.boxes])[parts.argmax()])
    message = f"a spike near {where} is unresolved: too few nodes have seen it"
    return UnresolvedFeature(message, absolute_integral(partition))


def _oscillation(partition: BoxPartition, box: DyadicBox, integral: StudentT) -> UnresolvedFeature | None:
    """Warn if the values look like noise throughout a well-sampled box, and its error matters."""
    if (
        box.n < constants.NOISY_NODES_ALONG_AN_AXIS**box.measure.dim
        or box.model.noise
        or not box.is_unpredictable
    ):
        return None
    is_local = integral.dof < constants.NOISY_DOF_SHARE * box.n
    if is_local or integral.scale < constants.NOISY_ERROR * absolute_integral(partition):
        return None
    lower, upper = (_describe(box.measure, each) for each in (box.points.min(axis=0), box.points.max(axis=0)))
    message = f"f varies faster than the nodes can follow between {lower} and {upper}"
    return UnresolvedFeature(message, integral.scale)


def _describe(measure: Measure, point: Array) -> str:
    """Write a point of the unit cube in the domain's coordinates, for a message."""
    return measure.name_point(measure.place(measure.from_cube(point[None, None]))[0, 0], digits=4)
