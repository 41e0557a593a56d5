"""Starting one of bqbench's modules in a process that talks to this one through pipes."""

import math
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

_ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "OPENTURNS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ),
    "1",
)
# Otherwise glibc hands each large array back to the system, and faults it in again for the next batch.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**26), "MALLOC_TRIM_THRESHOLD_": str(2**29)}
# The files that hold a container's quota and its period, in versions 2 and 1 of Linux's control groups.
_QUOTA_FILES = (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"))


def start_module(module: str) -> subprocess.Popen[bytes]:
    """Start `python -m module`, with pipes for its standard input and output."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=child_environment(),
        start_new_session=True,  # Ctrl-C is for the parent to act on
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # the same, on Windows
    )


def child_environment() -> dict[str, str]:
    """Return the variables that give a child this process's import path, and one thread for algebra."""
    return os.environ | _ONE_THREAD | _KEEP_MEMORY | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}


def usable_cores(control_groups: Path = Path("/sys/fs/cgroup")) -> int:
    """Count the cores that this process may run on, or fewer if a container limits its share of them."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for names in _QUOTA_FILES:
        with suppress(OSError, ValueError):  # there is no such file, or the quota is "max"
            quota, period = (
                int(word) for name in names for word in (control_groups / name).read_text().split()
            )
            if quota > 0:
                return min(cores, math.ceil(quota / period))
    return cores
