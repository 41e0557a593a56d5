"""This module starts worker processes early, so that they do their imports while the study is planned.

It must itself stay quick to import.
"""

import subprocess
from collections import deque
from contextlib import suppress

from bqbench.core.processes import child_environment, start_module, usable_cores

_PROGRAM = "bqbench.study.workers.serve"
_MOST = 8  # since the study may turn out to need none


class Spares:
    """A source of worker processes, some of which are started at once."""

    def __init__(self, count: int = 0) -> None:
        self._environment = child_environment()
        self._waiting = deque(start_module(_PROGRAM) for _ in range(count))

    @classmethod
    def on_idle_cores(cls, jobs: int | None) -> "Spares":
        """Start up to `jobs` processes, leaving a core for this one."""
        return cls(min(jobs or _MOST, _MOST, usable_cores() - 1))

    def take(self) -> subprocess.Popen[bytes]:
        """Return a worker process. An early one serves unless the import path or a variable has changed."""
        if self._environment == child_environment():
            with suppress(IndexError):
                return self._waiting.popleft()
        return start_module(_PROGRAM)

    def close(self) -> None:
        """End the processes that were not taken."""
        while self._waiting:
            with self._waiting.pop() as process:
                process.kill()
