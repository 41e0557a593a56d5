"""A sampler of your own: n points in the unit cube."""

from dataclasses import dataclass

import numpy as np

import bqbench as bq


@dataclass(frozen=True)
class Weyl(bq.Design):
    """The fractional parts of start + kα, where α holds the powers of a generalised golden ratio."""

    start: float = 0.5  # a dataclass field is a parameter in the config

    def points(self, n, dim, seed):
        ratio = np.roots([1, *[0] * (dim - 1), -1, -1]).real.max()  # solves xᵈ⁺¹ = x + 1
        return (self.start + np.outer(np.arange(n), ratio ** -np.arange(1, dim + 1))) % 1
