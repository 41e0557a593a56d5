"""The process for the means against dense linear algebra, and the knowledge gradient against closed forms."""

import numpy as np
import pytest
from scipy import special, stats

from bqbench.kernels.stationary import SquareExponential
from bqbench.measures.reading import as_measure
from bqbench.measures.settings import WithSettings, read_settings
from bqbench.methods.adaptive.cube.data import CubeData
from bqbench.methods.adaptive.cube.posterior import condition
from bqbench.methods.adaptive.cube.prior import BoxMeasure, BoxPrior
from bqbench.methods.optimum.contenders import contenders
from bqbench.methods.optimum.knowledge import knowledge_gradient
from bqbench.methods.optimum.means import Means

MEASURE = WithSettings(read_settings([(0, 1)] * 2), as_measure([stats.norm(), {"a": 0.3, "b": 0.7}]))
BOX = BoxMeasure(MEASURE, np.zeros(4), np.ones(4))
RNG = np.random.default_rng(0)
NODES, VALUES, X = BOX.from_cube(RNG.random((21, 4))), RNG.standard_normal(21), RNG.random((3, 2))


def means_given(count, noise, values=VALUES):
    prior = BoxPrior(SquareExponential(), np.log([0.3, 0.5, 0.4, 1.0, 0.5]), noise)
    return Means(condition(prior, BOX, CubeData(NODES[:count], NODES[:count], values[:count])), 2)


@pytest.mark.parametrize("noise", [0, 0.1])
def test_the_means_are_averages_of_the_process_for_f(noise):
    means, (roots, weights) = means_given(20, noise), special.roots_hermitenorm(30)
    labels = MEASURE.discrete_axes[3].coordinates
    points = np.array([[*x, root, label] for x in X for root in roots for label in labels])
    average = np.kron(np.eye(len(X)), np.kron(weights / weights.sum(), [0.3, 0.7]))
    covariance = average @ means.posterior.covariance_at(points) @ average.T / means.posterior.scale
    assert means.expected(X) == pytest.approx(average @ means.posterior.mean_at(points))
    assert means.covariance(X, X) == pytest.approx(covariance)
    assert means.variance(X) == pytest.approx(covariance.diagonal())
    leads = covariance.diagonal() + covariance[0, 0] - 2 * covariance[0]
    assert means.variance_of_lead(X, X[:1]) == pytest.approx(leads)
    assert means.weights(X[0]) @ VALUES[:20] == pytest.approx(means.expected(X)[0])


@pytest.mark.parametrize("noise", [0, 0.1])
def test_the_shifts_are_what_a_further_value_brings(noise):
    before, node = means_given(20, noise), NODES[20:]
    posterior = before.posterior
    value = posterior.mean_at(node) + np.sqrt(posterior.variance_at(node) / posterior.scale + noise)
    after = means_given(21, noise, np.append(VALUES[:20], value))
    [shifts] = before.shifts(X, before.of_means(X), node)
    assert after.expected(X) - before.expected(X) == pytest.approx(shifts)
    assert before.awaiting(node).variance(X) == pytest.approx(before.variance(X) - shifts**2)


def test_the_first_contender_has_the_least_expected_mean():
    means, grid = means_given(20, 0), np.mgrid[0:1:101j, 0:1:101j].reshape(2, -1).T
    assert means.expected(contenders(means, np.random.default_rng(0)))[0] <= means.expected(grid).min()


@pytest.mark.parametrize("gap", [0, 0.4, 1, 2, 3])
def test_the_knowledge_gradient_of_two_settings_is_just_below_its_closed_form(gap):
    exact = 2 * (stats.norm.pdf(gap) - gap * stats.norm.sf(gap))
    [found] = knowledge_gradient(np.array([5, 5 + 2 * gap]), np.array([[1.0, 3.0]]))
    assert 0.3 * exact < found <= exact + 1e-15 and exact - found < 0.06
