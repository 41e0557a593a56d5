"""Keeping compiled loops on disk, and loading them without Numba.

Numba's own cache needs all of Numba. That takes 0.7 s and 130 MB in each process, more than a whole worker's
share of many a study. llvmlite alone links the same machine code in a tenth of that time.
"""

import ctypes
import hashlib
import logging
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from bqbench.core.errors import StorageError
from bqbench.core.files import replacing
from bqbench.numerics.loops.base import Kind

ENTRY = "entry"  # the one symbol that a loop's machine code exports

_HERE = Path(__file__).parent
_DIGEST_SIZE = hashlib.sha256().digest_size
_PROTOTYPE = ctypes.CFUNCTYPE(None, ctypes.c_char_p)
_lock = threading.Lock()
_in_use: list[Any] = []  # owners of the memory that holds machine code


def machine_code(body: Callable[..., None], kinds: tuple[Kind, ...]) -> Callable[[bytes], None]:
    """The loop for arguments of these kinds: from the disk, or else compiled now and kept if it can be."""
    with _lock:
        # Machines with different processors may share a folder.
        variant = hashlib.sha256(repr([kinds, _processor(), llvmlite.__version__]).encode()).hexdigest()[:16]
        name = f"{body.__module__.rpartition('.')[2]}.{body.__name__}-{variant}.loop"
        paths, source = [folder / name for folder in _folders()], _source_digest(body.__code__.co_filename)
        for path in paths:
            with suppress(OSError, RuntimeError):
                content = path.read_bytes()
                if content == _sealed(content[_DIGEST_SIZE:], source):
                    return _linked(content[_DIGEST_SIZE:])

        from bqbench.numerics.loops.compiler import compile_loop, object_code

        compiled = compile_loop(body, kinds)
        code = object_code(compiled, _target(), ENTRY)
        try:
            run = _linked(code)
        except RuntimeError:  # on this platform it calls on something that only Numba provides
            _in_use.append(compiled)
            return _PROTOTYPE(compiled.address)
        for path in paths:
            with suppress(OSError, StorageError):
                with replacing(path) as temporary:
                    temporary.write_bytes(_sealed(code, source))
                return run
        _warn_of_unwritable(tuple(_folders()))
        return run


@cache
def _warn_of_unwritable(folders: tuple[Path, ...]) -> None:
    """Once. It is logged, as a program that turns warnings into errors must still run."""
    logging.getLogger("bqbench").warning(
        "warning: bqbench cannot keep its compiled code in %s, so every process compiles it again; "
        "set NUMBA_CACHE_DIR to a folder that you can write to",
        " or ".join(map(str, folders)),
    )


def _folders() -> list[Path]:
    """Where Numba would keep it: beside the source or, if that is read-only, in the user's own cache."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "bqbench")]
    folders = [_HERE / "__pycache__"]
    with suppress(RuntimeError):  # the user has no home
        own = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
        folders.append(Path(own, "bqbench"))
    return folders


@cache
def _source_digest(file: str) -> bytes:
    return hashlib.sha256(b"".join(map(Path.read_bytes, [Path(file), *sorted(_HERE.glob("*.py"))]))).digest()


def _sealed(code: bytes, source: bytes) -> bytes:
    """The digest in front shows both a damaged file and an edit to the source."""
    return hashlib.sha256(source + code).digest() + code


@cache
def _processor() -> tuple[str, str, str]:
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


@cache
def _target() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, name, features = _processor()
    return llvm.Target.from_triple(triple).create_target_machine(name, features, opt=3, reloc="pic", jit=True)


@cache
def _linker() -> Any:
    return llvm.create_lljit_compiler(_target(), suppress_errors=True)


def _linked(code: bytes) -> Callable[[bytes], None]:
    builder = llvm.JITLibraryBuilder().add_object_img(code).add_current_process().export_symbol(ENTRY)
    _in_use.append(library := builder.link(_linker(), f"loop{len(_in_use)}-{id(builder)}"))
    return _PROTOTYPE(library[ENTRY])
