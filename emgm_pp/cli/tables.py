"""Results as text: one CSV table, or a file for each spectrum."""

import csv
from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr

from emgm_pp.cli.names import as_text, cell_text, column_names, per_spectrum

NUMBER = "%.10g"
Advance = Callable[[float], object]
"""Is told the share of the array that has just been written."""


def write_csv(
    path: Path, array: xr.DataArray, names: list[str], advance: Advance = lambda share: None
) -> None:
    x, spectra = axis_and_rows(array)
    cells = f",{NUMBER}" * len(spectra)
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(["x", *names])
        for position, row in zip(x, spectra.T, strict=True):
            file.write(f"{position!r}{(cells % tuple(row.tolist())).replace('nan', '')}\n")
            advance(1 / len(x))


def write_xy(folder: Path, array: xr.DataArray, names: list[str], advance: Advance) -> None:
    x, spectra = axis_and_rows(array)
    lines = "".join(f"{position!r} {NUMBER}\n" for position in x)
    folder.mkdir(exist_ok=True)
    for name, row in zip(names, spectra, strict=True):
        with (folder / name).open("x", encoding="ascii") as file:
            file.write(lines % tuple(row.tolist()))
        advance(1 / len(spectra))


def position_names(spectra: xr.DataArray) -> list[str]:
    """Return what places each spectrum, beyond its name: a map's dimensions, and coordinates."""
    dims = spectra.dims[:-1] if spectra.ndim > 2 else ()
    coords = [name for name, coord in spectra.coords.items() if "x" not in coord.dims]
    return [str(name) for name in dict.fromkeys([*dims, *coords]) if name != "name"]


def position_columns(spectra: xr.DataArray) -> dict[str, list[str]]:
    headers = position_names(spectra)
    cells = (_cells(per_spectrum(spectra, header)) for header in headers)
    return dict(zip(column_names(headers), cells, strict=True))


def write_positions(path: Path, spectra: xr.DataArray, names: list[str]) -> None:
    columns = position_columns(spectra)
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["name", *columns])
        writer.writerows(zip(map(cell_text, names), *columns.values(), strict=True))


def axis_and_rows(array: xr.DataArray) -> tuple[list[float], np.ndarray]:
    return array["x"].values.tolist(), array.values.reshape(-1, array.shape[-1])


def _cells(values: np.ndarray) -> list[str]:
    if values.dtype.kind in "OSU":
        return [cell_text(as_text(value)) for value in values]
    return ["" if value != value else str(value) for value in values]
