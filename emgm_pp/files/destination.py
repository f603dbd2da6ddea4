"""Keeps an output from taking the place of the data, or of a folder."""

import os
from pathlib import Path

import numpy as np

from emgm_pp.spectra.validation import Layout


def require_file_apart(path: str | os.PathLike, layout: Layout, what: str) -> None:
    """Refuse a path that is a folder, or a file that the data come from."""
    target = Path(path).expanduser()
    sources = [*sources_of(layout.attrs), *filter(None, [layout.opened_from])]
    if any(_lies_in(target, source) for source in sources):
        raise FileExistsError(f"the data were read from {path}; save the {what} under another name")
    if target.is_dir():
        raise IsADirectoryError(f"{path} is a folder; give the name of a file")


def sources_of(attrs: dict) -> list:
    sources = attrs.get("sources")
    listed = sources if isinstance(sources, list | tuple | np.ndarray) else [sources]
    return [source for source in listed if isinstance(source, str | os.PathLike)]


def _lies_in(target: Path, source: str | os.PathLike) -> bool:
    """A source can be a folder, as a Zarr store is, and can go by another name through a link."""
    if not (target.exists() and os.path.exists(source)):
        return False
    return any(place.samefile(source) for place in (target, *target.resolve().parents))
