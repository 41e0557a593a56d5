import pickle
import subprocess
import sys

import numpy as np

from bqbench.study.config.load import load_config
from bqbench.study.plan import Plan


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "bqbench", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"GPy", "emukit", "pandas", "matplotlib", "numpy", "numba", "llvmlite"}


def test_importing_the_package_imports_nothing_heavy():
    script = "import bqbench, sys; print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "bqbench" in imported
    assert not set(imported) & {"numba", "llvmlite", "numpy"}


def test_planning_a_study_needs_no_compiler():
    script = "import bqbench.study.runner as r, sys; r.Plan.of(r.load_config('paper')); print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "bqbench.numerics.compiled" in imported
    assert not set(imported) & {"numba", "scipy.stats", "pandas"}


def test_a_session_imports_no_figures():
    script = "import bqbench, sys; bqbench.Session; print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "bqbench.results.optimum" in imported and "matplotlib" not in imported


WORKER = """
import pickle, sys
from bqbench.study.workers.perform import perform_in_steps
for task in pickle.load(sys.stdin.buffer):
    assert all(set(rows["status"]) <= {"ok", "degenerate"} for rows in perform_in_steps(task))
print(*sys.modules)
"""


def test_a_native_worker_imports_neither_tables_nor_figures_nor_the_other_engine():
    families = [{"name": "fourier"}, {"name": "genz_gaussian", "dim": 3}]
    config = {"kernels": ["matern32", "se"], "samplers": ["sobol", "lhs", "ivr"], "families": families}
    config |= {"engine": "native", "count": 2, "budgets": [8]}
    plan = Plan.of(load_config(config))
    tasks = pickle.dumps(plan.tasks({cell: np.ones((2, 1), dtype=bool) for cell in plan.cells}))
    imported = subprocess.check_output([sys.executable, "-c", WORKER], input=tasks).decode().split()
    assert "numba" in imported
    assert not set(imported) & {"pandas", "matplotlib", "GPy", "emukit"}
