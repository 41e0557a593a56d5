"""An evidence whose posterior has several peaks, or a symmetry, or draws that were made elsewhere."""

from itertools import permutations

import numpy as np
import pytest
from scipy import special, stats

import bqbench as bq

N = stats.norm()


class Lumps:
    """A sum of round Gaussians under a standard normal prior, whose evidence is 1."""

    def __init__(self, centres, widths, shares):
        self.centres, self.widths = np.array(centres, dtype=float), np.array(widths)[:, None]
        self.logs = np.log(shares) - stats.norm.logpdf(self.centres, 0, np.hypot(1, self.widths)).sum(axis=1)
        self.prior = [N] * self.centres.shape[1]

    def __call__(self, x):
        return special.logsumexp(
            self.logs + stats.norm.logpdf(x[:, None], self.centres, self.widths).sum(axis=2), axis=1
        )


THREE = Lumps([[1, 1, 0, -1], [-1, 0.5, 1, 0], [0, -1.2, -1, 0.5]], [0.1, 0.05, 0.07], [0.5, 0.3, 0.2])


def is_right(result, truth=0):
    return result.log_evidence == pytest.approx(truth, abs=0.05) and result.message == ""


@pytest.fixture(scope="module")
def three():
    return bq.evidence(THREE, THREE.prior, tol=0.1)


def test_distant_peaks_are_found_and_listed_with_their_shares(three):
    assert is_right(three) and three.converged
    assert [each.share for each in three.peaks] == pytest.approx([0.5, 0.3, 0.2], abs=0.02)
    assert np.array([each.point for each in three.peaks]) == pytest.approx(THREE.centres, abs=0.05)
    assert three.searches >= 6


def test_samples_and_expectations_weigh_the_peaks_by_their_shares(three):
    assert np.mean(three.sample(2000)[:, 0] > 0.5) == pytest.approx(0.5, abs=0.04)
    assert three.expectation(lambda x: x[:, 0] < -0.5).mean == pytest.approx(0.3, abs=0.02)


def test_a_budget_that_ends_during_the_searches_gives_a_message_and_a_higher_upper_end(three):
    result = bq.evidence(THREE, THREE.prior, n=three.n * 2 // 3)
    assert np.array_equal(result.nodes, three.nodes[: result.n])
    assert "other peaks may remain" in result.message
    assert result.interval()[1] > result.log_evidence + 0.9


def test_rounded_evaluations_are_shared_out_among_the_peaks_again(three):
    nodes, values = (np.char.mod("%.15g", each).astype(float) for each in (three.nodes, three.values))
    again = bq.evidence(pytest.fail, THREE.prior, evaluations=(nodes, values))
    assert again.log_evidence == pytest.approx(0, abs=0.05) and len(again.peaks) == 3


def test_batches_keep_their_size_and_failures_are_gone_around():
    two, sizes = Lumps([[1, 1], [-1, 0]], [0.05, 0.1], [0.6, 0.4]), []

    def counted(x):
        sizes.append(len(x))
        return two(x)

    assert is_right(bq.evidence(counted, two.prior, tol=0.1, batch=6)) and set(sizes) == {6}
    result = bq.evidence(
        lambda x: np.where(x[:, 1] < -1, np.nan, two(x)), two.prior, tol=0.1, on_failure="skip"
    )
    assert result.log_evidence == pytest.approx(0, abs=0.05) and "evaluations failed" in result.message


def test_the_draws_of_a_markov_chain_give_the_evidence_with_no_call():
    one, rng, chain = (
        Lumps([[0.5, -1, 0.2]], [0.1], [1]),
        np.random.default_rng(0),
        [np.array([0.5, -1, 0.2])],
    )
    for step, level in zip(0.13 * rng.standard_normal((2500, 3)), np.log(rng.random(2500)), strict=True):
        pair = np.array([chain[-1], chain[-1] + step])
        chain.append(pair[int(np.diff(one(pair) - (pair**2).sum(axis=1) / 2)[0] > level)])
    draws = np.array(chain)
    result = bq.evidence(pytest.fail, one.prior, evaluations=(draws, one(draws)))
    assert is_right(result) and result.n == len(np.unique(draws, axis=0))
    assert np.ptp(result.interval()) < 0.05


def test_vague_priors():
    data = 5 + 2 * np.random.default_rng(0).standard_normal(20)

    def log_likelihood(x):
        return 10 * np.log(x[:, 1] / (2 * np.pi)) - x[:, 1] / 2 * ((data - x[:, :1]) ** 2).sum(axis=1)

    # The mean's prior is as good as flat, so the precision's integral is a gamma function.
    shape, rate = 9.5 + 0.001, 10 * data.var() + 0.001
    truth = special.gammaln(shape) - shape * np.log(rate) + 0.001 * np.log(0.001) - special.gammaln(0.001)
    truth -= 10 * np.log(2 * np.pi) + np.log(20 * 1e8) / 2
    result = bq.evidence(log_likelihood, [stats.norm(0, 1e4), stats.gamma(0.001, scale=1000)], n=200)
    assert result.log_evidence == pytest.approx(truth, abs=0.05)


@pytest.mark.parametrize("centre", [[1, 0, -1], [0.5, 0.4, -1]], ids=["apart", "overlapping"])
def test_exchangeable_parameters_count_each_image_once(centre):
    lumps = Lumps(list(permutations(centre)), [0.1] * 6, [1 / 6] * 6)
    result = bq.evidence(
        lumps, dict(zip("abc", lumps.prior, strict=True)), tol=0.1, exchangeable=["a", "b", "c"]
    )
    assert is_right(result)
    assert len(result.peaks) == (6 if centre[0] == 1 else 3)
    assert result.sample(3000).mean(axis=0) == pytest.approx(np.mean(centre), abs=0.06)


def test_the_weights_of_a_mixture_are_exchanged_with_its_means():
    counts, centres = np.array([30, 10]), np.array([1, -0.5])

    def log_likelihood(x):
        return special.logsumexp(
            [
                stats.norm.logpdf(x[:, each], centres, 0.1).sum(axis=1) + np.log(x[:, 2:][:, each]) @ counts
                for each in ([0, 1], [1, 0])
            ],
            axis=0,
        )

    truth = np.log(2) + stats.norm.logpdf(centres, 0, np.hypot(1, 0.1)).sum() + special.betaln(*counts + 1)
    prior = [N, N, stats.dirichlet([1, 1])]
    assert is_right(bq.evidence(log_likelihood, prior, tol=0.1, exchangeable=[[0, 2], [1, 3]]), truth)


def test_a_peak_across_the_end_of_a_period_is_one_peak():
    def log_likelihood(x):
        return 200 * np.cos(x[:, 0] - 0.03) + stats.norm.logpdf(x[:, 1], 0.3, 0.1)

    prior = {"phase": stats.uniform(0, 2 * np.pi), "level": N}
    result = bq.evidence(log_likelihood, prior, tol=0.1, periodic=["phase"])
    assert is_right(result, 200 + np.log(special.i0e(200)) + stats.norm.logpdf(0.3, 0, np.hypot(1, 0.1)))
    assert len(result.peaks) == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (
            {"exchangeable": [[0], [1]]},
            "exchangeable: the log-likelihood is .* once the blocks are exchanged",
        ),
        ({"exchangeable": [[0], [3]]}, "exchangeable: the blocks need the same prior"),
        ({"exchangeable": [[0, 1]]}, "exchangeable: expected 2 to 6 blocks"),
        ({"exchangeable": [[0, 1], [1, 2]]}, "no parameter may be in them twice"),
        ({"exchangeable": [[0], ["q"]]}, "exchangeable: there is no input 'q'"),
        ({"periodic": [0]}, "periodic: 'x1' needs a prior of its own that spans one period"),
    ],
)
def test_a_symmetry_that_does_not_hold_is_refused(options, cause):
    with pytest.raises(bq.InputError, match=cause):
        bq.evidence(THREE, [N, N, N, stats.norm(0.05)], tol=0.1, **options)
