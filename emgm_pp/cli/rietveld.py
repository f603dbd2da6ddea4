"""Results as .xye files, in the form that GSAS-II and FullProf both read to the last row."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from emgm_pp.cli.tables import NUMBER, Advance, axis_and_rows
from emgm_pp.options import COVERAGE
from emgm_pp.result import BackgroundFit
from emgm_pp.uncertainty.errors import normal_reach

# FullProf may skip six lines unread. GSAS-II takes a comment with the letter q for a wavelength,
# and one with "temp" for a temperature, so the text has neither.
_HEADER = """\
# Written by emgm_pp.
# The three columns hold the position, the value and its standard deviation.
# Rows without a measurement are left out.
# For a Rietveld refinement, use the raw data with the background held fixed.
# This header has six lines, since FullProf skips so many.
#
"""


def standard_deviations(fit: BackgroundFit, posterior: Any) -> tuple[xr.DataArray, xr.DataArray]:
    """Return those of the corrected spectra, which are NaN at a fault, and of the background."""
    is_faulty = fit._record.wrap(fit._record.spectra.faults(), "flags")
    lower, upper = fit.interval(COVERAGE, posterior=posterior)
    return fit.error.where(~is_faulty), (upper - lower) / (2 * normal_reach(COVERAGE))


def warn_of_unweighted_points(corrected: xr.DataArray, error: xr.DataArray) -> None:
    if ((corrected <= 0) & error.notnull()).any():
        warnings.warn(
            "the corrected .xye files have values of zero or less, as noise must. GSAS-II gives "
            "those no weight, which lifts the baseline. Refine the raw data instead, with the "
            "background's .xye held fixed",
            stacklevel=2,
        )


def write_xye(
    folder: Path, array: xr.DataArray, error: xr.DataArray, names: list[str], advance: Advance
) -> None:
    """Write a file for each spectrum: x rises, and each row has a value and an error."""
    x, spectra = axis_and_rows(array)
    _, errors = axis_and_rows(error)
    rising = np.argsort(x, kind="stable")
    folder.mkdir(exist_ok=True)
    for name, values, deviations in zip(names, spectra, errors, strict=True):
        table = np.column_stack([x, values, deviations])[rising]
        rows = table[np.isfinite(table).all(axis=1) & (table[:, 2] > 0)]
        with (folder / name).open("x", encoding="ascii") as file:
            file.write(_HEADER)
            file.write(f"%r {NUMBER} {NUMBER}\n" * len(rows) % tuple(rows.ravel().tolist()))
        advance(1 / len(spectra))
