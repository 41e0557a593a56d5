"""Test likelihoods with several separate peaks, and with known evidence under the prior N(0, I).

They are held out: no method's constants are set on them.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from bqbench.core.arrays import Array
from bqbench.families.likelihoods import HeavyTailed, KnownLikelihood, Narrow, log_linear_evidence, log_normal


class Skewed(Narrow):
    """A narrow skew-normal density (Azzalini and Capitanio 1999), which is a Gaussian times a probit."""

    def __init__(self, rng: np.random.Generator, dim: int) -> None:
        super().__init__(rng, dim)
        direction = rng.standard_normal(dim)
        self.slant = rng.uniform(2, 5) * direction / np.linalg.norm(direction)

    def log(self, x: Array) -> Array:
        scores = (x @ self.axes - self.centre) / self.widths
        return super().log(x) + np.log(2) + scipy.special.log_ndtr(scores @ self.slant)

    def log_evidence(self) -> float:
        """Average the probit over the posterior that the Gaussian alone would give."""
        variances = 1 / (1 + self.widths**2)
        mean = -self.centre * self.widths * variances
        probit = scipy.special.log_ndtr(mean @ self.slant / np.sqrt(1 + variances @ self.slant**2))
        return super().log_evidence() + float(np.log(2) + probit)


class DistantPeaks(KnownLikelihood):
    """A sum of two to six Gaussian, Student-t and skewed peaks, each with a real share of the posterior."""

    SEPARATION = 4  # the least distance between two centres, over the sum of the peaks' greatest widths

    def __init__(self, rng: np.random.Generator, dim: int) -> None:
        kinds = Narrow, Narrow, HeavyTailed, Skewed
        self.peaks = [kinds[kind](rng, dim) for kind in rng.integers(len(kinds), size=rng.integers(2, 7))]
        for peak in self.peaks:
            peak.widths = np.exp(rng.uniform(np.log(0.06), np.log(0.16)) + rng.uniform(-0.4, 0.4, dim))
        for peak, centre in zip(self.peaks, self._draw_centres(rng, dim), strict=True):
            peak.centre = centre @ peak.axes
        # The weights make up for the prior, which would otherwise leave the outer peaks no share.
        evidences = np.array([peak.log_evidence() for peak in self.peaks])
        self.log_weights = np.log(rng.uniform(1, 3, len(self.peaks))) + evidences.mean() - evidences

    def _draw_centres(self, rng: np.random.Generator, dim: int) -> Array:
        reaches = self.SEPARATION * np.array([peak.widths.max() for peak in self.peaks])
        first, second = np.triu_indices(len(reaches), 1)
        while True:
            centres = rng.standard_normal((len(reaches), dim))
            if (scipy.spatial.distance.pdist(centres) > reaches[first] + reaches[second]).all():
                return centres

    def log(self, x: Array) -> Array:
        logs = np.stack([peak.log(x) for peak in self.peaks], axis=1)
        return scipy.special.logsumexp(self.log_weights + logs, axis=1)

    def log_evidence(self) -> float:
        return float(scipy.special.logsumexp(self.log_weights + [peak.log_evidence() for peak in self.peaks]))


class Layout(NamedTuple):
    """How many of a mixture's parameters are means, deviations and weights, in that order."""

    means: int  # one for each component
    deviations: int  # none if they are known, and one if they are all the same
    weights: int  # none if they are equal


MIXTURE_LAYOUTS = {
    sum(counts): Layout(*counts)
    for counts in [(2, 0, 0), (3, 0, 0), (2, 2, 0), (2, 2, 1), (3, 3, 0), (3, 1, 3), (3, 3, 2)]
}


class NormalMixture(KnownLikelihood):
    """A mixture of two or three normals, fitted to simulated data. Every order of the labels gives a peak."""

    OBSERVATIONS = 60
    DEVIATION = 0.2  # the components' median under the prior
    SPREAD = 0.4  # the prior's scale for the logs of the deviations and of the weights
    DOF, SAMPLES, ROUNDS = 5, 2**12, 8  # of the importance sampling

    def __init__(self, rng: np.random.Generator, dim: int) -> None:
        self.layout = MIXTURE_LAYOUTS[dim]
        count = self.layout.means
        # On orthonormal contrasts, a change of labels is a rotation, which leaves the prior as it is.
        self.contrasts = scipy.linalg.helmert(count, full=True)[::-1][: self.layout.weights]
        means = np.cumsum(rng.uniform(0.9, 1.4, count))
        means += 0.3 * rng.standard_normal() - means.mean()
        self.simulated = np.concatenate([means, 0.5 * rng.standard_normal(dim - count)])
        _, deviations, log_weights = self._components(self.simulated[None])
        labels = rng.choice(count, self.OBSERVATIONS, p=np.exp(log_weights[0]))
        self.data = rng.normal(means[labels], deviations[0, labels])
        self.seed = int(rng.integers(2**63))

    def _components(self, x: Array) -> tuple[Array, Array, Array]:
        """Return the means, the deviations and the log weights, each with the shape (points, components)."""
        means, scales, weights = np.split(x, np.cumsum(self.layout[:2]), axis=1)
        deviations = self.DEVIATION * np.exp(self.SPREAD * scales if self.layout.deviations else 0)
        log_weights = scipy.special.log_softmax(self.SPREAD * weights @ self.contrasts, axis=1)
        return means, np.broadcast_to(deviations, means.shape), log_weights

    def log(self, x: Array) -> Array:
        means, deviations, log_weights = (each.T[..., None] for each in self._components(x))
        logs = (
            log_weights
            - np.log(np.sqrt(2 * np.pi) * deviations)
            - ((self.data - means) / deviations) ** 2 / 2
        )
        return np.logaddexp.reduce(logs, axis=0).sum(axis=1)

    def _log_joint(self, x: Array) -> Array:
        return self.log(x) + log_normal(x, np.ones(1))

    def _sample(self, centre: Array, scale: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return draws from a Student-t whose means ascend, and their log importance weights."""
        uniform = scipy.stats.qmc.Sobol(len(centre) + 1, bits=52, seed=rng).random(self.SAMPLES)
        stretch = np.sqrt(self.DOF / scipy.stats.chi2.ppf(uniform[:, :1], self.DOF))
        x = centre + stretch * scipy.special.ndtri(uniform[:, 1:]) @ np.linalg.cholesky(scale).T
        x = x[(np.diff(x[:, : self.layout.means]) > 0).all(axis=1)]
        return x, self._log_joint(x) - scipy.stats.multivariate_t(centre, scale, self.DOF).logpdf(x)

    @cached_property
    def _estimates(self) -> Array:
        """Estimate the log evidence several times, as one order of the means times the number of orders."""
        rng = np.random.default_rng(self.seed)
        mode = scipy.optimize.minimize(lambda x: -self._log_joint(x[None])[0], self.simulated, method="BFGS")
        centre, scale = mode.x, mode.hess_inv
        for _ in range(2):  # BFGS's inverse Hessian is rough, so match the posterior's moments
            x, logs = self._sample(centre, scale, rng)
            weights = scipy.special.softmax(logs)
            centre, scale = weights @ x, np.cov(x.T, aweights=weights)
        totals = [scipy.special.logsumexp(self._sample(centre, scale, rng)[1]) for _ in range(self.ROUNDS)]
        return np.array(totals) + np.log(math.factorial(self.layout.means) / self.SAMPLES)

    def log_evidence(self) -> float:
        return float(scipy.special.logsumexp(self._estimates) - np.log(self.ROUNDS))

    def standard_error(self) -> float:
        return float(scipy.stats.sem(self._estimates))


class Oscillator(KnownLikelihood):
    """A fit of damped oscillations, which solve y″ + 2γy′ + (ω² + γ²)y = 0, to simulated data.

    The first parameters are the normal scores of uniform rates: a frequency, then from d = 4 the damping,
    which from d = 6 gives way to a second oscillator's frequency. The rest are linear: the amplitudes of
    the cosines and the sines, and then the coefficients of a baseline.
    """

    OBSERVATIONS = 40
    CYCLES = 1, 7  # the prior's range for a frequency, over the time that the data span
    DAMPING = 1.0  # where it is known, and otherwise the middle of its prior
    NOISE = 0.3
    NODES = 300  # for each rate in the quadrature

    def __init__(self, rng: np.random.Generator, dim: int) -> None:
        self.dim, self.rates, self.oscillators = dim, 1 if dim < 4 else 2, 1 if dim < 6 else 2
        self.times = np.sort(rng.uniform(0, 1, self.OBSERVATIONS))
        design = self._design(rng.uniform(0.1, 0.9, (1, self.rates)))[0]
        # No amplitude is near 0, where its frequency would leave no trace in the data.
        coefficients = rng.choice([-1, 1], dim - self.rates) * rng.uniform(0.5, 1.2, dim - self.rates)
        self.data = design @ coefficients + self.NOISE * rng.standard_normal(self.OBSERVATIONS)

    def _design(self, quantiles: Array) -> Array:
        """Return the design matrix for each row of the rates' quantiles under their prior."""
        cycles = np.interp(quantiles[:, : self.oscillators], (0, 1), self.CYCLES)
        damping = 2 * self.DAMPING * quantiles[:, 1:, None] if self.rates > self.oscillators else self.DAMPING
        phases, envelope = 2 * np.pi * cycles[..., None] * self.times, np.exp(-damping * self.times)
        linear = self.dim - self.rates
        baseline = np.cos(np.pi * np.outer(np.arange(linear - 2 * self.oscillators), self.times))
        baselines = np.broadcast_to(baseline, (len(quantiles), *baseline.shape))
        columns = np.concatenate([envelope * np.cos(phases), envelope * np.sin(phases), baselines], axis=1)
        return columns[:, :linear].mT

    def log(self, x: Array) -> Array:
        design = self._design(scipy.special.ndtr(x[:, : self.rates]))
        return log_normal(self.data - np.matvec(design, x[:, self.rates :]), np.array([self.NOISE**2]))

    def log_evidence(self) -> float:
        """Integrate the linear parameters exactly, and the rates' quantiles by a Gauss–Legendre rule."""
        nodes, weights = scipy.special.roots_sh_legendre(self.NODES)
        grid = np.indices((self.NODES,) * self.rates).reshape(self.rates, -1).T
        noise = np.array([[self.NOISE]])
        logs = [  # a line of the grid at a time, to save memory
            log_linear_evidence(self.data, self._design(nodes[line]), noise)
            + np.log(weights[line]).sum(axis=1)
            for line in grid.reshape(-1, self.NODES, self.rates)
        ]
        return float(scipy.special.logsumexp(logs))


SEVERAL_PEAKS: dict[str, Callable[[np.random.Generator, int], KnownLikelihood]] = {
    "distant_peaks": DistantPeaks,
    "mixture": NormalMixture,
    "oscillator": Oscillator,
}
