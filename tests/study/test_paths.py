"""Paths that start with ~, or that PyArrow would take for URIs."""

import shutil
import sys
from pathlib import Path

import pytest

import bqbench as bq
from bqbench.core.files import user_path
from bqbench.evaluation.program import Program

from helpers import posix_only

STUDY = """
engine: native
kernels: se
samplers: grid
families: {name: function, function: "~/f.py:f", truth: 0.5, budgets: [4]}
"""


@pytest.fixture
def home(tmp_path, monkeypatch):
    folder = tmp_path / "home"
    folder.mkdir()
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(folder))
    return folder


@posix_only
def test_a_folder_that_looks_like_a_uri(cli, tiny, assert_same_rows, few_workers):
    runs = bq.run(tiny, out="./run-05:09", jobs=1).runs
    for name in ("file:x", "50%20 #1?", "caf\udce9" if sys.platform == "linux" else "café"):
        shutil.copytree("run-05:09", name)
        assert_same_rows(bq.load(name).runs, runs)
        assert_same_rows(bq.run(tiny, out=name).runs, runs)  # from the shards, down to the seconds
        assert bq.load(name).runs["seconds"].equals(runs["seconds"])
    assert cli("check ./run-05:09 --against file:x").exit_code == 0


def test_the_library_expands_a_tilde(home, assert_same_rows):
    (home / "s.yaml").write_text(STUDY)
    (home / "f.py").write_text("def f(x): return x\n")
    results = bq.run("~/s.yaml", out="~/res", jobs=1)
    assert results.path == home / "res"
    assert_same_rows(bq.load(Path("~/res")).runs, results.runs)
    assert not Path("~").exists()


def test_every_command_expands_a_tilde(home, cli, repository):
    shutil.copy(repository / "examples/data.csv", home)
    (home / "s.yaml").write_text(STUDY)
    (home / "f.py").write_text("def f(x): return x\n")
    for line in (
        "init ~/new.yaml",
        "run ~/s.yaml --out=~/res --jobs 1",
        "scores ~/res",
        "check ~/res --against=~/res",
        "check ~/res --user-code=~ --jobs 1",
        "integrate ~/data.csv ~/posterior.svg --plot --bounds -10 10",
    ):
        assert cli(line).exit_code == 0, line
    assert {"new.yaml", "res", "posterior.svg"} <= {path.name for path in home.iterdir()}
    assert not Path("~").exists()


@posix_only
def test_a_program_may_be_in_the_home_folder(home):
    (home / "echo").symlink_to(shutil.which("echo"))
    assert Program("~/echo {x}", bq.Gaussian(0))(bq.Gaussian(2.5).mean) == 2.5


@posix_only
@pytest.mark.parametrize("name", ["./~/res", "~no such user/res"])
def test_a_tilde_that_is_no_home_stays_however_often_it_is_read(home, name):
    assert user_path(user_path(name)) == Path.cwd() / name


@pytest.mark.parametrize("given", [3, b"out", "a\0b"])
def test_what_is_no_path_is_refused(tiny, given):
    for call in (lambda: bq.load(given), lambda: bq.run(tiny, out=given)):
        with pytest.raises(bq.InputError, match="expected a path"):
            call()
