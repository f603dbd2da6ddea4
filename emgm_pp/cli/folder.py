"""The output folder: results are made out of sight, and moved in together once all are whole."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from emgm_pp.files.atomic import replacing

SUMMARY, FIT, FIGURE, REPORT = "summary.txt", "fit.nc", "overview.png", "report.html"
POSITIONS, FACTORS, POSTERIOR = "positions.csv", "factors.nc", "posterior.nc"
QUANTITIES = ("corrected", "background", "lower", "upper")
SUFFIXES = {"csv": ".csv", "xy": "", "zarr": ".zarr", "hdf5": ".h5"}  # xy files get a folder

_RESULTS = {SUMMARY, FIT, FIGURE, REPORT, POSITIONS, FACTORS, POSTERIOR} | {
    quantity + suffix for quantity in QUANTITIES for suffix in SUFFIXES.values()
}
_LISTING = "Files: "


class Folder:
    """Claim names, write them under `staging`, then publish."""

    def __init__(self, path: Path, scratch: Path, inputs: list[Path], overwrite: bool) -> None:
        self.path, self._inputs, self._overwrite = path, inputs, overwrite
        self.staging, self._retired = scratch / "unfinished", scratch / "replaced"
        self.staging.mkdir()
        self._retired.mkdir()
        self._claimed = {SUMMARY}

    def claim(self, names: Iterable[str]) -> None:
        """Refuse now what publishing these would refuse after the work."""
        self._claimed.update(names)
        displaced = self._displaced()
        for entry in displaced:
            _refuse_input(entry, self._inputs)
            _refuse_foreign(entry)
        if displaced and not self._overwrite:
            raise FileExistsError(
                f"{displaced[-1]} exists; choose another folder, or set --overwrite to replace it"
            )

    def require_space(self, size: float) -> None:
        if size > (free := shutil.disk_usage(self.staging).free):
            raise OSError(
                f"the results need about {size / 1e6:,.0f} MB, but the disk of {self.path} has "
                f"{free / 1e6:,.0f} MB free"
            )

    def lookalikes(self) -> list[str]:
        """Return what is named like a result, but is from neither this run nor the last."""
        others = _RESULTS - {entry.name for entry in self._displaced()}
        entries = (self.path / name for name in sorted(others))
        return [e.name for e in entries if e.exists() and not _holds_input(e, self._inputs)]

    def publish(self, summary: str) -> list[str]:
        """Replace the last run's results by this one's, or on any failure put them back."""
        names = sorted(entry.name for entry in self.staging.iterdir())
        shown = [name for name in names if not name.startswith(".")]
        text = f"{summary}\n{_LISTING}{', '.join(shown)}\n"
        (self.staging / SUMMARY).write_text(text, encoding="utf-8", errors="replace")
        self.claim(names)  # the folder may have changed meanwhile
        # The summary leaves first and arrives last, so it vouches for the rest.
        names.append(SUMMARY)
        try:
            for entry in self._displaced():
                entry.rename(self._retired / entry.name)
            for name in names:
                with replacing(self.path / name) as new:
                    (self.staging / name).rename(new)
        except BaseException:
            self._restore(names)
            raise
        return [*shown, SUMMARY]

    def _restore(self, names: list[str]) -> None:
        for name in reversed(names):
            if not (self.staging / name).exists() and (self.path / name).exists():
                (self.path / name).rename(self.staging / name)
        for entry in sorted(self._retired.iterdir(), key=lambda entry: entry.name == SUMMARY):
            entry.rename(self.path / entry.name)

    def _displaced(self) -> list[Path]:
        names = sorted(self._claimed | listed_results(self.path), key=lambda n: (n != SUMMARY, n))
        return [self.path / name for name in names if os.path.lexists(self.path / name)]


@contextmanager
def output_folder(name: str, inputs: list[Path], overwrite: bool) -> Iterator[Folder]:
    """Yield the folder, proven writable. If nothing is published, it is left as it was."""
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
            scratch = Path(tempfile.mkdtemp(prefix=".emgm-", dir=path)).resolve()
        except OSError as error:
            raise OSError(f"cannot write to {path}: {error.strerror}") from error
        folder = Folder(path, scratch, inputs, overwrite)
        folder.claim([FIT, FIGURE])
        yield folder
    finally:
        if scratch is not None:
            shutil.rmtree(scratch, ignore_errors=True)
        for made in missing:
            with suppress(OSError):
                made.rmdir()  # succeeds only if it is still empty


def listed_results(path: Path) -> set[str]:
    """Return the results that the last run in this folder says it wrote."""
    if not (path / SUMMARY).is_file():
        return set()
    lines = (path / SUMMARY).read_text(encoding="utf-8", errors="replace").splitlines()
    listings = [line.removeprefix(_LISTING) for line in lines if line.startswith(_LISTING)]
    return _RESULTS.intersection(listings[-1].split(", ") if listings else [])


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _holds_input(entry: Path, inputs: list[Path]) -> bool:
    if not entry.exists():
        return False
    if entry.is_dir():
        inside = (_real(file) for source in inputs for file in (source, source.parent))
        return any(file.is_relative_to(_real(entry)) for file in inside)
    return any(source.exists() and entry.samefile(source) for source in inputs)


def _refuse_input(entry: Path, inputs: list[Path]) -> None:
    if _holds_input(entry, inputs):
        raise FileExistsError(
            f"{entry} is or holds an input, which is never replaced; choose another folder"
        )


def _refuse_foreign(entry: Path) -> None:
    """A folder is replaced as a whole, so it must hold only what this command writes."""
    if entry.is_symlink() or entry.is_file():
        return
    if entry.is_dir() and entry.suffix == ".zarr" and (entry / "zarr.json").is_file():
        return
    if entry.is_dir() and not entry.suffix:
        files = [file for file in entry.iterdir() if file.name != ".DS_Store"]
        if all(file.suffix == ".xy" and file.is_file() for file in files):
            return
    raise FileExistsError(
        f"{entry} is in the way, and is more than an earlier result; "
        "move it, or choose another folder"
    )
