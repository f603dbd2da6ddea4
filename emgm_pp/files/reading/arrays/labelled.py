"""Arrays that come with dimension names: netCDF, and Zarr as xarray writes it."""

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from emgm_pp.files.reading.arrays.choice import choose_array, chunk_shape
from emgm_pp.files.reading.limits import check_values
from emgm_pp.files.reading.options import NO_COLUMN, Options, require
from emgm_pp.files.reading.phrases import listing
from emgm_pp.files.reading.spectra import NO_AXIS, naming_attrs
from emgm_pp.files.reading.tables.labels import axis_rank, is_error
from emgm_pp.options import option


def from_groups(groups: Mapping[str, xr.Dataset], kind: str, options: Options) -> xr.DataArray:
    owners = {
        f"{group}/{name}".lstrip("/"): (dataset, name)
        for group, dataset in groups.items()
        for name in dataset.data_vars
    }
    arrays = {path: dataset[name] for path, (dataset, name) in owners.items()}
    chosen = choose_array(arrays, options.variable)
    spectra = arrays[chosen]
    for name, other in owners[chosen][0].data_vars.items():
        if name == spectra.name:
            continue
        if other.dims == spectra.dims and is_error(str(name)):
            spectra = spectra.assign_coords(error=other.variable)
        elif other.ndim == 1 and other.dims[0] in spectra.dims and axis_rank(str(name)):
            spectra = spectra.assign_coords({name: other.variable})

    dim, axis = _spectral_axis(spectra, options)
    x = xr.Variable("x", np.arange(spectra.sizes[dim], dtype=float))
    if axis is not None:
        attrs = {"long_name": str(axis)} | naming_attrs(spectra[axis].attrs)
        x = xr.Variable("x", spectra[axis].values.astype(float), attrs)
    spectra = spectra.drop_vars([axis, dim], errors="ignore")
    if dim != "x" and "x" in (*spectra.dims, *spectra.coords):
        stage = [name for name in "xyz" if name != dim and name in (*spectra.dims, *spectra.coords)]
        spectra = spectra.rename({name: f"position_{name}" for name in stage})
    if dim != "x":
        spectra = spectra.rename({dim: "x"})
    spectra = spectra.assign_coords(x=x).drop_encoding()

    if options.chunks is None:
        check_values(spectra.size)
        spectra = spectra.load().astype(float)
    else:
        require("dask.array", "dask", option("chunks"))
        dims = [*(name for name in spectra.dims if name != "x"), "x"]
        sizes = chunk_shape([spectra.sizes[name] for name in dims], options.chunks)
        # Labels stay in memory: Dask cannot choose chunks for text.
        labels = {name: c.variable.load() for name, c in spectra.coords.items() if name != "error"}
        spectra = spectra.drop_vars(labels).chunk(dict(zip(dims, sizes, strict=True)))
        spectra = spectra.assign_coords(labels)
    origin = NO_AXIS if axis is None else f"x from {axis!r}"
    spectra = spectra.transpose(..., "x").rename(None)
    description = f"{kind} array {chosen!r} of shape {spectra.shape}; {origin}"
    spectra.attrs = naming_attrs(arrays[chosen].attrs) | {"description": description}
    return spectra


def _spectral_axis(spectra: xr.DataArray, options: Options) -> tuple[Hashable, Hashable | None]:
    """The dimension along which spectra run, and the coordinate that measures it, if any."""
    axes = {
        name: coord.dims[0]
        for name, coord in spectra.coords.items()
        if coord.ndim == 1 and coord.dtype.kind in "fiu" and name != "error"
    }
    dims = axes | {dim: dim for dim in spectra.dims}
    if options.x_column == NO_COLUMN:
        return spectra.dims[-1], None
    if options.x_column is not None:
        if options.x_column not in dims:
            raise ValueError(
                f"has no axis {options.x_column!r}; set {option('x_column')} to one of "
                f"{listing(list(dims), 12)}"
            )
        return dims[options.x_column], options.x_column if options.x_column in axes else None

    def merit(name: Hashable) -> tuple[int, bool, bool, bool]:
        rank = axis_rank(str(name))
        is_stage = name == "x" and ("y" in dims or dims[name] != name)
        # `index` and `pixel` number spectra as often as channels.
        rank = 0 if is_stage or (rank == 1 and dims[name] != spectra.dims[-1]) else rank
        return max(rank, 1), dims[name] == spectra.dims[-1], name in axes, name in spectra.dims

    best = max(dims, key=merit)
    return dims[best], best if best in axes else None
