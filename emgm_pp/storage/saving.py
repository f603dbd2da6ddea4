"""Writes a fit."""

import json
import os
from functools import partial
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import xarray as xr

from emgm_pp._version import __version__
from emgm_pp.atomic import replacing
from emgm_pp.prepare.blocks import Block
from emgm_pp.prepare.cleaning import Cleaner
from emgm_pp.prepare.screen import REASONS
from emgm_pp.prepare.spectra import Spectra
from emgm_pp.result import BackgroundFit
from emgm_pp.storage.codec import encode_state
from emgm_pp.storage.labels import shown_attrs, write_labels
from emgm_pp.storage.schema import FORMAT, FORMAT_VERSION, GROUP, MANIFEST, PER_POINT_RESULTS
from emgm_pp.storage.variables import create, fill


def save(fit: BackgroundFit, path: str | os.PathLike, overwrite: bool = False) -> None:
    """Write the data and the fit. The file appears only once it is whole."""
    target = Path(path).expanduser()
    if any(_lies_in(target, source) for source in sources_of(fit._spectra.layout.attrs)):
        raise FileExistsError(f"the data were read from {path}; save the fit under another name")
    if target.is_dir():
        raise IsADirectoryError(f"{path} is a folder; give the name of a file")
    with (
        replacing(path, overwrite) as temporary,
        # From HDF5 1.10 on, the file's own structure has checksums, and takes far less room.
        h5netcdf.File(temporary, "w", libver=("v110", "v110")) as file,
    ):
        about = {"format": FORMAT, "format_version": FORMAT_VERSION, "emgm_pp_version": __version__}
        numbers = {name: getattr(fit, name) for name in ("sigma", "lam", "eps", "converged")}
        file.attrs.update(shown_attrs(about | fit.settings | numbers | {"summary": repr(fit)}))
        dims, layout = write_labels(file, fit._spectra.layout)
        _write_results(file, fit, dims)
        _write_state(file.create_group(GROUP), fit, layout)


def sources_of(attrs: dict) -> list:
    sources = attrs.get("sources")
    listed = sources if isinstance(sources, list | tuple | np.ndarray) else [sources]
    return [source for source in listed if isinstance(source, str | os.PathLike)]


def _lies_in(target: Path, source: str | os.PathLike) -> bool:
    """A source can be a folder, as a Zarr store is, and can go by another name through a link."""
    if not (target.exists() and os.path.exists(source)):
        return False
    return any(place.samefile(source) for place in (target, *target.resolve().parents))


def _write_results(file: Any, fit: BackgroundFit, dims: list[str]) -> None:
    spectra = fit._spectra
    coords = {name: set(coord.dimensions) for name, coord in file.variables.items()}

    def add(name: str, over: list[str], like: Any, attrs: dict[str, Any]) -> Any:
        if own := [key for key in coords if key not in dims and coords[key] <= set(over)]:
            attrs = attrs | {"coordinates": " ".join(own)}
        return create(file, name, over, like, attrs)

    arrays = {name: _bare(getattr(fit, name)) for name in PER_POINT_RESULTS}
    arrays["data"] = spectra.values.reshape(spectra.layout.shape)
    arrays["set_aside"] = _reasons(spectra).reshape(spectra.layout.shape)
    data_attrs = shown_attrs(spectra.layout.attrs)
    units = {key: value for key, value in data_attrs.items() if key == "units"}
    attrs = {
        "background": units,
        "corrected": units,
        "peak_probability": {},
        "data": data_attrs,
        "set_aside": {
            "flag_values": np.arange(len(REASONS), dtype=np.uint8),
            "flag_meanings": " ".join(reason.replace(" ", "_") for reason in REASONS),
        },
    }
    fill([add(name, dims, a, attrs[name]) for name, a in arrays.items()], list(arrays.values()))

    components, activations = _bare(fit.components), _bare(fit.activations)
    file.dimensions["component"] = len(components)
    fill([add("components", ["component", dims[-1]], components, units)], [components])
    fill([add("activations", [*dims[:-1], "component"], activations, {})], [activations])


def _bare(array: Any) -> Any:
    return array.data if isinstance(array, xr.DataArray) else array


def _reasons(spectra: Spectra) -> Any:
    """Return why each point was set aside, in the user's order."""
    if spectra.reasons is not None:
        return spectra.cleaner.restore(spectra.reasons)
    return spectra.source.map(partial(_block_reasons, spectra.cleaner)).astype(np.uint8)


def _block_reasons(cleaner: Cleaner, block: Block) -> np.ndarray:
    assert block.reasons is not None
    return cleaner.restore(block.reasons)


def _write_state(group: Any, fit: BackgroundFit, layout: dict[str, Any]) -> None:
    spectra = fit._spectra
    values = {
        "state": fit._state,
        "options": fit._options,
        "findings": fit._findings,
        "x": spectra.x,
        "unit": spectra.cleaner.unit,
        "screen": spectra.cleaner.find_faults,
        "survey": spectra.survey,
    }
    given = {"mask": spectra.mask, "noise": spectra.noise}
    arrays = {name: array for name, array in given.items() if array is not None}
    manifest = {name: encode_state(value, name, arrays) for name, value in values.items()}
    manifest |= {"layout": layout, "given": [name for name in given if name in arrays]}
    arrays[MANIFEST] = np.frombuffer(json.dumps(manifest).encode(), np.uint8)
    for name, array in arrays.items():
        # The axis is part of the name, since xarray cannot have a dimension twice in one array.
        dims = {f"axis{axis}_size{size}": size for axis, size in enumerate(array.shape)}
        for dim in sorted(dims.keys() - set(group.dimensions)):
            group.dimensions[dim] = dims[dim]
        fill([create(group, name, list(dims), array, {})], [array])
