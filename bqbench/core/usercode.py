"""Loading a user's function or class, given as itself, "file.py:name" or "package.module:name"."""

import importlib
import pickle
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from bqbench.core.errors import CallError, InputError
from bqbench.core.files import user_path
from bqbench.core.imports import (
    Modules,
    content_of,
    digest_of,
    imported_by,
    own_modules,
    require_unchanged,
    search_in,
)
from bqbench.core.text import brief, match

_MODULE_PREFIX = "bqbench_user_"
_FOLDER: ContextVar[Path | None] = ContextVar("folder")  # is set while a study's config is read


@contextmanager
def relative_to(folder: Path | None) -> Iterator[None]:
    """Read the references in this block relative to `folder`. With None, refuse them all."""
    token = _FOLDER.set(folder)
    try:
        yield
    finally:
        _FOLDER.reset(token)


def folder_of(reference: Any) -> Path:
    """Return the folder that a reference's files are relative to, unless users' code is refused here."""
    folder = _FOLDER.get(Path())
    if folder is None:
        raise InputError(f"{brief(reference)} is a user's code, which stored results may not run")
    return folder


@dataclass(frozen=True)
class Source:
    """A reference in a config to the user's code or files, with a digest of their content."""

    reference: Any  # as the manifest shows it
    digest: str  # of the content, so that an edit invalidates what is stored

    @classmethod
    def read(cls, reference: Any) -> "Source":
        raise NotImplementedError


@dataclass(frozen=True)
class UserCode(Source):
    """A user's function or class. A file's source is carried along, so a worker needs no access to it."""

    reference: str  # never an absolute path
    path: Path | None = field(default=None, compare=False, repr=False)
    source: bytes | None = field(default=None, compare=False, repr=False)
    modules: Modules = field(default=(), compare=False, repr=False)  # of the user's, which do not travel

    @classmethod
    def read(cls, reference: Any) -> "UserCode":
        folder = folder_of(reference)
        if callable(reference):
            return _from_object(reference)
        place, _, name = reference.rpartition(":") if isinstance(reference, str) else ("", "", "")
        place, name = place.strip(), name.strip()
        if place == "__main__":
            return _from_object(_in_main(name))
        if not place or not name.isidentifier():
            raise InputError(f'expected "file.py:name" or "module:name", got {brief(reference)}')
        is_file = place.casefold().endswith(".py")
        given = user_path(place if is_file else f"{place.replace('.', '/')}.py")
        path = (folder / given).absolute()
        if not is_file and not path.is_file():
            return _in_module(place, name)
        try:
            source = path.read_bytes()
        except (OSError, ValueError) as error:
            raise InputError(f"cannot read {folder / given}: {getattr(error, 'strerror', error)}") from None
        search_in(path.parent)
        _executed(path, source)  # first, since it may add to the folders that are searched
        modules = own_modules(imported_by(source))
        shown = given.name if given.is_absolute() else given.as_posix()
        return cls(f"{shown}:{name}", _digest(source, modules), path, source, modules)

    @property
    def name(self) -> str:
        return self.reference.rpartition(":")[2]

    def load(self) -> Any:
        """Return the function or class. Its module is run once in each process."""
        place = self.reference.rpartition(":")[0]
        module = _loaded(place, self.path, self.source, self.modules)
        if not hasattr(module, self.name):
            offered = [name for name, value in vars(module).items() if callable(value) and name[0] != "_"]
            close = match(self.name, offered, f"name in {place}:") if offered else None
            raise InputError(
                f"{place} has no '{self.name}'" + (f"; did you mean '{close}'?" if close else "")
            )
        return getattr(module, self.name)


@dataclass(frozen=True)
class _Snapshot(UserCode):
    """A function or class from a script or a notebook, pickled in `source` with all that it refers to."""

    original: Any = field(default=None, compare=False, repr=False)

    def load(self) -> Any:
        # Unpickling a class in the process that defined it would overwrite its methods with copies.
        if self.original is not None:
            return self.original
        require_unchanged(self.modules)
        return _unpickled(self.reference, self.source)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"original": None}


def _from_object(thing: Any) -> UserCode:
    """Wrap a function or class that was passed as an object. A study's workers must find it as it is here."""
    from bqbench.core.reimport import require_as_imported  # slow to import

    code = _wrapped(thing)
    if _FOLDER.get(None):
        require_as_imported(thing, own_modules(name for name, _ in code.modules))
    return code


def _wrapped(thing: Any) -> UserCode:
    """Refer to an object by its module and name if it has those, or else take a snapshot of it."""
    from bqbench.core.snapshot import content_and_imports, is_importable, pickled  # slow to import

    if is_importable(thing) and thing.__qualname__.isidentifier():
        return _in_module(thing.__module__, thing.__qualname__)
    reference = f"__main__:{getattr(thing, '__name__', type(thing).__name__)}"
    try:
        source, (content, imports) = pickled(thing), content_and_imports(thing)
    except Exception as error:
        raise InputError(
            f"{reference} cannot be sent to a worker ({cause_of(error)}); "
            'create that object inside the function, or put the code in a file and give "file.py:name"'
        ) from None
    modules = own_modules(imports)
    return _Snapshot(reference, _digest(content, modules), None, source, modules, thing)


def _in_main(name: str) -> Any:
    thing = getattr(sys.modules["__main__"], name, None)
    if not callable(thing):
        raise InputError(f"the running script or notebook has no function or class '{name}'")
    return thing


def _in_module(module: str, name: str) -> UserCode:
    """Refer to a name in an importable module. Its file is in the digest even if it is installed."""
    source = content_of(getattr(_imported(module), "__file__", None))
    modules = tuple((dict(own_modules([module])) | {module: digest_of(source)}).items())
    return UserCode(f"{module}:{name}", _digest(source, modules), modules=modules)


@cache
def _loaded(place: str, path: Path | None, source: bytes, modules: Modules) -> ModuleType:
    if path is not None:
        search_in(path.parent)
    require_unchanged(modules)
    return _imported(place) if path is None else _executed(path, source)


@cache
def _unpickled(reference: str, source: bytes) -> Any:
    with _reporting_import_errors(reference):
        return pickle.loads(source)


def _digest(content: bytes, modules: Modules) -> str:
    return digest_of(content + repr(modules).encode())


def _imported(name: str) -> ModuleType:
    with _reporting_import_errors(name):
        return importlib.import_module(name)


@cache
def _executed(path: Path, source: bytes) -> ModuleType:
    module = ModuleType(f"{_MODULE_PREFIX}{digest_of(bytes(path) + source)}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses and pickle look their module up here
    with _reporting_import_errors(path.name):
        exec(compile(source, path.name, "exec"), vars(module))
    return module


def cause_of(error: BaseException) -> str:
    """Describe an exception in one line, with the last place in a user's file that it passed through."""
    if isinstance(error, InputError):
        return str(error)
    return f"{type(error).__name__}: {error}{place_of(error)}"


def is_misfit(error: BaseException) -> bool:
    """Say whether it is one of the errors that a function for one point raises when it is given many."""
    return type(error) in (TypeError, ValueError, IndexError)


def call_advice(advice: str, error: BaseException) -> CallError:
    """Return the error that says how a user's function is called, and what it raised."""
    return CallError(f"{advice}. It raised {cause_of(error)}")


def place_of(error: BaseException) -> str:
    """Return the last place in a user's file that an exception passed through, as " (file, line 1)" or ""."""
    places = [
        f" ({frame.f_code.co_filename}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").startswith(_MODULE_PREFIX)
    ]
    return places[-1] if places else ""


@contextmanager
def _reporting_import_errors(place: str) -> Iterator[None]:
    """Turn an exception in the block into an `InputError` that says that importing `place` failed."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError(f"importing {place} failed: {cause_of(error)}") from None


def is_undefined(error: Exception) -> bool:
    """Say whether an error is what Python raises where NumPy would return inf or NaN."""
    is_domain_error = type(error) is ValueError and str(error).startswith(("math domain", "expected a "))
    return is_domain_error or isinstance(error, ZeroDivisionError | OverflowError)
