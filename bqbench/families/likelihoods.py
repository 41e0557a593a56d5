"""Test likelihoods with known evidence under the prior N(0, I), which are hard as real ones are.

Each is Gaussian in all but one variable, so its evidence is an integral on a line at most.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
import scipy

from bqbench.core.arrays import Array

OBSERVATIONS = 30  # in a regression


class KnownLikelihood(Protocol):
    """A likelihood that can give its logarithm at points, and its true log evidence."""

    def log(self, x: Array) -> Array: ...

    def log_evidence(self) -> float: ...

    def standard_error(self) -> float:
        """Return the standard error of `log_evidence`, which is 0 unless that comes from sampling."""
        return 0.0


def log_normal(residuals: Array, variances: Array) -> Array:
    """Return the log density of independent normal variables, which lie along the last axis."""
    return -0.5 * (residuals**2 / variances + np.log(2 * np.pi * variances)).sum(axis=-1)


def log_linear_evidence(data: Array, design: Array, noise: Array) -> Array:
    """Return the log evidence of linear models with standard normal coefficients.

    `design` has the shape (models, observations, coefficients), and the deviations `noise` have (models, 1).
    """
    precision = np.eye(design.shape[2]) + design.mT @ design / noise[..., None] ** 2
    best = np.linalg.solve(precision, np.vecmat(data / noise**2, design)[..., None])[..., 0]
    at_best = log_normal(data - np.matvec(design, best), noise**2) - np.vecdot(best, best) / 2
    return at_best - np.linalg.slogdet(precision).logabsdet / 2


def _log_integral(log_f: Callable[[Array], Array], lower: float, upper: float) -> float:
    """Return log ∫ f by the trapezoidal rule, which converges geometrically on a smooth peak."""
    t, step = np.linspace(lower, upper, 8001, retstep=True)
    return float(scipy.special.logsumexp(log_f(t[:, None])) + np.log(step))


class Narrow(KnownLikelihood):
    """A Gaussian along random axes, 7 to 50 times as narrow as the prior."""

    def __init__(self, rng: np.random.Generator, dim: int) -> None:
        self.axes = np.linalg.qr(rng.standard_normal((dim, dim))).Q
        self.centre = 0.7 * rng.standard_normal(dim)  # along those axes
        self.widths = np.exp(rng.uniform(np.log(0.02), np.log(0.15), dim))

    def log(self, x: Array) -> Array:
        return log_normal(x @ self.axes - self.centre, self.widths**2)

    def log_evidence(self) -> float:
        return float(log_normal(self.centre, 1 + self.widths**2))


class Curved(Narrow):
    """A narrow Gaussian that is bent into a parabola in the plane of its first two axes."""

    def __init__(self, rng: np.random.Generator, dim: int) -> None:
        super().__init__(rng, dim)
        self.widths, self.bend = 2 * self.widths, rng.uniform(0.5, 1.5)

    def _shift(self, along: Array) -> Array:
        return self.bend * self.widths[1] * (along / self.widths[0]) ** 2

    def log(self, x: Array) -> Array:
        offsets = x @ self.axes - self.centre
        offsets[:, 1] -= self._shift(offsets[:, 0])
        return log_normal(offsets, self.widths**2)

    def log_evidence(self) -> float:
        centre, variances = self.centre, self.widths**2

        def given(along: Array) -> Array:
            first = log_normal(along, variances[:1]) + log_normal(centre[0] + along, np.ones(1))
            return first + log_normal(centre[1] + self._shift(along), 1 + variances[1:2])

        reach = 12 * self.widths[0]
        return _log_integral(given, -reach, reach) + float(log_normal(centre[2:], 1 + variances[2:]))


class HeavyTailed(Narrow):
    """A narrow Student-t along random axes, with 3 to 6 degrees of freedom."""

    def __init__(self, rng: np.random.Generator, dim: int) -> None:
        super().__init__(rng, dim)
        self.dof = rng.uniform(3, 6)

    def log(self, x: Array) -> Array:
        dof, dim = self.dof, len(self.widths)
        squared = (((x @ self.axes - self.centre) / self.widths) ** 2).sum(axis=1)
        constant = (
            scipy.special.gammaln((dof + dim) / 2)
            - scipy.special.gammaln(dof / 2)
            - dim / 2 * np.log(dof * np.pi)
        )
        return constant - np.log(self.widths).sum() - (dof + dim) / 2 * np.log1p(squared / dof)

    def log_evidence(self) -> float:
        """Integrate over the precision, as a t is a Gaussian whose precision has a gamma distribution."""
        half = self.dof / 2

        def given(log_precision: Array) -> Array:
            exponent = half * (np.log(half) + log_precision - np.exp(log_precision))
            gamma = exponent - scipy.special.gammaln(half)
            return gamma[:, 0] + log_normal(self.centre, 1 + self.widths**2 * np.exp(-log_precision))

        return _log_integral(given, -30, 5)


class TwoModes(KnownLikelihood):
    """Two Gaussians of different widths and weights, whose centres are 4 to 7 deviations apart."""

    def __init__(self, rng: np.random.Generator, dim: int) -> None:
        self.modes = first, second = Narrow(rng, dim), Narrow(rng, dim)
        first.widths = 2 * first.widths
        direction = rng.standard_normal(dim)
        apart = rng.uniform(4, 7) * first.widths * direction / np.linalg.norm(direction)
        second.axes, second.centre = first.axes, first.centre + apart
        second.widths = first.widths * np.exp(rng.uniform(-0.2, 0.2, dim))
        share = rng.uniform(0.3, 0.7)
        self.log_shares = np.log([share, 1 - share])

    def log(self, x: Array) -> Array:
        return scipy.special.logsumexp(
            self.log_shares + np.stack([mode.log(x) for mode in self.modes], axis=1), axis=1
        )

    def log_evidence(self) -> float:
        return float(scipy.special.logsumexp(self.log_shares + [mode.log_evidence() for mode in self.modes]))


class LinearRegression(KnownLikelihood):
    """A linear regression on correlated inputs. The first parameter is the log of the noise, over 0.3."""

    def __init__(self, rng: np.random.Generator, dim: int) -> None:
        self.inputs = self._draw_inputs(rng, dim)
        truth = 0.7 * rng.standard_normal((1, dim))
        design, noise = self._model(truth[:, :1])
        self.data = design[0] @ truth[0, 1:] + noise[0] * rng.standard_normal(OBSERVATIONS)

    def _draw_inputs(self, rng: np.random.Generator, dim: int) -> Array:
        return rng.standard_normal((OBSERVATIONS, dim - 1)) + rng.standard_normal((OBSERVATIONS, 1))

    def _model(self, first: Array) -> tuple[Array, Array]:
        """Return the design matrix and the noise's deviation for each value of the first parameter."""
        return np.broadcast_to(self.inputs, (len(first), *self.inputs.shape)), 0.3 * np.exp(first)

    def log(self, x: Array) -> Array:
        design, noise = self._model(x[:, :1])
        return log_normal(self.data - np.matvec(design, x[:, 1:]), noise**2)

    def log_evidence(self) -> float:
        def given(first: Array) -> Array:
            return log_linear_evidence(self.data, *self._model(first)) + log_normal(first, np.ones(1))

        return _log_integral(given, -8, 8)


class Decay(LinearRegression):
    """An exponential decay on a background of cosines. The first parameter is the log of its rate, over 3."""

    def _draw_inputs(self, rng: np.random.Generator, dim: int) -> Array:
        self.times = np.sort(rng.uniform(0, 1, OBSERVATIONS))
        return np.cos(2 * np.pi * np.outer(self.times, np.arange(dim - 2)))

    def _model(self, first: Array) -> tuple[Array, Array]:
        background, _ = super()._model(first)
        decay = 3 * np.exp(-3 * np.exp(first) * self.times)
        return np.concatenate([decay[..., None], background], axis=2), np.full(first.shape, 0.1)


SHAPES: dict[str, Callable[[np.random.Generator, int], KnownLikelihood]] = {
    "narrow": Narrow,
    "curved": Curved,
    "heavy_tailed": HeavyTailed,
    "two_modes": TwoModes,
    "regression": LinearRegression,
    "decay": Decay,
}
