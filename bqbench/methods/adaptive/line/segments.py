"""The base class of segments, brackets around breaks, and smooth pieces with their tests for spikes.

A spike is a node that may lie on the flank of something far larger than any value seen so far. The tests
for one ignore how small the value is, since the flank of a narrow peak can be 1e-30 of its top.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import stdtrit

from bqbench.core.arrays import Array
from bqbench.methods.adaptive.line import constants as const
from bqbench.methods.adaptive.line.domain import Transform
from bqbench.methods.adaptive.line.samples import Samples
from bqbench.methods.adaptive.line.series import SeriesBasis, series_at, unweighted_basis
from bqbench.methods.adaptive.line.weighted_series import WeightedSeries
from bqbench.methods.stopping import LEVEL

# The half-width, in scales, of the interval by which a tolerance is judged.
BOUND_PER_SCALE = float(stdtrit(const.DOF, (1 + LEVEL) / 2))
QUANTILE_95 = float(stdtrit(const.DOF, 0.975))  # the same for the 95% interval

PointNamer = Callable[[float], str]  # writes a coordinate as the user's x, for a message


class Segment:
    """A stretch of the line with its own model of f, and that model's estimate of its integral."""

    lower: float
    upper: float
    mean: Any  # of its integral
    scale: float  # of the Student-t around that mean
    bound: float  # on its error, for deciding when to stop; at least BOUND_PER_SCALE · scale
    size: float  # about ∫ |f|
    is_final: bool = False  # whether more nodes could not help
    needs_nodes: bool = False  # whether it needs more nodes, however small its error seems
    is_unbounded: bool = False  # whether the values set no limit to its integral

    def refitted(self, samples: Samples) -> list["Segment"]:
        """Return the segments that replace this one, once the samples have further nodes."""
        raise NotImplementedError

    def warning(self, name: PointNamer) -> str:
        """Return a message on what the segment has not resolved, or an empty string."""
        raise NotImplementedError

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Return the mean and standard deviation of f at points in the segment, by its own model."""
        raise NotImplementedError

    def caveat(self, name: PointNamer) -> str:
        """Return an assumption that the result must mention, however small its error, or an empty string."""
        return ""

    def excuses(self, x: float) -> bool:
        """Say whether f's having no value at x is put down to overflow far out, and not to a fault in f."""
        return False

    def widened(self, x: Array, std: Array) -> Array:
        """Widen the deviations from `predict`, so that their band holds nearly all of f at once."""
        return std


def trapezoid_error(x: Sequence[float], y: Sequence[Any], i: int) -> float:
    """Estimate the error of the trapezoidal rule between the nodes i and i + 1.

    The line through the two nodes on either side is carried across the gap. If one of them hits the far node,
    f is straight there. If both miss by a jump J, the result is J · width / 2, the most that the rule can be
    off by. At a kink it is twice the rule's error.
    """
    width = x[i + 1] - x[i]
    rises = {
        j - i: (y[j + 1] - y[j]) * (width / (x[j + 1] - x[j]))
        for j in range(max(i - 2, 0), min(i + 3, len(x) - 1))
    }
    misses = {side: abs(rises[0] - rises[side]) for side in (-1, 1) if side in rises}
    if len(misses) < 2:
        return width * max(misses.values(), default=abs(rises[0])) / 2
    # A side that is itself curved may hit by chance.
    left, right = (
        min(miss + abs(rises[side] - rises.get(2 * side, rises[side])), max(misses.values()))
        for side, miss in misses.items()
    )
    return width * left * (right / (left + right)) if left else 0.0


def growth_exponent(x: Sequence[float], y: Sequence[Any], first: int, last: int) -> float:
    """Return the α ≤ 0 for which |f| grows as distance^α towards the nodes from `first` to `last`."""
    centre, width, exponent = (x[first] + x[last]) / 2, x[last] - x[first], 0.0
    top = max(map(abs, y[first : last + 1]))
    for outwards in (range(first - 1, -1, -1), range(last + 1, len(x))):
        near = next((at for at in outwards if abs(x[at] - centre) >= width), None)
        if near is None:
            continue
        distance = abs(x[near] - centre)
        baseline = const.GROWTH_BASELINE * distance
        far = next((at for at in outwards if abs(x[at] - centre) >= baseline), outwards[-1])
        if 0 < abs(y[far]) < abs(y[near]) < top and abs(x[far] - centre) > distance:
            rise = math.log(abs(y[near])) - math.log(abs(y[far]))
            exponent = min(exponent, rise / math.log(distance / abs(x[far] - centre)))
    return exponent


def singular_widening(exponent: float) -> float:
    """Return the factor on an error at a singularity, which holds −α / (1 + α) more than it shows."""
    return 1 + 2 * -exponent / max(1 + exponent, const.LEAST_INTEGRABILITY)


class Bracket(Segment):
    """A narrow segment that holds a break in f, and is integrated by the trapezoidal rule."""

    def __init__(self, samples: Samples, lower: float, upper: float, is_rising: bool = False) -> None:
        """`is_rising` says that the search ran out of nodes while the values were still growing."""
        self.lower, self.upper, self.is_rising = lower, upper, is_rising
        inside = samples.within(lower, upper)
        start, stop = max(inside.start - const.BRACKET_CONTEXT, 0), inside.stop + const.BRACKET_CONTEXT
        x = samples.x[start:stop]
        y = list(map(samples.weighted, x))
        gaps = range(inside.start - start, inside.stop - start - 1)
        self.x, self._values = samples.x[inside], samples.y[inside]
        self.mean = sum((x[i + 1] - x[i]) * (y[i] + y[i + 1]) / 2 for i in gaps)
        self.size = sum((x[i + 1] - x[i]) * (abs(y[i]) + abs(y[i + 1])) / 2 for i in gaps)
        errors = [trapezoid_error(x, y, i) * samples.weight_size(x[i], x[i + 1]) for i in gaps]
        if samples.weight:
            rule = samples.weight.rule(np.array(self.x))
            lines = np.interp(rule.x, self.x, self._values)
            self.mean, self.size = (rule.weights @ lines).item(), float(rule.masses @ np.abs(lines))
        self._exponent = growth_exponent(x, samples.y[start:stop], gaps.start, gaps.stop)
        widening = max(singular_widening(self._exponent), const.GROWING_WIDENING if is_rising else 1)
        self.scale = const.BRACKET_SCALE_PER_ERROR * widening * sum(errors)
        self.bound = BOUND_PER_SCALE * self.scale
        spacing = math.ulp(max(-lower, upper, const.SMALLEST_DISTANCE))
        self.is_final = upper - lower <= const.FINAL_BRACKET_ULPS * spacing
        self.needs_nodes = is_rising and not self.is_final
        # On the flank of a bell, the values say nothing of how high the top is.
        beside = [abs(y[i]) for i in (gaps.start - 1, gaps.stop + 1) if 0 <= i < len(y)]
        top = max(map(abs, y[gaps.start : gaps.stop + 1]))
        self.is_unbounded = is_rising and top / const.SPIKE_RATIO > max(beside, default=math.inf)

    def refitted(self, samples: Samples) -> list[Segment]:
        return [Bracket(samples, self.lower, self.upper, self.is_rising)]

    def warning(self, name: PointNamer) -> str:
        if self.is_rising or self._exponent <= -1:
            middle = (self.lower + self.upper) / 2
            return f"f may have a spike near {name(middle)} whose top has not been found"
        return ""

    def predict(self, x: Array) -> tuple[Array, Array]:
        spread = float(np.abs(np.diff(self._values)).max()) / 2
        return np.interp(x, self.x, self._values), np.where(np.isin(x, self.x), 0, spread)


def fit_pieces(samples: Samples, transform: Transform, start: float, stop: float) -> list[Segment]:
    """Fit one piece between two points, or several if f is undefined at nodes between them."""
    lower, upper = min(start, stop), max(start, stop)
    cuts = [lower, *samples.undefined_between(lower, upper), upper]
    return [Piece(samples, transform, a, b) for a, b in pairwise(cuts) if a < b]


def missing_nodes(
    samples: Samples, transform: Transform, lower: float, upper: float, count: int
) -> list[float]:
    """Return those of `count` Chebyshev nodes that have no known node near them yet."""
    wanted, step = _chebyshev_nodes(count), np.pi / (count - 1)
    known = samples.nodes(lower, upper)
    if known:
        angles, near = np.arccos(-transform.to_unit(np.array(known), lower, upper)), 2 * _end_angle(count)
        is_missing = np.ones(count, dtype=bool)
        is_missing[np.rint(angles / step).astype(int)] = False
        is_missing[0], is_missing[-1] = angles[0] > near, angles[-1] < np.pi - near
        wanted = wanted[is_missing]
    nodes = dict.fromkeys(transform.from_unit(wanted, lower, upper).tolist())
    return [x for x in nodes if lower < x < upper and x not in samples.told]


class Piece(Segment):
    """A segment on which f is taken to be smooth. Its series is fitted to all the nodes in it."""

    def __init__(self, samples: Samples, transform: Transform, lower: float, upper: float) -> None:
        transform = transform.suited_to(lower, upper)
        self.samples, self.transform, self.lower, self.upper = samples, transform, lower, upper
        inside = samples.within(lower, upper)
        x, self.half_length = np.array(samples.x[inside]), transform.half_length(lower, upper)
        t, g = transform.to_unit(x, lower, upper), np.array(samples.y[inside]) * transform.jacobian(x)
        is_apart = t[1:] - t[:-1] > const.SAME_T
        if not is_apart.all():  # a search can leave nodes that coincide in t
            x, t, g = (each[np.append(is_apart, True)] for each in (x, t, g))
        self.x, self.t, self.g = x, t, g  # t is the coordinate from −1 to 1, and g is f times the Jacobian
        self.density = samples.density(self.x) if samples.density else 1.0
        self.resolved = len(self.x)  # the number of degrees that the nodes determine
        self.decay = 0.0  # the logarithm of the factor by which the last coefficients fall
        self.is_sparse, self.is_exact = True, False
        self.spike: float | None = None
        if self.resolved >= 2:
            self._fit()
        else:
            self._guess(inside)

    @property
    def is_converging(self) -> bool:
        return self.decay * self.resolved > const.CONVERGING

    @property
    def is_clustered(self) -> bool:
        """Whether some nodes lie too close together to add to the degree."""
        return len(self.x) >= max(self.resolved + const.CLUSTER_GAPS, const.FEWEST_TO_SEARCH)

    def _fit(self) -> None:
        """Fit the series, and set the integral, its errors and the flags that steer refinement."""
        t, x, sizes = self.t, self.x, np.abs(self.g)
        self._unit = float(sizes.max())
        g, unit = self.g / (self._unit or 1), self._unit * self.half_length
        weight = self.samples.weight
        weighted = WeightedSeries(weight, self.transform, self.lower, self.upper, len(t)) if weight else None
        if weighted:
            basis = SeriesBasis(t, weighted.moments, weighted.mass)
        else:
            basis = SeriesBasis(t, self._moments) if self.samples.density else unweighted_basis(t.tobytes())
        self._basis = basis
        self._z = basis.project(g)
        # Besides its own rounding, a value has that of x inside f, times the slope.
        shifts = np.abs((g[1:] - g[:-1]) * (x[1:] / (x[1:] - x[:-1]))) * basis.root_weights[1:]
        noise = const.EPSILON * (1 + math.sqrt(shifts @ shifts) / 2)
        self._estimate = estimate = basis.estimate(self._z, const.NOISE_MARGIN * noise)
        self.mean, self.resolved, self.decay = unit * estimate.mean, basis.resolved, estimate.decay

        sizes *= self.density
        trapezoid = self.half_length * float((sizes[1:] + sizes[:-1]) @ (t[1:] - t[:-1])) / 2
        self.size = max(abs(self.mean), unit * weighted.size(t, g) if weighted else trapezoid)
        rounding = (unit * noise * basis.noise_gain + const.EPSILON * abs(self.mean)) / 2
        if self.samples.density:  # its moments come from a rule that has rounding of its own
            rounding += const.WEIGHTED_ROUNDING * self.size
        error, kink_error = estimate.error, estimate.kink_error
        if weighted:
            rounding += unit * weighted.rounding(t, g)
            if error and weighted.outruns(self.resolved):
                unmodelled = self._resonance(weighted, const.NOISE_MARGIN * noise)
                error, kink_error = map(math.hypot, (error, kink_error), unmodelled)
        error_unit = unit * max(basis.understatement(np.abs(g - g[len(g) // 2]) * self.density), 1)
        self.scale = math.hypot(error_unit * const.WIDENING * error, rounding)
        deviations = const.KINK_DEVIATIONS if self.is_converging else const.ROUGH_DEVIATIONS
        self.bound = max(BOUND_PER_SCALE * self.scale, error_unit * deviations * kink_error)
        if self.resolved < const.FEWEST_TO_TRUST:  # so few values can line up by chance
            self.bound = max(self.bound, self.size * const.CHANCE_PER_VALUE**self.resolved)
        elif np.count_nonzero(np.abs(g) > const.LARGE_VALUE) <= const.FEW_LARGE_VALUES and estimate.error:
            # All rests on a few nodes, which may lie in the troughs of an oscillation that is dying out.
            self.scale = max(self.scale, self.size / const.FEW_LARGE_SIZE_PER_SCALE)
            self.bound = max(self.bound, const.FEW_LARGE_BOUND * self.size)

        self.is_sparse = self.resolved < const.FEWEST_DEGREES or basis.unevenness > const.MOST_UNEVEN
        self.is_exact = not estimate.error
        self.is_final = self.is_exact and not self.is_sparse
        self._is_above_noise = estimate.last > const.OUTLIER_OVER_NOISE * noise
        if not self.is_exact:
            self.spike = self._spike(sizes)
        self.needs_nodes = self.spike is not None or self._is_far_from_undefined_end()

    def _resonance(self, weighted: WeightedSeries, noise: float) -> tuple[float, float]:
        """Return the error and the kink's error that a fast wave does not cancel."""
        if self.is_converging and self.resolved >= const.FEWEST_TO_SEARCH:
            return weighted.resonance(self._estimate, self.resolved)
        # What is unresolved may be narrower than a period, and then counts as if there were no wave.
        plain = unweighted_basis(self.t.tobytes()).estimate(self._z, noise)
        return max(plain.error, plain.last), max(plain.kink_error, plain.last)

    def _guess(self, inside: slice) -> None:
        """Estimate the integral from one node or none, with an error as large as f is nearby."""
        nearby = self.samples.x[max(inside.start - 1, 0) : inside.stop + 1]
        largest = max((abs(self.samples.told[x]) for x in nearby), default=0.0)
        mass = self.upper - self.lower
        if self.samples.density:
            mass *= float(self.samples.density(np.linspace(self.lower, self.upper, const.MASS_POINTS)).mean())
        self.mean, self.size = mass * sum(self.samples.y[inside][:1]), mass * largest
        if self.samples.weight:
            rule = self.samples.weight.rule(np.array([self.lower, self.upper]))
            self.mean *= float(rule.weights.sum()) / mass
            self.size *= float(rule.masses.sum()) / mass
        self.scale, self.bound, self.needs_nodes = self.size / 2, BOUND_PER_SCALE * self.size, True

    def _moments(self, terms: int) -> Array:
        """Return the integrals of the Chebyshev polynomials against the density."""
        assert self.samples.density
        blocks = terms // const.MOMENT_BLOCK + const.EXTRA_MOMENT_BLOCKS
        t, weighted_terms = _fejer_rule(const.MOMENT_BLOCK * blocks)
        x = self.transform.from_unit(t, self.lower, self.upper)
        return weighted_terms[:terms] @ self.samples.density(x)

    def _spike(self, sizes: Array) -> float | None:
        """Return a node that may lie on the flank of a spike and has not been searched, if any."""
        found, basis = spike_indices(sizes), self._basis
        has_enough_terms = self.resolved - basis.flat >= const.FEWEST_OUTLIER_TERMS
        if has_enough_terms and self._is_above_noise and not self.is_converging:
            found += outlier_indices(basis.q[:, basis.flat :], self._z[basis.flat :])
        # At a node that it shares with a neighbour, what stands out is the edge of something that is known.
        unknown = (x for x in self.x[found].tolist() if self.lower < x < self.upper)
        return next((x for x in unknown if x not in self.samples.searched), None)

    @cached_property
    def stray(self) -> float | None:
        """The node that alone explains why the series has stalled at its end, if there is one.

        It may hold the faint trace of a narrow peak, too small to keep the series from converging.
        """
        if self.resolved < const.FEWEST_TO_SEARCH or self.is_exact or not self._is_above_noise:
            return None
        if self.is_clustered:  # the series is then too short for its nodes, and stalls for that reason
            return None
        found = stray_index(self._basis.q[:, : self.resolved], self._z[: self.resolved])
        return float(self.x[found]) if found is not None and 0 < found < len(self.x) - 1 else None

    def _is_far_from_undefined_end(self) -> bool:
        """Say whether f is undefined at an end, with no node near to show how far that extends."""
        ends = (self.lower, -self.t[0]), (self.upper, self.t[-1])
        return any(end in self.samples.undefined and t < 1 - const.FAR_FROM_UNDEFINED for end, t in ends)

    @cached_property
    def smooth_part(self) -> Array:
        """The coefficients of the first half of the series."""
        return self._unit * self._basis.smooth_part(self._z, min(self._basis.flat, (self.resolved + 1) // 2))

    @cached_property
    def residuals(self) -> Array:
        """The distance of the value at each node from the smooth part."""
        return np.abs(self.g - series_at(self.smooth_part, self.t))

    def refitted(self, samples: Samples) -> list[Segment]:
        return fit_pieces(samples, self.transform, self.lower, self.upper)

    def warning(self, name: PointNamer) -> str:
        if self.resolved < const.FEWEST_DEGREES or self.decay * self.resolved > const.UNRESOLVED:
            return ""
        return f"f varies too fast for the nodes between {name(self.lower)} and {name(self.upper)}"

    def predict(self, x: Array) -> tuple[Array, Array]:
        if self.resolved < 2:
            length = self.upper - self.lower
            return np.full(len(x), self.mean / length), np.full(len(x), self.size / length)
        t = self.transform.to_unit(x, self.lower, self.upper)
        mean, std = self._basis.predict(self._z, self._estimate.law, t)
        unit = self._unit / self.transform.jacobian(x)
        return mean * unit, const.WIDENING * std * unit

    def widened(self, x: Array, std: Array) -> Array:
        if self.resolved < 2:
            return std
        unit = self._unit / self.transform.jacobian(x)
        if self.is_exact:  # no law holds for what is left, which is rounding
            return np.full(len(x), self._estimate.last) * unit
        widening = const.BAND_WIDENING if self.is_converging else const.ROUGH_BAND_WIDENING
        misfit = np.linalg.norm(self._z[self.resolved :])  # at clustered nodes
        return np.hypot(widening * std, misfit * unit)


def _end_angle(count: int) -> float:
    """Return the angle by which the outermost nodes are moved in, so that f is not called at an end."""
    return min(math.acos(1 - 2 * const.END_OFFSET), const.END_STEP_SHARE * np.pi / (count - 1))


@cache
def _chebyshev_nodes(count: int) -> Array:
    angles = np.linspace(0, np.pi, count)
    angles[0], angles[-1] = _end_angle(count), np.pi - _end_angle(count)
    nodes = np.cos(angles)
    return (nodes[::-1] - nodes) / 2  # rising, and symmetric to the last bit


@cache
def _fejer_rule(count: int) -> tuple[Array, Array]:
    """Return Fejér's nodes, and his weights times each Tₖ. Gauss's weights are only good to 1e-13."""
    angles, k = (np.arange(count) + 0.5) * np.pi / count, np.arange(count)
    terms = np.cos(np.outer(k, angles))
    integrals = 4 / (1 - k[2::2] ** 2)
    return np.cos(angles), terms * ((2 + integrals @ terms[2::2]) / count)


def spike_indices(sizes: Array) -> list[int]:
    """Return the indices at which |f| is far above both sides, alone or with one neighbour."""
    steep = sizes[1:-1] / const.SPIKE_RATIO > np.minimum(sizes[:-2], sizes[2:])
    if not steep.any():
        return []
    padded, found = [math.inf, *sizes.tolist(), math.inf], []
    for index in (np.flatnonzero(steep) + 1).tolist():
        far_left, left, top, right, far_right = padded[index - 1 : index + 4]
        if top / const.SPIKE_RATIO > min(max(left, min(right, far_right)), max(right, min(left, far_left))):
            found.append(index)
    return found


def outlier_indices(directions: Array, roughness: Array) -> list[int]:
    """Return the index of a node, if any, that explains a fit's high degrees, alone or with the next.

    Those degrees have the coordinates `roughness` along the orthonormal columns of `directions`.
    """
    lengths, total = np.linalg.norm(directions, axis=1) + const.TINY, np.linalg.norm(roughness)
    along = (directions @ roughness) / (lengths * total)
    alone = np.abs(along) ** 2
    if alone.max() > 1 - const.OUTLIER_RESIDUAL:
        return [int(alone.argmax())]
    overlap = np.vecdot(directions[:-1], directions[1:]) / (lengths[:-1] * lengths[1:])
    independence = np.maximum(1 - overlap**2, const.LEAST_PAIR_INDEPENDENCE)
    with_next = alone[:-1] + np.abs(along[1:] - overlap * along[:-1]) ** 2 / independence
    best = int(with_next.argmax())
    return [best + int(alone[best + 1] > alone[best])] if with_next[best] > 1 - const.PAIR_RESIDUAL else []


def stray_index(directions: Array, z: Array) -> int | None:
    """Return the index of a node, if any, that explains why a series has all but stopped falling at its end.

    The series has the coordinates z along the orthonormal columns of `directions`.
    """
    count = const.STALLED_TERMS
    envelope = np.log(np.maximum.accumulate(np.abs(z[::-1])) + const.TINY)  # from the last term backwards
    fall, earlier_fall = np.diff(envelope[[1, count, min(2 * count - 1, len(z) - 1)]])
    if fall >= const.STALLED_FALL * earlier_fall:
        return None
    directions, z = directions[:, -count:], z[-count:] / np.linalg.norm(z[-count:])
    explained = np.abs(directions @ z) ** 2 / (np.vecdot(directions, directions) + const.TINY)
    return int(explained.argmax()) if explained.max() > 1 - const.STRAY_RESIDUAL else None
