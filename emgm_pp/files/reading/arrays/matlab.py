"""MATLAB .mat of versions 5 to 7.3, with the arrays inside structures and cells.

scipy.io.loadmat is not used: it unpacks without limit, and a damaged file can make it hang.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from emgm_pp.files.reading import limits
from emgm_pp.files.reading.arrays.on_disk import OnDisk
from emgm_pp.files.reading.arrays.plain import from_arrays
from emgm_pp.files.reading.options import Options

_HEADER = 128
_STORED_AS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"} | {
    12: "i8",
    13: "u8",
}
_MATRIX = 14
_COMPRESSED = 15
_CELL = 1
_STRUCT = 2
_OBJECT = 3
_NUMERIC = range(6, 16)
_COMPLEX_OR_LOGICAL = 0x0A00
_MAX_ARRAYS = 10_000


def read_mat(content: bytes, options: Options) -> xr.DataArray:
    order = "<" if content[_HEADER - 2 : _HEADER] == b"IM" else ">"
    found = (item for matrix in _variables(content, order) for item in _arrays(matrix, order, ""))
    arrays = dict(islice(found, _MAX_ARRAYS + 1))
    if len(arrays) > _MAX_ARRAYS:
        raise ValueError(f"holds more than {_MAX_ARRAYS:,} arrays; save the spectra as one matrix")
    return from_arrays(arrays, "MATLAB", options)


def read_mat_hdf5(path: Path, options: Options) -> xr.DataArray:
    import h5py

    arrays: dict[str, Any] = {}

    def note(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or name.startswith("#"):
            return
        is_number = item.attrs.get("MATLAB_class") not in (b"char", b"logical", b"string")
        if is_number and item.size > 1 and "MATLAB_empty" not in item.attrs:
            arrays[name] = OnDisk(path.resolve(), item.shape[::-1], item.dtype, name, None, True)
            if item.size in item.shape and item.dtype.kind in "fiu":
                limits.check_values(item.size + sum(a.shape[0] for a in arrays.values()))
                arrays[name] = item[...].ravel()

    with h5py.File(path, "r") as file:
        file.visititems(note)
    return from_arrays(arrays, "MATLAB", options)


def _elements(buffer: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and content of each tagged element."""
    position = 0
    while position + 8 <= len(buffer):
        kind, size = struct.unpack_from(f"{order}2I", buffer, position)
        if kind >> 16:  # up to four bytes share the eight of their tag
            yield kind & 0xFFFF, buffer[position + 4 : position + 8][: kind >> 16]
            position += 8
            continue
        if position + 8 + size > len(buffer):
            raise ValueError("is a MATLAB file, damaged or cut short")
        yield kind, buffer[position + 8 : position + 8 + size]
        position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _variables(content: bytes, order: str) -> Iterator[memoryview]:
    total = 0
    for kind, body in _elements(memoryview(content)[_HEADER:], order):
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(body, 8)
            kind, size = struct.unpack(f"{order}2I", tag)
            total += size
            limits.check_unpacked(total, len(content))
            body = memoryview(zlib.decompressobj().decompress(body, size + 16))[8:]
            if not size <= len(body) < size + 8:
                raise ValueError("is a MATLAB file, and damaged: a variable has the wrong size")
        if kind == _MATRIX:
            yield body


def _arrays(matrix: memoryview, order: str, name: str) -> Iterator[tuple[str, np.ndarray]]:
    """The arrays of real numbers in a variable, by path. Rows and columns become 1-D."""
    if not matrix:
        return
    parts = _elements(matrix, order)
    (flags,) = struct.unpack_from(f"{order}I", next(parts)[1])
    kind = flags & 0xFF
    if kind not in (_CELL, _STRUCT, _OBJECT, *_NUMERIC) or flags & _COMPLEX_OR_LOGICAL:
        return
    shape = np.frombuffer(next(parts)[1], f"{order}i4").tolist()
    own_name = _text(next(parts)[1])
    name = name or own_name
    count = math.prod(shape)
    if kind in _NUMERIC:
        stored, body = next(parts)
        values = np.frombuffer(body, order + _STORED_AS[stored])
        if values.size != count:
            raise ValueError(f"has {values.size} values in {name!r}, whose shape is {shape}")
        # MATLAB keeps its own objects in a variable without a name.
        if count > 1 and name:
            yield name, values if count in shape else values.reshape(shape, order="F")
        return
    fields = [""]
    if kind != _CELL:
        *_, (_, length), (_, names) = islice(parts, 3 if kind == _OBJECT else 2)
        (width,) = struct.unpack(f"{order}I", length)
        fields = [f"/{_text(names[i : i + width])}" for i in range(0, len(names), width or 1)]
    for index, (_, member) in enumerate(parts):
        entry, field = divmod(index, len(fields))
        number = f"/{entry + 1}" if count > 1 or kind == _CELL else ""
        yield from _arrays(member, order, f"{name}{number}{fields[field]}")


def _text(field: memoryview) -> str:
    return bytes(field).partition(b"\0")[0].decode(errors="replace")
