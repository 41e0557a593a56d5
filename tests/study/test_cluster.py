"""A real scheduler and real workers, on the loopback interface."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import Client, Future

import bqbench as bq

from helpers import calls, counted_study, kill_with_descendants

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")

INTEGRAND = "import time\nimport numpy as np\ndef f(x):\n    time.sleep(0.1)\n    return np.exp(x)\n"


@pytest.fixture
def start_cluster(spawn, wait_until):
    """Starts a scheduler; returns its address and a way to add workers, which live in another folder."""
    quiet = {"cwd": "elsewhere", "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    local = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"

    def start(**options):
        Path("elsewhere").mkdir()
        spawn(f"dask scheduler {local} --port 0 --scheduler-file scheduler.json", **quiet, **options)
        record = Path("elsewhere/scheduler.json")
        wait_until(lambda: record.exists() and record.read_text().endswith("}"))
        address = json.loads(record.read_text())["address"]

        def add_worker(threads=1, **options):
            return spawn(f"dask worker {address} {local} --nthreads {threads} --no-nanny", **quiet, **options)

        return address, add_worker

    return start


@pytest.fixture
def cluster(start_cluster):
    return start_cluster()


@pytest.fixture
def without_bqbench():
    """An environment in which importing it fails."""
    Path("bare").mkdir()
    Path("bare/bqbench.py").write_text("raise ModuleNotFoundError(\"No module named 'bqbench'\")")
    return os.environ | {"PYTHONPATH": str(Path("bare").absolute())}


@pytest.fixture
def study(tiny):
    Path("mine.py").write_text(INTEGRAND)
    own = {"name": "function", "function": "mine.py:f", "truth": 1.718, "budgets": [3, 6, 7]}
    config = tiny | {
        "kernels": ["se", "matern12", "matern32", "matern52"],
        "families": [*tiny["families"], own, {"name": "kink", "count": 2, "tolerances": 0.1, "max_n": 20}],
    }
    Path("s.yaml").write_text(json.dumps(config))
    return "s.yaml"


def test_the_rows_are_the_local_ones_without_the_file_and_though_a_worker_is_killed(
    cluster, study, spawn, wait_until, assert_same_rows
):
    (address, add_worker), local = cluster, bq.run(study, out="local", jobs=1).runs
    run = spawn(f"bqbench run {study} --out remote --scheduler {address}")
    wait_until(Path("remote/manifest.json").exists)
    Path("mine.py").unlink()
    victim = add_worker()
    wait_until(lambda: any(Path("remote/parts").glob("*.parquet")))
    kill_with_descendants(victim)
    assert bq.load("remote").partial
    add_worker()
    errors = run.communicate(timeout=120)[1]
    assert run.returncode == 0, errors
    assert_same_rows(bq.load("remote").runs, local)


def test_a_worker_with_another_version_is_refused(cluster, study, repository, spawn):
    address, add_worker = cluster
    shutil.copytree(repository / "bqbench", "other/bqbench")
    init = Path("other/bqbench/__init__.py")
    init.write_bytes(init.read_bytes().replace(bq.__version__.encode(), b"99.0"))
    add_worker(env=os.environ | {"PYTHONPATH": str(Path("other").absolute())})
    for _ in ("may join late", "is there from the start"):
        run = spawn(f"bqbench run {study} --out remote --scheduler {address}")
        errors = run.communicate(timeout=120)[1]
        assert (run.returncode, "has bqbench 99.0" in errors, "Traceback" in errors) == (2, True, False), (
            errors
        )
    assert bq.load("remote").runs.empty


def test_one_client_serves_studies_that_share_evaluations_and_follow_an_edit(cluster, monkeypatch):
    address, add_worker = cluster
    Path("site/edited").mkdir(parents=True)
    monkeypatch.syspath_prepend(Path("site").absolute())
    add_worker(threads=2, env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)})
    family = {"name": "function", "function": "edited.m:f", "truth": 1, "budgets": 4}
    config = {"baselines": "gauss_legendre", "families": family}

    def mean_after_writing(name, source, **options):
        Path("site/edited", name).write_text(source)
        return bq.run(config, out="edits", scheduler=client, **options).runs["mean"].item()

    with Client(address, set_as_default=False) as client:
        runs = bq.run(counted_study(seconds=0.011), out="out", scheduler=client).runs
        assert (set(runs["status"]), len(calls()), len(set(calls()))) == ({"ok"}, 32, 32)
        Path("site/edited/helper.py").write_text("C = 1")
        source = "from .helper import C\ndef f(x): return {} * C + 0 * x"
        means = [mean_after_writing("m.py", source.format(constant)) for constant in (1, 7)]
        means.append(mean_after_writing("helper.py", "C = 2", fresh=True))
        assert (means, client.status) == (pytest.approx([1, 7, 14]), "running")
    with pytest.raises(bq.InputError, match="the client must be open"):
        bq.run(config, scheduler=client)


def test_a_worker_without_bqbench_is_named_though_it_joins_late(cluster, study, without_bqbench, spawn, cli):
    address, add_worker = cluster
    run = spawn(f"bqbench run {study} --out remote --scheduler {address}")
    next(line for line in run.stderr if "no workers yet" in line)
    add_worker(env=without_bqbench)
    errors = run.communicate(timeout=120)[1]
    cause = "has no usable bqbench (No module named 'bqbench')"
    assert (run.returncode, f"a worker {cause}" in errors, "Traceback" in errors) == (2, True, False), errors
    again = cli(f"run {study} --out remote --scheduler {address}")
    assert (again.exit_code, cause in again.stderr, "the worker at" in again.stderr) == (2, True, True), (
        again.stderr
    )


def test_a_scheduler_without_bqbench_is_named(start_cluster, study, without_bqbench, cli):
    address, _ = start_cluster(env=without_bqbench)
    result = cli(f"run {study} --scheduler {address}")
    assert (result.exit_code, f"the scheduler at {address} has no usable bqbench" in result.stderr) == (
        2,
        True,
    )


def test_tasks_in_flight_are_bounded(cluster, study, spawn, wait_until):
    run = spawn(f"bqbench run {study} --out remote --scheduler {cluster[0]} --jobs 3")
    with Client(cluster[0]) as client:

        def known():
            return client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))

        wait_until(lambda: known() >= 3)
        with pytest.raises(subprocess.TimeoutExpired):
            run.wait(3)
        assert known() == 3


def test_a_bad_address_is_a_clear_error(cli, study):
    result = cli(f"run {study} --scheduler nonsense://127.0.0.1:1")
    assert (result.exit_code, "cannot reach a scheduler" in result.stderr) == (2, True)


def test_a_worker_may_die_just_after_it_finishes_a_task_of_a_users_method(cluster, monkeypatch):
    address, add_worker = cluster
    victims, fetch = [add_worker()], Future.result

    def fetch_too_late(future):
        if victims:
            kill_with_descendants(victims.pop())
            add_worker()
        return fetch(future, timeout=90)

    def midpoints(task):
        return task.on_cube([(index + 0.5) / task.n for index in range(task.n)]).mean()

    monkeypatch.setattr(Future, "result", fetch_too_late)
    family = {"name": "function", "function": lambda x: x**2, "truth": 1 / 3, "budgets": 2}
    runs = bq.run({"methods": midpoints, "families": family}, out="out", scheduler=address).runs
    assert (runs["mean"].item(), victims) == (5 / 16, [])
