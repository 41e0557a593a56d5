import numpy as np
import pytest
from scipy.stats import kstest

import bqbench as bq
from bqbench.designs.base import draw_nodes
from bqbench.designs.determinantal import Determinantal
from bqbench.kernels.binding import bind
from bqbench.kernels.brownian import Brownian
from bqbench.measures.box import Box


@pytest.mark.parametrize("n", [1, 2, 9, 40])
def test_the_optimal_design_for_brownian_motion_is_the_known_one(n):
    r = bq.integrate(np.sin, [(0, 1)], n=n, kernel={"name": "brownian", "variance": 1}, sampler="optimal")
    assert np.sort(r.nodes[:, 0]) == pytest.approx(2 * np.arange(1, n + 1) / (2 * n + 1), abs=1e-4)
    assert r.variance == pytest.approx(1 / (3 * (2 * n + 1) ** 2), rel=1e-6)


@pytest.mark.parametrize("measure", [bq.Uniform([(0, 1)] * 2), bq.Gaussian(0), bq.Sphere()], ids=repr)
def test_the_optimal_design_leaves_less_variance_than_the_myopic_one(measure):
    kernel, greedy = (
        {"name": "matern32", "lengthscale": 0.6, "variance": 1},
        {"name": "ivr", "initial": "optimal", "initial_n": 1},
    )
    together, in_turn = (
        bq.integrate(lambda x: x[:, 0], measure=measure, n=8, kernel=kernel, sampler=each)
        for each in ("optimal", greedy)
    )
    assert together.variance < 0.95 * in_turn.variance


def test_a_dpp_from_the_brownian_kernel_has_its_intensity_and_repels():
    line = Box([(0, 1)])
    x = draw_nodes(Determinantal(from_kernel=True), 3, line, list(range(1500)), [bind(Brownian(), line)])[
        ..., 0
    ]
    frequencies = np.pi * (np.arange(3) + 0.5)  # the eigenfunctions are √2 sin ωx

    def distribution(t):
        return t - (np.sin(2 * np.outer(t, frequencies)) / (2 * frequencies)).mean(axis=1)

    assert kstest(x.ravel(), distribution).pvalue > 0.01 > kstest(x.ravel(), "uniform").pvalue
    assert (np.diff(np.sort(x)).min(axis=1) < 0.03).mean() < 0.01  # it is 17% for independent nodes
