"""Scattered rows beyond what one process can take. Most tests lower the thresholds, to be quick."""

import numpy as np
import pytest

import bqbench as bq
from bqbench.core import progress
from bqbench.methods.adaptive.cube import constants

SQUARE = [(0, 1), (0, 1)]
TRUTH = (((np.exp(3j) - 1) / 3j) ** 2).real


def wave(x):
    return np.cos(3 * x.sum(axis=1))


def holds(result, truth):
    lower, upper = result.interval()
    return lower <= truth <= upper


@pytest.fixture
def small_boxes(monkeypatch):
    sizes = {"MOST_IN_A_BOX": 100, "MOST_UNSPLIT": 200, "MANY_NODES": 500, "SAMPLED_NODES": 200}
    for name, size in {**sizes, "LENT_NODES": 16, "MOST_DRAWN_ENTRIES": 10_000}.items():
        monkeypatch.setattr(constants, name, size)


def box_sizes(result):
    return [box.n for box in result._fitted.fit.partition.boxes]


def test_more_rows_than_the_dense_solver_takes():
    rng = np.random.default_rng(0)
    x = rng.random((10_001, 2))
    result = bq.integrate_data(x, wave(x) + 0.1 * rng.normal(size=len(x)), SQUARE)
    assert holds(result, TRUTH)
    assert result.noise == pytest.approx(0.1, rel=0.05)
    assert result.std == pytest.approx(0.1 / 100, rel=0.2)  # no estimate can do better


@pytest.mark.parametrize("seed", range(2))
def test_the_boxes_agree_with_the_dense_solver(small_boxes, seed):
    rng = np.random.default_rng(seed)
    x = rng.random((700, 2))
    y = wave(x) + 0.05 * rng.normal(size=len(x))
    boxes = bq.integrate_data(x, y, SQUARE)
    dense = bq.integrate_data(x, y, SQUARE, kernel="matern52", noise="fit", solver="dense")
    assert len(box_sizes(boxes)) >= 8
    assert abs(boxes.mean - dense.mean) < dense.std < boxes.std < 1.5 * dense.std


def test_exact_rows_answer_every_question(small_boxes):
    x = np.random.default_rng(0).random((1200, 2))
    result = bq.integrate_data(x, wave(x), SQUARE)
    assert holds(result, TRUTH) and result.std < 1e-6 and result.noise == 0
    assert holds(result.over([(0, 0.5), (0, 1)]), ((np.exp(1.5j) - 1) * (np.exp(3j) - 1) / -9).real)
    mean_square = (1 + (((np.exp(6j) - 1) / 6j) ** 2).real) / 2
    assert holds(result.output_std(), np.sqrt(mean_square - TRUTH**2))


def test_rows_that_crowd_in_a_corner_are_all_used_and_the_rest_is_a_guess(small_boxes):
    x = np.random.default_rng(0).random((800, 2)) / 5
    result = bq.integrate_data(x, wave(x), SQUARE)
    assert sum(box_sizes(result)) == 800 and max(box_sizes(result)) <= 200
    assert holds(result, TRUTH) and "unvisited" in result.message
    corner = result.over([(0, 0.2), (0, 0.2)])
    assert corner.mean == pytest.approx((((np.exp(0.6j) - 1) / 3j) ** 2).real, rel=1e-4)


def test_one_node_with_very_many_replicates_does_not_fill_a_box(small_boxes):
    rng = np.random.default_rng(0)
    x = np.vstack([rng.random((600, 2)), np.zeros((600, 2))])
    result = bq.integrate_data(x, wave(x) + 0.01 * rng.normal(size=len(x)), SQUARE)
    assert max(box_sizes(result)) <= 200
    assert holds(result, TRUTH) and result.std < 0.002


@pytest.mark.parametrize("y_error", [None, 0.1])
def test_replicates_of_a_small_design_are_fitted_by_their_means(y_error):
    rng = np.random.default_rng(0)
    x = rng.random((60, 2)).repeat(200, axis=0)
    result = bq.integrate_data(x, wave(x) + 0.1 * rng.normal(size=len(x)), SQUARE, y_error=y_error)
    assert box_sizes(result) == [60] and result.n == 12_000
    assert holds(result, TRUTH) and result.std < 0.005
    assert result.noise == pytest.approx(0.1, rel=0.03)


def test_a_terminal_shows_the_progress(small_boxes, monkeypatch, capsys):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    x = np.random.default_rng(0).random((600, 2))
    bq.integrate_data(x, wave(x), SQUARE)
    assert "of 600 rows fitted" in capsys.readouterr().err


def test_more_than_a_million_rows_are_refused():
    x = np.random.default_rng(0).random((1_000_001, 2))
    with pytest.raises(bq.InputError, match="1,000,001 scattered rows are more than the limit of 1,000,000"):
        bq.integrate_data(x, x[:, 0])


def test_local_boxes_fits_a_design_as_a_table_does():
    result = bq.integrate(wave, SQUARE, n=200, method={"name": "local_boxes", "design": "halton"})
    assert result.mean == pytest.approx(bq.integrate_data(result.nodes, result.values, SQUARE).mean, abs=1e-6)
    assert holds(result, TRUTH)


@pytest.mark.parametrize(
    ("bounds", "budget", "message"),
    [
        (SQUARE, {"rel_tol": 0.1}, "needs a number of nodes"),
        (SQUARE, {"n": 10**6 + 1}, "limit of 1,000,000"),
        ([(0, 1)], {"n": 10}, "two or more inputs"),
    ],
)
def test_local_boxes_refuses_what_it_cannot_do(bounds, budget, message):
    with pytest.raises(bq.InputError, match=message):
        bq.integrate(wave, bounds, method="local_boxes", **budget)


def test_local_boxes_runs_in_a_study(tmp_path):
    config = {
        "methods": [{"name": "local_boxes", "design": {"name": "random", "shared": False}}],
        "families": [{"name": "genz_gaussian", "dim": 2, "count": 2}],
        "budgets": [50],
    }
    runs = bq.run(config, out=tmp_path / "study", jobs=1).runs
    assert len(runs) == 2 and (runs["status"] == "ok").all()
    assert (abs(runs["mean"] / runs["truth"] - 1) < 0.01).all()


def test_a_hole_that_small_boxes_cannot_bridge_is_reported(small_boxes):
    x = np.random.default_rng(0).random((2000, 2))
    x = x[np.linalg.norm(x - 0.3, axis=1) > 0.14]
    result = bq.integrate_data(x, wave(x) + np.exp(-200 * np.square(x - 0.3).sum(axis=1)), SQUARE)
    assert result.message and holds(result, TRUTH + np.pi / 200)
