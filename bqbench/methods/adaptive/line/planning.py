"""Planning: which segments a round chooses to refine, and the error bound that it aims for."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

from bqbench.methods.adaptive.line import constants as const
from bqbench.methods.adaptive.line.plateaus import Plateaus
from bqbench.methods.adaptive.line.segments import BOUND_PER_SCALE, Piece, Segment
from bqbench.methods.adaptive.line.tail import Tail
from bqbench.methods.stopping import Tolerance


class Totals(NamedTuple):
    """The sums of the segments' means, bounds and sizes."""

    mean: Any
    bound: float  # the sum of the segments', since their errors may well have one sign
    size: float

    @classmethod
    def of(cls, segments: Sequence[Segment]) -> "Totals":
        mean, bound, size = 0.0, 0.0, 0.0
        for each in segments:
            mean, bound, size = mean + each.mean, bound + each.bound, size + each.size
        return cls(mean, bound, size)

    @property
    def rounding(self) -> float:
        """The error of rounding, below which it is pointless to refine."""
        return max(2 * const.EPSILON * self.size, const.TINY)

    def allowed(self, tolerance: Tolerance) -> float:
        return tolerance.allowed(self.mean)


class Round(NamedTuple):
    """The segments to refine next, and the error bound to aim for."""

    chosen: list[int]  # indices of segments, the most urgent first
    target: float  # for the bound of each


def plan_for_tolerance(tolerance: Tolerance, segments: Sequence[Segment], spent: int) -> Round:
    """Choose the fewest segments that keep the rest within the tolerance, and any that need nodes anyway."""
    totals = Totals.of(segments)
    if not totals.size and spent < const.NODES_IF_ZERO:
        tails = [at for at, each in enumerate(segments) if isinstance(each, Tail) and not each.is_final]
        return Round(tails + _sparsest(segments), totals.rounding)
    allowed, required = totals.allowed(tolerance), _needing_nodes(segments)
    diverges = any(each.is_unbounded and each.is_final for each in segments)
    if diverges or (totals.bound <= allowed and not required):
        return Round([], allowed)
    ranked = _ranked(segments, attrgetter("bound"))
    rest = sum(segments[at].bound for at in ranked)
    final = totals.bound - rest
    # If rounding alone exceeds the tolerance, the rest is still brought down to its level.
    room = allowed - final if final < allowed else final / const.ROUNDING_MARGIN
    room = max(room, const.ROUNDING_MARGIN * totals.rounding)
    chosen: list[int] = []
    for at in ranked:
        can_wait = segments[at].bound < segments[ranked[0]].bound / const.DOMINANT_RATIO
        if rest <= (const.UNREFINED_SHARE * room if chosen else room) or can_wait:
            break
        chosen.append(at)
        rest -= segments[at].bound
    target = max(room - rest, const.REFINED_SHARE * room) / max(len(chosen), 1)
    return Round(list(dict.fromkeys(chosen + required)), target)


def plan_for_budget(remaining: int, segments: Sequence[Segment]) -> Round:
    """Choose the least certain segments for a fixed budget or, if all are exact, the sparsest."""
    rounding, at_once = Totals.of(segments).rounding, 1 + remaining // const.NODES_PER_SEGMENT
    ranked = [at for at in _ranked(segments, attrgetter("scale")) if segments[at].bound > rounding]
    worst = segments[ranked[0]].scale if ranked else 0.0
    urgent = [at for at in ranked[:at_once] if segments[at].scale >= worst / const.SIMILAR_ERROR]
    chosen = list(dict.fromkeys(_needing_nodes(segments) + urgent)) or _sparsest(segments)[:at_once]
    return Round(chosen, max(BOUND_PER_SCALE * worst / const.GAIN_IN_A_ROUND, rounding))


def is_time_to_spread(plateaus: Plateaus, segments: Sequence[Segment]) -> bool:
    """Say whether a fixed budget's next nodes do more good on the plateaus than in any segment."""
    if not plateaus.can_be_searched or _needing_nodes(segments):
        return False
    hidden = plateaus.bound if plateaus.is_likely else 0.0
    negligible = max(hidden / const.DOMINANT_RATIO, Totals.of(segments).rounding)
    return all(each.is_final or each.bound <= negligible for each in segments)


def plan_for_spikes(segments: Sequence[Segment]) -> Round:
    """Choose the pieces with a spike. Even with no node left, a search brackets it for a warning."""
    chosen = [at for at, each in enumerate(segments) if isinstance(each, Piece) and each.spike is not None]
    return Round(chosen, 0.0)


def _ranked(segments: Sequence[Segment], key: Callable[[Segment], float]) -> list[int]:
    """Return the indices of the segments that can still improve, with the largest `key` first."""
    improvable = [at for at, each in enumerate(segments) if not each.is_final]
    return sorted(improvable, key=lambda at: -key(segments[at]))


def _needing_nodes(segments: Sequence[Segment]) -> list[int]:
    return [at for at, each in enumerate(segments) if each.needs_nodes]


def _sparsest(segments: Sequence[Segment]) -> list[int]:
    """Return the indices of the pieces whose nodes lie furthest apart."""
    spacings = {
        at: each.half_length / (len(each.x) + 1)
        for at, each in enumerate(segments)
        if isinstance(each, Piece)
    }
    least = max(spacings.values(), default=0) / const.SIMILAR_SPACING
    return sorted((at for at, spacing in spacings.items() if spacing >= least), key=lambda at: -spacings[at])
