"""Tables with a spectrum in each row."""

import re

import numpy as np
import xarray as xr

from emgm_pp.reading.options import NO_COLUMN, Options, option
from emgm_pp.reading.spectra import NO_AXIS, Scans
from emgm_pp.reading.tables.keys import describe_keys, name_keys
from emgm_pp.reading.tables.table import Table

_NUMBER_IN_LABEL = re.compile(r"(\D*?)(-?\d+\.?\d*(?:[eE][+-]?\d+)?)(\D*|\s*cm-1)")


def axis_in_labels(table: Table, *, bare: bool) -> np.ndarray:
    """The number in each label, or NaN. Unless `bare`, it may be wrapped, as in `X100.5`."""
    axis = np.full(table.width, np.nan)
    wrappings = set()
    for index in table.numeric_columns():
        match = _NUMBER_IN_LABEL.fullmatch(table.labels[index][:100])
        if match and not (bare and (match[1] or match[3])):
            axis[index] = float(match[2])
            wrappings.add((match[1], match[3]))
    return axis if len(wrappings) == 1 else np.full(table.width, np.nan)


def read_rows(table: Table, options: Options) -> xr.DataArray:
    if options.y_columns or options.error_column not in (None, NO_COLUMN):
        raise ValueError(
            f"has a spectrum in each row, so {option('y_column')} and {option('error_column')} "
            "do not apply"
        )
    numeric = table.numeric_columns()
    axis = axis_in_labels(table, bare=True)
    if np.isnan(axis).all():
        axis = axis_in_labels(table, bare=False)
    if options.x_column == NO_COLUMN:
        axis = np.full(table.width, np.nan)
        axis[numeric] = np.arange(len(numeric))
    channels = np.flatnonzero(np.isfinite(axis))
    if channels.size < 2 or len(table.values) == 0:
        raise ValueError(
            f"has no axis with spectra in the rows below it; if it has no axis at all, set "
            f"{option('x_column', NO_COLUMN)}"
        )
    keys = name_keys(table, sorted({*numeric, *table.text} - set(channels.tolist())))
    coords = {name: table.column(index) for name, index in keys.items()}
    origin = NO_AXIS if options.x_column == NO_COLUMN else "x from the top row"
    notes = [*table.notes, "spectra in rows", origin, describe_keys(keys)]
    return Scans(axis[channels], table.values[:, channels], coords=coords).to_array(notes)
