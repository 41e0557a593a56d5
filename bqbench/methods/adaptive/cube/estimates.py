"""Estimates of the average of f over a box, their errors by the jackknife, and how they are combined.

There are three kinds: the plain average of the values, the integral of a process for f, and the integral of
exp(m), where m is the posterior mean of a process for log f. The last suits a peak or a steep rise, whose
scale varies more than a stationary prior can follow. The values are divided by the largest.
"""

import math
from dataclasses import dataclass

import numpy as np

from bqbench.core.arrays import Array
from bqbench.kernels.stationary import Matern52, SquareExponential
from bqbench.methods.adaptive.cube import constants
from bqbench.methods.adaptive.cube.grids import shared_error
from bqbench.methods.adaptive.cube.levels import favouring_rare_levels
from bqbench.methods.adaptive.cube.posterior import BoxPosterior
from bqbench.methods.adaptive.cube.prior import BoxMeasure
from bqbench.methods.adaptive.cube.sobol_in_box import SobolInBox
from bqbench.numerics.convex_hull import least_norm_shares
from bqbench.numerics.triangular import solved


@dataclass(frozen=True, eq=False)
class JackknifeEstimate:
    """An estimate whose squared error is the sum of the squares of its terms and of its other error."""

    mean: complex
    terms: Array  # how far it moves when each node is left out
    other_error: float = 0.0  # that no node accounts for


@dataclass(frozen=True)
class StudentT:
    """A Student-t distribution. It keeps a scale and no variance, which could overflow."""

    mean: complex
    scale: float
    dof: float  # how many equal terms the squared scale is worth


def plain_average(values: Array) -> JackknifeEstimate:
    return JackknifeEstimate(values.mean(), (values - values.mean()) / (len(values) - 1))


def from_process(posterior: BoxPosterior, is_analytic: bool, has_foreign: bool) -> JackknifeEstimate:
    """Return the estimate of a process for f itself."""
    terms = posterior.doubtful_weights * posterior.residuals
    if not is_analytic:
        power = _correction_power(terms, isinstance(posterior.prior.kernel, Matern52 | SquareExponential))
    elif posterior.measure.is_bounded and not has_foreign:
        power = constants.CORRECTION_POWER_IF_ANALYTIC
    else:
        power = constants.CORRECTION_POWER_IF_EXTRAPOLATING
    terms = terms * _correction(posterior, power)
    shared = shared_error(posterior.planes, posterior.doubtful_weights, posterior.residuals)
    return JackknifeEstimate(posterior.mean, terms, math.hypot(posterior.rounding_error, shared))


def can_model_logs(nodes: Array, values: Array) -> bool:
    """Return whether the values have real logarithms, and exp(m) can be averaged at a bearable cost."""
    if np.iscomplexobj(values) or values.min() <= 0:
        return False
    return _averaging_count(len(nodes)) * nodes.size <= constants.MOST_KERNEL_VALUES


def from_log_process(
    of_logs: BoxPosterior, of_values: BoxPosterior, sequence: SobolInBox, part: BoxMeasure | None = None
) -> JackknifeEstimate | None:
    """Average exp(m) over Sobol' points, with the posterior mean for f itself as a control variate.

    Return None if exp(m) overflows. With a part of the box, `of_values` must be over that part too.
    """
    measure, nodes, n = of_logs.measure, of_logs.nodes, len(of_logs.nodes)
    points, shares = favouring_rare_levels(measure.whole, sequence.plain_points(_averaging_count(n)))
    if part:
        points = part.corner + part.sides * (points - sequence.lower) / sequence.widths
    points = measure.from_cube(points)
    differences, means, integral = [], np.zeros(n), 0.0
    batches = (np.split(each, constants.BATCH_COUNTS[0]) for each in (points, shares))
    for batch, share in zip(*batches, strict=True):
        covariances = of_logs.prior.covariance(measure, batch, nodes)
        exponent = of_logs.constant_mean + covariances @ of_logs.coefficients
        if exponent.max() > constants.LARGEST_EXPONENT:
            return None
        f = share * np.exp(exponent)
        differences.append(f - share * of_values.mean_at(batch))
        means += f @ covariances / len(points)
        integral += f.sum() / len(points)
    # The derivatives of the integral by the logarithms take the place of the weights.
    of_one, of_means = solved(of_logs.factor(), np.array([np.ones(n), means]))
    weights = of_means + of_one * (integral - of_means.sum()) / of_one.sum()
    if of_logs.masses is not None:
        weights = weights - of_logs.masses * np.exp(of_logs.mean_at(nodes))
    terms = weights * of_logs.residuals
    power = _correction_power(terms, isinstance(of_logs.prior.kernel, Matern52))
    terms = terms * _correction(of_logs.over(part) if part else of_logs, power)
    # exp is convex, so errors in m do not cancel in their second order.
    bias = np.abs(terms * of_logs.residuals).sum() / 2
    averaging = _averaging_error(np.concatenate(differences))
    tails = 0.0
    if not measure.is_bounded:  # those beyond the last points are worth at least what the last of them is
        beyond = _beyond(len(points), of_logs, of_values, part or measure)
        tails = max(np.abs(differences).max() / len(points), beyond)
    shared = shared_error(of_logs.planes, weights, of_logs.residuals)
    other_error = math.hypot(bias, averaging + tails, of_values.rounding_error, shared)
    return JackknifeEstimate(of_values.mean + np.mean(differences), terms, other_error)


def _beyond(count: int, of_logs: BoxPosterior, of_values: BoxPosterior, box: BoxMeasure) -> float:
    """Return how much the two processes differ along the axes, in the tails that so many points leave out.

    Past the last node the process for f falls back to its mean, where a steep exp(m) still has much mass.
    """
    is_open = np.isinf([box.lower, box.upper])
    is_open[:, list(box.whole.discrete_axes)] = False
    sides, axes = np.nonzero(is_open)
    if not len(axes):
        return 0.0
    shares = 0.5 ** np.arange(1, constants.TAIL_HALVINGS + 1) / count
    probes = np.full((len(axes), len(shares), len(box.sides)), 0.5)
    probes[np.arange(len(axes)), :, axes] = np.abs(sides[:, None] - shares)
    x = box.from_cube(box.corner + box.sides * probes.reshape(-1, len(box.sides)))
    f = np.exp(np.minimum(of_logs.mean_at(x), constants.LARGEST_EXPONENT))
    return float(np.abs(f - of_values.mean_at(x)) @ np.tile(shares, len(axes)))


def stack(estimates: list[JackknifeEstimate]) -> StudentT:
    """Return the convex combination of the estimates that has the least error."""
    means = np.array([each.mean for each in estimates])
    errors = np.array([[*each.terms, each.other_error] for each in estimates])
    shares = least_norm_shares(np.hstack([errors.real, errors.imag]))
    terms = np.abs(shares @ errors)
    return StudentT(shares @ means, float(np.linalg.norm(terms)), effective_count(terms[:-1]))


def effective_count(terms: Array) -> float:
    """Return how many equal terms the sum of these terms' squares is worth."""
    return _effective_dof(np.abs(terms), np.ones(len(terms)))


def independent_sum(parts: list[StudentT]) -> StudentT:
    """Approximate the sum of independent Student-t variables by another."""
    scales, dofs = np.array([[each.scale, each.dof] for each in parts]).T
    mean = np.sum([each.mean for each in parts])
    return StudentT(mean, float(np.hypot.reduce(scales)), _effective_dof(scales, dofs))


def _correction_power(terms: Array, is_smooth: bool) -> float:
    """Return how far to trust the prior. If a few terms outweigh the rest, f is not as it thinks."""
    evenness = min(effective_count(terms) / constants.MANY_TERMS, 1)
    return is_smooth * constants.EXTRA_CORRECTION_POWER + constants.CORRECTION_POWER * evenness


def _correction(posterior: BoxPosterior, power: float) -> float:
    """Return the factor that widens the jackknife for the fitting, and narrows it as the prior predicts."""
    n = len(posterior.nodes)
    used_up = min(constants.FITTING_COST * (len(posterior.prior.theta) + 1), constants.MOST_FITTING_SHARE * n)
    # This is the sum of the terms' squares that the prior expects.
    expected = posterior.scale * (posterior.doubtful_weights**2 / posterior.precisions).sum()
    # A ratio above 1 comes from places that are farther from the nodes than these are from each other.
    ratio = posterior.variance / expected
    return n / (n - used_up) * ratio ** (0.5 if ratio > 1 else power / 2)


def _effective_dof(scales: Array, dofs: Array) -> float:
    """Return Welch and Satterthwaite's degrees of freedom for a sum of independent terms."""
    if not scales.any():
        return float(dofs.sum())
    if np.isinf(scales).any():
        return float(dofs[np.isinf(scales)].min())
    squares = (scales / scales.max()) ** 2
    return float(squares.sum() ** 2 / (squares**2 / dofs).sum())


def _averaging_error(terms: Array) -> float:
    """Return the error of the terms' mean: the spread of batches' means, extrapolated to a single batch."""
    counts = constants.BATCH_COUNTS
    spreads = np.array([terms.reshape(count, -1).mean(axis=1).std(ddof=1) for count in counts])
    if not spreads.all():
        return 0.0
    rate = np.polyfit(np.log(counts), np.log(spreads), 1)[0]
    return float(spreads[0] * counts[0] ** -rate)


def _averaging_count(n: int) -> int:
    """Return the number of points, a power of 2, over which exp(m) is averaged in a box with n nodes."""
    return max(constants.AVERAGING_POINTS_PER_NODE << (n - 1).bit_length(), constants.FEWEST_AVERAGING_POINTS)
