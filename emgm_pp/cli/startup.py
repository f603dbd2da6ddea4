"""Shortens the imports, which take most of a small run. Only for the command's own process."""

import gc
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType

from emgm_pp.cli.sizes import may_be_large
from emgm_pp.files.reading.sources import find_files

# xarray and pandas import these if they are installed, and work as well without.
_OPTIONAL = ("dask", "pyarrow")


class _FinderWithoutOptional(PathFinder):
    """As if they were not installed. A None in `sys.modules` would pass for a loaded library."""

    @classmethod
    def find_spec(
        cls, fullname: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return None if fullname in _OPTIONAL else super().find_spec(fullname, path, target)


def hide_unneeded_libraries(arguments: Namespace) -> None:
    if _is_plain(arguments):
        sys.meta_path[:] = [
            _FinderWithoutOptional if finder is PathFinder else finder for finder in sys.meta_path
        ]


@contextmanager
def collection_paused() -> Iterator[None]:
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()  # what was imported lives to the end, so later collections can skip it
        gc.enable()


def _is_plain(arguments: Namespace) -> bool:
    """Whether the run stays in memory, and does not sample."""
    if arguments.command == "demo":
        return True
    if arguments.chunks or arguments.scheduler or getattr(arguments, "sample", None):
        return False
    return not may_be_large(find_files(arguments.inputs)[0])
