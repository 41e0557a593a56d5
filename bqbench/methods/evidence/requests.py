"""The nodes that an evidence's peaks and tasks are waiting for, and the delivery of their values."""

from dataclasses import dataclass

import numpy as np

from bqbench.core.arrays import Array, Indices
from bqbench.methods.evidence.climb import Heights, Task
from bqbench.methods.evidence.peak_run import PeakRun
from bqbench.methods.evidence.surrogate import LogLikelihoods
from bqbench.numerics.gaussian_mixture import log_prior

_LOWEST = -1e100  # a value below this stands for −∞, and would overflow in a climb


@dataclass(eq=False)
class Request:
    """Some nodes that a peak or a task is waiting for."""

    owner: PeakRun | Task
    z: Array
    values: Array  # which are −∞ until they are known, and stay so if they fail

    @classmethod
    def of(cls, owner: PeakRun | Task, z: Array) -> "Request":
        return cls(owner, z.copy(), np.full(len(z), -np.inf))


class Requests:
    """The nodes of the current round, and the next request of each task that is under way."""

    def __init__(self) -> None:
        self.planned: list[tuple[Request, int]] = []
        self.tasks: list[Request] = []  # the oldest first, so that those end soonest

    def plan(self, requests: list[Request]) -> None:
        self.planned = [(each, at) for each in requests for at in range(len(each.z))]

    def nodes(self, count: int) -> Array:
        return np.array([request.z[at] for request, at in self.planned[:count]])

    def begin(self, task: Task) -> None:
        self.tasks.append(Request.of(task, next(task)))

    def answer(self, new: LogLikelihoods, places: Indices, count: int) -> None:
        """Give the first `count` planned nodes the new values, at their `places`. Any others have failed."""
        for place, z, value in zip(places.tolist(), new.z, new.values, strict=True):
            request, at = self.planned[place]
            request.z[at], request.values[at] = z, value if value > _LOWEST else -np.inf
            if isinstance(request.owner, PeakRun):
                request.owner.add(z[None], np.array([value]))
        answered, self.planned = self.planned[:count], self.planned[count:]
        for request, at in answered:
            if at == len(request.z) - 1 and not isinstance(request.owner, PeakRun):
                self._go_on(request.owner, request)

    def give_up(self) -> None:
        for each in self.tasks:
            assert not isinstance(each.owner, PeakRun)
            each.owner.close()
        self.planned, self.tasks = [], []

    def _go_on(self, task: Task, answered: Request) -> None:
        """Take a task to its next request, or to its end."""
        place, heights = self.tasks.index(answered), answered.values + log_prior(answered.z)
        try:
            self.tasks[place] = Request.of(task, task.send(Heights(answered.z, heights)))
        except StopIteration:
            del self.tasks[place]
