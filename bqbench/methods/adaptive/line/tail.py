"""The tail: the segment beyond the last node, on the way to an end that is singular or infinite.

Depth is the transform's coordinate, signed so that it grows towards the end. It is the logarithm of a
distance, except in the tails of the normal density, where it is the size of the normal score.
"""

import cmath
import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np

from bqbench.core.arrays import Array
from bqbench.methods.adaptive.line import constants as const
from bqbench.methods.adaptive.line.domain import TailLimits, Transform
from bqbench.methods.adaptive.line.ripples import Ripple, find_ripple
from bqbench.methods.adaptive.line.samples import Samples, sign_changes
from bqbench.methods.adaptive.line.segments import BOUND_PER_SCALE, PointNamer, Segment
from bqbench.methods.adaptive.line.weights import Fourier


class Tail(Segment):
    """A segment whose integrand is extrapolated as an exponential in the depth.

    That is exact for any power of the distance. The drift of the rate from node to node gives the error.
    """

    def __init__(
        self, samples: Samples, transform: Transform, edge: float, end: float, cutoff: float
    ) -> None:
        """The tail reaches from the node `edge` to the `end`. No node is placed beyond the `cutoff`."""
        self.samples, self.transform, self.edge, self.end, self.cutoff = samples, transform, edge, end, cutoff
        self.lower, self.upper = min(edge, end), max(edge, end)
        self.direction = 1 if end > edge else -1
        self.is_final = self.direction * (cutoff - edge) <= 0
        self.probe: float | None = None  # a node that it needs, to confirm the extrapolation
        self.ripple = self.present_ripple()
        error = self._fit_envelope(self.ripple) if self.ripple else self._fit()
        self.size = abs(self.mean)
        self.scale = const.TAIL_SCALE_PER_ERROR * error * (const.GROWING_WIDENING if self.grows else 1)
        self.bound = BOUND_PER_SCALE * self.scale
        self.needs_nodes = self.probe is not None or (self.grows and not self.is_final)
        self.is_unbounded = self.grows and self.is_final

    def moved(self, edge: float, cutoff: float) -> "Tail":
        """Return a tail of the same kind with another edge and cutoff, fitted to the present samples."""
        return type(self)(self.samples, self.transform, edge, self.end, cutoff)

    def _fit(self) -> float:
        """Set the integral, the rate and the flags that follow from it, and return the error."""
        transform, end, weight = self.transform, self.end, self.samples.weight
        # Values that lie periods apart say nothing of a wave between them, so f is then extrapolated alone.
        is_wavy = bool(
            weight and weight.frequency and weight.frequency * abs(self._last_nodes()[-1] - end) > 1
        )
        self._weight = None if is_wavy else weight
        self.mean, self.rate, error = self._extrapolate()
        self.grows = self.rate <= const.SLOWEST_RATE and not self.mean
        self.is_bounded = self.rate > const.BOUNDED_RATE and transform.origin == end  # f has no pole there
        if is_wavy:
            self.mean, error = 0.0, abs(self.mean) + error
            return error
        can_probe = not (self.is_final or self.is_bounded or transform.origin is None)
        if can_probe and error < abs(self.mean) / const.MEAN_PER_ERROR_TO_PROBE:
            error = self._confirmed_error(error)
        if self.is_final and not self.grows:
            self.mean, error = min([(self.mean, error), *self._by_prony()], key=lambda found: found[1])
        if abs(self.rate - 1) < const.NEAR_CONSTANT and transform.origin == end:
            self.mean, error = min([(self.mean, error), *self._by_parabola()], key=lambda found: found[1])
        return error

    def present_ripple(self) -> Ripple | None:
        """Return the wave of one sign that the nodes now show on the way to an infinite end, if any."""
        origin, samples = self.transform.origin, self.samples
        if origin is None or math.isfinite(self.end) or samples.weight or self.oscillates():
            return None
        nodes = [x for x in samples.nodes(origin, self.edge) if x != origin]
        distances = self.transform.jacobian(np.array(nodes))
        with np.errstate(all="ignore"):
            return find_ripple(distances, distances * np.array([samples.told[x] for x in nodes]))

    def _fit_envelope(self, ripple: Ripple) -> float:
        """Do as `_fit` does for a ripple, whose integral may be anything from 0 to that of its envelope."""
        self.rate, self.grows, self.is_bounded = ripple.rate, ripple.rate < const.SLOWEST_ENVELOPE, False
        if self.grows:
            self.mean = 0.0
            return 2 * ripple.top
        self.mean = ripple.level / ripple.rate
        return max(abs(self.mean), ripple.top / ripple.rate - abs(self.mean))

    def depth(self, x: float) -> float:
        return self.direction * self.transform.coordinate(x)

    def at_depth(self, depth: float) -> float:
        return self.transform.point(self.direction * depth)

    def prony_nodes(self) -> list[float]:
        """Return nodes at equal steps of depth back from the cutoff, if the end is finite and not 0."""
        if self.transform.origin != self.end or not self.end:
            return []
        count = 2 * max(const.PRONY_ORDERS) + 1
        return [self.end + (self.cutoff - self.end) * const.PRONY_RATIO**k for k in range(count)]

    def _value(self, x: float, factor: float = 1.0) -> Any:
        """Return the integrand at a node times a factor, which is applied before the weight can overflow."""
        return self.samples.weighted(x) * (self._weight(x) * factor if self._weight else factor)

    def _integrand(self, x: float) -> Any:
        return self._value(x, self.transform.jacobian(x))

    def _extrapolate(self) -> tuple[Any, float, float]:
        """Return the integral, the rate of decay, and the error of the integral."""
        nodes = self._last_nodes()
        depths, g = list(map(self.depth, nodes)), list(map(self._integrand, nodes))
        if not g[0] or len(g) == 1:
            return 0.0, 1.0, 2 * abs(g[0])
        rates = [_log_ratio(g[i + 1], g[i]) / (depths[i] - depths[i + 1]) for i in range(len(g) - 1)]
        rate = rates[0] if rates[0].imag else rates[0].real
        oscillates = abs(rate.imag) >= const.FASTEST_PHASE if isinstance(g[0], complex) else bool(rate.imag)
        if rate.real > const.SLOWEST_STEADY_RATE and not oscillates and len(g) == 3 and all(g):
            drift = abs(rates[0] - rates[1]) / rate.real
            # The drift that is still to come, over the depth that holds the tail's mass.
            ahead = drift * 2 / (rate.real * (depths[0] - depths[2]))
            relative = drift + ahead / max(1 - ahead, const.LEAST_DRIFT_MARGIN) + const.EPSILON / rate.real
            relative = min(relative, const.MOST_DRIFT_ERROR + 1 / rate.real)
            if rate.real > const.SLOWEST_RATE or ahead < const.STEADY_DRIFT:
                return g[0] / rate, rate.real, abs(g[0] / rate) * relative
        # It grows, oscillates or hardly decays, so only its size is known.
        largest = max(map(abs, g))
        has_fallen = abs(g[0]) < largest * math.exp(-const.SLOWEST_RATE * (depths[0] - depths[-1]))
        return 0.0, 1.0 if has_fallen else rate.real, 2 * largest

    def _confirmed_error(self, error: float) -> float:
        """Return the error after checking the extrapolation at a node far ahead, or ask for that probe.

        The power may not last: x^−0.9 has a tenth of its integral below 1e-10, and f may level off there.
        """
        samples, start = self.samples, self.depth(self.edge)
        far = samples.nodes(self.edge, self.cutoff)[-1]
        if far == self.edge and not samples.undefined_between(self.lower, self.upper):
            wanted = start - math.log(const.EPSILON) / self.rate
            self.probe = self.at_depth(wanted) if wanted < self.depth(self.cutoff) else self.cutoff
        # So near to a finite end, cancellation inside f often gives 0 or no number. That says nothing.
        if far == self.edge or (self.transform.origin == self.end and not samples.told[far]):
            return error
        ahead, drift = self.depth(far) - start, error / abs(self.mean) * min(self.rate, 1) ** 2
        mismatch = abs(_log_ratio(self._integrand(far), self._integrand(self.edge)).real + self.rate * ahead)
        allowed = const.PROBE_TOLERANCE + drift * ahead * (1 + ahead / 2)
        return error if mismatch < allowed else abs(self.mean)

    def _last_nodes(self) -> list[float]:
        """Return up to three nodes that are well apart, from the edge back."""
        transform, chosen = self.transform, [self.edge]
        for x in self.samples.nodes(self.edge, -self.direction * math.inf)[1:]:
            is_past_origin = transform.origin is not None and transform.side * (x - transform.origin) <= 0
            if len(chosen) == 3 or is_past_origin:
                break
            if self.depth(chosen[-1]) - self.depth(x) >= const.RATE_BASELINE:
                chosen.append(x)
        return chosen

    def _by_parabola(self) -> Iterator[tuple[Any, float]]:
        """Yield the integral of a parabola and its error, for an f that tends to a constant."""
        nodes = self._last_nodes()
        if len(nodes) == 3:
            (a, b, c), (fa, fb, fc) = map(self.transform.jacobian, nodes), map(self._value, nodes)
            if abs(fa) > const.MOST_RISE_TO_CONSTANT * max(abs(fb), abs(fc)):
                return
            b, c = b / a, c / a  # distances from the end, of which the edge's is 1
            slope = (fb - fa) / (b - 1)
            quadratic = ((fc - fb) / (c - b) - slope) / (c - 1) * (b / 2 - 1 / 6)
            yield a * (fa - slope / 2 + quadratic), a * (b * abs(quadratic) + const.EPSILON * abs(fa))

    def _by_prony(self) -> Iterator[tuple[Any, float]]:
        """Yield integrals of sums of exponentials with their errors, for when no node can go deeper."""
        prony_nodes = self.prony_nodes()
        values = (self.samples.told.get(x, math.nan) for x in prony_nodes)
        if prony_nodes[:1] != [self.edge] or not all(map(cmath.isfinite, values)):
            return
        g = np.array(list(map(self._integrand, prony_nodes)))
        for order in const.PRONY_ORDERS:
            nearer, further = (_exponential_sum(g[skip : skip + 2 * order], skip) for skip in (0, 1))
            if cmath.isfinite(nearer - further):
                mean = nearer if np.iscomplexobj(g) else nearer.real
                yield mean, const.PRONY_WIDENING * abs(nearer - further)

    def refitted(self, samples: Samples) -> list[Segment]:
        return [self.moved(self.edge, self.cutoff)]

    def outward_values(self) -> tuple[Array, Array]:
        """Return the nodes from the origin towards an infinite end at which f is not 0, and the values."""
        origin, told = self.transform.origin, self.samples.told
        nodes = [] if origin is None or math.isfinite(self.end) else self.samples.nodes(origin, self.end)
        nodes = [x for x in nodes if x != origin and told[x]]
        return np.array(nodes), np.array([told[x] for x in nodes])

    def oscillates(self) -> bool:
        """Say whether f keeps changing its sign on the way to an infinite end."""
        return len(sign_changes(self.outward_values()[1])) >= const.FEWEST_SIGN_CHANGES

    def excuses(self, x: float) -> bool:
        if math.isfinite(self.end) or not self.lower < x < self.upper:
            return False
        is_heavy = self.grows and self.samples.density is not None  # a moment that does not exist
        return (is_heavy and cmath.isinf(self.samples.told[x])) or self.oscillates()

    def warning(self, name: PointNamer) -> str:
        if self.grows and (self.ripple or self.oscillates()):
            return f"f oscillates towards {name(self.end)}, and the nodes do not show that it dies out"
        return f"the integral seems to diverge at {name(self.end)}" if self.grows else ""

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Extrapolate f as a power of the distance or, under a density, as a constant."""
        value, transform = self.samples.told[self.edge], self.transform
        if self.samples.density:
            return np.full(len(x), value), np.full(len(x), abs(value))
        power = -1 - self.direction * transform.side * self.rate
        with np.errstate(all="ignore"):  # at the end itself it may be infinite
            mean = value * (transform.jacobian(x) / transform.jacobian(self.edge)) ** power
            return mean, np.abs(mean) * (self.scale / self.size if self.size else 1)


class FourierTail(Tail):
    """An infinite tail under a sine or a cosine. It converges if f falls steadily to 0, however slowly.

    The wave cancels all but what f does near the edge. So f is continued as the exponential that has its
    value and slope there, and the error falls with the number of periods that lie before the edge.
    """

    def _fit(self) -> float:
        nodes = self._last_nodes()
        depths, f = list(map(self.depth, nodes)), [self.samples.told[x] for x in nodes]
        self.mean, self.rate, self.grows, self.is_bounded = 0.0, 1.0, False, False
        if not f[0]:
            return 0.0
        assert isinstance(self.samples.weight, Fourier)
        wave, frequency = complex(self.samples.weight.phasor(self.edge)), self.samples.weight.frequency
        phase, largest = frequency * self.transform.jacobian(self.edge), max(map(abs, f))
        powers = [_log_ratio(f[i + 1], f[i]) / (depths[i] - depths[i + 1]) for i in range(len(f) - 1)]
        turns = any(abs(cmath.phase(a / b)) >= const.FASTEST_PHASE for a, b in pairwise(f) if b)
        if len(f) < 3 or not all(f) or turns or powers[0].real <= const.SLOWEST_RATE:
            self.grows = abs(f[0]) >= largest * math.exp(-const.SLOWEST_RATE * (depths[0] - depths[-1]))
            return 2 * largest * max(phase, 1) / frequency  # f may keep step with the wave
        power = powers[0] if isinstance(f[0], complex) else powers[0].real
        decay = power / phase  # of the exponential, for each radian
        self.mean = f[0] / frequency * (decay * wave.real - self.direction * wave.imag) / (1 + decay * decay)
        self.rate = power.real + 1  # the error falls at least so fast
        # If the power is dwindling, this share of f may be a constant, whose integral does not exist.
        slowing = max((powers[1] - power).real, 0) / power.real
        lasting = slowing / min(power.real * (depths[0] - depths[2]) / 2, 1)
        relative = lasting + (2 * abs(powers[1] - power) + (1 + abs(power)) / phase) / phase
        # The second mean value theorem bounds the whole tail of a falling f by twice f over the frequency.
        return abs(f[0]) / frequency * (min(relative, 2) + const.EPSILON * frequency * abs(self.edge))


def infinite_tail(samples: Samples, limits: TailLimits) -> Tail:
    """Return the tail towards an infinite limit that suits the weight."""
    if not isinstance(samples.weight, Fourier):
        return Tail(samples, *limits)
    transform, edge, end, cutoff = limits
    reach = min(abs(cutoff), max(const.LARGEST_PHASE / samples.weight.frequency, abs(edge)))
    return FourierTail(samples, transform, edge, end, math.copysign(reach, end))


def cutoff_near(end: float, side: int) -> float:
    """Return the nearest point to a finite end at which f is evaluated."""
    return end + side * max(const.CUTOFF_ULPS * math.ulp(end), const.SMALLEST_DISTANCE)


def _log_ratio(a: Any, b: Any) -> complex:
    """Return the complex logarithm of a / b, without overflow."""
    if not (a and b):
        return complex(math.inf if a else -math.inf)
    # The ratio itself may overflow, and a difference of large logarithms loses digits.
    (top, top_power), (bottom, bottom_power) = math.frexp(abs(a)), math.frexp(abs(b))
    size = math.log(top / bottom) + (top_power - bottom_power) * math.log(2)
    return complex(size, cmath.phase((a / abs(a)) / (b / abs(b))))


def _exponential_sum(g: Array, skip: int) -> complex:
    """Integrate Prony's fit to g beyond the cutoff. The values start `skip` nodes before it."""
    order = len(g) // 2
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        recurrence = np.linalg.solve([g[i + 1 : i + 1 + order] for i in range(order)], g[:order])
        factors = np.roots([1, *-recurrence]).astype(complex)
        amounts = np.linalg.solve(factors ** -np.arange(skip, skip + order)[:, None], g[:order])
        return complex((amounts * math.log(const.PRONY_RATIO) / -np.log(factors)).sum())
    return complex(math.nan)
