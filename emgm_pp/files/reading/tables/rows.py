"""Tables with a spectrum in each row."""

import re

import numpy as np
import xarray as xr

from emgm_pp.files.reading.options import NO_COLUMN, Options, option
from emgm_pp.files.reading.phrases import plural
from emgm_pp.files.reading.spectra import NO_AXIS, Scans
from emgm_pp.files.reading.tables.keys import describe_keys, name_keys
from emgm_pp.files.reading.tables.table import Table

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
    others = sorted({*numeric, *table.text} - set(channels.tolist()))
    # Keys are either all labelled or all bare; any other bare column is a channel without its x.
    has_labels = any(table.labels[i] for i in others)
    bare = [i for i in others if not table.labels[i] and i not in table.text]
    lost = [i for i in bare if i > channels[0] or (has_labels and i > 0)]
    keys = name_keys(table, [i for i in others if i not in lost])
    origin = NO_AXIS if options.x_column == NO_COLUMN else "x from the top row"
    notes = [*table.notes, "spectra in rows", origin, describe_keys(keys)]
    if lost:
        notes.append(f"{plural(len(lost), 'column')} without x dropped")
    if _ends_in_total(table, axis, channels):
        table = table.rows(slice(-1))
        notes.append("a last row of totals dropped")
    coords = {name: table.column(index) for name, index in keys.items()}
    return Scans(axis[channels], table.values[:, channels], coords=coords).to_array(notes)


def _ends_in_total(table: Table, axis: np.ndarray, channels: np.ndarray) -> bool:
    if 0 not in table.text or len(table.values) < 3:
        return False
    y = table.values[:, channels]
    total = np.nansum(y[:-1], axis=0)
    # A spreadsheet's automatic sum takes in the axis too.
    is_sum = np.isclose(y[-1], total, atol=0) | np.isclose(y[-1], total + axis[channels], atol=0)
    return bool(np.nansum(np.abs(y[-1])) > 0 and (is_sum | np.isnan(y[-1])).all())
