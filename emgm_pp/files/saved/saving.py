"""Writes a fit."""

import json
import os
from typing import Any

import numpy as np

from emgm_pp import __version__
from emgm_pp.files.atomic import new_netcdf, replacing
from emgm_pp.files.destination import require_file_apart
from emgm_pp.files.saved import schema
from emgm_pp.files.saved.codec import encode_entry
from emgm_pp.files.saved.labels import shown_attrs, write_labels
from emgm_pp.files.saved.schema import FORMAT, FORMAT_VERSION, GROUP, MANIFEST, PER_POINT_RESULTS
from emgm_pp.files.saved.variables import Check, create, fill
from emgm_pp.record import Record
from emgm_pp.spectra.screen import REASONS
from emgm_pp.uncertainty.points import peak_probability


def save(record: Record, summary: str, path: str | os.PathLike, overwrite: bool) -> None:
    """Write the data and the fit. The file appears only once it is whole."""
    require_file_apart(path, record.spectra.layout, "fit")
    with (
        replacing(path, overwrite) as temporary,
        # From HDF5 1.10 on, the file's own structure has checksums, and takes far less room.
        new_netcdf(temporary, libver=("v110", "v110")) as (file, check),
    ):
        about = {"format": FORMAT, "format_version": FORMAT_VERSION, "emgm_pp_version": __version__}
        numbers = record.scalars | {"converged": record.outcome.converged}
        file.attrs.update(shown_attrs(about | record.settings | numbers | {"summary": summary}))
        dims, layout = write_labels(file, record.spectra.layout)
        _write_results(file, record, dims, check)
        _write_state(file.create_group(GROUP), record, layout, check)


def _write_results(file: Any, record: Record, dims: list[str], check: Check) -> None:
    spectra = record.spectra
    coords = {name: set(coord.dimensions) for name, coord in file.variables.items()}

    def add(name: str, over: list[str], like: Any, attrs: dict[str, Any]) -> Any:
        if own := [key for key in coords if key not in dims and coords[key] <= set(over)]:
            attrs = attrs | {"coordinates": " ".join(own)}
        return create(file, name, over, like, attrs)

    flat = record.background(), record.corrected(), peak_probability(record)
    arrays = dict(zip(PER_POINT_RESULTS, flat, strict=True))
    arrays |= {"data": spectra.values, "set_aside": spectra.flags()}
    arrays = {name: array.reshape(spectra.layout.shape) for name, array in arrays.items()}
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
    variables = [add(name, dims, array, attrs[name]) for name, array in arrays.items()]
    fill(variables, list(arrays.values()), check)

    components = record.components()
    activations = record.activations().reshape(*spectra.layout.shape[:-1], -1)
    file.dimensions["component"] = len(components)
    fill([add("components", ["component", dims[-1]], components, units)], [components])
    fill([add("activations", [*dims[:-1], "component"], activations, {})], [activations])


def _write_state(group: Any, record: Record, layout: dict[str, Any], check: Check) -> None:
    spectra = record.spectra
    given = {"mask": spectra.mask, "noise": spectra.noise}
    arrays = {name: array for name, array in given.items() if array is not None}
    manifest: dict[str, Any] = {"layout": layout, "given": list(arrays)}
    entries = schema.entries_of(record).items()
    manifest["entries"] = {name: encode_entry(value, name, arrays) for name, value in entries}
    arrays[MANIFEST] = np.frombuffer(json.dumps(manifest).encode(), np.uint8)
    for name, array in arrays.items():
        # The axis is part of the name, since xarray cannot have a dimension twice in one array.
        dims = {f"axis{axis}_size{size}": size for axis, size in enumerate(array.shape)}
        for dim in sorted(dims.keys() - set(group.dimensions)):
            group.dimensions[dim] = dims[dim]
        fill([create(group, name, list(dims), array, {})], [array], check)
