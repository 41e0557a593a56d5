"""Writing very many outputs as combinations of a few of them, which are called the *basis*.

A time series or a field has few principal components. Pivoted Gram–Schmidt finds about as many outputs that
span them, as in an interpolative decomposition (Cheng, Gimbutas, Martinsson and Rokhlin, 2005). Real outputs
serve better than the components themselves: each keeps its sign, its kinks and its model, and stays the same
as nodes are added. What a combination leaves of an output's values is its *remainder*.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from bqbench.core.arrays import Array, Indices, Mask
from bqbench.gp.correlation import Correlation
from bqbench.measures.base import Measure

MANY_OUTPUTS = 32  # with fewer, a model for each costs little more than a basis
REMAINDER_SHARE = 0.5  # of a remainder's largest value is its deviation, as it may not cancel at all
SMALL_REMAINDER = 0.3  # of the error that an output inherits, to which such a remainder adds little
ROUNDING = 1e-14  # of an output's largest value, which no remainder can be told from
MOST_AMPLIFICATION = 1.5  # of the basis's errors by a combination, which is the length of its coefficients
EVEN_NODES = 16  # come first, before any crowd where f is large
MOST_GROWTH = 1e3  # beyond its size at those; an output with a pole would be judged by that alone
KNOWN_PIVOT = 0.4  # of the worst output's fault, from which one that has a model serves in its place
POOR_ERROR = 1e3  # times the basis's usual error; such an output would spoil all that took a share of it
ALIKE = 0.9  # is the cosine from which an output is so like a poor one that it has the same trouble
MOST_POOR = 16  # outputs serve only their like; with more, trouble is the rule and runs would be too many

ErrorOf = Callable[[int], float]  # gives an output a model, and returns the error of its average


def suits_a_basis(measure: Measure, outputs: int) -> bool:
    """Return whether a basis pays, and the measure has a finite mass by which to bound the remainders."""
    return outputs > MANY_OUTPUTS and not measure.has_infinite_limits and 0 < measure.mass < np.inf


@dataclass(frozen=True, eq=False)
class OutputBasis:
    """The outputs of the basis, and for every output its coefficients and the deviation of its remainder."""

    outputs: list[int]
    coefficients: Array  # (all the outputs, those of the basis)
    remainders: Array  # in the units of f
    is_combined: Mask  # or else it needs a model of its own

    @classmethod
    def find(cls, values: Array, modelled: Collection[int], error_of: ErrorOf) -> "OutputBasis":
        """Find a basis for the columns of `values`, preferring the outputs that are `modelled` already."""
        values = values[np.isfinite(values).mean(axis=1) > 0.5]  # without the nodes at which f is singular
        is_combined = np.isfinite(values).all(axis=0) & bool(len(values))
        at_first = np.abs(values[:EVEN_NODES]).max(axis=0, initial=0)
        is_combined &= np.abs(values).max(axis=0, initial=0) <= MOST_GROWTH * at_first
        values = np.where(is_combined, values, 0)
        sizes = np.abs(values).max(axis=0, initial=0)
        units = np.where(sizes > 0, sizes, 1)
        rows = values.T / units[:, None]
        levels = rows[:, :1].sum(axis=1)
        is_level = (rows == levels[:, None]).all(axis=1)
        rows[is_level] = 0
        search = _Search(rows, list(modelled), lambda at: error_of(at) / units[at])
        search.lower_the_remainders()
        search.lower_the_amplification()
        outputs, coefficients = search.outputs, search.coefficients
        # Equal values are no more certain than the model of one such output makes them. No other may use it.
        for shares in (is_combined & (sizes == 0), levels * is_level):
            if shares.any():
                outputs.append(int(np.flatnonzero(shares)[0]))
                coefficients = np.column_stack([coefficients, shares / shares[outputs[-1]]])
        is_combined[outputs] = False
        remainders = (search.remainders(slice(None)) + ROUNDING) * sizes
        return cls(outputs, coefficients * (units[:, None] / units[outputs]), remainders, is_combined)

    def correlation(self, modelled: list[int], stds: Array, inner: Array | None) -> Correlation | None:
        """Return the correlation of all the integrals, from the errors and correlation of the `modelled`."""
        if np.iscomplexobj(self.coefficients):
            return None
        loadings = np.zeros((len(self.coefficients), len(modelled)))
        places = [modelled.index(each) for each in self.outputs]
        loadings[:, places] = self.coefficients * np.where(np.isfinite(stds), stds, 0)[places]
        loadings[modelled] = np.eye(len(modelled))
        loadings /= np.abs(loadings).max(axis=1, keepdims=True, initial=np.finfo(float).tiny)
        lengths = np.sqrt(np.vecdot(loadings, loadings if inner is None else loadings @ inner))
        return Correlation(inner, loadings / np.where(lengths > 0, lengths, 1)[:, None])


class _Search:
    """The search for a basis among outputs of size 1. Its rows hold each output's remainder at the nodes."""

    def __init__(self, rows: Array, preferred: list[int], error_of: ErrorOf) -> None:
        self._rows, self._preferred, self._error_of = rows, preferred, error_of
        self.outputs: list[int] = []
        self.coefficients = np.zeros((len(rows), 0), dtype=rows.dtype)

    def remainders(self, among: Indices | slice) -> Array:
        return REMAINDER_SHARE * np.abs(self._rows[among]).max(axis=1, initial=0)

    def lower_the_remainders(self) -> None:
        """Add outputs until each remainder is small beside the error that its output inherits."""
        faulty, errors, poor = np.flatnonzero(self._rows.any(axis=1)), list[float](), 0
        while len(faulty):
            rows = self._rows[faulty]
            lengths = np.linalg.norm(rows, axis=1)
            pivot = self._pivot(faulty, lengths)
            length, error = np.linalg.norm(self._rows[pivot]), self._error_of(pivot)
            along = rows @ self._rows[pivot].conj() / length
            if errors and poor < MOST_POOR and error > POOR_ERROR * np.median(errors) > 0:
                along, poor = np.where(np.abs(along) > ALIKE * lengths, along, 0), poor + 1
            self._extend(pivot, faulty, along / length)
            # An output that has no estimate yet sets no standard for the others.
            errors.append(np.nan_to_num(error, posinf=0))
            inherited = np.linalg.norm(self.coefficients[faulty] * errors, axis=1)
            faulty = faulty[self.remainders(faulty) > np.maximum(SMALL_REMAINDER * inherited, ROUNDING)]

    def lower_the_amplification(self) -> None:
        """Add outputs with large coefficients, through which those like them can do with smaller ones."""
        while True:
            excess = np.linalg.norm(self.coefficients, axis=1) - MOST_AMPLIFICATION
            faulty = np.flatnonzero(excess > 0)
            if not len(faulty):
                return
            pivot = self._pivot(faulty, excess[faulty])
            direction = self.coefficients[pivot]
            shares = self.coefficients[faulty] @ direction.conj() / np.vdot(direction, direction).real
            self._extend(pivot, faulty, shares)

    def _pivot(self, faulty: Indices, faults: Array) -> int:
        serves = np.isin(faulty, self._preferred) & (faults >= KNOWN_PIVOT * faults.max())
        return int(faulty[np.argmax(faults * serves if serves.any() else faults)])

    def _extend(self, pivot: int, users: Indices, shares: Array) -> None:
        """Add an output to the basis, and let some outputs take these multiples of it."""
        self.outputs.append(pivot)
        self._rows[users] -= np.outer(shares, self._rows[pivot])
        self.coefficients[users] -= np.outer(shares, self.coefficients[pivot])
        self.coefficients = np.pad(self.coefficients, [(0, 0), (0, 1)])
        self.coefficients[users, -1] = shares
