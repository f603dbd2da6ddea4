"""Arrays in a netCDF file: checksummed, and moved a slab at a time if they are lazy."""

import os
from collections.abc import Callable, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from emgm_pp.spectra.validation import is_lazy

_CHUNK_POINTS = 2**16  # in the file: the least that reading one spectrum reads
_SLAB_POINTS = 2**20  # in memory, of each array
_SLABS_AT_ONCE = 4
Check = Callable[[], None]  # raises if a write has failed


def create(group: Any, name: str, dims: Sequence[str], like: Any, attrs: dict[str, Any]) -> Any:
    """Add an unfilled variable of the shape of `like`, in the nearest type that netCDF has."""
    dtype = like.dtype.newbyteorder("=")
    if dtype.kind == "b":
        dtype = np.dtype("i1")
        attrs = attrs | {"dtype": "bool"}  # xarray's convention
    elif dtype.kind == "f":
        dtype = np.dtype("f4" if dtype.itemsize <= 4 else "f8")
    options: dict[str, Any] = {}
    if dtype.kind == "O":
        dtype = h5py.string_dtype()
    elif like.size > 1:
        options = {"chunks": _file_chunks(like.shape), "fletcher32": True}
        if dtype.itemsize == 1:  # flags shrink a hundredfold; measured values hardly at all
            options |= {"compression": "gzip", "compression_opts": 1}
    variable = group.create_variable(name, tuple(dims), dtype, **options)
    variable.attrs.update(attrs)
    return variable


def _file_chunks(shape: tuple[int, ...]) -> tuple[int, ...]:
    room = _CHUNK_POINTS
    sizes = []
    for size in reversed(shape):
        parts = -(-size // max(room, 1))
        sizes.append(-(-size // parts))  # even parts, since a last one is stored in full
        room //= sizes[-1]
    return tuple(reversed(sizes))


def _in_file_chunks(shape: tuple[int, ...]) -> tuple[tuple[int, ...], ...]:
    """Return the lengths of the file's chunks along each axis, as Dask lists its own."""
    steps = zip(shape, _file_chunks(shape), strict=True)
    return tuple(tuple(np.diff([*range(0, size, step), size]).tolist()) for size, step in steps)


def fill(variables: Sequence[Any], arrays: Sequence[Any], check: Check = lambda: None) -> None:
    """Write arrays of one shape. Lazy ones are computed together, so shared input is read once.

    Only this process writes, so Dask's workers need neither a lock nor access to the file.
    """
    lazy = next(filter(is_lazy, arrays), None)
    if lazy is None or not lazy.ndim:
        for variable, array in zip(variables, arrays, strict=True):
            is_large = array.size > _SLAB_POINTS
            for slab in _slabs(_in_file_chunks(array.shape)) if is_large else [...]:
                variable[slab] = np.asarray(array[slab])
                check()
        return
    import dask

    slabs = _slabs(lazy.chunks)
    for start in range(0, len(slabs), _SLABS_AT_ONCE):
        batch = slabs[start : start + _SLABS_AT_ONCE]
        (parts,) = dask.compute([array[slab] for slab in batch for array in arrays])
        for (slab, variable), part in zip(product(batch, variables), parts, strict=True):
            variable[slab] = np.asarray(part)
            check()
        del parts, part


def _slabs(chunks: tuple[tuple[int, ...], ...]) -> list[tuple[slice, ...]]:
    """Join whole chunks into slabs, so that none is computed twice."""
    spans = [max(sizes) for sizes in chunks]
    pieces: list[list[slice]] = []
    for axis in reversed(range(len(chunks))):
        count = max(1, _SLAB_POINTS // int(np.prod(spans)))
        edges = np.cumsum([0, *chunks[axis]]).tolist()
        starts = edges[:-1:count]
        pieces.insert(0, list(map(slice, starts, [*starts[1:], edges[-1]])))
        spans[axis] = max(piece.stop - piece.start for piece in pieces[0])
    return list(product(*pieces))


def read(dataset: h5py.Dataset, where: Any = ...) -> np.ndarray:
    if h5py.check_string_dtype(dataset.dtype):
        return np.asarray(dataset.asstr()[where], dtype=object)
    values = np.asarray(dataset[where])
    return values.astype(bool) if _is_flag(dataset) else values


def _is_flag(dataset: h5py.Dataset) -> bool:
    return dataset.dtype == "i1" and "dtype" in dataset.attrs


class StoredArray:
    """A variable for Dask to slice. It holds no open file, so it can be sent to any worker."""

    def __init__(self, path: Path, dataset: h5py.Dataset) -> None:
        self.path = path.resolve()
        self.name = dataset.name
        self.stamp = _stamp(path)
        self.shape = dataset.shape
        self.ndim = dataset.ndim
        self.dtype = np.dtype(bool) if _is_flag(dataset) else dataset.dtype

    def __getitem__(self, where: Any) -> np.ndarray:
        if _stamp(self.path) != self.stamp:
            raise ValueError(f"{self.path} has changed since it was loaded; load it again")
        try:
            with h5py.File(self.path, "r") as file:
                return read(file[self.name], where)
        except OSError as error:
            raise ValueError(f"{self.path} is damaged: {self.name} cannot be read") from error

    def lazy(self, chunks: Any) -> Any:
        import dask.array as da

        return da.from_array(self, chunks, name=False, meta=np.empty((0,) * self.ndim, self.dtype))


def _stamp(path: Path) -> tuple[int, int]:
    status = os.stat(path)
    return status.st_size, status.st_mtime_ns
