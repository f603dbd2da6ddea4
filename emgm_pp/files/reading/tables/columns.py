"""Tables whose axis runs down a column: once, or in long form, once for each spectrum."""

from itertools import groupby, pairwise

import numpy as np
import pandas as pd
import xarray as xr

from emgm_pp.files.reading.options import NO_COLUMN, Options
from emgm_pp.files.reading.phrases import plural
from emgm_pp.files.reading.spectra import NO_AXIS, Scans
from emgm_pp.files.reading.stacking import stack, stack_scans
from emgm_pp.files.reading.tables import labels, roles
from emgm_pp.files.reading.tables.axes import sweeps
from emgm_pp.files.reading.tables.keys import describe_keys, name_keys
from emgm_pp.files.reading.tables.labels import axis_rank, coordinate_name, is_error, is_signal
from emgm_pp.files.reading.tables.table import Table
from emgm_pp.options import option

Rows = slice | np.ndarray


def read_columns(table: Table, options: Options) -> xr.DataArray:
    axis = roles.choose_axis(table, options)
    parts = _side_by_side(table, axis, options) or _on_one_axis(table, axis, options)
    if table.dialect:
        spectra = stack_scans(parts, table.notes, options)
    else:
        spectra = stack(parts, table.notes, options.resample)
    if spectra.ndim == 1 and "name" not in spectra.coords and labels.is_name(parts[0].header):
        spectra = spectra.assign_coords(name=parts[0].header).rename(parts[0].header)
    return spectra.assign_attrs(guesses=table.guesses)


def _side_by_side(table: Table, axis: int | None, options: Options) -> list[Scans]:
    """Groups of columns that each start with their axis, such as x, y, x, y; or none."""
    if axis is None or not options.infers_columns:
        return []
    numeric = table.numeric_columns()
    names = table.labels
    axes = {axis, *roles.other_axes(table, axis, numeric)}
    runs = [list(run) for is_axis, run in groupby(numeric, axes.__contains__) if is_axis]
    own = next(run for run in runs if axis in run)
    place = own.index(axis)
    alike = [run for run in runs if len(run) == len(own)]
    starts = [run[place] for run in alike if run[-1] != numeric[-1]]  # a spectrum must follow
    starts = [i for i in starts if axis_rank(names[i]) in (0, axis_rank(names[axis]))]
    may_be_spectra = set(numeric) - axes
    has_names = any(names)
    parts = []
    for start, stop in pairwise([*starts, table.width]) if len(starts) > 1 else ():
        group = table.rows(_rows_with_numbers(table.values[:, start]))
        members = [i for i in range(start + 1, stop) if i in may_be_spectra]
        ys, errors = roles.choose_intensities(group, members, options)
        coords = {"name": [names[i] or names[start] for i in ys]} if has_names else {}
        parts.append(_scans(group, start, ys, errors, coords))
    table.notes += ["spectra in groups of columns, each with its own x"] if parts else []
    return parts


def _rows_with_numbers(column: np.ndarray) -> Rows:
    """A slice where possible, since that takes no copy of the table."""
    rows = np.flatnonzero(np.isfinite(column))
    has_no_gap = len(rows) == 0 or rows[-1] == len(rows) - 1
    return slice(len(rows)) if has_no_gap else rows


def _on_one_axis(table: Table, axis: int | None, options: Options) -> list[Scans]:
    if axis is not None and not (has_x := np.isfinite(table.values[:, axis])).all():
        table.notes.append(f"{plural(int((~has_x).sum()), 'row')} without x dropped")
        table = table.rows(has_x)
    if len(table.values) < 2:
        advice = f"{option('layout', 'rows')} and {option('x_column', NO_COLUMN)}"
        raise ValueError(f"has only one row of numbers; for a spectrum, set {advice}")

    others = [i for i in sorted([*table.numeric_columns(), *table.text]) if i != axis]
    groups, key_columns = _group_rows(table, axis, others, options)
    keys = name_keys(table, key_columns)
    blocks = [table.rows(rows) for rows in groups]
    candidates = sorted({*others} - {*key_columns, *table.text})
    axes = set() if axis is None else roles.other_axes(blocks[0], axis, candidates)
    candidates = [i for i in candidates if i not in axes] or candidates
    ys, errors = roles.choose_intensities(blocks[0], candidates, options)
    if len(groups) > 1 and len(ys) > 1 and keys and not options.y_columns:
        guess = f"any of columns {table.titles(ys)} could be the intensity"
        raise ValueError(f"is in long form, and {guess}; set {option('y_column')}")
    if options.layout == "long" and len(groups) == 1 and len(ys) > 1:
        raise ValueError(
            f"is not in long form: its x does not start over; set {option('x_column')}"
        )

    unused = sorted({*others} - {*key_columns, *ys, *errors})
    used = [NO_AXIS if axis is None else f"x from column {table.titles([axis])}"]
    used += [f"intensity from {table.titles(ys)}"]
    used += [f"error from {table.titles(errors)}" if errors else "", describe_keys(keys)]
    form = "long form" if len(groups) > 1 else "spectra in columns"
    table.notes += [form, ", ".join(filter(None, used))]
    table.notes += [f"unused: {table.titles(unused)}"] if unused else []
    table.notes += roles.notes_on_errors(table, ys, errors, options)
    names = [table.labels[i] for i in ys]
    named = {"name": names} if len(ys) > 1 and any(names) else {}
    coords = ({name: block.column(i)[0] for name, i in keys.items()} for block in blocks)
    return [_scans(b, axis, ys, errors, c | named) for b, c in zip(blocks, coords, strict=True)]


def _scans(table: Table, axis: int | None, ys: list[int], errors: list[int], coords: dict) -> Scans:
    lines = table.values.T
    y = lines[ys]
    error = lines[errors] if errors else None
    header = table.labels[ys[0]]
    if axis is None:
        return Scans(np.arange(y.shape[1]), y, error, coords, header=header)
    label, units = labels.split_unit(table.labels[axis])
    return Scans(lines[axis], y, error, coords, label, units or table.units[axis], header)


def _group_rows(
    table: Table, axis: int | None, others: list[int], options: Options
) -> tuple[list[Rows], list[int]]:
    """The rows of each spectrum, and the columns that say which spectrum it is."""
    if axis is None or options.layout == "columns":
        return [slice(None)], []
    x = table.values[:, axis]
    wanted = [table.find(column, "y_column") for column in options.y_columns]
    numeric = [i for i in others if i not in table.text and not is_error(table.labels[i])]
    # Even an intensity that never changes is no key.
    measured = [i for i in numeric if not coordinate_name(table.labels[i])]
    signal = [i for i in measured if is_signal(table.labels[i])]
    intensity = wanted or signal or [i for i in numeric if i > axis][:1] or measured[-1:]
    possible = [i for i in sorted({*others} - {*intensity}) if not is_error(table.labels[i])]

    pieces = sweeps(x)
    if len(pieces) > 1:
        length = pieces[0].stop
        is_guess = options.x_column is None and not table.labels[axis]
        if is_guess and length < 16 and len(pieces) > 4 * length:
            raise ValueError(
                f"column {axis + 1} starts over every {length} rows, so it may count spectra and "
                f"not channels; set {option('x_column')}"
            )
        starts = np.repeat([p.start for p in pieces], [p.stop - p.start for p in pieces])
        keys = [i for i in possible if (table.column(i) == table.column(i)[starts]).all()]
        return list(pieces), keys

    # Spectra may also be interleaved, or shuffled; then only their keys tell them apart.
    channels = np.unique(x).size
    if channels <= 0.6 * x.size:
        keys = [i for i in possible if i < axis or i in table.text] or possible[:1]
        frame = pd.DataFrame({i: table.column(i) for i in keys})
        groups = list(frame.groupby(keys, dropna=False).indices.values()) if keys else []
        if 1 < len(groups) <= 2 * x.size / channels:
            return sorted(groups, key=lambda rows: rows[0]), keys
        is_plain = len(others) == 1 or table.labels[axis] == "x"
        if not is_plain and options.layout is None and options.x_column is None:
            raise ValueError(
                f"repeats its x values, but no column tells spectra apart; set {option('x_column')}"
                f", or {option('layout', 'columns')} to take the rows as they are"
            )
    constant = [i for i in possible if (table.column(i) == table.column(i)[0]).all()]
    return [slice(None)], [i for i in constant if i < axis or i in table.text]
