"""`bq.probability`, against probabilities that have a closed form."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, special, stats

import bqbench as bq

from helpers import PYTHON

N, U, LOG = stats.norm(), stats.uniform(), stats.lognorm(1)
TAIL = special.ndtr(-3)


def branches(x):
    a, s = x[:, 0] - x[:, 1], (x[:, 0] + x[:, 1]) / np.sqrt(2)
    return np.column_stack([3 + 0.1 * a**2 - np.abs(s), 6 / np.sqrt(2) - np.abs(a)])


def four_branches(x):
    return branches(x).min(axis=1)


FOUR_BRANCHES = 2 * TAIL + integrate.quad(lambda t: N.pdf(t) * 2 * N.sf(3 + 0.2 * t**2), -3, 3)[0]


def plane(x):
    return 3 - (x[:, 0] + x[:, 1]) / np.sqrt(2)


def holds(result, truth):
    lower, upper = result.interval(0.999)
    return lower <= truth <= upper


def is_right(result, truth):
    return result.converged and result.mean == pytest.approx(truth, rel=0.1) and holds(result, truth)


@pytest.fixture(scope="module")
def four():
    return bq.probability(four_branches, {"a": N, "$b": N}, below=0, rel_tol=0.1)


def test_all_four_branches_are_found_with_their_design_points(four):
    assert isinstance(four, bq.Integral)
    assert is_right(four, FOUR_BRANCHES)
    assert four.n <= 80
    points = np.array([each.point for each in four.regions])
    assert sorted(map(tuple, np.sign(points))) == [(-1, -1), (-1, 1), (1, -1), (1, 1)]
    assert np.abs(points) == pytest.approx(3 / np.sqrt(2), abs=0.15)
    assert [each.reliability_index for each in four.regions] == pytest.approx([3] * 4, abs=0.05)
    assert four.regions[0].probability == pytest.approx(TAIL, rel=0.1)


def test_a_result_predicts_g_survives_pickling_and_draws_its_regions(four):
    copy, points = pickle.loads(pickle.dumps(four)), np.array([each.point for each in four.regions])
    assert copy.predict(points)[0] == pytest.approx(four_branches(points), abs=0.05)
    figure = copy.plot()
    figure.canvas.draw()
    assert figure.axes[0].get_ylabel() == "$b, as a normal score"


def test_the_same_evaluations_answer_questions_on_the_output():
    result = bq.probability(plane, [N, N], below=0)
    assert result.output.mean == pytest.approx(3, abs=1e-3)
    assert result.output_std().mean == pytest.approx(1, abs=1e-2)


def test_a_series_system_may_return_its_components():
    result = bq.probability(branches, [N, N], below=[0, 0])
    assert is_right(result, FOUR_BRANCHES)
    assert result.values.shape == (result.n, 2)
    assert [each.output for each in result.regions] == [1, 1, 0, 0]
    assert result.output.mean.shape == (2,)
    with pytest.raises(bq.InputError, match="put the question to this result's `output`"):
        result.output_std()


def test_a_steep_component_that_shows_only_where_it_fails_is_found():
    def worst(x):
        return np.minimum(
            0.1 * (5.3 - x[:, :2].sum(axis=1) / np.sqrt(2)), 50 * (5.3 + x[:, 2:].sum(axis=1) / np.sqrt(3))
        )

    result = bq.probability(worst, [N] * 5, below=0)
    assert is_right(result, 2 * N.sf(5.3))
    assert len(result.regions) == 2
    assert [text.get_text() for text in result.plot().axes[0].get_yticklabels()][:2] == ["x1", "x2"]


def test_the_borehole_model_at_one_in_a_thousand():
    model = bq.integrand("uqtestfuns", function="Borehole")
    flows = model.f(model.measure.sample(stats.qmc.Sobol(8, rng=0).random_base2(19)))
    result = bq.probability(model.f, model.measure, above=np.quantile(flows, 0.999))
    assert result.converged
    assert result.mean == pytest.approx(1e-3, rel=0.1)
    assert result.n < 150


@pytest.mark.parametrize(
    ("g", "measure", "threshold", "truth"),
    [
        (lambda x: x[:, 0] ** 2, N, {"above": 9}, 2 * TAIL),
        (lambda x: x.sum(axis=1), [U, U], {"above": 1.9}, 0.005),
        (lambda x: x.prod(axis=1), [LOG, 2.0, LOG], {"above": 2e3}, N.sf(np.log(1e3) / 2**0.5)),
        (lambda x: x.sum(axis=1), [N, {0: 0.9, 1: 0.1}], {"above": 4}, 0.9 * N.sf(4) + 0.1 * TAIL),
        (lambda x: x.sum(axis=1), bq.Gaussian([0, 0], [[1, 0.5], [0.5, 1]]), {"below": -6}, N.sf(6 / 3**0.5)),
        (lambda x: x[:, 0], bq.Transformed(lambda u: -np.log(u), 1), {"above": 9}, np.exp(-9)),
        (lambda x: 1e200 * plane(x), [N, N], {"above": 0}, 1 - TAIL),
        (lambda x: np.maximum(-plane(x), 0), [N, N], {"above": 0}, TAIL),
    ],
    ids=["line", "uniform", "constant", "discrete", "correlated", "transformed", "near 1", "plateau"],
)  # fmt: skip
def test_every_kind_of_input_and_output(g, measure, threshold, truth):
    assert is_right(bq.probability(g, measure, **threshold), truth)


def test_a_dent_at_the_design_point_of_a_plane_is_found():
    def dented(x):
        return 3 - x[:, 0] - np.maximum(0, 1 - ((x[:, 0] - 2.6) ** 2 + x[:, 1] ** 2) / 1.44) ** 2

    truth = np.mean(dented(special.ndtri(stats.qmc.Sobol(2, rng=0).random_base2(19))) < 0)
    assert bq.probability(dented, [N, N], below=0, n=60).mean == pytest.approx(truth, rel=0.1)


@pytest.mark.parametrize(
    ("threshold", "edge"), [({"above": 300}, 20.5), ({"above": 299.9}, 19.5), ({"below": 260}, 20.5)]
)
def test_rounded_values_fail_where_they_round_past_the_threshold(threshold, edge):
    result = bq.probability(lambda x: np.round(280 + 4 * x.sum(axis=1)), [N, N], n=40, **threshold)
    assert result.mean == pytest.approx(N.sf(edge / 32**0.5), rel=0.15)
    assert holds(result, N.sf(edge / 32**0.5))


def test_a_few_values_of_pass_or_fail_get_a_wide_interval():
    result = bq.probability(lambda x: 1.0 * (plane(x) < 0), [N, N], above=0.5, n=20, seed=1)
    assert holds(result, TAIL)
    assert "only two values" in result.message


def test_a_limit_less_a_lognormal_load():
    result = bq.probability(
        lambda x: np.exp(12) - x.prod(axis=1), [stats.lognorm(1.5)] * 4, below=0, max_n=90
    )
    assert is_right(result, N.sf(4))


def test_regions_that_lie_one_behind_the_other_are_told_apart():
    result = bq.probability(lambda x: 1.5 + np.sin(5 * x[:, 0]) - 0.25 * x[:, 0], N, below=0)
    assert [each.probability / result.mean for each in result.regions] == pytest.approx(
        [0.92, 0.076], abs=0.02
    )


def test_no_failure_gives_an_upper_bound_which_can_meet_an_absolute_tolerance():
    result = bq.probability(lambda x: 2 + np.sin(x[:, 0]), [N, N], below=0)
    assert (result.mean, result.converged, result.regions) == (0, False, ())
    assert 0 == result.interval()[0] < result.interval()[1] < 1e-6
    assert result.message.startswith("no failure was found")
    assert bq.probability(lambda x: 9 + x[:, 0], [N, N], below=0, abs_tol=1e-6).converged


def test_a_small_budget_says_that_other_regions_may_remain():
    result = bq.probability(four_branches, [N, N], below=0, n=13)
    assert (result.n, result.converged) == (13, None)
    assert "the search for other regions of failure has not ended" in result.message
    assert holds(result, FOUR_BRANCHES)


def test_a_constant_that_fails_is_not_certain_to():
    result = bq.probability(lambda x: np.zeros(len(x)), [N, N], below=1)
    assert (result.mean, result.interval()[0]) == pytest.approx((1, 1 - 3 / result.n))
    assert "the same value" in result.message


def test_a_tolerance_below_the_sampling_error_ends_early():
    result = bq.probability(plane, [N, N], below=0, rel_tol=1e-6)
    assert not result.converged
    assert result.n < 60
    assert "sampling error" in result.message
    assert holds(result, TAIL)


def test_a_journal_is_resumed_and_a_session_asks_for_the_same_nodes():
    calls = []

    def counted(x):
        calls.append(len(x))
        return plane(x)

    bq.probability(counted, [N, N], below=0, n=12, batch=4, journal="calls.csv")
    resumed = bq.probability(counted, [N, N], below=0, n=20, batch=4, journal="calls.csv")
    assert sum(calls) == 20
    session = bq.Session(measure=[N, N], below=0, n=20, batch=4)
    while not session.done:
        x = session.ask(3)
        session.tell(x, plane(x))
    assert np.array_equal(session.result.nodes, resumed.nodes)
    assert session.result.mean == resumed.mean
    assert len(session.result.regions) == 1


def test_earlier_evaluations_count_and_failed_runs_are_gone_around():
    def fragile(x):
        if x[0] < -1.5:
            raise RuntimeError("diverged")
        return plane(x[None])[0]

    x = N.rvs((12, 2), random_state=0)
    options = {"evaluations": (x, plane(x)), "on_failure": "skip", "vectorized": False, "workers": 2}
    result = bq.probability(fragile, [N, N], below=0, **options)
    assert is_right(result, TAIL)
    assert np.array_equal(result.nodes[:12], x)
    assert "evaluations failed" in result.message


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "give one of below and above"),
        ({"below": 0, "above": 1}, "give one of below and above"),
        ({"below": np.nan}, "below must be a finite number"),
        ({"above": np.inf}, "above must be a finite number"),
        ({"below": True}, "below must be a finite number"),
        ({"below": [0, 1]}, "there are 2 thresholds, and 1 outputs"),
        ({"below": 0, "batch": 0}, "batch"),
        ({"below": 0, "n": 10**6}, "at most 2,000 nodes"),
        ({"below": 0, "measure": bq.Sphere()}, "not offered"),
        ({"below": 0, "measure": [stats.randint(0, 3)] * 2}, "needs a continuous input"),
    ],
)
def test_bad_arguments_are_refused_with_their_cause(options, cause):
    with pytest.raises((bq.InputError, bq.UnavailableError), match=cause):
        bq.probability(plane, **{"measure": [N, N]} | options)


def test_two_earlier_values_at_one_node_are_refused():
    with pytest.raises(bq.InputError, match=r"evaluations: there are different values at .*1.0, 2.0"):
        bq.probability(plane, [N, N], below=0, evaluations=([[1, 2], [1, 2]], [5, -5]))


def test_a_session_refuses_what_a_probability_lacks():
    with pytest.raises(bq.InputError, match="kernel: does not go with `below` or `above`"):
        bq.Session(measure=[N, N], below=0, kernel="se")


def test_the_command_line_takes_a_program_its_journal_and_a_table(cli):
    Path("inputs.yaml").write_text("load: {norm: [9, 2]}\n")
    Path("simulate.py").write_text("import sys; print(float(sys.argv[1]) / 2)")
    common = "--measure inputs.yaml --above 7.5"
    ran = cli(f"integrate calls.csv {common} --command '{PYTHON} -S simulate.py {{load}}' --plot")
    assert ran.exit_code == 0, ran.stderr
    assert ran.stdout.startswith("probability   0.0013")
    assert Path("calls-posterior.png").is_file()
    read = json.loads(cli(f"integrate calls.csv {common} --json").stdout)
    assert read["mean"] == pytest.approx(TAIL, rel=0.05)
    assert read["regions"][0]["point"] == pytest.approx([15], abs=0.01)
    Path("table.csv").write_text("load,stress\n" + "".join(f"{x},{x / 2}\n" for x in range(20)))
    assert json.loads(cli(f"integrate table.csv {common} --json").stdout)["mean"] == pytest.approx(
        TAIL, rel=0.1
    )
    assert "once for each" in cli(f"integrate table.csv {common} --above 9").stderr
    assert "2 thresholds, and 1 outputs" in cli(f"integrate calls.csv {common} --above 9").stderr
    assert cli(f"integrate calls.csv {common} --report page.html").exit_code == 0
    assert "The probability that f is above 7.5" in Path("page.html").read_text(encoding="utf-8")
    assert "but not both" in cli(f"integrate table.csv {common} --below 1").stderr
    assert "--below takes a finite number" in cli("integrate table.csv --below nan").stderr


def test_a_study_runs_the_method_beside_a_sample_of_the_indicator(compute):
    Path("mine.py").write_text("def g(x): return x.sum(axis=1)")
    own = {
        "name": "function",
        "function": "mine.py:g",
        "bounds": [[0, 2], [0, 2]],
        "above": 3,
        "truth": 1 / 8,
    }
    families = [
        own | {"budgets": [16, 32]},
        {"name": "failure_regions", "regions": 1, "count": 1, "budgets": 32},
    ]
    runs = compute(
        {"name": "rare", "methods": ["active_kriging"], "baselines": ["rqmc"], "families": families}
    )
    errors = (runs["mean"] / runs.truth - 1).abs()
    assert (errors[runs.sampler == "active_kriging"] < 0.05).all()
    assert (errors[runs.family == "function"] < 0.6).all()
    assert len(runs) == 6


def test_the_truth_of_a_rare_event_agrees_with_a_line_integral():
    member = bq.integrand("failure_regions", dim=5, regions=1)
    parts = member._family.components(member._member)
    truth = integrate.quad(
        lambda t: N.pdf(t) * N.sf(parts.depths[0] + parts.bends[0] * t**2), -12, 12, epsabs=0
    )[0]
    assert abs(member.truth - truth) < 4 * member.truth_error < 0.04 * truth
    assert set(member.on_cube(np.random.default_rng(0).random((50, 5)))) <= {0, 1}
