"""Reads the inputs, leaving a large array on disk."""

from argparse import Namespace
from dataclasses import fields
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from emgm_pp.cli.console import Console, one_line
from emgm_pp.reading import read
from emgm_pp.reading.options import Options

LARGE = 2**26
"""Above this many values (512 MiB as float64), an array file is read in chunks."""

_CHUNK_SIZE = "16MiB"
_ARRAY_SIGNATURES = (b"\x93NUMPY", b"\x89HDF\r\n")


class Inputs(NamedTuple):
    spectra: xr.DataArray
    noise: Any  # as `fit_background` takes it, or None


def read_inputs(arguments: Namespace, files: list[Path], console: Console) -> Inputs:
    options = {field.name: getattr(arguments, field.name) for field in fields(Options)}
    chunks = options.pop("chunks") or ("auto" if arguments.scheduler else None)
    # One path on its own, so that the reader names the spectrum as it would in Python.
    source = arguments.inputs[0] if len(arguments.inputs) == 1 else arguments.inputs
    spectra = None
    if chunks or (len(files) == 1 and _is_array_file(files[0]) and find_spec("dask")):
        spectra = _read_lazily(source, chunks or "auto", options)
    if spectra is None or not (chunks or spectra.size > LARGE):
        spectra = read(source, **options)

    console.say(f"Read {one_line(spectra.attrs['description'])}")
    if spectra.chunks:
        console.say(f"Working in {spectra.data.npartitions} chunk(s)")
    noise = arguments.noise
    if noise == "error":
        if "error" not in spectra.coords:
            raise ValueError(
                "--noise error needs an error column, and none was found; set --error-column"
            )
        noise = spectra.coords["error"].drop_vars("error")
    return Inputs(spectra.drop_vars("error", errors="ignore"), noise)


def _read_lazily(source: Any, chunks: Any, options: dict[str, Any]) -> xr.DataArray:
    if not find_spec("dask"):
        return read(source, chunks=chunks, **options)  # which says what to install
    import dask

    with dask.config.set({"array.chunk-size": _CHUNK_SIZE}):
        return read(source, chunks=chunks, **options)


def _is_array_file(path: Path) -> bool:
    if path.is_dir():
        return True  # the only folder that counts as one file is a Zarr store
    with path.open("rb") as file:
        return file.read(8).startswith(_ARRAY_SIGNATURES)
