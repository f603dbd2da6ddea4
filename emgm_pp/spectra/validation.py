"""Checks of the user's arrays, each with an error that names the cause."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from emgm_pp.options import Options, Ranges, checked_ranges, option, require_choice
from emgm_pp.spectra.screen import FEWEST_POINTS


def is_lazy(array: Any) -> bool:
    return hasattr(array, "__dask_graph__") and array.__dask_graph__() is not None


@dataclass(frozen=True)
class Layout:
    """The shape and labels of the user's spectra, for giving results back in the same form."""

    shape: tuple[int, ...]
    dims: tuple[str, ...]
    coords: xr.Coordinates
    labelled: bool  # whether the input was a DataArray
    attrs: dict = field(default_factory=dict)
    opened_from: str | None = None  # a saved fit that the arrays are still read from

    def label(self, array: Any, name: str) -> xr.DataArray:
        """Return a (spectra, channels) array in the input's shape, with its coordinates."""
        array = array.reshape(self.shape)
        return xr.DataArray(array, self.coords, self.dims, name=name, attrs=self.attrs_for(name))

    def wrap(self, array: Any, name: str) -> Any:
        """Return a (spectra, channels) array in the input's shape and container."""
        return self.label(array, name) if self.labelled else array.reshape(self.shape)

    def attrs_for(self, name: str) -> dict:
        """Return the input's attributes; a probability does not have its units."""
        dropped = (
            ("units", "long_name", "standard_name") if name in ("peak_probability", "flags") else ()
        )
        return {key: value for key, value in self.attrs.items() if key not in dropped}

    def coords_over(self, dims: tuple[str, ...]) -> dict:
        return {key: c.variable for key, c in self.coords.items() if set(c.dims) <= set(dims)}


def _numeric(array: Any, name: str) -> Any:
    if isinstance(array, xr.DataArray):
        array = array.data
    if not is_lazy(array):
        try:
            array = np.asanyarray(array)
        except ValueError:
            raise ValueError(f"the rows of {name} differ in length") from None
    if array.dtype.kind not in "iuf":
        hint = "; use emgm.read for files" if array.dtype.kind in "US" or not array.ndim else ""
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}{hint}")
    return array


def checked_spectra(y: Any, x: Any) -> tuple[Any, np.ndarray, Layout]:
    """Return the intensities as an array, the axis, and the layout."""
    values = _numeric(y, "y")
    if np.isnan(values.size):
        raise ValueError("y has chunks of unknown size; call its compute_chunk_sizes() first")
    if values.ndim == 0 or values.size == 0 or values.shape[-1] < FEWEST_POINTS:
        raise ValueError(
            f"y must have shape (..., channels) with at least {FEWEST_POINTS} channels on its "
            f"last axis, not {values.shape}"
        )
    if isinstance(y, xr.DataArray):
        dims = tuple(map(str, y.dims))
        if "component" in dims:
            raise ValueError("y has a dimension named 'component', which the fit uses; rename it")
        axis = _checked_axis(y.coords.get(dims[-1]) if x is None else x, values.shape)
        coords = y.coords if dims[-1] in y.coords else y.assign_coords({dims[-1]: axis}).coords
        return values, axis, Layout(values.shape, dims, coords.copy(), True, dict(y.attrs))
    axis = _checked_axis(x, values.shape)
    leading = ["spectrum"] if values.ndim == 2 else [f"dim_{i}" for i in range(values.ndim - 1)]
    return values, axis, Layout(values.shape, (*leading, "x"), xr.Coordinates({"x": axis}), False)


def _checked_axis(x: Any, shape: tuple[int, ...]) -> np.ndarray:
    if x is None:
        return np.arange(shape[-1], dtype=float)
    axis = np.array(_numeric(x, "x"), dtype=float)
    if axis.shape != shape[-1:]:
        hint = "; the spectral axis must come last" if axis.size in shape[:-1] else ""
        raise ValueError(f"x has shape {axis.shape}, but y has {shape[-1]} channels{hint}")
    if not np.isfinite(axis).all():
        raise ValueError("x must be finite")
    if len(np.unique(axis)) < FEWEST_POINTS:
        raise ValueError(f"x must have at least {FEWEST_POINTS} different values")
    return axis


def _broadcastable(array: Any, name: str, layout: Layout) -> Any:
    """Return the array, lined up with y by its dimensions' names if it has them."""
    if isinstance(array, xr.DataArray):
        if set(array.dims) <= set(layout.dims):
            array = array.variable.set_dims(layout.dims)
        array = array.data
    array = array if is_lazy(array) else np.array(array)
    sizes = zip(array.shape[::-1], layout.shape[::-1], strict=False)
    if array.ndim > len(layout.shape) or any(own not in (1, size) for own, size in sizes):
        raise ValueError(
            f"{name} has shape {array.shape}, which does not broadcast against y's {layout.shape}"
        )
    return array


def checked_noise(noise: Any, layout: Layout) -> Any:
    """Return known standard deviations, or None for "auto" and "constant"."""
    if isinstance(noise, str) or noise is None:
        require_choice("noise", noise, ("auto", "constant"), " or known standard deviations")
        return None
    return _numeric(_broadcastable(noise, "noise", layout), "noise")


def checked_mask(values: Any, mask: Any, exclude: Any, x: np.ndarray, layout: Layout) -> Any:
    """Return one mask for a masked array, `mask` and the excluded ranges; None if there is none."""
    combined = np.ma.getmaskarray(values).copy() if np.ma.isMaskedArray(values) else None
    if is_lazy(values) and np.ma.isMaskedArray(values._meta):
        import dask.array as da

        combined = da.ma.getmaskarray(values)
    parts = [] if exclude is None else [channels_within(x, checked_ranges("exclude", exclude))]
    if mask is not None:
        mask = _broadcastable(mask, "mask", layout)
        if mask.dtype != bool and (is_lazy(mask) or not np.isin(mask, (0, 1)).all()):
            raise ValueError("mask must be boolean, with True at the points to leave out")
        parts.append(mask.astype(bool))
    if is_lazy(values) and len(parts) > 1:
        import dask.array as da

        # A mask of spectra joined to one of channels is as large as the data.
        parts = [da.asarray(p).rechunk(_chunks_within(p.shape, values.chunks)) for p in parts]
    for part in parts:
        combined = part if combined is None else combined | part
    return combined


def _chunks_within(shape: tuple[int, ...], chunks: tuple) -> tuple:
    """Return the data's chunks for an array that broadcasts against them."""
    own = chunks[len(chunks) - len(shape) :]
    return tuple(1 if size == 1 else sizes for size, sizes in zip(shape, own, strict=True))


def channels_within(x: np.ndarray, ranges: Ranges) -> np.ndarray:
    """Return which channels lie in any of the ranges, each of which must hold one."""
    inside = np.zeros(len(x), dtype=bool)
    for low, high in ranges:
        inside |= channels_between(x, low, high)
    return inside


def spacing_of(x: np.ndarray) -> float:
    """Return the usual distance between the channels of a sorted axis. Its gaps do not count."""
    steps = np.sort(np.diff(x))
    usual = steps[: len(steps) - len(steps) // 100].mean()
    return float(usual or steps.mean())  # nearly all steps are zero where x repeats


def check_against_axis(options: Options, x: np.ndarray) -> None:
    """Refuse anchors, steps or a peak width that this sorted axis cannot hold."""
    try:
        channels_within(x, options.anchors)
    except ValueError as error:
        raise ValueError(f"{option('anchors')}: {error}") from None
    for place in options.steps or ():
        if not x[0] < place < x[-1]:
            raise ValueError(f"steps: {place:g} is not inside the axis, {x[0]:g} to {x[-1]:g}")
    if options.peak_width and not spacing_of(x) * (1 - 1e-9) <= options.peak_width <= np.ptp(x):
        raise ValueError(
            f"{option('peak_width', options.peak_width)} is in the units of x, and must lie "
            f"between one channel ({spacing_of(x):.3g}) and the whole axis ({np.ptp(x):.4g})"
        )


def channels_between(x: np.ndarray, first: float, second: float) -> np.ndarray:
    """Return which channels lie in a closed range of x, given in either order."""
    low, high = sorted((first, second))
    inside = (x >= low) & (x <= high)
    if not inside.any():
        raise ValueError(
            f"the range {low:g} to {high:g} holds no channel: "
            f"the axis runs from {x.min():g} to {x.max():g}"
        )
    return inside
