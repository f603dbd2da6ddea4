"""Writes that either happen in full or leave the target as it was."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: str | os.PathLike, overwrite: bool = False) -> Iterator[Path]:
    """Yield a free path at which to create a file or a folder, which then becomes `path`.

    An existing folder is replaced as a whole. If the block raises, nothing changes.
    """
    # Resolved, so that a link keeps pointing at the new content.
    target = Path(os.path.realpath(Path(path).expanduser()))
    _require_free(path, target, overwrite)
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {target.parent}")
    # Beside the target, since a rename is atomic only within one file system.
    try:
        scratch = Path(tempfile.mkdtemp(prefix=".emgm-", dir=target.parent))
    except OSError as error:
        raise type(error)(f"cannot write {path}: {error.strerror}") from error
    new, old = scratch / f"new{target.suffix}", scratch / "old"
    try:
        yield new
        _require_free(path, target, overwrite)  # it may have appeared meanwhile
        if target.exists():
            if target.is_dir() and not new.is_dir():
                raise IsADirectoryError(f"{path} is a folder; a file cannot replace it")
            if new.is_dir() and not target.is_dir():
                raise NotADirectoryError(f"{path} is a file; a folder cannot replace it")
            shutil.copymode(target, new)
        if target.is_dir():
            target.rename(old)  # no rename replaces a folder that has content
        elif new.is_file():
            _flush(new)
        new.replace(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        shutil.rmtree(scratch, ignore_errors=True)


def _require_free(path: str | os.PathLike, target: Path, overwrite: bool) -> None:
    if not target.exists():
        return
    if not (target.is_file() or target.is_dir()):
        raise FileExistsError(f"{path} exists and is neither a file nor a folder")
    if not overwrite:
        raise FileExistsError(f"{path} exists; set overwrite to replace it")


def _flush(file: Path) -> None:
    """Without this, a power cut could keep the rename but lose the content."""
    descriptor = os.open(file, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
