"""The command `evidence`, for a program and for its journal."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bqbench as bq

from helpers import PYTHON

# One observation of 1 with an error of 0.2. A mean below −0.5 is impossible, and one above 1.7 crashes.
MODEL = """
import math, sys
mean = float(sys.argv[1])
assert mean < 1.7
print(-math.inf if mean < -0.5 else -12.5 * (mean - 1) ** 2 - math.log(0.2 * math.sqrt(2 * math.pi)))
"""
TRUTH = stats.norm.logpdf(1, 0, np.hypot(1, 0.2))


def command(placeholder):
    Path("model.py").write_text(MODEL)
    return "--command " + shlex.quote(f"{PYTHON} -S model.py {placeholder}")


def test_a_program_has_its_evidence_and_its_journal_repeats_it(cli):
    Path("prior.yaml").write_text("the mean: {norm: [0, 1]}")
    line = f"evidence calls.csv {command('{x}')} --measure prior.yaml --n 40"
    stopped, finished = cli(line), cli(f"{line} --skip-failed --json --plot")
    assert stopped.exit_code == 2 and "add --skip-failed" in stopped.stderr
    found = json.loads(finished.stdout)
    assert finished.exit_code == 0 and found["log_evidence"] == pytest.approx(TRUTH, abs=0.02)
    assert found["parameters"]["the mean"]["mean"] == pytest.approx(1 / 1.04, abs=0.02)
    assert "-inf" in Path("calls.csv").read_text() and Path("calls-posterior.png").is_file()

    alone = cli("evidence calls.csv")
    assert f"log evidence  {found['log_evidence']:.3f}\n" in alone.stdout
    assert alone.stdout.splitlines()[-1].startswith("the mean   0.9")


def test_a_log_joint_density_in_parallel_and_a_tolerance_that_is_missed(cli):
    options = "--plausible 0 1 --bounds -inf 1 --jobs 4 --tol 1e-9 --max-n 40"
    run = cli(f"evidence calls.csv {command('{x}')} {options} --json")
    assert run.exit_code == 1 and "not converged" in run.stderr
    for each in (run, cli("evidence calls.csv --json")):
        assert json.loads(each.stdout)["log_evidence"] == pytest.approx(np.log(0.5), abs=0.05)


def test_a_journal_from_python_gives_its_uniform_prior(cli):
    result = bq.evidence(lambda x: -8 * x**2, {"a, b": bq.Uniform([(-2, 3)])}, n=20, journal="calls.csv")
    found = json.loads(cli("evidence calls.csv --json").stdout)
    assert (found["log_evidence"], list(found["parameters"])) == (result.log_evidence, ["a, b"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("new.csv", "is no journal"),
        ("other.csv", "give its prior with --measure FILE"),
        ("plain.csv", "it holds f, and not log f"),
        ("other.csv --n 5", "--n needs --command"),
        ("new.csv --command 'echo {x}' --n 5", "give the prior with --measure"),
        ("new.csv --command 'echo {x}' --plausible 0 1", "or a tolerance --tol"),
        ("new.csv --command 'echo {x}' --plausible 0 one --n 5", "--plausible takes two numbers"),
        ("new.csv --command 'echo {x}' --bounds 0 1 --n 5", "--bounds needs --plausible"),
        ("new.csv --command 'echo {x}' --measure prior.yaml --n 5", "'n' is discrete"),
        ("new.csv --command 'echo {x}' --plausible 0 1 --n 5 --plot a.bmp", "image format"),
    ],
)
def test_bad_input_is_named_before_any_run(cli, options, words):
    Path("prior.yaml").write_text("n: {poisson: 3}")
    Path("other.csv").write_text("x with quartiles 1 2 4,log f\n1,2\n")
    Path("plain.csv").write_text("x from 0.0 to 1.0,f\n0.5,2\n")
    result = cli(f"evidence {options}")
    assert result.exit_code == 2 and words in result.stderr
    assert not Path("new.csv").exists()


def test_a_declared_symmetry_lists_every_image_of_a_peak(cli):
    Path("prior.yaml").write_text("a: {norm: [0, 1]}\nb: {norm: [0, 1]}\n")
    program = (
        "awk 'BEGIN { a = {a}; b = {b}; h = a > b ? a : b; print -50 * ((h - 1)^2 + (a + b - h + 1)^2) }'"
    )
    options = "--measure prior.yaml --n 40 --exchangeable a --exchangeable 1 --json"
    found = json.loads(cli(f'evidence calls.csv --command "{program}" {options}').stdout)
    assert sorted(round(each["point"][0]) for each in found["peaks"]) == [-1, 1]
    assert found["log_evidence"] == pytest.approx(np.log(0.02 / 1.01) - 1 / 1.01, abs=0.05)
