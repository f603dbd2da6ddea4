"""`read`, the one entry point."""

import json
import logging
import math
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr

from emgm_pp.files.reading.arrays.choice import chunk_shape
from emgm_pp.files.reading.formats import read_file
from emgm_pp.files.reading.limits import check_values
from emgm_pp.files.reading.options import Column, Options, require
from emgm_pp.files.reading.phrases import listing, plural
from emgm_pp.files.reading.sources import PathLike, find_files, stem
from emgm_pp.files.reading.spectra import NO_AXIS, Scans, naming_attrs
from emgm_pp.files.reading.stacking import stack
from emgm_pp.options import option

READING = "reading"  # the attribute by which a report can have the files read again

logger = logging.getLogger("emgm_pp.reading")


def read(
    source: PathLike | Iterable[PathLike],
    *,
    layout: Literal["columns", "rows", "long"] | None = None,
    x_column: Column | None = None,
    y_column: Column | Sequence[Column] | None = None,
    error_column: Column | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    variable: str | int | None = None,
    resample: bool = False,
    chunks: int | Literal["auto"] | None = None,
    verbose: bool = False,
) -> xr.DataArray:
    """Read spectra from a file, a folder, a glob or a list of them.

    Format and layout are inferred from the content. Where they are ambiguous, the error names
    the option that settles it.

    Parameters
    ----------
    source
        Folders and globs are read in natural order, lists in the order given.
    layout
        Whether a table has a spectrum in each of its ``"columns"`` or ``"rows"``, or is
        ``"long"``: one point a line, after its position, time or name.
    x_column, y_column, error_column
        Columns of a table, by header or by number, counted from 1. `y_column` may be a list.
        ``"none"`` says that there is no x, or no error, column.
    decimal
        The decimal mark of a text table.
    encoding
        The encoding of a text file.
    variable
        The part of a file that has several: an array, a sheet or an OPUS block by its name, or a
        scan, range or bank by its number, counted from 1.
    resample
        If axes differ, interpolate linearly onto the first, within the range that all share.
    chunks
        ``"auto"`` or the number of spectra in a chunk: leave a .npy, netCDF, HDF5 or Zarr array
        on disk, in its stored type, behind Dask.
    verbose
        Print the description, which is always logged at INFO level.

    Returns
    -------
    xarray.DataArray
        float64, in file order, of shape ``(x,)``, ``(spectrum, x)`` or, from array files,
        ``(..., x)``. Where known, ``name``, ``position_x``, ``position_y``, ``position_z``,
        ``time`` and ``error`` are coordinates. ``attrs["description"]`` says what was understood,
        and ``attrs["sources"]`` lists the files.

    Warns
    -----
    UserWarning
        If a table without a header leaves it open which columns are spectra.

    Examples
    --------
    >>> import numpy as np, emgm_pp as emgm
    >>> np.savetxt("scan.xy", np.column_stack([np.arange(10, 60), np.arange(50) % 7]))
    >>> emgm.read("scan.xy").sizes["x"]
    50
    """
    variable = None if variable is None else str(variable)
    options = Options(
        layout, x_column, y_column, error_column, decimal, encoding, variable, resample, chunks
    )
    if isinstance(source, Iterator):
        source = list(source)  # it is gone through twice
    files, skipped = find_files(source)
    if len(files) == 1:
        spectra = read_file(files[0], options)
        guesses = dict.fromkeys(spectra.attrs.get("guesses", ()), files)
        named_directly = isinstance(source, str | Path) and Path(source).expanduser() == files[0]
        if not named_directly and spectra.ndim == 1:
            spectra = spectra.assign_coords(name=stem(files[0])).rename(None)
    else:
        spectra, guesses = _read_many(files, replace(options, chunks=None))
    for guess, where in guesses.items():
        warnings.warn(f"{listing([file.name for file in where], 2)}: {guess}", stacklevel=2)
    if chunks is not None and spectra.chunks is None:
        require("dask.array", "dask", option("chunks"))
        sizes = chunk_shape(spectra.shape, chunks)
        spectra = spectra.copy(
            data=spectra.variable.chunk(dict(zip(spectra.dims, sizes, strict=True))).data
        )

    count = math.prod(spectra.shape[:-1])
    x = spectra.coords["x"].values
    notes = [
        f"{count} {'spectrum' if count == 1 else 'spectra'} of {plural(x.size, 'point')}, "
        f"x from {x[0]:g} to {x[-1]:g}",
        spectra.attrs["description"],
        *([f"passed over {listing(skipped)}"] if skipped else []),
    ]
    spectra.attrs = {
        **naming_attrs(spectra.attrs),
        "description": "; ".join(notes),
        "sources": [str(file.absolute()) for file in files],
        READING: _call_as_text(source, options),
    }
    logger.info("%s", spectra.attrs["description"])
    if verbose:
        print(spectra.attrs["description"])
    return spectra


def _call_as_text(source: Any, options: Options) -> str:
    items = [source] if isinstance(source, str | os.PathLike) else source
    paths = [str(Path(item).expanduser().absolute()) for item in items]
    given = {
        name: np.asarray(value).tolist() if isinstance(value, np.ndarray | range) else value
        for name, value in vars(options).items()
        if value is not None and value is not False
    }
    return json.dumps({"source": paths, "options": given}, default=int)


def _read_many(files: list[Path], options: Options) -> tuple[xr.DataArray, dict]:
    """Also return the files for which each guess was made, so that it is said once."""
    guesses: dict[str, list[Path]] = {}
    parts: list[Scans] = []
    descriptions: dict[str, list[Path]] = {}
    quantities = []
    size = 0
    for file in files:
        array = read_file(file, options)
        if array.ndim > 2:
            raise ValueError(f"{file}: a map of shape {array.shape} must be read on its own")
        size += array.size
        try:
            check_values(size)
        except ValueError as error:
            raise ValueError(f"{file}: with the files before it, {error}") from None
        part = Scans.from_array(array)
        part.coords = {**part.coords, "name": _names(file, part)}
        parts.append(part)
        quantities.append(naming_attrs(array.attrs))
        descriptions.setdefault(array.attrs["description"], []).append(file)
        for guess in dict.fromkeys(array.attrs.get("guesses", ())):
            guesses.setdefault(guess, []).append(file)

    without_axis = [group[0] for text, group in descriptions.items() if NO_AXIS in text]
    if 0 < len(without_axis) < len(descriptions):
        raise ValueError(
            f"{without_axis[0]}: has no axis, unlike the other files; name the files to read"
        )
    notes = [plural(len(files), "file")]
    for text, group in list(descriptions.items())[:3]:
        which = "each" if len(descriptions) == 1 else listing([file.name for file in group], 1)
        notes.append(f"{which}: {text}")
    if len(descriptions) > 3:
        notes.append(f"{plural(len(descriptions) - 3, 'further variation')} among the files")
    apart = ", or fit each file by itself, as emgm fit --each does"
    spectra = stack(parts, notes, options.resample, [str(file) for file in files], apart)
    if all(quantity == quantities[0] for quantity in quantities):
        spectra.attrs |= quantities[0]
    return spectra, guesses


def _names(file: Path, part: Scans) -> list[str]:
    if len(part.y) == 1:
        return [stem(file)]
    inner = part.coords.get("name", np.arange(1, len(part.y) + 1))
    return [f"{stem(file)}_{name}" for name in np.broadcast_to(inner, len(part.y))]
