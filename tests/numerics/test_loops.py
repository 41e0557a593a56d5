"""The compiled loops against mpmath, SciPy and plain NumPy."""

import os
import subprocess
import sys

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import cho_solve, solve_triangular
from scipy.spatial import KDTree

from bqbench.core.sites import Sites
from bqbench.gp.likelihood import Likelihood, Trial
from bqbench.gp.posterior import Posterior
from bqbench.kernels.product import Product, StationaryProduct
from bqbench.kernels.stationary import Matern12, Matern32, Matern52, Matern72, SquareExponential
from bqbench.measures.box import Box
from bqbench.numerics import triangular
from bqbench.numerics.loops.conditioning import factorise_and_whiten
from bqbench.numerics.loops.distances import nearest_distances
from bqbench.numerics.loops.gram import product_matrix, product_slopes
from bqbench.numerics.loops.growing import GrowingSums
from bqbench.numerics.loops.lanes import scratch
from bqbench.numerics.loops.likelihood import gaussian_sums
from bqbench.numerics.loops.special import damped_area

KERNELS = [Matern12(), Matern32(), Matern52(), Matern72(), SquareExponential()]
kernels, seeds = st.sampled_from(KERNELS), st.integers(0, 2**32)


def matern52(a, b, lengthscales, constant=0.0):
    s = np.sqrt(5) * np.abs(a[..., :, None, :] - b[..., None, :, :]) / lengthscales[..., None, None, :]
    return (constant + (1 - constant) * (1 + s + s * s / 3) * np.exp(-s)).prod(axis=-1)


def test_the_exponential_is_right_to_the_last_bit():
    r = np.concatenate([[0], np.geomspace(1e-20, 699, 1500), np.log(2) * np.arange(0.5, 300)])
    with mpmath.workdps(30):
        errors = [abs(mpmath.exp(x) * found - 1) for x, found in zip(r, Matern12().profile(r), strict=True)]
    assert max(errors) < np.finfo(float).eps


@pytest.mark.parametrize("kernel", KERNELS, ids=lambda kernel: kernel.name)
def test_a_profile_vanishes_far_away_and_keeps_a_nan(kernel):
    np.testing.assert_array_equal(kernel.profile(np.array([0, 1e3, 1e150, np.nan])), [1, 0, 0, np.nan])


@pytest.mark.parametrize("constant", [0.0, 0.3])
@pytest.mark.parametrize("leading", [((), (), ()), ((3, 1), (3, 1), (1, 2)), ((1, 2), (3, 1), (3, 2))])
@pytest.mark.parametrize(("m", "n", "dim"), [(0, 3, 1), (1, 1, 1), (5, 8, 2), (19, 17, 3), (2, 2, 300)])
def test_matrices_broadcast_like_numpys(m, n, dim, leading, constant):
    rng = np.random.default_rng(0)
    a, b, lengthscales = map(rng.random, [(*leading[0], m, dim), (*leading[1], n, dim), (*leading[2], dim)])
    for other in (a, b):
        found = product_matrix(Matern52().profile, a, other, lengthscales + 0.2, constant)
        np.testing.assert_allclose(
            found, matern52(a, other, lengthscales + 0.2, constant), 1e-12, strict=True
        )


def test_a_product_over_very_many_axes_does_not_underflow():
    a, b, lengthscales = np.zeros((1, 5000)), np.full((1, 5000), 0.1), np.ones(5000)
    found = product_matrix(Matern52().profile, a, b, lengthscales)
    assert found / matern52(a, b, lengthscales) == pytest.approx(1)


@pytest.mark.parametrize("n", [1, 8, 21])
def test_the_slopes_are_those_of_the_matrix(n):
    rng = np.random.default_rng(n)
    x, weights, theta = rng.random((n, 3)), rng.normal(size=(n, n)), rng.normal(size=4)
    weights += weights.T

    def gram(theta):
        return matern52(x, x, np.exp(theta[:3]), 1 / (1 + np.exp(-theta[3])))

    expected = [
        (weights * (gram(theta + step) - gram(theta - step))).sum() / 2e-6 for step in 1e-6 * np.eye(4)
    ]
    weighted, constant = (weights * gram(theta))[None], 1 / (1 + np.exp(-theta[3]))
    (found,) = product_slopes(Matern52().profile, x[None], np.exp(theta[:3]), weighted, constant)
    assert found == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    "n", [1, 3, 4, 8, 9, 37, triangular.LARGEST_COMPILED, triangular.LARGEST_COMPILED + 1]
)
def test_factors_and_solutions_are_scipys(n):
    rng = np.random.default_rng(n)
    root, vectors = rng.normal(size=(n, n)), rng.normal(size=(11, n))
    matrix = root @ root.T / n
    factor, expected = np.tril(matrix), np.linalg.cholesky(matrix + np.eye(n))
    log_det = triangular.factorise(factor, 1.0)
    complex_vectors, inverse = vectors + 1j * vectors[::-1], cho_solve((expected, True), np.eye(n))
    for found, wanted in [
        (log_det, np.linalg.slogdet(matrix + np.eye(n))[1]),
        (factor, expected),
        (triangular.whitened(factor, vectors), solve_triangular(expected, vectors.T, lower=True).T),
        (triangular.solved(factor, complex_vectors), complex_vectors @ inverse),
        (triangular.inverted(factor), np.linalg.inv(expected)),
        (triangular.lower_precision(factor), np.tril(inverse)),
    ]:
        np.testing.assert_allclose(found, wanted, 1e-12, 1e-12)


def test_a_substitution_for_two_vectors_loses_less_to_rounding_than_lapacks():
    errors = []
    for n in range(21, 31):
        x = np.linspace(0, 1, n)
        factor = np.ascontiguousarray(
            np.linalg.cholesky(np.exp(-30 * (x[:, None] - x) ** 2) + 1e-14 * np.eye(n))
        )
        y, exact = np.sin(9 * x), []
        with mpmath.workdps(50):
            for row, value in zip(factor.tolist(), y.tolist(), strict=True):
                exact.append((value - mpmath.fdot(row[: len(exact)], exact)) / row[len(exact)])
        found = triangular.whitened(factor, y[None])[0], solve_triangular(factor, y, lower=True)
        errors.append([np.linalg.norm(each - np.array(exact, dtype=float)) for each in found])
    ours, lapacks = np.median(errors, axis=0)
    assert ours < lapacks


@pytest.mark.parametrize("last_pivot", [0.0, -1.0, np.nan])
@pytest.mark.parametrize("n", [1, 6, triangular.LARGEST_COMPILED + 1])
def test_a_matrix_that_fails_does_not_harm_the_next(n, last_pivot):
    matrices = np.array([np.diag([*[1.0] * (n - 1), last_pivot]), 4 * np.eye(n)])
    log_det = triangular.factorise(matrices, 0.0)
    assert np.isnan(log_det[0]) and np.isnan(matrices[0]).all()
    assert log_det[1] == pytest.approx(n * np.log(4)) and (matrices[1] == 2 * np.eye(n)).all()


@given(kernels, st.integers(3, 40), st.integers(1, 4), st.booleans(), st.booleans(), seeds)
def test_the_compiled_likelihood_is_the_general_one(kernel, n, dim, is_shared, has_scale, seed):
    rng, box = np.random.default_rng(seed), Box([(0, 1)] * dim)
    sites, values = Sites(rng.random((1 if is_shared else 11, n, dim))), rng.normal(size=(11, n))
    compiled, general = (
        Likelihood(cls(kernel, box), sites, values, nugget=1e-4) for cls in (StationaryProduct, Product)
    )
    assert compiled.is_compiled and not general.is_compiled
    scale = rng.uniform(1, 9, (11, 1)) if has_scale else None
    scan = Trial(rng.uniform(0.05, 1, (1, 3, dim)), rng.uniform(0, 0.1, (1, 3)), scale)
    np.testing.assert_allclose(compiled.score(scan), general.score(scan), 1e-9)
    own = Trial(rng.uniform(0.05, 1, (11, 1, dim)), np.zeros((1, 1)), scale)
    for found, expected in zip(compiled.with_gradient(own), general.with_gradient(own), strict=True):
        np.testing.assert_allclose(found, expected, 1e-7, 1e-7 * np.abs(expected).max())


def test_the_compiled_likelihood_raises_a_nugget_that_is_too_small():
    x = np.linspace(0, 1, 30)[None, :, None]
    likelihood = Likelihood(
        StationaryProduct(KERNELS[-1], Box([(0, 1)])), Sites(x), np.sin(x[..., 0]), nugget=0
    )
    theta, nothing = np.array([[[0.01], [1.0]]]), np.zeros((1, 1))
    bare = gaussian_sums(KERNELS[-1].profile, x, likelihood.values, theta, nothing, False)
    assert np.isnan(bare.log_det).tolist() == [[False, True]]
    assert np.isfinite(likelihood.score(Trial(theta, nothing, None))).all()


@given(kernels, st.integers(3, 30), st.booleans(), st.booleans(), seeds)
def test_no_bit_depends_on_the_other_lanes(kernel, n, is_shared, with_slopes, seed):
    rng = np.random.default_rng(seed)
    x, values = rng.random((1 if is_shared else 13, n, 2)), rng.normal(size=(13, n))
    lengthscales, added = 10 ** rng.uniform(-2, 2, (1, 3, 2)), np.full((1, 1), 1e-12)
    together = gaussian_sums(kernel.profile, x, values, lengthscales, added, with_slopes)
    row, trial = rng.integers([13, 3])
    own = x[[row % len(x)]], values[[row]], lengthscales[:, [trial]]
    alone = gaussian_sums(kernel.profile, *own, added, with_slopes)
    assert alone.misfit.item() == together.misfit[row, trial]
    assert alone.log_det.item() == together.log_det[row % len(together.log_det), trial]
    assert not with_slopes or (alone.slopes[:, 0, 0] == together.slopes[:, row, trial]).all()


EVERY_LOOP = """
import numpy as np, bqbench as bq
for dim, n, kernel, sampler in [
    (1, 10, "matern32", "ivr"), (2, 9, "se", "lhs"), (2, 9, {"name": "matern52", "mean": "constant"}, "lhs")
]:
    f = lambda x: np.sin(3 * x).reshape(len(x), -1).sum(axis=1)
    print(bq.integrate(f, [(0, 1)] * dim, n=n, kernel=kernel, sampler=sampler).mean)
"""


def test_the_loops_give_the_same_as_plain_python_which_checks_every_index():
    compiled, plain = (
        np.loadtxt(
            subprocess.check_output([sys.executable, "-c", EVERY_LOOP], env=os.environ | own).splitlines()
        )
        for own in ({}, {"NUMBA_DISABLE_JIT": "1"})
    )
    assert plain == pytest.approx(compiled, rel=1e-6)


def test_the_damped_area_is_mpmaths_for_any_end():
    ends = np.concatenate([np.geomspace(1e-12, 1e4, 90), [5.999, 6.0]])
    for coefficients in ([1.0], [0, 1.0], [0, 1, 1, 0.4, 1 / 15]):
        with mpmath.workdps(30):
            exact = [
                float(sum(c * mpmath.gammainc(k + 1, 0, s) for k, c in enumerate(coefficients))) for s in ends
            ]
        np.testing.assert_allclose(damped_area(np.array(coefficients), ends), exact, 3e-15)
    np.testing.assert_array_equal(
        damped_area(np.array([0, 2.0]), np.array([0, np.inf, np.nan])), [0, 2, np.nan]
    )


@given(st.integers(1, 30), st.integers(2, 5), seeds)
def test_nearest_distances_are_a_trees(n, dim, seed):
    nodes, points = np.split(np.random.default_rng(seed).random((n + 13, dim)), [n])
    assert nearest_distances(points, nodes) == pytest.approx(KDTree(nodes).query(points)[0])
    assert nearest_distances(nodes, nodes) == pytest.approx(KDTree(nodes).query(nodes, k=2)[0][:, 1])


@given(kernels, st.integers(3, 30), st.integers(1, 3), st.booleans(), seeds)
def test_the_compiled_prediction_is_the_general_one(kernel, n, dim, is_shared, seed):
    rng, box = np.random.default_rng(seed), Box([(0, 1)] * dim)
    sites, points = (Sites(rng.random((1 if is_shared else 3, count, dim))) for count in (n, 11))
    values, trial = rng.normal(size=(3, n)), Trial(rng.uniform(0.05, 1, (3, 1, dim)), np.zeros((1, 1)), None)
    compiled, general = (
        Posterior(Likelihood(cls(kernel, box), sites, values, nugget=1e-4), trial).predict(points)
        for cls in (StationaryProduct, Product)
    )
    np.testing.assert_allclose(compiled, general, 1e-7, 1e-9)


def test_growing_sums_are_fresh_ones_though_the_room_runs_out_and_a_unit_changes():
    rng, profile, added = np.random.default_rng(0), Matern52().profile, 1e-6
    x, values, lengthscales = rng.random((3, 90, 2)), rng.normal(size=(3, 90)), rng.uniform(0.1, 1, (11, 2))
    growing = GrowingSums(profile, lengthscales, 3)
    for n in (3, 4, 4, 56, 57, 90):
        values = values * [[1], [2], [1]]
        fresh = gaussian_sums(
            profile, x[:, :n], values[:, :n], lengthscales[None], np.array([[added]]), False
        )
        first = rng.integers(11, size=3)  # a factor that is not wanted falls behind, and must catch up
        is_wanted = np.arange(first.min(), 11) >= first[:, None]
        grown = np.array(growing(x[:, :n], values[:, :n], added, first))
        expected = np.array(fresh[:2])[..., first.min() :]
        np.testing.assert_allclose(grown[:, is_wanted], expected[:, is_wanted], 1e-7)


@pytest.mark.parametrize("n", [3, 8, 13, 50])
@pytest.mark.parametrize("designs", [1, 11])
def test_factorising_in_lanes_gives_the_very_numbers_of_one_matrix_at_a_time(n, designs):
    rng, profile, added = np.random.default_rng(n), Matern52().profile, np.full(11, 1e-9)
    x, lengthscales = rng.random((designs, n, 2)), rng.uniform(0.1, 1, (11, 2))
    vectors, added[4] = rng.normal(size=(11, 2, n)), -1.5
    factors, whitened = factorise_and_whiten(profile, x, lengthscales, added, vectors)
    expected = product_matrix(profile, x, x, lengthscales)
    log_det = triangular.factorise(expected, added[:, None])
    triangular.substitute(expected, vectors)
    assert np.flatnonzero(np.isnan(log_det)).tolist() == [4]
    np.testing.assert_array_equal(triangular.log_determinants(factors), log_det)
    np.testing.assert_array_equal(factors, expected)
    np.testing.assert_array_equal(whitened, vectors)


def test_no_result_depends_on_what_the_scratch_memory_held():
    rng, profile = np.random.default_rng(0), Matern52().profile
    x, lengthscales, vectors = rng.random((13, 2)), np.array([0.3, 0.5]), rng.normal(size=(3, 13))
    gram = product_matrix(profile, x, x, lengthscales, 0.2)
    factor = triangular.factor_with_diagonal(gram, 1.01)
    for work in (
        lambda: product_matrix(profile, x, x, lengthscales, 0.2),
        lambda: product_slopes(profile, x[None], lengthscales, gram[None], 0.2),
        lambda: triangular.factor_with_diagonal(gram, 1.01),
        lambda: triangular.whitened(factor, vectors),
        lambda: triangular.lower_precision(factor),
    ):
        scratch(1000).fill(0)
        clean = work()
        scratch(1000).fill(np.nan)
        np.testing.assert_array_equal(work(), clean)
