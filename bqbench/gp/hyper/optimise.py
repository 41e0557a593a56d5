"""Maximising an objective: by a scan of a grid for one hyperparameter, and by BFGS for more."""

from typing import NamedTuple

import numpy as np

from bqbench.core.arrays import Array, Indices
from bqbench.gp.hyper.growing import GrowingScan
from bqbench.gp.hyper.objective import Objective
from bqbench.gp.hyper.period_search import search_period
from bqbench.numerics.bfgs import Ends, maximise
from bqbench.numerics.scan import maximise_on_lattice

STARTS = 3
SCATTERED_TRIALS = 24

# Rounding to this part of a step keeps the last bits of the values out of an ill-conditioned matrix.
_GRAIN = 2.0**-14
_MANY_NODES = 600  # with more, Newton steps cost less than a fine lattice
_ONE_START_BEYOND = 200  # nodes; the likelihood then has one clear peak, and a local search is dear
_GROWTH = 1.2  # of the nodes in active sampling, after which the search is global again
_AMPLE_PER_PARAMETER = 12  # nodes; with fewer, peaks come and go, so every search is global


class LocalSearch(NamedTuple):
    """Where a BFGS search ended, for the next search to start from."""

    ends: Ends
    global_at: int  # the number of nodes when it last began from several starts


class Optimiser:
    """Finds the best hyperparameters. With `growing`, each call's nodes must extend the last call's."""

    def __init__(self, growing: bool) -> None:
        self._growing = growing
        self._kept: GrowingScan | None = None
        self._latest: LocalSearch | None = None
        self._start: LocalSearch | None = None

    def __call__(self, objective: Objective) -> Array:
        """Return the best point for each integrand."""
        if not objective.size:
            return np.empty((1, 0))
        periods = [each for each in objective.free if each.search_grid]
        if periods:
            best = search_period(objective, periods[0])
        else:
            best = self._by_scan(objective) if objective.size == 1 else self._by_search(objective)
        return np.where(np.isnan(best), objective.fallback, best)

    def keep(self) -> None:
        """Start later searches from where the latest ended.

        Keep only a fit that is bound to happen, or else a look at the belief would change the nodes.
        """
        self._start = self._latest

    def _by_search(self, objective: Objective) -> Array:
        start = self._start if objective.n > _AMPLE_PER_PARAMETER * objective.size else None
        if start and start.ends.point.shape[1] == objective.size and objective.n < _GROWTH * start.global_at:
            self._latest = LocalSearch(_continued(objective, start.ends), start.global_at)
        else:
            self._latest = LocalSearch(_from_several_starts(objective), objective.n)
        return _rounded(self._latest.ends.point)

    def _by_scan(self, objective: Objective) -> Array:
        """Maximise over one hyperparameter, on a grid whose position k is the point k / `per_octave`."""
        growing = self._growing and objective.is_plain
        per_octave = objective.free[0].trials_per_octave if growing or objective.n <= _MANY_NODES else 1
        first = np.floor(objective.lower[:, 0] * per_octave).astype(int)
        last = round(objective.upper[0] * per_octave)

        def points(positions: Array) -> Array:
            return (_rounded(positions) / per_octave)[..., None]

        def evaluate(positions: Array, rows: Indices) -> Array:
            return objective.scores(points(positions), rows)

        if growing:
            table = self._grown_scan(objective, first, last, per_octave)
        else:
            table = objective.scan(points(np.arange(first.min(), last + 1.0)[None]))
        return points(maximise_on_lattice(table, last + 1 - table.shape[1], first, evaluate))

    def _grown_scan(self, objective: Objective, first: Indices, last: int, per_octave: int) -> Array:
        """Return the scores from positions `first` or below up to `last`, reusing the last call's work."""
        lowest = int(first.min())
        if not (self._kept and self._kept.serves(objective.likelihood, last + 1 - lowest)):
            # The spacing, and with it the lower bound, will shrink. Compiled trials cost nothing until then.
            margin = (8 if objective.likelihood.profile else 2) * per_octave
            points = np.arange(lowest - margin, last + 1.0)[None, :, None] / per_octave
            self._kept = GrowingScan(objective.likelihood, objective.trial(points).theta)
        scale, origin = objective.variances.scale, last + 1 - self._kept.trials
        return self._kept.scores(
            objective.likelihood, None if scale is None else scale[:, None], first - origin
        )


def _continued(objective: Objective, earlier: Ends) -> Ends:
    """Run BFGS from where an earlier search ended, with its estimate of the inverse Hessian."""
    start = np.where(np.isnan(earlier.point), objective.fallback, _rounded(earlier.point))
    bounds = objective.lower, objective.upper
    return maximise(objective.with_gradient, start, *bounds, inverse_hessian=earlier.inverse_hessian).best(1)


def _from_several_starts(objective: Objective) -> Ends:
    """Run BFGS from the best trial with equal offsets, and from the best of some with unequal ones."""
    equal = objective.starts(np.arange(-4.0, 6.0)[:, None])
    scattered = objective.starts(
        np.random.default_rng(0).uniform(-2.5, 4, (SCATTERED_TRIALS, objective.size))
    )
    trials = equal if objective.n > _ONE_START_BEYOND else np.vstack([equal, scattered])
    table = np.fmax(objective.scan(trials[None]), -np.inf)
    others = len(equal) + np.argsort(-table[:, len(equal) :], axis=1, kind="stable")[:, : STARTS - 1]
    chosen = np.column_stack([table[:, : len(equal)].argmax(axis=1), others])
    integrands, starts = chosen.shape
    owner = np.repeat(np.arange(integrands), starts)
    return maximise(
        lambda points, rows: objective.with_gradient(points, owner[rows]),
        trials[chosen.ravel()],
        objective.lower[owner],
        objective.upper,
        rivals=starts,
    ).best(starts)


def _rounded(positions: Array) -> Array:
    return np.rint(positions / _GRAIN) * _GRAIN
