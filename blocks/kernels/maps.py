"""One compiled loop for several functions of single samples, written as for numpy arrays."""

import builtins
import dis
import inspect
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from types import CodeType, FunctionType
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import complex_of, complex_type, real_type
from . import maths
from .jit import generated_kernel, inlined


class Map(NamedTuple):
    """Values are numbered: first the loop's input arrays, then the outputs of each map in turn."""

    function: partial[Any]
    arguments: tuple[int, ...]
    is_complex: tuple[bool, ...]  # for each output


class LoopBody(NamedTuple):
    """Lines that compute the values v…, from the first ones and the constants c…, and the names that they use."""

    lines: list[str]
    names: dict[str, Any]
    constants: list[Any]


def loop_body(arrays: int, maps: Sequence[Map], dtype: np.dtype) -> LoopBody:
    real, count = real_type(dtype), arrays
    lines, names, constants = body = LoopBody([], {"as_real": real.type, "as_complex": complex_type(dtype).type}, [])
    for place, (function, arguments, is_complex) in enumerate(maps):
        names[f"f{place}"] = _for_scalars(function.func, real == np.float32)
        given = [f"v{value}" for value in arguments]
        for constant in _constants(function, len(arguments)):
            given.append(f"c{len(constants)}")
            kind = {float: names["as_real"], complex: names["as_complex"]}.get(type(constant))
            constants.append(kind(constant) if kind else constant)
        made = [f"v{count + port}" for port in range(len(is_complex))]
        lines.append(f"{', '.join(made)} = f{place}({', '.join(given)})")
        lines += [f"{v} = as_{'complex' if c else 'real'}({v})" for v, c in zip(made, is_complex, strict=True)]
        count += len(made)
    return body


def compiled_maps(arrays: int, maps: Sequence[Map], kept: Sequence[int], dtype: np.dtype) -> Callable[..., None]:
    """A function of the input arrays, and then of one array to fill for each `kept` value."""
    lines, names, constants = loop_body(arrays, maps, dtype)
    lines = [*(f"v{n} = x{n}[n]" for n in range(arrays)), *lines, *(f"y{n}[n] = v{v}" for n, v in enumerate(kept))]
    counts = {"c": len(constants), "x": arrays, "y": len(kept)}
    signature = ", ".join(f"{letter}{n}" for letter in counts for n in range(counts[letter]))
    source = f"def maps({signature}):\n    for n in range(len(y0)):\n" + "".join(f"        {s}\n" for s in lines)
    return partial(generated_kernel(source, "maps", names), *constants)


def _constants(function: partial[Any], streams: int) -> list[Any]:
    if isinstance(function.func, np.ufunc):
        return []
    call = inspect.signature(function.func).bind(*range(streams), **function.keywords)
    call.apply_defaults()
    values = list(call.arguments.values())[streams:]
    return [value.item() if isinstance(value, np.generic) else value for value in values]


def _for_scalars(value: Any, is_single: bool, depth: int = 0) -> Any:
    """What stands for a function, or for something that it names, inside a kernel."""
    if value is complex_of:
        return complex
    if is_single and (value is np or isinstance(value, np.ufunc)):
        return maths if value is np else getattr(maths, value.__name__, value)
    if not isinstance(value, FunctionType):
        return value
    if depth > 8:
        raise TypeError(f"{value.__name__} is nested too deeply")
    code = value.__code__
    code = code.replace(co_argcount=code.co_argcount + code.co_kwonlyargcount, co_kwonlyargcount=0)
    named = {
        n: _for_scalars(value.__globals__[n], is_single, depth + 1) for n in value.__globals__.keys() & code.co_names
    }
    named |= {"__builtins__": vars(builtins), "__name__": value.__module__}
    defaults = value.__defaults__ if depth else None
    return inlined(FunctionType(_in_single(code) if is_single else code, named, None, defaults, value.__closure__))


def _in_single(code: CodeType) -> CodeType:
    """numpy fits a plain number to the array's precision, where numba would widen the sample. Exponents stay."""
    steps = pairwise(dis.get_instructions(code))
    exponents = {first.argval for first, then in steps if then.argrepr in ("**", "[]") or "SUBSCR" in then.opname}
    kinds = {int: np.float32, float: np.float32, complex: np.complex64}
    fitted = (kinds[type(c)](c) if type(c) in kinds and c not in exponents else c for c in code.co_consts)
    return code.replace(co_consts=tuple(fitted))
