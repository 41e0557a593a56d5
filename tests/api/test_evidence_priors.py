"""Each kind of measure as a prior, against a closed form."""

import math

import numpy as np
import pytest
from scipy import special, stats

import bqbench as bq

COVARIANCE, SEEN = np.array([[1, 0.7], [0.7, 1]]), np.array([0.8, -0.2])
OF_NORMALS = stats.multivariate_normal.logpdf(SEEN, cov=COVARIANCE + 0.09 * np.eye(2))
COUNTS, ALPHA = np.array([12, 0, 30]), [1, 0.5, 2]
OF_COUNTS = stats.dirichlet_multinomial.logpmf(COUNTS, ALPHA, COUNTS.sum())


def normals(x):
    return stats.norm.logpdf(SEEN, x, 0.3).sum(axis=-1)


def counts(weights):
    return stats.multinomial.logpmf(COUNTS, COUNTS.sum(), weights)


def prior_transform(u):
    """As dynesty's manual writes one. On an array of many points it runs, and changes two of them."""
    x = np.array(u)
    x[0] = stats.norm.ppf(u[0])
    x[1] = 0.7 * x[0] + np.sqrt(0.51) * special.ndtri(u[1])
    return x


def of_precision(a, scale):
    """The evidence of six errors whose squares sum to 2, if their precision is gamma distributed."""
    return stats.multivariate_t.logpdf([1, 1, 0, 0, 0, 0], np.zeros(6), np.eye(6) / (a * scale), df=2 * a)


def precision(tau):
    return np.array([3 * math.log(each / (2 * math.pi)) - each for each in tau[:, 0]])


CASES = {
    "a block among others": (
        lambda x: normals(x[:, 1:3]) + np.log(x[:, 0] * x[:, 3]),
        [stats.beta(2, 2), stats.multivariate_normal(cov=COVARIANCE), 2],
        OF_NORMALS,
    ),
    "copula": (lambda x: normals(np.log(x)), bq.Copula([stats.lognorm(1)] * 2, COVARIANCE), OF_NORMALS),
    "dirichlet": (counts, stats.dirichlet(ALPHA), OF_COUNTS),
    "invgamma": (lambda x: precision(1 / x), stats.invgamma(3, scale=2), of_precision(3, 0.5)),
    "vague gamma": (precision, stats.gamma(0.001, scale=1000), of_precision(0.001, 1000)),
    "vague invgamma": (
        lambda x: precision(1 / x),
        stats.invgamma(0.001, scale=0.001),
        of_precision(0.001, 1000),
    ),
    "truncnorm": (lambda x: -8 * x**2, stats.truncnorm(0, np.inf), -np.log(17) / 2),
    "halfcauchy": (lambda x: -8 * x**2, stats.halfcauchy(), np.log(special.erfcx(np.sqrt(8)))),
}


@pytest.mark.parametrize("case", CASES)
def test_the_evidence_has_its_closed_form(case):
    log_likelihood, prior, truth = CASES[case]
    result = bq.evidence(log_likelihood, prior, n=80, batch=10)
    assert result.log_evidence == pytest.approx(truth, abs=0.05) and result.message == ""


def test_weights_go_through_a_start_a_journal_and_earlier_evaluations():
    prior, options = {"w": stats.dirichlet(ALPHA)}, {"n": 60, "batch": 10, "journal": "calls.csv"}
    result = bq.evidence(counts, prior, start=[[0.3, 0.1, 0.6]], **options)
    assert result.nodes[0].tolist() == [0.3, 0.1, 0.6]
    assert result.summary()["mean"].tolist() == pytest.approx(stats.dirichlet.mean(COUNTS + ALPHA), abs=2e-3)
    assert bq.evidence(pytest.fail, prior, **options).log_evidence == result.log_evidence
    earlier = bq.evidence(pytest.fail, prior, n=60, evaluations=(result.nodes, result.values))
    assert earlier.log_evidence == pytest.approx(OF_COUNTS, abs=0.05)


def test_a_journal_holds_the_quantiles_that_would_overflow():
    log_likelihood, prior, _ = CASES["vague invgamma"]
    first = bq.evidence(log_likelihood, prior, n=30, journal="calls.csv")
    assert first.nodes.max() == 1e150
    assert bq.evidence(pytest.fail, prior, n=30, journal="calls.csv").log_evidence == first.log_evidence


def test_a_prior_transform_of_one_point():
    prior = {("a", "b"): bq.Transformed(prior_transform, 2, vectorized=False)}
    result = bq.evidence(normals, prior, n=50, batch=10, start=[SEEN])
    assert result.log_evidence == pytest.approx(OF_NORMALS, abs=0.02)


@pytest.mark.parametrize(
    "transform",
    [prior_transform, lambda u: [u[0], 2 * u[1]], lambda u: u / u.sum(), lambda u: [math.log(x) for x in u]],
)
def test_a_transform_of_one_point_is_told_the_option(transform):
    with pytest.raises(bq.InputError, match="vectorized=False"):
        bq.Transformed(transform, 2)


def test_it_says_when_the_mass_is_beyond_the_digits_of_a_transform():
    result = bq.evidence(lambda x: -50 * (x - 9) ** 2, bq.Transformed(special.ndtri, 1), n=60)
    assert "further in the prior's tail" in result.message
