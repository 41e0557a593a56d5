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

pytestmark = pytest.mark.usefixtures("in_process")

STUDY = {
    "engine": "native",
    "kernels": ["matern12", "se"],
    "samplers": ["legendre", "ivr"],
    "baselines": ["trapezoid"],
    "count": 3,
    "budgets": [8, 24],
    "families": ["fourier"],
}
ELSEWHERE = {"rounding": "another processor's"}

DESIGN = """
import numpy as np
import bqbench as bq

class Mine(bq.Design):
    def points(self, n, dim, rng):
        return np.linspace({start}, 0.9, n)[:, None]
"""


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return bq.run(STUDY, out=tmp_path_factory.mktemp("check") / "original", jobs=1).path


def altered(original, where="n < 0", column="mean", factor=1.01, **manifest):
    """Copies the results, with some numbers and some keys of the manifest changed."""
    shutil.copytree(original, "altered")
    runs = pd.read_parquet("altered/runs.parquet")
    runs.loc[runs.eval(where), column] *= factor
    runs = runs.assign(**run_errors(*(runs[name].to_numpy() for name in ("truth", "mean", "variance"))))
    runs.to_parquet("altered/runs.parquet")
    score_table(runs).to_parquet("altered/scores.parquet")
    Path("altered/manifest.json").write_text(json.dumps(bq.load(original).manifest | manifest))


def older_scipy(original):
    manifest = bq.load(original).manifest
    cells = [cell | {"key": f"{index:020}"} for index, cell in enumerate(manifest["cells"])]
    return {"versions": manifest["versions"] | {"scipy": "0.1"}, "cells": cells}


def drift(result):
    lines = [line for line in result.stdout.splitlines() if line.startswith("drift")]
    assert result.exit_code == bool(lines)
    return lines


@pytest.mark.parametrize("options", ["--sample 10", "--strict"])
def test_sound_results_pass(cli, original, options):
    result = cli(f"check {original} {options}")
    assert (result.exit_code, result.stdout.splitlines()[-1]) == (0, "No drift.")
    assert ("30 runs compared, 30 of them the same" in result.stdout) == (options == "--strict")


def test_on_the_same_platform_the_last_digit_of_an_active_method_is_drift(cli, original):
    altered(original, "kernel == 'se' and sampler == 'ivr' and integrand == 1 and n == 24", factor=1 + 1e-15)
    (line,) = drift(cli("check altered"))
    assert "fourier, se + ivr: 1 of 6 runs differ; at n = 24 on integrand 1, the mean was" in line


def test_elsewhere_the_last_digit_is_not(cli, original):
    altered(original, "n > 0", factor=1 + 1e-15, **ELSEWHERE)
    assert drift(cli("check altered --strict")) == []


@pytest.mark.parametrize(
    ("where", "column", "factor"),
    [
        ("sampler == 'ivr' and kernel == 'matern12'", "mean", 1.01),
        ("sampler == 'legendre' and kernel == 'se' and n == 24", "mean", 1.0001),
        ("sampler == 'legendre' and kernel == 'matern12' and integrand == 2 and n == 8", "variance", 1.001),
        ("kernel == 'trapezoid' and integrand == 0", "mean", 1 + 1e-9),
        ("kernel == 'trapezoid' and integrand == 0", "truth", 1 + 1e-9),
        ("kernel == 'trapezoid' and integrand == 0 and n == 8", "mean", float("nan")),
    ],
)
def test_elsewhere_a_change_beyond_rounding_is_drift(cli, original, where, column, factor):
    altered(original, where, column, factor, **ELSEWHERE)
    (line,) = drift(cli(f"check altered --against {original}"))
    assert "where rounding moves it by" in line


@pytest.mark.skipif(platform.machine() != "x86_64", reason="imitates an old x86 processor")
def test_another_processors_rounding_is_tolerated(cli, original):
    old_cpu = {"OPENBLAS_CORETYPE": "Nehalem", "NPY_DISABLE_CPU_FEATURES": "X86_V3 X86_V4"}
    families = [{"name": "keister", "dim": 2}, {"name": "genz_product_peak", "dim": 4}]
    cube = {"methods": "adaptive", "families": families, "count": 2, "budgets": 64, "seed": 2}
    script = f"import bqbench as bq; bq.run({STUDY}, out='grid', jobs=1); bq.run({cube}, out='cube', jobs=1)"
    subprocess.run([sys.executable, "-c", script], env=os.environ | old_cpu, check=True)
    assert drift(cli("check grid --strict")) == drift(cli("check cube --strict")) == []


def test_scores_alone_are_enough(cli, original):
    shutil.copytree(original, "scores-only", ignore=shutil.ignore_patterns("runs.parquet", "parts"))
    altered(original, "kernel == 'trapezoid'", **ELSEWHERE)
    assert drift(cli("check scores-only")) == drift(cli(f"check scores-only --against {original}")) == []
    assert len(drift(cli("check scores-only --against altered"))) == 1


def test_scores_that_do_not_follow_from_the_runs_are_drift(cli, original):
    altered(original, "kernel == 'trapezoid'")
    shutil.copy(original / "runs.parquet", "altered")
    (line,) = drift(cli("check altered --sample 5"))
    assert "scores and runs disagree: fourier, trapezoid" in line


@pytest.mark.parametrize(("factor", "is_drift"), [(1.1, False), (1.3, True)])
def test_after_an_upgrade_a_small_shift_is_a_note(cli, original, factor, is_drift):
    altered(
        original,
        "kernel == 'matern12' and sampler == 'legendre'",
        "variance",
        factor,
        **older_scipy(original),
    )
    result = cli("check altered")
    assert (len(drift(result)), "scipy 0.1 →" in result.stdout) == (is_drift, True)
    assert ("by at most 0.047 of their stated deviation" in result.stdout) != is_drift


def test_the_shift_since_an_earlier_release_is_a_note_unless_strict(cli, repository):
    folder = repository / "tests/data/format-1/upgraded"
    result = cli(f"check '{folder}'")
    assert (drift(result), "note: the numerics have changed" in result.stdout) == ([], True)
    assert drift(cli(f"check '{folder}' --strict --sample 2"))


def test_an_edited_design_is_drift_or_else_is_said_to_be_unchecked(cli):
    Path("mine.py").write_text(DESIGN.format(start=0.1))
    samplers = ["sobol", {"name": "ivr", "initial": "mine.py:Mine"}]
    bq.run(STUDY | {"kernels": "matern32", "samplers": samplers, "budgets": 8}, out="out")
    Path("mine.py").write_text(DESIGN.format(start=0.11))
    (line,) = drift(cli("check out --user-code ."))
    assert "matern32 + ivr" in line
    for options, status in (("", 0), ("--strict", 1)):
        result = cli(f"check out {options}")
        assert (result.exit_code, "No drift." in result.stdout) == (status, False)
        assert result.stdout.splitlines()[-1].startswith("not checked: the runs with 'ivr'")


@pytest.mark.parametrize(
    ("manifest", "factor", "edit", "is_drift"),
    [
        (ELSEWHERE, 1.001, "", False),
        (ELSEWHERE, 1.01, "", True),
        (ELSEWHERE, 1.001, "K = 1", True),
        ({}, 1.001, "", True),
    ],
)
def test_elsewhere_an_unedited_method_may_round_its_own_matrices(cli, manifest, factor, edit, is_drift):
    source = "def mine(task): return task.on_cube([0.5]), 0.1\n"
    Path("mine.py").write_text(source)
    study = {"methods": "mine.py:mine", "families": "fourier", "count": 1, "budgets": 1}
    altered(bq.run(study, out="out").path, "n > 0", "variance", factor, **manifest)
    Path("mine.py").write_text(source + edit)
    assert bool(drift(cli("check altered --strict --user-code ."))) == is_drift


def test_runs_that_only_one_side_has_are_unchecked(cli, original):
    bq.run(STUDY | {"count": 1}, out="fewer")
    assert "not checked: 20 runs that only" in cli(f"check {original} --against fewer").stdout
    assert cli(f"check {original} --against fewer --strict").exit_code == 1


def test_runs_that_stop_elsewhere_are_drift(cli):
    study = {"methods": "quad", "tolerances": 1e-3, "count": 2, "families": "kink"}
    altered(bq.run(study, out="out").path, "n > 0", "evaluations", 2, **ELSEWHERE)
    assert "the number of evaluations was" in drift(cli("check altered"))[0]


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


def test_skipped_runs_say_why_and_are_nothing_to_check(cli):
    Path("s.yaml").write_text(
        json.dumps(STUDY | {"samplers": "lattice", "baselines": [], "budgets": [5, 6, 7]})
    )
    assert cli("run s.yaml --out out --jobs 1").stderr.count("lattice cannot have") == 1
    assert cli("check out --jobs 1").exit_code == 2
