"""A second process that takes over some jobs. Importing this is quick, so that it can be started first."""

import gc
import pickle
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib import import_module
from typing import Any, Self, TypeVar

from bqbench.core.processes import start_module

Result = TypeVar("Result")


class Assistant:
    """It imports `modules` while it waits. Whatever it has not begun or cannot do is done by the caller.

    A process pool would start only at its first job, outlive a killed parent, and share in its Ctrl-C.
    """

    def __init__(self, modules: Sequence[str] = ()) -> None:
        self._courier = ThreadPoolExecutor(1)
        self._process: subprocess.Popen[bytes] | None = None
        with suppress(OSError):
            # A job that fails there is repeated here, and fails in plain view.
            self._process = start_module(__name__, *modules, stderr=subprocess.DEVNULL)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._process:
            self._process.kill()
            self._courier.shutdown(cancel_futures=True)
            with suppress(OSError):
                self._process.__exit__(None, None, None)  # closes the pipes, which may be broken, and waits

    def offer(self, job: Callable[[], Result]) -> Callable[[], Result]:
        """Call what it returns to get the result. Jobs are begun in order, so collect the last one first."""
        if not self._process:
            return job
        future = self._courier.submit(_exchange, self._process, job)
        return lambda: job() if future.cancel() or future.exception() else future.result()


def _exchange(process: Any, job: Callable[[], Any]) -> Any:
    process.stdin.write(pickle.dumps(job))
    process.stdin.flush()
    try:
        return pickle.load(process.stdout)
    except Exception:
        process.kill()  # or the rest of this reply could be taken for the next
        raise


def _serve(modules: Sequence[str]) -> None:
    """Until a job fails or the input closes, which it does when the parent ends in any way."""
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    gc.disable()  # one search for cycles after each job is quicker than many during it
    for module in modules:
        import_module(module)
    gc.freeze()
    with suppress(EOFError):
        while True:
            replies.write(pickle.dumps(pickle.load(sys.stdin.buffer)()))
            replies.flush()
            gc.collect()


if __name__ == "__main__":
    _serve(sys.argv[1:])
