import json
import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import bqbench as bq
from bqbench.analysis.scores import run_errors, score_table

STUDY = {
    "engine": "native",
    "kernels": ["matern12", "se"],
    "samplers": ["legendre", "ivr"],
    "count": 12,
    "budgets": [8, 16, 24, 30],
    "families": ["fourier", "brownian_paths"],
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return bq.run(STUDY, out=tmp_path_factory.mktemp("check") / "original").path


def altered(original, where, column="mean", factor=1.01):
    shutil.copytree(original, "altered")
    runs = pd.read_parquet("altered/runs.parquet")
    runs.loc[runs.eval(where), column] *= factor
    runs = runs.assign(**run_errors(*(runs[name].to_numpy() for name in ("truth", "mean", "variance"))))
    runs.to_parquet("altered/runs.parquet")
    score_table(runs).to_parquet("altered/scores.parquet")


def test_sound_results_pass(cli, original):
    result = cli(f"check {original} --sample 100")
    assert (result.exit_code, result.stdout.splitlines()[-1]) == (0, "No drift.")


def test_a_sample_catches_one_percent_in_the_means(cli, original):
    altered(original, "n > 0")
    result = cli("check altered --sample 40")
    assert result.exit_code == 1
    assert "the mean differs" in result.stdout
    assert "by up to 0.99%" in result.stdout


@pytest.mark.parametrize(
    ("where", "column", "factor"),
    [
        ("sampler == 'ivr' and family == 'brownian_paths' and kernel == 'matern12'", "mean", 1.01),
        ("sampler == 'legendre' and family == 'fourier' and kernel == 'se' and n > 20", "mean", 1.01),
        ("sampler == 'legendre' and kernel == 'matern12' and integrand == 3 and n == 30", "mean", 1.01),
        ("sampler == 'ivr'", "variance", 2),
        ("integrand == 0", "truth", 1.0001),
        ("integrand == 0 and n == 8", "mean", float("nan")),
    ],
)
def test_against_catches_a_change_wherever_it_is(cli, original, where, column, factor):
    altered(original, where, column, factor)
    assert cli(f"check {original} --against altered").exit_code == 1


def test_scores_alone_are_enough(cli, original):
    shutil.copytree(original, "scores-only", ignore=shutil.ignore_patterns("runs.parquet", "parts"))
    altered(original, "n > 0")
    assert cli("check scores-only").exit_code == 0
    assert cli(f"check scores-only --against {original}").exit_code == 0
    assert cli("check scores-only --against altered").exit_code == 1


def test_package_versions_are_compared(cli, original):
    shutil.copytree(original, "older")
    manifest = json.loads(Path("older/manifest.json").read_text())
    manifest["versions"]["scipy"] = "0.1"
    Path("older/manifest.json").write_text(json.dumps(manifest))
    result = cli(f"check older --against {original}")
    assert (result.exit_code, "scipy 0.1 →" in result.stdout) == (0, True)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="imitates an old x86 processor")
def test_another_processors_rounding_is_tolerated(cli, original):
    old_cpu = {"OPENBLAS_CORETYPE": "Nehalem", "NPY_DISABLE_CPU_FEATURES": "X86_V3 X86_V4"}
    script = f"import bqbench as bq; bq.run({STUDY}, out='elsewhere')"
    subprocess.run([sys.executable, "-c", script], env=os.environ | old_cpu, check=True)
    assert cli(f"check {original} --against elsewhere").exit_code == 0


def test_the_engines_agree_where_the_stock_numerics_are_sound(cli, repository):
    grid = {
        "kernels": ["matern12", "matern32"],
        "samplers": "legendre",
        "families": "brownian_paths",
        "budgets": "20..30",
    }
    bq.run(STUDY | grid, out="native")
    result = cli(f"check '{repository}/results/reference/paper' --against native")
    assert (result.exit_code, "the engines differ" in result.stdout) == (0, True)


def test_drift_shows_with_one_integrand_and_in_a_rule_with_no_variance(cli):
    grid = {"kernels": "se", "samplers": "sobol", "baselines": "trapezoid", "families": "genz_corner_peak"}
    single = bq.run(STUDY | grid | {"count": 1, "budgets": 20}, out="single", jobs=1).path
    altered(single, "n > 0")
    drift = [
        line for line in cli("check single --against altered").stdout.splitlines() if line.startswith("drift")
    ]
    assert [("trapezoid" in line, "se + sobol" in line) for line in drift] == [(True, False), (False, True)]


def test_skipped_runs_say_why_and_are_nothing_to_check(cli):
    Path("s.yaml").write_text(json.dumps(STUDY | {"samplers": "lattice", "budgets": [5, 6, 7]}))
    assert cli("run s.yaml --out out --jobs 1").stderr.count("lattice cannot have") == 1
    assert cli("check out --jobs 1").exit_code == 2
