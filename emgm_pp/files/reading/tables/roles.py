"""Which column is the axis, which are intensities, and which are their errors."""

import re
from itertools import combinations, takewhile

import numpy as np

from emgm_pp.files.reading.options import NO_COLUMN, Options
from emgm_pp.files.reading.tables import axes, labels
from emgm_pp.files.reading.tables.axes import is_convincing_axis, is_count, is_ordered, sweeps
from emgm_pp.files.reading.tables.table import Table
from emgm_pp.options import option

# No instrument puts more columns than this before its axis.
_LEADING_COLUMNS = 8


def choose_axis(table: Table, options: Options) -> int | None:
    if options.x_column is not None:
        return None if options.x_column == NO_COLUMN else table.find(options.x_column, "x_column")
    numeric = table.numeric_columns()
    if len(numeric) == 1:
        if is_convincing_axis(table.values[:, numeric[0]]):
            advice = f"if it is the intensity, set {option('x_column', NO_COLUMN)}"
            raise ValueError(f"has one column of numbers, which looks like an axis; {advice}")
        return None

    finite = {i: table.values[np.isfinite(table.values[:, i]), i] for i in numeric}
    varying = [i for i in numeric if finite[i].size > 1 and np.ptp(finite[i]) > 0]
    ranks = {i: labels.axis_rank(table.labels[i]) for i in varying}
    leading = [i for i in varying if i in numeric[:_LEADING_COLUMNS] or ranks[i]]
    running = [i for i in leading if is_ordered(finite[i]) or sweeps(finite[i])]
    if running[:1] == numeric[:1] and table.labels[numeric[0]] == "x":
        return numeric[0]

    named = [i for i in running if ranks[i] > 1]
    if not named and not (running and is_convincing_axis(finite[running[0]])):
        named = [i for i in leading if ranks[i] > 2]
    if named:
        return max(named, key=lambda i: ranks[i])
    # An intensity needs a column after the axis, and smooth ones may happen to be in order.
    running = [i for i in running if i != numeric[-1]]
    if running and _follows_keys(table, numeric, first := running[0]):
        scan = table.rows((sweeps(table.values[:, first]) or [slice(None)])[0])
        lines = scan.values.T
        later = [i for i in numeric[:-1] if i > first]
        if table.labels[first] and not ranks[first]:  # unknown names leave it to the values
            later = list(takewhile(other_axes(scan, first, numeric).__contains__, later))
        beside = [first, *takewhile(lambda i: is_convincing_axis(lines[i]), later)]
        return beside[axes.best_axis(lines[beside])]
    if by_name := [i for i in leading if ranks[i] == 2]:
        return by_name[0]
    if len(numeric) == 2 and not is_ordered(finite[numeric[1]]):
        return numeric[0]
    raise ValueError(
        f"has no row or column that runs in order like an axis; set {option('x_column')}, or if "
        f"there is no axis, {option('x_column', NO_COLUMN)} and {option('layout')}"
    )


def _follows_keys(table: Table, numeric: list[int], axis: int) -> bool:
    """Whether the columns before `axis` mostly repeat, as positions and times do."""
    before = table.values[:, [i for i in numeric if i < axis]]
    repeats = (np.diff(before, axis=0) == 0).mean(axis=0) > 0.5
    return all(repeat or is_count(column) for repeat, column in zip(repeats, before.T, strict=True))


def other_axes(table: Table, axis: int, columns: list[int]) -> set[int]:
    """Those of `columns` that hold an axis as well."""
    lines = table.values.T
    names = table.labels
    columns = [i for i in columns if i != axis]
    if names[0] == "x":
        # After `x`, this package writes the names of files, whatever they say.
        columns = [i for i in columns if names[i][:1] in ("x", "")]
    named = [i for i in columns if labels.axis_rank(names[i]) or names[i] == names[axis] != ""]
    found = axes.second_axes(lines[axis], lines[columns], [names[i] for i in columns])
    return {columns[n] for n in found} | {i for i in named if is_ordered(lines[i])}


def choose_intensities(
    table: Table, candidates: list[int], options: Options
) -> tuple[list[int], list[int]]:
    """The columns of intensities, and either an error column for each of them or none."""
    ys = [table.find(column, "y_column") for column in options.y_columns]
    if options.error_column not in (None, NO_COLUMN):
        error = table.find(str(options.error_column), "error_column")
        ys = ys or _spectra_among(table, [i for i in candidates if i != error])
        if len(ys) != 1:
            raise ValueError(f"{option('error_column')} needs exactly one {option('y_column')}")
        return ys, [error]

    finds_errors = options.error_column is None
    errors = [i for i in candidates[1:] if finds_errors and labels.is_error(table.labels[i])]
    errors = [i for i in errors if not (_may_name_a_spectrum(table, i) and _is_spectrum(table, i))]
    if not ys:
        if finds_errors and [table.labels[i] for i in candidates] == ["", ""]:
            return _split_bare_pair(table, *candidates)
        ys = _spectra_among(table, sorted({*candidates} - {*errors}))
        if len(ys) in (3, 4) and not any(table.labels):  # more than that are a set of spectra
            return _distinct_signals(table, ys), []
        if len(ys) > 1 and not {i + 1 for i in ys} <= {*errors}:
            return _spectra_among(table, candidates), []
    if len(ys) == len(errors) == 1 and errors != ys and not options.y_columns:
        return ys, errors
    following = [i + 1 for i in ys]
    return ys, following if set(following) <= set(errors) - set(ys) else []


def notes_on_errors(table: Table, ys: list[int], errors: list[int], options: Options) -> list[str]:
    """Notes on the columns whose header left it to their values what they are."""
    return [
        f"{table.titles(some)} {verdict} as a spectrum; else set {option('error_column', value)}"
        for columns, verdict, value in ((ys, "taken", None), (errors, "is not taken", NO_COLUMN))
        if options.error_column is None and not options.y_columns
        if (some := [i for i in columns if _may_name_a_spectrum(table, i)])
    ]


def _may_name_a_spectrum(table: Table, column: int) -> bool:
    """After `x`, this package writes the names of files, and `std` may be a standard."""
    if table.labels[0] != "x" or column < 2:
        return False
    before, label = table.labels[column - 1 : column + 1]
    belongs_to_it = labels.is_signal(before) or re.match(rf"{re.escape(before)}[\W_]", label)
    return labels.is_error(label) and not belongs_to_it


def _is_spectrum(table: Table, column: int) -> bool:
    try:
        return column in _split_bare_pair(table, column - 1, column)[0]
    except ValueError:
        return False  # the values allow both, so the header decides


def _spectra_among(table: Table, columns: list[int]) -> list[int]:
    if not columns:
        raise ValueError(f"has no column of intensities; set {option('y_column')}")
    if table.labels[0] == "x":
        return columns  # as this package writes them
    signals = [i for i in columns if labels.is_signal(table.labels[i])]
    if any(labels.is_detector_reading(table.labels[i]) for i in columns) and len(columns) > 1:
        processed = [i for i in columns if labels.is_processed(table.labels[i])]
        if not (processed or signals):
            parts = table.titles(columns)
            raise ValueError(f"holds parts of one measurement ({parts}); set {option('y_column')}")
        return processed or signals
    return signals or columns


def _split_bare_pair(table: Table, first: int, second: int) -> tuple[list[int], list[int]]:
    """Two columns after x, without headers, are two spectra or one spectrum and its error."""
    pair = table.values[:, [first, second]]
    y, other = pair[np.isfinite(pair).all(axis=1) & (pair[:, 0] != 0)].T
    if y.size < 3 or (other < 0).any():
        return _distinct_signals(table, [first, second]), []
    if np.ptp(other) == 0 and other[0] in (0, 1):
        return [first], []
    spread = np.std(y) / np.mean(np.abs(y))
    ratio = other / np.sqrt(np.abs(y))
    if np.std(ratio) < 0.1 * spread * np.mean(ratio):  # as the errors of counts do
        return [first], [second]
    level = np.median(other) / np.median(np.abs(y))
    scatter = np.median(np.abs(np.diff(y)))
    # A weak second spectrum is small too, but its peaks stand out as much as those of the first.
    is_flatter = np.std(other) / np.mean(other) < 0.75 * spread
    if level < (0.2 if is_flatter else 0.06) and np.median(other) < 3 * scatter:
        if np.ptp(other) > 0 and not table.labels[second]:
            advice = f"if it is a weak spectrum, set {option('error_column', NO_COLUMN)}"
            table.guesses.append(f"column {second + 1} is taken as the error; {advice}")
        return [first], [second]
    if level >= 0.3:
        return _distinct_signals(table, [first, second]), []
    raise ValueError(
        f"column {second + 1} may be a second spectrum or the error of the first; set "
        f"{option('error_column', second + 1)} or {option('error_column', NO_COLUMN)}"
    )


def _distinct_signals(table: Table, columns: list[int]) -> list[int]:
    """Two columns with the same noise are one measurement, such as raw and less the dark."""
    for first, second in combinations(columns, 2):
        one, two = np.diff(table.values[:, [first, second]].T, 2)
        is_smooth = axes.count_turns(table.values[:, first]) <= 5  # its noise is then rounding
        is_noisy = not is_smooth and axes.count_turns(one) > max(10, one.size / 3)
        if is_noisy and np.mean(one * two > 0) >= 0.9 and not table.labels[second]:
            # Columns beyond a pair and x mark an instrument's export of a single spectrum.
            is_export = len(columns) == 2 and len(table.numeric_columns()) > 3
            taken = [first] if is_export else columns
            table.guesses.append(
                f"columns {first + 1} and {second + 1} have the same noise, so they may be forms "
                f"of one signal; the intensity is taken from {table.titles(taken)}, or set "
                f"{option('y_column')}"
            )
            return taken
    return columns
