import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bqbench as bq

UNIT = [(0, 1)]
X10 = np.linspace(0, 1, 10)
KERNELS = ["brownian", "matern12", "matern32", "matern52", "se", "auto"]


def holds(result, truth):
    lower, upper = result.interval(0.95)
    return lower <= truth <= upper


def test_the_result_has_what_it_rests_on():
    result = bq.integrate(np.exp, bounds=[(0, 2)], n=20)
    assert result.mean == pytest.approx(np.e**2 - 1, rel=1e-7)
    assert holds(result, np.e**2 - 1)
    assert (result.n, result.nodes.shape, result.values.tolist()) == (
        20,
        (20, 1),
        np.exp(result.nodes[:, 0]).tolist(),
    )
    assert np.diff(result.interval(0.6827))[0] == pytest.approx(2 * np.sqrt(result.variance), rel=1e-4)


@pytest.mark.parametrize("kernel", KERNELS)
def test_ivr_evaluates_each_node_once(kernel):
    calls = []
    result = bq.integrate(
        lambda x: calls.extend(x[:, 0]) or np.sin(3 * x), UNIT, n=25, kernel=kernel, sampler="ivr"
    )
    assert len(calls) == len(set(calls)) == 25
    assert holds(result, (1 - np.cos(3)) / 3)


def test_the_brownian_hard_case():
    x = [0.25, 0.5, 0.75, 1]
    result = bq.integrate_data(x, x, UNIT, kernel={"name": "brownian", "variance": 1})
    assert (result.mean, result.variance) == pytest.approx((1 / 2, 1 / 192), rel=1e-9)


def test_a_straight_line_has_a_small_positive_variance():
    result = bq.integrate_data(X10, X10, UNIT, kernel="matern32")
    assert result.mean == pytest.approx(0.5, abs=1e-5)
    assert 0 < result.variance < 1e-6


def test_a_tiny_integrand_is_not_lost_under_the_nugget():
    assert bq.integrate_data(X10, 1e-6 * np.exp(X10), UNIT, kernel="matern52").mean == pytest.approx(
        1.718e-6, rel=1e-3
    )


def test_a_constant():
    result = bq.integrate(lambda x: np.full(len(x), 3.0), UNIT, n=20, kernel="matern32")
    assert result.mean == pytest.approx(3, rel=1e-8)
    assert 0 < result.variance < 1e-10


@pytest.mark.parametrize("sampler", ["legendre", "ivr"])
@pytest.mark.parametrize("kernel", KERNELS)
def test_zero(kernel, sampler):
    result = bq.integrate(lambda x: 0 * x, UNIT, n=8, kernel=kernel, sampler=sampler)
    assert (result.mean, result.variance) == (0, 0)
    assert "all zero" in result.message


def test_a_node_with_no_prior_variance_changes_nothing():
    result = bq.integrate(np.cos, UNIT, n=8, kernel="brownian", sampler="sobol")
    without = bq.integrate_data(result.nodes[1:], result.values[1:], UNIT, kernel="brownian")
    assert (result.mean, result.std) == pytest.approx((without.mean, without.std), rel=1e-12)
    alone = bq.integrate(np.cos, UNIT, n=1, kernel="brownian", sampler="sobol")
    assert (alone.mean, alone.variance) == pytest.approx((0, 1 / 3))


@pytest.mark.parametrize("n", [1, 2])
@pytest.mark.parametrize("kernel", KERNELS[1:])
def test_one_or_two_nodes_give_a_wide_interval(kernel, n):
    result = bq.integrate(np.exp, UNIT, n=n, kernel=kernel)
    assert holds(result, np.e - 1)
    assert result.std > 0.2


def test_bounds_integrate_and_a_uniform_measure_averages():
    assert bq.integrate(np.ones_like, bounds=[(0, 2)], n=10).mean == pytest.approx(2)
    assert bq.integrate(np.ones_like, measure=bq.Uniform([(0, 2)]), n=10).mean == pytest.approx(1)


def test_timestamps():
    t = np.arange(0.0, 101, 10)
    near, far = (bq.integrate_data(start + t, np.sin(t / 20), [(start, start + 100)]) for start in (0, 1e9))
    assert (far.mean, far.std) == (near.mean, near.std)


@given(
    st.sampled_from(KERNELS), st.floats(-150, 150), st.floats(-50, 50), st.floats(-6, 6), st.integers(1, 16)
)
def test_equivariance(kernel, log_factor, shift, log_width, n):
    factor, width = -(10**log_factor), 10**log_width
    lower = shift * width

    def f(u):
        return np.abs(np.sin(9 * u + 0.3))

    plain = bq.integrate(f, UNIT, n=n, kernel=kernel, sampler="lhs")
    moved = bq.integrate(
        lambda x: factor * f((x - lower) / width), [(lower, lower + width)], n=n, kernel=kernel, sampler="lhs"
    )
    assert moved.mean / (factor * width) == pytest.approx(plain.mean, rel=1e-6)
    assert moved.std / abs(factor * width) == pytest.approx(plain.std, rel=1e-5)


def test_a_repeated_node_counts_once():
    once, twice = (bq.integrate_data(x, np.exp(x), UNIT) for x in (X10, X10[[3, *range(10)]]))
    assert (twice.mean, twice.std, twice.n) == (once.mean, once.std, 10)


def test_two_thousand_nodes():
    result = bq.integrate(lambda x: np.abs(x - 0.3), UNIT, n=2000, kernel={"name": "se", "lengthscale": 0.1})
    assert result.mean == pytest.approx(0.29, abs=1e-5)
    assert result.variance > 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: bq.integrate_data([0.5, 2], [1, 1], UNIT, kernel={"name": "se", "warp": "square"}),
            "node x = 2.0 lies outside",
        ),
        (lambda: bq.integrate_data([0.2, 0.5], [1, np.nan], UNIT), "nan at the node x = 0.5"),
        (lambda: bq.integrate_data([0.2, np.inf], [1, 1], UNIT), "index 1"),
        (lambda: bq.integrate_data([0.5, 0.5], [1, 2], UNIT, kernel="auto"), "x = 0.5 is given twice.*noise"),
        (lambda: bq.integrate_data([], [], UNIT), "n ≥ 1"),
        (
            lambda: bq.integrate(lambda x: np.where(x == 0, np.inf, x), UNIT, n=4, sampler="sobol"),
            "inf at the node x = 0.0",
        ),
        (
            lambda: bq.integrate(lambda x: x.T @ x, UNIT, n=5, kernel="se"),
            r"shape \(5,\) or \(5, m\), got \(1, 1\)",
        ),
        (lambda: bq.integrate(lambda x: 1j * x, UNIT, n=5, kernel="se"), "real numbers"),
        (lambda: bq.integrate_data([0.5], [1], [(1, 0)]), "lower < upper"),
        (lambda: bq.integrate(np.exp, n=5), "either bounds"),
        (lambda: bq.integrate(np.exp, UNIT, n=0), "n: should be greater than or equal to 1"),
        (lambda: bq.integrate(np.exp, UNIT, n=5, kernel="matern42"), "did you mean"),
        (lambda: bq.integrate(np.exp, UNIT, n=5, nugget=-1), "nugget"),
        (lambda: bq.integrate(np.exp, UNIT, n=5).interval(95), "between 0 and 1"),
    ],
)
def test_bad_input_is_a_value_error_that_names_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
