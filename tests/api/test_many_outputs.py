"""An f with very many outputs, of which only a basis get models."""

import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.special import exprel

import bqbench as bq
from bqbench.methods.combinations import CombinedBelief
from bqbench.methods.output_basis import MOST_AMPLIFICATION, OutputBasis

SQUARE, T = [(0, 1), (0, 1)], np.linspace(0.1, 3, 200)


def decay(x, t=T):
    return np.exp(-np.outer(x.sum(axis=1), t))


def truth(t=T, dim=2):
    return exprel(-t) ** dim


def covered(result, expected):
    lower, upper = result.interval()
    return np.mean((lower <= expected) & (expected <= upper))


def modelled(result):
    return sum(not isinstance(each._belief, CombinedBelief) for each in result.columns)


@pytest.fixture(scope="module")
def field():
    return bq.integrate(decay, SQUARE, n=40)


def test_a_few_models_serve_a_smooth_field(field):
    few = bq.integrate(lambda x: decay(x, T[::40]), SQUARE, n=40)
    assert modelled(field) <= 12
    assert covered(field, truth()) >= 0.95
    assert np.abs(field.mean - truth()).max() < 2 * few.std.max()


def test_a_combination_predicts_and_answers(field):
    index = next(at for at, each in enumerate(field.columns) if isinstance(each._belief, CombinedBelief))
    x = np.random.default_rng(0).random((5, 2))
    mean, std = field.predict(x)
    assert np.mean(np.abs(mean - decay(x)) <= 2 * std) >= 0.9 and std.max() < 1e-3
    lower, upper = field.columns[index].output_std().interval()
    assert lower <= np.sqrt(truth(2 * T) - truth() ** 2)[index] <= upper


def test_the_covariance_is_formed_on_request_and_survives_a_pickle(field):
    covariance = pickle.loads(pickle.dumps(field)).covariance
    assert covariance.diagonal() == pytest.approx(field.variance, rel=1e-12)
    correlation = covariance / np.outer(field.std, field.std)
    assert np.linalg.eigvalsh(correlation).min() > -1e-9
    assert np.median(correlation.diagonal(1)) > 0.95  # neighbours err alike


@pytest.mark.parametrize("options", [{}, {"kernel": "matern52", "fit": "ml"}])
def test_a_covariance_past_the_limit_is_refused_and_the_rest_works(options, monkeypatch):
    monkeypatch.setattr("bqbench.results.integral.MOST_IN_A_COVARIANCE", 100)
    result = bq.integrate(decay, SQUARE, n=16, **options)
    assert result.mean == pytest.approx(truth(), rel=0.05)
    assert result._correlation.loadings.size < len(T) ** 2 / 4
    with pytest.raises(bq.InputError, match="200 outputs is past the limit of 100"):
        result.covariance  # noqa: B018


def test_one_odd_output_among_smooth_ones_gets_its_own_model():
    def f(x):
        values = decay(x)
        values[:, 77] += 0.01 * np.abs(x[:, 0] - 0.3)
        return values

    odd = bq.integrate(f, SQUARE, n=40).columns[77]
    assert not isinstance(odd._belief, CombinedBelief)
    assert covered(odd, truth()[77] + 0.01 * 0.29)


def test_every_output_meets_the_tolerance_even_near_a_zero():
    shift = truth()[100] - 1e-4
    result = bq.integrate(lambda x: decay(x) - shift, SQUARE, rel_tol=1e-3)
    assert result.converged and modelled(result) < 30
    assert result.mean == pytest.approx(truth() - shift, rel=1e-3)


def test_outputs_of_any_size_keep_their_digits():
    sizes = 10.0 ** np.linspace(-100, 100, len(T))
    result = bq.integrate(lambda x: decay(x) * sizes, [(0, 1)], rel_tol=1e-9)
    assert result.converged and result.mean == pytest.approx(truth(dim=1) * sizes, rel=1e-9, abs=0)


def test_zero_outputs_share_one_model_and_its_message():
    result = bq.integrate(lambda x: decay(x) * (T < 2), SQUARE, n=20)
    assert modelled(result) <= 12 and not result.mean[T >= 2].any()
    assert all("f is zero at all 20 nodes" in each.message and each.std for each in result.columns[-3:])
    assert len(result.message) < 300


def test_complex_outputs():
    result = bq.integrate(lambda x: np.exp(1j * x * T), [(0, 1)], rel_tol=1e-8)
    assert result.mean == pytest.approx((np.exp(1j * T) - 1) / (1j * T), rel=1e-8)


@pytest.mark.parametrize("budget", [{"rel_tol": 1e-6}, {"n": 150}])
def test_outputs_that_are_singular_at_an_end(budget):
    powers = np.linspace(0, 0.6, 40)
    with np.errstate(divide="ignore"):
        result = bq.integrate(lambda x: x**-powers, [(0, 1)], **budget)
    assert result.mean == pytest.approx(1 / (1 - powers), rel=budget.get("rel_tol", 0.01))
    assert covered(result, 1 / (1 - powers)) >= 0.9


def test_under_a_distribution():
    t = T / 6
    result = bq.integrate(lambda x: np.cos(np.outer(x.sum(axis=1), t)), measure=[stats.norm()] * 2, n=40)
    assert covered(result, np.exp(-(t**2))) >= 0.9 and modelled(result) <= 12


def test_a_journal_and_a_session_give_the_same_as_a_plain_call(field, tmp_path):
    journal = tmp_path / "calls.csv"
    first = bq.integrate(decay, SQUARE, n=40, journal=journal)
    again = bq.integrate(lambda x: pytest.fail("f was called"), SQUARE, n=40, journal=journal)
    session = bq.Session(SQUARE, n=40)
    while not session.done:
        x = session.ask()
        session.tell(x, decay(x))
    for result in (first, again, session.result):
        assert result.mean == pytest.approx(field.mean, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_basis_reproduces_the_values_to_within_the_remainders(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(30, 12)) * 0.2 ** np.arange(12) @ rng.normal(size=(12, 300))
    basis = OutputBasis.find(values, [], lambda index: 1e-4)
    left = values - values[:, basis.outputs] @ basis.coefficients.T
    assert (np.abs(left).max(axis=0) <= 2.0001 * basis.remainders).all()
    assert 5 <= len(basis.outputs) < 30 and basis.remainders.max() < 1e-3
    sizes = np.abs(values).max(axis=0)
    lengths = np.linalg.norm(basis.coefficients * sizes[basis.outputs] / sizes[:, None], axis=1)
    assert lengths.max() <= MOST_AMPLIFICATION


@pytest.mark.parametrize(
    "domain", [{"bounds": [(0, 0.9), (0, 1)]}, {"measure": [stats.uniform(0, 0.9), stats.uniform()]}]
)
def test_the_columns_of_a_table_have_a_basis_too(domain):
    x = stats.qmc.Sobol(2, rng=0).random(32)
    result = pickle.loads(pickle.dumps(bq.integrate_data(x, decay(x), **domain)))
    expected = exprel(-0.9 * T) * exprel(-T) * (0.9 if "bounds" in domain else 1)
    assert modelled(result) <= 12 and covered(result, expected) >= 0.9
    assert result.mean == pytest.approx(expected, rel=1e-3)
    assert result.predict(x[:3])[0] == pytest.approx(decay(x[:3]), abs=1e-4)
    assert np.array_equal(result.values, decay(x))
    assert result.columns[50].given(0, 0.5).mean == pytest.approx(
        np.exp(-T[50] / 2) * exprel(-T[50]), rel=1e-3
    )
    if "bounds" in domain:
        assert covered(result.over([(0, 0.5), (0, 1)]), 0.5 * exprel(-T / 2) * exprel(-T)) >= 0.9


def test_a_constant_output_does_not_spoil_the_others(field):
    result = bq.integrate(lambda x: decay(x, np.r_[0, T]), SQUARE, n=40)
    assert not any(each.message for each in result.columns[1:])
    assert result.std[1:].max() < 3 * field.std.max()


def test_outputs_that_are_hardly_resolved_do_not_spoil_the_others():
    wavelengths = np.linspace(0.1, 10.1, 200)

    def planck(x, among=slice(None)):
        temperatures = 300 + 1000 * x[:, :1]
        return (
            (0.5 + x[:, 1:]) / wavelengths[among] ** 5 / np.expm1(14388 / wavelengths[among] / temperatures)
        )

    whole, mild = (bq.integrate(planck, SQUARE, n=64, args=(slice(first, None),)) for first in (0, 20))
    assert not whole.columns[100].message
    assert whole.std[100] < 10 * mild.std[80]
