"""The output folder: results are made out of sight, and moved in together once all are whole."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from emgm_pp.cli.interruptions import ignore_stops
from emgm_pp.cli.listing import (
    FOLDERS,
    OF_EACH,
    RESULTS,
    SUMMARY,
    entries,
    is_shared,
    listed_results,
    listing_of,
)
from emgm_pp.files.atomic import hidden_folder, replacing


class Folder:
    """Claim names, write them under `staging`, then publish."""

    def __init__(self, path: Path, scratch: Path, inputs: list[Path], overwrite: bool) -> None:
        self.path = path
        self._overwrite = overwrite
        # An input goes by many names through links, and is lost with any folder around it.
        places = {_real(place) for source in inputs for place in (source, source.parent)}
        around = {folder for place in places for folder in place.parents}
        self._inputs = {_identity(place) for place in places | around if place.exists()}
        self.staging = scratch / "unfinished"
        self._retired = scratch / "replaced"
        self.staging.mkdir()
        self._retired.mkdir()
        self._claimed = {SUMMARY}
        self._listed = listed_results(path)
        self._moves: list[tuple[Path, Path]] = []

    def claim(self, names: Iterable[str]) -> None:
        """Refuse now what publishing these would refuse after the work."""
        self._claimed.update(part for name in names for part in (name, name.partition("/")[0]))
        displaced = self._displaced()
        for name in displaced:
            if self._holds_input(name):
                raise FileExistsError(
                    f"{self.path / name} is or holds an input, which is never replaced; "
                    "choose another folder"
                )
            if not self._is_replaceable(name):
                raise FileExistsError(
                    f"{self.path / name} is in the way, and is not an earlier result; "
                    "move it, or choose another folder"
                )
        if displaced and not self._overwrite:
            raise FileExistsError(
                f"{self.path / displaced[-1]} exists; choose another folder, or set --overwrite "
                "to replace it"
            )

    def require_space(self, size: float) -> None:
        if size > (free := shutil.disk_usage(self.staging).free):
            raise OSError(
                f"the results need about {size / 1e6:,.0f} MB, but the disk of {self.path} has "
                f"{free / 1e6:,.0f} MB free"
            )

    def lookalikes(self) -> list[str]:
        """Return what is named like a result, but is from neither this run nor the last."""
        ours = self._claimed | self._listed
        telling = RESULTS - (OF_EACH - ours)  # those names are too common to mislead
        found = [entries(self.path, name) if name in ours else [name] for name in telling]
        others = {name for names in found for name in names} - {*self._displaced()}
        return sorted(n for n in others if (self.path / n).exists() and not self._holds_input(n))

    def publish(self, summary: str) -> list[str]:
        """Replace the last run's results by this one's, or on any failure put them back."""
        names = sorted(os.listdir(self.staging))
        shown = [name for name in names if not name.startswith(".")]
        text = f"{summary}\n{listing_of(self.staging, shown)}"
        (self.staging / SUMMARY).write_text(text, encoding="utf-8", errors="replace")
        self._listed = listed_results(self.path)  # the folder may have changed meanwhile
        self.claim([*names, *(entry for name in names for entry in entries(self.staging, name))])
        displaced = self._displaced()
        try:
            # The summary leaves first and arrives last, so it vouches for the rest.
            for number, name in enumerate(displaced):
                self._move(self.path / name, self._retired / str(number))
            for name in [*names, SUMMARY]:
                self._move_in(name)
            ignore_stops()
        except BaseException:
            ignore_stops()
            for source, target in reversed(self._moves):
                if os.path.lexists(target) and not os.path.lexists(source):
                    target.rename(source)
            raise
        left = {folder for name in displaced for folder in Path(name).parents[:-1]}
        _remove_if_empty(self.path / folder for folder in sorted(left, reverse=True))
        return [*shown, SUMMARY]

    def _move(self, source: Path, target: Path) -> None:
        self._moves.append((source, target))
        if os.path.lexists(target):
            raise FileExistsError(f"{target} is in the way; move it, or choose another folder")
        source.rename(target)

    def _move_in(self, name: str) -> None:
        source = self.staging / name
        target = self.path / name
        if is_shared(self.path, name):
            for child in os.listdir(source):
                self._move_in(f"{name}/{child}")
        elif "/" in name:  # these may be too many to flush one by one
            self._move(source, target)
        else:
            with replacing(target) as new:
                self._moves.append((source, target))
                source.rename(new)

    def _displaced(self) -> list[str]:
        """Only names that are found on the disk, so that no listing can lead out of the folder."""
        ours = self._claimed | self._listed
        tops = sorted((n for n in ours if "/" not in n), key=lambda n: (n != SUMMARY, n))
        return [name for top in tops for name in entries(self.path, top) if name in ours]

    def _holds_input(self, name: str) -> bool:
        return (self.path / name).exists() and _identity(self.path / name) in self._inputs

    def _is_replaceable(self, name: str) -> bool:
        """Names within a folder come from the data, so a user's own file may well have one."""
        entry = self.path / name
        if (
            "/" in name or (name in FOLDERS and not entry.is_symlink())
        ) and name not in self._listed:
            return False
        return entry.is_symlink() or entry.is_file() or (entry / "zarr.json").is_file()


@contextmanager
def output_folder(
    name: str, inputs: list[Path], overwrite: bool, names: Iterable[str]
) -> Iterator[Folder]:
    """Yield the folder, with `names` claimed. If nothing is published, it is left as it was."""
    path = Path(name).expanduser()
    for store in filter(Path.is_dir, inputs):
        if _real(path).is_relative_to(_real(store)):
            raise ValueError(f"{path} lies within the input {store}; choose another folder")
    missing = [part for part in (path, *path.parents) if not os.path.lexists(part)]
    nearest = missing[-1].parent if missing else path
    if not nearest.is_dir():
        raise NotADirectoryError(f"{nearest} is not a folder; give -o a folder for the results")
    scratch = None
    try:
        try:
            path.mkdir(parents=True, exist_ok=True)
            scratch = hidden_folder(path).resolve()
        except OSError as error:
            raise OSError(f"cannot write to {path}: {error.strerror}") from error
        folder = Folder(path, scratch, inputs, overwrite)
        folder.claim(names)
        yield folder
    finally:
        ignore_stops()
        if scratch is not None:
            shutil.rmtree(scratch, ignore_errors=True)
        _remove_if_empty(missing)


def _remove_if_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _identity(path: Path) -> object:
    status = path.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else _real(path)
