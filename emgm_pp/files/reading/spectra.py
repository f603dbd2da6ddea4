"""The array that every format is read into."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

NO_AXIS = "no axis in the file, so x is the channel index"


@dataclass
class Scans:
    """One or more spectra on one axis. `coords` holds one value for each, or one for all."""

    x: np.ndarray
    y: np.ndarray
    error: np.ndarray | None = None
    coords: Mapping[str, ArrayLike] = field(default_factory=dict)
    label: str = ""
    units: str = ""
    header: str = ""  # of the first spectrum's column, in a table

    def __post_init__(self) -> None:
        self.x = np.array(self.x, dtype=float)
        self.y = np.atleast_2d(np.asarray(self.y, dtype=float))
        if self.y.size == 0:
            raise ValueError("holds no data points")
        if self.y.shape[1:] != self.x.shape:
            raise ValueError(f"has {self.x.size} x values for {self.y.shape[-1]} intensities")
        if self.error is not None:
            self.error = np.asarray(self.error, dtype=float).reshape(self.y.shape)

    def ascending(self) -> "Scans":
        if self.x[0] <= self.x[-1]:
            return self
        error = None if self.error is None else self.error[:, ::-1]
        return replace(self, x=self.x[::-1], y=self.y[:, ::-1], error=error)

    def to_array(self, notes: Sequence[str]) -> xr.DataArray:
        count = len(self.y)
        array = xr.DataArray(
            np.require(self.y, requirements=["C", "W"]),
            dims=("spectrum", "x"),
            coords={"x": ("x", self.x, axis_attrs(self.label, self.units))},
            attrs={"description": "; ".join(note for note in notes if note)},
        )
        for name, values in self.coords.items():
            array.coords[name] = ("spectrum", np.broadcast_to(values, count).copy())
        if self.error is not None:
            array.coords["error"] = (array.dims, self.error)
        return array.isel(spectrum=0) if count == 1 else array

    @classmethod
    def from_array(cls, array: xr.DataArray) -> "Scans":
        """The spectra of a 1-D or 2-D array."""
        coords = {
            str(name): coord.values
            for name, coord in array.coords.items()
            if "x" not in coord.dims and name != "spectrum"
        }
        error = array.coords["error"].values if "error" in array.coords else None
        axis = array.coords["x"]
        label = axis.attrs.get("long_name", "")
        units = axis.attrs.get("units", "")
        return cls(axis.values, array.values, error, coords, label, units)


def axis_attrs(label: str, units: str) -> dict[str, str]:
    return {key: text for key, text in (("long_name", label), ("units", units)) if text}


def naming_attrs(attrs: Mapping) -> dict[str, str]:
    """Return those of an array's attributes that say what it measures, and in which units."""
    return {key: str(attrs[key]) for key in ("long_name", "units") if key in attrs}
