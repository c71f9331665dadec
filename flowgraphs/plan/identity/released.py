"""The identities that the first release stored, computed from today's objects. They are matched, never written.

Its digests took in fiberflow's own classes: their parameters, descriptions and fields. released.toml keeps those as
they were, so that the classes are free to move and to grow.
"""

import copyreg
import json
import os
import sys
import tomllib
from collections.abc import Iterator, Mapping
from functools import cache, reduce
from hashlib import sha256
from operator import or_
from pathlib import Path
from types import FunctionType, ModuleType, NoneType
from typing import Any, Literal, NamedTuple, Union

import numpy as np

from ....blocks import Block, Tag
from ....blocks.core.origin import is_ours
from ....blocks.core.parameters import Parameter, Parametrised
from .digests import (
    BOOKKEEPING,
    Digests,
    closure_of,
    derived_members,
    globals_of,
    is_importable,
    made_from,
    own_attributes,
    package_of,
)
from .own_code import is_own

_SPELT_OUT = 32
_TYPES: dict[str, Any] = {kind.__name__: kind for kind in (bool, int, float, complex, str, list, Path, NoneType, Tag)}
_TYPES |= {"Any": Any, "Literal": Literal, "Union": Union}
_DERIVED = {"__annotations__", "type_name", "parameters", "_state_names"}
_FLOWGRAPH_BUILD = (lambda build: lambda self: build(**self.settings))(dict).__code__


def plain_in_checkpoint(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        if value.size > _SPELT_OUT and value.dtype.kind != "O":
            return f"{value.size} values, SHA-256 {sha256(np.ascontiguousarray(value).data).hexdigest()[:16]}"
        return plain_in_checkpoint(value.tolist())
    if isinstance(value, list | tuple):
        items = [plain_in_checkpoint(item) for item in value]
        if len(items) > _SPELT_OUT:
            return f"{len(items)} values, SHA-256 {sha256(json.dumps(items).encode()).hexdigest()[:16]}"
        return items
    if isinstance(value, Mapping):
        return {str(key): plain_in_checkpoint(item) for key, item in value.items()}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.number | np.bool_):
        return plain_in_checkpoint(value.item())
    is_spelt = isinstance(value, complex | os.PathLike)
    return str(value) if is_spelt else getattr(value, "__qualname__", type(value).__name__)


@cache
def _table() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))


class _Known(NamedTuple):
    """Stands for a value of which only the digest is left."""

    digest: str


class ReleasedDigests(Digests):
    """The digests in a sweep's store of version 1."""

    def of(self, value: Any) -> str:
        return value.digest if isinstance(value, _Known) else super().of(value)

    def _as(self, type_name: str, *parts: Any) -> _Known:
        """The digest of an object of such a type, with these parts."""
        return _Known(self.of(type(type_name, (list,), {})(parts)))

    def _spelling(self, value: Any) -> str:
        return f"{type(value).__name__} {value!r}"

    def _module_name(self, module: ModuleType) -> str:
        """One of ours by the public name that a user imports it by."""
        return next((name for name in _table()["modules"] if sys.modules.get(name) is module), module.__name__)

    def attributes(self, kind: type[Parametrised], settings: dict[str, Any], others: dict[str, Any]) -> dict[str, Any]:
        """An instance's __dict__ as it was. A later parameter shows, and so matches nothing, only if it was given."""
        then = self._parameter_names(kind)
        later = [n for n in settings if n not in then and self.of(settings[n]) != self.of(kind.parameters[n].default)]
        return {name: settings[name] for name in [*then, *later]} | others

    def _state(self, value: Any) -> Any:
        kind = type(value)
        if isinstance(value, Parametrised):
            return _recipe(kind, self.attributes(kind, value.settings, own_attributes(value)))
        if is_ours(kind.__module__) and (fields := _table()["fields"].get(kind.__name__)):
            return _recipe(kind, {name: getattr(value, name) for name in fields})
        return self._recipe(value)

    def _class_parts(self, kind: type) -> Iterator[Any]:
        yield kind.__qualname__
        if not is_own(kind.__module__) and is_importable(kind):
            yield package_of(kind)
            return
        members = {name: item for name, item in vars(kind).items() if name not in BOOKKEEPING}
        bases: Any = kind.__bases__
        if issubclass(kind, Parametrised):
            members = self._members(kind, members)
            if issubclass(kind, Block) and made_from(kind):
                bases = (self._as("type", "_FunctionBlock", "fiberflow"),)
        yield bases
        yield dict(sorted(members.items()))

    def _members(self, kind: type[Parametrised], members: dict[str, Any]) -> dict[str, Any]:
        members = {name: item for name, item in members.items() if name not in derived_members() - _DERIVED}
        if origin := made_from(kind):
            members = {name: item for name, item in members.items() if name in {*_DERIVED, "inputs", *kind.parameters}}
        if "function" in origin:
            members["_function"] = staticmethod(origin["function"])
        elif "build" in origin:
            parts = None, None, [origin["build"]], _FLOWGRAPH_BUILD
            members["build"] = self._as("function", "flowgraph.<locals>.<lambda>", *parts)
        elif origin:
            members["build"] = self._as("function", "_definition.<locals>.build", None, None, list(origin.values()))
        members["parameters"] = {name: self._parameter(kind, name) for name in self._parameter_names(kind)}
        if "_state_names" in members:
            later = {n for base in kind.__mro__ if _is_our_class(base) for n in getattr(base, "_state_names", ())}
            then = _table()["state"].get(_our_base(kind), [])
            members["_state_names"] = (*then, *(name for name in members["_state_names"] if name not in later))
        return members

    def _parameter_names(self, kind: type[Parametrised]) -> list[str]:
        ours = next(base for base in kind.__mro__ if _is_our_class(base))
        now = getattr(ours, "parameters", {})
        then = _table()["parameters"].get(ours.__name__, now)
        return [name for name in dict.fromkeys([*then, *kind.parameters]) if name in then or name not in now]

    def _parameter(self, kind: type[Parametrised], name: str) -> Any:
        """One that the user's class inherits from ours had the description and the bounds of that release."""
        parameter = kind.parameters[name]
        fields = {field: getattr(parameter, field) for field in _table()["fields"]["Parameter"]}
        own = [vars(base) for base in kind.__mro__ if not _is_our_class(base)]
        if not any(isinstance(members.get(name), Parameter) for members in own):
            declared = (_table()["declared"].get(base.__name__, {}) for base in kind.__mro__ if _is_our_class(base))
            if then := next((table[name] for table in declared if name in table), None):
                is_annotated = any(name in members.get("__annotations__", ()) for members in own)
                annotation = parameter.annotation if is_annotated else _annotation(then["annotation"])
                fields = {field: then.get(field) for field in fields}
                fields |= {"default": parameter.default, "annotation": annotation}
        return self._as("Parameter", Parameter, _recipe(Parameter, fields))

    def _function_parts(self, function: FunctionType) -> Iterator[Any]:
        yield function.__qualname__
        if not is_own(function.__module__) and is_importable(function):
            yield package_of(function)
            return
        yield from (function.__defaults__, function.__kwdefaults__, list(closure_of(function).values()))
        if is_own(function.__module__) or function.__name__ == "<lambda>":
            yield function.__code__
        if is_own(function.__module__):
            yield globals_of(function)


def _annotation(spelt: Any) -> Any:
    """From the name of a type, or a list of a generic one's name and arguments."""
    if isinstance(spelt, str):
        return _TYPES[spelt]
    name, *arguments = spelt
    arguments = arguments if name == "Literal" else [_annotation(argument) for argument in arguments]
    return reduce(or_, arguments) if name == "|" else _TYPES[name][tuple(arguments)]


def _recipe(kind: type, state: dict[str, Any]) -> list[Any]:
    return [getattr(copyreg, "__newobj__"), (kind,), state or None, None, None]  # noqa: B009


def _is_our_class(kind: type) -> bool:
    return is_ours(kind.__module__) and is_importable(kind)


def _our_base(kind: type) -> str:
    return next(base.__name__ for base in kind.__mro__ if base.__name__ in _table()["state"] and _is_our_class(base))
