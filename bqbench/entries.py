"""Turning entries into checked objects.

An entry names a part, such as a kernel or a method, in the way that a config or a keyword argument does: as a
name alone, or as a mapping with a name and parameters.
"""

import dataclasses
import inspect
import json
import typing
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

from pydantic import ConfigDict, TypeAdapter, ValidationError

from bqbench.core.errors import Faults, InputError
from bqbench.core.registry import NameIn, P, Part, Registry, key_of
from bqbench.core.text import brief, match, squash
from bqbench.core.usercode import Source, UserCode
from bqbench.designs.base import SAMPLERS, Design
from bqbench.families.base import FAMILIES
from bqbench.gp.options import Inference, ModelOptions
from bqbench.kernels.base import KERNELS, Kernel
from bqbench.kernels.sums import Summand
from bqbench.methods.base import METHODS, Method
from bqbench.methods.baselines import BASELINES
from bqbench.methods.function import method_of_function

T = TypeVar("T")
Entry = str | Mapping[str, Any] | Part
MethodEntry = Entry | Callable[..., Any]

# The registry behind each list in a config.
REGISTRIES: dict[str, Any] = {
    "kernels": KERNELS,
    "samplers": SAMPLERS,
    "methods": METHODS,
    "baselines": BASELINES,
    "families": FAMILIES,
}


def is_built_in(axis: str, entry: dict[str, Any]) -> bool:
    """Say whether an entry of a stored config can be built without running a user's code."""
    if not isinstance(entry, dict) or entry.get("name") in ("function", "command"):
        return False
    if axis in REGISTRIES and entry.get("name") not in REGISTRIES[axis].classes:
        return False
    terms = entry.get("of", [])
    nested = [
        *(terms if isinstance(terms, list) else [terms]),
        *(entry[key] for key in ("initial", "design") if key in entry),
    ]
    return all(is_built_in(axis, each) for each in nested)


def given(**arguments: Any) -> dict[str, Any]:
    """Return the arguments that are not None."""
    return {key: value for key, value in arguments.items() if value is not None}


def build(registry: Registry[P], entry: Any, others: Iterable[str] = ()) -> P:
    """Build the part that `entry` names. Keys in `others` belong to the caller and are passed over."""
    if isinstance(entry, registry.base):
        return entry
    entry = as_mapping(entry)
    name = pick(entry, ["name"]).get("name")
    if not isinstance(name, str | type):
        raise InputError(f"a {registry.kind} needs a name; choose from {', '.join(registry.classes)}")
    return construct(registry.find(name), entry, ["name", *others])


def build_method(entry: Any, registry: Registry[Any] = METHODS, is_for_study: bool = False) -> Method:
    """Build the method that `entry` names, which may be a plain function. A study must store it too."""
    if isinstance(entry, Method):
        return entry
    entry, others = {"name": entry} if callable(entry) else as_mapping(entry), ["name", "label"]
    name = pick(entry, ["name"]).get("name")
    if callable(name) and not (isinstance(name, type) or is_for_study):
        shown = getattr(name, "__name__", type(name).__name__)
        return method_of_function(name, shown, _read_parameters(name, entry, others))
    if not (callable(name) or isinstance(name, str)):
        return build(registry, entry)  # which says what is wrong
    found = (METHODS if callable(name) or ":" in name else registry).locate(name)
    if isinstance(found, type):
        return construct(found, entry, others)
    code, shown = found
    function = code.load()
    if isinstance(function, type) or not callable(function):
        return construct(METHODS.users_class(code, shown), entry, others)
    parameters = _read_parameters(function, entry, others)
    if is_for_study:
        _require_plain(parameters)
    return method_of_function(code, shown, parameters)


def _read_parameters(
    function: Callable[..., Any], entry: Mapping[Any, Any], others: list[str]
) -> dict[str, Any]:
    """Return the values in `entry` for the arguments that a method's function takes after the task."""
    try:
        signature = inspect.signature(function)
        bound = signature.bind_partial(None).arguments
    except (TypeError, ValueError):
        raise InputError("a method's function must take the task as its first argument") from None
    rest = [each for each in signature.parameters.values() if each.name not in bound]
    named = {each.name: each for each in rest if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)}
    takes_any = any(each.kind is each.VAR_KEYWORD for each in rest)
    parameters, faults = {}, Faults()
    for key, value in entry.items():
        with faults.at(str(key)):
            if not pick({key: value}, others):
                name = str(key) if key in named or takes_any else match(key, [*named, *others], "key")
                parameters[name] = convert(_as_scalars(value, named.get(name)), _type_of(named.get(name)))
    faults.raise_any()
    for name, each in named.items():
        if name not in parameters and each.default is each.empty:
            raise InputError(f"'{name}' is missing")
    return parameters


def _type_of(parameter: inspect.Parameter | None) -> Any:
    """Return the type of a function's parameter, if its annotation or else its default is a simple one."""
    if parameter is None:
        return Any
    for kind in (bool, int, float, str):
        if parameter.annotation in (kind, kind.__name__):
            return kind | None if parameter.default is None else kind
    # A default such as 1 does not rule out 0.5.
    by_default = {bool: bool, int: int | float, float: float, str: str}
    return by_default.get(type(parameter.default), Any) if parameter.annotation is parameter.empty else Any


def _as_scalars(value: Any, parameter: inspect.Parameter | None) -> Any:
    """Read the numbers and Booleans in a value. A config leaves them as text, for a type to decide."""
    if type(value) in (list, tuple):
        return type(value)(_as_scalars(each, None) for each in value)
    if isinstance(value, Mapping):
        return {key: _as_scalars(each, None) for key, each in value.items()}
    if not isinstance(value, str) or _type_of(parameter) in (str, str | None):
        return value
    for kind in (int, float):
        with suppress(ValueError):
            return kind(value)
    return {"true": True, "false": False}.get(value.lower(), value)


def _require_plain(parameters: dict[str, Any]) -> None:
    faults = Faults()
    for name, value in parameters.items():
        try:
            json.dumps(value, sort_keys=True, allow_nan=False)
        except (TypeError, ValueError):
            faults.add((name,), f"a study can store only finite numbers, text and lists, got {brief(value)}")
    faults.raise_any()


def build_model(entry: Any, others: Iterable[str] = ()) -> ModelOptions:
    return _around_kernel(ModelOptions, entry, others)


def read_model(
    kernel: Entry | None, dim: int, log_values: bool, has_gradient: bool = False, **options: Any
) -> tuple[ModelOptions, Inference]:
    """Read a kernel's entry and the options of inference. None leaves any of them to its default."""
    faults = Faults()
    with faults.at("kernel"):
        model = build_model("auto" if kernel is None else kernel, ["label"])
        model.check_dimension(dim)
        if model.gradient and not has_gradient:
            raise InputError(
                "it expects a gradient, which only `integrate`, a `Session` and `integrate_data` can be given"
            )
        model = dataclasses.replace(model, gradient=True) if has_gradient else model
    with faults.at():
        inference = construct(Inference, given(**options))
    faults.raise_any()
    if log_values and not model.warping.takes_logs:
        raise InputError("log_values needs a kernel with warp: exp")
    return model, inference


def _around_kernel(cls: Any, entry: Any, others: Iterable[str] = ()) -> Any:
    """Build `cls` from an entry that holds both a kernel's parameters and the options of `cls`."""
    if isinstance(entry, Kernel):
        return cls(entry)
    entry = as_mapping(entry)
    options = [field.name for field in dataclasses.fields(cls) if field.name != "kernel"]
    faults = Faults()
    with faults.at():
        kernel = build(KERNELS, entry, [*options, *others])
    with faults.at():
        settings = read_fields(cls, pick(entry, options))
    faults.raise_any()
    return cls(kernel, **settings)


def construct(cls: type[T], entry: Any, others: Iterable[str] = ()) -> T:
    """Make an instance of a dataclass from a mapping of its fields."""
    settings = read_fields(cls, entry, others)
    for field in dataclasses.fields(typing.cast(Any, cls)):
        if field.name not in settings and field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"'{field.name}' is missing")
    return cls(**settings)


def read_fields(cls: Any, entry: Any, others: Iterable[str] = ()) -> dict[str, Any]:
    """Return the values in `entry`, converted to the types of the fields of `cls`."""
    if not isinstance(entry, Mapping):
        raise InputError(f"expected a mapping of keys to values, got {brief(entry)}")
    hints, others = _field_hints(cls), list(others)
    fields, settings, faults = {key_of(name): name for name in hints}, {}, Faults()
    for key, value in entry.items():
        with faults.at(str(key)):
            name = match(key, [*fields, *others], "key")
            if name not in others:
                settings[fields[name]] = convert(value, hints[fields[name]])
    faults.raise_any()
    return settings


def convert(value: Any, hint: Any) -> Any:
    """Convert a value to the type `hint`, or refuse it with the reason."""
    if hint == tuple[Summand, ...]:
        return _terms(value)
    for kind in (hint, *typing.get_args(hint)) if value is not None else ():
        if isinstance(kind, type) and dataclasses.is_dataclass(kind):
            return _nested(value, kind)
    if hasattr(value, "tolist"):
        value = value.tolist()
    words = _literal_words(hint)
    if isinstance(value, str):
        value = next((word for word in words if squash(word) == squash(value)), value)
    if value is None and hint is not Any and type(None) not in typing.get_args(hint):
        raise InputError("has no value")
    if isinstance(value, bool) and hint is not Any and bool not in (hint, *typing.get_args(hint)):
        raise InputError(f"{value} is not a valid value here")
    try:
        return _adapter(hint).validate_python(value)
    except ValidationError as error:
        if words and isinstance(value, str) and value.isalpha():
            match(value, [*words, *(["a number"] if "float" in repr(hint) else [])], "value")
        reason = max(error.errors(), key=lambda found: len(found["loc"]))["msg"]
        raise InputError(f"{reason.removeprefix('Input ')}, got {brief(value)}") from None


def converted(**arguments: tuple[Any, Any]) -> list[Any]:
    """Convert each argument's pair of a value and a type, and raise all their faults under their names."""
    values, faults = [], Faults()
    for name, (value, hint) in arguments.items():
        with faults.at(name):
            values.append(convert(value, hint))
    faults.raise_any()
    return values


def _terms(entries: Any) -> tuple[Summand, ...]:
    if not isinstance(entries, list | tuple):
        raise InputError(f"expected a list of kernels, got {brief(entries)}")
    terms, faults = [], Faults()
    for index, entry in enumerate(entries):
        with faults.at(index):
            terms.append(_around_kernel(Summand, entry))
    faults.raise_any()
    return tuple(terms)


def _nested(value: Any, kind: type) -> Any:
    if kind is UserCode:
        code = UserCode.read(value)
        if not callable(code.load()):
            raise InputError(f"{code.reference} is not a function")
        return code
    if issubclass(kind, Source):
        return kind.read(value)
    if kind is Design:
        design = build(SAMPLERS, value)
        if not isinstance(design, Design):
            raise InputError(f"{design.name} is an active sampler; a design is needed here")
        return design
    return construct(kind, value)


def pick(entry: Mapping[Any, Any], names: Iterable[str]) -> dict[str, Any]:
    """Return the items of `entry` whose keys spell one of `names`."""
    wanted = {squash(name): name for name in names}
    return {wanted[squash(str(key))]: value for key, value in entry.items() if squash(str(key)) in wanted}


def as_mapping(entry: Any) -> Mapping[Any, Any]:
    if isinstance(entry, str | type):
        return {"name": entry}
    if not isinstance(entry, Mapping):
        raise InputError(f"expected a name, or a mapping with a name, got {brief(entry)}")
    return entry


@cache
def _field_hints(cls: Any) -> dict[str, Any]:
    hints = typing.get_type_hints(cls, include_extras=True)
    return {field.name: _with_names(hints[field.name]) for field in dataclasses.fields(cls)}


def _with_names(hint: Any) -> Any:
    """Turn an optional name from a registry into a choice among the names that it holds."""
    notes = [note for note in getattr(hint, "__metadata__", ()) if isinstance(note, NameIn)]
    return typing.Literal[notes[0].words] | None if notes else hint


@cache
def _adapter(hint: Any) -> TypeAdapter[Any]:
    return TypeAdapter(hint, config=ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True))


def _literal_words(hint: Any) -> list[str]:
    if typing.get_origin(hint) is typing.Literal:
        return list(typing.get_args(hint))
    return [word for member in typing.get_args(hint) for word in _literal_words(member)]
