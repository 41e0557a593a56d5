"""Maps from a Gaussian process g to the integrand f, with the moments that they give f."""

import numpy as np

from bqbench.errors import InputError
from bqbench.quadrature import Array
from bqbench.quadrature.values import node_name

OFFSET_SHARE = 0.8  # of the smallest value, as in WSABI


class Warp:
    """The identity, f = g, for a batch of values (integrands, n).

    `latent` is g at the nodes in multiples of `latent_unit`, and f is in multiples of `unit`.
    """

    def __init__(self, values: Array) -> None:
        # A power of two, so that dividing by it is exact.
        self.unit = self.latent_unit = np.ldexp(0.5, np.frexp(np.abs(values).max(axis=1))[1])
        self.log_unit = np.log(self.unit)
        self.values, self.latent = values, values / self.unit[:, None]
        self.offset = np.zeros((len(values), 1))

    @property
    def log_size(self) -> Array:
        """The log of the mean of |f| at the nodes, or of the unit if that is 0."""
        size = np.abs(self.values / self.unit[:, None]).mean(axis=1)
        return self.log_unit + np.log(np.where(size > 0, size, 1))

    def mean(self, offset: Array, m: Array, v: Array) -> Array:
        """E[f] where g has the mean m and the variance v."""
        raise NotImplementedError

    def covariance(
        self, offset: Array, first: tuple[Array, Array], second: tuple[Array, Array], c: Array
    ) -> Array:
        """Cov[f, f′] where g and g′ have those (m, v) and the covariance c."""
        raise NotImplementedError


class Square(Warp):
    """f = α + g²/2, with α just below the smallest value (Gunter et al., 2014).

    `matched` takes f's true moments (WSABI-M); otherwise f is linearised about g's mean (WSABI-L).
    """

    def __init__(self, values: Array, matched: bool) -> None:
        super().__init__(values)
        self.matched, self.latent_unit = matched, np.sqrt(self.unit)
        self.offset = OFFSET_SHARE * self.latent.min(axis=1, keepdims=True)
        self.latent = np.sqrt(2 * (self.latent - self.offset))

    def mean(self, offset: Array, m: Array, v: Array) -> Array:
        return offset + (m * m + self.matched * v) / 2

    def covariance(
        self, offset: Array, first: tuple[Array, Array], second: tuple[Array, Array], c: Array
    ) -> Array:
        return c * (first[0] * second[0] + self.matched * c / 2)


class Exponential(Warp):
    """f = exp(g + the smallest log-value), with its log-normal moments. It is given log f."""

    def __init__(self, logs: Array) -> None:
        lowest, self.log_unit = logs.min(axis=1, keepdims=True), logs.max(axis=1)
        self.latent, self.latent_unit = logs - lowest, np.ones(len(logs))
        self.offset = lowest - self.log_unit[:, None]
        with np.errstate(over="ignore"):
            self.values, self.unit = np.exp(logs), np.exp(self.log_unit)

    @property
    def log_size(self) -> Array:
        return self.log_unit + np.log(np.exp(self.latent + self.offset).mean(axis=1))

    def mean(self, offset: Array, m: Array, v: Array) -> Array:
        return np.exp(offset + m + v / 2)

    def covariance(
        self, offset: Array, first: tuple[Array, Array], second: tuple[Array, Array], c: Array
    ) -> Array:
        # E[f] E[f′] (exp(c) − 1), arranged so that a tiny factor can still make up for a huge one.
        log_means = 2 * offset + first[0] + second[0] + (first[1] + second[1]) / 2
        return -np.sign(c) * np.expm1(-np.abs(c)) * np.exp(log_means + np.maximum(c, 0))


def require_sign(values: Array, x: Array, warp: str) -> None:
    """Refuse `values` (batch, n) at the points `x` (batch or 1, n, d) that the warp cannot reach."""
    for row, column in np.argwhere(values <= 0 if warp == "exp" else values < 0)[:1]:
        node = node_name(x[row % len(x), column])
        needs = (
            "positive values, or their logarithms as log_values"
            if warp == "exp"
            else "values that are not negative"
        )
        raise InputError(f"f is {values[row, column]} at the node {node}; warp: {warp} needs {needs}")


def logarithms(values: Array, x: Array) -> Array:
    """log f, as the exponential warp takes it. The shapes are those of `require_sign`."""
    require_sign(values, x, "exp")
    return np.log(values)
