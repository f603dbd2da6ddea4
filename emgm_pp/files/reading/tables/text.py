"""Find the table among the headers, comments and footers of a text file."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import xarray as xr

from emgm_pp.files.reading.content import split_lines
from emgm_pp.files.reading.limits import LONG_NAME, MAX_LINE_LENGTH
from emgm_pp.files.reading.options import Options
from emgm_pp.files.reading.phrases import plural
from emgm_pp.files.reading.tables.cells import Dialect
from emgm_pp.files.reading.tables.dialect import detect_dialect, set_decimal
from emgm_pp.files.reading.tables.header import find_header
from emgm_pp.files.reading.tables.layout import spectra_from_table
from emgm_pp.files.reading.tables.runs import Run, find_runs, select_table_runs
from emgm_pp.files.reading.tables.table import Table
from emgm_pp.options import option

# LabSpec's settings, then the axis behind an empty corner.
_LABSPEC_SERIES = re.compile(r"(?>(#.*\n)*?#(Acq\. time|AxisType).*\n)(#.*\n)*+\t+[-\d]")


def read_text_table(text: str, encoding: str, suffix: str, options: Options) -> xr.DataArray:
    lines = split_lines(text)
    dialect = detect_dialect(lines, options.decimal)
    try:
        table = find_table(lines, dialect)
    except ValueError:
        # Columns lined up by eye have a varying number of tabs, or spaces, between them.
        spaced = Dialect(None, dialect.decimal)
        shapes = (run.shape for run in find_runs(lines, spaced) if run.width > 1)
        if dialect.separator != "\t" or len(set(shapes)) != 1:
            raise
        dialect = spaced
        table = find_table(lines, spaced)
    if dialect == Dialect(",", ".") and options.decimal is None:
        _refuse_split_decimals(table, text)
    table.notes.insert(0, f"{encoding} text {dialect}")
    table.dialect = dialect
    if options.layout is None and options.infers_columns:
        numeric = table.numeric_columns()
        if suffix == ".xye" and len(numeric) == 3 and options.error_column is None:
            options = replace(options, x_column=numeric[0] + 1, error_column=numeric[2] + 1)
        elif _LABSPEC_SERIES.match(text):
            options = replace(options, layout="rows")
    return spectra_from_table(table, options)


def find_table(lines: list[str], dialect: Dialect) -> Table:
    runs = select_table_runs(find_runs(lines, dialect), lines, dialect)
    width = max(run.width for run in runs)
    values = np.concatenate([run.as_rows(width) for run in runs])
    text = _text_columns(runs, lines, dialect)
    values[:, list(text)] = np.nan
    start, stop = runs[0].start, runs[-1].stop
    filled = ~np.isnan(values).all(axis=0)
    filled[list(text)] = True
    labels, units = find_header(lines[:start], dialect, filled)
    _check_names(labels)

    inner = [line for a, b in pairwise(runs) for line in lines[a.stop : b.start]]
    aside = {"header line": lines[:start], "inner line": inner, "footer line": lines[stop:]}
    skipped = {kind: sum(bool(line.strip()) for line in some) for kind, some in aside.items()}
    counts = ", ".join(plural(count, kind) for kind, count in skipped.items() if count)
    notes = [f"{counts} set aside"] if counts else []
    if start and 0 not in text and _is_row_but_for_x(lines[start - 1], dialect, filled):
        word = dialect.split(lines[start - 1])[0]
        notes.append(f"line {start} is not taken as data, as it has {word[:40]!r} in place of x")
    return Table(values, text, labels, units, notes)


def _text_columns(runs: list[Run], lines: list[str], dialect: Dialect) -> dict[int, np.ndarray]:
    columns = sorted({column for run in runs for column in run.text_columns})
    if not columns:
        return {}
    rows = [row for run in runs for row in run.cells(columns, lines, dialect)]
    _check_names([cell for row in rows for cell in row])
    return dict(zip(columns, map(np.array, zip(*rows, strict=True)), strict=True))


def _check_names(names: list[str]) -> None:
    """NumPy gives every name the room of the longest."""
    longest = max(names, key=len)
    if len(longest) > LONG_NAME and len(longest) * len(names) > MAX_LINE_LENGTH:
        raise ValueError(
            f"has a cell of {len(longest):,} characters, starting {longest[:20]!r}; shorten it"
        )


def _is_row_but_for_x(line: str, dialect: Dialect, filled: np.ndarray) -> bool:
    """Such a line may be a header of numbers, or the first row, mistyped."""
    parsed = [dialect.number(cell) for cell in dialect.data_cells(line)]
    if dialect.is_comment(line) or not 1 < filled.sum() <= len(parsed) <= filled.size:
        return False
    x, *values = parsed
    return x is None and None not in values and not np.isnan(values[0] or 0)


def _refuse_split_decimals(table: Table, text: str) -> None:
    """`10,05,230,1` parses as four whole numbers, but was written as two with decimals."""
    body = text[-2000:].partition("\n")[2]
    if table.text or "." in body or (table.values % 1 > 0).any():
        return
    steps = np.diff(table.values[:, 0])
    unordered = (steps > 0).any() and (steps < 0).any()
    if table.width == 2 and unordered and not all(table.labels):
        raise ValueError(
            f"its commas may separate two columns or mark the decimals of one; {set_decimal()}"
        )
    if re.search(r"\d,0\d", body):
        raise ValueError(
            "seems to use commas both between columns and as the decimal mark; save it with "
            f"another separator, or if all its numbers are whole, set {option('decimal', '.')}"
        )
