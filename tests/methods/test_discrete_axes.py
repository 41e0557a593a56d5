"""The adaptive method's prior on discrete and categorical axes."""

import numpy as np
import pytest
from scipy import optimize, stats

from bqbench.kernels.stationary import Matern52
from bqbench.measures.reading import as_measure
from bqbench.methods.adaptive.cube.prior import BoxMeasure, BoxPrior

THETA = np.array([-0.5, 0.3, -0.4])


def box_with_nodes(levels):
    measure = as_measure([levels, {"a": 0.5, "b": 0.3, "c": 0.2}])
    box = BoxMeasure(measure, np.zeros(2), np.ones(2))
    return box, box.from_cube(np.random.default_rng(0).random((9, 2)))


@pytest.mark.parametrize(("levels", "top"), [(stats.poisson(3), 20), (stats.geom(0.03), 900)])
def test_the_embeddings_are_the_sums_over_all_combinations(levels, top):
    (box, nodes), prior = box_with_nodes(levels), BoxPrior(Matern52(), THETA)
    x = np.array([(k, label) for k in range(top) for label in range(3)], dtype=float)
    masses, x = np.outer(levels.pmf(np.arange(top)), [0.5, 0.3, 0.2]).ravel(), box.whole.standardise(x)
    means, variance = prior.embeddings(box, nodes)
    assert means == pytest.approx(prior.covariance(box, nodes, x) @ masses, rel=1e-6)
    assert variance == pytest.approx(masses @ prior.covariance(box, x, x) @ masses, rel=1e-6)


def test_the_slopes_agree_with_differences():
    box, nodes = box_with_nodes(stats.poisson(3))
    weights = np.cov(np.random.default_rng(1).normal(size=(9, 20)))

    def total(theta):
        return np.sum(weights * np.log(BoxPrior(Matern52(), theta).covariance(box, nodes, nodes)))

    slopes = BoxPrior(Matern52(), THETA).slopes(box, nodes, weights)
    assert slopes == pytest.approx(optimize.approx_fprime(THETA, total), abs=1e-5)
