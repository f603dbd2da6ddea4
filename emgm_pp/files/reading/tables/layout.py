"""Decide whether a table's spectra run along its rows or down its columns."""

from dataclasses import replace

import numpy as np
import xarray as xr

from emgm_pp.files.reading.options import NO_COLUMN, Options
from emgm_pp.files.reading.tables.axes import is_convincing_axis, is_count, is_ordered, sweeps
from emgm_pp.files.reading.tables.columns import read_columns
from emgm_pp.files.reading.tables.labels import axis_rank, coordinate_name
from emgm_pp.files.reading.tables.rows import axis_in_labels, read_rows
from emgm_pp.files.reading.tables.sites import read_sites
from emgm_pp.files.reading.tables.table import Table
from emgm_pp.options import option

_STEPS_COMPARED = 20


def spectra_from_table(table: Table, options: Options) -> xr.DataArray:
    may_have_sites = options.layout in (None, "rows") and options.infers_columns
    if may_have_sites and (sites := read_sites(table, options)) is not None:
        return sites
    if not any(table.labels) and options.x_column != NO_COLUMN:
        table = _blank_zero_corner(table)
    has_bare_header = not any(table.labels) and _starts_with_header(table)
    if has_bare_header:
        table = table.first_row_as_labels()
    layout = options.layout
    if layout is None:
        names_columns = options.y_columns or options.x_column not in (None, NO_COLUMN)
        layout = "rows" if not names_columns and _runs_along_rows(table, options) else "columns"
    if layout != "rows":
        if has_bare_header:
            table.notes.append(
                "the first row is taken as a header, having no x in line with the rest"
            )
        return read_columns(table, options)
    if options.x_column != NO_COLUMN and np.isnan(axis_in_labels(table)).all():
        table = table.first_row_as_labels()
    return read_rows(table, options)


def _blank_zero_corner(table: Table) -> Table:
    """Saved from a matrix, the corner between an axis and the positions holds zeros."""
    if len(table.values) < 3 or table.width < 8:
        return table
    row = table.values[0]
    column = table.values[:, 0]
    zeros = int(np.argmax(row != 0))
    if not 0 < zeros <= 3 or not is_convincing_axis(row[zeros:]):
        return table
    axis = row if table.width >= len(column) else column
    start = zeros if axis is row else 1
    if start == zeros == 1 and np.isclose(axis[1], axis[2] - axis[1], rtol=0.5):
        return table
    values = table.values.copy()
    values[0, :zeros] = np.nan
    return replace(table, values=values)


def _starts_with_header(table: Table) -> bool:
    """A header of numbers has an empty corner, lies far off the axis, or counts 0, 1, 2."""
    if len(table.values) < 2:
        return False
    first = table.values[0]
    column = table.values[:, 0]
    if np.isnan(column[0]) and np.isfinite(column[1:]).all():
        in_first, in_second = np.isfinite(table.values[:2]).sum(axis=1)
        return bool(in_first >= max(1, in_second - 4))
    steps = np.abs(np.diff(column[: _STEPS_COMPARED + 2]))
    later = steps[1:]
    if steps.size > _STEPS_COMPARED and steps[0] > 50 * later.max() and later.min() > 0:
        return True
    if len(column) < 3 or not np.array_equal(first, np.arange(table.width)) or table.width < 2:
        return False
    return not np.isclose(column[1] - column[0], column[2] - column[1], rtol=0.1)


def _runs_along_rows(table: Table, options: Options) -> bool:
    numeric = table.numeric_columns()
    if len(numeric) < 3:
        return False
    if options.x_column == NO_COLUMN:
        advice = f"set {option('layout', 'rows')} or {option('layout', 'columns')}"
        raise ValueError(f"without an axis, its spectra may lie either way; {advice}")
    across = axis_in_labels(table, bare=True)
    corner = [table.labels[i] for i in range(table.width) if np.isnan(across[i])]
    is_header = bool(np.isfinite(across).any())
    if not any(table.labels):
        across = table.values[0]
    elif not is_header:
        return _has_wrapped_axis(table) or _has_axis_below_labels(table, numeric)
    across = across[np.isfinite(across)]
    if not (is_convincing_axis(across) or (is_header and across.size > 2 and is_ordered(across))):
        return False

    down = table.values[:, numeric[0]]
    if not is_header:
        is_narrow = len(numeric) <= 6 and len(down) > len(numeric)
        if is_narrow and any(sweeps(table.values[:, i]) for i in numeric):
            return False
    elif len(down) < 32 and across.size >= 4 * len(down):
        # An axis's name in the corner may belong to the row as well as to the column.
        return True
    elif any(axis_rank(label) > 2 for label in corner) and is_ordered(down):
        return False
    elif len(corner) > 1:
        return not (axis_rank(corner[0]) == 2 and coordinate_name(corner[1]) != "position_y")
    elif corner and axis_rank(corner[0]) == 2 and not table.text:
        return False
    elif not corner or coordinate_name(corner[0]):
        return True
    if 0 in table.text or not is_ordered(down) or len(down) < 3:
        return True
    is_labspec = corner == [""] and table.dialect is not None and table.dialect.separator == "\t"
    return _across_is_the_axis(across, down, is_labspec)


def _has_wrapped_axis(table: Table) -> bool:
    """Labels such as `X100.5` are an axis only if no column can be; `s1, s2` look the same."""
    across = axis_in_labels(table)
    down = table.values[:, table.numeric_columns()[0]]
    corner = [table.labels[i] for i in np.flatnonzero(np.isnan(across))]
    is_axis_named = any(axis_rank(label) > 1 for label in corner)
    if np.isfinite(across).sum() < 8 or not is_ordered(across):
        return False
    names = [coordinate_name(label) for label in corner]
    if "position_y" in names or (names and names[0] in ("name", "time")):
        return True
    is_numbering = is_count(down) and not is_count(across[np.isfinite(across)])
    return not is_axis_named and (is_numbering or not is_convincing_axis(down))


def _has_axis_below_labels(table: Table, numeric: list[int]) -> bool:
    """The first row is in order, unlike the next, and the first column is no better an axis."""
    rows = table.values[:2, numeric[1:]]
    down = table.values[:, numeric[0]]
    if any(axis_rank(label) > 1 for label in table.labels) or rows.shape < (2, 12):
        return False
    is_numbering = is_count(down) and len(down) < len(numeric)
    is_axis_down = len(down) >= 12 and not is_numbering and sweeps(down[np.isfinite(down)])
    return is_ordered(rows[0]) and not is_ordered(rows[1]) and not is_axis_down


def _across_is_the_axis(across: np.ndarray, down: np.ndarray, is_labspec: bool) -> bool:
    """Both the top row and the first column are in order."""
    if not is_convincing_axis(down) and across.size > down.size:
        return True
    if is_count(across) != is_count(down):
        return is_count(down)
    shorter, longer = sorted((across.size, down.size))
    if shorter < 64 and longer >= 4 * shorter:
        return across.size > down.size
    # LabSpec writes a series so: tabs, an empty corner, and times or depths down the side.
    if is_labspec and (across.size > down.size or (down[0] == 0 and across.size >= 256)):
        return True
    raise ValueError(
        "both its top row and its first column could be the axis; set "
        f"{option('layout', 'rows')} if each row is a spectrum, else {option('layout', 'columns')}"
    )
