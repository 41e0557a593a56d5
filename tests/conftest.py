import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from typer.testing import CliRunner

from bqbench.cli import app
from bqbench.core.usercode import Source
from bqbench.methods.peers.library import LibraryPeer
from bqbench.study.config.load import load_config
from bqbench.study.fingerprint import _objects_in
from bqbench.study.plan import Plan
from bqbench.study.store.results import assemble, to_frame
from bqbench.study.store.schema import RUNS
from bqbench.study.store.shards import to_table
from bqbench.study.workers.dispatch import Dispatch
from bqbench.study.workers.perform import open_and_perform, perform_in_steps
from bqbench.study.workers.rows import joined
from bqbench.study.workers.sharing import ALONE
from bqbench.study.workers.spares import Spares

from helpers import kill_with_descendants

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and so would the processes that the tests interrupt.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


def words(line):
    return shlex.split(line.replace(os.sep, "/"))  # a backslash in a path would be read as an escape


@pytest.fixture(scope="session")
def repository():
    return Path(__file__).parents[1]


@pytest.fixture(autouse=True)
def _work_in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _let_ctrl_c_interrupt_a_wait():
    """Undoes what OpenTURNS does to this process when the tests of its peers import or call it."""
    if os.name == "posix":
        signal.siginterrupt(signal.SIGINT, True)


@pytest.fixture
def tiny():
    return {
        "name": "tiny",
        "engine": "native",
        "kernels": ["matern32"],
        "samplers": ["lhs", "ivr"],
        "families": [{"name": "fourier", "count": 2, "budgets": [3, 6, 7]}],
    }


@pytest.fixture(scope="session")
def cli():
    """Runs a command line in this process; an exception that escapes fails the test."""
    return lambda line: CliRunner().invoke(app, words(line), catch_exceptions=False)


@pytest.fixture(scope="session")
def compute():
    """The runs of a config, computed in this process and stored nowhere."""

    def runs(config):
        plan, stored = Plan.of(load_config(config)), []
        order = [("integrand", "ascending"), ("tolerance", "descending"), ("n", "ascending")]
        for cell in plan.cells:
            everything = np.ones((cell.integrands, len(cell.settings)), dtype=bool)
            for task in plan.tasks({cell: everything}):
                table = to_table(joined(list(perform_in_steps(task))))
                stored.append((cell, table.sort_by(order)))
        return to_frame(assemble(stored)[RUNS])

    return runs


@pytest.fixture
def in_process(monkeypatch):
    """Has studies and checks do their tasks in this process, which saves starting workers."""

    def finished(self, tasks, ledger, warn):
        return ((task, rows) for task in tasks for rows in perform_in_steps(task))

    monkeypatch.setattr("bqbench.study.workers.dispatch.Dispatch.finished", finished)
    monkeypatch.setattr(Spares, "on_idle_cores", lambda jobs: Spares())


@pytest.fixture
def few_workers(monkeypatch):
    """Starts workers only for code from outside bqbench, which they must find, for a timeout or a cluster.

    Any other task is sealed and opened as usual, but in this process.
    """
    in_workers = Dispatch.finished

    def is_outside(part):
        return isinstance(part, Source | LibraryPeer) or getattr(part, "is_users", False)

    def finished(self, tasks, ledger, warn):
        if self.timeout or self.scheduler or any(map(is_outside, _objects_in(tasks))):
            return in_workers(self, tasks, ledger, warn)
        return ((task, rows) for task in tasks for rows in open_and_perform(task.sealed(), ALONE))

    monkeypatch.setattr(Dispatch, "finished", finished)
    monkeypatch.setattr(Spares, "on_idle_cores", lambda jobs: Spares())


@pytest.fixture(scope="session")
def assert_same_rows():
    def check(left, right):
        left, right = (runs.drop(columns="seconds").reset_index(drop=True) for runs in (left, right))
        pd.testing.assert_frame_equal(left, right, check_exact=True)

    return check


@pytest.fixture
def spawn():
    """Starts `python -m ...` in a session of its own, and leaves no process behind."""
    started = []

    def start(line, **options):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [sys.executable, "-P", "-m", *words(line)]
        started.append(subprocess.Popen(command, start_new_session=True, **streams | options))
        return started[-1]

    yield start
    for process in started:
        kill_with_descendants(process)
        with process:
            pass


@pytest.fixture(scope="session")
def wait_until():
    def wait(condition, seconds=60):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "the condition never came true"
            time.sleep(0.01)

    return wait
