"""From a loop's Python to machine code that needs nothing of Numba's to run."""

from collections.abc import Callable
from functools import cache
from itertools import count
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, register_jitable

from bqbench.numerics.loops.base import STEPS, Kind
from bqbench.numerics.loops.vector_type import array_at

# With no reference counts and no exceptions, nothing calls into Numba's run-time library.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}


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
    entries = [(numba.from_dtype(np.dtype(letter)), axes) for letter, axes in kinds]
    arguments = types.Tuple(
        [entry if axes is None else types.Array(entry, axes, "C") for entry, axes in entries]
    )

    def unpack(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        words = (builder.load(builder.gep(given[0], [ir.IntType(64)(at)])) for at in count())
        values = []
        for kind in arguments:
            if isinstance(kind, types.Array):
                address = builder.inttoptr(next(words), ir.IntType(8).as_pointer())
                values.append(
                    array_at(context, builder, kind, address, [next(words) for _ in range(kind.ndim)])
                )
            else:
                values.append(builder.bitcast(next(words), context.get_value_type(kind)))
        return context.make_tuple(builder, arguments, values)

    return intrinsic(lambda context, record: (arguments(record), unpack))
