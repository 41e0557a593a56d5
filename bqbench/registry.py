"""Named parts. Registering a class is all it takes to offer it in configs and in `bqbench list`."""

import dataclasses
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Generic, TypeVar

from annotated_types import Ge, Gt

from bqbench.text import match, squash

Positive = Annotated[float, Gt(0)]
Count = Annotated[int, Ge(1)]
Seed = Annotated[int, Ge(0)]


@dataclasses.dataclass(frozen=True)
class Part:
    """A kernel, sampler or family. Its dataclass fields are its parameters in a config."""

    name: ClassVar[str]


P = TypeVar("P", bound=Part)
C = TypeVar("C", bound=type[Part])


class Registry(Generic[P]):
    """The parts of one kind, by name."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.classes: dict[str, type[P]] = {}
        self._aliases: dict[str, str] = {}

    def register(self, name: str, *aliases: str) -> Callable[[C], C]:
        def add(cls: Any) -> Any:
            cls.name = name
            self.classes[name] = cls
            self._aliases.update({squash(alias): name for alias in aliases})
            return cls

        return add

    def find(self, spelling: str) -> type[P]:
        name = self._aliases.get(squash(spelling), spelling)
        return self.classes[match(name, self.classes, self.kind)]


def describe(value: Any) -> Any:
    """A part or a set of options as the plain data that a config would give for it."""
    if isinstance(value, tuple | list):
        return [describe(item) for item in value]
    if not dataclasses.is_dataclass(value):
        return value
    entry = {"name": value.name} if isinstance(value, Part) else {}
    for field in dataclasses.fields(value):
        setting = getattr(value, field.name)
        if setting is not None:
            entry[field.name] = describe(setting)
    return entry
