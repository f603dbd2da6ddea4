"""Reads what a Rietveld program wrote: the pattern, its calculated curve and its background."""

import re
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from gemmi import cif


class Refinement(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    calculated: np.ndarray
    background: np.ndarray

    def where(self, is_kept: np.ndarray) -> "Refinement":
        return Refinement(*(column[is_kept] for column in self))


def read_powder_cif(path: Path, scan: int = 0) -> Refinement:
    # FullProf writes no space between one tag and its unknown value.
    text = re.sub(r"(?m)^(_\w+)\?", r"\1 ?", path.read_text(encoding="latin-1"))
    background_tag = "_pd_proc_intensity_bkg_calc"
    blocks = [block for block in cif.read_string(text) if len(block.find_loop(background_tag))]
    block = blocks[scan]
    background = _cif_column(block, background_tag)
    y = _cif_column(
        block, "_pd_proc_intensity_total", "_pd_meas_intensity_total", "_pd_meas_counts_total"
    )
    calculated = _cif_column(block, "_pd_calc_intensity_total")
    refinement = Refinement(_cif_axis(block, len(y)), y, calculated, background)
    # Outside the refined range, the calculated curve is unknown or zero.
    return refinement.where(calculated > 0)


def _cif_column(block: cif.Block, *tags: str) -> np.ndarray:
    """Return the first of these columns that the block has; an empty array if it has none."""
    columns = [block.find_loop(tag) for tag in tags]
    return np.array([cif.as_number(cell) for cell in next(filter(len, columns), [])])


def _cif_axis(block: cif.Block, count: int) -> np.ndarray:
    listed = _cif_column(block, "_pd_proc_2theta_corrected", "_pd_proc_d_spacing")
    if len(listed):
        return listed
    kind = "proc" if block.find_value("_pd_proc_2theta_range_min") else "meas"
    start = cif.as_number(block.find_value(f"_pd_{kind}_2theta_range_min"))
    step = cif.as_number(block.find_value(f"_pd_{kind}_2theta_range_inc"))
    return start + step * np.arange(count)


def read_fullprof(path: Path) -> Refinement:
    lines = path.read_text(encoding="latin-1").splitlines()
    count = int(lines[1].split()[1])
    header = next(number for number, line in enumerate(lines) if "Yobs" in line)
    rows = lines[header + 1 : header + 1 + count]
    x, y, calculated, shifted = np.loadtxt(rows, usecols=(0, 1, 2, 4), unpack=True)
    is_refined = np.ones(len(x), dtype=bool)
    excluded_count = int(lines[2].split()[-1])
    for line in lines[header - excluded_count : header]:
        low, high = map(float, line.split())
        is_refined &= (x < low) | (x > high)
    # For its plots, FullProf moves the background down by a quarter of its least value.
    background = shifted + shifted[is_refined].min() / 3
    return Refinement(x, y, calculated, background).where(is_refined)


def read_bgmn(path: Path) -> Refinement:
    return Refinement(*np.loadtxt(path, skiprows=1, usecols=(0, 1, 2, 3), unpack=True))


def read_topas(path: Path) -> Refinement:
    columns = np.loadtxt(path, delimiter=",", comments="'", usecols=(0, 1, 4, 3), unpack=True)
    return Refinement(*columns)


def read_gsas2(path: Path) -> Refinement:
    table = pd.read_csv(path, skiprows=1, na_values="--").dropna()
    return Refinement(*table[["X", "obs", "calc", "bkg"]].to_numpy().T)


def read_reel(path: Path) -> Refinement:
    lines = path.read_text(encoding="latin-1").splitlines()
    header = list(takewhile(lambda line: "Y_obs" not in line, lines))
    return Refinement(*np.loadtxt(lines[len(header) + 1 :], usecols=(0, 1, 2, 4), unpack=True))


READERS = {
    ".cif": read_powder_cif,
    ".prf": read_fullprof,
    ".dia": read_bgmn,
    ".txt": read_topas,
    ".csv": read_gsas2,
    ".xyy": read_reel,
}
