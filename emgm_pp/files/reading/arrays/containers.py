"""Open each kind of array file, and list what it holds."""

import json
import math
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from emgm_pp.files.reading.arrays.labelled import from_groups
from emgm_pp.files.reading.arrays.nexus import Plot, find_plot, local_arrays
from emgm_pp.files.reading.arrays.on_disk import OnDisk, npy_header
from emgm_pp.files.reading.arrays.plain import from_arrays
from emgm_pp.files.reading.options import Options, require
from emgm_pp.options import option

_ZARR_METADATA = ("zarr.json", ".zarray", ".zmetadata")
_NO_OBJECTS = "holds Python objects, which are never unpickled; save it as an array of numbers"


def read_npy(path: Path, options: Options) -> xr.DataArray:
    try:
        shape, _, dtype, offset = npy_header(path)
    except ValueError as error:
        raise ValueError(f"is damaged or cut short ({error})") from error
    if dtype.hasobject:
        raise ValueError(_NO_OBJECTS)
    if path.stat().st_size < offset + math.prod(shape) * dtype.itemsize:
        raise ValueError(f"is damaged or cut short: it has too few bytes for shape {shape}")
    return from_arrays({"": OnDisk(path.resolve(), shape, dtype)}, "NumPy", options)


def read_npz(archive: zipfile.ZipFile, options: Options) -> xr.DataArray:
    arrays = {}
    pickled = []
    for member in archive.namelist():
        name = member.removesuffix(".npy")
        with archive.open(member) as file:
            try:
                arrays[name] = np.lib.format.read_array(file, allow_pickle=False)
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                pickled.append(name)
    if not arrays or options.variable in pickled:
        raise ValueError(_NO_OBJECTS)
    spectra = from_arrays(arrays, "NumPy", options)
    if pickled:
        spectra.attrs["description"] += f"; pickled and left unopened: {', '.join(pickled)}"
    return spectra


def read_netcdf3(path: Path, options: Options) -> xr.DataArray:
    with xr.open_dataset(path, engine="scipy", mmap=False) as dataset:
        return from_groups({"/": dataset}, "netCDF", options)


def read_hdf5(path: Path, options: Options) -> xr.DataArray:
    import h5py

    arrays: dict[str, OnDisk] = {}
    plots: dict[str, Plot] = {}
    elsewhere: list[str] = []

    def note(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape:
            arrays[name] = OnDisk(path.resolve(), item.shape, item.dtype, name, item.chunks)
        elif isinstance(item, h5py.Group):
            members = local_arrays(item)
            if found := find_plot(item, members):
                plots[found[0]] = found[1]
                # An array that has several names is visited under only one.
                for member, dataset in members.items():
                    note(f"{name}/{member}".lstrip("/"), dataset)
            elif "signal" in item.attrs and "NX_class" in item.attrs:
                elsewhere.append(name)

    with h5py.File(path, "r") as file:
        is_netcdf = "_NCProperties" in file.attrs
        if not is_netcdf:
            note("", file)
            file.visititems(note)
    if elsewhere and not plots and options.variable is None:
        raise ValueError(
            f"is NeXus, but the signal of {elsewhere[0]!r} is missing or lies in another file; "
            f"read that file, or set {option('variable')}"
        )
    if not is_netcdf:
        return from_arrays(arrays, "HDF5", options, plots)
    groups = xr.open_groups(path, engine="h5netcdf", phony_dims="sort", decode_timedelta=False)
    return _read_and_close(groups, "netCDF", options)


def read_zarr(path: Path, options: Options) -> xr.DataArray:
    zarr = require("zarr", "dask", "reading a Zarr store")
    _refuse_pickle_codec(path)
    root = zarr.open(str(path.resolve()), mode="r")
    if isinstance(root, zarr.Array):
        return from_arrays({"": root}, "Zarr", options)
    members = dict(root.members(max_depth=None))
    arrays = {name: item for name, item in members.items() if isinstance(item, zarr.Array)}
    if not all(_has_dimension_names(array) for array in arrays.values()):
        return from_arrays(arrays, "Zarr", options)
    groups = xr.open_groups(
        path.resolve(), engine="zarr", consolidated=False, decode_timedelta=False
    )
    return _read_and_close(groups, "Zarr", options)


def _read_and_close(groups: Mapping[str, xr.Dataset], kind: str, options: Options) -> xr.DataArray:
    try:
        return from_groups(groups, kind, options)
    finally:
        # A lazy array reopens its file when computed.
        for dataset in groups.values():
            dataset.close()


def _has_dimension_names(array: Any) -> bool:
    names = getattr(array.metadata, "dimension_names", None)
    return array.ndim == 0 or bool(names) or "_ARRAY_DIMENSIONS" in array.attrs


def _refuse_pickle_codec(folder: Path) -> None:
    """Zarr lets a store name pickle as its codec, and would then run it."""
    texts = [(folder / name).read_bytes() for name in _ZARR_METADATA if (folder / name).is_file()]
    # Parsed and written again, so that escapes cannot hide the name.
    metadata = "".join(json.dumps(json.loads(text)) for text in texts)
    if re.search(r'"(numcodecs\.)?pickle"', metadata, re.IGNORECASE):
        raise ValueError(_NO_OBJECTS)
    for child in folder.iterdir():
        markers = (*_ZARR_METADATA, ".zgroup")
        if child.is_dir() and any((child / name).is_file() for name in markers):
            _refuse_pickle_codec(child)
