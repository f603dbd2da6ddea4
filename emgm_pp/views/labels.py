"""What to call the axes and the spectra, from the user's coordinates."""

from collections.abc import Hashable, Mapping

import numpy as np

from emgm_pp.record import Record
from emgm_pp.spectra.validation import Layout

_NAMING_COORDS = ("name", "position_x", "position_y", "position_z", "time")


def label_of(name: Hashable, attrs: Mapping) -> str:
    label = attrs.get("long_name") or name
    units = attrs.get("units")
    return f"{label} ({units})" if units else str(label)


def coordinate_label(layout: Layout, name: Hashable) -> str:
    return label_of(name, layout.coords[name].attrs if name in layout.coords else {})


def x_label(record: Record) -> str:
    layout = record.spectra.layout
    x = record.spectra.x
    axis = layout.coords[layout.dims[-1]]
    if not np.array_equal(axis.values, x):
        return "x"  # it was given apart from the data, so their units are not its own
    if not axis.attrs and axis.name == "x" and np.array_equal(x, np.arange(len(x))):
        return "channel"
    return label_of(axis.name, axis.attrs)


def y_label(record: Record) -> str:
    return label_of("intensity", record.spectra.layout.attrs)


def component_name(record: Record, number: int) -> str:
    name = f"component {number}"
    beyond = number - record.outcome.rank
    if beyond < 0:
        return name
    return f"{name} ({'substrate' if beyond < record.options.substrate else 'blank'})"


def spectrum_title(record: Record, index: int, longest: int = 32) -> str:
    """Return a spectrum's number, position and name. A longer name loses its middle."""
    end = longest // 2 - 1
    layout = record.spectra.layout
    places = tuple(map(int, np.unravel_index(index, layout.shape[:-1]))) if layout.dims[1:] else ()
    picks = dict(zip(layout.dims, places, strict=False))
    parts = []
    position = []
    for key in dict.fromkeys((*_NAMING_COORDS, *layout.dims[:-1])):
        if key not in layout.coords or layout.dims[-1] in layout.coords[key].dims:
            continue
        value = layout.coords[key].variable.isel(picks, missing_dims="ignore").values[()]
        if isinstance(value, np.datetime64):
            value = np.datetime_as_string(value, "auto")
        text = f"{value:.5g}" if isinstance(value, float | np.floating) else str(value)
        text = text if len(text) <= longest else f"{text[:end]}…{text[-end:]}"
        if key == "name":
            parts.append(text)
        elif key.startswith("position_"):
            position.append(text)
        elif (key, text) != ("spectrum", str(index)):
            parts.append(f"{key} = {text}")
    if position:
        parts.insert(0, f"position ({', '.join(position)})")
    number = f"spectrum {places if len(places) > 1 else index}" if places else ""
    return ": ".join(filter(None, (number, ", ".join(parts[:2]))))
