"""The Kalman filter against dense linear algebra."""

import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.special import factorial

import bqbench as bq
from bqbench.gp.curve.data import CurveData, LogAxis
from bqbench.gp.curve.process import CurveProcess, Structure

MATERNS = ["matern12", "matern32", "matern52", "matern72"]


def data(n=40, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 3, n)
    return x, 2 + np.sin(4 * x) + rng.normal(0, 0.1, n)


@pytest.mark.parametrize("kernel", MATERNS)
@pytest.mark.parametrize(
    ("entry", "options"),
    [
        ({"lengthscale": 0.05}, {}),
        ({"mean": "linear"}, {"noise": "fit"}),
        ({"mean": "constant", "lengthscale": 0.5}, {"noise": "fit", "fit": "cv"}),
        ({}, {"y_error": np.linspace(0.05, 0.2, 40)}),
    ],
)
def test_the_solver_gives_the_dense_posterior(kernel, entry, options):
    fast, dense = (
        bq.integrate_data(*data(), [(0, 3)], kernel={"name": kernel, **entry}, solver=solver, **options)
        for solver in ("state_space", "dense")
    )
    assert (fast.mean, fast.std) == pytest.approx((dense.mean, dense.std), rel=1e-5)
    np.testing.assert_allclose(fast.predict([0.1, 2.9]), dense.predict([0.1, 2.9]), rtol=1e-5)


def test_the_solver_serves_integrands_with_their_own_nodes(compute):
    def runs(solver):
        family = {"name": "fourier", "count": 3, "budgets": [12]}
        grid = {"kernels": ["matern32"], "samplers": ["sobol", {"name": "lhs", "shared": False}]}
        return compute({"engine": "native", **grid, "inference": [{"solver": solver}], "families": [family]})

    np.testing.assert_allclose(runs("state_space")["mean"], runs("dense")["mean"], rtol=1e-6)


def test_it_is_chosen_for_more_rows_than_the_dense_solver_takes():
    result = bq.integrate_data(*data(12_000), [(0, 3)], kernel="matern32", noise="fit")
    assert abs(result.mean - 6 - (1 - np.cos(12)) / 4) < 3 * result.std < 0.01
    assert result.noise == pytest.approx(0.1, rel=0.03)


@pytest.mark.parametrize(("kernel", "x"), [("se", np.arange(5.0)), ("matern32", np.eye(5, 2))])
def test_other_kernels_and_dimensions_are_refused(kernel, x):
    with pytest.raises(bq.InputError, match="needs a Matérn kernel on a line"):
        bq.integrate_data(x, x.reshape(5, -1).sum(axis=1), kernel=kernel, solver="state_space")


def matern(order, distance):
    """By Rasmussen and Williams's formula (4.16)."""
    p, s = order - 1, np.abs(distance)
    terms = (factorial(p + i) / factorial(i) / factorial(p - i) * (2 * s) ** (p - i) for i in range(order))
    return np.exp(-s) * factorial(p) / factorial(2 * p) * sum(terms)


@pytest.mark.parametrize("order", [1, 2, 3, 5])
@pytest.mark.parametrize(("length_scale", "smoothing"), [(0.5, 0.0), (2.0, 1.0), (8.0, 3.0)])
def test_a_curve_has_a_matern_process_with_a_free_level(order, length_scale, smoothing, monkeypatch):
    """Kriging by its textbook system, with a step as a second free constant, and a fine rule for the area."""
    monkeypatch.setattr("bqbench.gp.curve.process._BLOCK", 7)
    x, y = data(16)
    x, steps = np.sort(x), np.arange(16) == 9
    process = CurveProcess(CurveData.of(x, y, None, 0.0), Structure(order), steps, length_scale, smoothing)
    rate, points = 1 / (length_scale * process.data.spacing), np.array([-0.2, x[3], 1.0, 3.3])

    def basis(t):
        return np.stack([np.ones(len(t)), t >= x[9]])

    gram = matern(order, rate * (x[:, None] - x)) + np.eye(16) * process.noise**2 / process.scale
    system = np.block([[gram, basis(x).T], [basis(x), np.zeros((2, 2))]])

    def posterior(t, weights):
        cross = np.vstack([matern(order, rate * (x[:, None] - t)), basis(t)]) @ weights
        prior, solved = (
            weights @ matern(order, rate * (t[:, None] - t)) @ weights,
            np.linalg.solve(system, cross),
        )
        return solved[:16] @ y, process.scale * (prior - solved @ cross)

    assert process.scale == pytest.approx(
        np.linalg.solve(system, np.append(y, [0, 0]))[:16] @ y / 14, rel=1e-6
    )
    path, (roots, weights) = process.predict(points), np.polynomial.legendre.leggauss(48)
    for at, point in enumerate(points):
        expected = posterior(np.array([point]), np.ones(1))
        # The filter's step has a variance that is vast beside the next value's, but not infinite.
        assert (path.f[at], path.f_variance[at]) == pytest.approx(expected, rel=1e-4, abs=1e-8)
    for at in (2, 3):
        cuts = np.unique([points[0], *x[x < points[at]], points[at]])
        halves = np.diff(cuts)[:, None] / 2
        mean, variance = posterior(
            (cuts[:-1, None] + halves * (roots + 1)).ravel(), (halves * weights).ravel()
        )
        assert path.area[at] == pytest.approx(mean, rel=1e-6)
        assert path.area_variance[at] == pytest.approx(variance, rel=0.005 if order == 1 else 1e-4)
    assert process.predict(points, "last").area[-1] == pytest.approx(path.area[-1], rel=1e-12)


def test_along_another_axis_the_area_is_still_that_under_the_mean():
    x = np.linspace(0, 1, 9) ** 3
    rows = CurveData.of(x, np.sqrt(x + 0.01), None, 0.0).along(LogAxis(-0.02, 0.02))
    process, fine = (
        CurveProcess(rows, Structure(3, density_power=0.5), np.zeros(9, dtype=bool), 4.0, 0.0),
        np.linspace(0.1, 0.9, 2001),
    )
    total = process.predict(fine[[0, -1]], "last")
    assert total.area[-1] == pytest.approx(simpson(process.predict(fine).f, x=fine), rel=1e-5)
    # It is no less certain than if the errors of f were the same all along.
    assert (
        0 < total.area_variance[-1] < simpson(np.sqrt(np.abs(process.predict(fine).f_variance)), x=fine) ** 2
    )
