import mpmath
import numpy as np
import pytest
from scipy.integrate import quad

from bqbench.families.series import BrownianPaths, Fourier


@pytest.mark.parametrize("family", [Fourier(), Fourier(terms=3, period=0.7), BrownianPaths()], ids=repr)
def test_the_closed_form_integral_matches_quad(family):
    member = family.member(0, 1)
    expected, _ = quad(lambda x: family.evaluate(member, np.array([[x]]))[0], 0, 1, limit=2000, epsabs=1e-12)
    assert family.integral(member) == pytest.approx(expected, abs=1e-11)


def test_fourier_is_the_surveys_series():
    member, x = Fourier().member(0, 0), 0.37
    terms = [
        member[j - 1] * np.cos(2 * np.pi * j * x / 5) + member[24 + j] * np.sin(2 * np.pi * j * x / 5)
        for j in range(1, 26)
    ]
    assert Fourier().evaluate(member, np.array([[x]])) == pytest.approx([np.sqrt(2) * sum(terms)])


def test_fourier_coefficients_have_variance_one_in_52():
    assert np.var([Fourier().member(0, index) for index in range(400)]) == pytest.approx(1 / 52, rel=0.05)


def test_brownian_paths_have_the_brownian_covariance():
    basis = BrownianPaths().basis(np.array([[0.0], [0.3], [0.8]]))
    assert basis @ basis.T == pytest.approx(np.minimum.outer([0, 0.3, 0.8], [0, 0.3, 0.8]), abs=1e-3)


@pytest.mark.parametrize("terms", [1, 2, 7, 16, 500])
def test_brownian_paths_are_the_surveys_series(terms):
    family, x = BrownianPaths(terms), [0.0, 1e-9, 0.37, 1.0]
    member = family.member(0, 0)
    with mpmath.workdps(30):
        frequencies = [(j + 0.5) * mpmath.pi for j in range(terms)]
        pairs = list(zip(member.tolist(), frequencies, strict=True))
        expected = [float(mpmath.sqrt(2) * sum(a * mpmath.sin(w * at) / w for a, w in pairs)) for at in x]
    assert family.evaluate(member, np.array(x)[:, None]) == pytest.approx(expected, rel=1e-13, abs=0)


def test_a_value_does_not_depend_on_its_company():
    family, x = BrownianPaths(), np.random.default_rng(0).uniform(size=(1, 9, 1))
    members = [family.member(0, index) for index in range(5)]
    assert family.evaluate_all(members, x)[3, 4] == family.evaluate_all(members[3:4], x[:, 4:5])[0, 0]
