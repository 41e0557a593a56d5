"""Limits that are functions of the earlier coordinates."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import bqbench as bq
from bqbench.measures.region import Region

INF = np.inf
TRIANGLE = [(0, 1), (0, lambda x: x)]
DISC = [(-1, 1), (lambda x: -np.sqrt(1 - x * x), lambda x: np.sqrt(1 - x * x))]
BALL = [*DISC, (lambda x, y: -math.sqrt(1 - x * x - y * y), lambda x, y: math.sqrt(1 - x * x - y * y))]


def product(x):
    return x.prod(axis=1)


def one(x):
    return np.ones(len(x))


@pytest.mark.parametrize(
    ("f", "bounds", "truth"),
    [
        pytest.param(product, TRIANGLE, 1 / 8, id="triangle"),
        pytest.param(lambda x: np.exp(-(x**2).sum(axis=1)), DISC, np.pi * (1 - 1 / np.e), id="disc"),
        pytest.param(one, [(0, 1), (0, lambda x: (1 - x * x) ** 0.5)], np.pi / 4, id="quadrant"),
        pytest.param(one, [(0, 1), (0, np.cbrt)], 3 / 4, id="cube root"),
        pytest.param(one, [(0, 1), (0, lambda x: x**-0.5)], 2, id="unbounded limit"),
        pytest.param(one, [(0, 3), (1, lambda x: x)], 1.5, id="crossing"),
        pytest.param(product, [(1, 0), (0, lambda x: x)], -1 / 8, id="reversed"),
        pytest.param(product, [(0, 1), (lambda x: 0, lambda x: 2)], 1, id="constants"),
        pytest.param(one, [(0, 1), (0, math.exp)], np.e - 1, id="math"),
        pytest.param(one, [(0, 1), (0, lambda x: x + np.max([x, -1]))], 1, id="reduction"),
        pytest.param(one, [*TRIANGLE, (0, lambda x, y: x - y)], 1 / 6, id="tetrahedron"),
    ],
)
def test_a_smooth_integrand_takes_few_nodes(f, bounds, truth):
    r = bq.integrate(f, bounds, rel_tol=1e-6)
    assert r.converged
    assert r.mean == pytest.approx(truth, rel=1e-6)
    assert r.n < 21 ** len(bounds)  # the least that SciPy's nested rules take


@pytest.mark.parametrize(
    ("f", "bounds", "truth"),
    [
        pytest.param(one, BALL, 4 * np.pi / 3, id="ball"),
        pytest.param(lambda x: np.exp(-x[:, 1]), [(0, 1), (lambda x: x, INF)], 1 - 1 / np.e, id="upwards"),
        pytest.param(lambda x: np.exp(x[:, 1]), [(0, 1), (lambda x: -INF, lambda x: x)], np.e - 1, id="down"),
        pytest.param(lambda x: np.exp(-x[:, 1]), [(0, 1), (INF, lambda x: x)], 1 / np.e - 1, id="reversed"),
        pytest.param(lambda x: np.exp(-x[:, 0]), [(0, INF), (0, lambda x: x)], 1, id="wedge"),
        pytest.param(
            lambda x: np.where(x[:, 0] > 0, 1, np.nan),
            [(-1, 1), (0, lambda x: max(x, 0))],
            0.5,
            id="touching where f is undefined",
        ),
    ],
)
def test_harder_limits(f, bounds, truth):
    r = bq.integrate(f, bounds, rel_tol=1e-3)
    assert r.converged
    assert r.mean == pytest.approx(truth, rel=1e-3)


def test_the_map_inverts_and_stays_defined_at_the_faces():
    ball, rng = Region(BALL), np.random.default_rng(0)
    points = rng.uniform(0.01, 0.99, (50, 3))
    np.testing.assert_allclose(ball.from_inputs(ball.to_inputs(points)), points, atol=1e-8)
    near_faces = np.abs(rng.integers(2, size=(500, 3)) - 10 ** rng.uniform(-16, 0, (500, 3)))
    assert np.linalg.norm(ball.to_inputs(near_faces), axis=1).max() <= 1 + 1e-12


def test_equal_limits_need_no_evaluation():
    assert bq.integrate(one, [(2, 2), (0, lambda x: x)], n=10).n == 0


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ([(0, lambda y: y), (0, 1)], "upper limit of dimension 1 must be a number, as no coordinate"),
        ([*TRIANGLE, (0, lambda x: x)], "dimension 3 must take each .* lambda x1, x2"),
        ([*TRIANGLE, (0, np.sqrt)], "dimension 3 must take each"),
        ([(0, 1), lambda x: (0, x)], "one .lower, upper. pair per dimension"),
        ([(-2, 2), DISC[1]], r"lower limit of dimension 2 is nan at x = -?1\.\d+"),
        ([(0, 1), (0, lambda x: math.log(x - 0.5))], "upper limit of dimension 2 is nan at x = 0"),
        ([(0, 1), (0, lambda x: np.where(x > 0.5, INF, 1))], "is inf at .* infinite everywhere"),
        ([(0, 1), (0, lambda x: None)], "must be a real number, .* got None"),
        ([(0, 1), ("a", lambda x: x)], "must be a real number, .* got 'a'"),
    ],
)
def test_bad_limits_are_named(bounds, message):
    with pytest.raises(bq.InputError, match=message):
        bq.integrate(one, bounds, n=10)


def test_a_journal_resumes_and_notices_another_region(tmp_path):
    path = tmp_path / "calls.csv"
    first = bq.integrate(product, TRIANGLE, n=30, journal=path)
    again = bq.integrate(lambda x: 1 / 0, [(0, 1), (0, lambda t: 1 * t)], n=30, journal=path)
    assert again.mean == first.mean
    assert bq.integrate(product, TRIANGLE, n=60, journal=path).mean == pytest.approx(1 / 8, rel=1e-4)
    for upper in (lambda x: 1 - x, lambda x: 1.000001 * x, 1):
        with pytest.raises(bq.InputError, match="use another file"):
            bq.integrate(product, [(0, 1), (0, upper)], n=30, journal=path)


def test_a_session_takes_rounded_and_foreign_nodes():
    session = bq.Session(DISC, n=80)
    with pytest.raises(bq.InputError, match="outside the region"):
        session.tell([[0.8, 0.8]], [1.0])
    session.tell([[0.1, 0.2]], [0.01])
    while not session.done:
        x = session.ask(100).round(6)
        session.tell(x, x[:, 0] ** 2)
    assert session.result.mean == pytest.approx(np.pi / 4, rel=1e-3)


def test_several_outputs():
    r = bq.integrate(lambda x: x, TRIANGLE, rel_tol=1e-4)
    np.testing.assert_allclose(r.mean, [1 / 3, 1 / 6], rtol=1e-4)


def midpoints(task):
    u = (np.indices((16, 16)).reshape(2, -1).T + 0.5) / 16
    return task.on_cube(u).mean()


@pytest.mark.parametrize(
    "options",
    [
        {"n": 64, "kernel": "se"},
        {"n": 64, "kernel": {"name": "se", "warp": "exp"}, "sampler": {"name": "sobol", "scramble": True}},
        {"n": 256, "method": midpoints},
        {"rel_tol": 1e-6, "method": "cubature"},
    ],
)
def test_other_methods(options):
    r = bq.integrate(lambda x: np.exp(x[:, 1]), [(1, 2), (0, lambda x: x)], **options)
    assert r.mean == pytest.approx(np.e**2 - np.e - 1, rel=5e-3)


def test_levels():
    levels = [lambda x: 0.9 * product(x), product]
    assert bq.integrate_levels(levels, TRIANGLE, costs=[1, 10], budget=300).mean == pytest.approx(1 / 8, 0.01)


def test_the_model_is_of_f_itself():
    r, points = bq.integrate(lambda x: np.exp(x.sum(axis=1)), DISC, n=100), [[0.1, 0.2], [-0.5, 0.6]]
    np.testing.assert_allclose(r.predict(points)[0], np.exp([0.3, 0.1]), rtol=1e-3)
    np.testing.assert_allclose(r.draws(points, 4).mean(axis=0), np.exp([0.3, 0.1]), rtol=1e-3)
    assert r.under([stats.uniform(0, 0.5)] * 2).mean == pytest.approx(4 * (np.exp(0.5) - 1) ** 2, rel=1e-3)
    assert r.predict([[1, 0]])[1] == INF
    assert pickle.loads(pickle.dumps(r)).mean == r.mean
    for question in (r.output_std, r.sobol_indices, lambda: r.given(0, 0.1)):
        with pytest.raises(bq.InputError, match="give the inputs no distribution"):
            question()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bq.integrate(product, TRIANGLE, n=9, gradient=lambda x: x), "gradient: is not offered"),
        (lambda: bq.integrate(product, TRIANGLE, n=9, noise="fit"), "noise: is not offered"),
        (lambda: bq.integrate_data(np.eye(2), [1, 2], bounds=TRIANGLE), "cannot be a function"),
        (lambda: bq.Session(TRIANGLE, below=0, n=20), "only in an integral of a function"),
    ],
)
def test_what_cannot_use_a_region_says_so(call, message):
    with pytest.raises(bq.InputError, match=message):
        call()


def test_a_table_refuses_a_limit_that_is_a_function():
    with pytest.raises(bq.InputError, match="a limit cannot be a function; a Session takes"):
        bq.integrate_data([[0.5, 0.1], [0.7, 0.2]], [1, 2], [(0, 1), (0, lambda x: x)])
