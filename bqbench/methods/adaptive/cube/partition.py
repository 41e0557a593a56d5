"""The boxes that tile the unit cube: the nodes in each, which to split, and which to give more nodes."""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.seeds import Seeds
from bqbench.measures.base import Measure
from bqbench.methods.adaptive.cube import constants
from bqbench.methods.adaptive.cube.box import DyadicBox
from bqbench.methods.adaptive.cube.data import CubeData
from bqbench.methods.adaptive.cube.estimates import StudentT
from bqbench.methods.adaptive.cube.gaps import Gaps, has_a_node_nearby
from bqbench.methods.adaptive.cube.many_boxes import fitted_in_turn, worst_predicted
from bqbench.methods.adaptive.cube.model import CubeModel
from bqbench.methods.adaptive.cube.prior import BoxMeasure
from bqbench.methods.adaptive.cube.sobol_in_box import SobolInBox, off_the_faces, without


class BoxPartition:
    """All the boxes of a run, and all its nodes in the order of their evaluation."""

    def __init__(self, measure: Measure, seeds: Seeds) -> None:
        sequence = SobolInBox.of_cube(measure.dim, seeds.for_design(False)[0])
        self.measure, self.sequence = measure, replace(sequence, discrete_axes=measure.discrete_axes)
        self.data = CubeData.at_points(measure, np.empty((0, measure.dim)), np.empty(0))
        self.boxes = [DyadicBox(measure, self.sequence, self.data, {})]
        self._kept_whole: set[DyadicBox] = set()  # those whose split was tried, and did not pay
        self._misses: dict[DyadicBox, tuple[int, float]] = {}  # the nodes tested so far, and the largest miss
        self._heights: dict[complex, float] = {}

    @property
    def n(self) -> int:
        return self.data.n

    @property
    def noise(self) -> float:
        """The standard deviation of the noise in the values, over all the boxes."""
        return float(np.hypot.reduce([box.model.noise * np.sqrt(box.n / self.n) for box in self.boxes]))

    @property
    def node_volumes(self) -> Array:
        """The share of the cube that each node stands for, in the order of the boxes."""
        return np.concatenate([np.full(box.n, box.sequence.volume / box.n) for box in self.boxes])

    @cached_property
    def probes(self) -> Array:
        """Evenly spread points, by which volumes are measured."""
        return self.sequence.points(constants.PROBES)

    @cached_property
    def gaps(self) -> Gaps | None:
        """The gaps that foreign nodes leave, if there are any."""
        return (self.data.has_foreign and Gaps(self.measure, self.data, self.probes)) or None

    def add(self, data: CubeData) -> None:
        """Give each new node to the box that holds it."""
        self.data = self.data.followed_by(data)
        vars(self).pop("gaps", None)
        boxes = []
        for box in self.boxes:
            inside = box.distances(data.points) < 0
            boxes += box.extended(data.take(inside)).split_to_size() if inside.any() else [box]
        is_first = self.n == data.n
        self._set_boxes(fitted_in_turn(boxes) if is_first and data.n > constants.MANY_NODES else boxes)

    def less(self, trend: Callable[[Array], Array]) -> "BoxPartition":
        """Return the same boxes and nodes, with the values less a function of the nodes' coordinates."""

        def rest_of(data: CubeData, has_noise: bool) -> CubeData:
            # What a trend leaves of exact values is irregular, but is no noise.
            return replace(data, values=data.values - trend(data.nodes), is_noisy=has_noise and data.is_noisy)

        rest = copy(self)
        rest.data = rest_of(self.data, has_noise=True)
        vars(rest).pop("gaps", None)
        rest._set_boxes(
            [replace(box, data=rest_of(box.data, box.model.noise > 0), starts={}) for box in self.boxes]
        )
        return rest

    def integral(self, box: DyadicBox, part: Array | None = None) -> StudentT:
        """Return the integral over a box, or over what a part (d, 2) of the cube holds of it.

        Its error is larger if nearby nodes or a singularity demand it.
        """
        average, (lower, widths) = box.model.average, box.overlap(part)
        volume = float(widths.prod())
        if not volume:
            return StudentT(0.0, 0.0, box.n)
        if volume < box.sequence.volume:
            average = box.model.average_over(BoxMeasure(self.measure, lower, widths))
        miss = self._largest_miss(box)
        # What a neighbour found, or a pole, may be worth about one node's share.
        from_neighbours = miss if miss > constants.NEIGHBOUR_MISS * box.model.largest_residual else 0.0
        from_pole = np.abs(box.values).max() if box.has_pole else 0.0
        from_faces = sum(face.error for face in box.singular_faces)
        unseen = max(from_neighbours / box.n, from_pole / box.n, from_faces)
        unseen *= min(box.sequence.volume / volume, box.n)  # all of it may lie in the part
        dof = constants.UNSEEN_ERROR_DOF if unseen > average.scale else average.dof
        return StudentT(volume * average.mean, volume * max(average.scale, unseen), dof)

    def hidden(self, part: Array | None = None) -> StudentT:
        """Return the error from regions that no node has met, in the whole cube or in a part of it.

        However they are scattered, they are likeliest to have been missed if all lie in the sparsest box.
        So this is the most that any one box could hide, and not a sum over the boxes.
        """
        return StudentT(
            0.0, max(self._hidden_in(box, part) for box in self.boxes), constants.UNSEEN_ERROR_DOF
        )

    def mean_at(self, points: Array) -> Array:
        """Return the models' prediction at points of the unit cube."""
        means, points = np.zeros(len(points), dtype=self.data.values.dtype), off_the_faces(points)
        for box in self.boxes:
            inside = box.distances(points) < 0
            if inside.any():
                means[inside] = box.model.mean_at(box.model.measure.from_cube(points[inside]))
        return means

    def model(self) -> CubeModel:
        return CubeModel(self.measure, [box.model for box in self.boxes], self.gaps)

    def place(self, points: Array) -> Array:
        """Map points of the unit cube to the domain."""
        return self.measure.place(self.measure.from_cube(points[None]))[0]

    def uncovered(self, excluded: Array) -> Array:
        """Return the points of the sequence that are still needed for foreign nodes to cover the measure."""
        if not (self.data.has_foreign and self.n):
            return self.data.points[:0]
        needed = self.probes[: constants.FEWEST_TO_STOP]
        if self.gaps:
            in_gaps = self.probes[self.gaps.hold(self.probes)]
            needed = in_gaps[: math.ceil(len(needed) * len(in_gaps) / len(self.probes))]
        else:
            is_covered = has_a_node_nearby(needed, self.data.points)
            is_enough = is_covered.sum() >= constants.COVERED_SHARE * min(len(needed), self.n)
            needed = needed[:0] if is_enough else needed[~is_covered]
        return self.sequence.away_from(without(needed, self.data.points), excluded)

    def refine(self, most: int, excluded: Array) -> Array:
        """Split the boxes that gain by it, and return the next round's points, none near an excluded one."""
        while True:
            chosen = self._boxes_to_refine()
            parts = {box: self._split_if_better(box) for box in chosen if box not in self._kept_whole}
            if not parts:
                break
            self._set_boxes([part for box in self.boxes for part in parts.get(box, [box])])
        points = [np.empty((0, self.measure.dim))]
        for box in chosen:
            wanted = int(constants.ANALYTIC_GROWTH * box.n) if box.model.is_analytic else box.n
            count = most if most < constants.LAST_ROUND_STRETCH * wanted else wanted
            if count:
                points.append(box.next_points(count, excluded))
                most -= count
        return np.vstack(points)

    def _boxes_to_refine(self) -> list[DyadicBox]:
        """Return the boxes where a node lowers the variance most, and then those with too few nodes."""
        boxes = [box for box in self.boxes if box.can_split or 2 * box.n <= constants.MOST_IN_A_BOX]
        scales = np.array(
            [max(self.integral(box).scale, constants.HIDDEN_WEIGHT * self._hidden_in(box)) for box in boxes]
        )
        counts, volumes = np.array([[box.n, box.sequence.volume] for box in boxes]).T
        variances = (scales / scales.max()) ** 2 if scales.any() else volumes
        order = np.argsort(-variances / counts, kind="stable")
        last = np.searchsorted(variances[order].cumsum(), constants.REFINED_SHARE * variances.sum())
        least_sure = order[: last + 1]
        sparse = np.flatnonzero(counts < constants.LEAST_DENSITY * self.n * volumes)
        return [boxes[index] for index in (*least_sure, *np.setdiff1d(sparse, least_sure))]

    def _split_if_better(self, box: DyadicBox) -> list[DyadicBox]:
        """Return a box's halves if, each with its own model, they promise less error, and else the box."""
        model, dim = box.model, box.measure.dim
        may_gain = model.posterior is not None and (box.is_ample or not model.is_analytic)
        fewest = max(constants.FEWEST_IN_A_HALF, constants.FEWEST_IN_A_HALF_PER_AXIS * dim)
        if may_gain and box.n >= 2 * fewest and box.can_split:
            halves = box.halves()
            if min(half.n for half in halves) >= constants.FEWEST_IN_THE_SMALLER_HALF:
                # This is their error if the nodes were shared in proportion to their scales.
                ideal = sum(half.model.average.scale for half in halves) / np.sqrt(8)
                ratio = constants.SPLIT_RATIO_IF_AMPLE if box.is_ample else constants.SPLIT_RATIO_IF_FEW
                if ideal <= ratio * model.average.scale or box.has_pole:
                    return halves
        self._kept_whole = self._kept_whole | {box}
        return [box]

    def _hidden_in(self, box: DyadicBox, part: Array | None = None) -> float:
        """Return what a share 1/n of a box could add to the integral, if f steps there as elsewhere."""
        height = self._jump if len(self.boxes) > 1 else 0.0
        if box.model.plateau is not None:
            height = max(self._height_above(box.model.plateau), self._jump)
        return height * min(box.sequence.volume / box.n, box.overlap(part)[1].prod(), box.model.unknown)

    @cached_property
    def _jump(self) -> float:
        """The largest residual in any box, if it is so large a part of f's range that f seems to jump."""
        spread = np.abs(self.data.values - self.data.values[0]).max()
        regular = [box for box in self.boxes if not (box.has_pole or box.singular_faces or box.model.noise)]
        largest = max((box.model.largest_residual for box in regular), default=0.0)
        return min(largest, spread) if largest > constants.JUMP_SHARE * spread else 0.0

    def _height_above(self, level: complex) -> float:
        """Return the median of |f − level| under the measure, where that is more than rounding."""
        if level not in self._heights:
            heights = np.concatenate([np.abs(box.values - level) for box in self.boxes])
            shares = np.where(heights <= constants.EQUAL_VALUES * abs(level), 0, self.node_volumes)
            self._heights[level] = 0.0
            if shares.any():
                self._heights[level] = np.quantile(heights, 0.5, weights=shares, method="inverted_cdf")
        return self._heights[level]

    def _set_boxes(self, boxes: list[DyadicBox]) -> None:
        self.boxes = boxes
        self._kept_whole = self._kept_whole & set(boxes)
        self._heights = {}
        for name in ("_jump", "_suspects"):
            vars(self).pop(name, None)
        self._misses = {box: self._misses[box] for box in boxes if box in self._misses}

    @cached_property
    def _suspects(self) -> CubeData:
        return worst_predicted(self.boxes)

    def _largest_miss(self, box: DyadicBox) -> float:
        """Return the largest error of a box's model at the nodes that lie just outside the box."""
        tested, miss = self._misses.get(box, (0, 0.0))
        if tested < self.n:
            is_many = self.n - tested > constants.MANY_NODES
            new = self._suspects if is_many else self.data.take(slice(tested, None))
            points, nodes, values = new.points, new.nodes, new.values
            distances, spacing = box.distances(points), box.n ** (-1 / box.measure.dim)
            near = np.flatnonzero((distances > 0) & (distances < constants.NEIGHBOUR_MARGIN * spacing))
            near = near[np.argsort(distances[near])[: constants.MOST_NEIGHBOURS]]
            if len(near):
                predicted = box.model.mean_at(nodes[near])
                # A wild extrapolation says no more of the box than that the values there differ.
                most = np.abs(values[near]) + np.abs(box.values).max()
                miss = max(miss, np.minimum(np.abs(values[near] - predicted), most).max())
            self._misses[box] = self.n, miss
        return miss
