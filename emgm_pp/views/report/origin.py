"""Where the spectra of a fit came from, so that a page can have them read again."""

import json
import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from emgm_pp.files.destination import sources_of
from emgm_pp.files.reading.api import READING

_MOST_FILES = 100


class Origin(NamedTuple):
    """What the command line knows of a fit, and its record does not."""

    inputs: Sequence[str]  # as they were typed
    outputs: Mapping[str, Any]  # the flags that choose the results, such as format and band


class Reading(NamedTuple):
    """A call of `read`."""

    paths: Sequence[str]
    options: dict[str, Any]


def reading_of(attrs: Mapping[Any, Any]) -> Reading | None:
    """Return the call that gave an array with these attributes, if they tell of one."""
    try:
        call = json.loads(attrs[READING])
        paths = call["source"]
        options = call["options"]
    except (KeyError, TypeError, ValueError):  # earlier releases noted only the files
        paths = sources_of(dict(attrs))
        options = {}
    if not 0 < len(paths) <= _MOST_FILES:
        return None
    return Reading([from_here(path) for path in paths], options)


def from_here(path: str | os.PathLike) -> str:
    """Return a path from the working folder, since a page is for passing on."""
    try:
        relative = os.path.relpath(path)
    except ValueError:  # on another drive
        return os.fspath(path)
    return f"./{relative}" if relative.startswith("~") else relative
