"""What an evidence gives besides its number, and the forms in which a model can be given."""

import pickle
import warnings
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import integrate, stats

import bqbench as bq
from bqbench.measures.plausible import Reference
from bqbench.methods.evidence.estimate import EvidenceEstimate

PRIOR = {"slope": stats.norm(), "scale": 2.0, "place": bq.Gaussian([0, 0])}
CENTRE, WIDTH = np.array([0.5, -0.3, 1.0]), 0.2
MEAN, STD = CENTRE / (1 + WIDTH**2), WIDTH / np.hypot(1, WIDTH)  # of the posterior


def peak(x, centre=CENTRE):
    return stats.norm.logpdf(x[:, [0, 2, 3]], centre, WIDTH).sum(axis=1)


def holds(answer, truth, level=0.99):
    lower, upper = answer.interval(level)
    return np.all((lower <= truth) & (truth <= upper))


def with_error(evidence, below, above, value=None):
    value = evidence.log_evidence if value is None else value
    return replace(evidence, log_evidence=value, _estimate=EvidenceEstimate(evidence.n, value, below, above))


@pytest.fixture(scope="module")
def result():
    return bq.evidence(peak, PRIOR, n=60, batch=10)


@pytest.fixture(scope="module")
def mirrored():
    return bq.evidence(lambda x: peak(x, -2 * CENTRE), PRIOR, n=60, batch=10)


def test_an_expectation_has_the_shape_of_its_function(result):
    one, several = result.expectation(lambda x: np.exp(x[:, 0])), result.expectation(lambda x: x**2)
    assert isinstance(one.mean, float) and holds(one, np.exp(MEAN[0] + STD**2 / 2)) and one.std < 0.01
    assert several.mean == pytest.approx(np.insert(MEAN**2 + STD**2, 1, 4), abs=0.005)
    tail = result.expectation(lambda x: x[0] > MEAN[0] + 3 * STD, vectorized=False)
    assert holds(tail, stats.norm.sf(3)) and tail.std < stats.norm.sf(3) / 4


def test_an_expectation_is_as_unsure_as_the_surrogate(result):
    rng = np.random.default_rng(0)
    noisy = bq.evidence(lambda x: peak(x) + rng.normal(size=len(x)), PRIOR, n=80, batch=20, noise_std=1)
    sure, unsure = (each.expectation(lambda x: x[:, [0, 2, 3]]) for each in (result, noisy))
    assert holds(sure, MEAN) and holds(unsure, MEAN)
    assert (unsure.std > 10 * sure.std).all() and (unsure.std < STD).all()


def test_several_peaks_count_by_their_shares_and_by_the_doubt_about_those(result, mirrored):
    def joined(error):
        peaks = [
            each._posterior.peaks[0]._replace(estimate=EvidenceEstimate(60, np.log(share), error, error))
            for each, share in ((result, 0.75), (mirrored, 0.25))
        ]
        return replace(result, _posterior=replace(result._posterior, peaks=tuple(peaks)))

    sure, unsure = (joined(error).expectation(lambda x: x[:, 3] > 0) for error in (1e-6, 0.1))
    assert sure.mean == unsure.mean == pytest.approx(0.75, abs=1e-4) and sure.std < 1e-4
    odds = 3 * np.exp(0.1 * np.subtract(*stats.t(5).rvs((2, 10**5), random_state=0)))
    assert unsure.interval() == pytest.approx(np.quantile(odds / (1 + odds), [0.025, 0.975]), abs=0.03)
    row = joined(0.1).summary().loc["place[1]"]
    assert row["mean"] == pytest.approx(MEAN[2] / 4, abs=0.005)
    assert row["median"] == pytest.approx(stats.norm.ppf(1 / 3, MEAN[2], STD), abs=0.01)


@pytest.mark.parametrize(
    ("g", "words"),
    [
        (3, "g: expected a function"),
        (lambda x: x[0], r"must return the shape .* vectorized=False"),
        (lambda x: float(x[0]), "vectorized=False. It raised TypeError"),
        (lambda x: np.where(x[:, 0] > 0.5, np.nan, 1), r"g is nan at \(slope = "),
        (lambda x: x * 1j, "real numbers"),
    ],
)
def test_a_wrong_function_is_named(result, g, words):
    with pytest.raises(bq.InputError, match=words):
        result.expectation(g)


def test_the_names_reach_the_summary_and_the_plot(result):
    table = result.summary(0.9)
    assert list(table.index) == ["slope", "scale", "place[0]", "place[1]"]
    assert table.loc["scale"].tolist() == [2, 0, 2, 2, 2]
    lower, upper = stats.norm.interval(0.9, MEAN, STD)
    exact = np.column_stack([MEAN, np.full(3, STD), lower, MEAN, upper])
    assert table.drop("scale").to_numpy() == pytest.approx(exact, abs=0.01)
    assert {panel.get_xlabel() for panel in result.plot().axes} == {"", "slope", "place[0]", "place[1]"}
    plt.close("all")


def test_arviz_gets_a_block_as_one_variable(result):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # ArviZ announces its next version once a day
        pytest.importorskip("arviz")
    posterior = result.to_arviz(draws=200).posterior
    assert {name: each.shape for name, each in posterior.data_vars.items()} == {
        "slope": (4, 200), "scale": (4, 200), "place": (4, 200, 2)
    }  # fmt: skip
    assert posterior["place"].mean(["chain", "draw"]).values == pytest.approx(MEAN[1:], abs=0.03)
    assert posterior.attrs["log_evidence"] == result.log_evidence


def test_a_bayes_factor_has_its_closed_form(result, mirrored):
    factor = bq.bayes_factor(result, mirrored)
    assert holds(factor, 1.5 * CENTRE @ CENTRE / (1 + WIDTH**2)) and factor.message == ""
    assert np.ptp(factor.interval()) < 0.1


def test_a_bayes_factor_has_the_errors_of_both_evidences(result):
    factor = bq.bayes_factor(with_error(result, 0.3, 0.3), with_error(result, 0.4, 0.4))
    errors = [0.3, -0.4] @ stats.t(5).rvs((2, 10**5), random_state=0)
    assert factor.interval() == pytest.approx(np.quantile(errors, [0.025, 0.975]), rel=0.03)
    lower, upper = bq.bayes_factor(result, with_error(result, 0.01, 1)).interval()
    assert lower < -2 and upper < 0.1  # the second model may have more evidence than was found


def test_a_message_reaches_all_that_follows_from_an_evidence(result):
    doubtful = replace(result, message="beware")
    assert doubtful.expectation(np.sin).message == doubtful.summary().attrs["message"] == "beware"
    assert bq.bayes_factor(result, doubtful).message == "for the second model, beware"
    nothing = with_error(result, np.inf, np.inf, -np.inf)
    assert bq.bayes_factor(result, nothing).interval() == (-np.inf, np.inf)
    with pytest.raises(bq.InputError, match="second: expected a result of"):
        bq.bayes_factor(result, result.log_evidence)


@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (0, np.inf), (-7, 2)])
def test_the_reference_of_a_log_joint_density_is_a_distribution(bounds):
    reference = Reference(1, 1, *bounds)
    marginal, p = reference.marginal(), np.array([1e-6, 0.1, 0.5])
    for share, x, mirror in zip(p, marginal.from_lower_tail(p), marginal.from_upper_tail(p), strict=True):
        for ends in ((bounds[0], x), (mirror, bounds[1])):
            mass = integrate.quad(lambda x: np.exp(reference.log_density(x)), *ends, epsabs=0)[0]
            assert mass == pytest.approx(share, rel=1e-6)
    assert marginal.upper_tail(marginal.from_upper_tail(p)) == pytest.approx(p, rel=1e-6)


def test_a_log_joint_density_is_found_outside_its_plausible_region():
    def log_joint(x):
        return 7 + stats.norm.logpdf(x[:, 0], 30, 2) + stats.gamma.logpdf(x[:, 1], 3)

    model = {"plausible": {"mean": (-1, 1), "rate": (0, 1)}, "bounds": {"rate": (0, None)}}
    result = bq.evidence(log_joint, **model, n=100, batch=10, journal="calls.csv")
    assert holds(result, 7) and np.ptp(result.interval()) < 0.2 and result.message == ""
    assert result.summary()["mean"].to_dict() == pytest.approx({"mean": 30, "rate": 3}, abs=0.1)
    assert result.values == pytest.approx(log_joint(result.nodes))
    assert np.loadtxt("calls.csv", delimiter=",", skiprows=1)[:, 2].tolist() == result.values.tolist()
    assert "rate: from 0.0 to inf and plausibly from 0.0 to 1.0" in Path("calls.csv").read_text()
    assert pickle.loads(pickle.dumps(result)).sample(3).tolist() == result.sample(3).tolist()

    def unused(x):
        raise AssertionError

    repeated = bq.evidence(unused, **model, n=100, batch=10, journal="calls.csv")
    assert repeated.log_evidence == result.log_evidence
    elsewhere = model | {"plausible": {"mean": (25, 35), "rate": (1, 5)}}
    reused = bq.evidence(unused, **elsewhere, n=80, evaluations=(result.nodes, result.values))
    assert reused.log_evidence == pytest.approx(7, abs=0.05)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "prior: .* for a log joint density, give `plausible`"),
        ({"bounds": [(0, 1)]}, "give `plausible`"),
        ({"prior": stats.norm(), "bounds": [(0, 1)]}, "bounds: .* does not go with a prior"),
        ({"plausible": [(0, np.inf)]}, "plausible: the range of parameter 1 must be finite"),
        ({"plausible": [1, 2, 3]}, "plausible: expected a pair"),
        ({"plausible": {"a": (0, 2)}, "bounds": [(0, 1)]}, "of 'a' goes beyond its bounds"),
        ({"plausible": {"a": (0, 2)}, "bounds": {"b": (0, 1)}}, "bounds: there is no parameter 'b'"),
        ({"plausible": [(0, 2)], "bounds": [(0, 2)] * 2}, "each of the 1 parameters"),
        ({"plausible": [(0, 2)], "bounds": [(np.nan, 2)]}, "bounds: .* lower < upper"),
        ({"plausible": (0, 2), "bounds": (0, None), "start": [-1]}, "density has no mass at x = -1"),
        ({"prior": {"a": 1, "b": stats.norm(), "k": stats.poisson(2)}}, "'k' is discrete.* sum it out"),
        ({"prior": bq.Sphere()}, "use a height"),
    ],
)
def test_a_wrong_model_is_named(arguments, words):
    with pytest.raises(bq.InputError, match=words):
        bq.evidence(peak, n=20, **arguments)


PLANE = bq.Gaussian([0, 0])


def indexing(theta):
    return theta[0] - theta[1] ** 2


def unpacking(theta):
    a, b = theta
    return a - b**2


@pytest.mark.parametrize(
    ("f", "options", "cause"),
    [
        (indexing, {}, IndexError),
        (unpacking, {"journal": "calls.csv"}, ValueError),
        (indexing, {"on_failure": "skip"}, IndexError),
        (unpacking, {"on_failure": "skip", "workers": 2}, ValueError),
        (indexing, {"start": [[0, 1], [1, 0]]}, IndexError),
    ],
)
def test_a_likelihood_of_one_point_is_told_the_option(f, options, cause):
    with pytest.raises(bq.InputError, match="pass vectorized=False") as raised:
        bq.evidence(f, PLANE, n=20, **options)
    assert type(raised.value.__cause__) is cause
    assert len(raised.value.evaluations.values) == len(options.get("start", []))


@pytest.mark.parametrize("f", [indexing, unpacking])
@pytest.mark.parametrize(
    "call",
    [
        lambda f: bq.integrate(f, measure=PLANE, n=20),
        lambda f: bq.probability(f, PLANE, below=0, n=20),
        lambda f: bq.optimum(f, [(0, 1)], stats.norm(), n=20),
        lambda f: bq.integrate_levels([f, f], measure=PLANE, costs=[1, 5], budget=100),
    ],
)
def test_so_is_any_other_function_of_one_point(call, f):
    with pytest.raises(bq.InputError, match="pass vectorized=False"):
        call(f)
