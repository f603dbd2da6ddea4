"""Tables with a spectrum in each row."""

import re
from itertools import pairwise

import numpy as np
import xarray as xr

from emgm_pp.files.reading.options import NO_COLUMN, Options
from emgm_pp.files.reading.phrases import plural
from emgm_pp.files.reading.spectra import NO_AXIS, Scans
from emgm_pp.files.reading.stacking import stack
from emgm_pp.files.reading.tables.axes import best_axis, second_axes
from emgm_pp.files.reading.tables.keys import describe_keys, name_keys
from emgm_pp.files.reading.tables.table import Table
from emgm_pp.options import option

_NUMBER_IN_LABEL = re.compile(r"(\D*?)(-?\d+\.?\d*(?:[eE][+-]?\d+)?)(\D*|\s*cm-1)")


def axis_in_labels(table: Table, *, bare: bool = False) -> np.ndarray:
    """The number in each label, or NaN. If none is `bare`, it may be wrapped, as in `X100.5`."""
    if not bare and np.isfinite(axis := axis_in_labels(table, bare=True)).any():
        return axis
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
        given = f"{option('y_column')} and {option('error_column')}"
        raise ValueError(f"has a spectrum in each row, so {given} do not apply")
    numeric = table.numeric_columns()
    axis = axis_in_labels(table)
    if options.x_column == NO_COLUMN:
        axis = np.full(table.width, np.nan)
        axis[numeric] = np.arange(len(numeric))
    channels = np.flatnonzero(np.isfinite(axis))
    if channels.size < 2 or len(table.values) == 0:
        advice = f"if it has no axis at all, set {option('x_column', NO_COLUMN)}"
        raise ValueError(f"has no axis with spectra in the rows below it; {advice}")
    others = sorted({*numeric, *table.text} - set(channels.tolist()))
    # Keys are either all labelled or all bare; any other bare column is a channel without its x.
    has_labels = any(table.labels[i] for i in others)
    bare = [i for i in others if not table.labels[i] and i not in table.text]
    lost = {i for i in bare if i > channels[0] or (has_labels and i > 0)}
    keys = name_keys(table, [i for i in others if i not in lost])
    origin = NO_AXIS if options.x_column == NO_COLUMN else "x from the top row"
    notes = [*table.notes, "spectra in rows", origin, describe_keys(keys)]
    lines = np.vstack([axis[channels], table.values[:, channels]])
    if 0 in table.text and len(lines) > 3 and _ends_in_total(lines[0], lines[1:]):
        lines = lines[:-1]
        notes = [*notes, "a last row of totals dropped"]
    # Axes at the top are alternatives. One further down is that of the spectra below it.
    names = list(table.text.get(0, [""] * len(lines)))
    found = [] if origin == NO_AXIS else second_axes(lines[0], lines[1:], names)
    top = sum(row == place for place, row in enumerate(found[: len(lines) - 2]))
    starts = [top, *(row + 1 for row in found[top:] if row > top)]
    if top:
        lines[top] = lines[best := best_axis(lines[: top + 1])]
        notes[notes.index(origin)] = f"x from row {best + 1} of {top + 1} that are axes"
    notes += [f"{plural(len(starts) - 1, 'further row')} taken as x"] if starts[1:] else []
    parts = []
    for start, stop in pairwise([*starts, len(lines)]):
        coords = {name: table.column(index)[start : stop - 1] for name, index in keys.items()}
        block = lines[start:stop, has_x := np.isfinite(lines[start])]
        lost.update(channels[~has_x].tolist())
        parts += [Scans(block[0], block[1:], None, coords)] if len(block) > 1 else []
    notes += [f"{plural(len(lost), 'column')} without x dropped"] if lost else []
    return stack(parts, notes, options.resample)


def _ends_in_total(x: np.ndarray, y: np.ndarray) -> bool:
    total = np.nansum(y[:-1], axis=0)
    # A spreadsheet's automatic sum takes in the axis too.
    is_sum = np.isclose(y[-1], total, atol=0) | np.isclose(y[-1], total + x, atol=0)
    has_values = np.nansum(np.abs(y[-1])) > 0
    return bool(has_values and np.all(is_sum | np.isnan(y[-1])))
