"""The list of a run's files at the end of summary.txt, by which the next run knows them."""

import os
from contextlib import suppress
from pathlib import Path

import xarray as xr

from emgm_pp.result import load
from emgm_pp.views.names import file_names, given_names

SUMMARY = "summary.txt"
FIT = "fit.nc"
FIGURE = "overview.png"
REPORT = "report.html"
POSITIONS = "positions.csv"
FACTORS = "factors.nc"
POSTERIOR = "posterior.nc"
TABLE = "summary.csv"
AREAS = "areas.csv"
LINES = "lines.csv"
VALUES = "values.png"
QUANTITIES = ("corrected", "background", "lower", "upper")
SUFFIXES = {"csv": ".csv", "xy": "", "xye": "", "zarr": ".zarr", "hdf5": ".h5"}  # "": a folder

OF_EACH = {"fit", "positions", TABLE}
FOLDERS = {*QUANTITIES, *OF_EACH} - {TABLE}
RESULTS = {SUMMARY, FIT, FIGURE, REPORT, POSITIONS, FACTORS, POSTERIOR, TABLE, *FOLDERS} | {
    quantity + suffix for quantity in QUANTITIES for suffix in SUFFIXES.values()
}
RESULTS |= {AREAS, LINES, VALUES}
_HEADING = "Files: "


def apart(result: str, name: str) -> str:
    """Return where one file's result goes with --each: `corrected.csv` is `corrected/name.csv`."""
    folder, dot, suffix = result.partition(".")
    return f"{folder}/{name}{dot}{suffix}"


def is_shared(root: Path, name: str) -> bool:
    """Whether it is a folder that may hold results and a user's files side by side."""
    path = root / name
    is_within = name.partition("/")[0] in FOLDERS
    return is_within and path.is_dir() and not path.is_symlink() and path.suffix != ".zarr"


def entries(root: Path, name: str) -> list[str]:
    """Return what exists under this name: itself, or all that a shared folder holds."""
    if not is_shared(root, name):
        return [name] if os.path.lexists(root / name) else []
    inside = sorted({*os.listdir(root / name)} - {".DS_Store"})
    return [entry for child in inside for entry in entries(root, f"{name}/{child}")]


def listing_of(root: Path, names: list[str]) -> str:
    inner = [f"  {entry}\n" for name in names for entry in entries(root, name) if entry != name]
    return f"{_HEADING}{', '.join(names)}\n{''.join(inner)}"


def listed_results(root: Path) -> set[str]:
    """Return what the last run in this folder says it wrote. A folder's files are `folder/file`."""
    if not (root / SUMMARY).is_file():
        return set()
    text = (root / SUMMARY).read_text(encoding="utf-8", errors="replace")
    _, found, listing = f"\n{text}".rpartition(f"\n{_HEADING}")
    first, *inner = listing.split("\n") if found else [""]
    names = RESULTS.intersection(first.split(", "))
    if names & FOLDERS and not any(inner):
        files = _names_in_fit(root, names)
        return names | {f"{folder}/{file}" for folder in names & FOLDERS for file in files}
    return names | {line.removeprefix("  ") for line in inner if "/" in line}


def _names_in_fit(root: Path, listed: set[str]) -> list[str]:
    """Earlier releases listed only the folders, but their fit names the same spectra."""
    with suppress(OSError, ValueError, KeyError):
        if FACTORS in listed:  # then fit.nc has only some of them
            rows = xr.load_dataset(root / FACTORS, engine="h5netcdf")["activations"]
            if rows.ndim > 1:
                return file_names(given_names(rows))
        return file_names(given_names(load(root / FIT).corrected))
    return []
