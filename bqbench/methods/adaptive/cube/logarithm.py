"""The integral of exp(m), where m is a process's posterior mean for log f.

A peak or a steep rise has a scale that varies by orders of magnitude, which no stationary prior for f can
follow. Its logarithm is often tame. The values here are divided by the largest.
"""

import math

import numpy as np

from bqbench.core.arrays import Array
from bqbench.kernels.stationary import Matern52
from bqbench.methods.adaptive.cube import jackknife
from bqbench.methods.adaptive.cube.jackknife import Estimate
from bqbench.methods.adaptive.cube.net import Net
from bqbench.methods.adaptive.cube.posterior import Posterior
from bqbench.numerics.triangular import solved

CLEAR_GAIN = 0.05  # in the log-likelihood for each node: residuals that are 5% smaller

_BATCHES = 8  # of the points, whose spread gives the error of their average
_FINER_BATCHES = _BATCHES * 2 ** np.arange(5)  # whose spreads show how fast that error falls
_RATES = (0.5, 1.5)  # from Monte Carlo's to a scrambled net's at its best
_POINTS_PER_NODE = 16
_FEWEST_POINTS = 2**12
_MOST_KERNEL_VALUES = 2**28  # a few seconds' work
_LARGEST_EXPONENT = 150.0  # squares of exp(m) must not overflow


def is_worth_trying(nodes: Array, values: Array) -> bool:
    if np.iscomplexobj(values) or values.min() <= 0:
        return False
    return _count_points(len(nodes)) * nodes.size <= _MOST_KERNEL_VALUES


def estimate(of_logs: Posterior, logs: Array, of_values: Posterior, net: Net) -> Estimate | None:
    """By an average over the net, with the posterior mean for f itself as a control variate.

    None unless the logarithms explain the values clearly better, and m stays within reason.
    """
    region, nodes, n = of_logs.region, of_logs.nodes, len(logs)
    if of_logs.log_likelihood - (n - 1) * logs.mean() < of_values.log_likelihood + CLEAR_GAIN * n:
        return None
    points = region.from_cube(net.points(0, _count_points(n)))
    differences, means, integral = [], np.zeros(n), 0.0
    for batch in np.split(points, _BATCHES):
        covariances = of_logs.prior.covariance(region, batch, nodes)
        exponent = of_logs.level + covariances @ of_logs.coefficients
        if exponent.max() > _LARGEST_EXPONENT:
            return None
        f = np.exp(exponent)
        differences.append(f - of_values.mean_at(batch))
        means += f @ covariances / len(points)
        integral += f.sum() / len(points)
    # The derivatives of the integral by the logarithms take the place of the weights.
    of_one, of_means = solved(of_logs.factor(), np.array([np.ones(n), means]))
    weights = of_means + of_one * (integral - of_means.sum()) / of_one.sum()
    extra = jackknife.EXTRA_TRUST if isinstance(of_logs.prior.kernel, Matern52) else 0.0
    terms = jackknife.influences(of_logs, weights, extra=extra)
    # exp is convex, so errors in m do not cancel in their second order.
    bias = np.abs(terms * of_logs.residuals).sum() / 2
    averaging = _averaging_error(np.concatenate(differences))
    # The tails beyond the last points are worth at least what the last of them is.
    tails = 0.0 if region.is_bounded else np.abs(differences).max() / len(points)
    other = math.hypot(bias, averaging + tails, of_values.rounding)
    return Estimate(of_values.mean + np.mean(differences), terms, other)


def _averaging_error(terms: Array) -> float:
    """The spread of the batches' averages, extrapolated to one batch of all the points."""
    spreads = np.array([terms.reshape(count, -1).mean(axis=1).std(ddof=1) for count in _FINER_BATCHES])
    if not spreads.all():
        return 0.0
    rate = np.polyfit(np.log(_FINER_BATCHES), np.log(spreads), 1)[0]
    return float(spreads[0] * _BATCHES ** -np.clip(rate, *_RATES))


def _count_points(n: int) -> int:
    return max(_POINTS_PER_NODE << (n - 1).bit_length(), _FEWEST_POINTS)
