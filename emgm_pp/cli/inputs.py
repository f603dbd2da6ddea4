"""Reads the inputs, leaving a large array on disk."""

import math
import sys
from argparse import Namespace
from dataclasses import fields
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from emgm_pp.cli.console import Console
from emgm_pp.files.reading.api import read
from emgm_pp.files.reading.options import Options
from emgm_pp.files.reading.phrases import plural
from emgm_pp.views.text import one_line

LARGE = 2**26  # values, or 512 MiB as float64; a larger array file is read in chunks
_CHUNK_POINTS = 2**22
_ARRAY_FILES = (b"\x93NUMPY", b"\x89HDF\r\n", b"MATLAB 7.3")


class Inputs(NamedTuple):
    spectra: xr.DataArray
    noise: Any  # as `fit_background` takes it, or None


def read_inputs(arguments: Namespace, files: list[Path], console: Console) -> Inputs:
    options = _options(arguments)
    chunks: Any = options.pop("chunks") or ("auto" if arguments.scheduler else None)
    # One path on its own, so that the reader names the spectrum as it would in Python.
    source = arguments.inputs[0] if len(arguments.inputs) == 1 else arguments.inputs
    if chunks in (None, "auto") and _can_stay_on_disk(files):
        shape = read(source, chunks=sys.maxsize, **options).shape  # which loads no values
        if chunks or math.prod(shape) > LARGE:
            chunks = max(1, _CHUNK_POINTS // shape[-1])
    spectra = read(source, chunks=chunks, **options)

    console.say(f"Read {one_line(spectra.attrs['description'])}")
    if spectra.chunks:
        console.say(f"Working in {plural(spectra.data.npartitions, 'chunk')}")
    return _with_noise(spectra, arguments.noise)


def read_whole(arguments: Namespace, file: Path) -> Inputs:
    return _with_noise(read(file, **_options(arguments)), arguments.noise)


def _can_stay_on_disk(files: list[Path]) -> bool:
    if len(files) > 1 or not find_spec("dask"):
        return False
    if files[0].is_dir():  # the only folder that counts as one file is a Zarr store
        return True
    with files[0].open("rb") as file:
        return file.read(16).startswith(_ARRAY_FILES)


def _options(arguments: Namespace) -> dict[str, Any]:
    return {field.name: getattr(arguments, field.name) for field in fields(Options)}


def _with_noise(spectra: xr.DataArray, noise: Any) -> Inputs:
    if noise == "error":
        if "error" not in spectra.coords:
            raise ValueError(
                "--noise error needs an error column, and none was found; set --error-column"
            )
        noise = spectra.coords["error"].drop_vars("error")
    return Inputs(spectra.drop_vars("error", errors="ignore"), noise)


def read_blank(arguments: Namespace, console: Console) -> xr.DataArray | None:
    """Read the blanks. Their columns are inferred, since they need not be laid out as the data."""
    if not arguments.blank:
        return None
    source = arguments.blank[0] if len(arguments.blank) == 1 else arguments.blank
    blank = read(source, decimal=arguments.decimal, encoding=arguments.encoding, resample=True)
    console.say(f"Blank: {one_line(blank.attrs['description'])}")
    return blank
