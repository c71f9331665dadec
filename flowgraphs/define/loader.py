"""Finding a flowgraph by its name or file."""

import importlib.machinery
import importlib.util
import os
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from hashlib import blake2b
from pathlib import Path
from types import ModuleType
from typing import Any

from ...blocks import Block, InputError, block_names, find_block
from ...blocks.core.errors import about, unknown_name
from ...blocks.core.origin import is_ours
from ...blocks.core.registry import is_block_name, registered
from .definition import Flowgraph
from .graph import Graph
from .toml_definition import Maker, load_toml

Runnable = Graph | Flowgraph | type[Flowgraph] | str | os.PathLike[str]
OwnBlocks = str | os.PathLike[str] | type[Block]
LIBRARY = Path(__file__).parents[1] / "library"  # found by name, so that this stage does not import it
_block_files: list[str] = []


def shipped_names() -> list[str]:
    """The names of the flowgraphs that come with fiberflow."""
    return sorted(path.stem for path in LIBRARY.glob("[!_]*") if path.suffix in (".py", ".toml"))


def load(source: str | os.PathLike[str], blocks: OwnBlocks | Iterable[OwnBlocks] = ()) -> type[Any]:
    """The flowgraph with this shipped name, or in this .toml or .py file. Call it with its parameters.

    `blocks` are Python files, or block classes, whose blocks a TOML file may name. A .py file is a program: loading
    it runs it.
    """
    if blocks:
        with own_blocks(blocks):
            return load(source)
    path = Path(source)
    if path.suffix.lower() == ".toml":
        return load_toml(path, find_maker)
    if path.suffix.lower() == ".py":
        with about(str(path)):
            return _load_python(path)
    if str(source) in shipped_names():
        if (path := LIBRARY / f"{source}.toml").exists():
            return load_toml(path, find_maker)
        members = vars(importlib.import_module(f"...library.{source}", __name__)).values()
        return next(m for m in members if isinstance(m, type) and getattr(m, "type_name", "") == str(source))
    raise InputError(f"{unknown_name('flowgraph', str(source), shipped_names())} (or give a .toml or .py file)")


def find_maker(kind: str) -> Maker:
    """The block or the shipped flowgraph that a `type` names."""
    if is_block_name(kind):
        return find_block(kind)
    if kind in shipped_names():
        return load(kind)
    unknown = unknown_name("block type", kind, [*block_names(), *shipped_names()])
    raise InputError(f"{unknown} (a block of your own needs --blocks FILE.py, or load(..., blocks=...))")


@contextmanager
def own_blocks(sources: OwnBlocks | Iterable[OwnBlocks]) -> Iterator[None]:
    """Meanwhile the blocks of these Python files, and these block classes, are known by their type names."""
    kinds: dict[str, type[Block]] = {}
    files: list[str] = []
    for source in [sources] if isinstance(sources, str | os.PathLike) or not isinstance(sources, Iterable) else sources:
        if isinstance(source, type) and issubclass(source, Block):
            found = [source]
        elif not isinstance(source, str | os.PathLike):
            raise InputError(f"blocks are given as .py files or as block classes, not as {source!r}")
        elif (file := os.path.realpath(os.path.expanduser(source))) in (*_block_files, *files):
            continue
        else:
            with about(os.fspath(source)):
                found = _blocks_in(Path(file))
            files.append(file)
        for kind in found:
            if kinds.setdefault(kind.type_name, kind) is not kind or kind.type_name in shipped_names():
                raise InputError(
                    f"the name {kind.type_name!r} is taken; give the block another class name or type_name"
                )
    with registered(kinds):
        _block_files.extend(files)
        try:
            yield
        finally:
            for file in files:
                _block_files.remove(file)


def own_block_files() -> list[str]:
    """The files that `own_blocks` has loaded, for another process to load too."""
    return list(_block_files)


def _blocks_in(path: Path) -> list[type[Block]]:
    if path.suffix.lower() != ".py":
        raise InputError("blocks are loaded from a Python file, whose name ends in .py")
    public = (item for name, item in vars(_run_file(path)).items() if not name.startswith("_"))
    kinds = [item for item in public if isinstance(item, type) and issubclass(item, Block) and not _is_ours(item)]
    if not kinds:
        raise InputError("it defines no block: subclass Block, or decorate a function with @block")
    return kinds


def _is_ours(kind: type) -> bool:
    """What `block` makes of a function may bear the name of a module of ours, but is not found there."""
    return is_ours(kind.__module__) and hasattr(sys.modules[kind.__module__], kind.__name__)


def as_definition(flowgraph: Runnable) -> Graph | Flowgraph:
    if isinstance(flowgraph, str | os.PathLike):
        flowgraph = load(flowgraph)
    if isinstance(flowgraph, type) and issubclass(flowgraph, Flowgraph):
        flowgraph = flowgraph()
    if not isinstance(flowgraph, Graph | Flowgraph):
        raise InputError(f"expected a graph, a flowgraph or its name, not {flowgraph!r}")
    return flowgraph


def as_graph(flowgraph: Runnable) -> Graph:
    definition = as_definition(flowgraph)
    return definition.graph() if isinstance(definition, Flowgraph) else definition


def _run_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError("there is no such file")
    path = path.resolve()
    name = f"fiberflow_file_{blake2b(os.fsencode(path), digest_size=6).hexdigest()}"
    module = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(name, None))
    module.__file__, sys.modules[name] = str(path), module
    sys.path.insert(0, str(path.parent))  # as when Python runs the file
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise InputError(f"{f'line {lines[-1]}: ' if lines else ''}{kind}{error}") from error
    finally:
        sys.path.remove(str(path.parent))
    return module


def _load_python(path: Path) -> type[Flowgraph]:
    module = _run_file(path)
    classes = [item for item in vars(module).values() if isinstance(item, type) and issubclass(item, Flowgraph)]
    own = [item for item in classes if item.__module__ == module.__name__]
    if not own:
        raise InputError("it defines no flowgraph: decorate a function with @flowgraph, or subclass Flowgraph")
    return own[-1]  # earlier ones are its parts
