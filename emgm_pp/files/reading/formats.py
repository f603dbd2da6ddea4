"""Recognise a file's format from its content, and hand it to its reader."""

import errno
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from emgm_pp.files.reading import signatures
from emgm_pp.files.reading.arrays.containers import read_zarr
from emgm_pp.files.reading.content import (
    decode,
    first_bytes,
    open_archive,
    refuse_binary,
    unpacked_bytes,
)
from emgm_pp.files.reading.limits import chunks_advice
from emgm_pp.files.reading.options import Options
from emgm_pp.files.reading.signatures import Format, marked_at_start, marked_within
from emgm_pp.files.reading.sources import extension
from emgm_pp.files.reading.tables.text import read_text_table

_MARK_SEARCHED = 2**18
_NOT_A_NUMBER = re.compile(r"could not convert string[^']*('[^']{0,40}')")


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
        raise ValueError(f"{path}: {_failure(error, 'cannot be read')}") from error


def _failure(error: Exception, what: str) -> str:
    """On a damaged file, each library fails with exceptions of its own."""
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return f"{what} in the memory that is free; {chunks_advice()}"
    return f"{what}, and may be damaged ({type(error).__name__}: {_one_line(error)})"


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:1000]


def _dispatch(path: Path, options: Options) -> xr.DataArray:
    if path.is_dir():
        return read_zarr(path, options)
    if known := marked_at_start(signatures.SEEKABLE, first_bytes(path)):
        return _read_as(known, path, options)
    content, packer = unpacked_bytes(path)
    spectra = _read_content(content, extension(path), options)
    if packer:
        spectra.attrs["description"] = f"{packer}; {spectra.attrs['description']}"
    return spectra


def _read_as(known: Format, source: Any, options: Options) -> xr.DataArray:
    if known.read is None:
        raise ValueError(f"is {known.name}, which cannot be read; {known.advice}")
    try:
        return known.read(source, options)
    except (ImportError, PermissionError):
        raise
    except ValueError as error:
        if word := _NOT_A_NUMBER.match(str(error)):
            raise ValueError(f"is {known.name} with {word[1]} in place of a number") from error
        raise
    except Exception as error:
        raise ValueError(_failure(error, f"cannot be read as {known.name}")) from error


def _read_content(content: bytes, suffix: str, options: Options) -> xr.DataArray:
    if not content or content.isspace():
        raise ValueError("is empty")
    if known := marked_at_start(signatures.SEEKABLE, content):
        with tempfile.TemporaryDirectory() as folder:
            unpacked = Path(folder, "unpacked")
            unpacked.write_bytes(content)
            return _read_as(known, unpacked, options).compute()
    if content.startswith(b"PK\x03\x04"):
        with open_archive(content) as archive:
            names = "".join(f"{name}\n" for name in archive.namelist())
            if known := marked_within(signatures.ZIPPED, names):
                return _read_as(known, archive, options)
        raise ValueError("is a zip archive of an unknown kind; unpack it, or export it as text")
    if known := marked_at_start(signatures.BINARY, content):
        return _read_as(known, content, options)
    return _read_text(*decode(content, options.encoding), suffix, options)


def _read_text(text: str, encoding: str, suffix: str, options: Options) -> xr.DataArray:
    # In a table, but in no other format, a no-break space may group digits.
    plain = text.replace("\xa0", " ")
    formats = (*signatures.TEXT, *signatures.BY_EXTENSION.get(suffix, ()))
    known = marked_within(formats, plain[:_MARK_SEARCHED])
    # Whoever says where the axis is may take the numbers of a refused format as a table.
    if known and (known.read or options.x_column is None):
        return _read_as(known, plain, options)
    refuse_binary(text)
    for reader in signatures.UNMARKED:
        if (spectrum := reader(text, options)) is not None:
            return spectrum
    return read_text_table(text, encoding, suffix, options)
