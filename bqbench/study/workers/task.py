"""This module defines a task, the unit of work that is sent to a worker."""

import pickle
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from bqbench.core.aims import Aim, Failure
from bqbench.core.seeds import Seeds
from bqbench.core.snapshot import pickled
from bqbench.families.base import Family, Told
from bqbench.methods.base import Method
from bqbench.methods.function import FunctionMethod
from bqbench.study.settings import Settings


class LedgerKeys(NamedTuple):
    """The keys under which the values and the truth of a user's integrand are stored."""

    values: str
    truth: str | None  # None if the config gives it


@dataclass(frozen=True)
class Task:
    """The runs of one method on some of a family's integrands, at some budgets or tolerances.

    A run's numbers do not depend on which other runs share its task.
    """

    key: str  # names everything that determines the numbers, but for the integrand and the setting
    engine: str
    seed: int
    family: Family = field(compare=False)
    method: Method = field(compare=False)
    integrands: tuple[int, ...]
    settings: Settings
    ledger_keys: LedgerKeys | None = None
    perturbation: int = 0  # unless it is 0, the seed of a change in the last place of each value of f

    @property
    def size(self) -> int:
        """Return the number of runs."""
        return len(self.integrands) * len(self.settings)

    @property
    def dim(self) -> int:
        return self.family.measure.dim

    @property
    def batches(self) -> list[tuple[int, ...]]:
        """Split the integrands into those that the method runs together. A run that adopts has just one."""
        if isinstance(self.family, Told):
            return [(index,) for index in self.integrands]
        return self.settings.batches(self.integrands)

    def seeds(self, integrands: tuple[int, ...]) -> Seeds:
        return Seeds(self.seed, tuple((self.family.name, index) for index in integrands))

    def sealed(self) -> "SealedTask":
        may_crash = isinstance(self.method, FunctionMethod)
        return SealedTask(pickled(self), self.dim, self.integrands, self.settings, may_crash)


@dataclass(frozen=True)
class SealedTask:
    """A pickled task. Unpickling imports the user's code, so only the worker process opens it."""

    content: bytes
    dim: int
    integrands: tuple[int, ...]
    settings: Settings
    method_may_crash: bool = False  # whether it is outside code, which may end the process at any one setting

    def opened(self) -> Task:
        return replace(pickle.loads(self.content), integrands=self.integrands, settings=self.settings)


def integrates_indicator(family: Family, method: Method) -> bool:
    """Say whether the family asks for a probability, which the method can give as an ordinary integral."""
    takes_plain_values = not (method.takes_logs or method.takes_gradients)
    return isinstance(family.aim, Failure) and method.aim == Aim() and takes_plain_values


def method_for(family: Family, method: Method) -> Method:
    """Return the method as it runs on a family, or raise `UnavailableError` if it cannot."""
    aimed = method if integrates_indicator(family, method) else method.aimed_at(family.aim)
    aimed.check(family.measure)
    return aimed
