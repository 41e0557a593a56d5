"""Choosing the length-scale. Lengths here are in units of the domain's width."""

import numpy as np

from bqbench.quadrature import Array, Indices
from bqbench.quadrature.geometry import typical_spacing
from bqbench.quadrature.likelihood import Likelihood
from bqbench.quadrature.line_search import maximise_on_lattice
from bqbench.quadrature.solvers.dense import DenseFactor, InvertedFactor
from bqbench.quadrature.solvers.growing import GrowingFactor

LONGEST_OCTAVE = 7  # ℓ ≤ 128: by then a kernel is flat over the domain
SHORTEST_IN_SPACINGS = 0.25  # below this no node sees another
UNIDENTIFIABLE_LENGTHSCALE = 0.2  # for one or two nodes: short, so that the interval is wide

# Rounding to this part of a step keeps the last bits of the values out of an ill-conditioned matrix.
_GRAIN = 2.0**-14
_ENTRIES_AT_ONCE = 2**18  # of one integrand's Gram matrices; bounds the memory of a scan
_LARGEST_INVERTED = 128
_LARGEST_FINELY_SCANNED = 600  # with more nodes, Newton steps cost less than a fine lattice


class LengthscaleSearch:
    """The global maximum of the likelihood over ℓ, from a scan of the lattice ℓ = 2^(k / per_octave).

    With `growing`, each call's nodes must extend the last call's, and the scan's factors are kept.
    """

    def __init__(self, per_octave: int, growing: bool) -> None:
        self._finest = self._per_octave = per_octave
        self._growing = growing
        self._kept: GrowingFactor | None = None

    def __call__(self, likelihood: Likelihood) -> Array:
        """ℓ for each integrand, with shape (integrands or 1, d)."""
        integrands, n = likelihood.values.shape
        if n <= 2:
            return np.full((1, 1), UNIDENTIFIABLE_LENGTHSCALE)
        self._per_octave = self._finest if n <= _LARGEST_FINELY_SCANNED or self._growing else 1
        shortest = np.log2(SHORTEST_IN_SPACINGS * typical_spacing(likelihood.nodes))
        first = np.floor(shortest * self._per_octave).astype(int) + np.zeros(integrands, dtype=int)
        table = self._scan(likelihood, int(first.min()))

        def evaluate(steps: Array, rows: Indices) -> Array:
            return _heights(likelihood.of(rows), self._lengthscale(steps), DenseFactor)

        found = maximise_on_lattice(table, self._top + 1 - table.shape[1], first, evaluate)
        no_evidence = np.isnan(table).all(axis=1, keepdims=True)
        return np.where(no_evidence, UNIDENTIFIABLE_LENGTHSCALE, self._lengthscale(found))

    @property
    def _top(self) -> int:
        return LONGEST_OCTAVE * self._per_octave

    def _scan(self, likelihood: Likelihood, first: int) -> Array:
        """The likelihood on the lattice, from step `first` or below up to the longest length-scale."""
        if not self._growing:
            solver = InvertedFactor if likelihood.values.shape[1] <= _LARGEST_INVERTED else DenseFactor
            return _heights(likelihood, self._lattice(first), solver)
        if self._kept is None or self._kept.lengthscale.shape[1] <= self._top - first:
            spare = 2 * self._per_octave  # for the spacing to shrink into
            self._kept = GrowingFactor(
                likelihood.covariance, self._lattice(first - spare), len(likelihood.values)
            )
        self._kept.grow_to(likelihood.nodes, likelihood.diagonal(np.full((1, 1), likelihood.nugget)))
        return likelihood.height(self._kept)

    def _lattice(self, first: int) -> Array:
        return self._lengthscale(np.arange(first, self._top + 1.0)[None])

    def _lengthscale(self, steps: Array) -> Array:
        return np.exp2(np.rint(steps / _GRAIN) * _GRAIN / self._per_octave)[..., None]


def _heights(likelihood: Likelihood, lengthscale: Array, solver: type[DenseFactor]) -> Array:
    """At each trial in `lengthscale` (integrands or 1, trials, d)."""
    trials = max(1, _ENTRIES_AT_ONCE // likelihood.values.shape[1] ** 2)
    chunks = (lengthscale[:, start : start + trials] for start in range(0, lengthscale.shape[1], trials))
    return np.hstack([likelihood.height(likelihood.factorise(chunk, solver=solver)[0]) for chunk in chunks])
