"""Whose code a module is: fiberflow's, an installed library's, or the user's own."""

import site
import sys
import sysconfig
from functools import cache
from pathlib import Path


@cache
def _library_folders() -> tuple[Path, ...]:
    named = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders = [*named, *site.getsitepackages(), site.getusersitepackages()]
    return tuple({kind(folder) for folder in folders for kind in (Path, lambda text: Path(text).resolve())})


@cache
def is_own_file(file: str) -> bool:
    is_installed = {"site-packages", "dist-packages"} & {*Path(file).parts}  # perhaps in another environment
    return not (is_installed or any(Path(file).is_relative_to(folder) for folder in _library_folders()))


def is_own(module_name: str | None) -> bool:
    """Whether a module is the user's: a script, a notebook, or a file that is not installed."""
    package = (module_name or "__main__").partition(".")[0]
    if package == "fiberflow" or package in sys.stdlib_module_names:
        return False
    module = sys.modules.get(module_name or "")
    if file := getattr(module, "__file__", None):
        return is_own_file(file)
    return package == "__main__" or getattr(getattr(module, "__spec__", None), "loader", None) is None
