"""The spectra's names and positions: distinct, and harmless in a spreadsheet or as files."""

import re
import unicodedata
from collections.abc import Hashable, Iterable
from pathlib import Path

import numpy as np
import xarray as xr

from emgm_pp.files.destination import sources_of
from emgm_pp.files.reading.sources import stem
from emgm_pp.files.reading.tables.cells import Dialect
from emgm_pp.views.text import one_line

_ALL = slice(None)
_FILE_NAME_BYTES = 200
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def per_spectrum(spectra: xr.DataArray, name: str) -> np.ndarray:
    """Return a coordinate's value, or a bare dimension's index, for each flattened spectrum."""
    sizes = dict(zip(spectra.dims[:-1], spectra.shape, strict=False))
    return spectra[name].variable.set_dims(sizes).values.ravel()


def given_names(spectra: xr.DataArray, rows: np.ndarray | slice = _ALL) -> list[str]:
    """Return the input's names, and for a spectrum without one its index."""
    indices = np.arange(spectra.size // spectra.shape[-1])[rows]
    sources = sources_of(spectra.attrs)
    if "name" in _of_each_spectrum(spectra):
        names = [as_text(name) for name in per_spectrum(spectra, "name")[rows]]
    elif spectra.ndim == 1 and sources:
        names = [stem(Path(sources[0]))]
    else:
        names = [""] * len(indices)
    return [
        one_line(name) or f"spectrum_{index}" for index, name in zip(indices, names, strict=True)
    ]


def position_names(spectra: xr.DataArray) -> list[str]:
    """Return what places each spectrum, beyond its name: a map's dimensions, and coordinates."""
    dims = spectra.dims[:-1] if spectra.ndim > 2 else ()
    names = dict.fromkeys([*dims, *_of_each_spectrum(spectra)])
    return [str(name) for name in names if name != "name"]


def position_columns(
    spectra: xr.DataArray, rows: np.ndarray | slice = _ALL
) -> dict[str, list[str]]:
    headers = position_names(spectra)
    cells = (_cells(per_spectrum(spectra, header)[rows]) for header in headers)
    return dict(zip(column_names(headers), cells, strict=True))


def identifying_columns(
    spectra: xr.DataArray, rows: np.ndarray | slice = _ALL
) -> dict[str, list[str]]:
    """Return the columns with which a table of measured values starts."""
    return {"name": column_names(given_names(spectra, rows))} | position_columns(spectra, rows)


def names_for_files(spectra: xr.DataArray) -> list[str]:
    """A table of one spectrum gives files of its own name, whatever its column is called."""
    is_lone_column = spectra.name is not None
    return given_names(spectra.drop_vars("name") if is_lone_column else spectra)


def as_text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def column_names(names: Iterable[str]) -> list[str]:
    return _distinct(map(cell_text, names), taken=["x"])


def file_names(names: Iterable[str], kind: str = "xy") -> list[str]:
    return [f"{name}.{kind}" for name in file_stems(names)]


def file_stems(names: Iterable[str]) -> list[str]:
    return _distinct(_file_stem(one_line(name) or "_") for name in names)


def cell_text(text: str) -> str:
    """Return text that no spreadsheet takes for a formula or a number, whatever its separator."""
    text = re.sub(r'[;|"]|,(?= *[=+@-])', "_", one_line(text))
    is_number = bool(text) and Dialect(",", ".").number(text) is not None
    is_formula = unicodedata.normalize("NFKC", text).startswith(tuple("=+-@#"))
    return f"_{text}" if is_number or is_formula else text


def _of_each_spectrum(spectra: xr.DataArray) -> list[Hashable]:
    axis = spectra.dims[-1]
    return [name for name, coord in spectra.coords.items() if axis not in coord.dims]


def _cells(values: np.ndarray) -> list[str]:
    if values.dtype.kind in "OSU":
        return [cell_text(as_text(value)) for value in values]
    return ["" if value != value else str(value) for value in values]


def _file_stem(name: str) -> str:
    name = re.sub(r'[/\\:*?"<>|]', "_", name)
    name = name.encode(errors="replace")[:_FILE_NAME_BYTES].decode(errors="ignore")
    return f"_{name}" if name.startswith(tuple(".~=+-@")) or _DEVICE.fullmatch(name) else name


def _distinct(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """Number the repeats, without taking a name that another spectrum has."""
    names = list(names)
    counts = dict.fromkeys(taken, 1)
    reserved = {*map(_folded, names)}
    result = []
    for name in names:
        key = _folded(name)
        unique = name
        if key in counts:
            while _folded(unique) in reserved:
                counts[key] += 1
                unique = f"{name}_{counts[key]}"
            reserved.add(_folded(unique))
        counts.setdefault(key, 1)
        result.append(unique)
    return result


def _folded(name: str) -> str:
    """Some file systems tell neither case nor the spelling of accents apart."""
    return unicodedata.normalize("NFC", name).casefold()
