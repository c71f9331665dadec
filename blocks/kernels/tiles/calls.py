"""How a stage is written and called. Stages are called by address, so a new graph needs no new compilation.

A stage takes its `row`, the `memory` that holds all planes, the tile's first `frame` and its `count` of frames.
A row holds the samples a frame and the lag of the stage, a start and a pitch for each of its streams, and then
whatever else the stage needs.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from ...core.arrays import Array
from ..jit import Function, inlined_view, kernel

Pointer = Any
PHASES, LAG, STREAMS = 0, 1, 2  # places in a row
STAGE_OPTIONS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def stage(function: Function) -> Function:
    """A kernel of (row, memory, frame, count)."""
    return kernel(function, **STAGE_OPTIONS)


def _argument_types(real: Any) -> tuple[Any, ...]:
    return types.CPointer(types.int64), types.CPointer(real), types.int64, types.int64


@cache
def address_of(compiled: Callable[..., None], dtype: np.dtype) -> int:
    dispatcher: Any = compiled
    arguments = _argument_types(numba.from_dtype(dtype))
    dispatcher.compile(arguments)
    made = dispatcher.overloads[arguments]
    return int(made.library.get_pointer_to_function(made.fndesc.llvm_func_name))


@intrinsic
def _call(_: Any, table: Any, at: Any, memory: Any, frame: Any, count: Any) -> Any:
    """The stage whose address is table[at]. Its row follows that."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        entry = builder.gep(context.make_array(table)(context, builder, values[0]).data, [values[1]])
        planes = context.make_array(memory)(context, builder, values[2]).data
        arguments, convention = _argument_types(memory.dtype), context.call_conv
        kind = convention.get_function_type(types.none, arguments)
        callee = builder.inttoptr(builder.load(entry), kind.as_pointer())
        given = [builder.gep(entry, [values[1].type(1)]), planes, *values[3:]]
        status, _ = convention.call_function(builder, callee, types.none, arguments, given)
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)

    return types.void(table, types.int64, memory, types.int64, types.int64), build


@kernel
def run_stages(table: Array, entries: Array, memory: Array, first: int, stop: int, tile: int) -> None:
    for frame in range(first, stop, tile):
        for at in entries:
            _call(table, at, memory, frame, min(tile, stop - frame))


@intrinsic
def _moved(_: Any, pointer: Any, offset: Any, like: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = context.get_value_type(signature.return_type)
        if isinstance(pointer, types.Integer):
            return builder.gep(builder.inttoptr(values[0], kind), [values[1]])
        return builder.bitcast(builder.gep(values[0], [values[1]]), kind)

    return types.CPointer(like)(pointer, types.int64, like), build


@inlined_view
def floats(pointer: Pointer, offset: int, shape: Any, like: Any) -> Array:
    """An array of numbers `like` this one, `offset` elements behind a pointer or an address. Nothing is checked."""
    return numba.carray(_moved(pointer, offset, like), shape)


@inlined_view
def plane(row: Pointer, memory: Pointer, stream: int, channel: int, count: int) -> Array:
    """One plane of one of the stage's streams. A complex sample is two channels."""
    start, pitch = row[STREAMS + 2 * stream], row[STREAMS + 2 * stream + 1]
    return floats(memory, start + channel * pitch, count, memory[0])


@inlined_view
def numbers_of(row: Pointer, streams: int, count: int, like: Any) -> Array:
    """What follows the places of so many streams."""
    return floats(row, STREAMS + 2 * streams, count, like)
