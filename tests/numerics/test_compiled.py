"""Compiling a loop, caching it, and interrupting it."""

import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import bqbench as bq
from bqbench.numerics import kalman
from bqbench.numerics.compiled import contiguous
from bqbench.numerics.compiler import NOTICE

from helpers import posix_only

PROGRAM = """
import time
import numpy as np
from numba.core import event
from bqbench import InputError
from bqbench.numerics.compiler import clock_without_compiling
from bqbench.numerics.loops.profiles import Profile

def clocks():
    return np.array([time.perf_counter(), clock_without_compiling()])

started = clocks()
try:
    with event.install_recorder("numba:compile") as compiling:
        print(Profile.of(1.0, (1,), 1)(np.ones(1))[0], len(compiling.buffer), *clocks() - started)
except InputError as error:
    print(error)
"""


@pytest.fixture
def copied_package(repository):
    shutil.copytree(repository / "bqbench", "bqbench", ignore=shutil.ignore_patterns("__pycache__"))


def output(preamble=""):
    home = str(Path("home").absolute())
    own = {"PYTHONPATH": ".", "HOME": home, "XDG_CACHE_HOME": home, "NUMBA_CACHE_DIR": ""}
    return subprocess.check_output(
        [sys.executable, "-c", preamble + PROGRAM], env=os.environ | own, text=True
    )


def run():
    """Returns the loop's result, and whether it had to be compiled."""
    value, compilations, *_ = output().split()
    return pytest.approx(float(value)), compilations != "0"


def test_an_edit_to_an_inlined_function_in_another_file_leaves_no_stale_code(copied_package):
    assert [run(), run()] == [(1 / np.e, True), (1 / np.e, False)]
    shared = Path("bqbench/numerics/loops/lanes.py")
    shared.write_text(shared.read_text("utf-8").replace("series = 1.0 +", "series = 1.0 + 0.0 *"), "utf-8")
    assert run() == (0.5, True)


def test_the_clock_of_runs_leaves_out_compiling(copied_package):
    whole, counted = map(float, output().split()[2:])
    assert 0 <= counted < whole / 10


def test_only_a_terminal_is_told_of_compiling_and_only_once(copied_package, capfd):
    on_a_terminal = "import sys; sys.stderr.isatty = lambda: True\n"
    output(on_a_terminal)
    assert capfd.readouterr().err.replace("\r", "").strip() == NOTICE
    output(on_a_terminal)
    shutil.rmtree("bqbench/numerics/loops/__pycache__")
    output()
    assert not capfd.readouterr().err


def test_a_damaged_cache_is_named_and_can_be_deleted(copied_package):
    run()
    (index,), (code,) = Path().rglob("*.nbi"), Path().rglob("*.nbc")
    for file in index, code:
        whole = file.read_bytes()
        for length in 0, len(whole) // 2:
            file.write_bytes(whole[:length])
            (folder,) = re.findall("delete the folder (.*), and", output())
            assert file.parent.samefile(folder)
        file.write_bytes(whole)
    shutil.rmtree(folder)
    assert run() == (1 / np.e, True)


@pytest.mark.skipif(os.name == "nt", reason="no variable moves Numba's own folder on Windows")
def test_an_installation_that_cannot_be_written_to_still_runs(copied_package, capfd):
    # Permissions would not stop root, but a file in a folder's place stops anyone.
    Path("bqbench/numerics/loops/__pycache__").touch()
    assert [run(), run()] == [(1 / np.e, True), (1 / np.e, False)]
    assert not capfd.readouterr().err
    shutil.rmtree("home")
    Path("home").touch()
    assert run() == (1 / np.e, True)
    assert capfd.readouterr().err.count("set NUMBA_CACHE_DIR") == 1


@posix_only
def test_a_full_disk_does_not_stop_it(copied_package):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); import sys\n"
    warning, result = output(limit + "sys.stderr = sys.stdout; sys.dont_write_bytecode = True").splitlines()
    assert float(result.split()[0]) == pytest.approx(1 / np.e) and "set NUMBA_CACHE_DIR" in warning


def test_arguments_are_all_of_one_kind_to_numba():
    given = np.arange(3), np.zeros(6)[::2], np.broadcast_to(np.zeros(3), (1, 3))
    assert all(each.flags.carray and each.dtype == float for each in contiguous(*given))


@pytest.fixture
def ctrl_c_in_the_filter():
    """Presses Ctrl-C from another thread, which gets its turn when compiled code releases the GIL."""
    x = np.linspace(0, 1, 20_000)
    y = np.sin(9 * x) + np.random.default_rng(0).normal(0, 0.1, len(x))
    bq.integrate_data(x[::100], y[::100])  # compiles it
    main, is_over = threading.get_ident(), threading.Event()

    def press():
        while not is_over.is_set():
            frame = sys._current_frames()[main]
            if frame.f_code is kalman.run_filter.__code__:  # that of every compiled function's wrapper
                signal.raise_signal(signal.SIGINT)
                break
            time.sleep(0.001)

    thread = threading.Thread(target=press)
    thread.start()
    yield x, y
    is_over.set()
    thread.join()


def test_ctrl_c_in_compiled_code_is_a_keyboard_interrupt(ctrl_c_in_the_filter):
    with pytest.raises(KeyboardInterrupt):
        bq.integrate_data(*ctrl_c_in_the_filter)


def test_ctrl_c_in_compiled_code_ends_a_command_with_130(ctrl_c_in_the_filter, cli):
    np.savetxt("rows.csv", np.transpose(ctrl_c_in_the_filter), delimiter=",")
    assert cli("integrate rows.csv").exit_code == 130
