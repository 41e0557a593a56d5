"""bq.evidence beside PyVBMC and dynesty, on one problem of each shape in the family `model_evidence`.

Usage: python -m scripts.benchmarks.evidence_peers [PYTHON]

The peers get an environment of their own, in a temporary folder, unless PYTHON names its interpreter.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

os.environ |= dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"], "1")

import numpy as np
from scipy import special, stats

ROOT = Path(__file__).parents[2]
PROBLEMS = {"narrow": 4, "curved": 2, "heavy_tailed": 3, "two_modes": 2, "regression": 4, "decay": 3}


def likelihood_of(shape):
    from bqbench.families.evidence import ModelEvidence

    return ModelEvidence(shape, PROBLEMS[shape]).member(0, 0)


def pyvbmc(log_likelihood, dim, seed):
    from pyvbmc import VBMC

    def log_joint(x):
        return log_likelihood(np.reshape(x, (1, dim))).item() + stats.norm.logpdf(x).sum()

    np.random.seed(seed)
    ones = np.ones((1, dim))
    _, found = VBMC(
        log_joint, 0 * ones, -np.inf * ones, np.inf * ones, -ones, ones, {"display": "off"}
    ).optimize()
    return found["elbo"], found["elbo_sd"], found["func_count"]


def dynesty(log_likelihood, dim):
    from dynesty import NestedSampler

    sampler = NestedSampler(
        lambda x: log_likelihood(x[None]).item(), special.ndtri, dim, rstate=np.random.default_rng(0)
    )
    sampler.run_nested(print_progress=False)
    return sampler.results.logz[-1], sampler.results.logzerr[-1], sampler.ncall


def bqbench(log_likelihood, dim, n):
    import bqbench as bq

    result = bq.evidence(log_likelihood, bq.Gaussian(np.zeros(dim)), n=n)
    lower, upper = result.interval(0.6827)
    return result.log_evidence, (upper - lower) / 2, result.n


def measured(method, shape, *more):
    likelihood, started = likelihood_of(shape), time.process_time()
    estimate, deviation, n = method(likelihood.log, PROBLEMS[shape], *more)
    error = float(estimate - likelihood.log_evidence())
    return {
        "n": int(n),
        "error": error,
        "deviation": float(deviation),
        "seconds": time.process_time() - started,
    }


def measured_peers(shape):
    """Measure both peers. PyVBMC's Cholesky factorisation can fail, and it then gets another seed."""
    for seed in range(3):
        with suppress(np.linalg.LinAlgError):
            return {"pyvbmc": measured(pyvbmc, shape, seed), "dynesty": measured(dynesty, shape)}
    sys.exit(f"PyVBMC failed three times on {shape}")


def environment(folder):
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    python = Path(folder, "bin/python")
    subprocess.run([python, "-m", "pip", "install", "-q", "pyvbmc", "dynesty", "annotated-types"], check=True)
    return python


def compare(python):
    for shape, dim in PROBLEMS.items():
        command, variables = (
            [python, "-m", __spec__.name, "--peers", shape],
            os.environ | {"PYTHONPATH": str(ROOT)},
        )
        printed = subprocess.run(command, env=variables, check=True, stdout=subprocess.PIPE, text=True).stdout
        rows = json.loads(printed.splitlines()[-1])
        rows["bqbench"] = measured(bqbench, shape, rows["pyvbmc"]["n"])
        for name, row in rows.items():
            print(
                f"{shape}, d = {dim}, {name}:",
                *(f"{key} {value:.5g}" for key, value in row.items()),
                flush=True,
            )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--peers"]:
        print(json.dumps(measured_peers(sys.argv[2])))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            compare(sys.argv[1] if sys.argv[1:] else environment(scratch))
