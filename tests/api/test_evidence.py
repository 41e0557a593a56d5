import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import integrate, stats

import bqbench as bq
from bqbench.families.evidence import ModelEvidence

PRIOR, CENTRE, WIDTHS = bq.Gaussian([0, 0]), np.array([0.5, -0.3]), np.array([0.05, 0.2])
TRUTH = stats.norm.logpdf(CENTRE, 0, np.hypot(1, WIDTHS)).sum()


def peak(x):
    return stats.norm.logpdf(x, CENTRE, WIDTHS).sum(axis=-1)


def assert_right(result, truth, within=0.1):
    lower, upper = result.interval(0.99)
    assert result.message == ""
    assert lower < truth < upper
    assert result.log_evidence == pytest.approx(truth, abs=within)


@pytest.fixture(scope="module")
def result():
    return bq.evidence(peak, PRIOR, n=50)


def test_a_gaussian_has_its_evidence_and_its_posterior(result):
    assert_right(result, TRUTH, 0.01)
    assert (result.n, result.converged, result.nodes.shape) == (50, None, (50, 2))
    samples, shrunk = result.sample(2000), 1 + WIDTHS**2
    for column, mean, width in zip(samples.T, CENTRE / shrunk, WIDTHS / np.sqrt(shrunk), strict=True):
        assert stats.kstest(column, stats.norm(mean, width).cdf).pvalue > 1e-3
    assert pickle.loads(pickle.dumps(result)).sample(3).tolist() == result.sample(3).tolist()


def test_the_figures_keep_names_as_text(result):
    corner, convergence = result.plot([r"$\bad{$", "rate"]), result.plot_convergence()
    corner.savefig("corner.png")
    assert {r"$\bad{$", "rate"} <= {panel.get_xlabel() for panel in corner.axes}
    assert convergence.axes[0].lines[0].get_xydata()[-1].tolist() == [50, result.log_evidence]
    plt.close("all")


@pytest.mark.parametrize(("shape", "dim"), [("narrow", 4), ("decay", 3), ("curved", 2)])
def test_the_likelihoods_that_defeat_the_warps(shape, dim):
    family = ModelEvidence(shape, dim)
    likelihood = family.member(0, 0)
    assert_right(bq.evidence(likelihood.log, family.measure, n=150, batch=10), likelihood.log_evidence())


def test_values_far_beyond_what_exp_can_hold():
    assert_right(bq.evidence(lambda x: peak(x) - 1e5, PRIOR, n=50), TRUTH - 1e5)


@pytest.mark.parametrize("zero", [-np.inf, -1e300])
def test_a_likelihood_that_is_zero_in_half_of_its_peak(zero):
    edge = CENTRE[1] / (1 + WIDTHS[1] ** 2)
    result = bq.evidence(lambda x: np.where(x[:, 1] > edge, peak(x), zero), PRIOR, n=100, batch=10)
    assert_right(result, TRUTH - np.log(2))
    assert np.mean(result.sample(500)[:, 1] > edge) > 0.97


def test_a_likelihood_that_rises_up_to_where_it_ends():
    """The upper limit of a uniform distribution, from 30 draws of which the largest is 2."""
    prior = stats.expon(scale=5)
    result = bq.evidence(lambda x: np.where(x[:, 0] >= 2, -30 * np.log(x[:, 0]), -np.inf), prior, n=100)
    scaled = integrate.quad(lambda x: (x / 2) ** -30 * prior.pdf(x), 2, 20)[0]
    assert_right(result, np.log(scaled) - 30 * np.log(2))
    assert np.mean(result.sample(500) >= 2) > 0.97


def test_it_says_when_the_mass_is_beyond_the_quantiles_of_the_prior():
    result = bq.evidence(lambda x: -50 * (x - 20) ** 2, bq.Gaussian(0, 0.2), n=60, vectorized=False)
    assert "further in the prior's tail" in result.message


@pytest.mark.parametrize("seed", range(3))
def test_a_tolerance_is_not_met_before_a_second_peak_was_looked_for(seed):
    def twins(x):
        return np.logaddexp(*stats.norm.logpdf(x, [-1, 1], 0.05).T)

    truth = np.log(2) + stats.norm.logpdf(1, 0, np.hypot(1, 0.05))
    assert_right(bq.evidence(twins, bq.Gaussian(0), tol=0.1, seed=seed), truth)


def test_walls_that_rise_exponentially():
    truth = 2 * np.log(
        integrate.quad(lambda x: np.exp(-np.cosh(30 * (x - 0.5))) * stats.norm.pdf(x), 0, 1)[0]
    )
    assert_right(bq.evidence(lambda x: -np.cosh(30 * (x - 0.5)).sum(axis=1), PRIOR, n=150, batch=10), truth)


def test_stated_noise_is_averaged_out():
    rng = np.random.default_rng(0)
    result = bq.evidence(
        lambda x: peak(x) + rng.normal(0, 0.5, len(x)), PRIOR, n=100, batch=10, noise_std=0.5
    )
    assert_right(result, TRUTH, 0.25)


@pytest.mark.parametrize("prior", [bq.Uniform([(0, 1)]), stats.beta(2, 5)])
def test_a_bounded_prior_with_the_peak_at_its_end(prior):
    result = bq.evidence(lambda p: 40 * np.log1p(-p), prior, n=50, vectorized=False)
    shapes = getattr(prior, "args", (1, 1))
    assert_right(result, stats.betabinom.logpmf(0, 40, *shapes))
    assert result.sample(500).min() > 0


def test_a_tolerance_is_met_or_said_not_to_be():
    met, unmet = bq.evidence(peak, PRIOR, tol=0.1), bq.evidence(peak, PRIOR, tol=1e-7, max_n=50)
    assert_right(met, TRUTH)
    assert (met.converged, unmet.converged, unmet.n) == (True, False, 50)
    assert "not converged" in unmet.message


@pytest.mark.parametrize(
    ("log_likelihood", "n", "words"),
    [
        (peak, 5, "not found"),
        (lambda x: np.full(len(x), -np.inf), 30, "positive at 0 of 30"),
        (lambda x: np.logaddexp(0, 1e6 * (peak(x) - peak(CENTRE)) + 50), 30, "the same at every node"),
        (lambda x: 1e6 * peak(x), 14, "not resolved"),
    ],
)
def test_it_says_when_it_has_not_found_or_resolved_the_mass(log_likelihood, n, words):
    assert words in bq.evidence(log_likelihood, PRIOR, n=n).message


def test_it_says_when_the_surrogate_cannot_follow_a_spike():
    def spiked(x):
        return peak(x) + 20 * (x == CENTRE).all(axis=1)

    assert "cannot follow the best node" in bq.evidence(spiked, PRIOR, n=60, batch=10, start=[CENTRE]).message


def test_a_support_of_isolated_points_has_a_wide_interval_and_a_message():
    def log_likelihood(x):
        return np.where(4 * x[:, 0] % 1 == 0, -(x[:, 0] ** 2), -np.inf)

    result = bq.evidence(log_likelihood, bq.Gaussian(0), n=60, batch=10, start=np.arange(-4, 5)[:, None] / 4)
    assert np.ptp(result.interval()) > 2 and "too unsure" in result.message


def test_a_starting_point_finds_a_support_that_the_prior_misses():
    def log_likelihood(x):
        return np.where(np.abs(x[:, 0] - 3) < 0.1, stats.norm.logpdf(x[:, 0], 3, 0.01), -np.inf)

    result = bq.evidence(log_likelihood, bq.Gaussian(0), n=70, start=[3.05])
    assert result.nodes[0, 0] == 3.05
    assert_right(result, stats.norm.logpdf(3, 0, np.hypot(1, 0.01)))


def test_batches_have_the_size_asked_for_and_earlier_evaluations_are_not_repeated(result):
    sizes = []
    more = bq.evidence(
        lambda x: sizes.append(len(x)) or peak(x),
        PRIOR,
        n=95,
        batch=20,
        evaluations=(result.nodes, result.values),
    )
    assert (sizes, more.n) == ([20, 20, 5], 95)
    assert_right(more, TRUTH)


def test_a_journal_resumes_and_a_session_agrees_with_it():
    calls = []

    def log_likelihood(x):
        return np.where(x[:, 0] > -0.5, peak(x), -np.inf)

    def interrupted(x):
        calls.append(x)
        if len(calls) == 25:
            raise KeyboardInterrupt
        return log_likelihood(x)

    options = {"n": 40, "batch": 10, "journal": "calls.csv"}
    with pytest.raises(KeyboardInterrupt) as stop:
        bq.evidence(interrupted, PRIOR, **options)
    assert len(stop.value.evaluations.values) == 24
    resumed = bq.evidence(interrupted, PRIOR, workers=2, **options)
    assert len(calls) == 41

    session = bq.Session(measure=PRIOR, n=40, method={"name": "basq", "batch": 10}, log_values=True)
    while not session.done:
        x = session.ask(4)
        session.tell(x, log_likelihood(x))
    assert -np.inf in session.evidence.values
    assert session.evidence.log_evidence == resumed.log_evidence


def test_in_a_study_a_budget_does_not_depend_on_the_others(compute):
    def runs(budgets):
        return compute(
            {
                "engine": "native",
                "methods": ["basq"],
                "families": [{"name": "model_evidence", "count": 1, "budgets": budgets}],
            }
        )

    both, alone = runs([30, 80]).iloc[-1], runs([80]).iloc[-1]
    assert both["mean"] == alone["mean"] == pytest.approx(both["truth"], rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"n": None}, "or a tolerance tol"),
        ({"n": None, "tol": -1}, "tol"),
        ({"n": 10**5}, "at most 2,000"),
        ({"batch": 0}, "batch"),
        ({"noise_std": -1}, "noise_std"),
        ({"prior": [(0, 1)]}, "prior: .* for a range, give bq.Uniform"),
        ({"prior": bq.Gaussian(np.zeros(30))}, "at most 20 dimensions"),
        ({"method": "adaptive"}, "use vbmc or basq"),
        ({"start": [[1, 2, 3]]}, r"start: .* shape \(m, 2\)"),
        ({"prior": stats.gamma(2), "start": [-1]}, "start: the prior has no mass at x = -1"),
        ({"evaluations": ([[0, 0]], [np.nan])}, "evaluations: f is nan"),
        ({"log_likelihood": lambda x: np.full(len(x), np.inf)}, "is inf at the node"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(bq.InputError, match=words):
        bq.evidence(**{"log_likelihood": peak, "prior": PRIOR, "n": 20} | arguments)
