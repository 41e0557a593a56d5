"""This is a worker process's program: tasks arrive on standard input, and rows leave on standard output.

Messages are pickles. After a task come any number of CALLING, RETURNED, rows and requests to the ledger, and
then DONE. CALLING and RETURNED surround each call of f, so that the parent can time it. A claim is answered
on standard input.
"""

import gc
import os
import pickle
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from io import BufferedReader
from typing import Any

from bqbench.core.garbage import collector_paused

CALLING, RETURNED, DONE = "calling", "returned", "done"


def serve() -> None:
    """Perform each task that the parent sends, until the parent closes the pipe."""
    inbox, outbox = _read_until_parent_exits(os.dup(0)), os.fdopen(os.dup(1), "wb")
    # Whatever GPy or an integrand reads or prints must stay out of the messages.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    with collector_paused():
        from bqbench.study.workers.perform import open_and_perform
        from bqbench.study.workers.sharing import Link

        gc.freeze()  # what has been imported stays for good, so the collector need not look at it

    def send(message: Any) -> None:
        sys.stdout.flush()
        try:
            pickle.dump(message, outbox, pickle.HIGHEST_PROTOCOL)
            outbox.flush()
        except OSError:  # the pipe is broken
            _exit_with_children()

    @contextmanager
    def reporting() -> Iterator[None]:
        send(CALLING)
        try:
            yield
        finally:
            send(RETURNED)

    def claim(request: Any) -> Any:
        send(request)
        try:
            return pickle.load(inbox)
        except EOFError:
            _exit_with_children()

    while inbox.peek(1):
        task, timeout = pickle.load(inbox)
        for rows in open_and_perform(task, Link(reporting if timeout else nullcontext, claim, send, timeout)):
            send(rows)
        send(DONE)


def _read_until_parent_exits(pipe: int) -> BufferedReader:
    """Return a reader of the parent's pipe, and end this process when it closes, even in mid-task.

    Watching the parent's process id would not work, since a launcher may stand between, as in a venv on
    Windows.
    """
    reading, writing = os.pipe()

    def relay() -> None:
        with suppress(OSError), os.fdopen(writing, "wb", closefd=False) as onward:
            while chunk := os.read(pipe, 2**16):
                onward.write(chunk)
                onward.flush()
        _exit_with_children()

    threading.Thread(target=relay, daemon=True).start()
    return os.fdopen(reading, "rb")


def _exit_with_children() -> None:
    if hasattr(os, "killpg"):
        os.killpg(0, signal.SIGKILL)  # with any program that the integrand started
    os._exit(1)


if __name__ == "__main__":
    serve()
