"""Tables in which each site of a map has a row of x, and then its row or rows of counts.

All rows of a site start with the same position, time or name.
"""

from itertools import pairwise

import numpy as np
import xarray as xr

from emgm_pp.files.reading.options import Options
from emgm_pp.files.reading.spectra import Scans
from emgm_pp.files.reading.stacking import stack
from emgm_pp.files.reading.tables.axes import is_convincing_axis
from emgm_pp.files.reading.tables.keys import describe_keys, name_keys
from emgm_pp.files.reading.tables.table import Table

_MOST_KEYS = 4  # three coordinates and a name
_FEWEST_CHANNELS = 12


def read_sites(table: Table, options: Options) -> xr.DataArray | None:
    """Return None if the table has another form."""
    if len(table.values) < 2 or table.width < _MOST_KEYS + _FEWEST_CHANNELS:
        return None
    key_count = _shared_by_first_two_rows(table)
    if key_count == 0 or any(column >= key_count for column in table.text):
        return None
    lines = table.values[:, key_count:]
    axis_rows = [row for row, line in enumerate(lines) if _is_axis_like(line, lines[0])]
    if axis_rows[:1] != [0]:
        return None
    sites = list(pairwise([*axis_rows, len(lines)]))
    if not all(_is_site(table, start, stop, key_count) for start, stop in sites):
        return None

    keys = name_keys(table, list(range(key_count)))
    parts = []
    for start, stop in sites:
        has_x = np.isfinite(lines[start])
        coords = {name: table.column(column)[start] for name, column in keys.items()}
        parts.append(Scans(lines[start, has_x], lines[start + 1 : stop, has_x], None, coords))
    notes = [*table.notes, "spectra in rows, each site under its own row of x", describe_keys(keys)]
    return stack(parts, notes, options.resample)


def _shared_by_first_two_rows(table: Table) -> int:
    """Count the leading columns. A first channel that counts its own x by chance is not one."""
    count = 0
    while count < _MOST_KEYS and table.column(count)[0] == table.column(count)[1]:
        count += 1
    if count > 0:
        steps = np.diff(table.values[:, count - 1 : count + 2])
        is_axis = np.isclose(steps[:, 0], steps[:, 1], rtol=0.2)
        is_unchanging = (table.values[:, count - 1] == table.values[0, count - 1]).all()
        if is_axis[0] and is_unchanging:
            count -= 1
    return count


def _is_axis_like(line: np.ndarray, first: np.ndarray) -> bool:
    """A smooth spectrum may run in order too, but not over the range of the first axis."""
    if not is_convincing_axis(line):
        return False
    span = np.nanmax(first) - np.nanmin(first)
    return bool(np.nanmax(np.abs(line - first)) < span / 2)


def _is_site(table: Table, start: int, stop: int, key_count: int) -> bool:
    keys = [table.column(column)[start:stop] for column in range(key_count)]
    return 1 < stop - start < table.width and all((cells == cells[0]).all() for cells in keys)
