"""Results as Zarr or HDF5, one store for each array, written by chunks if they are lazy."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import H5NetCDFStore

from emgm_pp.cli.excerpt import Excerpt
from emgm_pp.cli.tables import Advance
from emgm_pp.files.atomic import new_netcdf
from emgm_pp.files.reading.arrays.choice import chunk_shape
from emgm_pp.files.reading.spectra import naming_attrs
from emgm_pp.spectra.blocks import serial_blas

_STORED_CHUNK_POINTS = 2**21
_GATHERED_CHUNKS = 2  # of each array at a time, where this process does the writing
_ROUNDS_A_BATCH = 4  # chunks for each thread between reports of progress


def write_arrays(
    arrays: Mapping[Path, xr.DataArray],
    kind: str,
    threads: int,
    advance: Advance,
    excerpt: Excerpt | None,
) -> None:
    """Write arrays of one shape, each under its own name, sharing the work that they share.

    Lazy ones come with an `excerpt` of their input, which is filled on the way.
    """
    first = next(iter(arrays.values()))
    if first.chunks is None:
        chunks = chunk_shape(first.shape, max(1, _STORED_CHUNK_POINTS // first.shape[-1]))
    else:
        chunks = first.data.chunksize
    chunks = (*chunks[:-1], first.shape[-1])
    create = _zarr_array if kind == "zarr" else _hdf5_array
    with ExitStack() as stack, serial_blas:
        opened = [stack.enter_context(create(*item, chunks)) for item in arrays.items()]
        targets = [target for target, _ in opened]

        def checked(share: float) -> None:
            for _, check in opened:
                check()
            advance(share)

        if excerpt is None:
            for target, array in zip(targets, arrays.values(), strict=True):
                target[...] = array.values
                checked(1)
        else:
            sources = [array.data.rechunk(chunks) for array in arrays.values()]
            _store(sources, targets, kind == "zarr", threads, checked, excerpt)


def _store(
    sources: list, targets: list, by_workers: bool, threads: int, advance: Advance, excerpt: Excerpt
) -> None:
    """Only one process may write to an HDF5 file, so its chunks are gathered here."""
    import dask
    from dask.array.core import slices_from_chunks

    regions = slices_from_chunks(sources[0].chunks)
    # Fusing each array's tasks would hide what the arrays have in common.
    inputs, *blocks = (
        source.to_delayed(optimize_graph=False).ravel()
        for source in (excerpt.array.rechunk(sources[0].chunks), *sources)
    )
    batch = _ROUNDS_A_BATCH * threads if by_workers else _GATHERED_CHUNKS
    for start in range(0, len(regions), batch):
        indices = range(start, min(start + batch, len(regions)))
        jobs = [
            (target, regions[index], own[index])
            for index in indices
            for target, own in zip(targets, blocks, strict=True)
        ]
        wanted = {index: excerpt.wanted_within(regions[index]) for index in indices}
        done, picked = dask.compute(
            [dask.delayed(_put)(*job) if by_workers else job[2] for job in jobs],
            [dask.delayed(_pick)(inputs[index], at) for index, (_, at) in wanted.items()],
        )
        if not by_workers:
            for job, block in zip(jobs, done, strict=True):
                _put(job[0], job[1], block)
        del done
        for (rows, _), values in zip(wanted.values(), picked, strict=True):
            excerpt.keep(rows, values)
        advance(len(jobs) / len(regions))


def _pick(block: np.ndarray, places: tuple) -> np.ndarray:
    return np.atleast_2d(block)[places]


def _put(target: Any, region: tuple[slice, ...], block: np.ndarray) -> None:
    target[region] = block


def write_netcdf(path: Path, groups: Mapping[str, xr.Dataset]) -> None:
    with new_netcdf(path) as (file, _):
        for name, dataset in groups.items():
            _storable(dataset).dump_to_store(H5NetCDFStore(file, name, mode="w"))


def _storable(dataset: xr.Dataset) -> xr.Dataset:
    """Return it with text of variable length, which every reader of Zarr and HDF5 knows."""
    text = {name: c for name, c in dataset.coords.items() if c.dtype.kind == "U"}
    return dataset.assign_coords({name: c.variable.astype(object) for name, c in text.items()})


def _labels(array: xr.DataArray) -> tuple[xr.Dataset, dict[str, str]]:
    """Return the coordinates, and the array's attributes, of which one ties them to it."""
    others = " ".join(str(name) for name in array.coords if name not in array.dims)
    attributes = naming_attrs(array.attrs) | ({"coordinates": others} if others else {})
    return _storable(array.coords.to_dataset()), attributes


@contextmanager
def _zarr_array(path: Path, array: xr.DataArray, chunks: tuple) -> Iterator[tuple[Any, Callable]]:
    import zarr

    coords, attributes = _labels(array)
    coords.to_zarr(path, mode="w-", zarr_format=3, consolidated=False)
    target = zarr.open_group(path, mode="r+").create_array(
        str(array.name),
        shape=array.shape,
        chunks=chunks,
        dtype="float64",
        fill_value=np.nan,
        compressors=None,  # noise does not compress
        dimension_names=[str(dim) for dim in array.dims],
        attributes=dict(attributes),
        config={"write_empty_chunks": True},
    )
    yield target, lambda: None  # its writes raise by themselves
    # Zarr reads a missing chunk as NaN, without complaint.
    if target.nchunks_initialized != target.nchunks:
        raise OSError(
            f"chunks of {path.name} are missing, as when workers do not share the output folder; "
            "choose a folder that they share, or --format hdf5"
        )
    with warnings.catch_warnings():
        # xarray warns if a store lacks this index, and Zarr that its version 3 has no rule for it.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(path)


@contextmanager
def _hdf5_array(path: Path, array: xr.DataArray, chunks: tuple) -> Iterator[tuple[Any, Callable]]:
    coords, attributes = _labels(array)
    with new_netcdf(path) as (file, check):
        coords.dump_to_store(H5NetCDFStore(file, mode="w"))
        for dim, size in array.sizes.items():
            if dim not in file.dimensions:
                file.dimensions[dim] = size
        target = file.create_variable(array.name, array.dims, "float64")
        target.attrs.update(attributes)
        yield target, check
