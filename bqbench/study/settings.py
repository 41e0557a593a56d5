"""What a family's runs are asked for. A run's setting is a budget or a tolerance."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from bqbench.measures.base import Measure
from bqbench.methods.base import Method
from bqbench.methods.stopping import Allowance, Budget, Counts, Tolerance

INTEGRANDS_PER_TASK = 20  # at tolerances; a file for each run would cost more than most runs do


@dataclass(frozen=True)
class Settings:
    """Some settings of one kind, the cheapest first."""

    values: tuple[Any, ...]
    key: ClassVar[str]  # in a config
    column: ClassVar[str]  # that holds a run's setting
    falls: ClassVar[bool] = False  # whether a smaller value costs more

    def __len__(self) -> int:
        return len(self.values)

    def only(self, values: Iterable[Any]) -> Self:
        return replace(self, values=tuple(values))

    def joined(self, values: Iterable[Any]) -> Self:
        """With these values too."""
        return self.only(sorted({*self.values, *values}, reverse=self.falls))

    @property
    def identity(self) -> list[Any]:
        """What determines a run's numbers, besides its own setting."""
        return []

    @property
    def most_nodes(self) -> int | None:
        """None if that is left to the method."""
        raise NotImplementedError

    def plain(self) -> dict[str, Any]:
        """As a config gives them."""
        raise NotImplementedError

    def task_size(self, method: Method) -> int:
        """How many integrands a task holds."""
        raise NotImplementedError

    def batches(self, integrands: tuple[int, ...]) -> list[tuple[int, ...]]:
        """Those of a task's integrands that the method takes together."""
        raise NotImplementedError

    def passes(self, method: Method) -> Iterator[Self]:
        """The groups that the method reaches from one start. Each stands or falls together."""
        raise NotImplementedError

    def budget(self, method: Method, measure: Measure) -> Budget:
        """What the method is started with, for one of the passes."""
        raise NotImplementedError


@dataclass(frozen=True)
class Budgets(Settings):
    """Numbers of nodes."""

    key, column = "budgets", "n"

    @property
    def most_nodes(self) -> int:
        return self.values[-1]

    def plain(self) -> dict[str, Any]:
        first, last = self.values[0], self.values[-1]
        is_range = len(self) > 2 and last - first == len(self) - 1
        return {self.key: f"{first}..{last}" if is_range else list(self.values)}

    def task_size(self, method: Method) -> int:
        return method.batch_size(self.most_nodes)

    def batches(self, integrands: tuple[int, ...]) -> list[tuple[int, ...]]:
        return [integrands]

    def passes(self, method: Method) -> Iterator[Self]:
        trajectory = method.trajectory(self.values)
        yield from (self.only([n]) for n in self.values if n not in trajectory)
        if trajectory:
            yield self.only(trajectory)

    def budget(self, method: Method, measure: Measure) -> Budget:
        return Counts(self.values)


@dataclass(frozen=True)
class CostBudgets(Budgets):
    """For a family with several sources. A method that takes only one spends it all on the last."""

    costs: tuple[float, ...] = (1,)

    @property
    def most_nodes(self) -> int:
        return max(int(self.values[-1] // self.costs[-1]), 1)

    def passes(self, method: Method) -> Iterator[Self]:
        return (self.only([total]) for total in self.values)

    def budget(self, method: Method, measure: Measure) -> Budget:
        (total,) = self.values
        if method.takes_sources:
            return Allowance(total, self.costs)
        Allowance(total, self.costs[-1:]).require_one_of_each()
        return Counts((self.most_nodes,))


@dataclass(frozen=True)
class Tolerances(Settings):
    """Relative errors to reach, and where to give up."""

    max_n: int | None = None
    key, column, falls = "tolerances", "tolerance", True

    @property
    def identity(self) -> list[Any]:
        return [self.key, self.max_n]

    @property
    def most_nodes(self) -> int | None:
        return self.max_n

    def plain(self) -> dict[str, Any]:
        return {self.key: list(self.values)} | ({"max_n": self.max_n} if self.max_n else {})

    def task_size(self, method: Method) -> int:
        return INTEGRANDS_PER_TASK

    def batches(self, integrands: tuple[int, ...]) -> list[tuple[int, ...]]:
        return [(index,) for index in integrands]

    def passes(self, method: Method) -> Iterator[Self]:
        return (self.only([tolerance]) for tolerance in self.values)

    def budget(self, method: Method, measure: Measure) -> Budget:
        (tolerance,) = self.values
        return Tolerance(None, tolerance, self.max_n or method.default_max_n(measure))
