"""Recognise a file's format from its content, and hand it to its reader."""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr

from emgm_pp.files.reading.arrays import containers
from emgm_pp.files.reading.content import (
    decode,
    first_bytes,
    is_binary,
    open_archive,
    unpacked_bytes,
)
from emgm_pp.files.reading.options import Options
from emgm_pp.files.reading.tables.text import read_text_table
from emgm_pp.files.reading.tables.workbook import read_workbook
from emgm_pp.files.reading.vendor import (
    galactic,
    jcamp,
    panalytical,
    powder,
    renishaw,
    rigaku,
    stepped,
)

# These readers work from a path, so that an array can stay on disk.
_SEEKABLE: dict[bytes, Callable[[Path, Options], xr.DataArray]] = {
    b"\x93NUMPY": containers.read_npy,
    b"\x89HDF\r\n": containers.read_hdf5,
    b"CDF\x01": containers.read_netcdf3,
    b"CDF\x02": containers.read_netcdf3,
    b"WDF1": renishaw.read_wdf,
}
_MARKED_TEXT: dict[str, Callable[[str, Options], xr.DataArray]] = {
    r"<(\w+:)?xrdMeasurements\b": panalytical.read_xrdml,
    r"^\*RAS_(DATA|HEADER|INT)_START": rigaku.read_ras,
    r"^## ?(XY ?DATA|XY ?POINTS|DATA ?TABLE|PEAK ?TABLE|JCAMP.?DX) *=": jcamp.read_jcamp,
    r"^_(2THETA)?(COUNTS|CPS)\b": stepped.read_uxd,
    r"^\*COUNT\s*=": stepped.read_rigaku_asc,
    r"^DataAngleRange\s*,": stepped.read_udf,
    r"^BANK +\d+ +\d+ +\d+ +[A-Z]": powder.read_gsas,
    r"^ *_pd_(meas|proc)_(intensity|counts)_": powder.read_powder_cif,
}
_UNSUPPORTED = {
    rb"\xd0\xcf\x11\xe0": "is an old Office file (.xls); save it as .xlsx or CSV",
    rb"\x80[\x02-\x05]": "is a pickle, which is never opened; save the array with numpy.save",
    rb"MATLAB \d": "is a MATLAB file; export it as text or HDF5",
    rb"\s*<(\?xml|!DOCTYPE|html)": "is XML or HTML of an unknown kind; export it as text",
    rb"version https://git-lfs": "is a Git LFS pointer, not the data; run git lfs pull",
}
_MARK_SEARCHED = 2**18


def read_file(path: Path, options: Options) -> xr.DataArray:
    try:
        # Files may hold NaN and inf, on which the tests of their layout are simply false.
        with np.errstate(all="ignore"):
            return _dispatch(path, options)
    except ImportError as error:
        raise ImportError(f"{path}: {error}") from error
    except (PermissionError, ValueError) as error:
        raise ValueError(f"{path}: {_one_line(error)}") from error
    except Exception as error:
        # On a damaged file, each library fails with exceptions of its own.
        cause = f"{type(error).__name__}: {_one_line(error)}"
        raise ValueError(f"{path}: cannot be read, and may be damaged ({cause})") from error


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:1000]


def _dispatch(path: Path, options: Options) -> xr.DataArray:
    if path.is_dir():
        return containers.read_zarr(path, options)
    start = first_bytes(path)
    for signature, reader in _SEEKABLE.items():
        if start.startswith(signature):
            return reader(path, options)
    content, packer = unpacked_bytes(path)
    spectra = _read_content(content, options)
    if packer:
        spectra.attrs["description"] = f"{packer}; {spectra.attrs['description']}"
    return spectra


def _read_content(content: bytes, options: Options) -> xr.DataArray:
    if not content or content.isspace():
        raise ValueError("is empty")
    for signature, reader in _SEEKABLE.items():
        if content.startswith(signature):
            with tempfile.TemporaryDirectory() as folder:
                unpacked = Path(folder, "unpacked")
                unpacked.write_bytes(content)
                return reader(unpacked, options).compute()
    if content.startswith(b"PK\x03\x04"):
        return _read_archive(content, options)
    if is_binary(content):
        if content.startswith(b"RAW"):
            return powder.read_bruker_raw(content, options)
        if content[1:2] in galactic.VERSIONS:
            return galactic.read_spc(content, options)

    problem = next((why for mark, why in _UNSUPPORTED.items() if re.match(mark, content)), None)
    if problem and is_binary(content):
        raise ValueError(problem)
    text, encoding = decode(content, options.encoding)
    for mark, text_reader in _MARKED_TEXT.items():
        if re.search(mark, text[:_MARK_SEARCHED], re.MULTILINE):
            return text_reader(text, options)
    if problem:
        raise ValueError(problem)
    spectrum = stepped.read_start_step_stop(text)
    return read_text_table(text, encoding, options) if spectrum is None else spectrum


def _read_archive(content: bytes, options: Options) -> xr.DataArray:
    with open_archive(content) as archive:
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            return read_workbook(content, options)
        if all(name.endswith(".npy") for name in names):
            return containers.read_npz(archive, options)
        if any(rigaku.PROFILE.fullmatch(name) for name in names):
            return rigaku.read_rasx(archive, options)
        if any(re.search(r"RawData\d+\.xml$", name) for name in names):
            return powder.read_brml(content, options)
    raise ValueError("is a zip archive of an unknown kind; unpack it, or export it as text")
