"""Results as text: one CSV table, or a file for each spectrum."""

import csv
from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr

from emgm_pp.views.names import cell_text, position_columns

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


def write_positions(path: Path, spectra: xr.DataArray, names: list[str]) -> None:
    columns = position_columns(spectra)
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["name", *columns])
        writer.writerows(zip(map(cell_text, names), *columns.values(), strict=True))


def axis_and_rows(array: xr.DataArray) -> tuple[list[float], np.ndarray]:
    return array["x"].values.tolist(), array.values.reshape(-1, array.shape[-1])
