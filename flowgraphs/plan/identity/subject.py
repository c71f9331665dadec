"""A flowgraph made ready to run, with all that decides its result."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from numpy.typing import DTypeLike

from ....blocks import Block
from ....blocks.core.origin import is_ours
from ...define.definition import Flowgraph
from ...define.graph import Graph
from ...define.loader import as_graph, load, shipped_names
from .. import make_plan
from .digests import Digests, digest_of, given_settings, is_importable, made_from, own_attributes
from .files import Files, Sketch, contents, files_of, known_as, watching
from .own_code import is_own
from .set_up import VOLATILE_NAMES, left_by_setup, sketch

# Code with one of these may write the files that it names, and an output is no part of what a run is.
_WRITING_NAMES = {"write", "write_text", "write_bytes", "save", "savez", "savez_compressed", "savetxt", "savemat"}
_WRITING_NAMES |= {"savefig", "tofile", "to_csv", "dump", "writer", "touch", "create_dataset"}
_WRITING_MODES = {"w", "wb", "wt", "w+", "a", "ab", "at", "a+"}
# Code with one of these reads data unseen.
_UNSEEN_READERS = {"environ", "getenv", "h5py", "File", "sqlite3", "Dataset", "open_file", "read_hdf", "read_parquet"}


class UncheckedWarning(UserWarning):
    """Stored work goes on, though it lacks what is needed to tell that nothing has changed."""


def is_shipped(kind: type[Flowgraph]) -> bool:
    return kind.type_name in shipped_names() and digest_of(kind) == digest_of(load(kind.type_name))


class Subject:
    """Builds the `graph` and its `plan`, before fusion, and finds the `files` that they rest on.

    Within one `occasion`, a file whose time stamps stay is read only once. `stores` are the files in which
    the work is kept, which the user's code may name too.
    """

    def __init__(
        self,
        definition: Graph | Flowgraph,
        seed: int,
        dtype: DTypeLike,
        occasion: str = "",
        stores: Iterable[str | os.PathLike[str]] = (),
    ) -> None:
        self.definition, self._occasion = definition, occasion
        with watching() as opened:
            self.graph = as_graph(definition)
            self.settings = {name: block.settings for name, block in self.graph.blocks.items()}
            self.attributes = {name: own_attributes(block) for name, block in self.graph.blocks.items()}
            before = {name: dict(vars(block)) for name, block in self.graph.blocks.items()}
            self.plan = make_plan(self.graph, seed=seed, dtype=dtype)
        for step in self.plan.steps:
            self.settings.setdefault(step.name, {})  # the end of a loop is no block of the graph
            wires = [[wire.sender.name, *wire[1:]] for wire in step.wires]
            self.attributes[step.name] = self.attributes.get(step.name, {}) | ({"messages": wires} if wires else {})
        blocks = self.graph.blocks
        self.written = [(name, Path(path)) for name, block in blocks.items() for path in block.files_written()]
        outputs = {os.path.abspath(path) for _, path in self.written}
        outputs |= set(map(os.path.abspath, stores))
        outputs |= {str(path) for path, flags in opened.items() if flags & (os.O_WRONLY | os.O_CREAT)}

        def inputs(paths: Iterable[Path]) -> dict[str, str]:
            return contents((path for path in paths if os.path.abspath(path) not in outputs), occasion)

        read = inputs([*(Path(path) for block in blocks.values() for path in block.files_read()), *opened])
        self.has_own_code = False
        likely = (text for text in self._likely_names() if {*text} & {*"./\\"})  # a bare word is a name in the code
        named = inputs(path for text in likely for path in files_of(text) if path.suffix != ".py")
        self.files = Files(read=read, named={path: digest for path, digest in named.items() if path not in read})
        if values := self._values(before):
            self.files["values"] = values

    def _values(self, before: dict[str, dict[str, Any]]) -> dict[str, dict[str, Sketch]]:
        """What the user's code has put on blocks, in their `setup` or as it built them."""
        names_in_build = _names_in(type(self.definition))
        is_built_from_data = names_in_build & _UNSEEN_READERS and not names_in_build & VOLATILE_NAMES
        found: dict[str, dict[str, Sketch]] = {}
        for name, block in self.graph.blocks.items():
            kind, found[name] = type(block), {}
            if is_built_from_data:
                made_of = given_settings(kind, self.settings[name]) | made_from(kind)
                found[name] |= {key: sketch(value, block) for key, value in made_of.items()}
            if any(is_own(base.__module__) for base in kind.__mro__):
                found[name] |= left_by_setup(block, before[name], _names_in(kind))
        return {name: values for name, values in found.items() if values}

    def _likely_names(self) -> dict[str, None]:
        """Texts that may name a file which is opened unseen: while streaming, by a C library, or once for all."""
        texts: dict[str, None] = {}
        may_write = bool(self.written)
        for name, block in self.graph.blocks.items():
            objects = [value for value in block.settings.values() if callable(value)]
            if (
                not (objects or self.attributes[name])
                and is_ours(type(block).__module__)
                and is_importable(type(block))
            ):
                continue
            seen = Digests()
            seen.of((type(block), objects, self.attributes[name]))
            if seen.sources:
                self.has_own_code = True
                seen.of([value for value in block.settings.values() if isinstance(value, str | Path)])
                may_write |= _may_write(seen)
                texts |= {} if _may_write(seen) else seen.texts
        if isinstance(self.definition, Flowgraph) and not may_write:
            seen = Digests()
            seen.of([value for value in self.definition.settings.values() if isinstance(value, str | Path)])
            seen.of(type(self.definition))
            texts |= {} if _may_write(seen) else seen.texts
        return texts

    @property
    def paths(self) -> dict[str, str]:
        return self.files["read"] | self.files["named"]

    def by_content(self) -> Callable[[str], str]:
        """For `Digests`: the name of one of its files counts as the file's content."""

        def rename(text: str) -> str:
            is_input = self.paths and any(os.path.abspath(path) in self.paths for path in files_of(text))
            return (is_input and known_as(text, self._occasion)) or text

        return rename

    def block_parts(self, block: Block) -> tuple[Any, ...]:
        """What makes a block this one, as it was made."""
        return type(block), given_settings(type(block), self.settings[block.name]), self.attributes[block.name]


def _names_in(kind: type) -> set[str]:
    seen = Digests()
    seen.of(kind)
    return seen.names


def _may_write(seen: Digests) -> bool:
    return bool(seen.names & _WRITING_NAMES or ("open" in seen.names and seen.texts.keys() & _WRITING_MODES))
