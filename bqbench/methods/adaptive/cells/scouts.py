"""The scouts of a cell: the nodes that find f where limits are infinite, and that close in on a point."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy

from bqbench.core.arrays import Array
from bqbench.measures.frame import Frame
from bqbench.methods.adaptive.cells import constants
from bqbench.methods.adaptive.cells.climb import FreeCoordinates, climb
from bqbench.methods.adaptive.cells.fit import fitted_frame
from bqbench.methods.adaptive.cells.known import KnownValues
from bqbench.methods.sequential import Asking


class Scouts:
    """The search in one cell.

    Args:
        evaluate: Gives the values of f at points (n, d), with NaN for any that failed.
        known: Gives the finite values that are known so far, but for those at `core_nodes`.
    """

    def __init__(
        self,
        limits: Array,
        seed: int,
        evaluate: Callable[[Array], Asking[Array]],
        known: Callable[[], KnownValues],
    ) -> None:
        self._limits, self._evaluate, self._known = limits, evaluate, known
        self._free, self._dim = FreeCoordinates(limits), len(limits)
        self._rng = np.random.default_rng(seed)
        self.seems_to_diverge = False
        # These look for a narrow core within the bulk. A frame that followed them to a pole would lose f.
        self.core_nodes = np.empty((0, self._dim))

    def explore(self, corners: Array, origins: Array, decades: int) -> Asking[None]:
        """Do all that comes before the first node of the integration itself."""
        lengths = np.diff(self._limits)[:, 0]
        is_finite = np.isfinite(lengths)
        for corner in np.vstack([corners, origins]) if is_finite.all() else corners:
            yield from self._evaluate(self._closing_in(corner, np.where(is_finite, lengths, 1.0), decades))
        if is_finite.all():
            return
        yield from self._scan()
        if not self._known().has_found_f:
            return
        frame = yield from self.visit(self._known().highest_node)
        for origin in origins:
            yield from self._look_at(origin, decades)
        stray = self._known().thinned().stray_node(frame)
        if stray is not None and not self.seems_to_diverge:
            yield from self.visit(stray, frame.widths)

    def visit(self, node: Array, widths: Array | None = None) -> Asking[Frame]:
        """Climb from a known node, with first steps of any given widths, and spread around what is found."""
        if widths is None:
            widths = np.full(self._dim, np.abs(node[~self._free.is_limited]).max(initial=0) or 1.0)
        [height] = self._free.heights(node[None], (yield from self._evaluate(node[None])))
        steps = np.where(self._free.is_limited, 1.0, widths)
        self.seems_to_diverge = not (yield from climb(self._heights, self._free.free(node), height, steps))
        frame = fitted_frame(self._known())
        for number in range(constants.SPREAD_ROUNDS):
            if self.seems_to_diverge:
                break
            misfit = yield from self._spread(frame)
            if not number:
                yield from self._look_out(fitted_frame(self._known()))
                yield from self._follow_the_tails()
            frame = fitted_frame(self._known())
            if misfit < constants.SETTLED_MISFIT:
                break
        return frame

    def _closing_in(self, place: Array, sides: Array, decades: int) -> Array:
        """Return nodes ever nearer to a place, to reveal a narrow peak there. An axis with NaN is free."""
        (lower, upper), shares = self._limits.T, self._rng.uniform(0.5, 1, (decades, self._dim))
        below, above = place - lower, upper - place
        steps = np.where(above > below, 1, -1) * np.minimum(sides, np.maximum(below, above))
        near = place + steps * 0.1 ** np.arange(1, decades + 1)[:, None] * shares
        return np.where(np.isnan(place), self._free.place(scipy.special.logit(2 * shares - 1)), near)

    def _look_at(self, origin: Array, decades: int) -> Asking[None]:
        """Close in on an origin, where f may have a narrow core, or a peak far from the one that is known."""
        rough = self._known().thinned().rough_frame
        distances = np.abs(origin - rough.centre)
        x = self._closing_in(origin, np.maximum(rough.widths, distances), decades)
        if not (distances > constants.FIRST_RING * rough.widths).any():
            self.core_nodes = np.vstack([self.core_nodes, x])
        yield from self._evaluate(x)

    def _follow_the_tails(self) -> Asking[None]:
        """Go out along each infinite axis until f is spent, to see a tail that is slow or that grows late."""
        known = self._known().thinned()
        axes, sides = np.nonzero(np.isinf(self._limits))
        steps = np.diag(known.rough_frame.widths)[axes] * (2 * sides - 1)[:, None]
        top, distances = known.heights.argmax(), constants.RAY_DISTANCES
        masses, is_open = np.full((len(distances), len(axes)), np.nan), np.ones(len(axes), dtype=bool)
        for number, distance in enumerate(distances):
            values = yield from self._evaluate(known.x[top] + distance * steps[is_open])
            with np.errstate(divide="ignore"):
                masses[number, is_open] = np.log(np.abs(values)) + np.log(distance) - known.logs[top]
            is_open = np.isfinite(masses[number])
            if number + 1 >= constants.FEWEST_RAY_STEPS:
                is_open &= masses[number] > np.log(constants.SPENT_TAIL)
            if not is_open.any():
                break
        self.seems_to_diverge |= any(_is_slow(each[each < np.inf]) for each in masses.T)

    def _scan(self) -> Asking[None]:
        """Evaluate f at random distances of any size from the origin or a limit, until it is not zero."""
        count, is_finite = 0, np.isfinite(self._limits).all(axis=1)
        while count < constants.SCAN_NODES and not (count and self._known().has_found_f):
            size, spread = 1 + count // 4, constants.SCAN_DECADES * np.log(10) if count else 0.0
            common, own, scores = self._rng.standard_normal((3, size, self._dim))
            logs = spread * (common[:, :1] + constants.SCAN_UNEVENNESS * own) * ~is_finite
            around_origin, (lower, upper) = np.exp(logs) * scores, self._limits.T
            from_limits = self._free.place(np.where(self._free.is_limited, logs + scores, around_origin))
            # A half-line that holds the origin is searched from there too, by every other node.
            is_taken = ((count + np.arange(size)) % 2 == 1)[:, None] & ~is_finite & (lower < 0) & (upper > 0)
            is_taken &= (lower < around_origin) & (around_origin < upper)
            yield from self._evaluate(np.where(is_taken, around_origin, from_limits))
            count += size

    def _heights(self, free: Array) -> Asking[Array]:
        x = self._free.place(free)
        return self._free.heights(x, (yield from self._evaluate(x)))

    def _spread(self, frame: Frame) -> Asking[float]:
        """Draw nodes from the frame with heavier tails. Return the share of their mass that it misplaces."""
        source = replace(frame, tails=np.maximum(frame.tails, constants.SPREAD_TAIL))
        cube = scipy.stats.qmc.LatinHypercube(self._dim, rng=self._rng)
        x = source.from_scores(scipy.special.ndtri(cube.random(constants.SPREAD_NODES_PER_AXIS * self._dim)))
        values = yield from self._evaluate(x)
        sizes = np.where(np.isfinite(values), np.abs(values), 0)
        if not sizes.any():
            return 1.0
        with np.errstate(divide="ignore"):
            logs = np.array([np.log(sizes), frame.log_density(x)]) - source.log_density(x)
        found, expected = scipy.special.softmax(logs, axis=1)
        return np.abs(found - expected).sum() / 2

    def _look_out(self, frame: Frame) -> Asking[None]:
        """Evaluate f on ever wider rings until its mass falls off. Another peak would stand out there."""
        cauchy, masses = replace(frame, tails=np.ones(self._dim), coupling=0.0), []
        for number in range(constants.MOST_RINGS):
            radius = constants.FIRST_RING * constants.RING_RATIO**number
            count = min(2 * self._dim - 3, constants.MOST_RING_BASES) if number < constants.DENSE_RINGS else 1
            bases = scipy.stats.ortho_group.rvs(self._dim, count, random_state=self._rng)
            directions = bases.reshape(-1, self._dim)
            # These are the scores at which the Cauchy distribution has its quantiles on the ring.
            scores = scipy.special.ndtri(
                scipy.special.stdtr(1, radius * np.vstack([directions, -directions]))
            )
            x = cauchy.from_scores(scores)
            heights = self._free.heights(x, (yield from self._evaluate(x)))
            masses.append(heights.max() + np.log(radius) * np.sum(~self._free.is_limited))
            has_fallen = masses[-1] <= max(masses) - constants.RING_DROP
            self.seems_to_diverge = number >= constants.DIVERGENT_RINGS and not has_fallen
            if has_fallen:
                return


def _is_slow(log_masses: Array) -> bool:
    """Say whether a ray ends with a mass that still matters, and that hardly falls."""
    if len(log_masses) < 2 or log_masses[-1] <= np.log(constants.SPENT_TAIL):
        return False
    decays = -np.diff(log_masses) / np.diff(np.log(constants.RAY_DISTANCES[: len(log_masses)]))
    return bool(decays[-1] < constants.SLOWEST_DECAY)
