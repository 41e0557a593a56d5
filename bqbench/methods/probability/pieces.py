"""A margin as the least of several smooth pieces, as when a simulator reports only its worst stress.

One process would need many nodes to follow the creases between such pieces, and it would take a lone value
from a steep piece for a narrow dip. Here each node belongs to one piece, and bounds the others from below.
A node that lies far below all the pieces is a *stray*. It starts a piece with the *probes* that the run
then puts around it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from bqbench.core.arrays import Array, Indices, Mask
from bqbench.kernels.stationary import SquareExponential
from bqbench.methods.adaptive.cube.constants import LOG_ODDS_BOUNDS
from bqbench.methods.adaptive.cube.model import are_equal
from bqbench.methods.adaptive.cube.prior import BoxMeasure, BoxPrior
from bqbench.methods.probability import constants
from bqbench.methods.probability.planes import split_among_planes
from bqbench.methods.probability.process import MarginProcess
from bqbench.methods.probability.warps import Warp

STRAY, FLAT = -1, -2  # the labels of the nodes that have no piece
NEAR = 2.5 * constants.PROBE_STEP  # is a little more than the distance between two probes of one stray


@dataclass(frozen=True, eq=False)
class Split:
    """The nodes of one output, shared out among some pieces."""

    labels: Indices  # the piece of each node, or `STRAY` or `FLAT`
    pieces: list[MarginProcess]  # each given its own nodes alone
    bounded: list[MarginProcess]  # each given the other nodes too
    score: float  # the log-likelihood of the margins, less a cost for each further piece and stray


@dataclass(frozen=True, eq=False)
class Splitter:
    """The search for a split of one output's margins, at nodes whose coordinates in a process are x."""

    box: BoxMeasure
    x: Array
    z: Array
    margins: Array
    warps: list[Warp]
    is_flat: Mask  # for the nodes on a plateau, which belong to no piece and bound them all

    def whole(self, start: BoxPrior | None) -> Split:
        """Return the split that has only one piece."""
        x, margins = self.x[~self.is_flat], self.margins[~self.is_flat]
        process = MarginProcess.fit(self.box, x, margins, self.warps, start)
        return self._scored(np.where(self.is_flat, FLAT, 0), [process])

    def splits(self, last: Split | None, rng: np.random.Generator) -> list[Split]:
        """Return the other splits, which grow from the last one, from a single plane, and from several."""
        starts, found = list[tuple[Indices, list[BoxPrior]]](), list[Split]()
        if last:
            priors = [each.posterior.prior for each in last.pieces]
            labels, are_far = self._likeliest(last.labels, last.pieces)
            starts.append((np.where(are_far | self._strays_and_probes(last), STRAY, labels), priors))
            if STRAY in starts[0][0] and _is_divided(labels):  # the pieces may be able to take the strays in
                found.append(self._scored(*self._settled(labels, priors, 1)))
        planes = split_among_planes(self.x[~self.is_flat], self.margins[~self.is_flat], self._fewest, rng)
        for each in [np.array(0)] + ([] if planes is None else [planes]):
            labels = np.full(len(self.x), FLAT)
            labels[~self.is_flat] = each
            starts.append((self._settled(labels, None, constants.PLANAR_STEPS)[0], []))
        for labels, priors in starts:
            if _is_divided(labels) and not any(_agree(labels, each.labels) for each in found):
                labels, pieces = self._settled(labels, priors, constants.FITTED_STEPS)
                found += [self._scored(labels, pieces)] if _is_divided(labels) else []
        return found

    def probes(self, split: Split, rng: np.random.Generator) -> Array:
        """Return the nodes that a stray lacks for a piece. There are none if all strays have had enough."""
        is_stray, dim = split.labels == STRAY, self.z.shape[1]
        groups = (self._neighbours & is_stray).sum(axis=1)
        waiting = np.flatnonzero(is_stray & (self._neighbours.sum(axis=1) < 2 * self._fewest))
        if not len(waiting):
            return np.empty((0, dim))
        at = max(waiting, key=lambda at: (groups[at], -self.margins[at]))
        axes = np.linalg.qr(rng.standard_normal((dim, dim))).Q
        simplex = np.vstack([axes, -axes.sum(axis=0) / np.sqrt(dim)])
        simplex[:, list(self.box.whole.discrete_axes)] = 0
        return self.z[at] + constants.PROBE_STEP * simplex[: max(self._fewest - groups[at], 1)]

    @property
    def _fewest(self) -> int:
        return self.x.shape[1] + constants.SPARE_NODES

    @cached_property
    def _neighbours(self) -> Mask:
        return scipy.spatial.distance.cdist(self.z, self.z) < NEAR

    @cached_property
    def _planar(self) -> BoxPrior:
        """The prior of a piece that is nearly a plane, for use until it has the nodes to show otherwise."""
        lengthscales = np.full(self.x.shape[1], constants.PLANAR_LENGTHSCALE * np.sqrt(self.x.shape[1]))
        return BoxPrior(SquareExponential(), np.append(np.log(lengthscales), LOG_ODDS_BOUNDS[0] / 2))

    def _strays_and_probes(self, last: Split) -> Mask:
        """Return a mask of the last strays and their new neighbours, which a vague piece must not claim."""
        were_strays = last.labels == STRAY
        are_near = np.asarray(self._neighbours[np.flatnonzero(were_strays)].any(axis=0))
        return np.append(were_strays, are_near[len(were_strays) :]) & ~self.is_flat

    def _settled(
        self, labels: Indices, priors: list[BoxPrior] | None, steps: int
    ) -> tuple[Indices, list[MarginProcess]]:
        """Fit the pieces and move the nodes between them in turn. Without `priors`, they stay planar."""
        moved = labels
        for _ in range(steps):
            promoted = self._promoted(moved)
            kept = [at for at in range(promoted.max() + 1) if self._can_fit(promoted == at)]
            labels = np.where(
                np.isin(promoted, kept), np.searchsorted(kept, promoted), np.minimum(promoted, STRAY)
            )
            starts = [None if priors is None else [*priors[at:], self._planar][0] for at in kept]
            pieces = [self._piece(labels == at, start) for at, start in enumerate(starts)]
            if not pieces:
                break
            likeliest, are_far = self._likeliest(labels, pieces)
            moved = np.where(are_far, STRAY, likeliest)
            if np.array_equal(moved, labels):
                break
            priors = None if priors is None else [each.posterior.prior for each in pieces]
        return labels, pieces

    def _piece(self, members: Mask, start: BoxPrior | None) -> MarginProcess:
        x, margins = self.x[members], self.margins[members]
        if start is None or len(x) < constants.MATURE_SIZE * self._fewest:
            return MarginProcess.conditioned(self._planar, self.warps[0], self.box, x, margins)
        return MarginProcess.fit(self.box, x, margins, self.warps, start)

    def _promoted(self, labels: Indices) -> Indices:
        """Make a new piece of the largest group of strays, if it has enough nodes."""
        groups = self._neighbours & (labels == STRAY) & (labels == STRAY)[:, None]
        largest = groups[groups.sum(axis=1).argmax()]
        return np.where(largest, labels.max(initial=STRAY) + 1, labels) if self._can_fit(largest) else labels

    def _can_fit(self, members: Mask) -> bool:
        return members.sum() >= self._fewest and not are_equal(self.margins[members])

    def _likeliest(self, labels: Indices, pieces: list[MarginProcess]) -> tuple[Indices, Mask]:
        """Return the piece that is likeliest to have given each value, and a mask of those far below all."""
        log_hazards, are_far = [], ~self.is_flat
        for at, piece in enumerate(pieces):
            t, deviations = piece.surprises(self.x, self.margins, np.flatnonzero(labels == at))
            # A hazard is the value's density, over the chance that the piece lies above the value.
            log_density = -(constants.PIECE_DOF + 1) / 2 * np.log1p(t**2 / constants.PIECE_DOF)
            log_hazards.append(
                log_density - np.log(deviations * scipy.special.stdtr(constants.PIECE_DOF, -t))
            )
            are_far &= t < -constants.STRAY_DEVIATIONS
            are_far &= t * deviations < -constants.STRAY_SHARE * self._spread
        return np.where(self.is_flat, FLAT, np.argmax(log_hazards, axis=0)), are_far

    @cached_property
    def _spread(self) -> float:
        size = np.abs(self.margins).max()
        return float(size * (self.margins / size).std())

    def _scored(self, labels: Indices, pieces: list[MarginProcess]) -> Split:
        bounded = [
            each.bounded_below(self.x[labels != at], self.margins[labels != at])
            for at, each in enumerate(pieces)
        ]
        # A stray's value, like a further piece's first, could have lain anywhere in the range.
        strays, further = int((labels == STRAY).sum()), len(pieces) - 1
        cost = (further + strays) * np.log(np.ptp(self.margins)) + strays * np.log(len(labels))
        cost += (further + bool(strays)) * constants.PIECE_COST * self._fewest
        return Split(labels, pieces, bounded, sum(each.score for each in bounded) - cost)


def _is_divided(labels: Indices) -> bool:
    """Say whether there is a piece, and also a stray or another piece."""
    return len(np.unique(labels[labels != FLAT])) > 1


def _agree(a: Indices, b: Indices) -> bool:
    """Say whether two splits have as many pieces, and differ in few nodes."""
    table = scipy.stats.contingency.crosstab(a, b).count
    return table.shape[0] == table.shape[1] and table.max(axis=1).sum() >= constants.AGREEMENT * len(a)
