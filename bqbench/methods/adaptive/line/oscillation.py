"""An infinite tail in which f oscillates, summed between its zeros and extrapolated.

A *lobe* is the integral between two successive zeros. The lobes form an alternating series, and Euler's
transformation sums it by averaging neighbouring partial sums again and again. That leaves the *smoothed
lobes*, which are tiny if f is a single wave with a smooth envelope. Otherwise they hold whatever does not
alternate, such as a part that decays without oscillating, and the error allows for their sum.

The transformation would also sum sin x, which has no integral. Nodes far out must show that the lobes vanish.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import binom

from bqbench.core.arrays import Array
from bqbench.methods.adaptive.line import constants as const
from bqbench.methods.adaptive.line.chirps import is_gathering_speed, may_halt
from bqbench.methods.adaptive.line.domain import LINEAR, Transform
from bqbench.methods.adaptive.line.planning import Totals
from bqbench.methods.adaptive.line.samples import Samples, larger_part, sign_changes
from bqbench.methods.adaptive.line.segments import BOUND_PER_SCALE, Piece, PointNamer, Segment, fit_pieces
from bqbench.methods.adaptive.line.tail import Tail
from bqbench.methods.adaptive.line.weighted_series import WeightedSeries
from bqbench.methods.adaptive.line.weights import Weight


class Wave(NamedTuple):
    """What the nodes have shown of an oscillation, before it is followed."""

    start: float  # the node before the first change of sign
    spacing: float  # between zeros; the nodes may have missed some, so it is an upper bound


def find_wave(tail: Tail, negligible: float, reach: float) -> Wave | None:
    """Return the wave in an infinite tail, if its lobes are not `negligible` after `reach` of them."""
    if not tail.oscillates():
        return None
    x, values = tail.outward_values()
    distances, changes = tail.transform.jacobian(x), sign_changes(values)
    before, after = distances[changes[:-1]], distances[changes[1:] + 1]  # each pair encloses two zeros
    spacing = float((after - before).min())
    is_far = distances > before[0] + max(reach, const.LEAST_REACH) * spacing
    with np.errstate(over="ignore"):
        sizes = np.abs(values) * distances  # about ∫ |f| over a doubling of the distance
    # A wave in log x has no short lobes, and graded pieces follow it for as long as it decays.
    has_short_lobes = np.count_nonzero(after < const.SHORT_LOBE * before) >= 2
    least = min(sizes[~is_far].max() / 2, negligible if has_short_lobes else math.inf)
    is_lasting = len(sign_changes(values[is_far & (sizes > least)])) >= 2
    is_stuck = tail.is_unbounded or (tail.is_final and tail.bound > negligible)  # it can move no further out
    return Wave(float(x[changes[0]]), spacing) if is_lasting or is_stuck else None


def with_oscillating_tail(segments: Sequence[Segment], tail: Tail, wave: Wave) -> list[Segment]:
    """Replace all that lies beyond the start of a wave by a tail that is yet to follow it."""
    direction, start, kept = tail.direction, wave.start, []
    for each in segments[::direction]:
        near, far = (each.lower, each.upper)[::direction]
        if direction * (far - start) <= 0:
            kept.append(each)
        elif direction * (near - start) < 0 and isinstance(each, Piece):
            kept += fit_pieces(tail.samples, each.transform, near, start)[::direction]
        elif direction * (near - start) < 0 and each is not tail:  # a break stays whole
            kept.append(each)
            start = far
        elif direction * (near - start) < 0:
            start = near
    return [*kept, OscillatingTail(tail.samples, tail.transform, wave._replace(start=start), {})][::direction]


class Zeros(NamedTuple):
    """The rising zeros of a segment's model, and its integrals over the stretches into which they cut it."""

    x: Array
    areas: Array  # of f alone
    integrals: Array  # of f times any known weight


def _zeros_in(segment: Segment, weight: Weight | None) -> Zeros:
    if isinstance(segment, Tail):  # it lies beside a singularity, where f keeps its sign
        return Zeros(np.empty(0), np.array([segment.mean]), np.array([segment.mean]))
    ends = segment.lower, segment.upper
    transform, count = (segment.transform, len(segment.x)) if isinstance(segment, Piece) else (LINEAR, 1)

    def integrand(t: Array) -> Any:
        x = np.clip(transform.from_unit(t, *ends), *ends)
        return segment.predict(x)[0] * transform.jacobian(x) * transform.half_length(*ends)

    series: Any = chebyshev.chebinterpolate(integrand, 2 * count + const.EXTRA_TERMS)
    t = _roots(larger_part(series))
    x = transform.from_unit(t, *ends)
    areas: Any = np.diff(chebyshev.chebval([-1, *t, 1], chebyshev.chebint(series)))
    if not weight:
        return Zeros(x, areas, areas)
    return Zeros(x, areas, WeightedSeries(weight, transform, *ends, count, x).between_cuts(series))


def _roots(series: Array) -> Array:
    """Return the points of (−1, 1) at which a Chebyshev series changes sign."""
    grid = np.cos(np.linspace(np.pi, 0, const.ZERO_GRID * len(series)))
    at = sign_changes(np.asarray(chebyshev.chebval(grid, series)))
    t, slopes = (grid[at] + grid[at + 1]) / 2, chebyshev.chebder(series)
    with np.errstate(all="ignore"):
        for _ in range(const.NEWTON_STEPS):
            step = chebyshev.chebval(t, series) / chebyshev.chebval(t, slopes)
            t = np.clip(t - np.nan_to_num(step), grid[at], grid[at + 1])
    return t


class Extrapolation(NamedTuple):
    """The limit of the partial sums."""

    mean: Any
    error: float
    is_trusted: bool = True  # whether the smoothed lobes have a sum that can be judged
    is_noise: bool = False  # whether they are no larger than the errors of the sums


def extrapolate(sums: Array, positions: Array, noise: float) -> Extrapolation:
    """Apply Euler's transformation to partial sums that end at these positions, and have this much noise."""
    order = min(len(sums) // 2, const.MOST_AVERAGINGS)
    first = len(sums) // 2 - order  # the later half of the sums is judged, however many there are
    averaging = binom(order, np.arange(order + 1)) / 2**order
    means, centres = (np.convolve(each[first:], averaging, "valid") for each in (sums, positions))
    mean, spread, lobes = means[-1].item(), float(np.abs(means - means[-1]).max()), np.diff(means)
    sizes, turns = np.abs(lobes), (lobes[1:] * lobes[:-1].conj()).real < 0
    # A part that does not alternate may be as large as the last lobes, and last for as many lobes again.
    hidden = float(sizes[-2:].max()) * len(sums)
    if sizes[len(sizes) // 2 :].max() <= noise:
        return Extrapolation(mean, hidden, is_noise=True)
    if turns.all():
        return Extrapolation(mean, hidden)
    if np.count_nonzero(turns[1:] != turns[:-1]) >= const.FEWEST_SIGN_CHANGES:  # there are several waves
        return Extrapolation(mean, const.SPREAD_WIDENING * spread)
    if not turns.any() and sizes.all():  # a part that does not oscillate is taken to fall as a power
        picked = [0, len(lobes) // 2, -1]
        heights, middles = (sizes / np.diff(centres))[picked], (centres[1:] + centres[:-1])[picked] / 2
        power = (-np.diff(np.log(heights)) / np.diff(np.log(middles))).min()
        if power > const.SLOWEST_POWER:
            rest = float(heights[-1] * middles[-1] / (power - 1))
            return Extrapolation(mean, const.SPREAD_WIDENING * max(spread, rest))
    return Extrapolation(mean, const.SPREAD_WIDENING * max(spread, hidden), is_trusted=False)


class OscillatingTail(Segment):
    """A segment from a node to infinity. Its `parts` follow f through its first lobes, in rising order."""

    def __init__(
        self, samples: Samples, transform: Transform, wave: Wave, parts: Mapping[Segment, Zeros]
    ) -> None:
        self.samples, self.transform, self.wave = samples, transform, wave
        self.parts, self._zeros_by_part, self.direction = list(parts), parts, transform.side
        self.end = self.direction * math.inf
        self.lower, self.upper = sorted((wave.start, self.end))
        edges = [wave.start, *(x for each in parts for x in (each.lower, each.upper))]
        self.frontier = max(edges) if self.direction > 0 else min(edges)
        self.zeros, self._sums, self._lobes = self._partial_sums()
        self._fit()

    def _fit(self) -> None:
        """Set the integral, its errors and the flags that steer refinement."""
        parts = self.parts
        totals = Totals.of(self.parts)
        self.size, self.parts_bound = totals.size, totals.bound
        has_lobes = len(self.zeros) > const.FEWEST_LOBES and totals.bound < const.WARNING_SHARE * totals.size
        positions = self._position(self.zeros)
        self._may_halt = has_lobes and may_halt(positions)
        is_regular = has_lobes and not self._may_halt
        seems_to_last = is_regular and self._has_lasting_lobes()
        self._diverges = seems_to_last and not is_gathering_speed(positions)
        found = self._limit(totals, can_extrapolate=is_regular and not seems_to_last)
        self.mean, self._is_trusted = found.mean, found.is_trusted
        self.scale = math.hypot(const.TAIL_SCALE_PER_ERROR * found.error, *(each.scale for each in parts))
        self.bound = max(BOUND_PER_SCALE * self.scale, totals.bound + found.error)

        has_needy_part = any(each.needs_nodes for each in parts)
        self.is_limited_by_parts = has_needy_part or found.is_noise or totals.bound > found.error / 2
        self.has_settled = found.is_trusted and found.is_noise  # so further lobes would not help
        has_lost_the_wave = self.direction * (self.frontier - self.far_nodes()[0][0]) > 0
        self.is_final = self._diverges or has_lost_the_wave
        self.needs_nodes = not self.is_final and (has_needy_part or not self._is_trusted)
        self.is_unbounded = self._diverges or not self._is_trusted or any(each.is_unbounded for each in parts)

    def with_parts(self, parts: Sequence[Segment]) -> "OscillatingTail":
        """Return the same tail as these parts follow it."""
        zeros = {
            each: self._zeros_by_part.get(each) or _zeros_in(each, self.samples.weight) for each in parts
        }
        return OscillatingTail(self.samples, self.transform, self.wave, zeros)

    def next_length(self) -> float:
        """Return the length of the next stretch to follow, which should hold `LOBES_PER_PIECE` lobes."""
        covered, recent = abs(self.frontier - self.wave.start), self.zeros[-const.RECENT_ZEROS :]
        if len(recent) < 2:
            return covered
        spacing = abs(self.frontier - recent[0]) / len(recent)
        return float(const.LOBES_PER_PIECE * max(spacing, abs(recent[-1] - recent[0]) / (len(recent) - 1)))

    def far_nodes(self) -> list[list[float]]:
        """Return two groups of nodes, far out and much further, at phases that have no pattern."""
        start = float(self._position(self.wave.start)) + self.wave.spacing
        offsets = np.sqrt(np.arange(2, 2 + const.FAR_NODES) + 0.5)
        return [
            (self.wave.start + self.direction * start * far * offsets).tolist() for far in const.FAR_FACTORS
        ]

    def refitted(self, samples: Samples) -> list[Segment]:
        return [self.with_parts([new for each in self.parts for new in each.refitted(samples)])]

    def excuses(self, x: float) -> bool:
        return (
            self.direction * (x - self.frontier) > self.next_length() + const.FIRST_LOBES * self.wave.spacing
        )

    def warning(self, name: PointNamer) -> str:
        if self._diverges:
            return f"the integral seems to diverge at {name(self.end)}, where f oscillates without dying out"
        if self._may_halt and not self._is_trusted:
            return (
                f"f oscillates towards {name(self.end)}, and may slow to a halt, where its lobes would not "
                f"cancel; it has been followed to {name(self.frontier)}"
            )
        if not self._is_trusted:
            return f"f oscillates towards {name(self.end)}, and the sum between its zeros has not settled"
        return next(filter(None, (each.warning(name) for each in self.parts if each.needs_nodes)), "")

    def caveat(self, name: PointNamer) -> str:
        undefined = self.samples.undefined_between(*sorted((self.frontier, self.end)))[:: self.direction]
        if not undefined or self._has_far_values():
            return ""
        return f"f is undefined far out, as at {name(undefined[0])}, and is taken to oscillate on as before"

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Predict by the parts. Beyond them the phase is unknown, and f is within its last amplitude."""
        recent = self.zeros[-3] if len(self.zeros) >= 3 else self.wave.start
        amplitude = max(abs(self.samples.told[each]) for each in self.samples.nodes(recent, self.end))
        mean, std = np.zeros(len(x), np.result_type(self.mean, float)), np.full(len(x), amplitude)
        for part in self.parts:
            is_inside = (part.lower <= x) & (x <= part.upper)
            if is_inside.any():
                mean[is_inside], deviations = part.predict(x[is_inside])
                std[is_inside] = part.widened(x[is_inside], deviations)
        return mean, std

    def _limit(self, totals: Totals, can_extrapolate: bool) -> Extrapolation:
        """Return the integral over the whole tail, as far as the parts and the nodes beyond them show it."""
        outwards, samples = self.parts[:: self.direction], self.samples
        if outwards and outwards[-1].size <= totals.rounding:
            ahead = samples.nodes(self.frontier, self.end)
            if all(abs(samples.told[x]) * self.transform.jacobian(x) <= totals.rounding for x in ahead):
                return Extrapolation(totals.mean, 0.0, is_noise=True)  # f has died out
        if not can_extrapolate:
            return Extrapolation(totals.mean, totals.size, is_trusted=False)
        noise = max(totals.rounding, *(each.scale for each in outwards[len(outwards) // 2 :]))
        found = extrapolate(self._sums, self._position(self.zeros), noise)
        return found._replace(is_trusted=found.is_trusted and self._is_dying_out())

    def _partial_sums(self) -> tuple[Array, Array, Array]:
        """Return the zeros from the start outwards, the integral up to each, and the sizes of f's lobes."""
        zeros: list[float] = []
        areas, integrals = [0.0], [0.0]
        for part in self.parts[:: self.direction]:
            found = Zeros(*(each[:: self.direction] for each in self._zeros_by_part[part]))
            zeros += found.x.tolist()
            for lobes, new in ((areas, found.areas), (integrals, found.integrals)):
                lobes[-1:] = [lobes[-1] + new[0], *new[1:]]  # a lobe runs on from one part into the next
        # A zero at the border between two parts may be found in both.
        gaps = np.abs(np.diff(zeros))
        is_new = np.ones(len(zeros), dtype=bool)
        is_new[2:] = gaps[1:] > const.SAME_ZERO * gaps[:-1]
        sizes = np.abs(np.diff(np.cumsum(areas)[:-1][is_new]))
        return np.array(zeros)[is_new], np.cumsum(integrals)[:-1][is_new], sizes

    def _position(self, x: Any) -> Any:
        """Return the distance from 0 or, if the tail starts on the other side of 0, from its origin."""
        assert self.transform.origin is not None
        return self.direction * x - min(self.direction * self.transform.origin, 0)

    def _lobe_sizes(self, nodes: Sequence[float]) -> Array:
        """Return about the lobe that f would have at each node, if its value there were the lobe's top."""
        picked = [len(self.zeros) // 3, 2 * len(self.zeros) // 3, len(self.zeros) - 1]
        positions = self._position(self.zeros[picked])
        spacings, middles = np.diff(positions) / np.diff(picked), (positions[1:] + positions[:-1]) / 2
        power = math.log(spacings[1] / spacings[0]) / math.log(middles[1] / middles[0])
        trend = np.diff(self._position(self.zeros[picked[0] :: 2]), 2)
        if abs(power) < const.STEADY_SPACING or (trend * power < 0).any():  # irregular zeros show no power
            power = 0.0
        values = np.array([self.samples.told.get(x, math.nan) for x in nodes])
        with np.errstate(all="ignore"):
            sizes = np.abs(values) * spacings[1] * (self._position(np.array(nodes)) / middles[1]) ** power
        return np.where(np.isfinite(values), np.nan_to_num(sizes), 0) * 2 / np.pi

    def _has_far_values(self) -> bool:
        return any(self.samples.nodes(group[0], group[-1]) for group in self.far_nodes())

    def _is_dying_out(self) -> bool:
        """Say whether the lobes fall up to the frontier, and no node beyond shows that they rise again."""
        lobes, samples = self._lobes, self.samples
        earlier, later = (each.max() for each in np.array_split(lobes[len(lobes) // 3 :], 2))
        is_falling = later < earlier * (1 if self._has_far_values() else const.UNPROBED_FALL)
        goes_on = abs(self.frontier - self.zeros[-1]) < abs(self.zeros[-1] - self.zeros[-const.RECENT_ZEROS])
        ahead = self._lobe_sizes(samples.nodes(self.frontier, self.end)).max(initial=0)
        return bool(is_falling and goes_on and ahead < const.MOST_RISE_AHEAD * later)

    def _has_lasting_lobes(self) -> bool:
        """Say whether the far nodes show that the lobes do not tend to 0."""
        far, further = (self._lobe_sizes(nodes).max() for nodes in self.far_nodes())
        lobes = self._lobes
        if not further or far > lobes.max():
            return bool(far > lobes.max())
        # The second fall spans far more decades than the first, so if it is the smaller, they level off.
        first_fall = lobes[-const.RECENT_ZEROS :].min() / far if far else 0.0
        return bool(far / further < max(const.LEAST_FAR_FALL, first_fall / const.LEAST_FAR_FALL))
