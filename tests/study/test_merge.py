import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import bqbench as bq
from bqbench.study.store.results import example_nodes, figures_of

pytestmark = pytest.mark.usefixtures("few_workers")

FOURIER = {"name": "fourier", "count": 6, "budgets": [4, 8]}
KINK = {"name": "kink", "count": 2, "tolerances": [1e-2]}


def run(out, **changes):
    study = {"engine": "native", "kernels": ["se"], "samplers": ["sobol"], "families": [FOURIER]}
    return bq.run(study | changes, out=out, jobs=1)


def edit(folder, **changes):
    path = Path(folder, "manifest.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def refusal(cli):
    result = cli("merge a b --out both")
    assert (result.exit_code, result.stdout, Path("both").exists()) == (2, "", False)
    return result.stderr


def test_parts_of_a_study_merge_into_the_whole_which_can_be_resumed(cli, assert_same_rows):
    kernels = ["se", "matern32"]
    run("a", families=[FOURIER | {"budgets": [4]}])
    run("b", families=[FOURIER | {"count": 3}])
    run("c", kernels=kernels[::-1], families=[FOURIER | {"budgets": [8]}])
    run("d", kernels=kernels[1:], families=[FOURIER | {"budgets": [4]}])
    shutil.rmtree("a/parts")
    assert "24 runs to all, leaving out 6" in cli("merge a b c d --out all").stdout
    merged, whole = bq.load("all"), run("whole", kernels=kernels)
    assert_same_rows(merged.runs, whole.runs)
    pd.testing.assert_frame_equal(merged.scores, whole.scores)
    pd.testing.assert_frame_equal(example_nodes(merged), example_nodes(whole))
    assert merged.manifest == whole.manifest
    Path("all.yaml").write_text(json.dumps(merged.manifest["config"]))
    assert "24 runs: 24 done" in cli("run all.yaml --out all --dry-run").stdout


def test_every_verb_reads_a_merged_grid_with_holes(cli):
    run("a", families=[FOURIER | {"budgets": [10, 20, 30]}])
    run("b", kernels=["matern32"], samplers=["legendre"], families=[FOURIER | {"count": 9}])
    run("c", kernels=None, samplers=None, baselines=["quad"], families=[KINK])
    verbs = ["merge a b c --out all", *(f"{verb} all" for verb in ("plot", "report", "claims", "compare"))]
    verbs += ["rates all", "scores all --latex", "check all --jobs 1"]
    assert [cli(verb).exit_code for verb in verbs] == [0] * len(verbs)
    assert len(bq.load("all").runs) == 18 + 18 + 2


def test_methods_are_compared_on_the_integrands_that_they_share(cli):
    for out, baseline, count in (("a", "quad", 6), ("b", "cubature", 12)):
        run(out, kernels=None, samplers=None, baselines=[baseline], families=[KINK | {"count": count}])
    cli("merge a b --out both")
    assert bq.load("both").compare()["share_met"].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"seed": 1}, "different seeds, 0 and 1"),
        (
            {"kernels": [{"name": "se", "lengthscale": 0.5}]},
            "the kernel 'se' is defined differently in a and b",
        ),
        ({"families": [KINK | {"label": "fourier"}]}, "the family 'fourier' is defined differently"),
        ({"baselines": [{"name": "trapezoid", "label": "se"}], "kernels": ["matern12"]}, "the kernel 'se'"),
    ],
)
def test_one_label_cannot_mean_two_things(cli, changes, named):
    run("a"), run("b", **changes)
    assert named in refusal(cli)


def test_an_edited_integrand_is_refused(cli):
    for out, slope in (("a", 1), ("b", 22)):
        Path("mine.py").write_text(f"def f(x):\n    return {slope} * x[:, 0]\n")
        run(out, families=[{"name": "function", "function": "mine.py:f", "truth": 1, "budgets": 4}])
    assert "se + sobol ran different versions of your code in a and b" in refusal(cli)


def test_different_numerics_are_refused(cli):
    run("a")
    versions = run("b", kernels=["matern32"]).manifest["versions"]
    edit("b", numerics="0" * 16, versions=versions | {"scipy": "0.1"})
    assert f"scipy {versions['scipy']} → 0.1); pass --mixed-numerics" in refusal(cli)


def test_a_method_is_ranked_beside_results_of_other_numerics_and_they_say_so(cli, repository):
    old = repository / "tests/data/format-2/finished"
    config = bq.load(old).manifest["config"]
    families = [family for family in config["families"] if "budgets" in family]
    bq.run({"seed": config["seed"], "baselines": "trapezoid", "families": families}, out="b", jobs=1)
    shutil.copytree(old, "a")
    del families[0]["terms"]  # as if the family had gained that parameter since
    edit("a", config=config)
    assert "different numerics" in refusal(cli)
    assert cli("merge a b --out both --mixed-numerics").exit_code == 0
    assert bq.load("both").mixed_numerics
    assert "trapezoid" in set(bq.load("both").compare()["kernel"])
    assert "trapezoid from commit" in cli("compare both").stderr
    for verb in (
        "compare",
        "compare --table",
        "compare --latex",
        "compare --json",
        "scores --latex",
        "compare --csv",
        "scores --csv",
    ):
        assert "mixed numerics" in cli(f"{verb} both").stdout.replace("_", " ")
    figure = figures_of(bq.load("both")).draw("profile")
    assert "mixed numerics" in " ".join(figure.get_suptitle().split())


def test_methods_that_met_other_integrands_are_not_merged(cli):
    run("a")
    runs = run("b", kernels=["matern32"]).runs
    runs.assign(truth=runs["truth"] + (runs["integrand"] == 2)).to_parquet("b/runs.parquet")
    assert "fourier, integrand 2: the truth is" in refusal(cli)


def test_a_conflicting_run_is_named_and_a_failed_one_gives_way(cli):
    whole = run("a").runs
    shutil.copytree("a", "b")
    whole.assign(mean=whole["mean"].mask(whole.index == 3, 7.0)).to_parquet("b/runs.parquet")
    assert "se + sobol, integrand 1, n = 8: the mean is" in refusal(cli)
    whole.assign(mean=float("nan"), status="failed").to_parquet("b/runs.parquet")
    assert cli("merge a b --out both").exit_code == 0
    assert bq.load("both").runs["mean"].equals(whole["mean"])


@pytest.mark.parametrize("version", [1, 2])
def test_released_formats_merge_and_partial_results_stay_partial(cli, repository, version, assert_same_rows):
    shutil.copytree(repository / f"tests/data/format-{version}", ".", dirs_exist_ok=True)
    assert cli("merge unfinished finished --out both").exit_code == 0
    assert bq.load("both").partial
    assert_same_rows(bq.load("both").runs, bq.load("finished").runs)


def test_no_results_are_overwritten(cli):
    run("a"), run("b", kernels=["matern32"])
    assert "b holds results already" in cli("merge a b --out b").stderr
    assert set(bq.load("b").runs["kernel"]) == {"matern32"}
