"""Inputs among which are blocks of weights that sum to 1, each with a Dirichlet distribution.

A block of k weights has k − 1 latent axes, by *stick-breaking*: each weight takes a share of what the earlier
ones have left. Those shares are independent and beta distributed, and the axes are their normal scores.
"""

from typing import Any

import numpy as np
import scipy

from bqbench.core.arrays import Array, first_where
from bqbench.core.errors import NodeError
from bqbench.core.text import brief
from bqbench.measures.base import Group, Measure
from bqbench.measures.mapped import WithConstants

_ROUNDING = 1e-5  # in the sum of weights that have been through a table with six digits
_FARTHEST = 37.0  # the normal score of a share of 0 or 1, beyond which the normal tail underflows


class WithWeights(WithConstants):
    """Inputs with Dirichlet blocks. `blocks` has the concentrations of each, by its first input's number."""

    def __init__(self, latent: Measure, constants: dict[int, float], blocks: dict[int, Array]) -> None:
        self.blocks = {range(start, start + len(alpha)): alpha for start, alpha in blocks.items()}
        super().__init__(latent, constants)

    def __repr__(self) -> str:
        blocks = {own.start: alpha.tolist() for own, alpha in self.blocks.items()}
        return f"WithWeights({self._latent!r}, {self._constants}, {blocks})"

    @property
    def where(self) -> str:
        return "under a Dirichlet distribution"

    @property
    def derived(self) -> set[int]:
        return {*self._constants, *(own[-1] for own in self.blocks)}

    @property
    def support(self) -> Array:
        ends = super().to_inputs(self._latent.support.T).T
        for own in self.blocks:
            ends[own] = 0, 1
        return ends

    def describe_axes(self) -> list[str]:
        found = super().describe_axes()
        for own, alpha in self.blocks.items():
            for at, number in enumerate(own):
                found[number] = f"weight {at + 1} of {len(own)} with concentration {alpha[at].item()!r}"
        return found

    def to_inputs(self, points: Array) -> Array:
        x = super().to_inputs(points)
        for own, alpha in self.blocks.items():
            x[..., own] = _weights(x[..., own[:-1]], alpha)
        return x

    def from_inputs(self, x: Array) -> Array:
        x = x.copy()
        for own, alpha in self.blocks.items():
            weights = x[:, own]
            wrong = first_where((weights < 0).any(axis=1) | ~(np.abs(weights.sum(axis=1) - 1) <= _ROUNDING))
            if wrong:
                first, last = (brief(self.input_names[number]) for number in (own[0], own[-1]))
                raise NodeError(
                    f"the weights {first} to {last} must not be negative and must sum to 1, "
                    f"got {brief(weights[wrong].tolist())}",
                    *wrong,
                )
            x[:, own[:-1]] = _scores(weights, alpha)
        return super().from_inputs(x)

    def independent_groups(self) -> list[Group]:
        others = [each for each in super().independent_groups() if not self._block_of(each[0][0])]
        blocks = [(tuple(own), tuple(map(self.varying.index, own[:-1]))) for own in self.blocks]
        return sorted([*others, *blocks])

    def levels(self, number: int) -> list[Any] | None:
        return None if self._block_of(number) else super().levels(number)

    def from_cube_given(self, cube: Array, number: int, value: Any) -> Array:
        own = self._block_of(number)
        if not own:
            return super().from_cube_given(cube, number, value)
        # Whatever one weight is, the others share the rest by the Dirichlet of their own concentrations.
        value, alpha, at = self._within_support(number, value), self.blocks[own], own.index(number)
        standard, axes = self.from_cube(cube), [self.varying.index(each) for each in own[:-1]]
        others = (1 - value) * _weights(standard[:, axes[:-1]], np.delete(alpha, at))
        standard[:, axes] = _scores(np.insert(others, at, value, axis=1), alpha)
        return standard

    def _block_of(self, number: int) -> range | None:
        return next((own for own in self.blocks if number in own), None)


def _weights(scores: Array, alpha: Array) -> Array:
    """Return the k weights for k − 1 normal scores. A weight keeps its digits however small it is."""
    a, b = alpha[:-1], _sums_after(alpha)
    # Of a share and what it leaves, the smaller is computed, and the other follows from it.
    is_small = scores <= scipy.special.ndtri(scipy.special.betainc(a, b, 0.5))
    a, b, scores = np.where(is_small, a, b), np.where(is_small, b, a), np.where(is_small, scores, -scores)
    smaller, tail, is_low = np.empty(scores.shape), scipy.special.ndtr(-np.abs(scores)), scores <= 0
    for side, invert in ((is_low, scipy.special.betaincinv), (~is_low, scipy.special.betainccinv)):
        smaller[side] = invert(a[side], b[side], tail[side])
    taken, left = np.where(is_small, smaller, 1 - smaller), np.where(is_small, 1 - smaller, smaller)
    one = np.ones((*scores.shape[:-1], 1))
    return np.concatenate([taken, one], axis=-1) * np.concatenate([one, left.cumprod(axis=-1)], axis=-1)


def _scores(weights: Array, alpha: Array) -> Array:
    """Return the normal scores of k weights. Once nothing is left, any score will do, and it is 0."""
    a, b, taken, left = alpha[:-1], _sums_after(alpha), weights[:, :-1], _sums_after(weights)
    is_small, total = taken <= left, taken + left
    a, b = np.where(is_small, a, b), np.where(is_small, b, a)
    smaller = np.minimum(taken, left) / np.where(total > 0, total, 1)
    below, above = scipy.special.betainc(a, b, smaller), scipy.special.betaincc(a, b, smaller)
    scores = np.where(below < above, scipy.special.ndtri(below), -scipy.special.ndtri(above))
    return np.where(total > 0, np.where(is_small, scores, -scores), 0).clip(-_FARTHEST, _FARTHEST)


def _sums_after(values: Array) -> Array:
    """Return the sum of the later values, for each but the last."""
    return values[..., :0:-1].cumsum(axis=-1)[..., ::-1]
