"""Tables whose axis runs down a column: once, or in long form, once for each spectrum."""

import numpy as np
import pandas as pd
import xarray as xr

from emgm_pp.files.reading.options import NO_COLUMN, Options, option
from emgm_pp.files.reading.phrases import plural
from emgm_pp.files.reading.spectra import NO_AXIS, Scans
from emgm_pp.files.reading.stacking import stack, stack_scans
from emgm_pp.files.reading.tables.axes import is_convincing_axis, sweeps
from emgm_pp.files.reading.tables.keys import describe_keys, name_keys
from emgm_pp.files.reading.tables.labels import coordinate_name, is_error, is_signal, split_unit
from emgm_pp.files.reading.tables.roles import choose_axis, choose_intensities, doubts_about_errors
from emgm_pp.files.reading.tables.table import Table

Rows = slice | np.ndarray


def read_columns(table: Table, options: Options) -> xr.DataArray:
    if pairs := _paired_columns(table, options):
        return _read_pairs(table, pairs, options)
    axis = choose_axis(table, options)
    notes = list(table.notes)
    if axis is None:
        x = np.arange(len(table.values), dtype=float)
    else:
        has_x = np.isfinite(table.values[:, axis])
        if not has_x.all():
            notes.append(f"{plural(int((~has_x).sum()), 'row')} without x dropped")
            table = table.rows(has_x)
        x = table.values[:, axis]
    if x.size < 2:
        raise ValueError(f"has only one row of numbers; for a spectrum, set {_ROWS_WITHOUT_AXIS}")

    others = [i for i in sorted([*table.numeric_columns(), *table.text]) if i != axis]
    groups, key_columns = _group_rows(table, axis, others, options)
    keys = name_keys(table, key_columns)
    candidates = [i for i in others if i not in key_columns and i not in table.text]
    ys, errors = choose_intensities(table.rows(groups[0]), candidates, options)
    if len(groups) > 1 and len(ys) > 1 and keys and not options.y_columns:
        raise ValueError(
            f"is in long form, and any of columns {table.titles(ys)} could be the intensity; "
            f"set {option('y_column')}"
        )

    if options.layout == "long" and len(groups) == 1 and len(ys) > 1:
        raise ValueError(
            f"is not in long form: its x does not start over; set {option('x_column')}"
        )

    parts = []
    for rows in groups:
        block = table.values[rows]
        coords = {name: table.column(index)[rows][0] for name, index in keys.items()}
        if len(ys) > 1 and any(table.labels[i] for i in ys):
            coords["name"] = [table.labels[i] for i in ys]
        error = block[:, errors].T if errors else None
        parts.append(Scans(x[rows], block[:, ys].T, error, coords, *_axis_label(table, axis)))
    unused = sorted({*others} - {*key_columns, *ys, *errors})
    used = [
        NO_AXIS if axis is None else f"x from column {table.titles([axis])}",
        f"intensity from {table.titles(ys)}",
        f"error from {table.titles(errors)}" if errors else "",
        describe_keys(keys),
    ]
    notes += [
        "long form" if len(groups) > 1 else "spectra in columns",
        ", ".join(filter(None, used)),
    ]
    notes += [f"unused: {table.titles(unused)}"] if unused else []
    notes += doubts_about_errors(table, ys, errors, options)
    if table.dialect:
        return stack_scans(parts, notes, options)
    return stack(parts, notes, options.resample)


_ROWS_WITHOUT_AXIS = f"{option('layout', 'rows')} and {option('x_column', NO_COLUMN)}"


def _axis_label(table: Table, axis: int | None) -> tuple[str, str]:
    if axis is None:
        return "", ""
    label, units = split_unit(table.labels[axis])
    return label, units or table.units[axis]


def _group_rows(
    table: Table, axis: int | None, others: list[int], options: Options
) -> tuple[list[Rows], list[int]]:
    """The rows of each spectrum, and the columns that say which spectrum it is."""
    whole: list[Rows] = [slice(None)]
    if axis is None or options.layout == "columns":
        return whole, []
    x = table.values[:, axis]
    wanted = [table.find(column, "y_column") for column in options.y_columns]
    numeric = [i for i in others if i not in table.text and not is_error(table.labels[i])]
    # Even an intensity that never changes is no key.
    measured = [i for i in numeric if not coordinate_name(table.labels[i])]
    signal = [i for i in measured if is_signal(table.labels[i])]
    intensity = wanted or signal or [i for i in numeric if i > axis][:1] or measured[-1:]
    possible = [i for i in others if i not in intensity and not is_error(table.labels[i])]

    pieces = sweeps(x)
    if len(pieces) > 1:
        _refuse_short_sweeps(table, axis, pieces, options)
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
                f"repeats its x values, but no column tells the spectra apart; set "
                f"{option('layout', 'columns')} to take the rows as they are, "
                f"or {option('x_column')}"
            )
    constant = [i for i in possible if (table.column(i) == table.column(i)[0]).all()]
    return whole, [i for i in constant if i < axis or i in table.text]


def _refuse_short_sweeps(table: Table, axis: int, pieces: list[slice], options: Options) -> None:
    length = pieces[0].stop
    is_guess = options.x_column is None and not table.labels[axis]
    if is_guess and length < 16 and len(pieces) > 4 * length:
        raise ValueError(
            f"column {axis + 1} starts over every {length} rows, so it may count spectra and not "
            f"channels; set {option('x_column')}"
        )


def _paired_columns(table: Table, options: Options) -> list[tuple[int, int]]:
    """Columns that go x, y, x, y, with an axis for each spectrum."""
    numeric = table.numeric_columns()
    if len(numeric) < 4 or len(numeric) % 2 or options.x_column is not None or options.y_columns:
        return []
    xs, ys = numeric[::2], numeric[1::2]
    if not all(is_convincing_axis(table.values[:, i]) for i in xs):
        return []
    first = table.values[:, xs[0]]
    overlap = all(
        np.nanmin(table.values[:, i]) < np.nanmax(first)
        and np.nanmax(table.values[:, i]) > np.nanmin(first)
        for i in xs
    )
    same_label = bool(table.labels[xs[0]]) and len({table.labels[i] for i in xs}) == 1
    if same_label or (overlap and not any(is_convincing_axis(table.values[:, i]) for i in ys)):
        return list(zip(xs, ys, strict=True))
    return []


def _read_pairs(table: Table, pairs: list[tuple[int, int]], options: Options) -> xr.DataArray:
    parts = []
    for x_column, y_column in pairs:
        x, y = table.values[np.isfinite(table.values[:, x_column])][:, [x_column, y_column]].T
        name = table.labels[y_column] or table.labels[x_column]
        parts.append(
            Scans(x, y, None, {"name": name} if name else {}, *_axis_label(table, x_column))
        )
    notes = [*table.notes, "spectra in pairs of columns, each with its own x"]
    if table.dialect:
        return stack_scans(parts, notes, options)
    return stack(parts, notes, options.resample, [f"column {y + 1}" for _, y in pairs])
