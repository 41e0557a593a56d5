"""Compiling a loop, keeping it, and loading it again."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from bqbench.numerics.loops.base import Loop

PROGRAM = """
import sys, numpy as np
from bqbench.numerics.loops.profiles import Profile
print(Profile.of(1.0, (1,), 1)(np.ones(1))[0], "numba" in sys.modules)
"""


@pytest.fixture
def run(repository):
    """Runs a loop from a copy of the package. Returns its result, and whether it had to be compiled."""
    shutil.copytree(repository / "bqbench", "bqbench", ignore=shutil.ignore_patterns("__pycache__"))

    def run():
        own = {"PYTHONPATH": ".", "XDG_CACHE_HOME": "cache", "NUMBA_CACHE_DIR": ""}
        value, compiled = subprocess.check_output(
            [sys.executable, "-c", PROGRAM], env=os.environ | own
        ).split()
        return pytest.approx(float(value)), compiled == b"True"

    return run


def test_a_loop_is_compiled_again_only_after_damage_or_an_edit(run):
    assert [run(), run()] == [(1 / np.e, True), (1 / np.e, False)]
    (kept,) = Path().rglob("*.loop")
    kept.write_bytes(kept.read_bytes()[:-100])
    assert run() == (1 / np.e, True)
    step = Path("bqbench/numerics/loops/lanes.py")
    step.write_text(step.read_text("utf-8").replace("series = 1.0 +", "series = 1.0 + 0.0 *"), "utf-8")
    assert run() == (0.5, True)


def test_an_installation_that_cannot_be_written_to_still_runs(run, capfd):
    # Permissions would not stop root, but a file in a folder's place stops anyone.
    Path("bqbench/numerics/loops/__pycache__").touch()
    assert [run(), run()] == [(1 / np.e, True), (1 / np.e, False)]
    assert not capfd.readouterr().err
    shutil.rmtree("cache")
    Path("cache").touch()
    assert run() == (1 / np.e, True)
    assert capfd.readouterr().err.count("set NUMBA_CACHE_DIR") == 1


def test_a_loop_refuses_an_array_with_gaps():
    with pytest.raises(ValueError, match="contiguous"):
        Loop(print)(np.zeros(4)[::2])
