"""This module supervises a worker process, so that a crash or a hang fails some runs and not the study."""

import os
import pickle
import signal
import subprocess
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from bqbench.study.workers.messages import Answer, Claim, Release, Request
from bqbench.study.workers.rows import Rows, blank_rows
from bqbench.study.workers.serve import CALLING, DONE, RETURNED
from bqbench.study.workers.spares import Spares
from bqbench.study.workers.task import SealedTask

Ask = Callable[[Request], Answer | None]  # passes a request on to the study's ledger


class _WorkerDiedError(Exception):
    """The worker process crashed, timed out or was stopped."""

    pass


class Worker:
    """A runner of one task at a time, in a process that is started when needed and again if it dies."""

    def __init__(self, spares: Spares | None = None) -> None:
        self._spares = spares or Spares()
        self._process: subprocess.Popen[bytes] | None = None
        self._lock, self._is_stopped, self._timed_out = threading.Lock(), False, False

    def run(self, task: SealedTask, timeout: float | None, ask: Ask) -> Iterator[Rows]:
        """Yield the task's rows as they arrive. `timeout` limits each call of the integrand."""
        received: list[tuple[Any, Any]] = []
        try:
            for rows in self._exchange(task, timeout, ask):
                received.append((rows["integrand"], rows[task.settings.column]))
                yield rows
        except _WorkerDiedError as cause:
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
                # Any integrand of the batch may have caused it, so each is retried alone, as is each setting.
                if left and len(task.integrands) > 1:
                    yield from self.run(rest, timeout, ask)
                elif task.method_may_crash and len(task.settings) > 1 and not self._timed_out:
                    for value in left.values:
                        yield from self.run(replace(rest, settings=left.only([value])), timeout, ask)
                elif left:
                    yield blank_rows(rest, left, "failed", str(cause))

    def stop(self) -> None:
        """Kill the process and refuse further tasks. Any thread may call this."""
        with self._lock:
            self._is_stopped = True
            self._kill()

    def close(self) -> int | None:
        """End the process and return its exit status. Only the thread that runs tasks may call this."""
        with self._lock:
            self._kill()
            process, self._process = self._process, None
        if process is None:
            return None
        with suppress(OSError), process:  # closes the pipes; on Windows a broken one gives EINVAL
            pass
        return process.wait()

    def _exchange(self, task: SealedTask, timeout: float | None, ask: Ask) -> Iterator[Rows]:
        """Send a task to the process, and handle its messages until it is done."""
        process, timer = self._running_process(), threading.Timer(0, self._kill_on_timeout)
        assert process.stdin and process.stdout
        try:
            pickle.dump((task, timeout), process.stdin)
            process.stdin.flush()
            while (message := pickle.load(process.stdout)) != DONE:
                if message == CALLING:
                    timer = threading.Timer(min(timeout or 0, threading.TIMEOUT_MAX), self._kill_on_timeout)
                    timer.start()
                elif message == RETURNED:
                    timer.cancel()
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
                raise _WorkerDiedError(
                    f"the integrand did not return within the timeout of {timeout:g} s"
                ) from None
            raise _WorkerDiedError(f"the worker process died {_describe_exit(status or 0)}") from None
        finally:
            timer.cancel()

    def _running_process(self) -> subprocess.Popen[bytes]:
        if self._process and self._process.poll() is not None:
            self.close()
        with self._lock:
            if self._is_stopped:
                raise _WorkerDiedError("the run was stopped")
            self._timed_out = False
            self._process = self._process or self._spares.take()
            return self._process

    def _kill_on_timeout(self) -> None:
        with self._lock:
            self._timed_out = True
            self._kill()

    def _kill(self) -> None:
        if self._process and hasattr(os, "killpg"):
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        elif self._process:
            self._process.kill()


def _describe_exit(status: int) -> str:
    if status >= 0:
        return f"with exit status {status}"
    with suppress(ValueError):
        return f"of {signal.Signals(-status).name}"
    return f"of signal {-status}"
