"""Writes that either happen in full or leave the target as it was."""

import io
import os
import secrets
import shutil
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any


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
        scratch = hidden_folder(target.parent)
    except OSError as error:
        raise type(error)(f"cannot write {path}: {error.strerror}") from error
    new = scratch / f"new{target.suffix}"
    old = scratch / "old"
    try:
        if target.exists():  # it may be private, and then so is its new content meanwhile
            scratch.chmod(scratch.stat().st_mode & ~0o077)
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


def hidden_folder(parent: Path) -> Path:
    """Create a folder for unfinished files, with the rights of any new folder.

    `tempfile.mkdtemp` gives rights to the owner alone. On Windows, files inherit those, and keep
    them when they are moved out.
    """
    folder = parent / f".emgm-{secrets.token_hex(6)}"
    folder.mkdir()
    return folder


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


@contextmanager
def new_netcdf(path: Path, **options: Any) -> Iterator[tuple[Any, Callable[[], None]]]:
    """Yield an `h5netcdf.File`, and a check to call between large writes, which raises any failure.

    HDF5 crashes the process once one of its writes has failed, so it is never told of one.
    """
    import h5netcdf

    with _UnfailingFile(path) as stream, ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in signal.valid_signals():
                if callable(handler := signal.getsignal(number)):
                    stack.callback(signal.signal, number, handler)
                    signal.signal(number, partial(stream.handle_signal, handler))
        with h5netcdf.File(stream, "w", **options) as file:
            yield file, stream.check
        stream.check()


class _UnfailingFile(io.FileIO):
    """From its first failure on, it keeps what is written in memory, for HDF5 to read back."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "x+")
        self._failure: BaseException | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def check(self) -> None:
        if self._failure:
            raise self._failure

    def handle_signal(self, handler: Callable, number: int, frame: Any) -> None:
        """Ctrl-C within one of these methods would be a failed write as well."""
        try:
            handler(number, frame)
        except BaseException as error:
            self._failure = error
            if frame is None or frame.f_locals.get("self") is not self:
                raise

    def write(self, data: Any) -> int:
        start = self.tell()
        rest = memoryview(data)
        try:
            while rest and not self._failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._failure = error
        if rest:
            self._unwritten.append((start, bytes(data)))
        return len(data)

    def readinto(self, buffer: Any) -> int:
        start = self.tell()
        view = memoryview(buffer)
        view[:] = super().read(len(view)).ljust(len(view), b"\0")
        for place, data in self._unwritten:
            low = max(start, place)
            high = min(start + len(view), place + len(data))
            if low < high:
                view[low - start : high - start] = data[low - place : high - place]
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or error
            return 0
