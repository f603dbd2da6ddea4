"""The user's names, coordinates and attributes.

The file's root shows them as far as netCDF allows. The manifest has what makes them exact again.
"""

import re
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex, PandasMultiIndex

from emgm_pp.files.saved.codec import encode_label
from emgm_pp.files.saved.schema import TAKEN_NAMES
from emgm_pp.files.saved.variables import create, fill
from emgm_pp.spectra.validation import Layout, is_lazy

_TIME_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
# HDF5 keeps these for itself, or a reader would take them as orders to change the values.
_RESERVED_ATTRS = re.compile(
    "CLASS|NAME|(DIMENSION|REFERENCE)_.*|scale_factor|add_offset|missing_value|valid_.*"
    "|coordinates|bounds|calendar|dtype|compress|endian"
)


def write_labels(file: Any, layout: Layout) -> tuple[list[str], dict[str, Any]]:
    """Add the dimensions and coordinates. Return the dimensions' names, and the manifest's part."""
    taken = set(TAKEN_NAMES)
    dims: dict[Hashable, str] = {dim: _free_name(dim, taken) for dim in layout.dims}
    for dim, size in zip(dims.values(), layout.shape, strict=True):
        file.dimensions[dim] = size
    indexes = []
    stacked = set()
    for index, members in layout.coords.xindexes.group_by_index():
        if isinstance(index, PandasMultiIndex):
            stacked.add(index.dim)  # its tuples follow from the levels
            indexes.append({"multi": True, "of": encode_label(list(index.index.names))})
        elif isinstance(index, PandasIndex) and index.dim not in members:
            indexes.append({"multi": False, "of": encode_label(list(members))})

    coords = []
    for key, coord in layout.coords.variables.items():
        if key in stacked:
            continue
        # netCDF lists the other coordinates with spaces between them.
        name = dims[key] if coord.dims == (key,) else _free_name(str(key).replace(" ", "_"), taken)
        values, attrs, entry = _storable(coord)
        shown = shown_attrs(coord.attrs) | attrs
        fill([create(file, name, [dims[dim] for dim in coord.dims], values, shown)], [values])
        labels = encode_label((key, coord.dims, dict(coord.attrs)))
        coords.append({"name": name, "labels": labels, **entry})
    return list(dims.values()), {
        "dims": layout.dims,
        "labelled": layout.labelled,
        "attrs": encode_label(layout.attrs),
        "coords": coords,
        "indexes": indexes,
    }


def read_labels(
    entry: dict[str, Any],
    shape: tuple[int, ...],
    read: Callable[[str], Any],
    decode: Callable[[Any], Any],
) -> Layout:
    variables = {}
    for coord in entry["coords"]:
        key, dims, attrs = decode(coord["labels"])
        if "values" in coord:
            values = decode(coord["values"])
        else:
            values = read(coord["name"]).astype(coord["dtype"])
        if "zone" in coord:
            values = pd.DatetimeIndex(values, tz="UTC").tz_convert(coord["zone"])
        variables[key] = xr.Variable(dims, values, attrs)
    labels = xr.Dataset(coords=variables)
    for index in entry["indexes"]:
        kind = PandasMultiIndex if index["multi"] else PandasIndex
        labels = labels.set_xindex(decode(index["of"]), kind)
    dims = tuple(entry["dims"])
    attrs = decode(entry["attrs"])
    return Layout(shape, dims, labels.coords, entry["labelled"], attrs)


def shown_attrs(attrs: Mapping) -> dict[str, Any]:
    """Return the attributes that netCDF can hold, and that cannot change how values are read."""
    shown: dict[str, Any] = {}
    for key, value in attrs.items():
        if not re.fullmatch(r"[^\W_][\w .+-]{0,99}(?<! )", str(key)):
            continue
        if _RESERVED_ATTRS.fullmatch(str(key)):
            continue
        if key == "units" and "since" in str(value):
            key = "original_units"
        if isinstance(value, str):
            shown[str(key)] = _printable(value)
        elif isinstance(value, bool | np.bool_):
            shown[str(key)] = np.int8(value)
        elif isinstance(value, int | float | np.number) and np.asarray(value).dtype.kind in "iuf":
            shown[str(key)] = value if isinstance(value, int | np.integer) else float(value)
    return shown


def _storable(coord: xr.Variable) -> tuple[Any, dict[str, Any], dict[str, Any]]:
    """Return values that netCDF can hold, their attributes, and how to get the originals back."""
    entry = {}
    if isinstance(coord.dtype, pd.DatetimeTZDtype) and coord.ndim == 1:
        times = pd.DatetimeIndex(coord.to_index())
        values = times.tz_convert(None).to_numpy()
        entry = {"zone": _zone_name(times)}
    elif is_lazy(coord.data) and coord.dtype.kind in "biuf":
        values = coord.data
    else:
        values = np.asarray(coord.values)
    kind = values.dtype.kind
    entry["dtype"] = values.dtype.str
    if kind in "biuf":
        return values, {}, entry
    if kind in "mM":
        unit = _TIME_UNITS[np.datetime_data(values.dtype)[0]]
        attrs = {"units": f"{unit} since 1970-01-01", "calendar": "proleptic_gregorian"}
        if kind == "m":
            attrs = {"units": unit, "dtype": str(values.dtype)}
        return values.astype(np.int64), attrs, entry
    items = values.ravel().tolist()
    texts = [_printable(str(item)) for item in items]
    if not all(isinstance(item, str) for item in items) or texts != items:
        entry = {"values": encode_label(values)}
    return np.array(texts, dtype=object).reshape(values.shape), {}, entry


def _zone_name(times: pd.DatetimeIndex) -> str:
    """Return the time zone's name, or UTC if it has none that pandas would know again."""
    try:
        times.tz_convert(str(times.tz))
    except (KeyError, ValueError):
        return "UTC"
    return str(times.tz)


def _printable(text: str) -> str:
    return text.encode(errors="replace").decode().replace("\0", "?")


def _free_name(wanted: str, taken: set[str]) -> str:
    name = re.sub(r"[/\x00-\x1f\x7f]|[^\S ]| $", "_", _printable(wanted))[:60]
    if not re.match(r"[^\W_]", name):
        name = f"v{name}"
    while name in taken:
        name += "_"
    taken.add(name)
    return name
