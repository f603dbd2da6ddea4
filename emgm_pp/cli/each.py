"""`emgm fit --each`: every file by itself, on its own axis."""

import csv
from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Generator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from tqdm import tqdm

from emgm_pp.cli.commands import fitter, publish
from emgm_pp.cli.console import Console
from emgm_pp.cli.folder import Folder, output_folder
from emgm_pp.cli.inputs import read_whole
from emgm_pp.cli.listing import FIGURE, FIT, QUANTITIES, SUFFIXES, TABLE, apart
from emgm_pp.cli.measures import Measures, write_tables
from emgm_pp.cli.results import Results, warn_of_lookalikes
from emgm_pp.cli.status import DONE, NOT_CONVERGED, SKIPPED, explain
from emgm_pp.files.reading.options import require
from emgm_pp.files.reading.phrases import listing, plural
from emgm_pp.files.reading.sources import find_files, stem
from emgm_pp.machine import thread_count
from emgm_pp.result import BackgroundFit
from emgm_pp.threads import thread_pool
from emgm_pp.views.names import cell_text, file_stems, given_names
from emgm_pp.views.plots.contacts import Thumbnail, draw_contacts
from emgm_pp.views.text import one_line

_MOST_PICTURES = 120
_SHOWN = ("name", "status", "spectra", "points", "x_first", "x_last", "noise")
_COLUMNS = (*_SHOWN, "set_aside", "messages", "file", "read_as")


class _Outcome(NamedTuple):
    row: dict[str, Any]  # of the table
    messages: list[str]
    picture: Thumbnail | None = None
    tables: dict[str, pd.DataFrame] | None = None  # of --area and --lines


def each(arguments: Namespace, console: Console) -> int:
    files, passed_over = find_files(arguments.inputs)
    blanks = find_files(arguments.blank)[0] if arguments.blank else []
    stems = file_stems(stem(file) for file in files)
    kind = arguments.format or "csv"
    if kind == "zarr":
        require("zarr", "dask", "--format zarr")
    quantities = QUANTITIES[: 4 if arguments.band else 2]
    results = [FIT, *(quantity + (SUFFIXES[kind] or f".{kind}") for quantity in quantities)]
    names = [TABLE, FIGURE, *Measures.of(arguments).files(with_figure=False)]
    names += [apart(result, name) for result in results for name in stems]
    with output_folder(arguments.output, [*files, *blanks], arguments.overwrite, names) as folder:
        if passed_over:
            console.say(f"Passed over {one_line(listing(passed_over))}")
        work = partial(_fit_file, arguments, console, folder, fitter(arguments, console))
        rows = []
        pictures = dict[int, Thumbnail]()
        measured = []
        with closing(_on_all_cores(work, files, stems, console)) as outcomes:
            for number, (row, _, picture, tables) in enumerate(outcomes):
                rows.append(row)
                measured += [tables] if tables else []
                pictures |= {number: picture} if picture else {}
                if len(pictures) > _MOST_PICTURES:  # those with a remark need a look most
                    del pictures[max(pictures, key=lambda n: (not pictures[n].remark, n))]
        counts = Counter(row["status"] for row in rows)
        if not pictures:
            raise ValueError("no file could be fitted")
        title = f"{plural(len(rows), 'file')}: {', '.join(f'{n} {k}' for k, n in counts.items())}"
        part = f"; {len(pictures)} shown" * (len(pictures) < len(rows) - counts["skipped"])
        _write_table(folder.staging / TABLE, rows)
        for name in measured[0] if measured else ():
            write_tables(folder.staging, {name: pd.concat([tables[name] for tables in measured])})
        console.say(f"{_aligned(rows)}\n{title}; {TABLE} says how each was read")
        draw_contacts([*pictures.values()], title + part).savefig(folder.staging / FIGURE)
        warn_of_lookalikes(folder, console)
        publish(folder, console)
    return SKIPPED if counts["skipped"] else NOT_CONVERGED if counts["not converged"] else DONE


def _on_all_cores(
    work: Callable[[Path, str], _Outcome], files: list[Path], stems: list[str], console: Console
) -> Generator[_Outcome, None, None]:
    """Yield the outcomes in order, and pass on their messages. Once closed, no thread writes."""
    bar = tqdm(
        total=len(files), desc="fitting", unit=" files", delay=2, leave=False, disable=console.quiet
    )
    with thread_pool(thread_count()) as pool, bar:
        for file, outcome in zip(files, pool.map(work, files, stems), strict=True):
            for message in outcome.messages:
                bar.clear()
                console.warn(f"{file}: {message}")
            bar.update()
            yield outcome


def _fit_file(
    arguments: Namespace, console: Console, folder: Folder, fit: Callable, file: Path, name: str
) -> _Outcome:
    row: dict[str, Any] = {"name": name, "file": str(file)}
    with console.collecting() as messages:
        try:
            inputs = read_whole(arguments, file)
            row["read_as"] = inputs.spectra.attrs["description"]
            fitted = fit(inputs, progress=False)
            tables = Measures.of(arguments).take(fitted).tables(inputs.spectra)
        except Exception as error:
            cause = explain(error, arguments).removeprefix(f"{file}: ")
            return _Outcome(row | {"status": "skipped", "messages": cause}, [f"skipped: {cause}"])
        # A failure to write is no fault of this file, and ends the run.
        kind = arguments.format or "csv"
        band = arguments.band
        Results(folder, inputs, kind, band, name=name, is_cleaned=arguments.clean).write_apart(
            fitted
        )
    for table in tables.values():
        table.insert(0, "file", cell_text(name), allow_duplicates=True)
    messages = [text.removeprefix(f"{file.name}: ") for text in dict.fromkeys(messages)]
    remark = "not converged" if not fitted.converged else "warned" if messages else ""
    x = fitted.x
    row |= {"status": remark or "ok", "spectra": inputs.spectra.size // x.size, "points": x.size}
    row |= {"x_first": f"{x[0]:g}", "x_last": f"{x[-1]:g}", "noise": f"{fitted.sigma:.3g}"}
    row |= {"set_aside": sum(fitted.set_aside.values()), "messages": ". ".join(messages)}
    return _Outcome(row, messages, _thumbnail(inputs.spectra, fitted, name, remark), tables)


def _thumbnail(spectra: xr.DataArray, fitted: BackgroundFit, name: str, remark: str) -> Thumbnail:
    """Of several spectra, show the one of median level that is not empty."""
    x = fitted.x
    order = np.argsort(fitted.x)
    data, background = (array.values.reshape(-1, x.size) for array in (spectra, fitted.background))
    filled = np.flatnonzero((np.isfinite(data) & (data != 0)).any(axis=1))
    row = filled[np.argsort(np.nansum(background, axis=1)[filled])[len(filled) // 2]]
    title = f"{name}: {given_names(spectra)[row]}" if len(data) > 1 else name
    title = title if len(title) <= 34 else f"{title[:16]}…{title[-17:]}"
    return Thumbnail(x[order], data[row, order], background[row, order], title, remark)


def _write_table(path: Path, rows: list[dict[str, Any]]) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.DictWriter(file, _COLUMNS, lineterminator="\n")
        writer.writeheader()
        for row in rows:
            texts = {"name", "messages", "file", "read_as"} & row.keys()
            writer.writerow(row | {key: cell_text(row[key].replace(";", ",")) for key in texts})


def _aligned(rows: list[dict[str, Any]]) -> str:
    lines = [_SHOWN, *([str(row.get(key, "")) for key in _SHOWN] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
