"""Find the table among the headers, comments and footers of a text file."""

import re
from collections.abc import Container
from dataclasses import replace
from itertools import pairwise

import numpy as np
import xarray as xr

from emgm_pp.files.reading import limits
from emgm_pp.files.reading.options import Options, option
from emgm_pp.files.reading.phrases import plural
from emgm_pp.files.reading.tables.cells import Dialect
from emgm_pp.files.reading.tables.dialect import detect_dialect
from emgm_pp.files.reading.tables.header import find_header
from emgm_pp.files.reading.tables.layout import spectra_from_table
from emgm_pp.files.reading.tables.runs import find_runs, select_table_runs
from emgm_pp.files.reading.tables.table import Table

# LabSpec's settings, then the axis behind an empty corner.
_LABSPEC_SERIES = re.compile(r"(?>(#.*\n)*?#(Acq\. time|AxisType).*\n)(#.*\n)*+\t+[-\d]")


def read_text_table(text: str, encoding: str, suffix: str, options: Options) -> xr.DataArray:
    if text.count("\n") > limits.MAX_LINES:
        raise ValueError(f"has more than {limits.MAX_LINES:,} lines; split it")
    lines = text.split("\n")
    if max(map(len, lines)) > limits.MAX_LINE_LENGTH:
        raise ValueError(f"has a line of more than {limits.MAX_LINE_LENGTH:,} characters")
    dialect = detect_dialect(lines, options.decimal)
    try:
        table = find_table(lines, dialect)
    except ValueError:
        # Columns lined up by eye have a varying number of tabs, or spaces, between them.
        spaced = Dialect(None, dialect.decimal)
        if dialect.separator != "\t" or not _is_regular(lines, spaced):
            raise
        dialect, table = spaced, find_table(lines, spaced)
    if dialect == Dialect(",", ".") and options.decimal is None:
        _refuse_split_decimals(table, text)
    table.notes.insert(0, f"{encoding} text {dialect}")
    table.dialect = dialect
    if suffix == ".xye":
        options = _third_column_as_error(table, options)
    is_left_open = options.layout is None and options.x_column is None and not options.y_columns
    if is_left_open and _LABSPEC_SERIES.match(text):
        options = replace(options, layout="rows")
    return spectra_from_table(table, options)


def _third_column_as_error(table: Table, options: Options) -> Options:
    numeric = table.numeric_columns()
    is_left_open = options.error_column is None and not options.y_columns
    if len(numeric) != 3 or not is_left_open or options.x_column or options.layout:
        return options
    return replace(options, x_column=numeric[0] + 1, error_column=numeric[2] + 1)


def find_table(lines: list[str], dialect: Dialect) -> Table:
    runs = select_table_runs(find_runs(lines, dialect), lines, dialect)
    width = max(run.width for run in runs)
    values = np.concatenate([run.as_rows(width) for run in runs])
    text = {
        column: np.array([cell for run in runs for cell in run.cells(column, lines, dialect)])
        for column in sorted({column for run in runs for column in run.text_columns})
    }
    values[:, list(text)] = np.nan
    start, stop = runs[0].start, runs[-1].stop
    filled = ~np.isnan(values).all(axis=0)
    filled[list(text)] = True
    labels, units = find_header(lines[:start], dialect, filled)

    skipped = {
        "header line": sum(bool(line.strip()) for line in lines[:start]),
        "inner line": sum(
            bool(line.strip())
            for before, after in pairwise(runs)
            for line in lines[before.stop : after.start]
        ),
        "footer line": sum(bool(line.strip()) for line in lines[stop:]),
    }
    counts = ", ".join(plural(count, kind) for kind, count in skipped.items() if count)
    notes = [f"{counts} set aside"] if counts else []
    if start and _is_row_but_for_x(lines[start - 1], dialect, filled, text):
        word = dialect.split(lines[start - 1])[0]
        notes.append(f"line {start} is not taken as data, as it has {word[:40]!r} in place of x")
    return Table(values, text, labels, units, notes)


def _is_row_but_for_x(
    line: str, dialect: Dialect, filled: np.ndarray, text: Container[int]
) -> bool:
    """Such a line may be a header of numbers, or the first row, mistyped."""
    parsed = [dialect.number(cell) for cell in dialect.data_cells(line)]
    if 0 in text or dialect.is_comment(line) or not 1 < filled.sum() <= len(parsed) <= filled.size:
        return False
    return parsed[0] is None and None not in parsed[1:] and not np.isnan(parsed[1] or 0)


def _is_regular(lines: list[str], dialect: Dialect) -> bool:
    """Whether all lines with several numbers have one shape."""
    return len({run.shape for run in find_runs(lines, dialect) if run.width > 1}) == 1


def _refuse_split_decimals(table: Table, text: str) -> None:
    """`10,05,230,1` parses as four whole numbers, but was written as two with decimals."""
    if table.text or np.nanmax(np.abs(table.values - np.round(table.values)), initial=0) > 0:
        return
    body = text[-2000:].partition("\n")[2]
    if "." in body:
        return
    steps = np.diff(table.values[:, 0])
    unordered = (steps > 0).any() and (steps < 0).any()
    if table.width == 2 and unordered and not all(table.labels):
        raise ValueError(
            "its commas may separate two columns or mark the decimals of one; "
            f"set {option('decimal', ',')} or {option('decimal', '.')}"
        )
    if re.search(r"\d,0\d", body):
        raise ValueError(
            "seems to use commas both between columns and as the decimal mark; save it with "
            f"another separator, or if all its numbers are whole, set {option('decimal', '.')}"
        )
