"""Each fault is really caused, in real processes."""

import ctypes
import json
import os
import random
import signal
import sys
import time
from pathlib import Path

import psutil
import pytest

import bqbench as bq
from bqbench.study.config.load import load_config
from bqbench.study.runner import count_done

from helpers import posix_only

FAMILY = """
import os, time
from dataclasses import dataclass
import bqbench as bq

@dataclass(frozen=True)
class Shaky(bq.Family):
    fault: str = "pass"  # what the second integrand does from three nodes on
    pause: float = 0

    def member(self, seed, index):
        return index

    def evaluate(self, index, x):
        time.sleep(self.pause)
        y = x[:, 0] + index
        if index == 1 and len(x) >= 3:
            exec(self.fault)
        return y

    def integral(self, index):
        return index + 0.5
"""


def write_study(name="s.yaml", kernels=("se",), **family):
    Path("shaky.py").write_text(FAMILY)
    entry = {"name": "shaky.py:Shaky", "count": 3, "budgets": "1..4"} | family
    Path(name).write_text(
        json.dumps({"engine": "native", "kernels": kernels, "samplers": "legendre", "families": entry})
    )


def part_files():
    return set(Path("out/parts").glob("*.parquet"))


def contents():
    return {path: path.read_bytes() for path in Path("out").glob("*.*") if not path.name.startswith(".")}


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_kill_9_at_random_moments_loses_only_what_is_in_flight(spawn, wait_until, compute, assert_same_rows):
    study = {"kernels": ["se", "matern12", "matern32", "matern52"], "budgets": "1..16"}
    write_study(**study)
    undisturbed, rng = compute("s.yaml"), random.Random(0)
    write_study(**study, pause=0.04)
    for _ in range(3):
        before, run = part_files(), spawn("bqbench run s.yaml --out out --jobs 2")
        wait_until(lambda before=before: part_files() > before)
        time.sleep(rng.uniform(0, 0.1))
        workers = psutil.Process(run.pid).children(recursive=True)
        run.kill()
        run.wait()
        wait_until(lambda workers=workers: all(map(is_gone, workers)), seconds=10)
    kept = bq.load("out")
    assert kept.partial
    assert 0 < len(kept.runs) == count_done(load_config("s.yaml"), Path("out")) < 192
    resumed = bq.run("s.yaml", out="out").runs
    assert_same_rows(resumed, undisturbed)
    assert set(kept.runs["seconds"]) <= set(resumed["seconds"])


@pytest.fixture
def launcher():
    """A Python that starts the real one as its child, as that of a venv on Windows does."""
    path = Path("launcher").absolute()
    start = f"sys.exit(subprocess.call([{sys.executable!r}, *sys.argv[1:]]))"
    path.write_text(f"#!{sys.executable}\nimport subprocess, sys\n{start}\n")
    path.chmod(0o755)
    return str(path)


@posix_only
def test_workers_run_and_time_out_behind_a_launcher(launcher, monkeypatch):
    write_study(fault="time.sleep(600)", count=2, budgets="2..3")
    monkeypatch.setattr(sys, "executable", launcher)
    runs = bq.run("s.yaml", jobs=1, timeout=1).runs
    assert (runs["status"] == "failed").tolist() == [False, False, False, True]
    assert "timeout" in runs["message"].iloc[-1]


@posix_only
def test_a_busy_worker_behind_a_launcher_dies_with_its_parent(launcher, spawn, wait_until):
    write_study(fault="os.system('touch busy; sleep 600')")
    Path("main.py").write_text(f"import sys, bqbench\nsys.executable = {launcher!r}\nbqbench.run('s.yaml')\n")
    run = spawn("runpy main", env=os.environ | {"PYTHONPATH": os.pathsep.join([".", *sys.path])})
    wait_until(Path("busy").exists)
    descendants = psutil.Process(run.pid).children(recursive=True)
    run.kill()
    assert len(descendants) >= 3  # the launcher, the worker and the integrand's program
    wait_until(lambda: all(map(is_gone, descendants)), seconds=10)


@posix_only
def test_ctrl_c_stops_a_hanging_run_whose_folder_is_locked_and_can_be_read(spawn, wait_until, cli):
    write_study(fault="os.system('sleep 600')")
    run = spawn("bqbench run s.yaml --out out")
    wait_until(lambda: len(part_files()) == 2 and len(psutil.Process(run.pid).children(recursive=True)) > 1)
    second = cli("run s.yaml --out out --fresh")
    assert (second.exit_code, "another run" in second.stderr) == (2, True)

    descendants = psutil.Process(run.pid).children(recursive=True)
    os.killpg(run.pid, signal.SIGINT)
    errors = run.communicate(timeout=20)[1]
    assert (run.returncode, "to resume" in errors, "Traceback" in errors) == (130, True, False)
    wait_until(lambda: all(map(is_gone, descendants)), seconds=10)
    for verb in ("scores out", "plot out --format svg"):
        result = cli(verb)
        assert (result.exit_code, "partial" in result.stderr) == (0, True)
    assert "partial results" in Path("out/figures/Shaky-by-kernel.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("1 / 0", "ZeroDivisionError: division by zero"),
        ("y[1] = float('nan')", "f is nan at the node"),
        ("raise SystemExit(3)", "SystemExit: 3"),
        ("os._exit(7)", "died with exit status 7"),
        pytest.param("import ctypes; ctypes.string_at(0)", "died of SIGSEGV", marks=posix_only),
        ("while True: pass", "did not return within the timeout of 1 s"),
    ],
)
def test_a_faulty_integrand_fails_alone(cli, fault, cause):
    write_study(fault=fault)
    result = cli("run s.yaml --out out --timeout 1")
    runs = bq.load("out").runs
    failed = runs[runs["status"] == "failed"]
    assert (result.exit_code, len(runs), result.stderr.count(cause)) == (1, 12, 1)
    assert failed[["integrand", "n"]].to_numpy().tolist() == [[1, 3], [1, 4]]
    assert all(cause in message for message in failed["message"])


def test_fail_fast_leaves_partial_results(cli):
    write_study(fault="1 / 0", kernels=["se", "matern12", "matern32"])
    assert cli("run s.yaml --out out --fail-fast --jobs 1").exit_code == 1
    assert bq.load("out").partial


@pytest.mark.parametrize(("largest_file", "name"), [(100, "manifest"), (11_000, "parts"), (25_000, "runs")])
def test_a_full_disk_leaves_earlier_results_whole(spawn, assert_same_rows, largest_file, name, in_process):
    resource = pytest.importorskip("resource")
    write_study()
    write_study("more.yaml", count=150)
    earlier, before = bq.run("s.yaml", out="out").runs, contents()
    run = spawn(
        "bqbench run more.yaml --out out",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
    )
    errors = run.communicate()[1]
    assert (run.returncode, "Traceback" in errors) == (2, False)
    assert name in errors.partition("cannot write out")[2]
    assert contents() == before
    assert_same_rows(bq.load("out").runs, earlier)


@posix_only
def test_a_read_only_folder_is_refused(spawn, in_process):
    def give_up_overriding_permissions():
        if os.geteuid() == 0:
            assert ctypes.CDLL(None).prctl(24, 1, 0, 0, 0) == 0  # PR_CAPBSET_DROP, CAP_DAC_OVERRIDE

    write_study()
    bq.run("s.yaml", out="out")
    before = contents()
    for folder in ("out/parts", "out"):
        Path(folder).chmod(0o555)
    run = spawn("bqbench run s.yaml --out out --fresh", preexec_fn=give_up_overriding_permissions)
    errors = run.communicate()[1]
    assert (run.returncode, "Permission denied" in errors, "Traceback" in errors) == (2, True, False)
    assert contents() == before


def test_damaged_files_are_noticed_and_made_again(cli, assert_same_rows, in_process):
    write_study()
    whole = bq.run("s.yaml", out="out").runs
    for path in (min(part_files()), Path("out/runs.parquet")):
        path.write_bytes(path.read_bytes()[:500])
    assert "running the study again rebuilds it" in cli("scores out").stderr
    Path("out/manifest.json").write_text("{")
    result = cli("run s.yaml --out out")
    assert ("is damaged" in result.stderr, "3 computed now" in result.stdout) == (True, True)
    assert_same_rows(bq.load("out").runs, whole)


def test_fresh_removes_only_what_bqbench_wrote(cli, in_process):
    write_study()
    bq.run("s.yaml", out="out")
    Path("out/figures").mkdir()
    mine = [Path("out", name) for name in ("notes.txt", "parts/mine.parquet", "figures/mine.png")]
    for path in (*mine, Path("out/figures/nodes.png"), Path("out/report.html")):
        path.write_text("kept?")
    assert "12 computed now" in cli("run s.yaml --out out --fresh").stdout
    assert {path for path in Path("out").rglob("*.*") if path.read_bytes() == b"kept?"} == set(mine)


@pytest.mark.parametrize(
    ("manifest", "message"),
    [({"format_version": 99}, "format version 99"), ({"icons": []}, "not from bqbench")],
)
def test_a_newer_format_or_a_strangers_folder_is_left_alone(cli, manifest, message):
    write_study()
    Path("out").mkdir()
    Path("out/manifest.json").write_text(json.dumps(manifest))
    before, result = contents(), cli("run s.yaml --out out --fresh")
    assert (result.exit_code, message in result.stderr, contents()) == (2, True, before)
    assert cli("scores out").exit_code == 2
