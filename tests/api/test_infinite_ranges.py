"""Infinite limits and `points` in several dimensions."""

import math
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import bqbench as bq
from bqbench.measures.frame import Frame
from bqbench.methods.adaptive.cells.known import KnownValues

INF = np.inf
LINE, HALF = (-INF, INF), (0, INF)
PLANE, SQUARE, ORIGIN = [LINE] * 2, [(-1, 2)] * 2, [[0, 0]]


def squares(x):
    return (x**2).sum(axis=1)


def gaussian(x):
    return np.exp(-squares(x)) / np.pi


def logistic(x):
    return (np.exp(x) / (1 + np.exp(x)) ** 2).prod(axis=1)


def never(x):
    raise AssertionError("f was called")


def assert_meets(r, truth, tolerance=1e-3):
    assert r.converged, r.message
    np.testing.assert_allclose(r.mean, truth, rtol=tolerance)


@pytest.mark.parametrize("dim", [2, 3, 5])
@pytest.mark.parametrize("width", [1e-3, 1, 1e3])
def test_a_gaussian_of_any_width_takes_few_nodes(dim, width):
    r = bq.integrate(lambda x: np.exp(-squares(x / width)), [LINE] * dim, rel_tol=1e-3)
    assert_meets(r, (np.sqrt(np.pi) * width) ** dim)
    assert r.n <= 100 * dim


@pytest.mark.parametrize(
    ("f", "bounds", "truth"),
    [
        pytest.param(lambda x: np.exp(-squares(x * [14, 95])), PLANE, np.pi / 1330, id="unequal widths"),
        pytest.param(
            lambda x: x[:, 0] * np.sqrt(x[:, 1]) * np.exp(-x[:, 1] - squares(x[:, 2:])),
            [(0, 1), HALF, LINE, LINE],
            np.pi**1.5 / 4,
            id="mixed limits",
        ),
        pytest.param(logistic, PLANE, 1, id="logistic"),
        pytest.param(stats.multivariate_normal([300, -90], [[400, 39], [39, 4]]).pdf, PLANE, 1, id="ridge"),
        pytest.param(stats.multivariate_t([0, 0], np.eye(2) * 1e-4, df=1).pdf, PLANE, 1, id="heavy tails"),
        pytest.param(lambda x: gaussian(x) + gaussian(x - [6, -4]), PLANE, 2, id="two bumps"),
        pytest.param(lambda x: np.exp(1e3 * x.sum(axis=1)), [(-INF, 0)] * 2, 1e-6, id="downwards"),
        pytest.param(lambda x: x.prod(axis=1) ** -2, [(1, INF)] * 2, 1, id="powers"),
        pytest.param(lambda x: (1 + x.sum(axis=1)) ** -3, [HALF] * 2, 0.5, id="power of a sum"),
        pytest.param(gaussian, [(-1000, INF)] * 2, 1, id="far from the limits"),
        pytest.param(lambda x: np.exp(1j * x[:, 0]) * gaussian(x), PLANE, np.exp(-0.25), id="complex"),
    ],
)
def test_place_scale_and_tails_are_found(f, bounds, truth):
    assert_meets(bq.integrate(f, bounds, rel_tol=1e-3, max_n=2000), truth)


def test_a_faint_wide_halo_is_not_missed_in_silence():
    r = bq.integrate(lambda x: gaussian(x) + 1e-6 * gaussian(x / 100), PLANE, rel_tol=1e-3, max_n=700)
    assert not r.converged or r.mean == pytest.approx(1.01, rel=1e-3)


def test_overflow_is_stepped_around_only_where_f_has_died_out():
    r = bq.integrate(lambda x: np.exp(8 * squares(x)) * gaussian(3 * x), PLANE, rel_tol=1e-3)
    assert_meets(r, 1)
    assert not np.isfinite(r.values).all()
    with pytest.raises(bq.InputError, match="f is nan at the node"):
        bq.integrate(lambda x: np.sqrt(x[:, 0] + 0.5) * gaussian(x), PLANE, rel_tol=1e-3)


def test_f_has_died_out_only_beyond_a_negligible_value_along_that_axis():
    x = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1], [10, 1], [-2, 12]])
    known = KnownValues(np.array(PLANE), x, gaussian(x))
    beyond = known.has_died_out_before(np.array([[11, 0], [0, 50], [5, 0], [-50, 0]]), known.rough_frame)
    assert beyond.tolist() == [True, True, False, False]


def test_an_overflow_error_is_stepped_around():
    r = bq.integrate(lambda x: math.exp(8 * (x @ x)) / math.exp(9 * (x @ x)), PLANE, n=150, vectorized=False)
    assert r.mean == pytest.approx(np.pi, rel=1e-3)


@pytest.mark.parametrize(
    ("f", "bounds"),
    [
        pytest.param(lambda x: 1 / (1 + squares(x)), PLANE, id="logarithmic"),
        pytest.param(lambda x: gaussian(x[:, :1]), PLANE, id="along an axis"),
        pytest.param(lambda x: np.exp(-x[:, 1]) / (x[:, 0] * np.log(x[:, 0])), [(2, INF), HALF], id="slow"),
        pytest.param(
            lambda x: np.exp(x[:, 0] / 10) * stats.t.pdf(x[:, 0], 8) * gaussian(x[:, 1:]), PLANE, id="late"
        ),
    ],
)
def test_a_divergence_is_reported(f, bounds):
    r = bq.integrate(f, bounds, n=200)
    assert "may diverge" in r.message
    assert r.std == INF


def test_the_nodes_stay_finite_in_a_tail_that_never_ends():
    r = bq.integrate(lambda x: np.exp(-x[:, 1]) / (x[:, 0] * np.log(x[:, 0])), [(2, INF), HALF], n=1500)
    assert "may diverge" in r.message
    assert r.nodes.max() < 1e200


@pytest.mark.parametrize("n", [4, 8, 14])
def test_a_few_nodes_that_miss_the_bulk_say_so(n):
    r = bq.integrate(lambda x: gaussian((x - [3, 0]) * [1, 10]), PLANE, n=n)
    assert r.std == INF
    assert "how far f extends" in r.message


def test_an_endless_ridge_meets_no_tolerance_and_is_not_called_zero():
    r = bq.integrate(lambda x: gaussian(np.diff(x)), PLANE, rel_tol=1e-2, max_n=400)
    assert not r.converged
    assert "zero" not in r.message


def test_a_narrow_core_at_the_origin_is_not_missed_in_silence():
    r = bq.integrate(lambda x: gaussian(x) + 1e4 * gaussian(100 * x), PLANE, rel_tol=1e-3, max_n=400)
    assert not r.converged or r.mean == pytest.approx(2, rel=1e-3)


def test_a_limit_may_overflow_far_out():
    r = bq.integrate(lambda x: np.exp(-x.sum(axis=1)), [HALF, (0, np.exp)], n=200)
    lower, upper = r.interval()
    assert lower < 1 - special.expn(2, 1) < upper


@pytest.mark.parametrize("n", [1, 7, 20, 45])
def test_a_budget_is_spent_exactly(n):
    assert bq.integrate(gaussian, PLANE, n=n).n == n


def test_a_frame_is_the_quantile_map_of_its_density():
    limits = np.array([LINE, (1, 3), (2, INF), (-INF, 5)])
    slopes = np.zeros((4, 4))
    slopes[0, 1], slopes[2, :2], slopes[3, :3] = 0.5, [-0.4, 0.2], [0.3, 0.1, 0.6]
    centre, widths, tails = np.array([[1, 2, 3, 6], [2, 1, 0.5, 3], [0.1, 1, 1, 0.01]])
    frame = Frame(
        limits,
        centre,
        widths,
        slopes,
        tails,
        np.array([0.6, 0, -0.3, 0.2]),
        np.array([1, 1, 0.4, 1.5]),
        np.full(4, 0.7),
        0.2,
    )
    scores, step = np.random.default_rng(0).standard_normal((20, 4)), 1e-5 * np.eye(4)
    x = frame.from_scores(scores)
    np.testing.assert_allclose(frame.to_scores(x), scores, atol=1e-8)
    jacobians = (
        np.stack([frame.from_scores(scores + h) - frame.from_scores(scores - h) for h in step], 2) / 2e-5
    )
    expected = stats.norm.logpdf(scores).sum(axis=1) - np.linalg.slogdet(jacobians)[1]
    np.testing.assert_allclose(frame.log_density(x), expected, atol=1e-5)


def test_a_journal_resumes_and_goes_on(tmp_path):
    path = tmp_path / "calls.csv"
    first = bq.integrate(logistic, PLANE, rel_tol=1e-3, journal=path)
    assert bq.integrate(never, PLANE, rel_tol=1e-3, journal=path).mean == first.mean
    assert bq.integrate(logistic, PLANE, n=200, seed=1, journal=path).mean == pytest.approx(1, rel=1e-3)


def test_a_journal_from_before_the_scouts_is_used(tmp_path):
    path = shutil.copy(Path(__file__).parents[1] / "data/half-plane-journal.csv", tmp_path)
    r = bq.integrate(never, [LINE, HALF], n=48, journal=path)
    assert r.mean == pytest.approx(0.768570412, rel=1e-6)  # as that release gave it
    more = bq.integrate(lambda x: (1 + squares(x)) ** -3, [LINE, HALF], rel_tol=1e-3, journal=path)
    assert_meets(more, np.pi / 4)
    assert np.isin(r.nodes, more.nodes).all()


def test_a_session_takes_rounded_nodes_and_has_a_result_on_the_way():
    session, early = bq.Session(PLANE, n=120), []
    while not session.done:
        x = session.ask(10).round(4)
        session.tell(x, gaussian(x / 30))
        early.append(session.result.mean)
    assert np.isfinite(early).all()
    assert session.result.mean == pytest.approx(900, rel=1e-3)
    assert "failed" not in session.result.message


@pytest.mark.parametrize("spending", [{"rel_tol": 1e-3}, {"n": 300}])
def test_each_output_gets_its_own_scale(spending):
    r = bq.integrate(lambda x: np.c_[gaussian(100 * x), gaussian(x / 10 - 1)], PLANE, **spending)
    np.testing.assert_allclose(r.mean, [1e-4, 100], rtol=1e-3)


def test_the_model_predicts_f():
    r = pickle.loads(pickle.dumps(bq.integrate(lambda x: gaussian(x / 50), [LINE, HALF], n=120)))
    x = np.array([[10, 20], [-40, 0], [1e9, 1e9]])
    mean, std = r.predict(x)
    np.testing.assert_allclose(mean, gaussian(x / 50), rtol=1e-2, atol=1e-30)
    assert std.max() < 0.01
    np.testing.assert_allclose(r.draws(x, 3), [gaussian(x / 50)] * 3, atol=1e-2)
    assert r.under([stats.norm(0, 1), stats.uniform(0, 1)]).mean == pytest.approx(1 / np.pi, rel=1e-2)


@pytest.mark.parametrize(
    ("f", "bounds", "points", "truth"),
    [
        pytest.param(lambda x: np.abs(x).prod(axis=1), SQUARE, ORIGIN, 6.25, id="kinks"),
        pytest.param(lambda x: 1.0 * (x > 0).all(axis=1), SQUARE, [0, 0], 4, id="step"),
        pytest.param(
            lambda x: np.floor(x).sum(axis=1),
            SQUARE,
            [[0, 0], [1, 1], [0, 1], [1, 0], [1, -1], [-1, 1]],
            0,
            id="stairs",
        ),
        pytest.param(lambda x: x[:, 0] ** 2, SQUARE, [[5, 5]], 9, id="outside"),
        pytest.param(lambda x: np.exp(x[:, 1]), [(-1, 2), (0, abs)], ORIGIN, np.e + np.e**2 - 5, id="region"),
    ],
)
def test_points_split_the_domain(f, bounds, points, truth):
    r = bq.integrate(f, bounds, abs_tol=1e-6, points=points)
    assert r.converged, r.message
    assert r.mean == pytest.approx(truth, abs=1e-6)
    assert r.n < 1000


def test_a_point_leads_to_a_peak_that_is_far_and_narrow():
    r = bq.integrate(lambda x: gaussian(100 * (x - [300, -200])), PLANE, rel_tol=1e-3, points=[[300, -200]])
    assert_meets(r, 1e-4)


def test_a_far_point_does_not_hide_a_peak_at_the_origin(tmp_path):
    options = {"rel_tol": 1e-3, "points": [[300, -200]], "journal": tmp_path / "calls.csv"}
    r = bq.integrate(lambda x: gaussian(x) + gaussian(x - [300, -200]), PLANE, **options)
    assert_meets(r, 2)
    assert bq.integrate(never, PLANE, **options).mean == r.mean
    np.testing.assert_allclose(r.predict(np.array([[0, 0], [300, -200]]))[0], 1 / np.pi, rtol=1e-2)


def test_points_go_with_failed_evaluations():
    def f(x):
        return np.where(np.sin(1e3 * x[:, 0]) > 0.9, np.nan, np.abs(x).prod(axis=1))

    r = bq.integrate(f, SQUARE, n=200, points=ORIGIN, on_failure="skip")
    assert "evaluations failed" in r.message
    assert r.mean == pytest.approx(6.25, rel=1e-2)


def test_a_spike_at_a_point_is_not_missed_in_silence():
    r = bq.integrate(lambda x: 1 + 1e6 * gaussian(1e3 * x), SQUARE, rel_tol=1e-3, max_n=600, points=ORIGIN)
    assert not r.converged
    assert "spike" in r.message


def test_points_go_with_budgets_measures_outputs_journals_and_answers(tmp_path):
    options = {"measure": bq.Uniform(SQUARE), "n": 120, "points": ORIGIN, "journal": tmp_path / "calls.csv"}
    r = bq.integrate(np.abs, **options)
    assert r.n == 120
    np.testing.assert_allclose(r.mean, 5 / 6, rtol=1e-4)
    np.testing.assert_array_equal(bq.integrate(never, **options).mean, r.mean)
    x = np.array([[1.5, 1], [-0.5, -0.5], [1, -0.2], [-0.1, 1]])
    np.testing.assert_allclose(r.predict(x)[0], np.abs(x), atol=1e-3)
    np.testing.assert_allclose(r.output_std().mean, np.sqrt(11) / 6, rtol=1e-2)


def test_a_session_with_points_admits_an_empty_part():
    session = bq.Session(SQUARE, n=80, points=ORIGIN)
    x = session.ask(5)
    session.tell(x, squares(x))
    assert session.result.std == INF
    while not session.done:
        x = session.ask(7).round(6)
        session.tell(x, squares(x))
    assert session.result.mean == pytest.approx(18, rel=1e-2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": SQUARE, "points": [[0, 0, 0]]}, r"points must be finite numbers of shape \(m, 2\)"),
        ({"bounds": SQUARE, "points": ORIGIN, "n": 5}, "4 parts, which need at least 8 nodes"),
        ({"bounds": [(-1, 1)] * 40, "points": [[0] * 40]}, "more than the limit of 256 parts"),
        ({"measure": bq.Gaussian([0, 0]), "points": ORIGIN}, "between bounds"),
    ],
)
def test_bad_points_are_refused(options, message):
    with pytest.raises(bq.InputError, match=message):
        bq.integrate(never, **{"n": 100} | options)
