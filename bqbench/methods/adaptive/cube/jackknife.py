"""Estimates of one integral, judged and combined by what leaving out each node does to them."""

from dataclasses import dataclass

import numpy as np

from bqbench.core.arrays import Array
from bqbench.methods.adaptive.cube.posterior import Posterior
from bqbench.numerics.convex_hull import least_norm_shares

# These are set by scripts/calibrate_cube.py.
# A missing node leaves a hole, so the jackknife overstates the error, and more so the smoother f is. The
# prior knows by how much, but is too sure of that, so only this power of its correction is made.
TRUST = 0.25
TRUST_IF_ANALYTIC = 0.75
MANY_TERMS = 12.0  # with fewer that count, there is less trust in proportion
EXTRA_TRUST = 0.25  # if log f gets Matérn 5/2, as it is then mostly smoother than that prior expects
# The hyperparameters, the kernel and the stack are all chosen to make these same residuals small.
FITTING_COST = 1.5  # degrees of freedom for each hyperparameter


@dataclass(frozen=True, eq=False)
class Estimate:
    mean: complex
    influences: Array  # how far it moves when each node is left out, as a measure of its error
    other_error: float = 0.0  # that no node accounts for


@dataclass(frozen=True)
class Student:
    """Student's t. It keeps a scale and no variance, which could overflow."""

    mean: complex
    scale: float
    freedom: float  # how many equal terms the squared scale is worth


def plain_average(values: Array) -> Estimate:
    return Estimate(values.mean(), (values - values.mean()) / (len(values) - 1))


def influences(posterior: Posterior, weights: Array, is_analytic: bool = False, extra: float = 0.0) -> Array:
    """The jackknife's terms wᵢrᵢ, scaled to be a measure of the error. `extra` adds to the trust."""
    terms, n = weights * posterior.residuals, len(weights)
    optimism = n / max(n - FITTING_COST * (len(posterior.prior.theta) + 1), n / 2)
    expected = posterior.scale * (posterior.weights**2 / posterior.precisions).sum()  # of the jackknife
    if not posterior.region.is_bounded:  # no residual tells of the tails, where all is extrapolation
        trust = 0.0
    elif is_analytic:
        trust = TRUST_IF_ANALYTIC
    else:  # where a few terms outweigh the rest, f is not as the prior thinks
        trust = extra + TRUST * min(_equal_terms(np.abs(terms), np.ones(n)) / MANY_TERMS, 1)
    return optimism * min(posterior.variance / expected, 1) ** (trust / 2) * terms


def of_posterior(posterior: Posterior, is_analytic: bool) -> Estimate:
    return Estimate(posterior.mean, influences(posterior, posterior.weights, is_analytic), posterior.rounding)


def stack(estimates: list[Estimate]) -> Student:
    """The convex combination with the least jackknife variance."""
    means = np.array([each.mean for each in estimates])
    errors = np.array([[*each.influences, each.other_error] for each in estimates])
    shares = least_norm_shares(np.hstack([errors.real, errors.imag]))
    terms = np.abs(shares @ errors)
    freedom = _equal_terms(terms[:-1], np.ones(len(terms) - 1))
    return Student(shares @ means, float(np.linalg.norm(terms)), freedom)


def total(parts: list[Student]) -> Student:
    """Of independent parts."""
    scales, freedoms = np.array([[each.scale, each.freedom] for each in parts]).T
    mean = np.sum([each.mean for each in parts])
    return Student(mean, float(np.hypot.reduce(scales)), _equal_terms(scales, freedoms))


def _equal_terms(scales: Array, freedoms: Array) -> float:
    """Welch and Satterthwaite's count."""
    if not scales.any():
        return float(freedoms.sum())
    squares = (scales / scales.max()) ** 2
    return float(squares.sum() ** 2 / (squares**2 / freedoms).sum())
