"""Named parts. Registering a class is all it takes to offer it in configs and in `bqbench list`."""

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import Annotated, Any, ClassVar, Generic, TypeVar

from annotated_types import Ge, Gt

from bqbench.errors import InputError
from bqbench.text import match, squash
from bqbench.usercode import UserCode

Positive = Annotated[float, Gt(0)]
NonNegative = Annotated[float, Ge(0)]
Count = Annotated[int, Ge(1)]
Seed = Annotated[int, Ge(0)]


@dataclasses.dataclass(frozen=True)
class Part:
    """A kernel, sampler, family or baseline. Its dataclass fields are its parameters in a config."""

    name: ClassVar[str]
    origin: ClassVar[UserCode | None]  # of a user's class

    def __init_subclass__(cls) -> None:
        cls.name, cls.origin = cls.__name__, None

    def __reduce_ex__(self, protocol: Any) -> Any:
        if self.origin is None:
            return super().__reduce_ex__(protocol)
        return _blank_part, (self.origin, self.name), vars(self)


def _adopted(origin: UserCode, name: str) -> Any:
    cls = origin.load()
    cls.name, cls.origin = name, origin
    return cls


def _blank_part(origin: UserCode, name: str) -> Part:
    return object.__new__(_adopted(origin, name))


P = TypeVar("P", bound=Part)
C = TypeVar("C", bound=type[Part])


class Registry(Generic[P]):
    """The parts of one kind: those built in, those of entry points in `group`, and "file.py:Class"."""

    def __init__(self, kind: str, base: type[P], group: str | None = None) -> None:
        self.kind, self.base, self.group = kind, base, group
        self.classes: dict[str, type[P]] = {}
        self._aliases: dict[str, str] = {}

    def register(self, name: str, *aliases: str) -> Callable[[C], C]:
        def add(cls: Any) -> Any:
            cls.name = name
            self.classes[name] = cls
            self._aliases.update({squash(alias): name for alias in (name, *aliases)})
            return cls

        return add

    @cached_property
    def plugins(self) -> dict[str, str]:
        """What each entry point refers to. None of them is imported."""
        from importlib.metadata import entry_points

        return {point.name: point.value for point in entry_points(group=self.group)} if self.group else {}

    def find(self, spelling: str) -> type[P]:
        if ":" in spelling and self.group:
            origin = UserCode.read(spelling)
            return self._users_class(origin, origin.reference)
        name = self._aliases.get(squash(spelling)) or match(
            spelling, [*self.classes, *self.plugins], self.kind
        )
        return self.classes.get(name) or self._users_class(UserCode.read(self.plugins[name]), name)

    def _users_class(self, origin: UserCode, name: str) -> type[P]:
        cls = origin.load()
        if not (isinstance(cls, type) and issubclass(cls, self.base)):
            raise InputError(
                f"{origin.reference} is not a {self.kind}; see docs/extending.md for the base class"
            )
        return cls if cls in self.classes.values() else _adopted(origin, name)


def describe(value: Any, with_digests: bool = False) -> Any:
    """A part or a set of options as the plain data that a config would give for it.

    With digests, it also changes whenever a user's code behind it does.
    """
    if isinstance(value, UserCode):
        return [value.reference, value.digest] if with_digests else value.reference
    if isinstance(value, tuple | list):
        return [describe(item, with_digests) for item in value]
    if not dataclasses.is_dataclass(value):
        return value
    entry = {"name": value.name} if isinstance(value, Part) else {}
    if with_digests and isinstance(value, Part) and value.origin:
        entry["digest"] = value.origin.digest
    for field in dataclasses.fields(value):
        setting = getattr(value, field.name)
        if setting is not None:
            entry[field.name] = describe(setting, with_digests)
    return entry
