"""What a result asks of its measure: draws, conditional draws, groups and names."""

import numpy as np
import pytest
from scipy import stats

import bqbench as bq
from bqbench.measures.reading import as_measure

COVARIANCE = np.array([[4, 0, -1.2], [0, 1, 0], [-1.2, 0, 1]])


def cube(dim):
    return stats.qmc.Sobol(dim, seed=0).random(4096)


def test_a_gaussian_conditional_has_the_textbook_moments():
    measure = bq.Gaussian([1, 2, 3], COVARIANCE)
    x = measure.sample_given(cube(3), 2, 4.0)
    assert x.mean(axis=0) == pytest.approx([1 - 1.2, 2, 4], abs=2e-3)
    assert x.var(axis=0) == pytest.approx([4 - 1.2**2, 1, 0], abs=1e-2)
    assert measure.independent_groups() == [((0, 2), (0, 2)), ((1,), (1,))]


@pytest.mark.parametrize("number", range(3))
def test_a_conditional_on_the_sphere_is_a_circle(number):
    x = bq.Sphere().sample_given(cube(2), number, 0.6)
    assert np.linalg.norm(x, axis=1) == pytest.approx(1)
    assert x.mean(axis=0) == pytest.approx(0.6 * np.eye(3)[number], abs=1e-3)


@pytest.mark.parametrize("given", [bq.Uniform([(0, 1), (2, 3)]), [stats.norm(), stats.beta(2, 2, 2)]])
def test_an_independent_input_is_set_and_checked(given):
    measure = as_measure(given)
    x = measure.sample_given(cube(2), measure.input_number("x2"), 2.5)
    assert np.array_equal(x[:, 0], measure.sample(cube(2))[:, 0]) and (x[:, 1] == 2.5).all()
    with pytest.raises(bq.InputError, match="'x2' lies between 2 and 3"):
        measure.sample_given(cube(2), 1, 3.5)
    with pytest.raises(bq.InputError, match="choose from 'x1', 'x2'"):
        measure.input_number(2)
