"""From a loop's Python to machine code that needs nothing of Numba's to run."""

from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, register_jitable

from bqbench.numerics.loops.base import ABSENT, STEPS, Kind
from bqbench.numerics.loops.vector_type import array_at

# With no reference counts and no exceptions, nothing calls into Numba's run-time library.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_WORD = ir.IntType(64)


def compile_loop(body: Callable[..., None], kinds: tuple[Kind, ...]) -> Any:
    """A C function that takes the record of the arguments."""
    for each in (*STEPS, body):
        _offer(each)
    unpacked = _unpacker(kinds)

    def entry(record: Any) -> None:
        body(*unpacked(record))

    return numba.cfunc(types.void(types.CPointer(types.int64)), **_OPTIONS)(entry)


def object_code(compiled: Any, target: Any, name: str) -> bytes:
    """It exports that function alone, under the name."""
    module = llvm.parse_assembly(compiled.inspect_llvm())
    for each in (*module.functions, *module.global_variables):
        if each.name == compiled.native_name:
            each.name = name
        elif not each.is_declaration:
            each.linkage = "internal"
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(target, llvm.create_pipeline_tuning_options()))
    return target.emit_object(module)


@cache
def _offer(function: Callable[..., Any]) -> None:
    register_jitable(forceinline=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def _unpacker(kinds: tuple[Kind, ...]) -> Any:
    arguments = types.Tuple([_type_of(*kind) for kind in kinds])

    def unpack(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        values = []
        for at, kind in enumerate(arguments):
            word = _word(builder, given[0], at)
            if isinstance(kind, types.Array):
                values.append(_array(context, builder, kind, word))
            elif kind is types.none:
                values.append(context.get_dummy_value())
            else:
                values.append(builder.bitcast(word, context.get_value_type(kind)))
        return context.make_tuple(builder, arguments, values)

    return intrinsic(lambda context, record: (arguments(record), unpack))


def _type_of(letter: str, axes: int | None) -> Any:
    entry = types.none if letter == ABSENT else numba.from_dtype(np.dtype(letter))
    return entry if axes is None else types.Array(entry, axes, "C")


def _array(context: Any, builder: Any, kind: Any, address: Any) -> Any:
    """From NumPy's array object, as `PyArray_DATA` and `PyArray_DIMS` read it in every C extension."""
    fields = builder.inttoptr(builder.add(address, _WORD(object.__basicsize__)), _WORD.as_pointer())
    data, shape = (builder.inttoptr(_word(builder, fields, at), _WORD.as_pointer()) for at in (0, 2))
    return array_at(context, builder, kind, data, [_word(builder, shape, axis) for axis in range(kind.ndim)])


def _word(builder: Any, words: Any, at: int) -> Any:
    return builder.load(builder.gep(words, [_WORD(at)]))
