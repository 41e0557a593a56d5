"""This module hands tasks to workers, on this machine or on a cluster, and collects their rows."""

import threading
from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import partial
from queue import SimpleQueue
from typing import Any

from bqbench.core.errors import InputError
from bqbench.core.processes import usable_cores
from bqbench.core.registry import Count, Positive
from bqbench.study.workers.ledger import Ledger
from bqbench.study.workers.process import Worker
from bqbench.study.workers.rows import Rows
from bqbench.study.workers.spares import Spares
from bqbench.study.workers.task import Task

Finished = Generator[tuple[Task, Rows], None, None]


@dataclass(frozen=True)
class Dispatch:
    """The choice of where tasks run, how many run at once, and how long one call of f may take."""

    jobs: Count | None = None
    scheduler: Any = None  # an address, or a client of Dask's
    timeout: Positive | None = None
    spares: Any = None  # the `Spares`, if worker processes were started early

    def finished(self, tasks: list[Task], ledger: Ledger, warn: Callable[[str], None]) -> Finished:
        """Run the tasks, and yield (task, rows) as they finish. Closing the generator abandons the rest."""
        if self.scheduler is None:
            return _run_locally(tasks, ledger, self.jobs, self.timeout, self.spares)
        try:
            from bqbench.study.workers.cluster import on_cluster
        except ImportError:
            raise InputError(
                "a scheduler needs Dask; install bqbench with its extra, as in '.[cluster]'"
            ) from None
        return on_cluster(tasks, ledger, self.scheduler, self.jobs, self.timeout, warn)


def _run_locally(
    tasks: list[Task], ledger: Ledger, jobs: int | None, timeout: float | None, spares: Spares | None
) -> Finished:
    """Run the tasks with a thread for each worker. Threads wait if rows come faster than they are stored."""
    workers = [Worker(spares) for _ in range(min(jobs or usable_cores(), len(tasks)))]
    waiting, arrivals = iter(tasks), SimpleQueue[tuple[Task, Rows] | BaseException | None]()
    free_slots = threading.Semaphore(2 * len(workers))

    def supervise(worker: Worker) -> None:
        try:
            for task in waiting:
                for rows in worker.run(task.sealed(), timeout, partial(ledger.answer, worker)):
                    free_slots.acquire()
                    arrivals.put((task, rows))
            arrivals.put(None)
        except BaseException as error:
            arrivals.put(error)
        finally:
            worker.close()

    threads = [threading.Thread(target=supervise, args=(worker,), daemon=True) for worker in workers]
    try:
        for thread in threads:
            thread.start()
        for _ in threads:
            while (arrival := arrivals.get()) is not None:
                if isinstance(arrival, BaseException):
                    raise arrival
                yield arrival
                free_slots.release()
    finally:
        for worker in workers:
            worker.stop()
        free_slots.release(1000 * len(workers) + 1)  # for any rows that were already on their way
        for thread in threads:
            if thread.is_alive():
                thread.join()
