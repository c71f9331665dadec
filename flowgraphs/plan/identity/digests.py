"""A digest of a value, code included, that is the same in every process and in later releases.

It never holds a module path, a private name or an unchanged default of fiberflow's own.
"""

import dataclasses
import dis
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import Enum
from functools import cache, cached_property, partial
from hashlib import blake2b
from importlib.util import find_spec
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ....blocks import Block, Capture
from ....blocks.core.origin import is_ours
from ....blocks.core.parameters import Parameter, Parametrised
from ....blocks.sources.patterns import ListedPattern, PrbsPattern
from ...define.definition import Flowgraph
from .files import known_as
from .own_code import is_own, is_own_file

MAX_PLAIN_ITEMS = 100_000  # of one array
BOOKKEEPING = {"__dict__", "__weakref__", "__module__", "__doc__", "__slotnames__", "__firstlineno__", "_abc_impl"}
_SIMPLE = (type(None), bool, int, float, complex, str, bytes, range, Enum, PurePath, np.generic, np.dtype, np.ufunc)


def digest_of(value: Any) -> str:
    return Digests().of(value)


class Digests:
    """Installed code counts by its name, and the user's own by what it does, with the values that it refers to.

    An object that cannot be looked into counts by its type and `opaque`. `rename` gives what a text or a path counts
    as. It notes what it meets: the user's classes and functions in `sources`, all `texts`, and the `names` in code.
    """

    def __init__(self, opaque: str = "", rename: Callable[[str], str] = str) -> None:
        self.opaque, self.rename = opaque, rename
        self.sources: list[Any] = []
        self.texts: dict[str, None] = {}
        self.names: set[str] = set()
        self._known: dict[int, tuple[Any, str]] = {}
        self._block_packages: set[str] = set()

    def of(self, value: Any) -> str:
        if isinstance(value, _SIMPLE):
            return blake2b(self._spelling(value).encode(errors="backslashreplace"), digest_size=16).hexdigest()
        if id(value) not in self._known:
            self._known[id(value)] = value, "itself"  # the value is kept, so that its id is not used again
            is_definition = isinstance(value, type) and issubclass(value, Parametrised)  # whatever its metaclass
            digest = blake2b(("type" if is_definition else type(value).__name__).encode(), digest_size=16)
            if isinstance(value, np.ndarray) and value.dtype.kind != "O":
                digest.update(f"{value.dtype} {value.shape}".encode())
                digest.update(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
            else:
                for part in self._parts(value):
                    digest.update(self.of(part).encode())
            self._known[id(value)] = value, digest.hexdigest()
        return self._known[id(value)][1]

    def text(self, value: str | PurePath) -> str:
        self.texts[str(value)] = None
        return self.rename(str(value))

    def _spelling(self, value: Any) -> str:
        is_text = isinstance(value, str | PurePath)
        return f"str {self.text(value)!r}" if is_text else f"{type(value).__name__} {value!r}"

    def _parts(self, value: Any) -> Iterator[Any]:
        if isinstance(value, list | tuple | np.ndarray):
            yield from value
        elif isinstance(value, dict):
            yield from value.items()
        elif isinstance(value, set | frozenset):
            yield from sorted(map(self.of, value))
        elif isinstance(value, type):
            yield from self._class_parts(value)
        elif isinstance(value, FunctionType):
            yield from self._function_parts(value)
        elif isinstance(value, CodeType):
            yield from (value.co_code, value.co_consts, value.co_names)
        elif isinstance(value, ModuleType):
            yield self._module_name(value)
            if is_own(value.__name__):
                self.sources.append(value)
                yield {name: item for name, item in sorted(vars(value).items()) if not name.startswith("__")}
        elif isinstance(value, MethodType | staticmethod | classmethod):
            yield from (value.__func__, getattr(value, "__self__", None))
        elif isinstance(value, property | cached_property):
            yield value.fget if isinstance(value, property) else value.func
        elif isinstance(value, partial):
            yield from (value.func, value.args, value.keywords)
        elif callable(value) and hasattr(value, "__wrapped__"):  # compiled by numba, or cached
            yield value.__wrapped__
        else:
            yield type(value)
            yield self._state(value)

    def _module_name(self, module: ModuleType) -> str:
        return "fiberflow" if is_ours(module.__name__) else module.__name__

    def _state(self, value: Any) -> Any:
        if isinstance(value, Parametrised):
            return given_settings(type(value), value.settings), own_attributes(value)
        if isinstance(value, Parameter):
            return value.default
        if isinstance(value, ListedPattern):
            return value.symbols(0, value.period).astype(np.uint8), value.levels
        if isinstance(value, PrbsPattern):
            return value.name
        if isinstance(value, Capture):
            return known_as(value.path), value.rate_hz, value.min, value.max
        if not is_ours(type(value).__module__) or not hasattr(value, "__dict__"):
            return self._recipe(value)
        defaults = {f.name: f.default for f in dataclasses.fields(value)} if dataclasses.is_dataclass(value) else {}
        public = {name: item for name, item in sorted(vars(value).items()) if not name.startswith("_")}
        return {
            name: item
            for name, item in public.items()
            if not (_is_cached(value, name) or (name in defaults and _is_same(item, defaults[name])))
        }

    def _recipe(self, value: Any) -> Any:
        """What pickle would keep."""
        try:
            recipe = value.__reduce_ex__(4)
        except Exception:
            return self.opaque
        if isinstance(recipe, str):
            return recipe
        parts = [list(part) if isinstance(part, Iterator) else part for part in recipe]
        if len(parts) > 2 and isinstance(parts[2], dict):  # whether a cache is filled yet makes no difference
            parts[2] = {name: item for name, item in parts[2].items() if not _is_cached(value, name)}
        return parts

    def _looks_into(self, value: Any) -> bool:
        return is_own(value.__module__) or package_of(value) in self._block_packages

    def _class_parts(self, kind: type) -> Iterator[Any]:
        is_parametrised = issubclass(kind, Parametrised)
        yield getattr(kind, "type_name", kind.__name__) if is_parametrised else kind.__name__
        if is_own(kind.__module__):
            self.sources.append(kind)
        elif is_parametrised and not is_ours(kind.__module__):
            self._block_packages.add(package_of(kind))
        if origin := made_from(kind):
            yield from origin.values()
        elif is_importable(kind) and not self._looks_into(kind):
            yield package_of(kind)
        else:
            yield kind.__bases__
            left_out = BOOKKEEPING | (derived_members() if is_parametrised else set())
            yield {name: item for name, item in sorted(vars(kind).items()) if name not in left_out}

    def _function_parts(self, function: FunctionType) -> Iterator[Any]:
        yield function.__name__
        if is_importable(function) and not self._looks_into(function):
            yield package_of(function)
            return
        yield from (function.__defaults__, function.__kwdefaults__, list(closure_of(function).values()))
        code = function.__code__
        if self._looks_into(function) or function.__name__ == "<lambda>":
            has_doc = function.__doc__ is not None and code.co_consts[:1] == (function.__doc__,)
            yield from (code.co_code, code.co_consts[has_doc:], code.co_names)
            yield code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        if self._looks_into(function):
            self.sources.append(function)
            names = {name for inner in codes_in(code) for name in inner.co_names}
            self.names |= names
            folder = os.path.dirname(function.__globals__.get("__file__") or "")
            yield {name: _from_folder(item, folder) for name, item in globals_of(function).items()}
            yield _imported_files(code)
            if names & {"environ", "getenv"}:
                texts = (text for inner in codes_in(code) for text in inner.co_consts if isinstance(text, str))
                yield {text: os.environ[text] for text in texts if text.isidentifier() and text in os.environ}


def plain(value: Any, digests: Digests | None = None) -> Any:
    """A value in JSON's types. One that has no such form becomes its name and digest."""
    if hasattr(value, "tolist") and not isinstance(value, type) and getattr(value, "size", 0) <= MAX_PLAIN_ITEMS:
        value = value.tolist()
    if isinstance(value, str | PurePath):
        return digests.text(value) if digests else str(value)
    if value is None or isinstance(value, int | float):
        return value
    if isinstance(value, dict):
        return {str(key): plain(item, digests) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, digests) for item in value]
    if isinstance(value, complex):
        return str(value).strip("()")
    return f"<{getattr(value, '__name__', type(value).__name__)} {(digests or Digests()).of(value)[:12]}>"


def given_settings(kind: type[Parametrised], settings: dict[str, Any]) -> dict[str, Any]:
    """Those that are not at their default, so that a parameter which a later release adds changes nothing."""
    return {n: value for n, value in sorted(settings.items()) if not _is_same(value, kind.parameters[n].default)}


def own_attributes(subject: Parametrised) -> dict[str, Any]:
    """What the user has put on a block beside its parameters. Of one that has run, only what running leaves alone."""
    kind, found = type(subject), vars(subject)
    if not (extra := found.keys() - kind.parameters.keys()):
        return {}
    used, assigned = _attribute_names(kind)
    names = {name for name in extra if name in used or (not name.startswith("_") and hasattr(kind, name))}
    if isinstance(subject, Block) and "out_streams" in found:
        fixed = (*_SIMPLE, tuple, FunctionType)
        names = {name for name in names - assigned if isinstance(found[name], fixed)}
    return {name: found[name] for name in found if name in names and not _is_cached(subject, name)}


def _attribute_names(kind: type) -> tuple[set[str], set[str]]:
    """The names that code other than fiberflow's uses in a class, and those that any method but __init__ assigns."""
    used, assigned = set[str](), set[str]()
    for base in kind.__mro__:
        for name, member in vars(base).items():
            function = getattr(member, "fget", None) or getattr(member, "func", member)
            if isinstance(function, FunctionType):
                if not is_ours(function.__module__):
                    codes = codes_in(function.__code__)
                    used.update(n for c in codes for n in (*c.co_names, *c.co_consts) if isinstance(n, str))
                if name != "__init__":
                    assigned |= _operands(function.__code__, "STORE_ATTR")
    return used, assigned


def made_from(kind: type) -> dict[str, Any]:
    """The function or the TOML document that one of fiberflow's factories made a class of."""
    members = vars(kind)
    if issubclass(kind, Block) and "_function" in members and is_ours(kind.__bases__[0].__module__):
        return {"function": members["_function"].__func__}
    build = members.get("build")
    if issubclass(kind, Flowgraph) and isinstance(build, FunctionType) and is_ours(build.__module__):
        held = closure_of(build)
        return {name: held[name] for name in ("build", "document", "makers") if name in held}
    return {}


@cache
def derived_members() -> set[str]:
    """What fiberflow's base classes put into each subclass."""
    return {name for base in (Block, Flowgraph) for name in vars(type("Empty", (base,), {}))} | {"__annotations__"}


def package_of(value: Any) -> str:
    return str(value.__module__).partition(".")[0]


def is_importable(value: Any) -> bool:
    return getattr(sys.modules.get(value.__module__), value.__qualname__, None) is value


def closure_of(function: FunctionType) -> dict[str, Any]:
    held = dict.fromkeys(function.__code__.co_freevars)
    for name, cell in zip(held, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not assigned yet
            held[name] = cell.cell_contents
    return held


def globals_of(function: FunctionType) -> dict[str, Any]:
    names = {name for code in codes_in(function.__code__) for name in code.co_names} - {"__file__", "__name__"}
    return {name: function.__globals__[name] for name in sorted(names & function.__globals__.keys())}


def codes_in(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_in(constant)


@cache
def _operands(code: CodeType, operation: str) -> set[str]:
    return {step.argval for inner in codes_in(code) for step in dis.get_instructions(inner) if step.opname == operation}


def _imported_files(code: CodeType) -> list[bytes]:
    """The text of the user's modules that a function imports only when it is called."""
    texts = []
    for name in sorted(_operands(code, "IMPORT_NAME")):
        with suppress(ImportError, ValueError, OSError):
            spec = None if is_ours(name) else find_spec(name)
            if spec and spec.origin and spec.origin.endswith(".py") and is_own_file(spec.origin):
                texts.append(Path(spec.origin).read_bytes())
    return texts


def _from_folder(value: Any, folder: str) -> Any:
    """A module's own folder counts as ".", so that a project can be moved."""
    return "." if folder and isinstance(value, str | PurePath) and str(value) == folder else value


def _is_cached(value: Any, name: Any) -> bool:
    return isinstance(getattr(type(value), str(name), None), cached_property)


def _is_same(value: Any, default: Any) -> bool:
    if isinstance(value, list | tuple) and isinstance(default, list | tuple):
        return len(value) == len(default) and all(map(_is_same, value, default))
    is_comparable = all(isinstance(item, str | int | float) for item in (value, default))
    return value is default or (is_comparable and value == default)
