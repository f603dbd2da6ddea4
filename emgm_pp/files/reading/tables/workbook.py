"""Excel workbooks. A sheet is written out as text, so that it is read as any table is."""

import warnings
import zipfile
from threading import Lock
from typing import Any

import xarray as xr

from emgm_pp.files.reading.limits import check_bytes
from emgm_pp.files.reading.options import Options, require
from emgm_pp.files.reading.phrases import listing
from emgm_pp.files.reading.tables.cells import Dialect
from emgm_pp.files.reading.tables.dialect import detect_dialect
from emgm_pp.files.reading.tables.layout import spectra_from_table
from emgm_pp.files.reading.tables.runs import find_runs
from emgm_pp.files.reading.tables.text import find_table
from emgm_pp.options import option

_FILTERING = Lock()  # the warning filters are shared by all threads


def read_workbook(archive: zipfile.ZipFile, options: Options) -> xr.DataArray:
    openpyxl = require("openpyxl", "excel", "reading a workbook")
    with _FILTERING, warnings.catch_warnings():
        # They concern styles and extensions, which are not read.
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(archive.fp, read_only=True, data_only=True)
        titles = [sheet.title for sheet in book.worksheets]
        sheets = {t: _lines(book[t]) for t in titles if options.variable in (None, t)}
    with_data = [title for title, lines in sheets.items() if _holds_table(lines)]
    advice = f"set {option('variable')} to one"
    if not sheets:
        raise ValueError(f"has no sheet {options.variable!r}; {advice} of {listing(titles, 12)}")
    if len(with_data) > 1:
        raise ValueError(f"has tables on sheets {listing(with_data, 12)}; {advice}")
    title = (with_data or list(sheets))[0]
    lines = sheets[title]
    table = find_table(lines, detect_dialect(lines, options.decimal))
    table.notes.insert(0, f"workbook, sheet {title!r}")
    return spectra_from_table(table, options)


def _lines(sheet: Any) -> list[str]:
    # Some programs declare a wrong size, which would cut the sheet short.
    sheet.reset_dimensions()
    rows = []
    width = 0
    for row in sheet.iter_rows(values_only=True):
        cells = ["" if value is None else " ".join(str(value).split()) for value in row]
        while cells and not cells[-1]:
            cells.pop()
        rows.append(cells)
        width = max(width, len(cells))
        check_bytes(len(rows) * width * 8)
    return ["\t".join(cells + [""] * (width - len(cells))) if cells else "" for cells in rows]


def _holds_table(lines: list[str]) -> bool:
    return any(len(run.numbers) > 5 for run in find_runs(lines[:500], Dialect("\t", ",")))
