"""Evidence problems with known answers that are unlike the family `model_evidence`.

The methods' constants were set on TUNING, and on that family with the seed 100. REPORTED was kept apart.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

import bqbench as bq
from bqbench.families.likelihoods import SHAPES, Narrow


class Problem(NamedTuple):
    log_likelihood: Callable
    prior: Any
    truth: float
    noise_std: float = 0.0


def standard(dim):
    return bq.Gaussian(np.zeros(dim))


def log_integral(log_f, lower, upper):
    t, step = np.linspace(lower, upper, 200_001, retstep=True)
    return special.logsumexp(log_f((t[1:] + t[:-1]) / 2)) + np.log(step)


def of_the_family(shape):
    def problem(rng, dim):
        likelihood = SHAPES[shape](rng, dim)
        return Problem(likelihood.log, standard(dim), likelihood.log_evidence())

    return problem


def separable(log_density):
    """A product of such densities along random axes."""

    def problem(rng, dim):
        at = Narrow(rng, dim)
        truth = sum(
            log_integral(lambda t, c=c, w=w: log_density(t) + stats.norm.logpdf(c + w * t), -400, 400)
            + np.log(w)
            for c, w in zip(at.centre, at.widths, strict=True)
        )
        return Problem(
            lambda x: log_density((x @ at.axes - at.centre) / at.widths).sum(axis=1), standard(dim), truth
        )

    return problem


def needle(rng, dim):
    """Thousands of times as narrow as the prior."""
    at = Narrow(rng, dim)
    at.widths = at.widths / 100
    return Problem(at.log, standard(dim), at.log_evidence())


def noisy(shape, noise_std):
    def problem(rng, dim):
        exact, prior, truth, _ = of_the_family(shape)(rng, dim)
        return Problem(lambda x: exact(x) + noise_std * rng.standard_normal(len(x)), prior, truth, noise_std)

    return problem


def cut(planes):
    """A Gaussian that is 0 beyond some planes near its centre."""

    def problem(rng, dim):
        at, offsets = Narrow(rng, dim), rng.uniform(-1, 1, planes)
        shrunk = (1 + at.widths**2)[:planes]
        edges = at.centre[:planes] / shrunk + offsets * at.widths[:planes] / np.sqrt(shrunk)

        def log_likelihood(x):
            return np.where(((x @ at.axes)[:, :planes] > edges).all(axis=1), at.log(x), -np.inf)

        return Problem(log_likelihood, standard(dim), at.log_evidence() + stats.norm.logsf(offsets).sum())

    return problem


def in_a_box(rng, dim):
    """A uniform prior, whose faces cut off some of the peak."""
    centre, widths = rng.uniform(-0.02, 1.02, dim), rng.uniform(0.02, 0.2, dim)
    peak = stats.norm(centre, widths)
    truth = np.log(peak.cdf(1) - peak.cdf(0)).sum()
    return Problem(lambda x: peak.logpdf(x).sum(axis=1), bq.Uniform([(0, 1)] * dim), truth)


def lumps(count, spread):
    """Gaussians with axes of their own, whose centres scatter by `spread`."""

    def problem(rng, dim):
        modes, middle = [Narrow(rng, dim) for _ in range(count)], 0.3 * rng.standard_normal(dim)
        for mode in modes:
            mode.widths = rng.uniform(0.1, 0.2, dim)
            mode.centre = (middle + spread * rng.standard_normal(dim)) @ mode.axes
        truth = special.logsumexp([mode.log_evidence() for mode in modes])
        return Problem(
            lambda x: special.logsumexp([mode.log(x) for mode in modes], axis=0), standard(dim), truth
        )

    return problem


def funnel(rng, dim):
    """The first parameter sets the width of the others."""
    centre = 0.5 * rng.standard_normal(dim)

    def given(first, others, extra):
        widths = np.sqrt(0.01 * np.exp((first - centre[0]) / 0.2) + extra)
        return stats.norm.logpdf(first, centre[0], 0.2) + stats.norm.logpdf(
            others, centre[1:], widths[:, None]
        ).sum(axis=1)

    truth = log_integral(lambda t: given(t, 0, 1) + stats.norm.logpdf(t), -6, 6)
    return Problem(lambda x: given(x[:, 0], x[:, 1:], 0), standard(dim), truth)


def counts(rng, dim):
    """Poisson rates under gamma priors."""
    prior, exposure = stats.gamma(2, scale=3), 10
    seen = rng.poisson(exposure * prior.rvs(dim, random_state=rng))
    truth = stats.nbinom.logpmf(seen, 2, 1 / (1 + 3 * exposure)).sum()
    return Problem(lambda x: stats.poisson.logpmf(seen, exposure * x).sum(axis=1), [prior] * dim, truth)


def scales(rng, dim):
    """The deviations of groups of 15 observations, under half-Cauchy priors."""
    squares = rng.lognormal(0, 2, dim) * rng.chisquare(15, dim)

    def each(deviation, total):
        return -15 * np.log(deviation) - total / (2 * deviation**2)

    truth = sum(
        log_integral(
            lambda t, total=total: each(np.exp(t), total) + stats.halfcauchy.logpdf(np.exp(t)) + t, -12, 12
        )
        for total in squares
    )
    return Problem(lambda x: each(x, squares).sum(axis=1), [stats.halfcauchy()] * dim, truth)


def logistic(rng, dim):
    """A logistic regression. Its truth is from importance sampling about the mode, to about 0.001."""
    inputs = 2 * rng.standard_normal((100, dim)) + rng.standard_normal((100, 1))
    signed = inputs * np.where(rng.logistic(size=100) < inputs @ rng.standard_normal(dim), 1, -1)[:, None]

    def log_likelihood(x):
        return special.log_expit(x @ signed.T).sum(axis=1)

    mode = np.zeros(dim)
    for _ in range(50):
        wrong = special.expit(-signed @ mode)
        precision = np.eye(dim) + (wrong * (1 - wrong) * signed.T) @ signed
        mode = mode + np.linalg.solve(precision, wrong @ signed - mode)
    uniform = stats.qmc.Sobol(dim + 1, seed=rng).random(2**16)
    root, spread = (
        np.linalg.cholesky(np.linalg.inv(precision)),
        np.sqrt(6 / stats.chi2.ppf(uniform[:, :1], 6)),
    )
    x = mode + spread * special.ndtri(uniform[:, 1:]) @ root.T
    logs = (
        log_likelihood(x)
        + stats.norm.logpdf(x).sum(axis=1)
        - stats.multivariate_t(mode, root @ root.T, 6).logpdf(x)
    )
    return Problem(log_likelihood, standard(dim), special.logsumexp(logs) - np.log(len(x)))


def shell(rng, dim):
    """A ring in the first two parameters."""
    radius, at = rng.uniform(0.8, 1.5), Narrow(rng, dim)

    def ring(r):
        return stats.norm.logpdf(r, radius, 0.12)

    truth = log_integral(lambda r: ring(r) + stats.rayleigh.logpdf(r), 0, 6)
    truth += stats.norm.logpdf(at.centre, 0, np.hypot(1, at.widths))[2:].sum()

    def log_likelihood(x):
        return ring(np.hypot(x[:, 0], x[:, 1])) + stats.norm.logpdf(x, at.centre, at.widths)[:, 2:].sum(
            axis=1
        )

    return Problem(log_likelihood, standard(dim), truth)


FAMILY = {shape: of_the_family(shape) for shape in SHAPES}
TUNING = {
    "kinked": separable(stats.laplace.logpdf),
    "needle": needle,
    "noisy": noisy("curved", 1.0),
    "cut": cut(1),
    "in a box": in_a_box,
    "far modes": lumps(2, 0.6),
    "funnel": funnel,
    "scales": scales,
    "steep": separable(lambda t: -np.cosh(np.clip(t, -600, 600))),
    "noisy decay": noisy("decay", 1.0),
}
REPORTED = {
    "logistic regression": logistic,
    "Poisson counts": counts,
    "skewed": separable(lambda t: -t - np.exp(-np.maximum(t, -600))),
    "product of t": separable(stats.t(3).logpdf),
    "six lumps": lumps(6, 0.15),
    "three far modes": lumps(3, 0.6),
    "ring": shell,
    "cut by two planes": cut(2),
    "noisy regression": noisy("regression", 0.5),
}
