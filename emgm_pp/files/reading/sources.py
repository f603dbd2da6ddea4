"""From what the user names to the files to read."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path

from emgm_pp.files.reading.phrases import listing

PathLike = str | os.PathLike[str]

_NOT_DATA = re.compile(
    r"[.~].*|(readme|licen[cs]e|copying|notice|citation|changelog)([._-].*)?"
    r"|thumbs\.db|desktop\.ini|.*\.(md|rst|html?|pdf|docx?|png|jpe?g|bmp|svg|py|ipynb)",
    re.IGNORECASE,
)
_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zarray")


def find_files(source: PathLike | Iterable[PathLike]) -> tuple[list[Path], list[str]]:
    """The files to read, in order, and the names of folder entries that were passed over."""
    items = [source] if isinstance(source, str | os.PathLike) else source
    files: list[Path] = []
    skipped: list[str] = []
    for item in items if isinstance(items, Iterable) else [items]:
        if not isinstance(item, str | os.PathLike) or item == "":
            raise ValueError(f"expected a path, a folder, a glob or a list of them, not {item!r}")
        path = Path(os.path.expanduser(item))
        if _is_readable(path):
            files.append(path)
            continue
        entries = sorted(_entries(path), key=lambda entry: natural_key(str(entry)))
        kept = [e for e in entries if _is_readable(e) and not _NOT_DATA.fullmatch(e.name)]
        others = [entry.name for entry in sorted(set(entries) - set(kept))]
        if not kept:
            only = f", only {listing(others)}" if others else ""
            raise ValueError(f"{path}: holds no data files{only}")
        files += kept
        skipped += others
    if not files:
        raise ValueError("the list of files to read is empty")
    return files, skipped


def is_zarr_store(path: Path) -> bool:
    return path.is_dir() and any((path / marker).is_file() for marker in _ZARR_MARKERS)


def natural_key(text: str) -> tuple[list[int | str], str]:
    """Sorts `scan2` before `scan10`."""
    pieces = re.split(r"([0-9]+)", text.casefold())
    return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)], text


def stem(path: Path) -> str:
    """The name without its extension, and without that of its compression."""
    return _as_unpacked(path).stem


def extension(path: Path) -> str:
    return _as_unpacked(path).suffix.lower()


def _as_unpacked(path: Path) -> Path:
    return Path(path.stem) if path.suffix.lower() in (".gz", ".bz2", ".xz") else path


def _is_readable(path: Path) -> bool:
    return path.is_file() or is_zarr_store(path)


def _entries(path: Path) -> list[Path]:
    if path.is_dir():
        return list(path.iterdir())
    if path.exists():
        raise ValueError(f"{path}: is not a regular file or a folder")
    matches = [Path(match) for match in glob.glob(str(path), recursive=True)]
    if not matches:
        is_pattern = glob.has_magic(str(path))
        raise FileNotFoundError(f"{path}: {'matches no file' if is_pattern else 'no such file'}")
    return matches
