"""A worker process, watched from outside, so that not even a crash or a hang can take the run with it."""

import os
import pickle
import signal
import subprocess
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from bqbench.core.processes import start_module
from bqbench.study.workers.messages import Answer, Claim, Release, Request
from bqbench.study.workers.rows import Rows, blank_rows
from bqbench.study.workers.serve import CALLING, DONE, RETURNED
from bqbench.study.workers.task import SealedTask

Ask = Callable[[Request], Answer | None]  # passes a request on to the study's ledger


class _DeathError(Exception):
    pass


class Worker:
    """Runs one task at a time, in a process that is started when needed and again after it dies."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock, self._is_stopped, self._timed_out = threading.Lock(), False, False

    def run(self, task: SealedTask, timeout: float | None, ask: Ask) -> Iterator[Rows]:
        """A row for each run, in instalments. `timeout` limits each call of the integrand."""
        received: list[tuple[Any, Any]] = []
        try:
            for rows in self._exchange(task, timeout, ask):
                received.append((rows["integrand"], rows[task.settings.column]))
                yield rows
        except _DeathError as cause:
            ask(Release(str(cause)))  # so that no other method runs into the same node
            ask(Release())
            if self._is_stopped:
                return
            done = {
                run for columns in received for run in zip(*(each.tolist() for each in columns), strict=True)
            }
            for index in task.integrands:
                left = task.settings.only(each for each in task.settings.values if (index, each) not in done)
                rest = replace(task, integrands=(index,), settings=left)
                if left and len(task.integrands) == 1:
                    yield blank_rows(rest, left, "failed", str(cause))
                elif left:
                    # In a batch there is no telling whose fault it was, so each gets a go alone.
                    yield from self.run(rest, timeout, ask)

    def stop(self) -> None:
        """For good, and from any thread."""
        with self._lock:
            self._is_stopped = True
            self._kill()

    def close(self) -> int | None:
        """End the process, from the thread that runs tasks. Returns its exit status."""
        with self._lock:
            self._kill()
            process, self._process = self._process, None
        if process is None:
            return None
        with suppress(OSError), process:  # closes the pipes; on Windows a broken one gives EINVAL
            pass
        return process.wait()

    def _exchange(self, task: SealedTask, timeout: float | None, ask: Ask) -> Iterator[Rows]:
        process, alarm = self._started(), threading.Timer(0, self._expire)
        assert process.stdin and process.stdout
        try:
            pickle.dump((task, timeout), process.stdin)
            process.stdin.flush()
            while (message := pickle.load(process.stdout)) != DONE:
                if message == CALLING:
                    alarm = threading.Timer(min(timeout or 0, threading.TIMEOUT_MAX), self._expire)
                    alarm.start()
                elif message == RETURNED:
                    alarm.cancel()
                elif isinstance(message, Claim):
                    pickle.dump(ask(message), process.stdin)
                    process.stdin.flush()
                elif isinstance(message, Request):
                    ask(message)
                else:
                    yield message
        except (EOFError, OSError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                process.wait(1)  # for its own exit status, rather than that of our kill
            status = self.close()
            if self._timed_out:
                raise _DeathError(
                    f"the integrand did not return within the timeout of {timeout:g} s"
                ) from None
            raise _DeathError(f"the worker process died {_manner(status or 0)}") from None
        finally:
            alarm.cancel()

    def _started(self) -> subprocess.Popen[bytes]:
        if self._process and self._process.poll() is not None:
            self.close()
        with self._lock:
            if self._is_stopped:
                raise _DeathError("the run was stopped")
            self._timed_out = False
            self._process = self._process or start_module("bqbench.study.workers.serve")
            return self._process

    def _expire(self) -> None:
        with self._lock:
            self._timed_out = True
            self._kill()

    def _kill(self) -> None:
        if self._process and hasattr(os, "killpg"):
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        elif self._process:
            self._process.kill()


def _manner(status: int) -> str:
    if status >= 0:
        return f"with exit status {status}"
    with suppress(ValueError):
        return f"of {signal.Signals(-status).name}"
    return f"of signal {-status}"
