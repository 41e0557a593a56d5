"""Families whose truth is the least mean over some settings x in [0, 1], of inputs w that are N(0, I)."""

from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np
import scipy
from annotated_types import Ge, Le

from bqbench.core.aims import Optimum
from bqbench.core.arrays import Array
from bqbench.families.base import FAMILIES, Family
from bqbench.families.least import least_on_cube
from bqbench.measures.base import Measure
from bqbench.measures.box import Uniform
from bqbench.measures.gaussian import Gaussian
from bqbench.measures.settings import WithSettings


@dataclass(frozen=True)
class LeastMean(Family):
    """The base class of a family whose mean at each setting has a closed form."""

    settings: Annotated[int, Ge(1), Le(4)] = 1
    inputs: Annotated[int, Ge(1), Le(20)] = 1

    @property
    def aim(self) -> Optimum:
        return Optimum(self.settings)

    @property
    def measure(self) -> Measure:
        return WithSettings(Uniform([(0, 1)] * self.settings), Gaussian(np.zeros(self.inputs)))

    def cost(self, parameters: Any, x: Array, w: Array) -> Array:
        """Return f for each row of settings and inputs."""
        raise NotImplementedError

    def mean(self, parameters: Any, x: Array) -> Array:
        """Return the exact mean of f for each row of settings."""
        raise NotImplementedError

    def evaluate(self, parameters: Any, x: Array) -> Array:
        return self.cost(parameters, x[:, : self.settings], x[:, self.settings :])

    def integral(self, parameters: Any) -> float:
        return least_on_cube(lambda x: self.mean(parameters, x), self.settings)

    def _loadings(self, rng: np.random.Generator, lengths: Array) -> Array:
        """Draw a vector of each length, with an entry for each input. Later inputs tend to matter less."""
        vectors = rng.standard_normal((len(lengths), self.inputs)) / np.arange(1, self.inputs + 1) ** 0.5
        return vectors * (lengths / np.linalg.norm(vectors, axis=1))[:, None]


class Terms(NamedTuple):
    """Some linear functions, each of the form offset + slopes · x + loadings · w."""

    offsets: Array
    slopes: Array
    loadings: Array

    def at(self, x: Array, w: Array) -> Array:
        return self.means(x) + w @ self.loadings.T

    def means(self, x: Array) -> Array:
        return self.offsets + x @ self.slopes.T

    @property
    def variances(self) -> Array:
        return np.vecdot(self.loadings, self.loadings)


@FAMILIES.register("optimum_waves")
@dataclass(frozen=True)
class Waves(LeastMean):
    """The least mean of a bowl plus four cosines whose phases are random. It often has several minima."""

    def draw(self, rng: np.random.Generator) -> Terms:
        slopes = rng.normal(0, 8 / self.settings**0.5, (4, self.settings))
        return Terms(rng.uniform(0, 2 * np.pi, 4), slopes, self._loadings(rng, rng.uniform(0.2, 1, 4)))

    def cost(self, parameters: Terms, x: Array, w: Array) -> Array:
        return self._bowl(x) + np.cos(parameters.at(x, w)).sum(axis=1)

    def mean(self, parameters: Terms, x: Array) -> Array:
        return self._bowl(x) + np.cos(parameters.means(x)) @ np.exp(-parameters.variances / 2)

    def _bowl(self, x: Array) -> Array:
        return 8 * ((x - 0.5) ** 2).sum(axis=1)


@FAMILIES.register("optimum_exponentials")
@dataclass(frozen=True)
class Exponentials(LeastMean):
    """The least mean of lognormal costs, of which one rises and one falls with each setting."""

    def draw(self, rng: np.random.Generator) -> Terms:
        count, signs = 2 * self.settings, np.vstack([np.eye(self.settings), -np.eye(self.settings)])
        slopes = signs * rng.uniform(1.5, 4, (count, 1)) + rng.normal(0, 0.4, signs.shape)
        offsets = -slopes @ rng.uniform(0.25, 0.75, self.settings)
        return Terms(offsets, slopes, self._loadings(rng, rng.uniform(0.1, 0.8, count)))

    def cost(self, parameters: Terms, x: Array, w: Array) -> Array:
        return np.exp(parameters.at(x, w)).sum(axis=1)

    def mean(self, parameters: Terms, x: Array) -> Array:
        return np.exp(parameters.means(x) + parameters.variances / 2).sum(axis=1)


class Market(NamedTuple):
    shortages: Terms  # each product's demand less its stock
    penalties: Array  # for a unit that is lacking; one that is left over costs 1


@FAMILIES.register("optimum_newsvendor")
@dataclass(frozen=True)
class Newsvendor(LeastMean):
    """The least mean cost of stocks that miss their random demands. The cost has a kink for each product."""

    def draw(self, rng: np.random.Generator) -> Market:
        demands, spreads, penalties = rng.uniform([0.3, 0.08, 2], [0.55, 0.18, 6], (self.settings, 3)).T
        return Market(Terms(demands, -np.eye(self.settings), self._loadings(rng, spreads)), penalties)

    def cost(self, parameters: Market, x: Array, w: Array) -> Array:
        shortages = parameters.shortages.at(x, w)
        return np.maximum(parameters.penalties * shortages, -shortages).sum(axis=1)

    def mean(self, parameters: Market, x: Array) -> Array:
        means, spreads = parameters.shortages.means(x), np.sqrt(parameters.shortages.variances)
        z = means / spreads
        lacking = means * scipy.special.ndtr(z) + spreads * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        return ((parameters.penalties + 1) * lacking - means).sum(axis=1)


class Wells(NamedTuple):
    """Two Gaussian wells in the settings, each scaled by 1 − (a · w)² / 2 for its own loadings a."""

    centres: Array
    widths: Array
    depths: Array
    loadings: Array
    drift: Array  # of a linear term in w

    def shapes(self, x: Array) -> Array:
        return -self.depths * np.exp(-0.5 * ((x[:, None] - self.centres) ** 2).sum(axis=2) / self.widths**2)


@FAMILIES.register("optimum_two_wells")
@dataclass(frozen=True)
class TwoWells(LeastMean):
    """The least mean of two wells. The one that is deeper at the mean input is the shallower on average."""

    def draw(self, rng: np.random.Generator) -> Wells:
        offsets = rng.choice([-1, 1], self.settings) * rng.uniform(0.18, 0.35, (2, self.settings))
        centres, widths = 0.5 + offsets * [[1], [-1]], rng.uniform(0.1, 0.16, 2) * self.settings**0.5
        deeper, on_average = rng.uniform(1.15, 1.4), rng.uniform(0.7, 0.9)
        *loadings, drift = self._loadings(rng, np.sqrt([0.05, 2 * (1 - on_average / deeper), 0.1]))
        return Wells(centres, widths, np.array([1, deeper]), np.array(loadings), drift)

    def cost(self, parameters: Wells, x: Array, w: Array) -> Array:
        factors = 1 - (w @ parameters.loadings.T) ** 2 / 2
        return np.vecdot(parameters.shapes(x), factors) + w @ parameters.drift

    def mean(self, parameters: Wells, x: Array) -> Array:
        return parameters.shapes(x) @ (1 - np.vecdot(parameters.loadings, parameters.loadings) / 2)
