"""What a result asks of its measure: draws, conditional draws, groups and names."""

import numpy as np
import pytest
from scipy import stats

import bqbench as bq
from bqbench.measures.reading import as_measure

COVARIANCE = np.array([[4, 0, -1.2], [0, 1, 0], [-1.2, 0, 1]])


def cube(dim):
    return stats.qmc.Sobol(dim, seed=0).random(4096)


def inputs_given(measure, points, number, value):
    return measure.place(measure.from_cube_given(points, number, value))


def test_a_gaussian_conditional_has_the_textbook_moments():
    measure = bq.Gaussian([1, 2, 3], COVARIANCE)
    x = inputs_given(measure, cube(3), 2, 4.0)
    assert x.mean(axis=0) == pytest.approx([1 - 1.2, 2, 4], abs=2e-3)
    assert x.var(axis=0) == pytest.approx([4 - 1.2**2, 1, 0], abs=1e-2)
    assert measure.independent_groups() == [((0, 2), (0, 2)), ((1,), (1,))]


@pytest.mark.parametrize("number", range(3))
def test_a_conditional_on_the_sphere_is_a_circle(number):
    x = inputs_given(bq.Sphere(), cube(2), number, 0.6)
    assert np.linalg.norm(x, axis=1) == pytest.approx(1)
    assert x.mean(axis=0) == pytest.approx(0.6 * np.eye(3)[number], abs=1e-3)


@pytest.mark.parametrize("given", [bq.Uniform([(0, 1), (2, 3)]), [stats.norm(), stats.beta(2, 2, 2)]])
def test_an_independent_input_is_set_and_checked(given):
    measure = as_measure(given)
    x = inputs_given(measure, cube(2), measure.input_number("x2"), 2.5)
    assert np.array_equal(x[:, 0], measure.sample(cube(2))[:, 0]) and x[:, 1] == pytest.approx(2.5)
    with pytest.raises(bq.InputError, match="'x2' lies between 2 and 3"):
        inputs_given(measure, cube(2), 1, 3.5)
    with pytest.raises(bq.InputError, match="choose from 'x1', 'x2'"):
        measure.input_number(2)


def test_a_copula_has_its_marginals_its_rank_correlation_and_its_conditionals():
    marginals = {"a": stats.lognorm(0.5), "b": stats.lognorm(0.3)}
    measure = as_measure({"k": 2, "pair": bq.Copula(marginals, [[1, 0.6], [0.6, 1]]), "m": ["p", "q"]})
    x = measure.inputs_at(cube(3))
    assert stats.kstest(x[:, 2], marginals["b"].cdf).statistic < 0.01
    assert stats.kendalltau(x[:, 1], x[:, 2]).statistic == pytest.approx(2 / np.pi * np.arcsin(0.6), abs=5e-3)
    logs = np.log(inputs_given(measure, cube(3), 2, np.exp(0.3))[:, 1])
    assert (logs.mean(), logs.std()) == pytest.approx((0.5 * 0.6, 0.5 * 0.8), abs=2e-3)
    assert measure.independent_groups() == [((0,), ()), ((1, 2), (0, 1)), ((3,), (2,))]
    assert [measure.levels(number) for number in range(4)] == [[2], None, None, ["p", "q"]]
    assert (inputs_given(measure, cube(3), 3, "q")[:, 3] == 1).all()
    for number, value, message in [(3, "r", "'m' has no level 'r'"), (0, 3, "'k' is constant at 2")]:
        with pytest.raises(bq.InputError, match=message):
            inputs_given(measure, cube(3), number, value)


def test_a_transform_is_probed_for_its_groups_and_its_singular_faces():
    measure = bq.Transformed(lambda u: np.c_[stats.norm.ppf(u[:, 0]), 2 + u[:, 1], u[:, 1] * u[:, 2]], 3)
    assert measure.latent.uniform_axes.tolist() == [False, True, True]
    assert measure.independent_groups() == [((0,), (0,)), ((1, 2), (1, 2))]
    x = inputs_given(measure, cube(3), 1, 2.4)
    assert x.mean(axis=0) == pytest.approx([0, 2.4, 0.2], abs=1e-3)
    with pytest.raises(bq.InputError, match="given the input 'x3' is not known"):
        inputs_given(measure, cube(3), 2, 0.1)
    with pytest.raises(bq.InputError, match="'x2' the value 4"):
        inputs_given(measure, cube(3), 1, 4)


def test_a_main_effect_under_a_copula_computes_no_quantile_for_its_draws():
    """A quantile of SciPy's can take milliseconds, and a main effect has 100,000 draws."""
    marginal, sizes = stats.lognorm(0.5), []
    quantile, marginal.ppf = marginal.ppf, lambda q: sizes.append(np.size(q)) or quantile(q)
    measure = bq.Copula([marginal, stats.norm()], [[1, 0.6], [0.6, 1]])
    result = bq.integrate(lambda x: np.log(x[:, 0]), measure=measure, n=20)
    assert sum(sizes) > 0
    sizes.clear()
    assert result.given(1, [-1, 2]).mean == pytest.approx([-0.3, 0.6], abs=5e-3)
    assert sum(sizes) < 1000
