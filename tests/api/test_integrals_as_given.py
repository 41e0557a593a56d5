"""Limits, functions and measures in the forms that people have them, and what a result offers."""

import io
import math
import pickle

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import integrate, special, stats

import bqbench as bq
from bqbench.core import progress

INF = math.inf
METHODS = [{}, {"kernel": "auto"}]


@pytest.mark.parametrize("method", METHODS)
def test_reversed_limits_change_the_sign(method):
    forwards, backwards = (bq.integrate(np.cos, [limits], n=8, **method) for limits in ((0, 2), (2, 0)))
    assert backwards.mean == -forwards.mean == pytest.approx(-math.sin(2), rel=1e-5)
    assert backwards.interval() == pytest.approx([-end for end in forwards.interval()[::-1]], rel=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_equal_limits_give_zero_without_a_call(method):
    result = bq.integrate(lambda x: 1 / 0, [(1, 1)], rel_tol=1e-6, **method)
    assert (result.mean, result.std, result.n, result.converged) == (0, 0, 0, True)


@pytest.mark.parametrize("method", [*METHODS, {"method": "quad"}])
def test_infinite_limits_suit_every_method(method):
    result = bq.integrate(lambda x: np.exp(-(x**2)), [(-INF, INF)], rel_tol=1e-4, **method)
    assert result.mean == pytest.approx(math.sqrt(math.pi), rel=1e-4)


def test_infinite_limits_in_two_dimensions():
    result = bq.integrate(lambda x: np.exp(-(x**2).sum(axis=1)), [(0, INF), (-INF, INF)], rel_tol=1e-2)
    assert result.converged and result.mean == pytest.approx(math.pi / 2, rel=1e-2)


@pytest.mark.parametrize(
    ("f", "a", "b", "options"),
    [
        (lambda x: math.exp(-x), 0, INF, {}),
        (lambda x: x if x < 1 else 1, 0, 2, {}),
        (lambda x: 4, 0, 2, {}),
        (lambda x, k: x**k, 0, 1, {"args": (3,)}),
        (lambda x, k: x**k, 1, 0, {"args": 3}),
        (math.log, 0, 1, {"epsabs": 0, "epsrel": 1e-11}),
        (math.sin, -1, 1, {"limit": 100}),
        (lambda x: x > 0.3, 0, 1, {"points": [0.3]}),
        (lambda x: 1 / math.sqrt(abs(x)), -1, 1, {"points": [0]}),
    ],
)
def test_quad_stands_in_for_scipys(f, a, b, options):
    value, error = bq.quad(f, a, b, **options)
    assert value == pytest.approx(integrate.quad(f, a, b, **options)[0], rel=1.5e-8, abs=1.5e-8)
    assert type(value) is type(error) is float and 0 <= error <= 1.5e-8 * max(1, abs(value))


def test_quad_warns_as_scipy_does():
    with pytest.warns(integrate.IntegrationWarning, match="seems to diverge at x = 0"):
        bq.quad(lambda x: 1 / x, 0, 1)


def test_an_exception_at_one_point_is_a_singularity():
    assert bq.quad(lambda x: 1 / math.sqrt(abs(x)), -1, 1)[0] == pytest.approx(4, rel=1.5e-8)


@pytest.mark.parametrize("f", [lambda x: math.exp(-x), lambda x: x if x < 1 else 1, lambda x: 4])
def test_a_function_of_one_point_needs_the_option_that_the_error_names(f):
    with pytest.raises(bq.InputError, match="vectorized=False"):
        bq.integrate(f, [(0, 2)], n=20)
    result = bq.integrate(f, [(0, 2)], rel_tol=1e-8, vectorized=False)
    assert result.mean == pytest.approx(integrate.quad(f, 0, 2)[0], rel=1e-8)


def test_limits_in_scipys_places_get_the_right_call():
    with pytest.raises(bq.InputError, match=r"bq.integrate\(f, \[\(0, 2\)\].*bq.quad") as raised:
        bq.integrate(np.cos, 0, 2)
    assert isinstance(raised.value, TypeError)


@pytest.mark.parametrize("method", METHODS)
def test_a_masked_stretch_is_an_error_that_names_a_node(method):
    with pytest.raises(bq.InputError, match=r"masked at .*1\.\d"):
        bq.integrate(lambda x: np.ma.sqrt(1 - x**2), [(0, 2)], n=40, **method)


def test_a_short_undefined_stretch_is_an_error_and_keeps_the_values():
    with pytest.raises(bq.InputError, match=r"nan at .*1\.00") as raised:
        bq.integrate(lambda x: np.sqrt(1 - x**2), [(0, 1.01)], rel_tol=1e-6)
    nodes, values = raised.value.evaluations
    assert len(values) >= 19 and values == pytest.approx(np.sqrt(1 - nodes[:, 0] ** 2))


def test_points_do_not_go_with_a_kernel():
    with pytest.raises(bq.InputError, match="points: does not go with `kernel`"):
        bq.integrate(np.exp, [(0, 1)], n=9, points=[0.5], kernel="se")


@pytest.mark.parametrize(
    ("f", "measure", "truth"),
    [
        (np.square, stats.gamma(0.3), 0.39),
        (np.cos, stats.expon(), 0.5),
        (np.square, stats.beta(2, 3), 0.2),
        (np.square, stats.t(3), 3),
        (np.square, stats.laplace(), 2),
        (np.square, stats.Normal(mu=1, sigma=2), 5),
        (lambda x: x**4, stats.lognorm(1), math.exp(8)),
        (np.abs, bq.Gaussian(0), math.sqrt(2 / math.pi)),
        (lambda x: x > 5, bq.Gaussian(0), special.ndtr(-5)),
    ],
)
def test_a_mean_under_a_distribution(f, measure, truth):
    result = bq.integrate(f, measure=measure, rel_tol=1e-7)
    assert result.converged and result.mean == pytest.approx(truth, rel=1e-7)


NORMAL, GAMMA = stats.Normal(), stats.make_distribution(stats.gamma)(a=2)
SPIKED = stats.make_distribution(stats.dweibull)(c=0.5)  # whose density is infinite at its median


@pytest.mark.parametrize(
    ("variable", "mean"),
    [
        (stats.truncate(NORMAL, 0, 2), stats.truncnorm(0, 2).mean()),
        (stats.truncate(NORMAL, 9, 10), stats.truncnorm(9, 10).mean()),
        (stats.truncate(NORMAL, ub=-7.5), stats.truncnorm(-np.inf, -7.5).mean()),
        (stats.truncate(GAMMA, lb=1), 2.5),
        (stats.truncate(SPIKED, -1, 1) + 1, 1),
        (stats.exp(NORMAL), math.exp(0.5)),
        (stats.abs(NORMAL), math.sqrt(2 / math.pi)),
        (stats.log(GAMMA), special.digamma(2)),
        (1 - 3 * GAMMA, -5),
        (NORMAL**2, 1),
        (GAMMA**3, 24),
        (2**NORMAL, math.exp(math.log(2) ** 2 / 2)),
        (stats.Mixture([NORMAL, stats.exp(NORMAL)], weights=[0.25, 0.75]), 0.75 * math.exp(0.5)),
        (stats.order_statistic(stats.Uniform(a=0, b=1), r=2, n=5), 1 / 3),
        (GAMMA, 2),
    ],
)
def test_a_mean_under_a_transformed_random_variable(variable, mean):
    alone = bq.integrate(lambda x: x, measure=variable, rel_tol=1e-6)
    assert alone.converged and alone.mean == pytest.approx(mean, rel=1e-6)
    listed = bq.integrate(lambda x: x.sum(axis=1), measure=[variable, stats.norm(9)], n=32)
    assert listed.mean == pytest.approx(mean + 9, rel=0.02)


def test_a_list_of_distributions_is_their_product():
    result = bq.integrate(lambda x: x.prod(axis=1), measure=[stats.gamma(2), stats.beta(2, 2)], rel_tol=1e-2)
    assert result.mean == pytest.approx(1, rel=1e-2)


def test_a_mean_that_does_not_exist_does_not_converge():
    result = bq.integrate(np.abs, measure=stats.cauchy(), rel_tol=1e-3)
    assert not result.converged and "diverge" in result.message


def test_an_unfinished_distribution_is_refused():
    with pytest.raises(bq.InputError, match="needs its parameters"):
        bq.integrate(np.exp, measure=stats.gamma, n=9)


@pytest.mark.parametrize("method", METHODS)
def test_a_result_predicts_f_and_survives_pickling(method):
    result = pickle.loads(pickle.dumps(bq.integrate(np.cos, [(1, 4)], n=12, **method)))
    x = np.linspace(1, 4, 50)
    mean, std = result.predict(x)
    assert mean == pytest.approx(np.cos(x), abs=1e-4) and (std < 1e-3).all()
    with pytest.raises(bq.InputError, match="outside"):
        result.predict([5.0])


def test_a_prediction_follows_a_jump_and_a_singularity():
    def f(x):
        return (x > 0.6) + x**-0.5

    x = np.array([1e-9, 0.01, 0.59, 0.61, 1])
    assert bq.integrate(f, [(0, 1)], rel_tol=1e-9).predict(x)[0] == pytest.approx(f(x), rel=1e-4)


@pytest.mark.parametrize("domain", [{"bounds": [(0, 9)]}, {"bounds": [(0, INF)]}, {"measure": stats.expon()}])
@pytest.mark.parametrize("rate", [1, 1 + 2j])
def test_a_plot_shows_the_result(domain, rate):
    result = bq.integrate(lambda x: np.exp(-rate * x), n=30, **domain)
    figure = result.plot()
    figure.savefig(io.BytesIO(), format="png")
    pyplot.close(figure)
    assert f"{result.mean:.6g}" in figure.get_suptitle()


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_long_call_shows_progress_on_a_terminal_only(monkeypatch, is_terminal):
    stream = io.StringIO()
    monkeypatch.setattr(stream, "isatty", lambda: is_terminal)
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    bq.integrate(np.exp, [(0, 1)], n=20)
    assert ("evaluations of f" in stream.getvalue()) == is_terminal
    assert stream.getvalue().endswith(" \r") == is_terminal


@pytest.mark.parametrize("vectorized", [True, False])
def test_a_function_with_an_argument_for_each_coordinate_is_told_how_it_is_called(vectorized):
    with pytest.raises(bq.InputError, match="all the coordinates in its first argument"):
        bq.integrate(lambda x, y: x * y, [(0, 1)] * 2, n=10, vectorized=vectorized)
