"""The data files behind a run, known by their content."""

import hashlib
import os
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, lru_cache
from pathlib import Path
from types import FrameType
from typing import Any, NotRequired, TypedDict

from ....blocks.core.origin import is_ours
from ....blocks.files.capture import READ_EVENT, SETTLED_S, capture_files, channel_name
from .own_code import is_own, is_own_file

_LONGEST_NAME = 4096
_READ_FOR_THEMSELVES = {"importlib", "_frozen_importlib", "_frozen_importlib_external", "linecache", "numba"}


class Sketch(TypedDict):
    """A value in brief: a digest of what is `exact` in it, and `sums` of its floats, which hold to a `tolerance`."""

    exact: str
    sums: list[float]
    tolerance: float


def is_alike(first: Sketch, second: Sketch) -> bool:
    apart = max(abs(one - other) for one, other in zip(first["sums"], second["sums"], strict=True))
    return first["exact"] == second["exact"] and apart <= max(first["tolerance"], second["tolerance"])


class Files(TypedDict):
    """Digests by path: of the files that were surely `read`, and of others that the user's code or settings name.

    Data that came another way show in the `values` that the user's code gave its blocks, by block and attribute.
    """

    read: dict[str, str]
    named: dict[str, str]
    values: NotRequired[dict[str, dict[str, Sketch]]]


def content(path: Path, occasion: str = "") -> str | None:
    """The SHA-256 of a plain file. Time stamps can be set back, so they spare a reading only within one `occasion`."""
    try:
        if not path.is_file():
            return None
        stamp = path.stat()
        is_settled = occasion and time.time() - max(stamp.st_mtime, stamp.st_ctime) > SETTLED_S
        version = occasion, stamp.st_ino, stamp.st_size, stamp.st_mtime_ns, stamp.st_ctime_ns
        return (_sha256 if is_settled else _sha256.__wrapped__)(path, version)
    except OSError:
        return None


@lru_cache(maxsize=1024)
def _sha256(path: Path, version: object) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def contents(paths: Iterable[Path], occasion: str = "") -> dict[str, str]:
    whole = dict.fromkeys(Path(os.path.abspath(path)) for path in paths)
    return {str(path): digest for path in whole if (digest := content(path, occasion))}


def files_of(text: str) -> list[Path]:
    """The files that a text names, if it does."""
    return capture_files(text) if 0 < len(text) <= _LONGEST_NAME and "\n" not in text else []


def known_as(text: str, occasion: str = "") -> str | None:
    """What FILE or FILE:NAME stands for, wherever it lies."""
    if not (found := contents(files_of(text), occasion)):
        return None
    return hashlib.sha256(repr([*found.values(), channel_name(text)]).encode()).hexdigest()


def named_files(texts: Iterable[str], occasion: str = "") -> dict[str, str]:
    return {text: known for text in texts if (known := known_as(text, occasion))}


def moves(then: Mapping[str, str], now: Mapping[str, str]) -> dict[str, str]:
    """From two results of `named_files`: the old name of each file that has a new one."""
    gone: dict[str, list[str]] = {}
    for text in then:
        if text not in now:
            gone.setdefault(then[text], []).append(text)
    return {text: gone[known].pop(0) for text, known in now.items() if text not in then and gone.get(known)}


def changed_file(then: Files, now: Files) -> str | None:
    """How the data differ in anything but their place."""
    return _changed_content(then, now) or _changed_value(then, now)


def _changed_value(then: Files, now: Files) -> str | None:
    for block, sketches in then.get("values", {}).items():
        for name, sketch in sketches.items():
            if not is_alike(sketch, now.get("values", {}).get(block, {}).get(name, sketch)):
                return f"in block {block!r}, the data behind {name!r} have changed"
    return None


def _changed_content(then: Files, now: Files) -> str | None:
    before, after = then["named"] | then["read"], now["named"] | now["read"]
    for path, digest in after.items():
        if before.get(path, digest) != digest:
            return f"the content of {path} has changed"
    new = [path for path in after if path not in before]
    gone = [path for path in before if path not in after]
    if new and len(new) == len(gone):
        pairs = zip(gone, new, strict=True)
        return next((f"{b} does not hold what {a} did" for a, b in pairs if before[a] != after[b]), None)
    for path in new:
        if path in now["read"] and after[path] not in before.values():
            return f"it did not read what {path} holds"
    for path in gone:  # a function may have remembered it, and not opened it again
        if before[path] not in (content(Path(path)), *after.values()):
            return f"{path} has changed or is gone"
    return None


_opened: ContextVar[tuple[dict[Path, int], FrameType] | None] = ContextVar("opened", default=None)


@contextmanager
def watching() -> Iterator[dict[Path, int]]:
    """Notes the captures that this thread opens, and the files that the user's code does, with the flags of os.open."""
    _listen()
    opened: dict[Path, int] = {}
    token = _opened.set((opened, sys._getframe(2)))
    try:
        yield opened
    finally:
        _opened.reset(token)


@cache
def _listen() -> None:
    sys.addaudithook(_hear)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in ("open", READ_EVENT) or not (watch := _opened.get()):
        return
    opened, watcher = watch
    with suppress(TypeError, ValueError, OSError):  # a descriptor, or no name of a file
        if event == READ_EVENT:
            opened |= {path: 0 for path in arguments[0] if path not in opened}
        elif _is_data(path := Path(os.path.abspath(os.fsdecode(arguments[0]))), sys._getframe(1), watcher):
            opened[path] = opened.get(path, 0) | arguments[2]


def _is_data(path: Path, frame: FrameType | None, watcher: FrameType) -> bool:
    """Whether the user's code asked for it, perhaps through a library."""
    if path.parts[1:2] in (("proc",), ("sys",), ("etc",)) or not is_own_file(str(path)):
        return False
    asker = None
    while frame and frame is not watcher:
        module = str(frame.f_globals.get("__name__"))
        if module.partition(".")[0] in _READ_FOR_THEMSELVES:
            return False
        asker = asker or (module if is_ours(module) or is_own(module) else None)
        frame = frame.f_back
    if is_ours(asker):  # a flowgraph that the user's build() loads, unless it is shipped
        return path.suffix.lower() == ".toml" and not path.with_name("__init__.py").exists()
    return asker is not None
