"""Naming a winner only when the difference is real."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bqbench as bq
from bqbench.analysis.bootstrap import Bootstrap
from bqbench.analysis.ranking import conclusion, performance_profile, ranking
from bqbench.analysis.rates import rate_table
from bqbench.analysis.ratios import error_ratios, score_of
from bqbench.analysis.report.panels import point_table
from bqbench.study.config.load import load_config

CONFIG = {"seed": 0, "families": []}
SCORES = ["trimmed", "mean", "median", "rmse"]


def tied(errors, score="trimmed"):
    return error_ratios(errors, score, 0)[1][:, 0] <= 1


@pytest.mark.parametrize("shape", [(2, 10), (2, 50), (6, 30)])
def test_equal_methods_are_seldom_separated(shape):
    rng = np.random.default_rng(0)
    false = sum(not tied(np.abs(rng.normal(size=shape))).all() for _ in range(200))
    assert stats.binomtest(false, 200, 0.05, alternative="greater").pvalue > 0.05


@pytest.mark.parametrize("score", SCORES[1:])
def test_heavy_tails_separate_no_equal_methods_and_hide_no_great_difference(score):
    rng = np.random.default_rng(0)
    false = sum(not tied(rng.lognormal(0, 2, (2, 12)), score).all() for _ in range(200))
    assert stats.binomtest(false, 200, 0.05, alternative="greater").pvalue > 0.05
    errors = rng.lognormal(size=(2, 20)) * [[1], [100]]
    errors[1, 0] = 1e12
    assert tied(errors, score).tolist() == [True, False]


@pytest.mark.parametrize(("score", "power"), [("mean", 1), ("rmse", 2)])
def test_an_interval_ends_where_scipys_permutation_test_rejects(score, power):
    errors = np.random.default_rng(0).lognormal(size=(2, 9)) * [[1], [4]]
    lower, upper = error_ratios(errors, score, 0)[1][1]

    def is_rejected(ratio):
        differences = (errors[1] / ratio) ** power - errors[0] ** power
        return stats.permutation_test([differences], np.sum, permutation_type="samples").pvalue <= 0.05

    ratios = [0.999 * lower, 1.001 * lower, 0.999 * upper, 1.001 * upper]
    assert list(map(is_rejected, ratios)) == [True, False, False, True]


def test_the_scores_by_hand():
    errors = np.array([[1, 2, 3, 4, 100, np.nan], [1, 2, 3, 4, np.inf, np.nan]])
    found = np.array([score_of(errors, score)[0] for score in SCORES])
    assert found.T.tolist() == [pytest.approx([2.5, 22, 3, 2006**0.5]), [2.5, np.inf, 3, np.inf]]
    assert [score_of(errors, score)[1][0] for score in SCORES] == [1, 0, 0, 0]


def test_a_twofold_difference_is_found_with_50_integrands():
    rng = np.random.default_rng(0)
    assert sum(not tied(np.abs(rng.normal(size=(2, 50))) * [[1], [2]])[1] for _ in range(100)) >= 80


@pytest.mark.parametrize("score", SCORES)
def test_the_comparison_is_paired(score):
    difficulty = np.random.default_rng(0).lognormal(0, 2, 30)
    ratios, intervals = error_ratios(np.outer([1.1, 1], difficulty), score, 0)
    assert [*ratios, *intervals.ravel()] == pytest.approx([1.1, 1, 1.1, 1.1, 1, 1])


def made_up(errors, n=8, tolerance=np.nan):
    """Runs of whole methods, with the given relative errors."""
    rows = [
        {
            "kernel": name,
            "sampler": name,
            "integrand": index,
            "rel_error": error,
            "n": np.ravel(n)[at % np.size(n)],
        }
        for at, (name, own) in enumerate(errors.items())
        for index, error in enumerate(own)
    ]
    runs = pd.DataFrame(rows).assign(
        family="f", inference="default", tolerance=tolerance, seconds=1.0, separation_radius=np.nan
    )
    runs = runs.assign(truth=1.0 + runs["integrand"], truth_error=0.0, evaluations=runs["n"])
    status = np.where(runs["rel_error"].isna(), "failed", "ok")
    return runs.assign(mean=1 + runs["rel_error"], variance=1.0, lower=0.0, upper=2.0, status=status)


@pytest.mark.parametrize("score", SCORES)
def test_exact_and_failed_methods(score):
    errors = {"broken": np.nan, "poor": 1e-3, "exact": 0, "near": 2e-16}
    table = ranking(made_up({name: [error] * 8 for name, error in errors.items()}), CONFIG, score=score)
    assert table["kernel"].tolist() == ["exact", "near", "poor", "broken"] and table["rank"].tolist() == [
        1,
        1,
        3,
        4,
    ]
    assert (
        table["tied_with_best"].tolist() == [True, True, False, False] and table["runs_failed"].iloc[-1] == 8
    )


def test_at_a_tolerance_the_cost_of_meeting_it_decides():
    errors = {
        "hasty": [1, 1, 1, 1e-4] * 5,
        "careful": [1e-4] * 20,
        "lavish": [1e-9] * 20,
        "hopeless": [1] * 20,
    }
    runs = made_up(errors, [10, 20, 100, 1], tolerance=1e-3)
    table = ranking(runs, CONFIG).set_index("kernel")
    assert table["ratio"].dropna().to_dict() == pytest.approx({"careful": 1, "hasty": 2, "lavish": 5})
    profile = performance_profile([runs.assign(error=runs["rel_error"])], np.array([1, 2, 5]))
    assert profile.to_numpy().tolist() == [[0.25] * 3, [0.75, 1, 1], [0, 0, 0.75], [0, 0, 0]]


def test_the_reference_shows_what_trimming_hides(cli, repository):
    def row(options):
        printed = cli(
            f"compare {repository}/results/reference/paper --family fourier --n 30 {options}"
        ).stdout
        header, *rows = (re.split(r"\s{2,}", line.strip()) for line in printed.splitlines()[1:27])
        return next(dict(zip(header, cells, strict=True)) for cells in rows if cells[1] == "se + ivr")

    trimmed, plain = row(""), row("--score mean")
    assert (trimmed["rank"], trimmed["trimmed"]) == ("3", "10")
    assert float(plain["error"]) == pytest.approx(0.07, abs=0.005) and "trimmed" not in plain


@pytest.mark.parametrize("score", SCORES)
def test_copies_are_one_observation_and_other_seeds_are_more(compute, score):
    Path("kink.py").write_text("def f(x):\n    return abs(x[:, 0] - 0.3)\n")
    family = {"name": "function", "function": "kink.py:f", "truth": 0.29, "count": 10, "budgets": 16}
    study = {"engine": "native", "kernels": ["matern32", "matern52"], "samplers": "legendre"}
    runs = compute(study | {"baselines": "monte_carlo", "families": family})
    table = ranking(runs, CONFIG, score=score)
    assert table["observations"].tolist() == [1, 1, 10]
    assert table["tied_with_best"].tolist() == [True, True, False]
    assert np.isnan(table["interval"][1]).all() and table["interval"][2][0] < table["ratio"][2]
    alone = conclusion(ranking(runs[runs["sampler"] == "legendre"], CONFIG, score=score))
    assert "to tell that from chance. Copies of one run count as one observation." in alone


def test_copies_give_a_rate_no_interval(compute):
    family = {"name": "keister", "dim": 2, "count": 5, "budgets": [16, 32, 64]}
    study = {"engine": "native", "kernels": "matern32", "samplers": "sobol", "baselines": "monte_carlo"}
    study |= {"families": family}
    rates = rate_table(Bootstrap(compute(study), load_config(study).resolved()))
    assert rates["lower"].isna().tolist() == [True, False]


@pytest.mark.parametrize("entry", [{"name": "model_evidence"}, {"name": "function", "log_values": True}])
def test_an_evidence_is_ranked_by_the_error_of_its_logarithm(entry):
    factors = {"vanishing": 1e-30, "high": 3, "zero": 0, "negative": -1}
    runs = made_up({name: [abs(factor - 1)] * 6 for name, factor in factors.items()})
    runs["mean"] = runs["truth"] * runs["kernel"].map(factors)
    assert ranking(runs, CONFIG)["kernel"][0] == "vanishing"
    table = ranking(runs, CONFIG | {"families": [entry | {"label": "f"}]})
    assert table["kernel"].tolist() == ["high", "vanishing", "zero", "negative"]
    assert table["error_score"].tolist() == pytest.approx([np.log(3), np.log(1e30), np.inf, np.inf])
    assert table["tied_with_best"].tolist() == [True, False, False, False]


@pytest.mark.parametrize("score", SCORES)
def test_no_method_wins_by_less_than_the_truth_is_known(score):
    spread = np.random.default_rng(0).uniform(1, 2, 12)
    runs = made_up({"lucky": 1e-9 * spread, "close": 1e-6 * spread, "far": 1e-3 * spread})
    table = ranking(runs.assign(truth_error=1e-5 * runs["truth"]), CONFIG, score=score)
    assert table["rank"].tolist() == [1, 1, 3] and table["tied_with_best"].tolist() == [True, True, False]
    assert "Errors below 2.0e-05 count as equal" in conclusion(table)


def test_a_method_that_stops_short_is_ranked_at_its_budget_and_drawn_at_what_it_spent():
    runs = made_up({"short": [1e-3] * 3}, n=64).assign(evaluations=[10, 20, 40])
    assert ranking(runs, CONFIG).loc[0, ["n", "evaluations"]].tolist() == pytest.approx([64, 20])
    assert point_table(runs, CONFIG, "mean")["evaluations"].tolist() == pytest.approx([20])


def study(seed, shared):
    return {
        "engine": "native",
        "seed": seed,
        "kernels": "matern52",
        "samplers": [
            {"name": "lhs", "shared": shared},
            {"name": "sobol", "scramble": True, "shared": shared},
        ],
        "families": {"name": "fourier", "label": "a_b", "count": 50, "budgets": [8, 64]},
    }


@pytest.mark.parametrize("seed", [0, 5])
def test_a_shared_design_is_called_one_draw_and_designs_of_their_own_tie(cli, seed, few_workers):
    shared = bq.run(study(seed, True), out="shared", jobs=1)
    assert shared.compare()["tied_with_best"].tolist() == [True, False]
    assert "holds for that one draw" in cli("compare shared").stdout
    assert "shared: false" in cli("compare shared --json").stderr
    own = bq.run(study(seed, False), out="own", jobs=1).compare()
    assert own["tied_with_best"].all() and not own["one_draw"].any()


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return bq.run(
        study(0, False) | {"samplers": ["sobol", "legendre"], "baselines": "monte_carlo"},
        out=tmp_path_factory.mktemp("ranked"),
        jobs=1,
    )


def test_the_json_agrees_with_the_scores(cli, results):
    rows = json.loads(cli(f"compare {results.path} --n 8 --family a_b --json").stdout)
    scores = results.scores.query("n == 8").sort_values("error_score")
    assert [(row["rank"], row["n"], row["sampler"]) for row in rows] == [
        (at, 8, each) for at, each in enumerate(scores["sampler"], 1)
    ]
    assert [row["ratio"] for row in rows] == pytest.approx(
        scores["error_score"] / scores["error_score"].min()
    )
    assert [row["coverage"] for row in rows] == pytest.approx(scores["coverage"])
    assert all(
        row["interval"][0] <= row["ratio"] <= row["interval"][1] and not row["one_draw"] for row in rows
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--n 9", "no method was run at the budget 9; the nearest are 8, 64"),
        ("--tolerance 1e-3", "there are none"),
        ("--family other", "unknown family 'other'"),
        ("--json --latex", "choose one"),
        ("--json --table", "use --csv"),
        ("--score best", "'best' is not one of"),
    ],
)
def test_wrong_options_are_named(cli, results, options, cause):
    result = cli(f"compare {results.path} {options}")
    assert result.exit_code == 2 and cause in result.stderr


def test_python_offers_the_same_scores(results):
    medians = results.scores.query("n == 64")["error_median"].sort_values().tolist()
    assert results.compare(score="median")["error_score"].tolist() == pytest.approx(medians)
    with pytest.raises(bq.InputError, match="unknown score 'medain'; did you mean 'median'"):
        results.compare(score="medain")


def test_latex_has_a_label_and_the_best_in_bold(cli, results):
    table = cli(f"compare {results.path} --latex").stdout
    assert r"\label{tab:ranking-a_b}" in table and r"Methods on a\_b at N = 64" in table
    assert r"{\bfseries\boldmath matern52 + legendre}" in table and table.count("monte") == 1
