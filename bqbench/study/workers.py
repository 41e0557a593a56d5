"""Local worker processes.

Each worker has an executor to itself, so that a crash is pinned on the task that caused it and the
other workers carry on.
"""

import os
import signal
import threading
import time
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager

from loky import BrokenProcessPool, ProcessPoolExecutor, cpu_count

from bqbench.engines.perform import perform
from bqbench.engines.rows import Rows, blank_rows
from bqbench.engines.task import Task

_ENVIRONMENT = {
    **dict.fromkeys(
        ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
    ),
    # Otherwise glibc hands each megabyte-sized temporary back to the system, and faults it in again.
    **dict.fromkeys(("MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"), str(2**26)),
}


def on_local_workers(tasks: Iterable[Task], jobs: int | None) -> Generator[tuple[Task, Rows], None, None]:
    """Each task with its rows, as they finish. Closing the iterator stops the workers."""
    waiting = iter(tasks)
    running: dict[Future[Rows], tuple[Task, ProcessPoolExecutor]] = {}
    workers: list[ProcessPoolExecutor] = []

    def start_next(worker: ProcessPoolExecutor | None) -> None:
        if (task := next(waiting, None)) is not None:
            if worker is None:
                worker = ProcessPoolExecutor(
                    1, initializer=_prepare, initargs=(os.getpid(),), env=_ENVIRONMENT
                )
                workers.append(worker)
            with _interrupts_held():
                running[worker.submit(perform, task)] = (task, worker)

    try:
        for _ in range(jobs or cpu_count()):
            start_next(None)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task, worker = running.pop(future)
                try:
                    rows = future.result()
                except BrokenProcessPool as error:
                    rows, worker = blank_rows(task, task.budgets, "failed", _cause_of_death(error)), None
                start_next(worker)
                yield task, rows
    finally:
        for worker in workers:
            worker.shutdown(kill_workers=True)


def _cause_of_death(error: BrokenProcessPool) -> str:
    _, found, rest = str(error).partition("The exit codes of the workers are {")
    return f"the worker process died: {rest.partition('}')[0] if found else error.__cause__ or error}"


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A worker started in here inherits the block, so Ctrl-C cannot catch it while it imports."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _prepare(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    os.dup2(2, 1)  # standard output is for results, whatever GPy or an integrand prints

    def die_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=die_with_parent, daemon=True).start()
