"""The one way in which kernels are compiled."""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, NoReturn, TypeVar, cast

import numba

from ..core.errors import InputError
from .cache import KernelCache
from .reach import UnknownReach, reach_digest

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_generated: dict[str, Callable[..., Any]] = {}


def kernel(function: Function, **options: Any) -> Function:
    """Compile a sample loop with numba: cached on disk, and releasing the GIL.

    Sums are never reordered, so a sample's value does not depend on where a chunk was cut.
    """
    if numba.config.DISABLE_JIT:
        return cast(Function, wraps(function)(lambda *_, **__: _refuse_to_interpret()))
    dispatcher = numba.njit(**_OPTIONS | options)(function)
    dispatcher._cache = KernelCache(dispatcher)
    return cast(Function, dispatcher)


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that they vectorise. Their last digits depend on the chunks."""
    return kernel(function, fastmath={"contract", "reassoc"})


def inlined(function: Function, **options: Any) -> Function:
    """A piece of a kernel that becomes part of its caller. It counts no references, so it cannot make arrays."""
    bare = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(forceinline=True, **bare | _OPTIONS | options)(function))


def inlined_view(function: Function) -> Function:
    """The same for a piece that gives an array, which numba allows only where it counts references."""
    return inlined(function, _nrt=True)


def generated_kernel(source: str, name: str, names: Mapping[str, Any], **options: Any) -> Callable[..., Any]:
    """The kernel of the function `name` in `source`, whose globals are `names`: kernels, modules and constants.

    The same code and reach give the same kernel. `source` is run, so no text of a user's may be part of it.
    """
    if numba.config.DISABLE_JIT:
        _refuse_to_interpret()
    namespace = {**names, "__name__": __name__}  # numba imports the module of an entry that it loads
    exec(compile(source, f"<generated {name}>", "exec"), namespace)
    made = kernel(namespace[name], **options)
    try:
        return _generated.setdefault(reach_digest(made), made)
    except UnknownReach:
        return made


def _refuse_to_interpret() -> NoReturn:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but fiberflow's kernels use vector instructions and wrapping integers, "
        "which exist only in compiled code; unset it"
    )
