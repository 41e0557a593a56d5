"""The directions that the adaptive method finds in many dimensions, and the model along them."""

import pickle

import numpy as np
import pytest
from scipy import integrate, linalg, special, stats

import bqbench as bq
from bqbench.methods.adaptive.directions import constants
from bqbench.methods.adaptive.directions.ridge import Frame
from bqbench.methods.adaptive.directions.search import search

DIM, N = 16, 160
NORMAL = bq.Gaussian(np.zeros(DIM))
DIRECTIONS = stats.ortho_group.rvs(DIM, random_state=0)[:, :2]
FRESH = np.random.default_rng(1).standard_normal((2000, DIM))
CALL_MEAN, CALL_STD = stats.norm.pdf(0), np.sqrt(0.5 - stats.norm.pdf(0) ** 2)
WIDTH = 4 * CALL_STD / np.sqrt(N) / 5  # a fifth of that of a plain average's interval


def call(x):
    return np.maximum(x @ DIRECTIONS[:, 0], 0)


def searched(profile, n=N):
    scores = np.random.default_rng(0).standard_normal((n, DIM))
    values = profile(*(scores @ DIRECTIONS).T)
    return search(scores, values, constants.CLEAR_GAIN * values.std())


def assert_sharp_and_covered(result, truth):
    lower, upper = result.interval()
    assert lower < truth < upper < lower + WIDTH


@pytest.fixture(scope="module")
def result():
    return bq.integrate(call, measure=NORMAL, n=N)


@pytest.mark.parametrize(
    ("profile", "count"),
    [(lambda a, b: np.cos(a), 1), (lambda a, b: np.sin(a) + b**2 / 2, 2), (lambda a, b: a * b, 2)],
    ids=["even", "odd and even", "a product"],
)
def test_the_search_finds_the_directions_and_their_number(profile, count):
    frame = searched(profile).whole.frame
    assert frame.count == count
    assert linalg.subspace_angles(frame.directions, DIRECTIONS[:, :count]).max() < 0.01


def test_left_out_nodes_show_the_error_at_a_jump_which_the_fitted_ones_hide():
    found = searched(lambda a, b: 1.0 * (a > 0.3))
    error = np.std(found.whole.ridge(FRESH) - (FRESH @ DIRECTIONS[:, 0] > 0.3))
    assert found.whole.residuals.std() < 0.8 * error < found.residuals.std()


def test_values_that_are_noise_end_the_search_at_once():
    assert searched(lambda a, b: np.random.default_rng(2).standard_normal(N)) is None


def test_the_projections_are_independent_and_standard_normal():
    projections = Frame(DIRECTIONS, has_radius=True)(FRESH)
    assert min(stats.kstest(each, "norm").pvalue for each in projections.T) > 0.01
    assert np.corrcoef(projections.T**2) == pytest.approx(np.eye(3), abs=0.1)


def test_the_mean_of_a_profile_is_its_integral():
    profile = searched(lambda a, b: np.abs(a - 0.5)).whole.ridge.profile
    s = np.linspace(-9, 9, 20001)
    assert profile.mean == pytest.approx(
        integrate.simpson(profile(s[:, None]) * stats.norm.pdf(s), x=s), 1e-6
    )


def test_a_kink_along_an_oblique_direction_is_integrated_sharply(result):
    assert_sharp_and_covered(result, CALL_MEAN)
    assert not result.message


def test_the_nodes_are_those_of_the_boxes_alone(result, monkeypatch):
    monkeypatch.setattr(constants, "FEWEST_AXES", np.inf)
    plain = bq.integrate(call, measure=NORMAL, n=N)
    assert np.array_equal(plain.nodes, result.nodes)
    assert plain.std > 5 * result.std


def test_an_integrand_without_directions_keeps_its_result(monkeypatch):
    keister = bq.integrand("keister", dim=DIM)
    found = bq.integrate(keister.f, measure=keister.measure, n=N)
    monkeypatch.setattr(constants, "FEWEST_AXES", np.inf)
    assert found.interval() == bq.integrate(keister.f, measure=keister.measure, n=N).interval()


def test_predictions_and_answers_use_the_directions(result):
    mean, std = pickle.loads(pickle.dumps(result)).predict(FRESH)
    assert np.std(mean - call(FRESH)) < 0.02
    assert np.mean(np.abs(mean - call(FRESH)) < 2 * std) > 0.9
    assert result.predict(result.nodes)[0] == pytest.approx(call(result.nodes), abs=1e-6)
    lower, upper = result.output_std().interval()
    assert lower < CALL_STD < upper < lower + 0.05


def test_distributions_and_a_discrete_input():
    measure = [stats.lognorm(1)] * DIM + [stats.bernoulli(0.5)]
    found = bq.integrate(lambda x: call(np.log(x[:, :-1])) + x[:, -1] / 100, measure=measure, n=N)
    assert_sharp_and_covered(found, CALL_MEAN + 0.005)


def test_a_box_on_which_f_takes_normal_quantiles():
    found = bq.integrate(lambda x: 1e200 * call(special.ndtri(x / 2)), [(0, 2)] * DIM, n=N)
    lower, upper = np.divide(found.interval(), 1e200 * 2**DIM)
    assert lower < CALL_MEAN < upper < lower + WIDTH


def test_a_table_of_random_rows():
    assert_sharp_and_covered(bq.integrate_data(FRESH[:N], call(FRESH[:N]), measure=NORMAL), CALL_MEAN)


def test_a_tolerance_is_met_with_few_nodes():
    found = bq.integrate(call, measure=NORMAL, rel_tol=0.01)
    assert found.converged
    assert found.n <= 512
    assert found.mean == pytest.approx(CALL_MEAN, rel=0.01)


@pytest.mark.parametrize("direction", [np.eye(DIM)[0], stats.ortho_group.rvs(DIM, random_state=3)[0]])
def test_the_interval_allows_for_a_steep_tail_beyond_the_nodes(direction):
    lower, upper = bq.integrate(lambda x: np.exp(2 * x @ direction), measure=NORMAL, n=N, seed=3).interval()
    assert lower < np.exp(2) < upper
