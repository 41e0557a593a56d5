"""The whole line under the normal density, as one series of Hermite polynomials.

A piece must spread its nodes over a range that holds all the mass, so most of them weigh nothing. With a
small budget this does far better, for as long as f seems smooth.
"""

import math
from typing import Any

import numpy as np
from scipy.special import roots_hermitenorm

from bqbench.core.arrays import Array
from bqbench.methods.adaptive.line.charts import LINEAR
from bqbench.methods.adaptive.line.layout import normal_density, normal_tails
from bqbench.methods.adaptive.line.piece import CONVERGING, END_OFFSET, KINK_ALLOWANCE, WIDENING, pieces
from bqbench.methods.adaptive.line.refine import BEYOND_DOUBT
from bqbench.methods.adaptive.line.samples import Samples
from bqbench.methods.adaptive.line.search import Asking, Ending, Search
from bqbench.methods.adaptive.line.segment import EPSILON, SAFE, Namer, Segment
from bqbench.methods.adaptive.line.series import Pattern
from bqbench.methods.adaptive.line.spikes import towering
from bqbench.methods.adaptive.line.splitting import Splitting
from bqbench.methods.adaptive.line.tail import Tail

FEWEST_TO_TRUST = 12  # nodes; the coefficients of fewer say little of how the series goes on
_TRIAL_STEPS = 4  # of a search; a smooth f ends it sooner
_ALIKE = 0.2  # about a quarter of the distance between Gauss's nodes
_CANDIDATES = np.linspace(-12, 12, 961)


class HermitePattern(Pattern):
    @staticmethod
    def terms(t: Any, count: int) -> Array:
        """Orthonormal under the density."""
        rows = [np.zeros_like(t), np.ones_like(t)]
        for k in range(1, count):
            rows.append((t * rows[-1] - math.sqrt(k - 1) * rows[-2]) / math.sqrt(k))
        return np.array(rows[1:])

    @staticmethod
    def _spacing(t: Array) -> tuple[Array, float]:
        shares = np.gradient(t) * np.exp(-t * t / 2)
        return np.sqrt(shares / shares.sum()), math.nan


def _leja_points(known: list[float], count: int) -> list[float]:
    """Each lies where the polynomial through the others is least constrained, with a leaning to the mass."""
    nodes = list(known)
    with np.errstate(divide="ignore"):
        for _ in range(count):
            freedom = np.log(np.abs(_CANDIDATES[:, None] - nodes)).sum(axis=1) - _CANDIDATES**2 / 3
            nodes.append(float(_CANDIDATES[freedom.argmax()]))
    return nodes[len(known) :]


class Whole(Segment):
    lower, upper = -math.inf, math.inf

    def __init__(self, samples: Samples) -> None:
        self.x, values = np.array(samples.x), np.array(samples.y)
        self._pattern = pattern = HermitePattern(self.x, lambda terms: np.eye(terms)[0])
        self._unit = unit = float(np.abs(values * pattern.root_weights).max()) or 1.0
        self._z = pattern.project(values / unit)
        noise = 4 * EPSILON
        self._estimate = estimate = pattern.estimate(self._z, 2 * noise)
        self.mean, self.size = unit * estimate.mean, float(np.abs(values) @ pattern.root_weights**2)
        self.convergence = estimate.decay * pattern.seen
        # These coefficients often fall as exp(−c√k), which is slower than the laws expect of a smooth f.
        error = WIDENING * estimate.error**0.75 * estimate.hidden**0.25
        if self.convergence < CONVERGING:
            error = max(error, 2 * estimate.hidden)  # and a kink's fall as k^−1.25, not as k^−2
        is_untested = len(self.x) < FEWEST_TO_TRUST or samples.is_cut_short
        if estimate.error and is_untested and self.convergence < BEYOND_DOUBT:
            spread = np.linalg.norm((values / unit - estimate.mean) * pattern.root_weights)
            error = max(error, float(spread) / len(self.x))  # about what a jump would cause
        self.scale = unit * math.hypot(error, noise)
        self.bound = max(SAFE * self.scale, unit * KINK_ALLOWANCE * estimate.hidden)
        smooth = pattern.smooth_part(self._z, pattern.flat)
        misses = np.abs(values / unit - smooth @ pattern.terms(self.x, pattern.flat)) * pattern.root_weights
        self.roughest, self.has_spike = float(self.x[misses.argmax()]), bool(towering(np.abs(values)))

    def refitted(self, samples: Samples) -> list[Segment]:
        return [Whole(samples)]

    def trouble(self, name: Namer) -> str:
        return "" if self.convergence > 1.5 else "f varies too fast for the nodes"

    def predict(self, x: Array) -> tuple[Array, Array]:
        mean, std = self._pattern.predict(self._z, self._estimate.law, x)
        return mean * self._unit, WIDENING * std * self._unit


def as_one_series(samples: Samples, budget: int) -> Asking[list[Segment]]:
    """Spend all on the one series, unless f turns out to need pieces. Then they are returned for refining."""
    first = budget if budget < 8 else 2 * math.ceil(0.27 * budget)  # even, as f may be undefined at 0
    roots = roots_hermitenorm(first)[0].tolist()
    yield [x for x in roots if not samples.nodes(x - _ALIKE, x + _ALIKE)]
    while samples.holes in ([], [0.0]) and len(samples.x) > 1:
        whole, remaining = Whole(samples), budget - samples.spent
        if remaining <= 0:
            return [whole]
        is_doubtful, span = whole.convergence < BEYOND_DOUBT, (samples.x[0], samples.x[-1])
        if is_doubtful and _has_heavy_tails(samples):
            break
        if is_doubtful and whole.roughest not in (*span, *samples.examined):
            search = Search(samples, LINEAR, span, whole.roughest)
            ending = yield from search.run(0.0, most_steps=_TRIAL_STEPS)
            if ending is Ending.POINT and search.point == 0:
                if not (yield from _is_removable_at_zero(whole, samples)):
                    break
            elif ending in (Ending.POINT, Ending.SPENT) and _has_found_a_break(search, whole, samples):
                found = Splitting(samples, search, (LINEAR, LINEAR)).segments(ending, whole.has_spike)
                return found + _tails(samples)
            samples.examined.add(whole.roughest)
        else:
            count = (remaining + 1) // 2 if is_doubtful else remaining
            yield _leja_points([*samples.told, *samples.failed], count)
    known = [*roots, *samples.told]
    return pieces(samples, LINEAR, min(known), max(known)) + _tails(samples)


def _tails(samples: Samples) -> list[Segment]:
    return [Tail(samples, *tail) for tail in normal_tails(samples.x[0], samples.x[-1])] if samples.x else []


def _has_heavy_tails(samples: Samples) -> bool:
    sizes = [abs(samples.weighted(x)) for x in samples.x]
    return max(sizes[0], sizes[-1]) > max(sizes) / 10


def _is_removable_at_zero(whole: Whole, samples: Samples) -> Asking[bool]:
    """Whether f, which is undefined there, tends to what the series predicts, as sin(x) / x does."""
    yield [END_OFFSET]
    mean, std = whole.predict(np.array([END_OFFSET]))
    found = samples.told.get(END_OFFSET, samples.told[0.0])
    return bool(abs(found - mean[0]) <= SAFE * std[0])


def _has_found_a_break(search: Search, whole: Whole, samples: Samples) -> bool:
    """Whether straight lines describe f there better than the series did before the search."""
    x = np.array(search.x[search.centre - 1 : search.centre + 2])
    misses = np.abs(whole.predict(x)[0] - [samples.told[each] for each in x.tolist()]) * normal_density(x)
    return search.steps >= 2 and misses.max() * (x[2] - x[0]) > sum(search.doubts)
