"""A family of your own: how to draw an integrand, evaluate it, and integrate it exactly."""

from dataclasses import dataclass

import numpy as np

import bqbench as bq


@dataclass(frozen=True)
class Runge(bq.Family):
    """Runge's function 1 / (1 + a²(x − c)²) with a random centre c, averaged over [−1, 1]."""

    sharpness: float = 5.0

    @property
    def measure(self):
        return bq.Uniform([(-1, 1)])

    def draw(self, rng):
        return rng.uniform(-0.5, 0.5)

    def evaluate(self, centre, x):
        return 1 / (1 + (self.sharpness * (x[:, 0] - centre)) ** 2)

    def integral(self, centre):
        a = self.sharpness
        return (np.arctan(a * (1 - centre)) + np.arctan(a * (1 + centre))) / (2 * a)
