"""Calling the compiled integrands that SciPy's quad takes: a `LowLevelCallable`, or a ctypes function."""

import ctypes
from collections.abc import Callable
from ctypes import POINTER, c_char_p, c_double, c_int, c_void_p, py_object
from importlib import import_module
from typing import Any

from scipy import LowLevelCallable

from bqbench.core.errors import InputError

_ARRAY = (c_int, POINTER(c_double))  # its length, and then x followed by the further arguments
_ARGUMENTS: dict[str, tuple[Any, ...]] = {
    "double (double)": (c_double,),
    "double (double, void *)": (c_double, c_void_p),
    "double (int, double *)": _ARRAY,
    "double (int, double *, void *)": (*_ARRAY, c_void_p),
}


def as_python_function(f: Any) -> Any:
    """Return a compiled integrand as a function of x and further numbers, and anything else as it is."""
    if isinstance(f, LowLevelCallable):
        if f.signature not in _ARGUMENTS:
            raise InputError(
                f"f: the signature {f.signature!r} is none of {', '.join(map(repr, _ARGUMENTS))}"
            )
        return _caller(f.function, _ARGUMENTS[f.signature], f.user_data)
    # SciPy's older convention declares the array as a plain double.
    if tuple(getattr(f, "argtypes", None) or ()) in (_ARRAY, (c_int, c_double)):
        return _caller(f, _ARRAY, None)
    return f


def _caller(function: Any, arguments: tuple[Any, ...], user_data: Any) -> Callable[..., float]:
    while isinstance(function, LowLevelCallable):
        function = function.function
    compiled = ctypes.CFUNCTYPE(c_double, *arguments)(_address(function))
    if user_data is not None:
        data = _address(user_data)
    else:
        data = _capsule_call("GetContext", c_void_p, function) if _is_capsule(function) else None
    last = [data] if arguments[-1] is c_void_p else []

    def call(x: float, *args: float) -> float:
        if arguments[0] is c_double:
            return float(compiled(x, *last))
        return float(compiled(1 + len(args), (c_double * (1 + len(args)))(x, *args), *last))

    return call


def _address(pointer: Any) -> Any:
    """Return the address that a capsule, a cffi pointer or a ctypes pointer holds."""
    if _is_capsule(pointer):
        return _capsule_call("GetPointer", c_void_p, pointer, _capsule_call("GetName", c_char_p, pointer))
    if type(pointer).__module__ == "_cffi_backend":
        return int(import_module("cffi").FFI().cast("uintptr_t", pointer))
    return ctypes.cast(pointer, c_void_p).value


def _is_capsule(pointer: Any) -> bool:
    return type(pointer).__name__ == "PyCapsule"


def _capsule_call(name: str, returns: Any, capsule: Any, *names: bytes | None) -> Any:
    """Call a function of Python's C interface to capsules."""
    prototype = ctypes.PYFUNCTYPE(returns, py_object, *[c_char_p] * len(names))
    return prototype((f"PyCapsule_{name}", ctypes.pythonapi))(capsule, *names)
