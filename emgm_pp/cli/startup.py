"""Shortens the imports, which take most of a small run. Only for the command's own process."""

import gc
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from emgm_pp.cli.sizes import may_be_large
from emgm_pp.files.reading.sources import find_files

# xarray and pandas import these if they are installed, and work as well without.
_OPTIONAL = ("dask", "pyarrow")


def hide_unneeded_libraries(arguments: Namespace) -> None:
    if _is_plain(arguments):
        for name in _OPTIONAL:
            sys.modules.setdefault(name, None)  # type: ignore[arg-type]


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
