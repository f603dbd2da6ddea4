"""Recognise a file's format from its content, and hand it to its reader."""

from pathlib import Path

import xarray as xr

from emgm_pp.reading.content import decode, unpacked_bytes
from emgm_pp.reading.options import Options
from emgm_pp.reading.tables.text import read_text_table
from emgm_pp.reading.vendor.panalytical import read_xrdml


def read_file(path: Path, options: Options) -> xr.DataArray:
    try:
        content, _ = unpacked_bytes(path)
        text, encoding = decode(content, options.encoding)
        if "<xrdMeasurements" in text[:4096]:
            return read_xrdml(text, options)
        return read_text_table(text, encoding, options)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
